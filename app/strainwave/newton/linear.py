"""Choosing Newton's linear solver, and passing the user's PETSc options on."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from petsc4py import PETSc

from strainwave.errors import CaseError
from strainwave.interrupts import abandon_if_interrupted
from strainwave.newton.scaled_cg import ScaledCG
from strainwave.newton.system import Equations, Workspace
from strainwave.newton.tridiagonal import Tridiagonal, is_tridiagonal
from strainwave.parallel import warn

LARGEST_DIRECT, LARGEST_DIRECT_3D = 300_000, 15_000
"""Above this many unknowns, multigrid is tried before a factorisation."""
SMALLEST_MUMPS, SMALLEST_TRIDIAGONAL, SMALLEST_SCALED = 20_000, 1000, 5000
SOLVES_BEFORE_CHEAPER = 200
LONG_SOLVES_FROM = 100_000
"""From this many unknowns a rank, a signal is heeded within a linear solve, and not only before."""

WORTH_RENEWING = 20
AROUND_OLD = {
    "ksp_type": "cg",
    "ksp_norm_type": "unpreconditioned",
    "ksp_atol": 1e-150,
    "ksp_max_it": WORTH_RENEWING + 5,
    "ksp_converged_maxits": True,
}
"""For a factorisation of an older Jacobian. If it is too old, Newton's next iteration renews it."""

type Options = dict[str, Any]

_READY = contextlib.nullcontext()
_prefixes = (f"strainwave{number}_" for number in itertools.count())


