"""Checking that the DOLFINx at hand is one that strainwave can use."""

from strainwave.errors import CaseError

CURE = (
    'On Linux x86_64, install strainwave in a new environment with pip install ".[wheels]". '
    "Elsewhere, use its environment.yml (conda) or Dockerfile."
)


def require_dolfinx() -> None:
    try:
        # The wheel's libraries are found only if MPI is loaded first.
        from mpi4py import MPI  # noqa: F401

        import dolfinx
        from petsc4py import PETSc
    except (ImportError, OSError, RuntimeError) as error:
        raise CaseError(f"DOLFINx 0.11 with petsc4py cannot be loaded ({error}). {CURE}") from None
    if not dolfinx.__version__.startswith("0.11."):
        raise CaseError(f"this is DOLFINx {dolfinx.__version__}, and 0.11 is needed. {CURE}")
    if (scalar := PETSc.ScalarType.__name__) != "float64":
        raise CaseError(
            f"this PETSc has {scalar} scalars, and real float64 is needed. In conda, install "
            '"petsc=*=real*"; in the DOLFINx image, run: source dolfinx-real-mode'
        )
