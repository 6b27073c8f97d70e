"""Abaqus and CalculiX input files: nodes, elements, their sets, and surfaces.

meshio is not used: it puts sets on the wrong elements, knows few types and no surfaces, and
follows includes anywhere.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from strainwave.meshfiles.abaqus_cards import Card, mesh_cards
from strainwave.meshfiles.abaqus_keywords import PARAMETERS, SECTIONS
from strainwave.meshfiles.abaqus_sets import NOTHING, Sets
from strainwave.meshfiles.contents import (
    ELEMENTS,
    Block,
    Contents,
    MeshFault,
    Numbering,
    extend,
    numbers_in,
    unsupported,
)

# By dimension: the names of elements, with their number of nodes.
FAMILIES = {
    3: r"[AD]?C3D(\d+)",
    2: r"(?:CPS|CPEG?|CG?AX|[AD]CAX|[AD]C2D|M3D|SFM3D|R3D|STRI|D?S)(\d)",
    1: r"(?:T[23]D|B[23]|R2D|RAX|[AD]C1D)(\d)",
}
NOT_CELLS = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|HEATCAP"
SHELLS = r"D?S\d|STRI|M3D"
SIDES = ("SPOS", "SNEG", "SP", "SN")
"""The two faces of a shell, and those of CalculiX's plane elements."""
HEXAHEDRON_27 = [*range(20), 26, 24, 23, 25, 21, 22, 20]
# The corners of the faces S1, S2 and so on, by an element's dimension and number of corners.
FACES = {
    (2, 3): ("line", [[0, 1], [1, 2], [2, 0]]),
    (2, 4): ("line", [[0, 1], [1, 2], [2, 3], [3, 0]]),
    (3, 4): ("triangle", [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]),
    (3, 8): (
        "quad",
        [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
    ),
}


def read(path: Path) -> Contents:
    cards, instance = mesh_cards(path)
    # An assembly numbers its own nodes and elements, such as reference points, apart.
    own = [card for card in cards if card.lines and (card.owner or not instance)]
    node_cards = [(card, _nodes(card)) for card in own if card.keyword == "NODE"]
    if not node_cards:
        raise MeshFault("has no *NODE, so it is not an Abaqus mesh. Export it again.")
    table = np.concatenate([rows for _, rows in node_cards])
    points, nodes = _placed(table[:, 1:], instance), Numbering(table[:, 0], "node")
    element_cards = [
        (card, *_elements(card, nodes, points))
        for card in own
        if card.keyword == "ELEMENT" and not re.match(NOT_CELLS, card.options["TYPE"])
    ]
    if not element_cards:
        return Contents(points, [])
    elements = Numbering(np.concatenate([numbers for _, numbers, _ in element_cards]), "element")
    blocks = [block for _, _, block in element_cards]
    types = [card.options["TYPE"] for card, _, _ in element_cards]

    node_sets, element_sets = Sets(nodes, instance), Sets(elements, instance)
    for card, rows in node_cards:
        node_sets.add(card, card.options.get("NSET"), nodes.rows(rows[:, 0].astype(np.int64)))
    for card, numbers, _ in element_cards:
        element_sets.add(card, card.options.get("ELSET"), elements.rows(numbers))
    for card in cards:
        if card.keyword == "NODE":  # Even those of reference points and springs are defined.
            node_sets.add(card, card.options.get("NSET"))
        elif card.keyword == "ELEMENT":
            element_sets.add(card, card.options.get("ELSET"))
        elif card.keyword == "ELSET":
            element_sets.add(card, card.options["ELSET"], element_sets.listed(card))
        elif card.keyword == "NSET" and "ELSET" in card.options:
            for number, rows in _by_block(blocks, element_sets.find(card, card.options["ELSET"])):
                node_sets.add(card, card.options["NSET"], blocks[number].nodes[rows].ravel())
        elif card.keyword == "NSET":
            node_sets.add(card, card.options["NSET"], node_sets.listed(card))
    for name, members in element_sets.named().items():
        for number, rows in _by_block(blocks, members):
            extend(blocks[number].groups, name, rows)
    faces = []
    for card in (card for card in cards if card.keyword == "SURFACE"):
        if card.options.get("TYPE", "ELEMENT") == "ELEMENT":
            faces += _surface(card, blocks, types, element_sets)
        elif card.options["TYPE"] == "NODE":
            for row in card.rows():
                node_sets.add(card, card.options["NAME"], node_sets.find(card, row[0]))
    undefined = sorted(node_sets.undefined | element_sets.undefined)[:5]
    warnings = [f"uses the set {name} before it defines it, so it is empty." for name in undefined]
    warnings += _unknown_parameters(cards) + _left_out(cards, blocks, types, element_sets)
    return Contents(points, blocks + faces, node_sets.named(), warnings)


def _unknown_parameters(cards: list[Card]) -> list[str]:
    """A misspelt GENERATE would turn a range into a list."""
    return [
        f"has a *{card.keyword} with the unknown parameter {name[:40]}, which is ignored."
        for card in cards
        if card.keyword in ("NSET", "ELSET")
        for name in card.options
        if name not in PARAMETERS[card.keyword]
    ][:5]


def _left_out(
    cards: list[Card], blocks: list[Block], types: list[str], element_sets: Sets
) -> list[str]:
    """A warning of elements that carry load in the model, but are no cells of the body.

    Meshers also write a boundary's facets as shells or trusses, but give them no section.
    """
    sections = [card for card in cards if card.keyword in SECTIONS and "ELSET" in card.options]
    members = [element_sets.find(card, card.options["ELSET"]) for card in sections]
    dim, counts = max(block.dim for block in blocks), Counter[str]()
    for number, rows in _by_block(blocks, np.unique(np.concatenate([NOTHING, *members]))):
        if blocks[number].dim < dim:
            counts[types[number]] += len(rows)
    for card in cards:
        if card.keyword == "ELEMENT" and re.match(NOT_CELLS, card.options["TYPE"]):
            counts[card.options["TYPE"]] += len(card.lines)
    if not (found := [f"{count} {name[:20]}" for name, count in counts.items() if count]):
        return []
    return [
        f"has {', '.join(found[:10])} elements, which are left out of the body: it has neither "
        f"their stiffness nor their mass. If they matter, mesh those parts with {dim}D cells."
    ]


def _reals(row: list[str]) -> list[float]:
    """An empty field is zero, and Fortran may write exponents with D."""
    return [float(item.upper().replace("D", "E") or 0) for item in row]


def _nodes(card: Card) -> np.ndarray:
    if card.options.get("SYSTEM", "RECTANGULAR") != "RECTANGULAR":
        raise MeshFault("gives nodes in polar coordinates. Write them out as x, y and z.")
    return np.array([_reals([*row, "", "", ""][:4]) for row in card.rows()])


def _placed(points: np.ndarray, instance: Card | None) -> np.ndarray:
    """An instance's lines shift its part, and then turn it about an axis through two points."""
    moves = [np.array(_reals(row)) for row in instance.rows()] if instance else []
    if moves:
        points = points + np.pad(moves[0], (0, 3 - len(moves[0])))
    if moves[1:] and moves[1][6]:
        from scipy.spatial.transform import Rotation

        start, axis, angle = moves[1][:3], moves[1][3:6] - moves[1][:3], moves[1][6]
        turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis), degrees=True)
        points = start + turn.apply(points - start)
    return points


