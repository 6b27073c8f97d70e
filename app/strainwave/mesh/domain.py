"""A distributed mesh with its named groups."""

from dataclasses import dataclass, field
from functools import cached_property

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx import la
from dolfinx import mesh as dmesh
from dolfinx.common import IndexMap

from strainwave.errors import CaseError, suggest
from strainwave.parallel import Floats, Indices, Mask, anywhere

WHOLE_BOUNDARY = "all"
INSIDE = (
    "this group of lines lies inside the mesh, and is no boundary. "
    "A crack needs separate nodes on its two faces."
)


@dataclass
class MeshData:
    """A whole mesh as arrays, with nodes in DOLFINx's order."""

    points: Floats
    cells: Indices
    shape: str
    degree: int = 1
    facet_groups: dict[str, Indices] = field(default_factory=dict)
    """Rows of the nodes at each facet's ends."""
    cell_groups: dict[str, Indices] = field(default_factory=dict)

    def without_geometry(self) -> "MeshData":
        points, cells = self.points[:0].copy(), self.cells[:0].copy()
        return MeshData(points, cells, self.shape, self.degree, self.facet_groups, self.cell_groups)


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

    @property
    def dim(self) -> int:
        return int(self.mesh.topology.dim)

    @property
    def cell_count(self) -> int:
        return int(self.mesh.topology.index_map(self.dim).size_global)

    @cached_property
    def cell_nodes(self) -> Indices:
        return self.mesh.geometry.dofmaps[0][: len(self.keys)]

    @property
    def points(self) -> Floats:
        return self.mesh.geometry.x[:, : self.dim]

    @property
    def coordinate_element(self) -> basix.finite_element.FiniteElement:
        return self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    def boundary_nodes(self) -> Indices:
        cells, facets = self.boundary.T
        return self.cell_nodes[cells[:, None], facet_vertices(self.mesh)[facets]]

    def boundary_corners(self) -> Floats:
        """Coordinates of the ends of each boundary facet, shaped (facets, ends, dim)."""
        return self.points[self.boundary_nodes()]

    def facets_of(self, name: str) -> Mask:
        if name not in self.facet_groups:
            raise CaseError(
                f"boundary.{name}: no such boundary. {suggest(name, self.facet_groups)}"
            )
        if not anywhere(self.comm, self.facet_groups[name].any()):
            raise CaseError(f"boundary.{name}: {INSIDE}")
        return self.facet_groups[name]

    def cells_of(self, name: str) -> Mask:
        if name not in self.cell_groups:
            known = suggest(name, self.cell_groups)
            raise CaseError(f"material.{name}: the mesh has no such group of cells. {known}")
        return self.cell_groups[name]


def facet_vertices(mesh: dmesh.Mesh) -> Indices:
    """The local vertices of each local facet."""
    return np.array(basix.topology(mesh.basix_cell())[-2])


def shared_sums(index_map: IndexMap, indices: Indices, values: Floats | float) -> Floats:
    """For each local entity or dof, the sum of the values that all ranks give for it."""
    sums, weights = la.vector(index_map), np.broadcast_to(values, indices.shape)
    sums.array[:] = np.bincount(indices.ravel(), weights.ravel(), len(sums.array))
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()
    return sums.array.copy()


def coordinate_element(shape: str, degree: int, dim: int) -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange", shape, degree, shape=(dim,))


def distribute(comm: MPI.Intracomm, data: MeshData | None) -> Domain:
    """Share out a mesh that rank 0 holds."""
    shared: MeshData = comm.bcast(data and data.without_geometry())
    data = data or shared
    element = coordinate_element(data.shape, data.degree, data.points.shape[1])
    mesh = dmesh.create_mesh(comm, data.cells, element, data.points)
    domain = domain_of(mesh, comm)

    def facet_keys(nodes: Indices) -> Indices:
        return nodes.min(axis=1).astype(np.int64) << 32 | nodes.max(axis=1)

    ours = facet_keys(mesh.geometry.input_global_indices[domain.boundary_nodes()])
    for name, nodes in data.facet_groups.items():
        domain.facet_groups[name] = np.isin(ours, facet_keys(nodes))
    for name, cells in data.cell_groups.items():
        domain.cell_groups[name] = np.isin(domain.keys, cells)
    return domain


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
    if dim == 2:
        middles = domain.boundary_corners().sum(axis=1) @ [1, 1j]
        places, counts = np.unique(np.concatenate(comm.allgather(middles)), return_counts=True)
        domain.seams[:] = np.isin(middles, places[counts > 1])
    return domain
