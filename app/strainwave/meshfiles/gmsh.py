"""Gmsh files, versions 2 and 4, text or binary.

meshio is not used: it keeps only the first physical group of an entity, and loses signed ones.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from strainwave.meshfiles.contents import (
    ELEMENTS,
    Block,
    Contents,
    MeshFault,
    Numbering,
    extend,
    rows_by_value,
    unsupported,
)
from strainwave.meshfiles.gmsh_sections import Numbers, Sections

TYPES = {15: "vertex", 1: "line", 8: "line3", 2: "triangle", 9: "triangle6", 3: "quad"}
TYPES |= {16: "quad8", 10: "quad9", 4: "tetra", 11: "tetra10", 5: "hexahedron"}
TYPES |= {17: "hexahedron20", 12: "hexahedron27"}
OTHER_TYPES = dict.fromkeys((6, 13, 18), "prism") | dict.fromkeys((7, 14, 19), "pyramid")
HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
# Where VTK's nodes are among Gmsh's, for the types in which they differ.
ORDERS = {"tetra10": [*range(8), 9, 8], "hexahedron20": HEXAHEDRON[:20], "hexahedron27": HEXAHEDRON}
NAME = re.compile(r'^[ \t]*(\d)[ \t]+-?(\d+)[ \t]+(?:"(.*)"|(\S+))', re.MULTILINE)

type Entities = dict[tuple[int, int], set[int]]
"""The physical tags of each entity, by its dimension and tag."""
type Elements = tuple[str, np.ndarray, dict[int, np.ndarray]]
"""A type, the tags of the elements' nodes, and the rows that have each physical tag."""


def read(path: Path) -> Contents:
    file, warnings = Sections(path), list[str]()
    entities = _entities(file, warnings)
    if file.version < 4:
        nodes, elements = list(_nodes_2(file)), list(_elements_2(file))
    else:
        nodes, elements = list(_nodes_4(file)), list(_elements_4(file, entities))
    if not nodes:
        raise ValueError("it has no nodes")
    tags, points = (np.concatenate(column) for column in zip(*nodes, strict=True))
    numbering = Numbering(tags, "node")
    used = {(ELEMENTS[kind][0], tag) for kind, _, groups in elements for tag in groups}
    names = _names(file, used, warnings)
    blocks = []
    for kind, node_tags, groups in elements:
        block = Block(kind, numbering.rows(node_tags[:, ORDERS.get(kind, slice(None))]))
        for tag, rows in groups.items():
            extend(block.groups, names[block.dim, tag], rows)
            block.synonyms[str(tag)] = names[block.dim, tag]
        blocks.append(block)
    _check_dimension(blocks, entities, warnings)
    return Contents(points, blocks, warnings=warnings)


def _names(
    file: Sections, used: set[tuple[int, int]], warnings: list[str]
) -> dict[tuple[int, int], str]:
    """A group without a name goes by its number, unless that is another group's name."""
    text = b"\n".join(file.bodies["PhysicalNames"]).decode(errors="replace")
    names = {(int(d), int(tag)): a or b for d, tag, a, b in NAME.findall(text) if a or b}
    empty = sorted(name for key, name in names.items() if key not in used)
    if empty and not used and file.version < 4:
        warnings.append(
            "names groups but puts no element in them, as Mesh.SaveAll does in version 2. "
            "Export it with -format msh41."
        )
    elif empty:
        warnings.append(
            f"names groups that are empty: {', '.join(empty[:5])[:200]}. In Gmsh, see that each "
            "lists entities that exist and are meshed: Boolean operations renumber them."
        )
    taken = {(dim, name) for (dim, _), name in names.items()}
    for dim, tag in sorted(used - names.keys()):
        names[dim, tag] = str(tag)
        if (dim, str(tag)) in taken:
            names[dim, tag] = f"unnamed_{tag}"
            warnings.append(f'has a group named "{tag}", so its group {tag} is unnamed_{tag}.')
    return names


def _check_dimension(blocks: list[Block], entities: Entities, warnings: list[str]) -> None:
    """Gmsh saves only what is in physical groups, so a boundary could pass for the body."""
    saved = max((block.dim for block in blocks if len(block.nodes)), default=0)
    drawn = max((dim for dim, _ in entities), default=0)
    if 0 < saved < drawn:
        kind = "Surface" if drawn == 2 else "Volume"
        fault = f"is of a {drawn}D model, but holds only {saved}D elements. "
        fault += f"In Gmsh, add a Physical {kind} and mesh in {drawn}D."
        if saved == 1:
            raise MeshFault(fault)
        warnings.append(fault)


