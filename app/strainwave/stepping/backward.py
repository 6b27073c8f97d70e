"""When a damped body takes a step of backward Euler in place of its scheme's own.

The midpoint rule and HHT flip a velocity that viscosity or drag should stop within a step. A jump
in the data excites such motion, and two backward steps remove it at no cost to the order. That is
Rannacher's start for Crank and Nicolson's rule.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strainwave.data.timeline import Timeline
from strainwave.parallel import Floats, summed
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr
from strainwave_forms.increment import decay
from strainwave_forms.scheme import FLIPS_FROM

STEPS = 2
JUMP = 0.1
"""The share of a datum's peak that a step's flip must reach. Noise in a record stays below it."""
OPPOSED = 0.3
"""The cosine between successive accelerations, negated, from which they count as reversed."""
PEAK_SAMPLES = 1025


@dataclass
class _Due:
    backward_steps: int = 0
    reversals: int = 0
    """Of the acceleration, in successive steps. Any oscillation has single ones."""


class BackwardSteps:
    """`switch` is 1 in a backward step and otherwise 0, for the forms."""

    def __init__(self, problem: Problem, memory: Memory, end: float) -> None:
        self._problem, self._due = problem, memory.record(_Due)
        self._is_damped = problem.body.viscosity is not None or problem.body.drag is not None
        self.switch: Expr = problem.assembler.constant(0.0) if self._is_damped else 0
        self._steps = 0
        loads = problem.loads.sources
        self._data = [_Datum(line, end) for load in loads for line in load.timelines]
        for held in problem.dirichlet.each:
            lines = held.datum.timelines if held.order < 2 else []
            self._data += [_Datum(line, end, held.order == 0) for line in lines]

    def choose(self, level: Level, end: float) -> bool:
        """Whether the step to `end` is a backward one."""
        if not self._is_damped:
            return False
        dt = end - level.t
        self._steps = self._due.backward_steps
        if self._is_stiff(dt):
            if level.step == 0 and self._initial_decay(dt) * dt > FLIPS_FROM:
                self._steps = STEPS
            if any(datum.jumps(level.t, end) for datum in self._data):
                self._steps = 1 + STEPS
        self.switch.value = bool(self._steps)
        return bool(self._steps)

    def follow(self, new_a: Floats, dt: float) -> None:
        """Take in a step that has succeeded, while the problem still holds the old level."""
        if not self._is_damped:
            return
        due = self._due
        # This finds the flips that the data do not foretell, as after a crack's jump.
        due.reversals = due.reversals + 1 if self._is_stiff(dt) and self._reverses(new_a) else 0
        due.backward_steps = STEPS if due.reversals > 1 else max(self._steps - 1, 0)

    def physical_share(self, dt: float) -> float:
        """Of the energy that a backward step removes, the part that shorter steps would too."""
        # The step's own damping is that of a viscosity of dt / 2.
        by_viscosity = self._problem.most_viscosity / (dt / 2)
        by_drag = self._problem.most_drag * dt / FLIPS_FROM
        return min(max(by_viscosity, by_drag), 1.0)

    def _is_stiff(self, dt: float) -> bool:
        return self._problem.most_drag * dt + self._problem.viscous_decay * dt > FLIPS_FROM

    def _initial_decay(self, dt: float) -> float:
        """The rate at which damping slows the motion that the first step begins with."""
        problem = self._problem
        body, v, a, step = problem.body, problem.v, problem.a, problem.assembler.constant(dt)
        found = problem.summary(lambda: (decay(body, v, step * a), {}), rule=problem.mass_rule)()
        return found["damping"] / found["mass"] if found["mass"] else 0.0

    def _reverses(self, new_a: Floats) -> bool:
        problem, own = self._problem, slice(self._problem.owned)
        old, new = (a[own] * ~problem.dirichlet.mask[own] for a in (problem.a.array, new_a))
        product, *squares = summed(problem.comm, [old @ new, old @ old, new @ new])
        return product < -OPPOSED * math.prod(map(math.sqrt, squares))


class _Datum:
    """What a stiffly damped velocity follows: a force, a velocity, or a displacement's rate."""

    def __init__(self, line: Timeline, end: float, is_displacement: bool = False) -> None:
        self._line, self._end, self._is_displacement = line, end, is_displacement

    def jumps(self, start: float, end: float) -> bool:
        # A jump in the very middle of the step shows only in a part of it.
        ends = end, start + 0.7 * (end - start)
        return any(self._flip(start, each) > JUMP * self._peak for each in ends)

    def _flip(self, start: float, end: float) -> float:
        """How far the midpoint rule puts that velocity off: twice the mean, less both levels."""
        line = self._line
        if not self._is_displacement:
            return abs(2 * line.mean(start, end) - line.values(np.array([start, end])).sum())
        # The slopes are taken outside the step, to see a kink that lies on a level.
        hair = 1e-6 * (end - start)
        times = np.array([start - hair, start, end, end + hair])
        before, mean, after = np.nan_to_num(np.diff(line.values(times)) / np.diff(times))
        return abs(2 * mean - before - after)

    @cached_property
    def _peak(self) -> float:
        if not self._is_displacement:
            return self._line.peak(self._end)
        times = np.linspace(0, self._end, PEAK_SAMPLES)
        return float(np.abs(np.diff(np.nan_to_num(self._line.values(times)))).max() / times[1])
