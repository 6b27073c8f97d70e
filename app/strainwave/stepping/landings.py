"""Where a quasi-static step must end early, because its body would remember what it skips.

A step sees its data at its end alone. That is enough for an elastic body. But creep follows
a load's whole course, and damage remembers its peaks.
"""

import numpy as np

from strainwave.data.timeline import Timeline
from strainwave.problem.problem import Problem

SKIPPED, STRAIGHT = 0.1, 0.01
"""Shares of a datum's peak: what a step may skip, and what a step that was cut may."""
MISSED = 0.002
"""The share of the skipped impulse that a step which was cut may get wrong."""
INSTANT = 1e-7
"""The share of the run in which a jump is crossed. There is a level on each side of it."""


class Landings:
    def __init__(self, problem: Problem, end: float) -> None:
        loads = [line for source in problem.loads.sources for line in source.timelines]
        held = problem.dirichlet.each
        velocities = [line for each in held if each.order == 1 for line in each.datum.timelines]
        places = [line for each in held if each.order == 0 for line in each.datum.timelines]
        # To cross a jump in a displacement at once would take an infinite viscous stress.
        followed = loads + velocities if problem.body.viscosity is not None else []
        peaked = loads + places if problem.damage else []
        self._followed = [(line, line.peak(end)) for line in followed]
        self._peaked = [(line, line.peak(end)) for line in peaked]
        self._instant = INSTANT * end
        self._last_cut = -1.0

    def first(self, start: float, end: float) -> float:
        """The time at which to end a step that would otherwise go on to `end`."""
        for line, peak in self._peaked:
            times, values = line.outline(start, end)
            beyond = np.abs(values - values.clip(*sorted(values[[0, -1]])))
            if beyond.max() > SKIPPED * peak:
                end = min(max(times[beyond.argmax()], start + self._instant), end)
        # A pulse that has cut one step is followed to the end of its tail.
        allowed = STRAIGHT if start == self._last_cut else SKIPPED
        for line, peak in self._followed:
            if end - start > 2 * self._instant and _sag(line, start, end)[0] > allowed * peak:
                end = self._last_cut = self._straight_until(line, start, end, peak)
        return float(end)

    def _straight_until(self, line: Timeline, start: float, end: float, peak: float) -> float:
        """By bisection, which stops just short of a jump."""
        impulse = _sag(line, start, end)[1]
        straight = start
        while end - straight > self._instant / 2:
            middle = (straight + end) / 2
            height, area = _sag(line, start, middle)
            # A long step to the foot of a short pulse could add more than the pulse holds.
            if height > STRAIGHT * peak or area > MISSED * impulse:
                end = middle
            else:
                straight = middle
        return max(straight, start + self._instant)


def _sag(line: Timeline, start: float, end: float) -> tuple[float, float]:
    """A datum's largest distance from its chord, and the area between the two."""
    times, values = line.outline(start, end)
    gaps = np.abs(values - np.interp(times, times[[0, -1]], values[[0, -1]]))
    return float(gaps.max()), float(np.trapezoid(gaps, times))
