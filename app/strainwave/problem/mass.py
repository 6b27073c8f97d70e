"""Solving with a mass matrix."""

from collections.abc import Callable

from dolfinx import fem, la
from petsc4py import PETSc

from strainwave.errors import SolveError
from strainwave.parallel import Floats, Indices


class MassSolver:
    """`assemble` puts the mass into the matrix of `ksp`, which other solvers use too."""

    def __init__(
        self, space: fem.FunctionSpace, held: Indices, ksp: PETSc.KSP, assemble: Callable[[], None]
    ) -> None:
        self._space, self._held, self._ksp, self.assemble = space, held, ksp, assemble
        ksp.setType("cg")
        ksp.getPC().setType("jacobi")

    def solve(self, forces: Floats, tolerance: float = 1e-14, is_assembled: bool = False) -> Floats:
        """M^-1 forces on the free dofs. `forces` is this rank's part, ghost entries unsent."""
        vector = la.vector(self._space.dofmap.index_map, self._space.dofmap.bs)
        vector.array[:] = forces
        vector.scatter_reverse(la.InsertMode.add)
        vector.array[self._held] = 0.0
        if not is_assembled:
            self.assemble()
        b, x = self._ksp.getOperators()[0].createVecs()
        owned = vector.array[: b.getLocalSize()]
        b.array[:] = owned
        self._ksp.setTolerances(rtol=tolerance, atol=1e-150)
        self._ksp.solve(b, x)
        owned[:] = x.array_r
        b.destroy()
        x.destroy()
        if self._ksp.getConvergedReason() < 0:
            raise SolveError("the mass matrix could not be inverted. Check the mesh and the units.")
        vector.scatter_forward()
        return vector.array.copy()
