"""Choosing each step: from the wave speed and the error, landing on output times."""

import math
from dataclasses import dataclass

from strainwave.case.settings import Time
from strainwave.problem.level import Level, Memory

COURANT = 0.7
"""Here the phase errors of linear elements and of the midpoint rule cancel."""
SMALLEST_FRACTION, GROWTH, NOTCH = 1 / 16, 1.2, 0.9
MOST_HALVINGS, MOST_FAILURES = 16, 40
SLACK = 1e-9


@dataclass
class _Plan:
    frame_interval: float = 0.0
    planned_dt: float = 0.0
    retry_dt: float = 0.0
    """A limit on the step after a failure, or 0."""


class StepControl:
    def __init__(self, time: Time, frames: int, memory: Memory) -> None:
        self._plan = memory.record(_Plan)
        self._time, self._frames = time, frames
        self._failures, self._trouble_until = 0, -math.inf

    def start(self, level: Level, usual: float) -> None:
        self._plan.planned_dt = self._time.step or SMALLEST_FRACTION * usual
        self._plan.frame_interval = self._time.end / (self._frames - 1) if self._frames > 1 else 0.0
        level.is_frame = self._frames > 1

    @property
    def frame_interval(self) -> float:
        return self._plan.frame_interval

    def finished(self, level: Level) -> bool:
        return level.step > 0 and level.t >= self._time.end - SLACK * level.dt

    def next_time(self, level: Level, stable: float) -> float:
        target = self._time.end
        if grid := self._time.step or self._plan.frame_interval:
            landing = (_index(level.t, grid) + 1) * grid
            target = landing if landing < target - SLACK * grid else target
        longest = min(self._plan.planned_dt, self._plan.retry_dt or math.inf)
        if self._time.step is None and not self._plan.retry_dt and level.dt < longest / NOTCH:
            longest = max(longest, level.dt)  # An uneven step before a frame would do more harm.
        longest = longest if self._time.step else min(longest, stable)
        steps = math.ceil((target - level.t) / longest - 1e-6)
        return target if steps <= 1 else level.t + (target - level.t) / steps

    def succeeded(self, level: Level, start: float, longest: float, error: float) -> None:
        """`longest` is the step that the waves' speed and the coming data allow."""
        if self._time.step is None:
            by_error = level.dt * (self._time.tolerance / error) ** (1 / 3) if error else math.inf
            self._plan.planned_dt = _steadied(
                self._plan.planned_dt, max(by_error, SMALLEST_FRACTION * longest), longest
            )
        self._plan.retry_dt *= 2 if 2 * self._plan.retry_dt < self._plan.planned_dt else 0
        every = self._plan.frame_interval
        passed = every > 0 and _index(level.t, every) > _index(start, every)
        level.is_frame = self._frames > 0 and (passed or self.finished(level))

    def shorten(self, level: Level, end: float) -> None:
        self._plan.planned_dt = (end - level.t) / 2

    def can_retry(self, level: Level, end: float) -> bool:
        """Halve the step after a failure, unless failures keep time from advancing."""
        usual = min(self._plan.planned_dt, self._time.end)
        if level.t > self._trouble_until:
            self._failures, self._trouble_until = 0, level.t + usual
        self._failures += 1
        level.retries += 1
        self._plan.retry_dt = (end - level.t) / 2
        smallest = max(usual / 2**MOST_HALVINGS, 1e-13 * level.t)
        return self._failures < MOST_FAILURES and self._plan.retry_dt > smallest

    def stalled(self, level: Level) -> bool:
        """Whether steps have shrunk so far that the end is out of reach."""
        return self._plan.planned_dt < 1e-11 * level.t


def _steadied(planned: float, by_error: float, longest: float) -> float:
    """The step changes in notches, since the inertia is retuned after each."""
    wanted = min(by_error, longest)
    if wanted < 0.97 * planned:
        return min(wanted, NOTCH * planned)
    grows = min(by_error / 1.15, longest / 1.03) > planned
    return min(wanted, GROWTH * planned) if grows else planned


def _index(t: float, interval: float) -> int:
    return math.floor(t / interval * (1 + 1e-15) + SLACK)
