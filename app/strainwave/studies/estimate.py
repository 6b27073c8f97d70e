"""Least squares on traces, and how far the result can be trusted. It knows no case."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strainwave.parallel import Floats
from strainwave.studies.descent import Descent
from strainwave.studies.differences import Differences, Misfit, Model

# The seeded problems of tests/test_estimate.py pin these.
FAR = 0.5
"""A start is far if its misfit is above this share of the data's spread."""
MOST_ITERATIONS = 60
MOST_COARSE_ITERATIONS = 20
MOST_WEIGHINGS = 6
MOST_CHECKS = 4
TIMING_WEIGHT = 3.0
LEAD_WEIGHT = 30.0
"""Of when a trace's energy comes, in detail and on average, against how large the trace is."""
SETTLED = 1e-3
AT_MINIMUM = 0.1
"""Gains in the cost, in variances of one sample. A gain of 1 is a move of one standard error."""
UNEXPLAINED = 2.0
"""A misfit of so many times the noise suggests a wrong model, or a wrong minimum."""
ALIKE = 0.03
SAME = 0.003
"""A mixture of unknowns that has this share of their own effect is hard to tell, or impossible."""


class Estimate(NamedTuple):
    values: Floats
    errors: Floats
    """Infinite where the data do not fix the unknown."""
    correlations: Floats
    confused: list[int]
    """The unknowns that can stand in for each other."""
    converged: bool
    """Whether the values have passed the test of a minimum."""
    excess: float
    """The worst trace's misfit, over what independent noise explains."""
    lengths: Floats
    """How far each unknown would have to move to change a trace wholly."""
    shift_for: Callable[[list[Floats]], Floats]
    """How the values would move, if the model gave these traces at them instead."""
    gain_for: Callable[[list[Floats]], float]
    """How much lower the cost would be once they had moved, in variances of the noise left."""


