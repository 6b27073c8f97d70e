"""An Abaqus input file as cards: keywords with their options and lines of data."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from strainwave.meshfiles.abaqus_keywords import (
    GENERATORS,
    REQUIRED,
    SECTIONS,
    continues,
    parse_keyword_line,
)
from strainwave.meshfiles.contents import MAX_MEGABYTES, MeshFault
from strainwave.text import read_text

MAX_INCLUDES = 1000
MESH_KEYWORDS = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")


@dataclass
class Card:
    keyword: str
    options: dict[str, str]
    lines: list[str] = field(default_factory=list)
    owner: str = ""
    """The name of the instance, for a card inside one or inside its part."""

    def rows(self) -> Iterator[list[str]]:
        for line in self.lines:
            yield [item.strip().strip('"') for item in line.rstrip(", \t").split(",")]


def mesh_cards(path: Path) -> tuple[list[Card], Card | None]:
    """The cards of the one body, and its *INSTANCE if the file has an assembly."""
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outer: list[Card] = []
    current = outer
    for card in _cards(path):
        if card.keyword in GENERATORS and card.lines:
            raise MeshFault(f"uses *{card.keyword}. Write it out with all its nodes and elements.")
        if (required := REQUIRED.get(card.keyword)) and not card.options.get(required):
            raise MeshFault(f"has a *{card.keyword} without {required}=. Add it to that line.")
        if card.keyword == "PART":
            current = parts[card.options.get("NAME", "").upper()] = []
        elif card.keyword == "INSTANCE":
            current = list(parts.get(card.options.get("PART", "").upper(), []))
            instances.append((card, current))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outer
        elif card.keyword in (*MESH_KEYWORDS, *SECTIONS):
            current.append(card)
    instances = instances or [(Card("INSTANCE", {"NAME": n}), own) for n, own in parts.items()]
    meshed = [item for item in instances if any(card.keyword == "ELEMENT" for card in item[1])]
    if len(meshed) > 1:
        raise MeshFault(f"has {len(meshed)} parts or instances. Merge them into one part.")
    if not meshed:
        return outer, None
    instance, cards = meshed[0]
    for card in cards:
        card.owner = instance.options.get("NAME") or "part"
    return cards + outer, instance


def _cards(path: Path) -> list[Card]:
    cards = [Card("", {})]
    for line in _lines(path, path.resolve().parent, [], ()):
        if line.startswith("*"):
            cards.append(Card(*parse_keyword_line(line)))
        else:
            cards[-1].lines.append(line)
    return cards


def _joined(text: str) -> Iterator[str]:
    """Lines without comments. A keyword's parameters may go on after a comma at its line's end."""
    pending = ""
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("**"):
            continue
        if continues(pending, line):
            pending += line
            continue
        if pending:
            yield pending
        pending = line
    if pending:
        yield pending


def _lines(path: Path, folder: Path, included: list[Path], above: tuple) -> Iterator[str]:
    """With included files in their places."""
    for line in _joined(read_text(path, MAX_MEGABYTES)):
        card = Card(*parse_keyword_line(line)) if line.startswith("*") else None
        if not card or card.keyword != "INCLUDE":
            yield line
        if card and card.keyword in ("INCLUDE", *MESH_KEYWORDS) and "INPUT" in card.options:
            name = card.options["INPUT"]
            other = (folder / name.replace("\\", "/")).resolve()
            if not other.is_relative_to(folder):
                raise MeshFault(f"includes {name[:80]}, from outside its folder. Copy it inside.")
            included.append(other)
            if other in above or len(above) > 20 or len(included) > MAX_INCLUDES:
                raise MeshFault(f"includes itself, or over {MAX_INCLUDES} files. Join them.")
            yield from _lines(other, folder, included, (*above, other))
