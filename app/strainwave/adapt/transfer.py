"""Moving fields between two meshes of one forest. Cells pair by ancestry, so cracks stay open."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
import ufl

from strainwave.mesh.forest import barycentric
from strainwave.mesh.leaves import Leaves, depth, overlaps
from strainwave.parallel import Floats, Indices, anywhere, sent
from strainwave.problem.problem import Problem

PROJECTED = ("u", "v", "a")


@dataclass(frozen=True)
class Snapshot:
    """A problem's fields cell by cell, so that they can go to another rank."""

    leaves: Leaves
    values: Floats
    """Shaped (cells, nodes, all the fields' components)."""
    masses: Floats
    """At the points of the mass's quadrature, weights included."""
    shapes: dict[str, tuple[int, ...]]

    @staticmethod
    def of(problem: Problem, leaves: Leaves) -> "Snapshot":
        body, (points, weights), count = problem.body, problem.mass_rule, problem.nodes.count
        masses = problem.assembler.values(
            lambda: [body.density * body.model.volume * abs(ufl.JacobianDeterminant(body.mesh))],
            points,
        )
        shapes = {name: field.shape[1:] for name, field in problem.fields.items()}
        rows = [f.reshape(count, int(np.prod(f.shape[1:]))) for f in problem.fields.values()]
        values = np.hstack(rows).take(problem.cell_dofs, axis=0)
        return Snapshot(leaves, values, masses()[..., 0] * weights, shapes)

    def sent_to(self, ranks: Indices, comm: MPI.Intracomm) -> "Snapshot":
        *leaves, values, masses = sent(
            comm, ranks, *vars(self.leaves).values(), self.values, self.masses
        )
        return replace(self, leaves=Leaves(*leaves), values=values, masses=masses)

    def columns(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self.shapes.values())])
        return dict(zip(self.shapes, map(slice, ends, ends[1:]), strict=False))


class Transfer:
    def __init__(self, old: Snapshot, new: Problem, leaves: Leaves) -> None:
        self._old, self._new, self._element = old, new, new.space.element.basix_element
        source, target = overlaps(old.leaves.keys, leaves.keys)
        same = old.leaves.keys[source] == leaves.keys[target]
        self._same, self._source, self._target = (
            (source[same], target[same]),
            source[~same],
            target[~same],
        )
        self._merged = depth(old.leaves.keys[self._source]) > depth(leaves.keys[self._target])
        self._corners = old.leaves.corners[self._source], leaves.corners[self._target]

    def interpolate(self, t: float) -> None:
        """Nodal interpolation, which is exact wherever cells are only split."""
        old, new = self._old, self._new
        inside_old = barycentric(self._element.points) @ _change_of_basis(*self._corners[::-1])
        pair, node = np.nonzero(np.minimum.reduce(inside_old.T).T > -1e-9)
        basis = self._basis(inside_old[pair, node])
        values = np.full((new.nodes.count, old.values.shape[2]), -np.inf)
        values[new.cell_dofs[self._target[pair], node]] = np.einsum(
            "pn,pnk->pk", basis, old.values.take(self._source[pair], axis=0)
        )
        values[new.cell_dofs[self._same[1]]] = old.values.take(self._same[0], axis=0)
        new.nodes.share_maximum(values)
        for name, columns in old.columns().items():
            field = new.field(name, old.shapes[name])
            field[:] = values[:, columns].reshape(field.shape)
        new.take_in_fields()
        new.dirichlet.impose(t, new.u.array, new.v.array, np.empty_like(new.a.array))

    def project(self) -> None:
        """Correct the interpolants of u, v and a to L2 projections with the same held values."""
        old, new = self._old, self._new
        if not anywhere(new.comm, self._merged.any()):
            return
        source, nodes = self._source[self._merged], new.cell_dofs[self._target[self._merged]]
        points = barycentric(new.mass_rule[0])
        new_basis = self._basis(
            points @ _change_of_basis(*(c[self._merged] for c in self._corners))
        )
        fields, count = [new.nodes.rows(new.fields[name]) for name in PROJECTED], new.nodes.count
        before = self._basis(points) @ old.values[source][..., : len(fields) * fields[0].shape[1]]
        gap = before - new_basis @ np.hstack(fields)[nodes]
        lost = (new_basis.mT @ (old.masses[source, :, None] * gap)).reshape(
            nodes.size, gap.shape[2]
        )
        forces = np.column_stack([np.bincount(nodes.ravel(), column, count) for column in lost.T])
        new.mass.assemble()
        for field, part in zip(fields, np.hsplit(forces, len(fields)), strict=True):
            field += new.nodes.rows(new.mass.solve(part.ravel(), is_assembled=True))

    def _basis(self, weights: Floats) -> Floats:
        if self._element.degree == 1:
            return weights
        points = np.ascontiguousarray(weights[..., 1:].reshape(-1, weights.shape[-1] - 1))
        return self._element.tabulate(0, points).reshape(*weights.shape[:-1], self._element.dim)


def _change_of_basis(start: Indices, end: Indices) -> Floats:
    """Takes barycentric coordinates in the cells with the corners `start` to those in `end`."""
    rows = [np.ascontiguousarray(end[:, row].T, dtype=np.float64) for row in range(end.shape[1])]
    if len(rows) == 2:
        adjugate = np.array([[rows[1][1], -rows[1][0]], [-rows[0][1], rows[0][0]]])
    else:
        adjugate = np.array([np.cross(rows[k - 2], rows[k - 1], axis=0) for k in range(3)])
    return start.astype(np.float64) @ np.ascontiguousarray(
        (adjugate / (adjugate[0] * rows[0]).sum(axis=0)).T
    )
