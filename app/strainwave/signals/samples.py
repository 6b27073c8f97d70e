"""Values at increasing times, joined by straight lines."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]

# Products and quotients of two such numbers stay inside the range of floats.
LARGEST = 1e100
SMALLEST_STEP = 1e-100
# Trying every length takes quadratic time. This many rows take some seconds.
MOST_ROWS_HASHED = 500_000_000


@dataclass(frozen=True, eq=False)
class Samples:
    times: Floats
    values: Floats

    def value(self, t: float) -> float:
        index = self._segment(t, "left")
        return float(self.values[index] + (t - self.times[index]) * self._slopes[index])

    def slope(self, t: float) -> float:
        """The slope on arriving at `t`; at the start of a run, on leaving it."""
        return float(self._slopes[self._segment(t, "left" if t > 0 else "right")])

    def integral(self, start: float, end: float) -> float:
        inside = self.times[slice(*np.searchsorted(self.times, [start, end]))]
        knots = np.concatenate([[start], inside, [end]])
        return float(np.trapezoid(np.interp(knots, self.times, self.values), knots))

    def fingerprint(self, rows: int | None = None) -> str:
        """A digest of the first `rows` samples, or of all. Run folders store it."""
        digest = hashlib.sha256(self.times[:rows].data)
        digest.update(self.values[:rows].data)
        return digest.hexdigest()[:16]

    def begin_with(self, fingerprint: str, end: float) -> bool | None:
        """Whether some first rows, which reach `end`, have this fingerprint. None if unknown."""
        lengths = range(int(np.searchsorted(self.times, end * (1 - 1e-9))) + 1, len(self.times) + 1)
        # The likeliest lengths are those that barely reach `end`, and those that lack few rows.
        from_both_ends = chain.from_iterable(zip(reversed(lengths), lengths, strict=True))
        budget = MOST_ROWS_HASHED
        for rows in islice(from_both_ends, len(lengths)):
            if self.fingerprint(rows) == fingerprint:
                return True
            if (budget := budget - rows) < 0:
                return None
        return False

    @cached_property
    def _slopes(self) -> Floats:
        return np.diff(self.values) / np.diff(self.times)

    def _segment(self, t: float, side: str) -> int:
        after = np.searchsorted(self.times, t, "left" if side == "left" else "right")
        return min(max(int(after) - 1, 0), len(self.times) - 2)
