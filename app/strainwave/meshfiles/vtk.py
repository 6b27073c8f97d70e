"""VTK's grids: .vtu through meshio, and the legacy .vtk."""

import re
from itertools import pairwise
from pathlib import Path
from unittest import mock

import meshio
import numpy as np
from meshio._vtk_common import vtk_to_meshio_type

from strainwave.meshfiles.contents import (
    ELEMENTS,
    MAX_MEGABYTES,
    Block,
    Contents,
    Groups,
    MeshFault,
    extend,
    unsupported,
)
from strainwave.meshfiles.tags import Tag, add_groups
from strainwave.meshfiles.through_meshio import parse
from strainwave.meshfiles.vtk_legacy import read_dataset
from strainwave.text import read_bytes, read_text

# Types whose number of nodes varies, with the starts of the names that they may stand for.
FAMILIES = {"polygon": ("triangle", "quad"), "VTK_LAGRANGE_CURVE": ("line",)}
FAMILIES |= {"VTK_LAGRANGE_TRIANGLE": ("triangle",), "VTK_LAGRANGE_QUADRILATERAL": ("quad",)}
FAMILIES |= {"VTK_LAGRANGE_TETRAHEDRON": ("tetra",), "VTK_LAGRANGE_HEXAHEDRON": ("hexahedron",)}
# Cells along the axes, with the types that they are, and the order of their corners in those.
ALIGNED = {"pixel": ("quad", [0, 1, 3, 2]), "voxel": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
ALIGNED_NUMBERS = {8: "pixel", 11: "voxel"}
BINARY = re.compile(rb"\n\s*BINARY\s*\n", re.IGNORECASE)

type Arrays = dict[str, np.ndarray]


def read(path: Path) -> Contents:
    data = read_bytes(path, MAX_MEGABYTES)
    is_xml = path.suffix.lower() == ".vtu"
    if not (b'encoding="raw"' in data if is_xml else BINARY.search(data, endpos=1000)):
        data = read_text(path, MAX_MEGABYTES).lstrip().encode()
    contents, cell_data, point_data = _read_xml(data) if is_xml else _read_legacy(data)
    blocks, tags = contents.blocks, []
    ends = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    for label, whole in cell_data.items():
        if len(whole) != ends[-1]:
            raise ValueError(f"{label[:80]} does not have a value for each cell")
        parts = list(zip(blocks, np.split(whole, ends[1:-1]), strict=True))
        if not label.startswith("vtk"):  # VTK's own bookkeeping.
            tags.append(Tag(label, parts))
        if _holds_sets(label, whole):
            for block, values in parts:
                block.groups |= _sets(label, values)
    contents.warnings = add_groups(tags, {})
    for label, values in point_data.items():
        if len(values) == len(contents.points) and _holds_sets(label, values):
            contents.node_sets |= _sets(label, values)
    return contents


def _read_xml(data: bytes) -> tuple[Contents, Arrays, Arrays]:
    """The mesh, the arrays on its cells, and those on its points."""
    # meshio's tables lack these cells. They are lent to it for this one call.
    with (
        mock.patch.dict(vtk_to_meshio_type, ALIGNED_NUMBERS),
        mock.patch.dict(meshio._common.num_nodes_per_cell, pixel=4, voxel=8),
        mock.patch.dict(meshio._mesh.topological_dimension, pixel=2, voxel=3),
    ):
        mesh, said = parse(meshio.vtu.read, _for_meshio(data), ".vtu")
    if skipped := re.search(r"cannot handle \(type (\d+)", said):
        raise unsupported(skipped[1])
    blocks = [_block(cells.type, cells.data) for cells in mesh.cells]
    cell_data = {label: np.concatenate(parts) for label, parts in mesh.cell_data.items()}
    return Contents(np.asarray(mesh.points), blocks), cell_data, mesh.point_data


def _read_legacy(data: bytes) -> tuple[Contents, Arrays, Arrays]:
    dataset, names = read_dataset(data), vtk_to_meshio_type | ALIGNED_NUMBERS
    types, offsets, sizes = dataset.types, dataset.offsets, np.diff(dataset.offsets)
    starts = np.flatnonzero(np.diff(types, prepend=-1) | np.diff(sizes, prepend=-1))
    blocks = []
    for start, end in pairwise([*starts, len(types)]):
        nodes = dataset.connectivity[offsets[start] : offsets[end]].reshape(end - start, -1)
        blocks.append(_block(names.get(types[start], str(types[start])), nodes))
    return Contents(dataset.points, blocks), dataset.cell_data, dataset.point_data


def _for_meshio(data: bytes) -> bytes:
    """meshio refuses newer versions of the same layout, and keeps only a file's last piece."""
    if b"<!ENTITY" in data:
        raise MeshFault("defines XML entities, which are not read. Export it again.")
    if data.partition(b"<AppendedData")[0].count(b"<Piece") > 1:
        raise MeshFault("is in several pieces. In ParaView, apply Clean to Grid and save it again.")
    data = re.sub(rb"^<\?xml[^>]*>", b"", data)
    return re.sub(rb"""(<VTKFile[^>]*)\sversion=["'][\d.]*["']""", rb"\1", data, count=1)


def _block(kind: str, cells: np.ndarray) -> Block:
    if kind in ALIGNED:
        name, order = ALIGNED[kind]
        return Block(name, cells.reshape(len(cells), len(order))[:, order])
    if kind in FAMILIES:
        size = cells.shape[1]
        for name, (_, corners, nodes) in ELEMENTS.items():
            fits = size == (corners if kind == "polygon" else nodes) == nodes
            if fits and name.startswith(FAMILIES[kind]):
                return Block(name, cells)
        raise unsupported(f"{kind.removeprefix('VTK_').lower()} of {size} nodes")
    return Block(kind, cells)


def _holds_sets(label: str, values: np.ndarray) -> bool:
    """meshio writes sets as one array: their names joined by -, and 0, 1, ... or -1 for none."""
    last = label.count("-")
    is_list = values.dtype.kind == "i" and values.size == len(values) > 0
    return is_list and values.max() == last and values.min() in ((-1, 0) if last else (-1,))


def _sets(label: str, values: np.ndarray) -> Groups:
    sets: Groups = {}
    for number, name in enumerate(label.split("-")):
        extend(sets, name, np.flatnonzero(values == number))
    return sets
