"""Choosing Newton's linear solver, and passing the user's PETSc options on."""

import contextlib
import itertools
from collections.abc import Iterator

from petsc4py import PETSc

from strainwave.errors import CaseError
from strainwave.parallel import warn
from strainwave.solver.problem import Problem

LARGEST_DIRECT = 300_000
"""Above this many unknowns in 2D, multigrid is tried before a factorisation."""
SOLVES_BEFORE_CHEAPER = 200

_prefixes = (f"strainwave{number}_" for number in itertools.count())


class LinearSolver:
    """Methods from cheap to robust. A failure moves up, and some solves later we try again."""

    def __init__(self, problem: Problem, snes: PETSc.SNES, has_mass: bool) -> None:
        self._problem, self._snes, self.ksp = problem, snes, snes.getKSP()
        if problem.domain.dim == 1:
            self._methods = ["banded", "direct"]
        else:
            large = problem.unknowns > LARGEST_DIRECT
            self._methods = ["jacobi"] * has_mass + ["multigrid"] * large + ["direct"]
        self._users = problem.case.solver.petsc
        if any(key in ("ksp_type", "pc_type") for key in self._users):
            self._methods = ["users"]
        self._prefix, self._first_solve = next(_prefixes), True
        snes.setOptionsPrefix(self._prefix)
        self._choose(0)

    def escalate(self) -> bool:
        """Switch to the next method, if there is one."""
        if self._chosen + 1 == len(self._methods):
            return False
        self._choose(self._chosen + 1)
        return True

    @contextlib.contextmanager
    def solving(self) -> Iterator[None]:
        """PETSc reads some options only as it solves. They leave its database afterwards."""
        self._solves += 1
        if self._chosen and self._solves > SOLVES_BEFORE_CHEAPER:
            self._choose(0)
        if not self._users:
            yield
            return
        database = PETSc.Options(self._prefix)
        for key, value in self._users.items():
            database[key] = None if value is True or value == "" else value
        try:
            if self._first_solve:
                self._snes.setFromOptions()
            yield
        except PETSc.Error as error:
            reason = str(error).strip().splitlines()[-1]
            raise CaseError(f"solver.petsc: PETSc refused the options: {reason}") from None
        else:
            if self._first_solve and self._snes.getIterationNumber():
                self._first_solve = False
                for key in (
                    key for key in self._users if not PETSc.Options().used(self._prefix + key)
                ):
                    warn(self._problem.comm, f"solver.petsc.{key}: PETSc did not use this option.")
        finally:
            for key in self._users:
                del database[key]

    def _choose(self, index: int) -> None:
        self._chosen, self._solves = index, 0
        ksp, pc, serial = self.ksp, self.ksp.getPC(), self._problem.comm.size == 1
        method = self._methods[index]
        if method == "direct" or (method == "banded" and serial):
            ksp.setType("preonly")
            ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
            pc.setType("none")
            pc.setType("cholesky")
            if method == "banded":
                # DOLFINx numbers an interval's dofs in order, so this makes no fill.
                pc.setFactorOrdering("natural")
            elif PETSc.Sys.hasExternalPackage("mumps") and not (serial and self._small):
                pc.setFactorSolverType("mumps")
            elif serial:
                pc.setFactorOrdering("nd")
            else:
                pc.setType("redundant")
            return
        if method == "users":
            return
        ksp.setType("cg")
        pc.setType({"jacobi": "jacobi", "multigrid": "gamg", "banded": "bjacobi"}[method])
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        # Past about this many iterations the next method is cheaper.
        limit = min(max(int(self._problem.unknowns**0.5), 150), 400)
        ksp.setTolerances(atol=1e-150, max_it=limit)

    @property
    def _small(self) -> bool:
        return self._problem.unknowns < 20_000
