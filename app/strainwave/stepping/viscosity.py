"""Damping fronts in an explicit run. Until there is one, it costs next to nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from strainwave.assembly.terminals import Field
from strainwave.parallel import Floats, largest, most
from strainwave.problem.level import Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.damping import FrontDamping
from strainwave_forms.explicit import front_viscosity
from strainwave_forms.increment import Increment
from strainwave_forms.stable import losses

LINEAR = 0.3
"""A linear front's relaxation time, in node crossings. These steps disperse more."""
FREE_EXCESS, MOST_EXCESS = 0.05, 1.0
"""The usual step has room for the first. More than the second would shorten it too far."""
STEPS_BETWEEN, QUIET_STEPS, ROUGH = 4, 32, 0.5


@dataclass
class _Alert:
    alert_steps: int = 0
    """For how many more steps the sensor listens."""
    loudest_acceleration: float = 0.0
    most_excess: float = 0.0
    shock_loss: float = 0.0


class FrontViscosity:
    """`trial` is the displacement that a step is trying."""

    def __init__(self, problem: Problem, memory: Memory, trial: Field) -> None:
        self._problem, self._memory, self._alert = problem, memory, memory.record(_Alert)
        self._trial, self._dt = trial, problem.assembler.constant(1.0)

    @property
    def most(self) -> float:
        """The most by which the stress leads, in steps."""
        return self._alert.most_excess

    @property
    def shock_loss(self) -> float:
        return self._alert.shock_loss

    def settle(self) -> None:
        """Set up for a level that is new to this mesh."""
        if self._alert.alert_steps:
            self.keep_old_level()
            self._fronts.settle()

    def prepare(self, dt: float, limit: float) -> Callable[[Floats], None] | None:
        """What adds the viscous force, as far as the stability `limit` leaves room for it."""
        self._dt.value = dt
        if not self.most:
            return None
        self._fronts.prepare(dt, speed=0.0)
        excess, room = self._excess.array, ((0.97 * limit / dt) ** 2 - 1) / 2
        np.clip(excess, 0, max(min(room, MOST_EXCESS), 0), out=excess)
        return self._add

    def keep_old_level(self) -> None:
        if self._alert.alert_steps:
            step = self._step
            step.old_u.array[:], step.old_v.array[:] = step.new_u.array, step.new_v.array

    def follow(self, step: int, dt: float, limit: float, loudness: Sequence[float]) -> None:
        """Take in a new level, with this rank's largest acceleration and largest change of it."""
        alert, comm = self._alert, self._problem.comm
        if not alert.alert_steps:
            if not step % STEPS_BETWEEN and self._is_rough(most(comm, loudness), limit / dt):
                alert.alert_steps = QUIET_STEPS
                self.keep_old_level()
                self._fronts.restart()
                self._fronts.follow(dt, rate=0.0)
            return
        self._fronts.follow(dt, rate=0.0)
        wanted = largest(comm, self._fronts.relaxation) / dt
        damped = wanted > FREE_EXCESS / 5
        alert.alert_steps = QUIET_STEPS if damped else alert.alert_steps - 1
        alert.most_excess *= alert.alert_steps > 0
        if damped:
            needed = MOST_EXCESS if wanted > FREE_EXCESS else FREE_EXCESS
            alert.most_excess = max(alert.most_excess, needed)
        if damped and not (step % STEPS_BETWEEN or self._problem.is_linear):
            alert.shock_loss += STEPS_BETWEEN * self._in_shocks()["in_shocks"]

    def _is_rough(self, loudness: Sequence[float], steps_per_crossing: float) -> bool:
        """Whether the acceleration changes by much of its size while a wave crosses a node."""
        alert, (size, jump) = self._alert, loudness
        alert.loudest_acceleration = max(size, 0.98 * alert.loudest_acceleration)
        return steps_per_crossing * jump > ROUGH * alert.loudest_acceleration

    @cached_property
    def _step(self) -> Increment:
        problem, old_u, old_v = self._problem, self._problem.function(), self._problem.function()
        return Increment(problem.body, old_u, problem.u, old_v, problem.v, self._dt, 1, 1)

    @cached_property
    def _excess(self) -> Field:
        return self._problem.assembler.cell_function()

    @cached_property
    def _fronts(self) -> FrontDamping:
        problem, excess = self._problem, self._excess.array
        return FrontDamping(problem, self._memory, self._step, excess, problem.a.array, LINEAR)

    @cached_property
    def _add(self) -> Callable[[Floats], None]:
        problem = self._problem
        fields = problem.u, self._trial, self._excess, self._dt, problem.test
        return problem.assembler.vector(partial(front_viscosity, problem.body, *fields))

    @cached_property
    def _in_shocks(self) -> Callable[[], dict[str, float]]:
        step = self._step
        return self._problem.summary(lambda: ({"in_shocks": losses(step).in_shocks}, {}), hot=True)
