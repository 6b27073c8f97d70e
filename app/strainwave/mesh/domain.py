"""A distributed mesh with its named groups."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx import la
from dolfinx import mesh as dmesh
from dolfinx.common import IndexMap

from strainwave.errors import CaseError, suggest
from strainwave.mesh.partition import partitioner_for
from strainwave.mesh.rows import find_rows, repeated
from strainwave.parallel import Floats, Indices, Mask, anywhere, largest, warn

WHOLE_BOUNDARY = "all"
INSIDE = (
    "this group lies inside the mesh, and is no boundary. "
    "A crack needs separate nodes on its two faces."
)


@dataclass
class Notes:
    """What a mesh file's names mean, beyond its groups."""

    facet_synonyms: dict[str, str] = field(default_factory=dict)
    cell_synonyms: dict[str, str] = field(default_factory=dict)
    flaws: dict[str, str] = field(default_factory=dict)
    """Why a name is no boundary, or only in part."""


@dataclass
class MeshData:
    """A whole mesh as arrays, with nodes in DOLFINx's order."""

    points: Floats
    cells: Indices
    shape: str
    degree: int = 1
    facet_groups: dict[str, Indices] = field(default_factory=dict)
    """Rows of the nodes at each facet's corners."""
    cell_groups: dict[str, Indices] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    @property
    def vertex_count(self) -> int:
        """Of one cell."""
        return len(basix.geometry(basix.CellType[self.shape]))

    def without_geometry(self) -> "MeshData":
        return replace(self, points=self.points[:0].copy(), cells=self.cells[:0].copy())


@dataclass(frozen=True)
class Domain:
    mesh: dmesh.Mesh
    comm: MPI.Intracomm
    """It outlives the mesh's own copy, as PETSc's objects need."""
    keys: Indices
    """A number for each owned cell that is the same on any number of ranks."""
    boundary: Indices
    """A row of (cell, local facet) for each boundary facet of an owned cell."""
    facet_groups: dict[str, Mask]
    """Masks over `boundary`."""
    cell_groups: dict[str, Mask]
    seams: Mask
    """The mask over `boundary` of facets that coincide with another: the faces of cracks."""
    parts: tuple[Mask, ...] = ()
    """The mask over `boundary` for each of the case's conditions."""
    notes: Notes = field(default_factory=Notes)
    base: "Domain | None" = None
    """The domain that this one refines."""
    warned: set[str] = field(default_factory=set)
    """The warnings given so far, on this mesh and on all that share its base."""

    @cached_property
    def dim(self) -> int:
        return int(self.mesh.topology.dim)

    @cached_property
    def cell_count(self) -> int:
        return int(self.mesh.topology.index_map(self.dim).size_global)

    @cached_property
    def cell_nodes(self) -> Indices:
        return self.mesh.geometry.dofmaps[0][: len(self.keys)]

    @cached_property
    def points(self) -> Floats:
        return self.mesh.geometry.x[:, : self.dim]

    @property
    def coordinate_element(self) -> basix.finite_element.FiniteElement:
        return self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    @property
    def is_affine(self) -> bool:
        return bool(self.coordinate_element.dim == self.dim + 1)

    @cached_property
    def box(self) -> Floats:
        """The least and the largest coordinates."""
        sides = [[side * largest(self.comm, side * x) for x in self.points.T] for side in (-1, 1)]
        return np.array(sides)

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.box, axis=0).max())

    def centres(self, entities: Indices) -> Floats:
        """The means of the nodes of cells, or of the corners of rows of (cell, local facet)."""
        if entities.ndim == 1:
            return self.points[self.cell_nodes[entities]].mean(axis=1)
        corners = facet_vertices(self.mesh)[entities[:, 1]]
        return self.points[self.cell_nodes[entities[:, :1], corners]].mean(axis=1)

    def boundary_nodes(self) -> Indices:
        cells, facets = self.boundary.T
        return self.cell_nodes[cells[:, None], facet_vertices(self.mesh)[facets]]

    def boundary_corners(self) -> Floats:
        """Coordinates of each boundary facet's corners, shaped (facets, corners, dim)."""
        return self.points[self.boundary_nodes()]

    def facets_of(self, name: str, key: str = "") -> Mask:
        """`key` names it in messages, if it is not a boundary's own table."""
        key = key or f"boundary.{name}"
        flaws = self.notes.flaws
        name = self.notes.facet_synonyms.get(name, name)
        if name not in self.facet_groups:
            missing = f"no such boundary. {suggest(name, self.facet_groups)}"
            raise CaseError(f"{key}: {flaws.get(name, missing)}")
        if not anywhere(self.comm, self.facet_groups[name].any()):
            raise CaseError(f"{key}: {flaws.get(name, INSIDE)}")
        if name in flaws:
            self.warn_once(f"{key}: {flaws[name]}")
        return self.facet_groups[name]

    def cells_of(self, name: str) -> Mask:
        name = self.notes.cell_synonyms.get(name, name)
        if name not in self.cell_groups:
            known = suggest(name, self.cell_groups)
            raise CaseError(f"material.{name}: the mesh has no such group of cells. {known}")
        return self.cell_groups[name]

    def warn_once(self, message: str) -> None:
        if message not in self.warned:
            self.warned.add(message)
            warn(self.comm, message)


