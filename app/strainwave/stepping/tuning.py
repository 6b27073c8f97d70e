"""Keeps the inertia of strainwave_forms.phase tuned to the step and to the stiffness."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from strainwave.parallel import Floats
from strainwave.problem.level import Level, Memory
from strainwave.problem.mass import MassSolver
from strainwave.problem.problem import Problem
from strainwave.stepping.lightening import Lightening
from strainwave_forms.phase import TunedBody
from strainwave_forms.scheme import FLIPS_FROM

STEADY_STEPS, STIFFENING_STEPS = 3, 32


@dataclass
class _Tuned:
    tuned_dt: float = 0.0
    tuned_travel: float = 0.0
    """How far the waves went in a step when the inertia was tuned, or 0 if none had moved."""
    steps_at_dt: int = 0


class PhaseTuning:
    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem, self._tuned = problem, memory.record(_Tuned)
        plain, dim = problem.body, problem.domain.dim
        self._field = problem.cell_field("lightening", (dim, dim))
        self.body = TunedBody(**vars(plain), lightening=self._field)
        self._kinetic = problem.assembler.scalar(
            functools.partial(self.body.kinetic_energy, problem.v)
        )

    def load(self) -> None:
        """All that retuning needs, which nearly every run does within its first steps."""
        _ = self._lightening, self._heavy_mass, self._add_momentum

    def tune(self, dt: float | None = None) -> None:
        """Set the inertia for this step, or for the last one that it was set for."""
        self._tuned.tuned_dt = dt or self._tuned.tuned_dt
        if self._tuned.tuned_dt:
            self._lightening.fill(self._tuned.tuned_dt)

    def follow(self, level: Level, last_dt: float, speed: float) -> bool:
        """Count a step, and retune if it or the waves' speed has settled at a new value."""
        tuned, dt = self._tuned, level.dt
        steady = math.isclose(dt, last_dt, rel_tol=1e-6)
        tuned.steps_at_dt = tuned.steps_at_dt + 1 if steady else 0
        tuned.tuned_travel = tuned.tuned_travel or speed * tuned.tuned_dt
        new_step = not math.isclose(dt, tuned.tuned_dt, rel_tol=0.01)
        new_speed = not math.isclose(dt * speed, tuned.tuned_travel, rel_tol=0.05)
        steps = tuned.steps_at_dt
        if not ((new_step and steps >= STEADY_STEPS) or (new_speed and steps >= STIFFENING_STEPS)):
            return False
        tuned.steps_at_dt = 0
        if self._problem.viscous_decay * dt > FLIPS_FROM:
            self._retune_alone(level)
            tuned.tuned_travel = dt * speed
            return False
        # Short waves must be heavy, or the change would set them ringing. At a front they cannot.
        if self._retune(dt, self._heavy_mass) or self._retune(dt, self._mass):
            tuned.tuned_travel = dt * speed
        return True

    def _retune_alone(self, level: Level) -> None:
        """Keep the velocity, since a stiff viscosity would flip any change of it for ever.

        The kinetic energy changes by less than that viscosity takes in a step, and is booked so.
        """
        before = level.kinetic
        self.tune(level.dt)
        level.kinetic = self._kinetic()
        level.dissipated += before - level.kinetic

    def _retune(self, dt: float, mass: MassSolver) -> bool:
        """Change the inertia, and with it the velocity, so that momentum and energy are kept.

        Keeping v and keeping each node's momentum err on opposite sides. Between them lies a
        velocity with the same energy; if none has, nothing changes.
        """
        field, v = self._field.array, self._problem.v.array
        before = field.copy(), v.copy(), self._tuned.tuned_dt
        energy, lost = self._kinetic(), self._momentum()
        self.tune(dt)
        change = mass.solve(lost - self._momentum(), tolerance=1e-10)

        def gain(share: float) -> float:
            v[:] = before[1] + share * change
            return self._kinetic() - energy

        back, kept, forth = map(gain, (-1, 0, 1))
        slope, curve = (forth - back) / 2, (forth + back) / 2 - kept
        room = slope**2 - 4 * curve * kept
        if abs(kept) <= 1e-14 * energy:
            v[:] = before[1]
            return True
        if room > 0 and 0 < (share := -2 * kept / (slope + math.copysign(room**0.5, slope))) < 2:
            v[:] = before[1] + share * change
            return True
        field[:], v[:], self._tuned.tuned_dt = before
        return False

    def _momentum(self) -> Floats:
        self._add_momentum(momentum := np.zeros_like(self._problem.v.array))
        return momentum

    @functools.cached_property
    def _add_momentum(self) -> Callable[[Floats], None]:
        problem = self._problem
        return problem.assembler.vector(
            functools.partial(self.body.inertia, problem.v, problem.test)
        )

    @functools.cached_property
    def _lightening(self) -> Lightening:
        return Lightening(self._problem, self._field.array)

    @functools.cached_property
    def _mass(self) -> MassSolver:
        return self._problem.mass_solver(self.body)

    @functools.cached_property
    def _heavy_mass(self) -> MassSolver:
        return self._problem.mass_solver(replace(self.body, times=16))
