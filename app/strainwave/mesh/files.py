"""Mesh files, read as data on one rank and checked before DOLFINx sees them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from strainwave.errors import CaseError
from strainwave.mesh.domain import MeshData
from strainwave.parallel import Floats, Indices

# For each cell type: its shape, its degree, and where DOLFINx's nodes are in the file's order.
CELL_TYPES = {
    "triangle": ("triangle", 1, [0, 1, 2]),
    "triangle6": ("triangle", 2, [0, 1, 2, 4, 5, 3]),
    "quad": ("quadrilateral", 1, [0, 1, 3, 2]),
    "quad9": ("quadrilateral", 2, [0, 1, 3, 2, 4, 7, 5, 6, 8]),
}
LOWER_TYPES = ("vertex", "line", "line3")


@dataclass
class Block:
    """Elements of one type, with the rows that belong to each named group."""

    type: str
    nodes: Indices
    groups: dict[str, Indices] = field(default_factory=dict)


def to_mesh_data(path: Path, points: Floats, blocks: list[Block]) -> MeshData:
    """One mesh from a file's blocks, without repeated cells or unused nodes."""
    blocks = [block for block in blocks if len(block.nodes)]
    cell_type = _cell_type(path, blocks)
    shape, degree, order = CELL_TYPES[cell_type]
    if any(b.nodes.min() < 0 or b.nodes.max() >= len(points) for b in blocks):
        raise CaseError(f"{path} has elements whose nodes are missing. Export it again.")

    surfaces = [block for block in blocks if block.type == cell_type]
    listed = np.concatenate([block.nodes for block in surfaces])
    # Gmsh 2.2 repeats a cell for each group that holds it.
    _, first, cell_of = np.unique(np.sort(listed), axis=0, return_index=True, return_inverse=True)
    used, cells = np.unique(listed[first], return_inverse=True)
    cells = cells.reshape(len(first), -1)
    _check_geometry(path, points[used], cells[:, : 3 if shape == "triangle" else 4])
    _check_connected(path, cells)
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))

    data = MeshData(points[used, :2].astype(np.float64), cells[:, order], shape, degree)
    offset = 0
    for block in surfaces:
        for name, rows in block.groups.items():
            _extend(data.cell_groups, name, cell_of.ravel()[offset + rows])
        offset += len(block.nodes)
    for block in blocks:
        for name, rows in block.groups.items() if block.type.startswith("line") else ():
            _extend(data.facet_groups, name, renumbered[block.nodes[rows, :2]])
    return data


def _extend(groups: dict[str, Indices], name: str, members: Indices) -> None:
    if len(members):
        groups[name] = np.concatenate([groups[name], members]) if name in groups else members


def _cell_type(path: Path, blocks: list[Block]) -> str:
    types = {block.type for block in blocks}
    surfaces = types.difference(LOWER_TYPES)
    if len(surfaces) == 1 and surfaces <= CELL_TYPES.keys():
        return surfaces.pop()
    counts = [f"{sum(len(b.nodes) for b in blocks if b.type == t)} {t}" for t in sorted(types)]
    names = sorted({name for block in blocks for name in block.groups})
    cure = (
        f"Only one of {', '.join(CELL_TYPES)} is supported in a mesh: mesh it again."
        if surfaces
        else "There are no surface cells: in Gmsh, add a Physical Surface and mesh in 2D."
    )
    raise CaseError(
        f"{path} holds {', '.join(counts) or 'no'} elements, "
        f"in the groups: {', '.join(names) or 'none'}. {cure}"
    )


def _check_connected(path: Path, cells: Indices) -> None:
    links = np.repeat(cells[:, 0], cells.shape[1]), cells.ravel()
    graph = coo_array((np.ones(cells.size), links), shape=(cells.max() + 1,) * 2)
    if (pieces := connected_components(graph, directed=False)[0]) > 1:
        raise CaseError(
            f"{path} falls into {pieces} pieces that share no node. Join them (in Gmsh: "
            "Coherence), or run each as a case of its own."
        )


def _check_geometry(path: Path, points: Floats, corners: Indices) -> None:
    if not np.isfinite(points).all():
        raise CaseError(f"{path} has coordinates that are not finite. Export it again.")
    extent = np.ptp(points, axis=0)
    if len(extent) > 2 and extent[2] > 1e-9 * extent.max():
        raise CaseError(f"{path} does not lie in a plane of constant z. Draw it in the x-y plane.")
    edges = points[np.roll(corners, -1, axis=1), :2] - points[corners, :2]
    following = np.roll(edges, -1, axis=1)
    turns = edges[..., 0] * following[..., 1] - edges[..., 1] * following[..., 0]
    least = 1e-12 * (edges**2).sum(axis=(1, 2))[:, None]
    bad = np.flatnonzero(~((turns > least).all(axis=1) | (turns < -least).all(axis=1)))
    if bad.size:
        x, y = points[corners[bad[0]], :2].mean(axis=0)
        raise CaseError(f"{path} has a flat or folded cell near ({x:g}, {y:g}). Mesh it again.")
    ends = np.sort(np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1).reshape(-1, 2))
    if np.unique(ends[:, 0].astype(np.int64) << 32 | ends[:, 1], return_counts=True)[1].max() > 2:
        raise CaseError(f"{path} has overlapping cells: three share an edge. Mesh it again.")
