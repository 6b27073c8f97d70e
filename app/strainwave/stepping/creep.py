"""A viscous body with no inertia. Its rate is the second-order backward difference."""

import math
from dataclasses import dataclass

import numpy as np

from strainwave.parallel import Floats, largest, most, summed
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr
from strainwave_forms.increment import Increment, creep_loss

SUDDEN, NOTICEABLE = 3, 0.01
"""At a kink the rate changes so many times faster than before, and by this share of the fastest."""


@dataclass
class _Crept:
    farthest: float = 0.0
    """The largest norm of the displacement so far."""
    fastest: float = 0.0
    last_turn: float = 0.0
    """How fast the mean velocity changed in the last step."""
    after_kink: bool = False


class Creep:
    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem, self._crept = problem, memory.record(_Crept)
        self._gain, self._offset = problem.assembler.constant(0.0), problem.function()
        self._mean_v = problem.field("mean_v", problem.u.ufl_shape).reshape(-1)
        self._is_kink = False
        self._old_u, self._old_v = problem.function(), problem.function()
        self._distrust = problem.assembler.constant(0.0)
        levels = self._old_u, problem.u, self._old_v, problem.v
        step = Increment(problem.body, *levels, dt=1, work_weight=self._distrust)
        self._loss = problem.summary(lambda: ({"loss": creep_loss(step)}, {}))

    def rate_of(self, u: Expr) -> Expr:
        return self._gain * (u - self._problem.u) + self._offset

    def prepare(self, dt: float, level: Level) -> None:
        # After a much shorter step, the last slope says little.
        is_smooth = dt < 3 * level.dt and not self._crept.after_kink
        self._extrapolate(dt, dt / (dt + level.dt) * is_smooth)
        self._is_kink = False

    def restart_at_kink(self, u: Floats, dt: float) -> bool:
        """A difference across a jump in the rate would overshoot it, by half of the jump."""
        crept = self._crept
        change = largest(
            self._problem.comm, np.abs((u - self._problem.u.array) / dt - self._mean_v)
        )
        self._is_kink = change > SUDDEN * dt * crept.last_turn + NOTICEABLE * crept.fastest
        if self._is_kink:
            self._extrapolate(dt, 0.0)
        return self._is_kink

    def _has_held_kink(self, level: Level, dt: float) -> bool:
        """Whether a boundary's velocity has jumped, which makes the old level's rate stale."""
        lines = (line for each in self._problem.dirichlet.each for line in each.datum.timelines)
        return not all(line.is_smooth(level.t - level.dt / 2, level.t + dt) for line in lines)

    def _extrapolate(self, dt: float, share: float) -> None:
        self._gain.value, self._offset.array[:] = (1 + share) / dt, -share * self._mean_v

    def accept(self, u: Floats, dt: float, level: Level) -> tuple[float, float]:
        """Set the problem's u and v. Gives the step's loss, and its error over the largest u."""
        problem, crept, own = self._problem, self._crept, slice(self._problem.owned)
        moved = u - problem.u.array
        bend, self._mean_v[:] = (moved - dt * self._mean_v)[own], moved / dt
        self._old_u.array[:], self._old_v.array[:] = problem.u.array, problem.v.array
        problem.u.array[:], problem.v.array[:] = u, self._gain.value * moved + self._offset.array
        self._distrust.value = self._is_kink and self._has_held_kink(level, dt)
        loss = max(self._loss()["loss"], 0.0)
        turn, speed = most(problem.comm, [np.abs(x).max(initial=0.0) for x in (bend, self._mean_v)])
        crept.fastest, crept.after_kink = (
            max(crept.fastest, speed),
            self._is_kink and level.step > 0,
        )
        crept.last_turn = turn / dt**2 * (level.step > 0)
        bent, size = map(math.sqrt, summed(problem.comm, [bend @ bend, u[own] @ u[own]]))
        crept.farthest = max(crept.farthest, size)
        # The third difference of an exponential follows from its second.
        return loss, (bent / crept.farthest) ** 1.5 / 3 if size else 0.0
