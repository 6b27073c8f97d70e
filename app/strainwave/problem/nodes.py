"""The nodes of a space: those on facets, data at them, and their copies on other ranks."""

from collections.abc import Callable
from functools import cached_property

import basix
import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.terminals import Field
from strainwave.mesh.domain import Domain, facet_vertices, shared_sums
from strainwave.parallel import Floats, Indices, Mask, anywhere
from strainwave_forms.algebra import Expr, entries_of

INWARDS = 1e-5


class Nodes:
    """Dofs are unrolled: node * components + component."""

    def __init__(
        self,
        domain: Domain,
        space: fem.FunctionSpace,
        assembler: Assembler,
        keep: Callable[[PETSc.Object], PETSc.Object],
    ) -> None:
        self.domain, self.space, self._assembler, self.keep = domain, space, assembler, keep
        self.cracked = anywhere(domain.comm, domain.seams.any())
        self.components: int = space.dofmap.bs
        self.count: int = space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts

    def zeros(self) -> Floats:
        return np.zeros(self.count * self.components)

    def rows(self, dofs: np.ndarray) -> np.ndarray:
        """A view with a row for each node."""
        return dofs.reshape(self.count, self.components)

    def share_sums(self, vector: la.Vector) -> None:
        """Give every copy of a shared dof the sum of their values."""
        if self.domain.comm.size > 1:
            vector.scatter_reverse(la.InsertMode.add)
            vector.scatter_forward()

    def summed(self, parts: Floats) -> Floats:
        """Likewise for an array, which is left as it is."""
        if self.domain.comm.size == 1:
            return parts
        self._scratch.array[:] = parts
        self.share_sums(self._scratch)
        return self._scratch.array.copy()

    def share_maximum(self, array: Floats) -> None:
        """Give every copy of a shared node the largest of their values. It has a row for each."""
        if self.domain.comm.size == 1:
            return
        for column in [array] if array.ndim == 1 else array.T:
            with self._ghosted.localForm() as local:
                local.array[:] = column
            self._ghosted.ghostUpdate(PETSc.InsertMode.MAX, PETSc.ScatterMode.REVERSE)
            self._ghosted.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
            with self._ghosted.localForm() as local:
                column[:] = local.array_r

    def interpolate(self, expression: Expr, target: Field) -> None:
        cells, rows = self._assembler.cells, self.rows(target.array)
        rows[:] = -np.inf
        rows[self.space.dofmap.list[cells]] = self.evaluator(entries_of(expression), cells)()
        # Where data jump at a node, every rank must pick the same side.
        self.share_maximum(rows)

    def on_facets(self, facets: Indices) -> Mask:
        """The nodes on these facets or on other ranks' facets, ghosts included."""
        local = np.array(self.space.element.basix_element.entity_closure_dofs[-2])
        return self._sum(self.space.dofmap.list[facets[:, :1], local[facets[:, 1]]], 1.0) > 0

    def evaluator(self, components: list[Expr], cells: Indices) -> Callable[[], Floats]:
        """Values at these cells' nodes, shaped (cells, nodes, components).

        On a crack, each face takes them from its own side.
        """
        points = self.space.element.interpolation_points
        at_dofs = self._assembler.values(components, points, cells)
        if not self.cracked:
            return at_dofs
        split = self._split[self.space.dofmap.list[cells]]
        rows = np.flatnonzero(split.any(axis=1))
        inwards = INWARDS * (basix.geometry(self.domain.mesh.basix_cell()).mean(axis=0) - points)
        beside = np.concatenate([points + inwards, points + 2 * inwards])
        inside = self._assembler.values(components, beside, cells[rows])

        def evaluate() -> Floats:
            values, (near, far) = at_dofs(), np.split(inside(), 2, axis=1)
            with np.errstate(invalid="ignore"):
                values[rows] = np.where(split[rows, :, None], 2 * near - far, values[rows])
            return values

        return evaluate

    @cached_property
    def _split(self) -> Mask:
        """The dofs that have a twin on the crack's other face: all on the crack but its tips."""
        domain = self.domain
        facets = domain.boundary[domain.seams]
        if domain.dim == 3:
            return self.on_facets(facets)  # A front's nodes then take the limit from inside.
        ends = self.space.dofmap.list[facets[:, :1], facet_vertices(domain.mesh)[facets[:, 1]]]
        along = np.diff(domain.boundary_corners()[domain.seams], axis=1)[:, 0]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        # Only at a tip do two facets leave a node in the same direction.
        leaving = [self._sum(ends, np.outer(part, [1, -1])) for part in along.T]
        return self.on_facets(facets) & (np.hypot(*leaving) < 2 - 1e-6)

    @cached_property
    def _ghosted(self) -> PETSc.Vec:
        index_map = self.space.dofmap.index_map
        ghosts, sizes = (
            index_map.ghosts.astype(PETSc.IntType),
            (index_map.size_local, index_map.size_global),
        )
        return self.keep(PETSc.Vec().createGhost(ghosts, sizes, comm=self.domain.comm))

    @cached_property
    def _scratch(self) -> la.Vector:
        return la.vector(self.space.dofmap.index_map, self.components)

    def _sum(self, dofs: Indices, values: Floats | float) -> Floats:
        return shared_sums(self.space.dofmap.index_map, dofs, values)
