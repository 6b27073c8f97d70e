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
        self._data = data
        self._bounds = bounds
        self._least_effect = SLACK * roughness
        self.effect = roughness**0.5
        """That of each step. It balances a slope's errors from roughness and from curvature."""
        # A round number might be a whole number of periods, which has no effect.
        self.steps = self.effect * np.where(start == 0, 1, np.abs(start)) * math.pi / 4

    @property
    def lengths(self) -> Floats:
        """How far each unknown must move, on its present slope, to change a trace wholly."""
        return self.steps / self.effect

    def slopes(self, values: Floats, misfit: Misfit, central: bool = False) -> Floats:
        """The Jacobian.

        A column is 0 if roughness hides it, and NaN if the model fails on both sides, however near.
        """
        here = self._model(values)
        assert here is not None
        columns = []
        for index in range(len(values)):
            self._resize(values, index)
            if self._effect_of_step(values, index) <= self._least_effect:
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
        # Down comes first, since a lower beta never meets the strain limit.
        for step in (-self.steps[index], self.steps[index]):
            moved = values.copy()
            moved[index] += step
            if low < moved[index] < high and (traces := self._model(moved)) is not None:
                sides.append((step, traces))
                if not both:
                    break
        return sides

    def _resize(self, values: Floats, index: int) -> None:
        """Search for a step that has the wanted effect, between ones too short and too long."""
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
        for _, traces in self._sides(values, index, both=False):
            return max(
                float(np.linalg.norm(new - old) / (np.linalg.norm(old) or np.linalg.norm(data)))
                for new, old, data in zip(traces, here, self._data, strict=True)
            )
        return math.inf
