"""Gauss-Newton steps within a trust region.

SciPy's least_squares takes three times the runs in a long curved valley, and cannot leave a start
on a bound. So only the linear problem of each step is SciPy's.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from strainwave.parallel import Floats
from strainwave.studies.differences import Differences, Misfit, Model

# The seeded problems of tests/test_estimate.py pin these.
FIRST_RADIUS = 0.5
SMALL_RADIUS = 0.05
"""Of the trust region, in the units of _Axes."""
LARGEST_ANGLE = 4.0
"""Of one step along an axis. It is a factor of 55 in a modulus."""
POOR_SHARE = 0.25
GOOD_SHARE = 0.75
"""Of the promised gain, at which the region shrinks or grows. These are the customary values."""
MOST_SHRINKS = 10
MOST_CORRECTIONS = 2
CORRECTION_DAMPING = 0.03
"""Keeps a correction across the valley, so that it does not undo the step along it."""
LINEAR_STEPS = 10
"""An axis is linear within this many difference steps of 0, and logarithmic beyond."""


class Descent:
    """The cost is the sum of the squares of a misfit."""

    def __init__(
        self, model: Model, misfit: Misfit, differences: Differences, bounds: Floats
    ) -> None:
        self._model = model
        self._misfit = misfit
        self._differences = differences
        self._bounds = bounds

    def cost(self, values: Floats) -> float:
        traces = self._model(values)
        return math.inf if traces is None else _squared(self._misfit(traces))

    def descend(
        self,
        values: Floats,
        negligible: Callable[[float], float],
        iterations: int,
        central: bool = False,
    ) -> Floats:
        """Go down until the gain that is left is `negligible` for the cost, or no step gains."""
        radius = FIRST_RADIUS
        for _ in range(iterations):
            cost = self.cost(values)
            slopes = np.nan_to_num(self._differences.slopes(values, self._misfit, central))
            if self.gain_left(values, slopes) <= negligible(cost):
                break
            values, radius = self._step(values, slopes, radius, negligible(cost))
            if cost - self.cost(values) <= negligible(cost) and radius < SMALL_RADIUS:
                # Short steps lead nowhere. A long one may clear a stretch where the model fails.
                leap = self._whole_step(values, slopes)
                if cost - self.cost(leap) <= negligible(cost):
                    break
                values = leap
                radius = FIRST_RADIUS
        return values

    def gain_left(self, values: Floats, slopes: Floats) -> float:
        """How much lower the cost could be within the bounds, if the model were linear."""
        residuals = self._residuals(values)
        step = _solve(slopes, residuals, self._bounds - values, self._differences.effect)
        return _squared(residuals) - _squared(residuals + slopes @ step)

    def neighbours(self, values: Floats, slopes: Floats, rise: float) -> list[Floats]:
        """Both ways along each principal axis, where the cost should be higher by `rise`.

        Unlike the slopes, their costs tell a minimum from a saddle, and from a dent that the
        model's roughness has made.
        """
        axes = _Axes(values, self._differences, self._bounds)
        _, steepness, directions = np.linalg.svd(slopes * axes.scales, full_matrices=False)
        lengths = rise**0.5 / np.maximum(steepness, rise**0.5 / FIRST_RADIUS)
        steps = directions * lengths[:, None]
        return [axes.moved(step) for step in [*steps, *-steps]]

    def _step(
        self, values: Floats, slopes: Floats, radius: float, negligible: float
    ) -> tuple[Floats, float]:
        """Lower values if there are any, and the next radius."""
        axes = _Axes(values, self._differences, self._bounds)
        slopes = slopes * axes.scales
        residuals = self._residuals(values)
        cost = _squared(residuals)
        keeps_signs = False
        for _ in range(MOST_SHRINKS):
            box = axes.box(radius, keeps_signs)
            step = _solve(slopes, residuals, box, self._differences.effect)
            promised = cost - _squared(residuals + slopes @ step)
            if self.cost(axes.moved(step)) < math.inf:
                step = self._corrected(axes, slopes, step, box, cost, promised)
            elif not keeps_signs and (axes.moved(step) * values < 0).any():
                keeps_signs = True  # A parameter may stand for a key that must be positive.
                continue
            gained = cost - self.cost(axes.moved(step))
            length = np.abs(step).max()
            if gained < POOR_SHARE * promised:
                radius = length / 3
            elif gained > GOOD_SHARE * promised:
                radius = max(radius, 2 * length)
            if gained > 0:
                return axes.moved(step), radius
            if promised <= negligible and radius < SMALL_RADIUS:
                break
        return values, 0.0

    def _whole_step(self, values: Floats, slopes: Floats) -> Floats:
        axes = _Axes(values, self._differences, self._bounds)
        box = axes.box(math.inf, keeps_signs=False)
        residuals = self._residuals(values)
        return axes.moved(_solve(slopes * axes.scales, residuals, box, self._differences.effect))

    def _corrected(
        self, axes: "_Axes", slopes: Floats, step: Floats, box: Floats, cost: float, promised: float
    ) -> Floats:
        """A straight step climbs the side of a curved valley. The same slopes lead back down."""
        for _ in range(MOST_CORRECTIONS):
            residuals = self._residuals(axes.moved(step))
            reached = _squared(residuals)
            if cost - reached > GOOD_SHARE * promised:
                break
            change = _solve(slopes, residuals, box - step, CORRECTION_DAMPING)
            hoped = _squared(residuals + slopes @ change)
            is_worth_a_run = min(cost, reached) - hoped > POOR_SHARE * promised
            if not (is_worth_a_run and self.cost(axes.moved(step + change)) < reached):
                break
            step = step + change
        return step

    def _residuals(self, values: Floats) -> Floats:
        traces = self._model(values)
        assert traces is not None
        return self._misfit(traces)


class _Axes:
    """Coordinates about some values, in which a step of 1 is a large change of any unknown.

    Each is a multiple of asinh(value / width), so a modulus moves by factors and a delay can
    pass through 0. The multiple keeps the steps of a large offset as short as its effect asks.
    """

    def __init__(self, values: Floats, differences: Differences, bounds: Floats) -> None:
        self._values = values
        self._bounds = bounds
        self._widths = LINEAR_STEPS * differences.steps
        self._sizes = np.hypot(values, self._widths)
        self.scales = np.minimum(self._sizes, differences.lengths)
        """The change of each value for a unit of a short step."""

    def moved(self, step: Floats) -> Floats:
        angles = step * self.scales / self._sizes
        moved = self._values * np.cosh(angles) + self._sizes * np.sinh(angles)
        return np.clip(moved, *self._bounds)

    def box(self, radius: float, keeps_signs: bool) -> Floats:
        """The least and the largest step along each axis."""
        low, high = self._bounds
        if keeps_signs:
            low = np.where(self._values > 0, np.maximum(low, self._values / 2), low)
            high = np.where(self._values < 0, np.minimum(high, self._values / 2), high)
        angles = np.arcsinh([low, high] / self._widths) - np.arcsinh(self._values / self._widths)
        angles = np.clip(angles, -LARGEST_ANGLE, LARGEST_ANGLE)
        return np.clip(angles * self._sizes / self.scales, -radius, radius)


def _solve(slopes: Floats, residuals: Floats, box: Floats, damping: float) -> Floats:
    """The step within the box that leaves the least residuals.

    A mixture of unknowns whose effect is below `damping` times their own is hardly moved.
    """
    size = np.linalg.norm(residuals) or 1
    units = np.linalg.norm(slopes, axis=0) / size
    units[units == 0] = 1
    matrix = np.vstack([slopes / (units * size), damping * np.eye(len(units))])
    target = np.append(-residuals / size, np.zeros(len(units)))
    return lsq_linear(matrix, target, box * units, method="bvls", tol=1e-14).x / units


def _squared(residuals: Floats) -> float:
    return float(residuals @ residuals)
