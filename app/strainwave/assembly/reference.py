"""DOLFINx's own assembler, behind the same methods as the fast path."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from mpi4py import MPI

import cffi
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from strainwave.assembly.cache import cache_folder, cache_lock
from strainwave.assembly.loop import ffcx_options
from strainwave.assembly.matrix import Matrix
from strainwave.errors import CaseError
from strainwave.parallel import Floats, Indices
from strainwave_forms.algebra import Expr


class ReferencePath:
    """Its kernels are forms, or pairs of an expression and its points."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    def scalar(self, form: ufl.Form, entities: Indices) -> Callable[[], float]:
        compiled = self._compile(form, entities)
        return lambda: float(fem.assemble_scalar(compiled))

    def vector(self, form: ufl.Form, entities: Indices, _: object) -> Callable[[Floats], None]:
        compiled = self._compile(form, entities)
        return lambda out: fem.assemble_vector(out, compiled)

    def matrix(self, form: ufl.Form, entities: Indices, target: Matrix) -> Callable[[Floats], None]:
        from dolfinx.fem.petsc import assemble_matrix

        compiled = self._compile(form, entities)
        return lambda _: assemble_matrix(target.petsc, compiled)

    def values(self, kernel: tuple[Expr, Floats], cells: Indices) -> Callable[[Floats], None]:
        evaluate = self._evaluator(kernel, cells)
        return lambda out: np.copyto(out, evaluate())

    def sums_and_maxima(
        self, kernel: tuple[Expr, Floats], cells: Indices, weights: Floats, count: int
    ) -> Callable[[], list[float]]:
        evaluate = self._evaluator(kernel, cells)

        def run() -> list[float]:
            result = evaluate()
            with np.errstate(invalid="ignore", over="ignore"):
                sums, peaks = result.sum(axis=0), result.max(axis=0, initial=-np.inf)
                peaks = np.where(np.isnan(sums), np.inf, peaks).max(axis=0)
                return [*(weights @ sums).tolist(), *peaks.tolist()]

        return run

    def _evaluator(self, kernel: tuple[Expr, Floats], cells: Indices) -> Callable[[], Floats]:
        self._mesh.topology.create_entity_permutations()
        with _jit_options() as options:
            compiled = fem.Expression(*kernel, MPI.COMM_SELF, **options)
        return lambda: compiled.eval(self._mesh, cells)

    def _compile(self, form: ufl.Form, entities: Indices) -> fem.Form:
        dim = self._mesh.topology.dim
        self._mesh.topology.create_connectivity(dim - 1, dim)
        self._mesh.topology.create_connectivity(dim, dim - 1)
        self._mesh.topology.create_entity_permutations()
        data = [(0, entities.astype(np.int32).ravel())]
        restricted = [i.reconstruct(subdomain_id=0, subdomain_data=data) for i in form.integrals()]
        with _jit_options() as options:
            return fem.form(ufl.Form(restricted), jit_comm=MPI.COMM_SELF, **options)


@contextlib.contextmanager
def _jit_options() -> Iterator[dict[str, Any]]:
    """Compile alone, after clearing what a killed run left: FFCx would wait for it forever."""
    folder = cache_folder() / "dolfinx"
    with cache_lock("dolfinx"):
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        try:
            yield {"jit_options": {"cache_dir": folder}, "form_compiler_options": ffcx_options()}
        except cffi.VerificationError as error:
            raise CaseError(
                f"DOLFINx could not compile a form: {error}. It needs gcc or clang, which CC may "
                "name, and Python's headers."
            ) from None