def facet_vertices(mesh: dmesh.Mesh) -> Indices:
    """The local vertices of each local facet."""
    return _facet_vertices(mesh.basix_cell())


@cache
def _facet_vertices(cell: basix.CellType) -> Indices:
    return np.array(basix.topology(cell)[-2])


def shared_sums(index_map: IndexMap, indices: Indices, values: Floats | float) -> Floats:
    """For each local entity or dof, the sum of the values that all ranks give for it."""
    weights, count = (
        np.broadcast_to(values, indices.shape),
        index_map.size_local + index_map.num_ghosts,
    )
    ours = np.bincount(indices.ravel(), weights.ravel(), count).astype(np.float64, copy=False)
    if index_map.comm.size == 1:
        return ours
    sums = la.vector(index_map)
    sums.array[:] = ours
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()
    return sums.array.copy()


@cache
def coordinate_element(shape: str, degree: int, dim: int) -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange", shape, degree, shape=(dim,))


def distribute(comm: MPI.Intracomm, data: MeshData | None) -> Domain:
    """Share out a mesh that rank 0 holds."""
    shared: MeshData = comm.bcast(data and data.without_geometry())
    data = data or shared
    element = coordinate_element(data.shape, data.degree, data.points.shape[1])
    partitioner = partitioner_for(comm, data.cells, data.shape)
    mesh = dmesh.create_mesh(comm, data.cells, element, data.points, partitioner)
    domain = replace(domain_of(mesh, comm), notes=data.notes)
    ours = mesh.geometry.input_global_indices[domain.boundary_nodes()]
    domain.facet_groups.update(_masks(ours, data.facet_groups))
    cell_groups = {name: cells[:, None] for name, cells in data.cell_groups.items()}
    domain.cell_groups.update(_masks(domain.keys[:, None], cell_groups))
    return domain


def _masks(ours: Indices, groups: dict[str, Indices]) -> Iterator[tuple[str, Mask]]:
    """Which of our rows of nodes are in each group."""
    for name, places in zip(groups, find_rows(ours, list(groups.values())), strict=True):
        mask = np.zeros(len(ours), dtype=bool)
        mask[places[places >= 0]] = True
        yield name, mask


def domain_of(mesh: dmesh.Mesh, comm: MPI.Intracomm) -> Domain:
    """A DOLFINx mesh, with its whole boundary as the only group."""
    topology, dim = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dim - 1, dim)
    owned = topology.index_map(dim).size_local
    facets = topology.connectivity(dim, dim - 1).array.reshape(-1, len(facet_vertices(mesh)))[
        :owned
    ]
    # DOLFINx's exterior_facet_indices can mistake an interval's shared vertex for an end.
    sharing = shared_sums(topology.index_map(dim - 1), facets, 1.0)
    boundary = np.argwhere((sharing == 1)[facets]).astype(np.int32)
    try:
        keys = topology.original_cell_index[:owned]
    except RuntimeError:  # A submesh has none.
        keys = np.arange(*topology.index_map(dim).local_range)
    everything = np.ones(len(boundary), dtype=bool)
    domain = Domain(mesh, comm, keys, boundary, {WHOLE_BOUNDARY: everything}, {}, ~everything)
    if dim > 1:
        # Sorted, so that rounding does not depend on the order of a facet's corners.
        middles = comm.allgather(np.sort(domain.boundary_corners(), axis=1).sum(axis=1))
        start = sum(map(len, middles[: comm.rank]))
        domain.seams[:] = repeated(np.concatenate(middles))[start : start + len(boundary)]
    return domain
