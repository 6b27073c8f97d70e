"""A file's samples, with what is known about them."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from strainwave.signals.headings import Column
from strainwave.signals.samples import Samples

type Lines = NDArray[np.int64]


@dataclass(frozen=True)
class Record:
    samples: Samples
    """In the file's order and units at first. `read_signal` turns them into the run's."""
    source: str
    """Where in the file the values and the times come from, in words."""
    time_column: Column | None = None
    doubts: list[str] = field(default_factory=list)
    """Each is a way in which the reading may be wrong, with the cure."""
    lines: Lines | None = None
    """The line of each sample, until the times of a `time_column` have been checked."""
    columns: list[Column] = field(default_factory=list)
    """All the file's columns with numbers."""

    value_column: Column | None = None
    titles: list[str] = field(default_factory=list)
    """The lines above the samples."""

    def with_rows(self, rows: slice | NDArray[np.bool_]) -> Self:
        samples = Samples(self.samples.times[rows], self.samples.values[rows])
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, samples=samples, lines=lines)
