"""One step of strainwave_forms.explicit, with no solve."""

import math
from typing import Any

import numpy as np

from strainwave.case.settings import Time
from strainwave.errors import CaseError, SolveError
from strainwave.fracture.growth import SHORTEST, Growth
from strainwave.parallel import Floats, largest, summed
from strainwave.problem.level import Level, Memory, Outcome
from strainwave.problem.problem import Problem
from strainwave.stepping.dashpots import LumpedDashpots
from strainwave.stepping.lumped import InternalForce, LumpedLoads, lumped_masses
from strainwave.stepping.stability import StepLimit
from strainwave.stepping.viscosity import FrontViscosity
from strainwave_forms.phase import Dispersion

SAFETY = 0.9
DRAG_SHARE = 0.25
"""The longest step, in units of the time in which drag slows the body by a factor of e."""


def dispersion_at(degree: int) -> Dispersion:
    return Dispersion(in_time=1 / 24, in_space=-1 / degree)


class ExplicitStepper:
    """A Stepper. Its `a` is the level's own acceleration.

    Only the displacement is tried out. Once that is admissible, one pass updates the problem.
    """

    advice = 'The implicit time.scheme = "stable" is the cure.'
    local_error = 0.0

    def __init__(self, problem: Problem, time: Time, memory: Memory) -> None:
        self._problem, self._fixed, self._u = problem, time.step, problem.function()
        masses, self._held = lumped_masses(problem), problem.dirichlet.dofs
        self._lightness = lightness = np.where(problem.dirichlet.mask, 0.0, 1 / masses)
        self._reactions = problem.field("reactions", problem.u.ufl_shape).reshape(-1)
        self.dispersion = dispersion_at(problem.degree)

        self._force, self._loads = InternalForce(problem, self._u), LumpedLoads(problem, lightness)
        self.limit = StepLimit(problem, memory, self._force, lightness, self.advice)
        self._viscosity = FrontViscosity(problem, memory, self._u)
        self._growth = Growth(problem, memory, self._u) if problem.damage else None
        absorbs = problem.loads.absorbing is not None
        self._dashpots = LumpedDashpots(problem, lightness) if absorbs else None

        drag = problem.body.drag
        resistances = None if drag is None else lumped_masses(problem, drag)
        self._drag = None if resistances is None else resistances * lightness
        drags = 0.0 if self._drag is None else largest(problem.comm, self._drag)
        self._drag_step = DRAG_SHARE / drags if drags else math.inf
        masses[problem.owned :] = 0.0
        self._old = problem.u.array, problem.v.array
        self._masses, self._held_v = masses, np.zeros_like(masses)
        fuse, old = problem.assembler.fuse, [f.array for f in (problem.u, problem.v, problem.a)]
        new, loads, held = (self._u.array, self._force.values), self._loads, self._held
        self._drift = fuse(_drift, *old, *new, loads.kick)
        more = loads.last, loads.mean, loads.kick, self._drag
        heard = self._dashpots.elsewhere if self._dashpots else None
        self._kick = fuse(_kick, *old, *new, lightness, masses, *more, heard)
        at_held = self._held_v, masses, self._reactions, resistances
        self._hold = fuse(_hold, held, *old[:2], *new, *at_held)

    @property
    def rate(self) -> float:
        return 1 / self.limit.step

    @property
    def longest_step(self) -> float:
        usual = min(self.stable_step, self._drag_step)
        return self._growth.longest_step(usual, SHORTEST) if self._growth else usual

    @property
    def stable_step(self) -> float:
        return SAFETY * self.limit.step / math.sqrt(1 + 2 * self._viscosity.most)

    @property
    def shock_loss(self) -> float:
        return self._viscosity.shock_loss

    def start(self, level: Level) -> None:
        if not (is_sound := self._settle(level)) and self._problem.most_viscosity:
            raise CaseError(
                "material.viscosity: strain + viscosity * rate is past the limit at t = 0, as a "
                f"jump in velocity makes it. Let the velocity rise from 0. {self.advice}"
            )
        if not is_sound:
            raise CaseError("initial: the energy of these data is not finite. Check the units.")
        if self._fixed and (fault := self.limit.fault(self._fixed)):
            raise CaseError(f"time.step: {fault}")
        if self._fixed and self._fixed > 2 * self._drag_step:
            self._problem.domain.warn_once(
                f"time.step is too long for material.drag. Make it {self._drag_step:.3g} or less."
            )

    def adopt(self, level: Level) -> None:
        before = level.energy
        if not self._settle(level):
            raise SolveError(f"stopped at t = {level.t:.6g}: the new mesh cannot hold the strain.")
        level.lose(before - level.energy)

    def step(self, level: Level, end: float) -> Outcome:
        problem, start, dt, held = self._problem, level.t, end - level.t, self._held
        if self._fixed and (fault := self.limit.fault(dt)):
            raise SolveError(f"stopped at t = {start:.6g}: time.step {fault}")
        self._loads.prepare(start, end)
        self._drift(dt)
        problem.dirichlet.advance(start, end, self._old, self._u.array, self._held_v)
        if self._force.rate is not None:
            self._force.rate.array[:] = (self._u.array - problem.u.array) / dt
        if (outcome := self._find_forces(dt)) is not Outcome.DONE:
            return outcome

        self._loads.accept()
        self._viscosity.keep_old_level()
        if self._dashpots:
            self._dashpots.keep_old_level()
        change = self._held_v[held] - problem.v.array[held]
        passed = problem.loads.passed_on(start, end, problem.u.array, self._u.array)
        by_held, dragged = self._hold()
        kinetic, by_loads, absorbed, *loudness = self._kick(dt)
        absorbed += dragged
        problem.a.array[held] = change / dt
        if self._dashpots:
            kinetic += self._dashpots.apply(dt / 2, self._masses)
            absorbed += self._dashpots.work()
        kinetic, supplied, absorbed = summed(problem.comm, [kinetic, by_held + by_loads, absorbed])
        absorbed += dt * self._force.measured.viscous_power
        self._viscosity.follow(level.step, dt, self.limit.step, loudness)
        before = level.energy
        level.t, level.dt, level.step = end, dt, level.step + 1
        self._record(level, kinetic)
        level.book(
            supplied - passed, absorbed - passed, supplied - absorbed - (level.energy - before)
        )
        self.limit.watch(level)
        return Outcome.DONE

    def _find_forces(self, dt: float) -> Outcome:
        if growth := self._growth:
            may_shorten = not self._fixed and dt > 1.5 * SHORTEST * self.stable_step
            if (outcome := growth.follow(may_shorten)) is not Outcome.DONE:
                return outcome
        if not self._force.evaluate(self._viscosity.prepare(dt, self.limit.step), is_clear=True):
            return growth.reject(Outcome.FAILED) if growth else Outcome.FAILED
        if growth:
            growth.accept(dt)
        return Outcome.DONE

    def _settle(self, level: Level) -> bool:
        problem, free = self._problem, self._lightness > 0
        self._u.array[:], v = problem.u.array, problem.v.array
        if self._force.rate is not None:
            self._force.rate.array[:] = v
        self._viscosity.settle()
        if not self._force.evaluate():
            return False
        forces: Floats = self._loads.settle(level.t) - self._force.values
        np.multiply(forces, self._lightness, out=problem.a.array, where=free)
        if self._drag is not None:
            problem.a.array[:] -= self._drag * v
        if self._dashpots:
            self._dashpots.apply(0.0, self._masses)
        self._reactions[self._held] = self._force.values[self._held]
        self._record(level, *summed(problem.comm, [float(self._masses * v @ v) / 2]))
        return math.isfinite(level.energy)

    def _record(self, level: Level, kinetic: float) -> None:
        measured = self._force.measured
        level.kinetic, level.stored, level.fracture = kinetic, measured.stored, measured.fracture
        level.max_strain, level.saturation = measured.max_strain, measured.saturation
        level.peak_strain = max(level.peak_strain, level.max_strain)
        self.limit.follow(measured.stiffening)
        has_changed = level.saturation or self._growth or self._problem.case.material.has_own_law
        if self._dashpots and has_changed:
            self._dashpots.update()