def _type(number: int) -> tuple[str, int]:
    if number not in TYPES:
        raise unsupported(OTHER_TYPES.get(number, f"{number}, which is above second order"))
    return TYPES[number], ELEMENTS[TYPES[number]][2]


def _nodes_2(file: Sections) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for count, numbers in file.each_with_count("Nodes"):
        yield numbers.nodes(count)
    for count, numbers in file.each_with_count("ParametricNodes"):
        for _ in range(count):
            yield numbers.nodes(1)
            numbers.take("real", int(numbers.take("int", 2)[0]) % 3)


def _elements_2(file: Sections) -> Iterator[Elements]:
    """An element is listed again for each group that holds it."""
    for count, numbers in file.each_with_count("Elements"):
        stream = numbers.remaining_ints()
        for (number, tags), starts in _starts_2(stream.data, count, file.is_binary).items():
            kind, size = _type(number)
            rows = np.lib.stride_tricks.sliding_window_view(stream, tags + size)[starts]
            groups = rows_by_value(np.abs(rows[:, 0])) if tags else {}
            yield kind, rows[:, tags:], {tag: members for tag, members in groups.items() if tag}


def _starts_2(stream: memoryview, count: int, is_binary: bool) -> dict[tuple[int, int], list[int]]:
    """Where the tags of each element start, by its type and its number of tags."""
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)
    position = 0
    while count > 0:
        if is_binary:
            number, repeats, tags = stream[position : position + 3]
        else:
            repeats, number, tags = 1, stream[position + 1], stream[position + 2]
        width = is_binary + tags + _type(number)[1]
        end = position + 3 + repeats * width
        if tags < 0 or repeats < 0 or end > len(stream):
            raise ValueError("$Elements holds less than its counts say")
        starts[number, tags].extend(range(position + 3 + is_binary, end, width))
        position, count = end, count - repeats
    if position != len(stream):
        raise ValueError("$Elements holds more than its count says")
    return starts


def _entities(file: Sections, warnings: list[str]) -> Entities:
    entities: Entities = {}
    for numbers in file.each("Entities"):
        for dim in _dimensions(numbers):
            tag = numbers.one("int")
            entities[dim, tag] = _physical_tags(numbers, dim, file.version)
    for numbers in file.each("PartitionedEntities"):
        partitions, present = numbers.one("size"), set()
        numbers.take("int", 2 * numbers.one("size"))
        for dim in _dimensions(numbers):
            tag, parent_dim, _ = numbers.take("int", 3).tolist()
            present.update(numbers.counted())
            tags = _physical_tags(numbers, dim, file.version)
            # A cut between partitions carries the tags of what it cuts, of another dimension.
            entities[dim, tag] = tags if parent_dim == dim else set()
        if len(present) < partitions:
            warnings.append(
                f"holds only {len(present)} of {partitions} partitions. If cells are missing, "
                "export it with Mesh.PartitionSplitMeshFiles = 0."
            )
    return entities


def _dimensions(numbers: Numbers) -> Iterator[int]:
    counts = numbers.take("size", 4).tolist()
    return (dim for dim, count in enumerate(counts) for _ in range(count))


def _physical_tags(numbers: Numbers, dim: int, version: float) -> set[int]:
    numbers.take("real", 3 if dim == 0 and version > 4 else 6)
    tags = numbers.counted()
    if dim:
        numbers.counted()
    # The sign says only which way the entity runs in its group.
    return {abs(tag) for tag in tags if tag}


def _blocks_4(file: Sections, name: str) -> Iterator[tuple[Numbers, int, int, int, int]]:
    """Each block's numbers, its entity's dimension and tag, its kind, and its length."""
    for numbers in file.each(name):
        for _ in range(numbers.take("size", 4 if file.version > 4 else 2)[0]):
            first, second, kind = numbers.take("int", 3).tolist()
            dim, tag = (first, second) if file.version > 4 else (second, first)
            yield numbers, dim, tag, kind, numbers.one("size")


def _nodes_4(file: Sections) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for numbers, dim, _, parametric, count in _blocks_4(file, "Nodes"):
        reals = 3 + (dim if parametric and dim > 0 else 0)
        if file.version > 4:
            tags = numbers.take("size", count)
            yield tags, numbers.take("real", count * reals).reshape(count, reals)[:, :3]
        else:
            yield numbers.nodes(count, reals)


def _elements_4(file: Sections, entities: Entities) -> Iterator[Elements]:
    for numbers, dim, tag, number, count in _blocks_4(file, "Elements"):
        kind, size = _type(number)
        rows = numbers.take("size" if file.version > 4 else "int", count * (1 + size))
        groups = dict.fromkeys(entities.get((dim, tag), ()), np.arange(count))
        yield kind, rows.reshape(count, 1 + size)[:, 1:], groups
