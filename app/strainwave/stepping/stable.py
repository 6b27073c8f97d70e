"""The default scheme: a tuned midpoint rule, damped at fronts. Only cracks let it gain energy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from strainwave.case.settings import Time
from strainwave.measure.energy import Energies
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.control import COURANT
from strainwave.stepping.damping import FrontDamping
from strainwave.stepping.lightening import longest_courant
from strainwave.stepping.method import Method
from strainwave.stepping.newmark import TrialLevel
from strainwave.stepping.tuning import PhaseTuning
from strainwave_forms.algebra import Expr
from strainwave_forms.phase import Dispersion
from strainwave_forms.stable import (
    LINEAR,
    Cracking,
    Damping,
    Losses,
    cracking,
    damping,
    losses,
    stable,
)

ROUND_OFF = 1e-13


@dataclass
class _Kept:
    excess: float = 0.0
    """The part of theta - 1/2 that is the same everywhere, and offsets what 1/2 would create."""
    shock_loss: float = 0.0


class Stable(Method):
    def __init__(
        self, problem: Problem, time: Time, memory: Memory, dt: Expr, backward: Expr
    ) -> None:
        self._problem, self._kept = problem, memory.record(_Kept)
        self._cracks = bool(problem.damage)
        self._uniform, self._tries = problem.assembler.constant(0.0), 0
        self._tuning, excess = PhaseTuning(problem, memory), problem.assembler.cell_function()
        self._excess, viscosity = self._uniform + excess, problem.body.viscosity
        scheme = stable(self._excess, None if viscosity is None else viscosity / dt, backward)
        self.trial = TrialLevel(problem, self._tuning.body, scheme)
        self._step = step = self.trial.increment(dt)
        self._fronts = FrontDamping(problem, memory, step, excess.array, self.trial.a.array, LINEAR)
        self.relaxation = self._fronts.relaxation
        self.dispersion = Dispersion(-1 / 12, 0, tuned_courant=longest_courant(problem))
        self.courant = min(COURANT, self.dispersion.tuned_courant)
        self.shock_loss = self._kept.shock_loss

    def records(self) -> list[Callable[[], tuple]]:
        records: list[Callable[[], tuple]] = [partial(losses, self._step)]
        records += [partial(cracking, self._step)] * self._cracks
        is_viscous = self._problem.body.viscosity is not None
        return records + [partial(damping, self._step, self._excess)] * is_viscous

    def start(self) -> None:
        self._tuning.load()

    def settle(self) -> None:
        self._tuning.tune()
        self._fronts.settle()

    def prepare(self, dt: float, speed: float) -> float:
        """A body that follows its load does not lag if both are weighted alike."""
        self._uniform.value, self._tries = self._kept.excess, 0
        return self._fronts.prepare(dt, speed)

    def needs_more(self, measured: Energies, level: Level) -> bool:
        """If the step gained energy, raise theta for another try. At 1 it cannot gain any."""
        (power, coupling, *_), excess = measured.read(Losses), float(self._uniform.value)
        # Theta acts on the strain's part of the step, which is at the new damage.
        released, stored = measured.read(Cracking) if self._cracks else (0.0, level.stored)
        gained = measured.last.stored - stored - (power - released)
        if gained <= ROUND_OFF * measured.last.stored or excess >= 0.5 or coupling <= 0:
            return False
        self._tries += 1
        enough = excess + 2 * gained / coupling
        self._uniform.value = min(enough, 0.5) if self._tries < 3 else 0.5
        return True

    def loss(self, measured: Energies, level: Level, supplied: float) -> float:
        gain = measured.last.stored - level.stored + (measured.last.fracture - level.fracture)
        return measured.read(Losses).power - gain

    def viscous_loss(self, measured: Energies, loss: float) -> float:
        return max(min(loss - measured.read(Damping).added, loss), 0.0)

    def leave(self, measured: Energies, loss: float, dt: float, rate: float) -> None:
        kept, (_, coupling, gain, in_shocks) = self._kept, measured.read(Losses)
        # Twice what this step needed, which is of first order in dt where all is smooth.
        kept.excess = min(2 * gain / coupling, 0.5) if coupling > 0 else 0.0
        self.shock_loss = kept.shock_loss = kept.shock_loss + min(in_shocks, loss)
        self._fronts.follow(dt, rate)

    def arrive(self, level: Level, last_dt: float, speed: float) -> bool:
        return self._tuning.follow(level, last_dt, speed)
