"""The numbers that describe a level, and those that the run's controllers remember."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np


class Outcome(Enum):
    """Of trying a step."""

    DONE = auto()
    FAILED = auto()
    TOO_LONG = auto()
    """The damage grew too fast."""
    OUTGROWN = auto()
    """The damage reached cells that can be refined."""


@dataclass
class Level:
    """A level's results."""

    t: float = 0.0
    step: int = 0
    dt: float = 0.0
    cells: int = 0
    newton: int = 0
    max_strain: float = 0.0
    peak_strain: float = 0.0
    saturation: float = 0.0
    kinetic: float = 0.0
    stored: float = 0.0
    fracture: float = 0.0
    work: float = 0.0
    dissipated: float = 0.0
    numerical: float = 0.0
    """The part of `dissipated` that the scheme and changes of mesh removed."""
    retries: int = 0
    is_frame: bool = False
    initial_energy: float = 0.0
    peak_energy: float = 0.0
    """The most that the initial energy and the work have added up to."""
    acceleration_lag: float = 0.0
    """How long before `t` the stored acceleration holds."""

    @property
    def energy(self) -> float:
        return self.kinetic + self.stored + self.fracture

    def book(self, supplied: float, absorbed: float, lost: float) -> None:
        """Take in a step's work, and what boundaries and the material removed, and the scheme."""
        self.work += supplied
        self.dissipated += absorbed
        self.lose(lost)
        self.peak_energy = max(self.peak_energy, self.initial_energy + self.work)

    def lose(self, energy: float) -> None:
        """Book energy that no physical process removed."""
        self.dissipated += energy
        self.numerical += energy


class Memory:
    """One small dataclass of numbers for each controller. They outlive a change of mesh.

    With the mesh and its fields, this is a run's whole state. Checkpoints store it as one table,
    so the names of the numbers are part of their format.
    """

    def __init__(self) -> None:
        self._records: dict[type, Any] = {}
        self._restored: Mapping[str, Any] = {}

    def record[T](self, kind: type[T]) -> T:
        if kind not in self._records:
            self._records[kind] = self._filled(kind())
        return self._records[kind]

    def saved(self) -> dict[str, Any]:
        tables = [dataclasses.asdict(record) for record in self._records.values()]
        merged = {
            name: value.item() if isinstance(value, np.generic) else value
            for table in tables
            for name, value in table.items()
        }
        assert len(merged) == sum(map(len, tables)), "two records share a name"
        return {**self._restored, **merged}

    def restore(self, numbers: Mapping[str, Any]) -> None:
        """A number that an older checkpoint lacks keeps its default."""
        self._restored = numbers
        for record in self._records.values():
            self._filled(record)

    def _filled[T](self, record: T) -> T:
        for name in vars(record).keys() & self._restored.keys():
            setattr(record, name, self._restored[name])
        return record
