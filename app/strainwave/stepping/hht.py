"""The paper's scheme, with a watch on the energy that it can gain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from strainwave.case.settings import Time
from strainwave.errors import SolveError
from strainwave.parallel import warn
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.method import Method
from strainwave.stepping.newmark import TrialLevel
from strainwave_forms.algebra import Expr
from strainwave_forms.hht import hht
from strainwave_forms.increment import viscous

# The gain of energy, as a fraction of the most that has been put in.
SUSPECT_GAIN, RUNAWAY_GAIN = 0.05, 0.5
NEARLY_LINEAR = 0.01
"""Below this share of the strain limit, a gain is only the error of a load's first steps."""


@dataclass
class _Told:
    told_of_gain: bool = False


class HHT(Method):
    advice = 'HHT is stable for linear problems only: set time.scheme = "stable".'
    samples_loads = True

    def __init__(
        self, problem: Problem, time: Time, memory: Memory, dt: Expr, backward: Expr
    ) -> None:
        self._problem, self._told = problem, memory.record(_Told)
        scheme = hht(time.alpha, time.blend, problem.assembler.constant, backward)
        self.trial = TrialLevel(problem, problem.body, scheme)
        self._step = self.trial.increment(dt)

    def records(self) -> list[Callable[[], tuple]]:
        return [partial(viscous, self._step)] * (self._problem.body.viscosity is not None)

    def arrive(self, level: Level, last_dt: float, speed: float) -> bool:
        linear = level.saturation < NEARLY_LINEAR and not self._problem.case.material.has_own_law
        gain = -level.dissipated / level.peak_energy if level.peak_energy else 0.0
        if linear or gain <= SUSPECT_GAIN:
            return False
        found = f"HHT has gained {gain:.0%} of the energy put in. {self.advice}"
        if gain > RUNAWAY_GAIN:
            raise SolveError(f"stopped at t = {level.t:.6g}: {found}")
        if not self._told.told_of_gain:
            self._told.told_of_gain = True
            warn(self._problem.comm, f"by t = {level.t:.6g}, {found}")
        return False
