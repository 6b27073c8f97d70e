"""From a case's [mesh] table to a distributed domain."""

import contextlib
import math
import os
import resource
from pathlib import Path

from mpi4py import MPI

import numpy as np

from strainwave.case.mesh import Mesh
from strainwave.errors import CaseError
from strainwave.mesh import builtin
from strainwave.mesh.domain import Domain, MeshData, distribute, domain_of, facet_vertices
from strainwave.parallel import anywhere, largest, on_every_rank, require_communicators, warn

MAX_UNKNOWNS = 100_000_000
BYTES_PER_CUBE, BYTES_PER_UNKNOWN, BYTES_FOR_MULTIGRID = 2200, 250, 3500
"""The least address space that runs on boxes of 10^5 unknowns took: for a 3D mesh, for each
component of each unknown, and for each unknown of a static solve in 3D."""


def communicator_for(table: Mesh, default: MPI.Intracomm) -> MPI.Intracomm:
    """The user's own mesh keeps its communicator."""
    return default if table.dolfinx is None else table.dolfinx.comm


def build_domain(
    table: Mesh, comm: MPI.Intracomm, components: int = 1, is_static: bool = False
) -> Domain:
    comm = communicator_for(table, comm)
    require_communicators(comm)
    if table.dolfinx is not None:
        _warn_of_unused_nodes(table, table.geometry.order, comm)
        return _users_domain(table)
    if table.cells:
        check_size("mesh.cells", math.prod(table.counts), table, components, comm, is_static)
    data = on_every_rank(comm, lambda: _mesh_data(table, comm) if comm.rank == 0 else None)
    if table.file:
        dim, boxes = comm.bcast(data and (data.points.shape[1], _boxes(data)))
        if anywhere(comm, dim != table.dim):
            raise CaseError(
                f"mesh.file: {table.file} is {dim}D, but was not when the case was made. "
                "Write the mesh first, where every rank can read it."
            )
        check_size("mesh.file", boxes, table, components, comm, is_static)
        _warn_of_unused_nodes(table, data.degree if data else 1, comm)
    return distribute(comm, data)


def _warn_of_unused_nodes(table: Mesh, order: int, comm: MPI.Intracomm) -> None:
    if table.degree == 1 < order and not table.given("degree"):
        reason = (
            "since the explicit scheme has no quadratic triangles or tetrahedra. Remove time.scheme"
            if table.geometry.order > 1
            else "since its file was written after the case was made. Set mesh.degree = 2"
        )
        warn(
            comm,
            f"mesh.degree: is 1, so the mesh's mid-side nodes are unused, {reason} to use them.",
        )


def _boxes(data: MeshData) -> float:
    return len(data.cells) / {"triangle": 2, "tetrahedron": 6}.get(data.shape, 1)


def check_size(
    key: str,
    boxes: float,
    table: Mesh,
    components: int,
    comm: MPI.Intracomm,
    is_static: bool = False,
) -> None:
    """Refuse a mesh of this many intervals, squares or cubes, if it cannot fit."""
    unknowns = components * boxes * table.degree**table.dim
    if unknowns > MAX_UNKNOWNS:
        raise CaseError(
            f"{key}: {unknowns:.3g} unknowns are past the limit of {MAX_UNKNOWNS:.0e}. "
            "Use fewer cells."
        )
    fewer = "fewer cells, a lower mesh.degree," if table.degree > 1 else "fewer cells,"
    least = BYTES_PER_UNKNOWN * components * unknowns
    if table.dim == 3:
        least = BYTES_PER_CUBE * boxes + max(least, is_static * BYTES_FOR_MULTIGRID * unknowns)
    allowed = comm.size * comm.allreduce(_address_space_left(), MPI.MIN)
    if least > allowed:
        raise CaseError(
            f"{key}: {unknowns:.3g} unknowns need over {least / 1e9:.1f} GB of memory, and ulimit "
            f"leaves {allowed / 1e9:.1f} GB. Use {fewer} or a higher limit."
        )
    machines = len(set(comm.allgather(MPI.Get_processor_name())))
    # A row of the matrix grows with the components too.
    needed = unknowns * components * (700 + 300 * table.dim * (table.degree - 1))
    needed = max(needed, BYTES_PER_CUBE * boxes * (table.dim == 3))
    available = machines * comm.allreduce(_memory(), MPI.MIN)
    if needed > available:
        raise CaseError(
            f"{key}: {unknowns:.3g} unknowns need about {needed / 1e9:.0f} GB of memory, and there "
            f"are {available / 1e9:.1f} GB. Use {fewer} or more machines."
        )


def _memory() -> float:
    limit = math.inf
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    return min(limit, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


def _address_space_left() -> float:
    """What `ulimit -v` and `ulimit -d` leave to this process."""
    size = data = 0
    with contextlib.suppress(OSError):
        size, *_, data, _ = map(int, Path("/proc/self/statm").read_text().split())
    left = math.inf
    for kind, pages in ((resource.RLIMIT_AS, size), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, max(limit - pages * resource.getpagesize(), 0))
    return left


def _mesh_data(table: Mesh, comm: MPI.Intracomm) -> MeshData:
    if table.file is None:
        return builtin.interval(table) if table.dim == 1 else builtin.grid(table)
    from strainwave.mesh.files import load_mesh

    data, warnings = load_mesh(table)
    for warning in warnings:
        warn(comm, warning)
    return data


def _users_domain(table: Mesh) -> Domain:
    """The user's DOLFINx mesh. The sides of its bounding box get the usual names."""
    mesh, dim = table.dolfinx, table.dim
    if mesh.geometry.dim != dim or mesh.geometry.x.dtype != np.float64:
        raise CaseError(
            "mesh.dolfinx: give a mesh with float64 coordinates, as many as its dimensions."
        )
    if mesh.basix_cell().name not in ("interval", *builtin.SPLITS):
        raise CaseError(f"mesh.dolfinx: its cells must be one of {', '.join(builtin.SPLITS)}.")
    domain = domain_of(mesh, mesh.comm)
    corners = domain.boundary_corners()
    for axis, names in enumerate(builtin.SIDES[:dim]):
        along = corners[..., axis]
        low, high = -largest(domain.comm, -along), largest(domain.comm, along)
        for name, level in zip(names, (low, high), strict=True):
            on_side = (np.abs(along - level) <= 1e-9 * (high - low)).all(axis=1)
            if anywhere(domain.comm, on_side.any()):
                domain.facet_groups[name] = on_side

    facets = mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, len(facet_vertices(mesh)))
    for name, group in table.groups.items():
        match group:
            case (tags, value) if getattr(tags, "dim", None) == dim:
                domain.cell_groups[name] = np.isin(np.arange(len(domain.keys)), tags.find(value))
            case (tags, value) if getattr(tags, "dim", None) == dim - 1:
                domain.facet_groups[name] = np.isin(facets[*domain.boundary.T], tags.find(value))
            case _:
                raise CaseError(f"mesh.groups.{name}: give (MeshTags of cells or facets, value).")
        if not anywhere(domain.comm, len(tags.find(value)) > 0):
            raise CaseError(f"mesh.groups.{name}: nothing has the tag {value}. Check the tags.")
    return domain
