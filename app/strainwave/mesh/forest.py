"""Nested meshes, by newest-vertex bisection of a base mesh's intervals or triangles.

DOLFINx can refine but not coarsen, and two of its refinements of one mesh need not nest. Here
every cell is a node in a binary tree over a base cell, so any two meshes overlap exactly, and
a mesh does not depend on the number of ranks. Every rank knows all base cells, and has whole trees.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from strainwave.case.settings import MAX_LEVELS
from strainwave.errors import CaseError
from strainwave.mesh.assembled import Numbering, assembled
from strainwave.mesh.domain import Domain, coordinate_element, facet_vertices
from strainwave.mesh.geometry import tabulate
from strainwave.mesh.leaves import PATH_BITS, PATH_MASK, Leaves, nodes_to_split, span_start
from strainwave.mesh.partition import bisected
from strainwave.parallel import Floats, Indices, Mask, anywhere, reduce, require_communicators

# Barycentric coordinates are integers that sum to WHOLE, so points are compared exactly.
WEIGHT_BITS, NODE_BITS = MAX_LEVELS + 3, 24
WHOLE = 1 << (WEIGHT_BITS - 1)
UNEVEN = 1.1
"""Trees change ranks once a rank has this many times the mean number of cells."""


class Forest:
    """All the meshes over one base domain."""

    def __init__(self, base: Domain) -> None:
        self.base, self._dim, self._comm = base, base.dim, base.comm
        geometry = base.mesh.geometry
        shape = base.mesh.basix_cell().name
        if shape not in ("interval", "triangle") or base.coordinate_element.degree > 2:
            raise CaseError("mesh: only intervals and triangles of order 1 or 2 can be refined.")
        if geometry.index_map().size_global >> NODE_BITS:
            raise CaseError(f"mesh: to be refined, it must have under {1 << NODE_BITS} nodes.")
        whole, owned = self._whole, len(base.keys)
        self._nodes, self._keys = whole(base.points[base.cell_nodes]), whole(base.keys)
        self._by_key = np.argsort(self._keys)
        self._vertices = whole(geometry.input_global_indices[base.cell_nodes[:, : base.dim + 1]])
        self._cell_groups = {name: whole(mask) for name, mask in base.cell_groups.items()}
        self._facet_groups = {name: whole(mask) for name, mask in base.facet_groups.items()}
        self._seams, self._parts = whole(base.seams), [*map(whole, base.parts)]
        boundary = whole(base.boundary + np.array([self._comm.exscan(owned) or 0, 0]))
        self._facet_rows = np.full((len(self._keys), len(facet_vertices(base.mesh))), -1)
        self._facet_rows[*boundary.T] = np.arange(len(boundary))
        self.assign(whole(np.full(owned, self._comm.rank)))

    def assign(self, owners: Indices) -> None:
        """Give each base cell's tree to a rank."""
        self.owners, ours = owners, np.flatnonzero(owners == self._comm.rank)
        theirs = self._vertices[owners != self._comm.rank]
        self._shared_vertices = np.intersect1d(self._vertices[ours], theirs)
        order = np.tile(np.arange(self._dim + 1), (len(ours), 1))
        if self._dim == 2:
            x = self._nodes[ours, :3]
            lengths = ((x[:, [1, 2, 0]] - x[:, [2, 0, 1]]) ** 2).sum(axis=2)
            order = (order + lengths.argmax(axis=1)[:, None]) % 3
        corners = WHOLE * np.eye(self._dim + 1, dtype=np.int64)[order]
        self.roots = Leaves(self._keys[ours] << PATH_BITS | 1, ours, corners)

    def root_of(self, keys: Indices) -> Indices:
        places = np.searchsorted(self._keys, keys >> PATH_BITS, sorter=self._by_key)
        return self._by_key[places.clip(max=len(self._keys) - 1)]

    def even_owners(self, roots: Indices) -> Indices | None:
        """Owners that would share out these cells of all ranks far better, if there are any."""
        if (ranks := self._comm.size) == 1:
            return None
        cells = reduce(self._comm, np.bincount(roots, minlength=len(self._keys)).astype(float))
        if (busiest := np.bincount(self.owners, cells).max()) <= UNEVEN * cells.sum() / ranks:
            return None
        owners = bisected(self._nodes.mean(axis=1), cells, ranks)
        return owners if np.bincount(owners, cells).max() < 0.95 * busiest else None

    def grow(self, keys: Indices, depths: Indices | int) -> Leaves:
        """The coarsest conforming mesh that has at least the given depth at each given node."""
        wanted = nodes_to_split(keys, np.broadcast_to(depths, keys.shape))
        new, midpoints = self.roots, np.empty(0, dtype=np.int64)
        kept: list[tuple[Leaves, Indices, Mask]] = []
        while anywhere(self._comm, len(new.keys) > 0):
            split, edges = _isin(new.keys, wanted), self._edge_keys(new)
            split |= _isin(edges, midpoints).any(axis=0)
            parents = [new[split]]
            kept.append((new, edges, ~split))
            made = edges[:1, split].ravel()
            # An edge that is halved splits the cell beyond it too, and that may halve another.
            while anywhere(self._comm, made.size > 0):
                elsewhere = self._comm.allgather(made[self._may_be_shared(made)])
                fresh, more = np.sort(np.concatenate([made, *elsewhere])), []
                midpoints = np.sort(np.concatenate([midpoints, fresh]), kind="stable")
                for leaves, their_edges, stay in kept:
                    rows = np.flatnonzero(stay)
                    rows = rows[_isin(their_edges[:, rows], fresh).any(axis=0)]
                    stay[rows] = False
                    parents.append(leaves[rows])
                    more.append(their_edges[0, rows])
                made = np.concatenate(more)
            new = Leaves.joined(parents).halves()
        return Leaves.joined([new, *(leaves[stay] for leaves, _, stay in kept)])

    def domain(self, leaves: Leaves) -> tuple[Domain, Leaves]:
        """The DOLFINx mesh of some leaves, and those leaves in its order."""
        require_communicators(self._comm)
        leaves = leaves[np.argsort(leaves.roots << PATH_BITS | span_start(leaves.keys & PATH_MASK))]
        base, element, weights = self.base, self.base.coordinate_element, leaves.corners
        vertices, (cell, node) = nodes, _ = self._number(leaves.roots, weights)
        if element.degree > 1:
            weights = np.rint(barycentric(element.points) @ weights).astype(np.int64)
            nodes, (cell, node) = self._number(leaves.roots, weights)
        basis = tabulate(element, weights[cell, node, 1:] / WHOLE)[0]
        x = np.einsum("pn,pnd->pd", basis, self._nodes.take(leaves.roots[cell], axis=0))
        kind = coordinate_element(base.mesh.basix_cell().name, element.degree, self._dim)
        mesh = assembled(self._comm, kind, vertices, nodes, x)
        boundary, inherited = self._boundary(leaves)
        refined = replace(
            base,
            mesh=mesh,
            keys=leaves.keys,
            boundary=boundary,
            facet_groups={name: mask[inherited] for name, mask in self._facet_groups.items()},
            cell_groups={name: mask[leaves.roots] for name, mask in self._cell_groups.items()},
            seams=self._seams[inherited],
            parts=tuple(mask[inherited] for mask in self._parts),
            base=base,
        )
        return refined, leaves

    def _whole(self, ours: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.allgather(ours))

    def _edge_keys(self, leaves: Leaves) -> Indices:
        """Of a triangle's midpoints, shaped (3, cells). The first is the one that halves it."""
        if self._dim == 1:
            return np.empty((0, len(leaves.keys)), dtype=np.int64)
        corners = np.ascontiguousarray(leaves.corners.T)
        return self._point_keys(leaves.roots, (corners[:, [1, 2, 0]] + corners[:, [2, 0, 1]]) >> 1)

    def _point_keys(self, roots: Indices, weights: Indices) -> Indices:
        """A number for each point of (weights, points, cells), equal from either side of an edge.

        On a base edge it is made of the edge's two vertices and the position along it.
        Inside a base triangle it is negative.
        """
        weights, numbers = np.ascontiguousarray(weights), self._vertices[roots].T.copy()
        keys = -((roots << WEIGHT_BITS | weights[0]) << WEIGHT_BITS | weights[1])
        for i, j in combinations(range(len(weights)), 2):
            edge = np.minimum(*numbers[[i, j]]) << NODE_BITS | np.maximum(*numbers[[i, j]])
            along = np.where(numbers[i] < numbers[j], weights[i], weights[j])
            np.copyto(keys, edge << WEIGHT_BITS | along, where=weights[i] + weights[j] == WHOLE)
        for number, weight in zip(numbers, weights, strict=True):
            vertex = (number << NODE_BITS | number) << WEIGHT_BITS | WHOLE
            np.copyto(keys, vertex, where=weight == WHOLE)
        return keys

    def _may_be_shared(self, keys: Indices) -> Mask:
        ends = np.array(np.divmod(keys >> WEIGHT_BITS, 1 << NODE_BITS))
        return (keys >= 0) & _isin(ends, self._shared_vertices).all(axis=0)

    def _number(self, roots: Indices, weights: Indices) -> tuple[Numbering, tuple]:
        """Of some points of each cell, and for each point a cell and its place there.

        The lowest rank that has a point owns it. Points follow the order of the cells.
        """
        keys, first, inverse = np.unique(self._point_keys(roots, weights.T).T.ravel(), True, True)
        shared = self._may_be_shared(keys)
        lower = self._comm.allgather(keys[shared])[: self._comm.rank]
        is_ghost = _isin(keys, np.sort(np.concatenate([keys[:0], *lower])))
        order, local = np.argsort(first + is_ghost * len(inverse)), np.empty_like(first)
        local[order], owned = np.arange(len(keys)), int((~is_ghost).sum())
        offered = np.array([keys, local + (self._comm.exscan(owned) or 0)])[:, shared & ~is_ghost]
        known = np.concatenate(self._comm.allgather(offered), axis=1)
        known = known[:, np.argsort(known[0])]
        ghosts = known[1, np.searchsorted(known[0], keys[order[owned:]])]
        numbering = Numbering(local[inverse].reshape(weights.shape[:2]), owned, ghosts)
        return numbering, np.divmod(first[order], weights.shape[1])

    def _boundary(self, leaves: Leaves) -> tuple[Indices, Indices]:
        """The boundary facets, and for each the row of the base boundary that it lies on."""
        ends = facet_vertices(self.base.mesh)
        near = np.flatnonzero((self._facet_rows >= 0).any(axis=1)[leaves.roots])
        # A facet lies on a base facet if all of its weight is on that facet's vertices.
        has = np.eye(self._dim + 1)[ends].sum(axis=1)
        weight = has @ leaves.corners[near].astype(float) @ has.T
        rows = self._facet_rows[leaves.roots[near]]
        cell, facet, base_facet = np.nonzero((weight == self._dim * WHOLE) & (rows >= 0)[:, None])
        return np.stack([near[cell], facet], axis=1).astype(np.int32), rows[cell, base_facet]


def barycentric(reference: Floats) -> Floats:
    return np.column_stack([1 - reference.sum(axis=1), reference])


def _isin(values: Indices, ordered: Indices) -> Mask:
    if not len(ordered):
        return np.zeros(values.shape, dtype=bool)
    return ordered.take(np.searchsorted(ordered, values), mode="clip") == values
