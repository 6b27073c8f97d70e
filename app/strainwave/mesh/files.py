"""From mesh files to one checked mesh, on one rank, before DOLFINx sees it."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from strainwave.case.mesh import Mesh
from strainwave.errors import CaseError
from strainwave.mesh.cells import CELL_TYPES, of_one_type
from strainwave.mesh.checks import check_mesh, is_curved
from strainwave.mesh.domain import MeshData
from strainwave.mesh.groups import add_boundaries, synonyms
from strainwave.mesh.rows import distinct_rows
from strainwave.meshfiles.contents import Block, Contents, MeshFault, extend, naming
from strainwave.meshfiles.read import read_facets, read_mesh
from strainwave.parallel import Floats, Indices


def load_mesh(table: Mesh) -> tuple[MeshData, list[str]]:
    """The mesh, and warnings about it."""
    assert table.file
    with _blaming("mesh.file", table.file):
        contents = read_mesh(table.file)
    if table.facets:
        with _blaming("mesh.facets", table.facets):
            contents.blocks += _facets_from(table.facets, contents)
    with _blaming("mesh.file", table.file):
        data, renumbered = _cells(contents)
        contents.warnings += _off_the_body(contents, renumbered)
        facets = check_mesh(data, contents.warnings)
    warnings = [f"mesh.file: {table.file} {warning}" for warning in contents.warnings]
    add_boundaries(data, facets, contents, renumbered, warnings)
    if table.given("degree") and table.degree < data.degree and is_curved(data):
        warnings.append(
            f"mesh.degree: {table.file.name} has curved cells, on which degree 1 cannot hold even "
            "a uniform strain exactly. Set mesh.degree = 2, or mesh it at first order."
        )
    return data, warnings


@contextlib.contextmanager
def _blaming(key: str, path: Path) -> Iterator[None]:
    try:
        with naming(path):
            yield
    except CaseError as error:
        raise CaseError(f"{key}: {error}") from None


def _cells(contents: Contents) -> tuple[MeshData, Indices]:
    """The cells without repeats or unused nodes, and the new number of each of the file's nodes."""
    dim = contents.dim
    points, blocks = of_one_type(contents, contents.warnings)
    shape, degree, order = CELL_TYPES[blocks[0].type]
    listed = np.concatenate([block.nodes for block in blocks])
    used = np.flatnonzero(np.bincount(listed.ravel()))
    if dim == 1:
        used = used[np.argsort(points[used, 0], kind="stable")]
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))
    listed = np.sort(renumbered[listed]) if dim == 1 else renumbered[listed]
    # Some formats repeat a cell for each group that holds it.
    first, cell_of = distinct_rows(listed)
    data, offset = MeshData(points[used, :dim], listed[first][:, order], shape, degree), 0
    for block in blocks:
        for name, rows in block.groups.items():
            extend(data.cell_groups, name, cell_of[offset + rows])
        offset += len(block.nodes)
    data.notes.cell_synonyms = synonyms(blocks, data.cell_groups)
    return data, renumbered


def _off_the_body(contents: Contents, renumbered: Indices) -> list[str]:
    """A warning of struts, fins and the like, whose elements have a lower dimension."""
    counts = Counter[str]()
    for block in (block for block in contents.blocks if 0 < block.dim < contents.dim):
        is_off = (renumbered[block.corners] < 0).any(axis=1)
        if block.dim == contents.dim - 1:  # A boundary's group gets a warning of its own.
            for rows in block.groups.values():
                is_off[rows] = False
        counts[block.type] += int(is_off.sum())
    if not (found := [f"{count} {kind}" for kind, count in counts.items() if count]):
        return []
    return [
        f"has {', '.join(found)} elements that reach beyond its {contents.dim}D cells, and are "
        f"left out. If they are part of the body, mesh them with {contents.dim}D cells."
    ]


def _facets_from(path: Path, mesh: Contents) -> list[Block]:
    other = read_facets(path, mesh.points)
    blocks = [block for block in other.blocks if block.dim == mesh.dim - 1 and block.groups]
    if not blocks:
        raise MeshFault(
            f"has no tagged elements of dimension {mesh.dim - 1}. "
            "Give the cells' file as mesh.file, and the facets' file as mesh.facets."
        )
    mesh.warnings += other.warnings
    if np.array_equal(other.points, mesh.points):
        return blocks
    return [replace(b, nodes=_same_nodes(other.points[b.nodes], mesh.points)) for b in blocks]


def _same_nodes(wanted: Floats, points: Floats) -> Indices:
    """The nodes at these places, for a file that numbers them otherwise."""
    distances, nodes = KDTree(np.nan_to_num(points)).query(wanted, k=2)
    if not (distances[..., 0] < 1e-3 * distances[..., 1]).all():
        raise MeshFault(
            "has points that are not nodes of mesh.file, or that lie on a crack. "
            "Write both files from one mesh, with all of its points."
        )
    return nodes[..., 0]
