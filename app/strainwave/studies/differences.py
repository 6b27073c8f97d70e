"""Slopes of a model's traces by differences, whose steps are sized by their effect.

A share of a value is no guide to its step. The value may be 0, or a clock's time with a large
offset, or a beta so near the strain limit that a small share of it steps over the limit.
"""

import math
from collections.abc import Callable

import numpy as np

from strainwave.parallel import Floats

type Model = Callable[[Floats], list[Floats] | None]
"""The traces for some values of the unknowns, or None if they cannot be computed."""
type Misfit = Callable[[list[Floats]], Floats]
"""The residuals of some traces, whose sum of squares is to be least."""

SLACK = 10
"""A step is kept while its effect is within this factor of the wanted one."""
MOST_TRIES = 8
LARGEST_RESIZE = 1000
"""Of a step in one try. With MOST_TRIES, it spans the sizes that units give to numbers."""
LONGEST_STEP = 1000
"""Times the value, or times 1. An unknown with no effect over such a step has none."""


class Differences:
    """A step's effect is the largest change of a trace, as a share of that trace's size."""

    def __init__(
        self, model: Model, data: list[Floats], start: Floats, bounds: Floats, roughness: float
    ) -> None:
        self._model = model
        self._data_sizes = np.array([*map(np.linalg.norm, data)])
        self._bounds = bounds
        self._least_effect = SLACK * roughness
        self.effect = roughness**0.5
        """That of each step. It balances a slope's errors from roughness and from curvature."""
        # A round number might be a whole number of periods, which has no effect.
        self.steps = self.effect * np.where(start == 0, 1, np.abs(start)) * math.pi / 4
        # Down comes first, since a lower beta never meets the strain limit.
        self._directions = -np.ones(len(start))
        self.lengths = self.steps / self.effect
        """How far each unknown must move, on its latest slope, to change a trace wholly."""

    def slopes(self, values: Floats, misfit: Misfit, central: bool = False) -> Floats:
        """The Jacobian.

        A column is 0 if roughness hides it, and NaN if the model fails on both sides, however near.
        """
        here = self._model(values)
        assert here is not None
        columns = []
        for index in range(len(values)):
            self._resize(values, index)
            effect = self._effect_of_step(values, index)
            # Where no step has the wanted effect, a slope says little about longer moves.
            usual = np.clip(effect, self.effect / SLACK, self.effect * SLACK)
            self.lengths[index] = self.steps[index] / usual
            if effect <= self._least_effect:
                columns.append(0 * misfit(here))
                continue
            sides = self._sides(values, index, central)
            slopes = [(misfit(traces) - misfit(here)) / step for step, traces in sides]
            columns.append(np.mean(slopes, axis=0) if slopes else np.nan * misfit(here))
        return np.transpose(columns)

    def _sides(self, values: Floats, index: int, both: bool) -> list[tuple[float, list[Floats]]]:
        """Steps and their traces. Where one side is out of bounds or fails, the other serves."""
        low, high = self._bounds[:, index]
        sides = []
        first = self._directions[index] * self.steps[index]
        for step in (first, -first):
            moved = values.copy()
            moved[index] += step
            if low < moved[index] < high and (traces := self._model(moved)) is not None:
                sides.append((step, traces))
                if not both:
                    break
        return sides

    def _resize(self, values: Floats, index: int) -> None:
        before = self.steps[index]
        self._search(values, index)
        if self.steps[index] < before / LARGEST_RESIZE and self._is_too_long(values, index):
            # The model jumps at this very value, as a step load does on a time level.
            self._directions[index] *= -1
            self.steps[index] = before
            self._search(values, index)

    def _is_too_long(self, values: Floats, index: int) -> bool:
        return SLACK * self.effect < self._effect_of_step(values, index) < math.inf

    def _search(self, values: Floats, index: int) -> None:
        """Find a step that has the wanted effect, between ones too short and too long."""
        value = values[index]
        room = np.abs(self._bounds[:, index] - value).max()
        longest = min(LONGEST_STEP * max(abs(value), 1), room / 2)
        shortest = 1000 * math.ulp(value)  # Rounding then spoils a slope by 0.1% at most.
        too_short = 0.0
        too_long = math.inf
        for _ in range(MOST_TRIES):
            step = self.steps[index]
            excess = self._effect_of_step(values, index) / self.effect
            if 1 / SLACK <= excess <= SLACK:
                return
            if excess < 1:
                too_short = step
            else:
                too_long = step
            resized = step / np.clip(excess, 1 / LARGEST_RESIZE, LARGEST_RESIZE)
            if not too_short < resized < too_long:
                resized = math.sqrt(too_short * too_long)
            resized = np.clip(resized, shortest, longest)
            if 1 / 2 < resized / step < 2:
                break
            self.steps[index] = resized
        if too_short and too_long < math.inf:
            # Between the two, the model jumps or begins to fail. A staircase has a slope too.
            self.steps[index] = too_short
            if self._effect_of_step(values, index) <= self._least_effect:
                self.steps[index] = too_long

    def _effect_of_step(self, values: Floats, index: int) -> float:
        here = self._model(values)
        assert here is not None
        sizes = np.array([*map(np.linalg.norm, here)])
        # With a load of 0, say, a trace is 0 or mere rounding. Then the data give its size.
        is_void = (sizes == 0) | ((values[index] == 0) & (sizes < self._data_sizes))
        sizes = np.where(is_void, self._data_sizes, sizes)
        for _, traces in self._sides(values, index, both=False):
            changes = [np.linalg.norm(new - old) for new, old in zip(traces, here, strict=True)]
            return float(np.max(changes / sizes))
        return math.inf
