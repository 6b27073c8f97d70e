"""The damage that minimises the energy at a given displacement, between its bounds."""

import numpy as np
import ufl
from dolfinx import la
from petsc4py import PETSc

from strainwave.assembly.matrix import Matrix
from strainwave.assembly.terminals import Field
from strainwave.parallel import Floats, anywhere, largest
from strainwave.problem.problem import Problem

TOLERANCE, MOST_ITERATIONS = 1e-6, 2000
"""The residual is in units of damage. An iteration moves the edge of the damage by one cell."""


class DamageSolver:
    """PETSc's active-set Newton method, on `problem.damage.now`."""

    def __init__(self, problem: Problem, u: Field) -> None:
        damage, body, assembler, comm = (
            problem.damage,
            problem.body,
            problem.assembler,
            problem.comm,
        )
        assert damage
        self._comm, self._field, self._residual = comm, damage.now, Field(damage.space)
        self._start = start = Field(damage.space)
        self._owned, self._is_linear = damage.space.dofmap.index_map.size_local, problem.is_linear
        self._matrix = Matrix(damage.space, np.zeros(damage.nodes.count, dtype=bool), comm)
        field, test, scale = damage.now, ufl.TestFunction(damage.space), assembler.constant(1.0)

        def residual() -> ufl.Form:
            return scale * body.damage_balance(u, test, start)

        def jacobian() -> ufl.Form:
            return ufl.derivative(residual(), field, ufl.TrialFunction(field.function_space))

        self._add, self._assemble = (
            assembler.vector(residual),
            assembler.matrix(jacobian, self._matrix),
        )
        kept, u.array[:] = u.array.copy(), 0.0
        self._assemble()
        scale.value, u.array[:] = 1 / -largest(comm, -self._matrix.diagonal), kept

        keep, matrix = problem.keep, problem.keep(self._matrix.petsc)
        self._x, f, *self._bounds = (keep(matrix.createVecRight()) for _ in range(4))
        self._most = damage.most
        self._bounds[1].array_w[:] = damage.most[: self._owned]
        self._snes = snes = keep(PETSc.SNES().create(comm))
        snes.setType("vinewtonrsls")
        snes.setFunction(self._evaluate, f)
        snes.setJacobian(self._linearise, matrix)
        snes.setTolerances(rtol=0, atol=TOLERANCE, stol=1e-12, max_it=MOST_ITERATIONS)
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        ksp = snes.getKSP()
        ksp.setType("cg")
        ksp.setTolerances(rtol=1e-4, atol=1e-150)
        ksp.getPC().setType("bjacobi" if problem.domain.dim == 1 else "jacobi")

    def solve(self, least: Floats) -> bool:
        """From the present damage, at which the strain must be admissible. On failure it stays."""
        start = self._start.array
        start[:] = self._field.array
        self._bounds[0].array_w[:] = least[: self._owned]
        self._snes.setVariableBounds(*self._bounds)
        # A whole step towards less damage may strain the material past its limit.
        for search in ("none", "bt"):
            self._snes.getLineSearch().setType(search)
            self._x.array_w[:] = start[: self._owned]
            try:
                self._snes.solve(None, self._x)
            except PETSc.Error as error:
                raise (error.__cause__ or error) from None
            if self._snes.getConvergedReason() > 0:
                self._take(self._x)
                np.clip(self._field.array, least, self._most, out=self._field.array)
                return True
        self._field.array[:] = start
        return False

    def _take(self, x: PETSc.Vec) -> None:
        self._field.array[: self._owned] = x.array_r
        self._field.x.scatter_forward()

    def _evaluate(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self._take(x)
        residual = self._residual.array
        residual[:] = 0.0
        self._add(residual)
        self._residual.x.scatter_reverse(la.InsertMode.add)
        if anywhere(self._comm, not np.isfinite(residual.sum())):
            residual[:] = -np.inf  # PETSc would take a NaN at a bound for an active constraint.
        f.array_w[:] = residual[: self._owned]

    def _linearise(self, snes: PETSc.SNES, *_: PETSc.Object) -> None:
        if not (self._is_linear and snes.getIterationNumber()):
            self._assemble()
