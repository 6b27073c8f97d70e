"""What the data and the waves ask of the steps and the mesh, beyond what a stepper knows."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strainwave.case.settings import MAX_STEPS, Time
from strainwave.errors import CaseError
from strainwave.measure.resolution import Resolution
from strainwave.measure.spectrum import spectrum_of
from strainwave.problem.drives import driven_traces, initial_traces
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.control import COURANT
from strainwave.stepping.landings import Landings
from strainwave.stepping.lookahead import Lookahead
from strainwave.stepping.sensor import node_share
from strainwave.stepping.stepper import Stepper, WaveStepper

DATA_LEVELS = 3
"""Data that change fast may halve an adaptive step this often."""
FEWEST_STEPS, MOST_HALVINGS, ALLOWED_SAG = 100, 9, 0.003
"""Without inertia: of a run; of its steps; and a datum's gap to its chord, over its peak."""


class Schedule[S: Stepper](Protocol):
    """It is made on the base mesh, with the initial fields set."""

    def prepare(self, problem: Problem, is_start: bool) -> None:
        """Take in the first level, before there is a stepper."""

    def data_level(self, t: float) -> float:
        """The level of refinement that the coming data need."""

    def longest_step(self, level: Level, stepper: S) -> float: ...

    def landing(self, start: float, end: float) -> float:
        """Where a step to `end` must stop, if that is sooner."""

    def crossed(self, level: Level, stepper: S) -> float:
        """How many nodes the waves crossed in the last step."""

    def follow(self, problem: Problem, level: Level, stepper: S, last: bool) -> None:
        """Take in a level, and warn if it is not resolved."""


@dataclass
class _Preload:
    speed_up: float = 1.0
    """How much faster the static preload has made the waves."""


class Waves:
    def __init__(self, problem: Problem, time: Time, memory: Memory) -> None:
        self._time, self._memory, self._preload = time, memory, memory.record(_Preload)
        self._rate, self._speed = problem.scales.rate, problem.scales.speed
        if time.step is None and not (steps := time.end * self._rate / COURANT) <= MAX_STEPS:
            raise CaseError(
                f"time.end: waves at this speed need about {steps:.2g} steps, and the limit is "
                f"{MAX_STEPS:.0e}. Check the units, or give a larger time.step."
            )
        self._mesh_levels = problem.case.adapt.levels if problem.case.adapt else 0
        spacing = COURANT / self._rate / 2 ** max(self._mesh_levels + 1, DATA_LEVELS)
        known = problem.case.exact is not None
        self._driven = [] if known else [*driven_traces(problem, time.end, spacing)]
        self._initial = [] if known else [*initial_traces(problem, spacing)]

    def prepare(self, problem: Problem, is_start: bool) -> None:
        """Judge the data against the mesh, and warn of any that it cannot carry."""
        if is_start and problem.case.initial.preloaded:
            problem.forget_scales()
            self._preload.speed_up = problem.scales.speed / self._speed
        rate = self._rate * self._preload.speed_up
        levels = max(self._mesh_levels, 0 if self._time.step else DATA_LEVELS)
        self._lookahead = Lookahead(self._driven, rate, levels)
        spectra = [*filter(None, map(spectrum_of, self._driven + self._initial))]
        crossing = 2.0**-self._mesh_levels / (rate * problem.scales.slowness)
        self.resolution = Resolution(problem, self._memory, spectra, crossing)
        self.resolution.check_data(node_share(problem.degree))

    def data_level(self, t: float) -> float:
        return self._lookahead.level(t)

    def longest_step(self, level: Level, stepper: WaveStepper) -> float:
        if not level.step:
            return stepper.longest_step
        data_rate = self._lookahead.least_rate(level.t)
        longest = min(stepper.longest_step, COURANT / data_rate if data_rate else math.inf)
        return self.resolution.step_in_phase(stepper.dispersion, longest)

    def landing(self, start: float, end: float) -> float:
        return end

    def crossed(self, level: Level, stepper: WaveStepper) -> float:
        return max(stepper.rate, self._lookahead.least_rate(level.t)) * level.dt

    def follow(self, problem: Problem, level: Level, stepper: WaveStepper, last: bool) -> None:
        self.resolution.follow(problem, level, stepper.dispersion, last)
        if last and stepper.shock_loss is not None:
            self.resolution.check_loss(level, stepper.shock_loss)


class SlowLoads:
    """With no inertia, steps are short enough for every datum to be straight within them."""

    def __init__(self, problem: Problem, time: Time, memory: Memory) -> None:
        self._landings = Landings(problem, time.end)
        self._spacing = time.end / FEWEST_STEPS / 2**MOST_HALVINGS
        times = self._spacing * np.arange(FEWEST_STEPS * 2**MOST_HALVINGS + 1)
        lines = [line for source in problem.loads.sources for line in source.timelines]
        lines += [
            line for constraint in problem.dirichlet.each for line in constraint.datum.timelines
        ]
        # Means, so that no pulse falls between the samples.
        values = np.nan_to_num([line.means(times) for line in lines]).reshape(-1, len(times) - 1)
        self._values = values / (np.abs(values).max(axis=1, keepdims=True) + 1e-300)

    def prepare(self, problem: Problem, is_start: bool) -> None:
        pass

    def data_level(self, t: float) -> float:
        return 0.0

    def longest_step(self, level: Level, stepper: Stepper) -> float:
        first, count = int(level.t / self._spacing), 2**MOST_HALVINGS
        while count > 2 and (ahead := self._values[:, first : first + count + 1]).size:
            chord = np.linspace(ahead[:, 0], ahead[:, -1], ahead.shape[1], axis=1)
            if np.abs(ahead - chord).max() <= ALLOWED_SAG:
                break
            count //= 2
        return min(stepper.longest_step, count * self._spacing)

    def landing(self, start: float, end: float) -> float:
        return self._landings.first(start, end)

    def crossed(self, level: Level, stepper: Stepper) -> float:
        return math.inf

    def follow(self, problem: Problem, level: Level, stepper: Stepper, last: bool) -> None:
        pass