class LinearSolver:
    """Methods from cheap to robust. A failure moves up, and some solves later we try again."""

    def __init__(
        self, work: Workspace, snes: PETSc.SNES, equations: Equations, is_large: bool
    ) -> None:
        self._work, self._snes, self.ksp = work, snes, snes.getKSP()
        self._users: Options = dict(work.petsc)
        self._methods = _methods(work, equations)
        self._when_new = self._extra = 0
        self._is_old = False
        self.matrices = [work.matrix.petsc]
        """The Jacobian, and any older one that preconditions it."""
        if self._users.keys() & {"ksp_type", "pc_type"}:
            self._methods = [{}]
        elif equations.recurs and is_large and work.assembler.mesh.topology.dim > 1:
            self.matrices.append(work.keep(work.matrix.petsc.duplicate()))
            # A duplicate lacks the rigid motions, which multigrid needs.
            self.matrices[1].setNearNullSpace(work.matrix.petsc.getNearNullSpace())
            self._methods = [
                m | AROUND_OLD if m["ksp_type"] == "preonly" else m for m in self._methods
            ]
        self._set_up = False
        self._prefix, self._unchecked = next(_prefixes), set(self._users)
        snes.setOptionsPrefix(self._prefix)
        self._heed_signals = lambda *_: abandon_if_interrupted(work.comm)
        self._choose(0)
        if self._users:
            # Mistakes in the options then show before anything is written.
            with self._setting_up():
                pass

    def escalate(self) -> bool:
        """After a failure: renew an old preconditioner, or switch to the next method, if any."""
        if self._is_old:
            self._renew_until = self._solves + 1
            return True
        if self._chosen + 1 == len(self._methods):
            return False
        self._choose(self._chosen + 1)
        return True

    def take_jacobian(self) -> None:
        """Renew the preconditioner once its age has cost as many iterations as that does."""
        if len(self.matrices) == 1:
            return
        last = self.ksp.getIterationNumber()
        self._when_new = self._when_new or last
        self._extra += max(last - self._when_new, 0)
        is_good = self._extra <= WORTH_RENEWING and self.ksp.getConvergedReason() > 0
        self._is_old = is_good and self._solves > self._renew_until
        if not self._is_old:
            self.matrices[0].copy(self.matrices[1], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._when_new = self._extra = 0

    def solving(self) -> contextlib.AbstractContextManager[None]:
        self._solves += 1
        if self._chosen and self._solves > SOLVES_BEFORE_CHEAPER:
            self._choose(0)
        return _READY if self._set_up else self._setting_up()

    @contextlib.contextmanager
    def _setting_up(self) -> Iterator[None]:
        """PETSc reads some options only as it first solves. They leave its database afterwards."""
        database, options = PETSc.Options(), self._methods[self._chosen] | self._users
        for key, value in options.items():
            database[self._prefix + key] = None if value is True or value == "" else value
        try:
            self._snes.cancelMonitor()
            self.ksp.cancelMonitor()
            self._snes.setFromOptions()
            is_long = self._work.unknowns >= LONG_SOLVES_FROM * self._work.comm.size
            if is_long and self.ksp.getType() != "preonly":
                self.ksp.setMonitor(self._heed_signals)
            if self._methods[self._chosen].get("pc_type") == "python":
                self.ksp.getPC().setPythonContext(Tridiagonal(self._work.matrix.values))
            if self._methods[self._chosen].get("ksp_type") == "python":
                self.ksp.setPythonContext(self._scaled_cg)
            yield
            self._set_up = self._snes.getIterationNumber() > 0
            while self._set_up and self._unchecked:
                if not database.used(self._prefix + (key := self._unchecked.pop())):
                    warn(self._work.comm, f"solver.petsc.{key}: PETSc did not use this option.")
        except PETSc.Error as error:
            if not self._users:
                raise
            reason = str(error).strip().splitlines()[-1]
            raise CaseError(f"solver.petsc: PETSc refused the options: {reason}") from None
        finally:
            for key in options:
                del database[self._prefix + key]

    @cached_property
    def _scaled_cg(self) -> ScaledCG:
        return ScaledCG(self._work.matrix, self._work.comm)

    def _choose(self, index: int) -> None:
        if len(self._methods) > 1:
            # A change of type makes PETSc drop the last method's factors.
            self.ksp.getPC().setType("none")
        self._chosen, self._solves = index, 0
        self._renew_until = 0
        """Up to this solve, every Jacobian gets a preconditioner of its own."""
        self._set_up = False


def _methods(work: Workspace, equations: Equations) -> list[Options]:
    serial, unknowns, has_mass = work.comm.size == 1, work.unknowns, equations.has_mass
    # MUMPS factorises faster, and PETSc then solves faster.
    is_large = unknowns >= SMALLEST_MUMPS * (8 if equations.recurs else 1)

    def cholesky(prefix: str, ordering: str) -> Options:
        # PETSc's default for a zero pivot is absolute, and so would depend on the units.
        options = {"type": "cholesky", "factor_mat_ordering_type": ordering, "factor_zeropivot": 0}
        return {f"{prefix}pc_{key}": value for key, value in options.items()}

    exact = {"ksp_type": "preonly", "ksp_norm_type": "none"}
    krylov = {
        "ksp_type": "cg",
        "ksp_norm_type": "unpreconditioned",
        "ksp_atol": 1e-150,
        # PETSc keeps this setting from one method to the next.
        "ksp_converged_maxits": False,
        # Past about this many iterations, the next method is cheaper.
        "ksp_max_it": min(max(int(unknowns**0.5), 150), 400),
    }
    if PETSc.Sys.hasExternalPackage("mumps") and (is_large or not serial):
        direct = exact | {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    elif serial:
        direct = exact | cholesky("", "nd")
    else:
        direct = exact | {"pc_type": "redundant"} | cholesky("redundant_", "nd")
    if (dim := work.assembler.mesh.topology.dim) > 1:
        # Smoothing with a newer Jacobian than the coarse levels' could make it indefinite.
        multigrid = krylov | {"pc_type": "gamg", "pc_use_amat": False}
        methods = [krylov | {"pc_type": "jacobi"}] * has_mass
        if has_mass and work.assembler.compiles and unknowns >= SMALLEST_SCALED:
            methods = [
                {"ksp_type": "python", "pc_type": "none", "ksp_max_it": krylov["ksp_max_it"]}
            ]
        methods += [multigrid] * (unknowns > (LARGEST_DIRECT if dim == 2 else LARGEST_DIRECT_3D))
        hopeless = dim == 3 and unknowns > LARGEST_DIRECT * work.comm.size
        return [*methods, multigrid | {"ksp_max_it": 5000} if hopeless else direct]
    # DOLFINx numbers an interval's dofs in order, so a factor has no fill.
    worth_compiling = work.assembler.compiles and unknowns >= SMALLEST_TRIDIAGONAL
    if serial and worth_compiling and is_tridiagonal(work.matrix.space.dofmap.list):
        return [exact | {"pc_type": "python"}]
    if serial:
        return [exact | cholesky("", "natural")]
    return [krylov | {"pc_type": "bjacobi"} | cholesky("sub_", "natural"), direct]