def _elements(card: Card, nodes: Numbering, points: np.ndarray) -> tuple[np.ndarray, Block]:
    """The elements' numbers, and their block."""
    kind = _type(card)
    stream = numbers_in(" ".join(card.lines).replace(",", " "), np.int64)
    if len(stream) % (width := 1 + ELEMENTS[kind][2]):
        raise ValueError(f"a {card.options['TYPE'][:40]} element has the wrong number of nodes")
    table = stream.reshape(-1, width)
    rows = nodes.rows(table[:, 1:])
    if kind == "hexahedron27":
        rows = rows[:, HEXAHEDRON_27]
    if kind == "line3":
        # Abaqus lists the middle node second, and meshio last. It is opposite the longest chord.
        chords = np.linalg.norm(points[rows[:, [1, 2, 0]]] - points[rows[:, [2, 0, 1]]], axis=2)
        rows = np.take_along_axis(rows, np.argsort(chords), axis=1)
    return table[:, 0], Block(kind, rows)


def _type(card: Card) -> str:
    name = card.options["TYPE"]
    for dim, pattern in FAMILIES.items():
        if match := re.match(pattern, name):
            # The digit in a beam's name is not its number of nodes.
            size = len(next(card.rows())) - 1 if dim == 1 else int(match[1])
            for kind, (its_dim, _, its_size) in ELEMENTS.items():
                if (its_dim, its_size) == (dim, size):
                    return kind
    raise unsupported(name)


def _by_block(blocks: list[Block], members: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Elements that are counted through all blocks, as the numbers of blocks and rows of them."""
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    owners = np.searchsorted(starts, members, "right") - 1
    return [(n, members[owners == n] - starts[n]) for n in np.unique(owners)]


def _surface(card: Card, blocks: list[Block], types: list[str], element_sets: Sets) -> list[Block]:
    """The faces that a surface lists."""
    faces = []
    for member, label, *_ in ([*row, ""] for row in card.rows()):
        for number, rows in _by_block(blocks, element_sets.find(card, member)):
            kind, corners = _faces(blocks[number], rows, types[number], label.upper())
            faces.append(Block(kind, corners, {card.options["NAME"]: np.arange(len(corners))}))
    return faces


def _faces(block: Block, rows: np.ndarray, name: str, label: str) -> tuple[str, np.ndarray]:
    """The type and the nodes of a face of these elements. No label means all of their faces."""
    nodes, shape = block.nodes[rows], (block.dim, block.corners.shape[1])
    if shape not in FACES:
        return block.type, nodes
    kind, faces = FACES[shape]
    if label in ("", "EDGE", "INTERIOR"):
        return kind, np.concatenate(nodes[:, faces])
    sides: tuple[str, ...] = SIDES if block.dim == 2 else ()
    first = 1
    if re.match(SHELLS, name):  # In CalculiX, S1 and S2 are a shell's sides. Its edges follow.
        sides, first = (*SIDES, "S1", "S2"), 3
    if label in sides:
        return block.type, nodes
    labels = {f"S{n}": face for n, face in enumerate(faces, first)}
    labels |= {f"E{n}": face for n, face in enumerate(faces, 1) if block.dim == 2}
    if label not in labels:
        raise MeshFault(
            f"has a surface on the face {label[:20]} of a {name[:20]} element, which has none of "
            f"that name. Use one of {', '.join(labels)}."
        )
    return kind, nodes[:, labels[label]]