class Estimator:
    """`roughness` is the share by which the model's traces jitter as its unknowns change."""

    def __init__(
        self,
        model: Model,
        data: list[Floats],
        start: Floats,
        bounds: Floats,
        roughness: float = 1e-8,
    ) -> None:
        self._compute = model
        self._tried: dict[bytes, Floats] = {}
        self._data = data
        self._start = start
        self._bounds = bounds
        self._roughness = roughness
        self._weights = np.array([1 / np.std(values) for values in data])
        self._differences = Differences(self._model, data, start, bounds, roughness)
        self._descent = self._descent_on(self._gaps)

    def has_slope(self) -> bool:
        """Whether any unknown changes the traces at the start."""
        return bool(np.nan_to_num(self._differences.slopes(self._start, self._gaps)).any())

    def estimate(self) -> Estimate:
        values = self._first_minimum()
        # Each trace counts by its own noise, which only a fit shows.
        for _ in range(MOST_WEIGHINGS):
            weights = 1 / self._noises(values)
            if np.ptp(np.log(weights / self._weights)) < 0.2:
                break
            self._weights = weights
            values = self._descend(values)
        return self._judged(*self._verified(values))

    def _first_minimum(self) -> Floats:
        """From the start itself or by way of the energies, and by both if the first fits badly."""
        routes = [lambda: self._start, self._energies_matched]
        pairs = zip(self._misfits(self._start), self._data, strict=True)
        if any(_rms(gap) > FAR * np.std(data) for gap, data in pairs):
            routes.reverse()
        values = self._descend(routes[0]())
        if self._excess(values) > UNEXPLAINED:
            values = min(values, self._descend(routes[1]()), key=self._descent.cost)
        return values

    def _energies_matched(self) -> Floats:
        """A wave that starts out of phase has no slope towards its place, but its energy has."""
        start = self._start
        if (start == 0).any():  # Energies cannot tell which sign a load should take.
            start = self._descent.descend(start, lambda _: 0, iterations=1)
        descent = self._descent_on(self._energy_gaps)
        return descent.descend(start, _roughly, MOST_COARSE_ITERATIONS)

    def _descend(self, values: Floats, central: bool = False) -> Floats:
        def negligible(cost: float) -> float:
            return SETTLED * cost / self._count + self._jitter**2

        return self._descent.descend(values, negligible, MOST_ITERATIONS, central)

    def _verified(self, values: Floats) -> tuple[Floats, bool]:
        """Go on until no way down is shown by central slopes, neighbours or earlier trials."""
        descent = self._descent
        for _ in range(MOST_CHECKS):
            cost = descent.cost(values)
            unresolved = (cost**0.5 + self._jitter) ** 2 - cost
            tolerance = AT_MINIMUM * cost / self._count + unresolved
            slopes = self._differences.slopes(values, self._gaps, central=True)
            if np.isnan(slopes).any():
                break
            neighbours = descent.neighbours(values, slopes, tolerance / AT_MINIMUM)
            lowest = min([*self._tried.values(), *neighbours], key=descent.cost)
            gain = descent.gain_left(values, slopes)
            if max(gain, cost - descent.cost(lowest)) <= tolerance:
                return values, True
            lowest = self._descend(lowest, central=True)
            if cost - descent.cost(lowest) <= tolerance:
                # At a kink the slopes promise what no step gives. Allow them a standard error.
                return values, gain <= tolerance / AT_MINIMUM
            values = lowest
        return values, False

    def _model(self, values: Floats) -> list[Floats] | None:
        self._tried[values.tobytes()] = values
        return self._compute(values)

    def _descent_on(self, misfit: Misfit) -> Descent:
        return Descent(self._model, misfit, self._differences, self._bounds)

    @property
    def _count(self) -> int:
        return sum(map(len, self._data))

    @property
    def _jitter(self) -> float:
        """The length of the residuals that roughness alone would leave."""
        at_rest = [0 * data for data in self._data]
        return self._roughness * float(np.linalg.norm(self._gaps(at_rest)))

    def _misfits(self, values: Floats) -> list[Floats]:
        traces = self._model(values)
        assert traces is not None
        return [trace - data for trace, data in zip(traces, self._data, strict=True)]

    def _excess(self, values: Floats) -> float:
        """A thousandth of a trace's spread counts as noise too, so that exact data have some."""
        pairs = zip(self._misfits(values), self._data, strict=True)
        return max(_rms(gap) / (scatter(gap) + 1e-3 * np.std(data)) for gap, data in pairs)

    def _noises(self, values: Floats) -> Floats:
        """Each trace's, as if its samples were independent."""
        noises = [_rms(gap) * _correlation_length(gap) ** 0.5 for gap in self._misfits(values)]
        freedom = (self._count - len(values)) / self._count
        floor = 1e-12 * np.array([*map(np.std, self._data)])
        return np.maximum(np.array(noises) / freedom**0.5, floor)

    def _gaps(self, traces: list[Floats]) -> Floats:
        parts = zip(self._weights, traces, self._data, strict=True)
        return np.concatenate([weight * (trace - data) for weight, trace, data in parts])

    def _energy_gaps(self, traces: list[Floats]) -> Floats:
        """For each trace: the share of its energy that has come by each sample, and its size."""
        gaps: list[Floats] = []
        for trace, data in zip(traces, self._data, strict=True):
            measured = np.cumsum(data**2)
            computed = np.cumsum(trace**2) + 1e-60 * measured
            timing = computed / computed[-1] - measured / measured[-1]
            gaps.append(TIMING_WEIGHT * timing / len(data) ** 0.5)
            lead = LEAD_WEIGHT * timing.mean()  # It has a slope even where no pulses overlap.
            # Unless it is tamed, a size far off would drive every unknown to help it.
            size = np.arcsinh(np.log(computed[-1] / measured[-1]) / 2)
            gaps.append(np.array([lead, size]))
        return np.concatenate(gaps)

    def _judged(self, values: Floats, converged: bool) -> Estimate:
        self._weights = 1 / self._noises(values)
        slopes = np.nan_to_num(self._differences.slopes(values, self._gaps, central=True))
        sizes = np.linalg.norm(slopes, axis=0)
        left, shares, mixtures = np.linalg.svd(slopes / (sizes + 1e-300), full_matrices=False)
        # Where the slopes are exact, they resolve a narrower valley.
        known = shares > min(SAME, 3 * self._differences.effect)
        inverse = mixtures[known].T / shares[known] / np.where(sizes, sizes, np.inf)[:, None]
        spreads = np.linalg.norm(inverse, axis=1)
        is_free = (np.abs(mixtures[~known]) > 0.1).any(axis=0)
        is_confused = (np.abs(mixtures[shares < ALIKE]) > 0.1).any(axis=0) & (sizes > 0)
        directions = inverse / (spreads[:, None] + 1e-300)
        here = self._gaps(self._model(values) or [])
        basis = left[:, known]

        def gain_for(traces: list[Floats]) -> float:
            before, after = (gaps - basis @ (basis.T @ gaps) for gaps in (here, self._gaps(traces)))
            variance = _rms(after) ** 2 * _correlation_length(after) + 1e-300
            return float(before @ before - after @ after) / variance

        return Estimate(
            values,
            np.where(is_free, np.inf, spreads),
            directions @ directions.T,
            np.flatnonzero(is_confused).tolist(),
            converged,
            self._excess(values),
            self._differences.lengths,
            lambda traces: inverse @ basis.T @ (here - self._gaps(traces)),
            gain_for,
        )


def _roughly(cost: float) -> float:
    """The gain in matching energies that is not worth more runs: they only give a start."""
    return 1e-3 + cost / 10


def with_offset(traces: list[Floats], index: int, offset: float) -> list[Floats]:
    return [trace + offset * (place == index) for place, trace in enumerate(traces)]


def scatter(values: Floats) -> float:
    """The size of the noise in a smooth curve, if it is independent from sample to sample."""
    return _rms(np.diff(values)) / 2**0.5


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300))


def _correlation_length(values: Floats) -> float:
    """How many samples in a row are worth one: filtered noise and a wrong model both persist."""
    spectrum = np.abs(np.fft.rfft(values, 2 * len(values))) ** 2
    products = np.fft.irfft(spectrum)[: len(values)]
    correlations = products[1:] / (products[0] + 1e-300)
    if correlations[0] < 2 / len(values) ** 0.5:
        return 1.0
    return float(1 + 2 * correlations[np.logical_and.accumulate(correlations > 0)].sum())
