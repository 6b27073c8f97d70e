"""One step from equilibrium to equilibrium."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from strainwave.case.settings import Time
from strainwave.errors import SolveError
from strainwave.fracture.growth import MOST_GROWTH, Growth
from strainwave.interrupts import to_its_end
from strainwave.parallel import Floats, summed, total
from strainwave.problem.level import Level, Memory, Outcome
from strainwave.problem.problem import Problem
from strainwave.stepping.creep import Creep
from strainwave.stepping.equilibrium import Equilibrium
from strainwave.stepping.fragments import Fragments
from strainwave.stepping.schedule import FEWEST_STEPS

SHORTEST = 1 / 64
"""Of the longest step. A crack that is still too fast for that is jumping."""
ONSET = 0.01
"""The force peaks where damage sets in. That step must relieve no more than this share of it."""
SPENT = 0.05
"""A body that carries under this share of its largest force has no peak left to find."""
JUMP = 0.02
"""A step that loses this share of the stored energy is a jump. Less is the error of its length."""
INSTANT = 1e-7
"""Of a step or of the viscosity: short enough to give a rate, and long enough for rounding."""


@dataclass
class Jumps:
    """Steps in which a crack ran with no further load, and the energy that waves would have got."""

    jumps: int = 0
    jump_loss: float = 0.0
    peak_force: float = 0.0


class QuasiStaticStepper:
    """A Stepper. With no viscosity its `v` is the last step's mean velocity. `a` is 0."""

    advice, local_error, stable_step = "", 0.0, math.inf

    def __init__(self, problem: Problem, time: Time, memory: Memory) -> None:
        self._problem, self._kept, self._held = (
            problem,
            memory.record(Jumps),
            problem.dirichlet.dofs,
        )
        self._creep = None if problem.body.viscosity is None else Creep(problem, memory)
        self._equilibrium = Equilibrium(problem, True, self._creep)
        self._u, body = self._equilibrium.u, problem.body
        self._force = 0.0
        self._usual, self._adaptive = time.end / FEWEST_STEPS, time.step is None
        self._growth = Growth(problem, memory, self._u) if problem.damage else None
        self._fragments = None
        if problem.damage and problem.loads.sources:
            self._fragments = Fragments(problem, self._equilibrium)
        u, test, dx = (
            self._u,
            problem.test,
            problem.assembler.measure(problem.cells_at(problem.dirichlet.mask)),
        )
        self._add_forces = problem.assembler.vector(
            lambda: body.internal_force(body.stress(u), test, dx)
        )

    @property
    def longest_step(self) -> float:
        return self._growth.longest_step(self._usual, SHORTEST) if self._growth else self._usual

    def start(self, level: Level) -> None:
        self._problem.v.array[:] = self._problem.a.array[:] = 0.0
        if self._creep:
            self._find_first_rate(self._creep, level)
        self._u.array[:] = self._problem.u.array
        self._equilibrium.energies.measure()
        self._equilibrium.energies.record(level)

    def adopt(self, level: Level) -> None:
        before, self._u.array[:] = level.energy, self._problem.u.array
        if self._creep:
            self._equilibrium.energies.measure()
        elif not to_its_end(partial(self._solve, self._problem.loads.vector(level.t))):
            raise SolveError(f"stopped at t = {level.t:.6g}: the new mesh finds no equilibrium.")
        self._problem.u.array[:] = self._u.array
        self._equilibrium.energies.record(level)
        level.lose(before - level.energy)

    def step(self, level: Level, end: float) -> Outcome:
        problem, equilibrium, u, dt = self._problem, self._equilibrium, self._u.array, end - level.t
        u[:] = old = problem.u.array
        first_forces = self._applied(level.t) if self._growth else 0.0
        loads = problem.loads.vector(end)
        steady = not self._growth or self._growth.last <= MOST_GROWTH
        u[:], equilibrium.iterations = old + steady * min(dt, 2 * level.dt) * problem.v.array, 0
        problem.dirichlet.advance(level.t, end, (old, old), u, problem.nodes.zeros())
        if self._creep:
            self._creep.prepare(dt, level)
        is_elastic = self._solve(loads)
        if is_elastic and self._creep and self._creep.restart_at_kink(u, dt):
            is_elastic = self._solve(loads)
        if self._growth:
            outcome, most_work = self._grow(self._growth, level, end, loads, is_elastic)
            if outcome is not Outcome.DONE:
                return outcome
            trapezoid = total(problem.comm, (first_forces + self._applied(end)) @ (u - old)) / 2
        elif not is_elastic:
            return Outcome.FAILED
        equilibrium.warn_of_rounding()
        before = level.energy
        if self._creep:
            loss, self.local_error = self._creep.accept(u, dt, level)
        else:
            problem.v.array[:], old[:] = (u - old) / dt, u
        level.t, level.dt, level.step, level.newton = (
            end,
            dt,
            level.step + 1,
            equilibrium.iterations,
        )
        equilibrium.energies.record(level)
        if self._creep:
            level.book(level.energy - before + loss, loss, 0.0)
        elif self._growth:
            gain = level.energy - before
            work = min(max(trapezoid, gain), most_work)
            self._book(level, work, work - gain)
        else:
            level.book(level.energy - before, 0.0, 0.0)
        return Outcome.DONE

    def _find_first_rate(self, creep: Creep, level: Level) -> None:
        """By two instants of creep. In the first, any part with no viscosity jumps to its place."""
        problem, u = self._problem, self._u.array
        instant = INSTANT * min(self._usual, problem.most_viscosity or math.inf)
        loads, given = problem.loads.vector(0.0), problem.u.array.copy()
        creep.prepare(instant, level)
        u[:] = given
        for start in (0.0, instant):
            problem.u.array[:] = old = u.copy()
            problem.dirichlet.advance(start, start + instant, (old, old), u, problem.nodes.zeros())
            if not self._solve(loads):  # The data ask for an infinite rate.
                problem.u.array[:] = given
                return
        problem.v.array[:] = (u - old) / instant
        problem.u.array[:] = np.where(problem.dirichlet.mask, given, 2 * old - u)

    def _grow(
        self, growth: Growth, level: Level, end: float, loads: Floats, is_elastic: bool
    ) -> tuple[Outcome, float]:
        """Also gives the most work that the step can have done: as if cracks grew only after it."""
        equilibrium, dt, elastic = self._equilibrium, end - level.t, self._u.array.copy()
        is_short = dt <= 1.5 * SHORTEST * self._usual
        may_shorten = self._adaptive and not is_short
        if is_elastic:
            work = equilibrium.energies.last.stored - level.stored
        elif (is_short or growth.goes_on) and growth.relieve(partial(self._solve, loads)):
            work = math.inf
        else:
            return Outcome.TOO_LONG if may_shorten else Outcome.FAILED, 0.0
        outcome = growth.alternate(
            partial(self._solve_holding, loads, end),
            equilibrium.energies,
            None if self._creep else partial(equilibrium.potential, loads),
            may_shorten,
            anew=is_elastic,
        )
        if outcome is not Outcome.DONE:
            return outcome, 0.0
        work += total(self._problem.comm, loads @ (self._u.array - elastic))
        measured, is_onset = equilibrium.energies.last, not (growth.goes_on or self._creep)
        unused = work - (measured.stored + measured.fracture - level.energy)
        is_onset &= self._force > SPENT * self._kept.peak_force
        if may_shorten and is_onset and unused > ONSET * abs(work) + 1e-6 * level.energy:
            return growth.reject(Outcome.TOO_LONG), 0.0
        if self._fragments:
            self._fragments.check(end, loads, self._kept.peak_force)
        growth.accept(dt)
        return outcome, work

    def _book(self, level: Level, work: float, lost: float) -> None:
        if lost > JUMP * (level.stored + abs(lost)) + 1e-4 * level.peak_energy:
            self._kept.jumps, self._kept.jump_loss = (
                self._kept.jumps + 1,
                self._kept.jump_loss + lost,
            )
            level.book(work, lost, 0.0)
        else:
            level.book(work, 0.0, lost)

    def _solve(self, loads: Floats) -> bool:
        kept = self._kept
        if not self._equilibrium.solve(loads, kept.peak_force):
            return False
        forces = self._forces()[self._held]
        (square,) = summed(self._problem.comm, [forces @ forces + loads @ loads])
        self._force = math.sqrt(square)
        kept.peak_force = max(kept.peak_force, self._force)
        return True

    def _solve_holding(self, loads: Floats, t: float, fall: float) -> bool:
        if not self._equilibrium.solve(loads, self._kept.peak_force, fall):
            return False
        if self._fragments:
            self._fragments.check_runaway(t)
        return True

    def _forces(self) -> Floats:
        """This rank's part of the internal force, which is whole only at held dofs."""
        self._add_forces(forces := self._problem.nodes.zeros())
        return forces

    def _applied(self, t: float) -> Floats:
        """This rank's part of the loads, and of the forces that hold dofs in their place."""
        forces = self._problem.loads.vector(t).copy()
        forces[self._held] = self._forces()[self._held]
        return forces
