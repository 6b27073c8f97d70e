"""A datum's course in time, with its exact means: no pulse is too short to be seen."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from strainwave.data.numeric import Numeric, finite
from strainwave.data.subdivision import Boxes, gauss_rule, subdivide
from strainwave.parallel import Floats
from strainwave.signals.samples import Samples

PANELS, TOLERANCE = 1024, 1e-8


class Timeline(ABC):
    doubt = 0.0
    """The share of its impulse that may be wrong."""
    edges: Floats
    """Times between which the datum is smooth."""

    @abstractmethod
    def values(self, times: Floats) -> Floats: ...

    def switches(self, start: float, end: float) -> bool:
        return False

    def means(self, times: Floats) -> Floats:
        """Over each interval between these times."""
        points, weights = rule_between(times, self.edges)
        parts = np.nan_to_num(self.values(points)) * weights
        return np.add.reduceat(parts, np.searchsorted(points, times[:-1])) / np.diff(times)

    def mean(self, start: float, end: float) -> float:
        points, weights = rule_between(np.array([start, end]), self.edges)
        return float(self.values(points) @ weights / (end - start))

    def outline(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Times that show all that it does in this span, and its values then."""
        inside = self.edges[slice(*np.searchsorted(self.edges, [start, end]))]
        times = np.union1d(np.linspace(start, end, 9), inside)
        return times, np.nan_to_num(self.values(times))

    def peak(self, end: float) -> float:
        return float(np.abs(self.outline(0.0, end)[1]).max())

    def extremes(self) -> Floats:
        """About when it is least and largest."""
        times = rule_between(self.edges)[0]
        values = np.nan_to_num(self.values(times))
        return times[[values.argmin(), values.argmax()]]

    def cuts(self, start: float, end: float) -> Floats:
        """Few times between which Gauss's rule gives a step's whole impulse."""
        points, weights = rule_between(np.array([start, end]), self.edges)
        allowed, found, pieces = (
            100 * TOLERANCE * abs(self.values(points)) @ weights,
            [],
            [(start, end)],
        )
        while pieces:
            first, last = piece = pieces.pop()
            points, weights = rule_between(np.array(piece))
            missed = abs(self.values(points) @ weights - self.mean(*piece) * (last - first))
            if missed > allowed and first < (middle := (first + last) / 2) < last:
                found.append(middle)
                pieces += [(first, middle), (middle, last)]
        return np.sort(found)

    def is_smooth(self, start: float, end: float) -> bool:
        """Whether a parabola describes it over this step."""
        if self.switches(start, end):
            return False
        first, middle, last = values = self.values(np.linspace(start, end, 3))
        mean = self.mean(start, end)
        allowed = 0.05 * abs((first + last) / 2 - mean) + 1e-5 * np.abs(values).max()
        return bool(abs((first + 4 * middle + last) / 6 - mean) <= allowed)


class Recorded(Timeline):
    def __init__(self, samples: Samples) -> None:
        self._samples, self.edges = samples, samples.times

    def values(self, times: Floats) -> Floats:
        return np.interp(times, self._samples.times, self._samples.values)

    def mean(self, start: float, end: float) -> float:
        return self._samples.integral(start, end) / (end - start)


class Computed(Timeline):
    """A formula at one place, from 0 to `end`."""

    def __init__(self, formula: Numeric, place: Sequence[float], end: float) -> None:
        self._formula, self._place = formula, place
        # An odd width, so that no round period is aliased.
        width = 0.9371 * 2 ** math.floor(math.log2(end / PANELS))
        points, weights = gauss_rule(1)

        def times(boxes: Boxes, points: Floats) -> Floats:
            return np.minimum(width * (boxes.roots[:, None] + boxes.at(points)[..., 0]), end)

        def sample(boxes: Boxes) -> tuple[Floats, Floats]:
            values = finite(self.values(times(boxes, points)))
            return values, np.outer(boxes.sizes, weights)

        def bound(boxes: Boxes) -> tuple[Floats, Floats]:
            span = tuple(times(boxes, np.array([[0.0], [1.0]])).T)
            return formula.bounds(*((x, x) for x in place), span)

        def allowed(size: float) -> float:
            # A preload that is released at once has a value at t = 0, but no impulse.
            return TOLERANCE * (size or float(abs(finite(self.values(np.zeros(1)))[0])))

        panels = Boxes.whole(np.arange(math.ceil(end / width)), 1)
        boxes, left = subdivide(panels, sample, bound, allowed, MPI.COMM_SELF)
        self.doubt = left * TOLERANCE
        starts = times(boxes, np.zeros((1, 1)))[:, 0]
        self.edges, self._switches = np.sort(starts), np.sort(starts[boxes.sizes < 1e-3])

    def values(self, times: Floats) -> Floats:
        return self._formula(*self._place, times)

    def switches(self, start: float, end: float) -> bool:
        return bool(np.ptp(np.searchsorted(self._switches, [start, end])))


def rule_between(times: Floats, *edges: Floats) -> tuple[Floats, Floats]:
    """Gauss's rule on each piece into which `times` and `edges` cut the span of `times`."""
    inside = [part[slice(*np.searchsorted(part, times[[0, -1]]))] for part in edges]
    cuts = np.sort(np.concatenate([times, *inside]))
    points, weights = gauss_rule(1)
    lengths = np.diff(cuts)[:, None]
    return (cuts[:-1, None] + lengths * points[:, 0]).ravel(), (lengths * weights).ravel()
