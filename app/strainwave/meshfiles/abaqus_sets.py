"""The sets of an Abaqus file, of nodes or of elements. Their names ignore case."""

import numpy as np

from strainwave.meshfiles.abaqus_cards import Card
from strainwave.meshfiles.contents import Groups, Numbering

NOTHING = np.empty(0, dtype=np.int64)


class Sets:
    """A part and its assembly each have their own names, and may use the same ones."""

    def __init__(self, numbering: Numbering, instance: Card | None) -> None:
        self._numbering = numbering
        self._instance = (instance.options.get("NAME") or "part") if instance else ""
        self._members: dict[tuple[str, str], list[np.ndarray]] = {}
        self._spellings: dict[tuple[str, str], str] = {}
        self.undefined: set[str] = set()

    def add(self, card: Card, name: str | None, rows: np.ndarray = NOTHING) -> None:
        if name:
            self._spellings.setdefault((card.owner, name.upper()), name)
            self._members.setdefault((card.owner, name.upper()), []).append(rows)

    def listed(self, card: Card) -> np.ndarray:
        """The rows that a set's card lists: by number, by range, or by the names of other sets."""
        items = [item for row in card.rows() for item in row if item]
        if "GENERATE" in card.options:
            parts = [self._range(*map(int, row[:3])) for row in card.rows() if row[0]]
            return self._rows(card, np.concatenate([NOTHING, *parts]))
        numbers = np.array([int(item) for item in items if item.isdigit()], dtype=np.int64)
        others = [self.find(card, item) for item in items if not item.isdigit()]
        return np.concatenate([self._rows(card, numbers), *others])

    def find(self, card: Card, item: str) -> np.ndarray:
        """The rows of one number or name, which may start with the instance's name and a dot."""
        name = item.upper().removeprefix(f"{self._instance.upper()}.")
        in_part = name != item.upper() or self._speaks_of_body(card)
        if name.isdigit():
            return self._known(np.array([int(name)])) if in_part else NOTHING
        for owner in (self._instance, "") if in_part else ("", self._instance):
            if (owner, name) in self._members:
                return np.unique(np.concatenate(self._members[owner, name]))
        if "." not in name and (in_part or "INSTANCE" not in card.options):
            self.undefined.add(item[:80])
        return NOTHING

    def named(self) -> Groups:
        """A part's set is INSTANCE.NAME where the assembly has that name too."""
        groups = {}
        for (owner, name), parts in self._members.items():
            prefix = f"{owner}." if owner and ("", name) in self._members else ""
            groups[prefix + self._spellings[owner, name]] = np.unique(np.concatenate(parts))
        return groups

    def _speaks_of_body(self, card: Card) -> bool:
        return card.options.get("INSTANCE", card.owner).upper() == self._instance.upper()

    def _rows(self, card: Card, numbers: np.ndarray) -> np.ndarray:
        return self._known(numbers) if self._speaks_of_body(card) else NOTHING

    def _known(self, numbers: np.ndarray) -> np.ndarray:
        """Abaqus lets a set list numbers that are not defined."""
        known = self._numbering.numbers
        found = known[np.searchsorted(known, numbers).clip(max=len(known) - 1)] == numbers
        return self._numbering.rows(numbers[found])

    def _range(self, first: int, last: int | None = None, step: int = 1) -> np.ndarray:
        known, last = self._numbering.numbers, first if last is None else last
        within = known[np.searchsorted(known, first) : np.searchsorted(known, last, "right")]
        return within[(within - first) % max(step, 1) == 0]