def _drift(u: Any, v: Any, a: Any, new_u: Any, forces: Any, kick: Any, dt: Any) -> None:
    halfway = v + dt / 2 * a
    new_u[:], forces[:] = u + dt * (halfway if kick is None else halfway + kick), 0.0


def _hold(
    held: Any,
    u: Any,
    v: Any,
    new_u: Any,
    forces: Any,
    new_v: Any,
    masses: Any,
    reactions: Any,
    resistances: Any,
) -> tuple:
    """Sets the held velocities. Gives the work of their supports, and what drag takes of it."""
    mass, before, after = masses[held], v[held], new_v[held]
    moved = (new_u[held] - u[held]) * (mass > 0)
    dragged = (0.0 if resistances is None else resistances[held]) * (before + after) * moved
    work = (reactions[held] + forces[held]) * moved + dragged
    work = work + mass * (after * after - before * before)
    v[held], reactions[held] = after, forces[held]
    return (work / 2).sum(), (dragged / 2).sum()


def _kick(
    u: Any,
    v: Any,
    a: Any,
    new_u: Any,
    forces: Any,
    lightness: Any,
    masses: Any,
    load: Any,
    mean_load: Any,
    kick: Any,
    drag: Any,
    heard: Any,
    dt: Any,
) -> tuple:
    """Gives the kinetic energy, the work of loads and of drag, and the most of a and its change.

    Dashpots have yet to correct their nodes' acceleration, so those are not `heard`.
    """
    before, old_v = a * (lightness > 0), 1.0 * v
    work = dragged = 0.0 * masses
    after = (-forces if load is None else load - forces) * lightness
    v += dt / 2 * (before + after) + (0.0 if kick is None else 2 * kick)
    if drag is not None:
        v /= 1 + dt / 2 * drag
        after, dragged = after - drag * v, masses * drag * (old_v + v) / 2 * (new_u - u)
    if load is not None:
        work = mean_load * (new_u - u) * (masses * lightness > 0)
    u[:], a[:] = new_u, after
    sizes = (abs(x) if heard is None else abs(x) * heard for x in (after, after - before))
    loudness = (size.max(initial=0.0) for size in sizes)
    return (masses * v * v / 2).sum(), work.sum(), dragged.sum(), *loudness
