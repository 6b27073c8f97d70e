"""When a damped body takes a step of backward Euler in place of its scheme's own.

The midpoint rule and HHT flip a velocity that viscosity or drag should stop within a step. A jump
in the data excites such motion, and two backward steps remove it at no cost to the order. That is
Rannacher's start for Crank and Nicolson's rule.
"""

import math
from dataclasses import dataclass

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
PEAK_SAMPLES = 257


@dataclass
class _Due:
    backward_steps: int = 0
    reversals: int = 0
    """Of the acceleration, in successive steps. Any oscillation has single ones."""


class BackwardSteps:
    """`switch` is 1 in a backward step and otherwise 0, for the forms."""

    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem, self._due = problem, memory.record(_Due)
        self._is_damped = problem.body.viscosity is not None or problem.body.drag is not None
        self.switch: Expr = problem.assembler.constant(0.0) if self._is_damped else 0
        self._steps = 0
        # A stiffly damped velocity follows a force, a held velocity or a held displacement's rate.
        self._data = [(line, False) for load in problem.loads.sources for line in load.timelines]
        for held in problem.dirichlet.each:
            lines = held.datum.timelines if held.order < 2 else []
            self._data += [(line, held.order == 0) for line in lines]

    def choose(self, level: Level, end: float) -> bool:
        """Whether the step to `end` is a backward one."""
        if not self._is_damped:
            return False
        dt = end - level.t
        self._steps = self._due.backward_steps
        if self._is_stiff(dt):
            if level.step == 0 and self._initial_decay(dt) * dt > FLIPS_FROM:
                self._steps = STEPS
            if any(_jumps(line, is_travel, level.t, end) for line, is_travel in self._data):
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


def _jumps(line: Timeline, is_travel: bool, start: float, end: float) -> bool:
    if line.is_smooth(start, end):
        return False
    # A jump in the very middle of the step shows only in a part of it.
    ends = end, start + 0.7 * (end - start)
    return any(_flip(line, is_travel, start, each) > JUMP for each in ends)


def _flip(line: Timeline, is_travel: bool, start: float, end: float) -> float:
    """Twice a datum's mean less its values at the two levels, over its peak so far.

    That is how far the midpoint rule puts a stiffly damped velocity off.
    """
    past = np.linspace(0, end, PEAK_SAMPLES)
    if is_travel:
        hair = 1e-6 * (end - start)
        before, first, last, after = line.values(np.array([start - hair, start, end, end + hair]))
        ends = np.nan_to_num([first - before, after - last]) / hair
        mean = (last - first) / (end - start)
        history = np.diff(line.values(past)) / past[1]
    else:
        ends = line.values(np.array([start, end]))
        mean = line.mean(start, end)
        history = line.values(past)
    peak = np.nanmax(np.abs([mean, *ends, *history]))
    return float(abs(2 * mean - ends.sum()) / (peak + 1e-300))
