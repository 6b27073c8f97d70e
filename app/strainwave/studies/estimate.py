"""Least squares on traces, and how far the result can be trusted. It knows no case."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from strainwave.parallel import Floats

STEP = 0.005
"""Of differences, in units of each unknown's size. Adaptive steps make shorter ones noisy."""
FIRST_REACH, MOST_ITERATIONS, MOST_WEIGHINGS = 0.25, 40, 6
ALIKE, SAME = 0.03, 0.003
"""A mixture of unknowns that has this share of their own effect is hard to tell, or impossible."""

type Model = Callable[[Floats], list[Floats] | None]
"""The traces for some unknowns of a size near 1, or None if they cannot be computed."""


class Estimate(NamedTuple):
    values: Floats
    errors: Floats
    """Infinite where the data do not fix the unknown."""
    correlations: Floats
    confused: list[int]
    """The unknowns that can stand in for each other."""
    converged: bool
    shift_for: Callable[[list[Floats]], Floats]
    """How the values would move, if the model gave these traces at them instead."""


class Estimator:
    def __init__(self, model: Model, data: list[Floats], start: Floats, bounds: Floats) -> None:
        self._model, self._data, self._start, self._bounds = model, data, start, bounds
        self._weights = np.array([1 / np.std(values) for values in data])

    def estimate(self) -> Estimate:
        """A wave that starts out of phase has no slope towards its place, but its energy has."""
        starts = [lambda: self._start, lambda: self._solve(self._start, self._energies, 1e-2)[0]]
        first = self._model(self._start)
        assert first is not None
        if min(map(correlation, first, self._data)) < 0.8:
            starts.reverse()
        best = self._solve(starts[0](), self._gaps, 1e-4)
        if self.excess(best[0]) > 2:
            best = min(best, self._solve(starts[1](), self._gaps, 1e-4), key=lambda fit: fit[1])
        values, _, converged = best
        # Each trace counts by its own noise, which only a fit shows.
        for _ in range(MOST_WEIGHINGS):
            weights = 1 / self._noises(values)
            if np.ptp(np.log(weights / self._weights)) < 0.2:
                break
            self._weights = weights
            values, _, converged = self._solve(values, self._gaps, 1e-4)
        return self._judged(values, converged)

    def excess(self, values: Floats) -> float:
        """The worst trace's misfit over what noise explains, or a thousandth of its spread."""
        pairs = zip(self._misfits(values), self._data, strict=True)
        return max(_rms(gap) / (_rms(np.diff(gap)) / 2**0.5 + 1e-3 * np.std(d)) for gap, d in pairs)

    def _misfits(self, values: Floats) -> list[Floats]:
        traces = self._model(values)
        assert traces is not None
        return [trace - data for trace, data in zip(traces, self._data, strict=True)]

    def _noises(self, values: Floats) -> Floats:
        """Each trace's, as if its samples were independent."""
        gaps, count = self._misfits(values), sum(map(len, self._data))
        noises = [_rms(gap) * _correlation_length(gap) ** 0.5 for gap in gaps]
        floor = 1e-12 * np.array([*map(np.std, self._data)])
        return np.maximum(np.array(noises) * (count / (count - len(values))) ** 0.5, floor)

    def _gaps(self, traces: list[Floats]) -> Floats:
        parts = zip(self._weights, traces, self._data, strict=True)
        return np.concatenate([weight * (trace - data) for weight, trace, data in parts])

    def _energies(self, traces: list[Floats]) -> Floats:
        pairs = zip(traces, self._data, strict=True)
        return np.concatenate(
            [np.cumsum(trace**2 - data**2) / (data @ data) for trace, data in pairs]
        )

    def _solve(
        self, start: Floats, misfit: Callable[[list[Floats]], Floats], tolerance: float
    ) -> tuple[Floats, float, bool]:
        # SciPy's first step is as long as its unknowns.
        shift, count = start - FIRST_REACH, sum(map(len, self._data))

        def residuals(moved: Floats) -> Floats:
            traces = self._model(moved + shift)
            return np.full(count, np.inf) if traces is None else misfit(traces)

        result = least_squares(
            residuals,
            start - shift,
            lambda moved: self._slopes(moved + shift, misfit, is_central=False),
            self._bounds - shift,
            xtol=tolerance,
            ftol=tolerance / 10,
            gtol=1e-12,
            max_nfev=MOST_ITERATIONS,
        )
        return result.x + shift, result.cost, result.status > 0

    def _slopes(
        self, values: Floats, misfit: Callable[[list[Floats]], Floats], is_central: bool
    ) -> Floats:
        """Where one side is out of bounds or fails, the other serves."""
        here, columns = self._model(values), []
        assert here is not None
        for unit, (low, high), value in zip(
            np.eye(len(values)), self._bounds.T, values, strict=True
        ):
            slopes: list[Floats] = []
            for step in STEP * max(abs(value), 0.1) * np.array([1, -1]):
                wanted = low < value + step < high and (is_central or not slopes)
                if wanted and (traces := self._model(values + step * unit)) is not None:
                    slopes.append((misfit(traces) - misfit(here)) / step)
            columns.append(np.mean(slopes or [0 * misfit(here)], axis=0))
        return np.transpose(columns)

    def _judged(self, values: Floats, converged: bool) -> Estimate:
        self._weights = 1 / self._noises(values)
        slopes = self._slopes(values, self._gaps, is_central=True)
        sizes = np.linalg.norm(slopes, axis=0)
        left, shares, mixtures = np.linalg.svd(slopes / (sizes + 1e-300), full_matrices=False)
        known = shares > SAME
        inverse = mixtures[known].T / shares[known] / (sizes[:, None] + 1e-300)
        spreads = np.linalg.norm(inverse, axis=1)
        is_free = (np.abs(mixtures[~known]) > 0.1).any(axis=0)
        confused = np.flatnonzero((np.abs(mixtures[shares < ALIKE]) > 0.1).any(axis=0)).tolist()
        directions = inverse / (spreads[:, None] + 1e-300)
        here = self._gaps(self._model(values) or [])
        return Estimate(
            values,
            np.where(is_free, np.inf, spreads),
            directions @ directions.T,
            confused,
            converged,
            lambda traces: inverse @ left[:, known].T @ (here - self._gaps(traces)),
        )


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
