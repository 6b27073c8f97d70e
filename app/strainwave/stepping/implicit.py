"""One implicit step, for any scheme of strainwave_forms.scheme."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from dolfinx import la

from strainwave.assembly.fused import Pass
from strainwave.case.settings import Time
from strainwave.errors import CaseError
from strainwave.fracture.growth import SHORTEST, Growth
from strainwave.measure.energy import Energies, Work
from strainwave.newton.newton import Goal, Newton
from strainwave.newton.system import Equations
from strainwave.parallel import Floats, summed
from strainwave.problem.initial import solve_initial_acceleration
from strainwave.problem.level import Level, Memory, Outcome
from strainwave.problem.problem import Problem
from strainwave.stepping.backward import BackwardSteps
from strainwave.stepping.hht import HHT
from strainwave.stepping.method import Method
from strainwave.stepping.pace import Pace
from strainwave.stepping.stable import Stable
from strainwave_forms.increment import Activity, activity

METHODS = {"stable": Stable, "hht": HHT}
LONG_STEP = 2
"""In node crossings. In longer steps the body follows its load, so the load's values count most."""


@dataclass
class _Largest:
    peak_displacement: float = 0.0


class ImplicitStepper:
    """A Stepper whose unknown is the acceleration."""

    def __init__(self, problem: Problem, time: Time, memory: Memory) -> None:
        self._problem, self._adaptive, assembler = problem, time.step is None, problem.assembler
        self._dt, self._largest = assembler.constant(1.0), memory.record(_Largest)
        self._backward = BackwardSteps(problem, memory, time.end)
        make_method = METHODS[time.scheme]
        self._method: Method = make_method(problem, time, memory, self._dt, self._backward.switch)
        self._trial, self._pace = self._method.trial, Pace(problem, memory)
        self.advice, self.stable_step = self._method.advice, math.inf
        self.dispersion, self.shock_loss = self._method.dispersion, self._method.shock_loss
        self.local_error, self._iterations = 0.0, 0

        trial, forms = self._trial, self._trial.forms
        equations = Equations(
            trial.a,
            trial.predicted_u,
            problem.law,
            forms.implicit_strain(),
            problem.body.strain(problem.u),
            forms.unknown_part,
            problem.rule,
            has_mass=True,
            has_limit=not problem.is_linear,
        )
        self.newton = Newton(equations, problem.workspace)
        has_old_stress = not isinstance(forms.scheme.stress_weight, int)
        self._add_old_force = assembler.vector(forms.known_part) if has_old_stress else None
        masses, ones = problem.function(), problem.data.packed([1.0] * problem.nodes.components)
        assembler.vector(partial(problem.body.inertia, ones, problem.test))(masses.array)
        masses.x.scatter_reverse(la.InsertMode.add)
        masses.array[problem.dirichlet.dofs] = 0.0
        self._inertia = assembler.fuse(
            _inertia, *(f.array[: problem.owned] for f in (masses, trial.a))
        )
        self._known = problem.nodes.zeros()
        # With fixed steps on a fixed mesh, HHT has no use for the waves' pace.
        self._paced = self._adaptive or problem.case.adapts or bool(self.dispersion.tuned_courant)
        self._growth = Growth(problem, memory, trial.u) if problem.damage else None
        self._set_up_measurements()

    @property
    def rate(self) -> float:
        return self._pace.rate

    @property
    def longest_step(self) -> float:
        return (
            self._growth.longest_step(self._wave_step, SHORTEST)
            if self._growth
            else self._wave_step
        )

    @property
    def _wave_step(self) -> float:
        return self._method.courant / self._pace.rate

    def start(self, level: Level) -> None:
        solve_initial_acceleration(self._problem)
        self._method.start()
        if not self._measure_level(level):
            raise CaseError("initial: the energy of these data is not finite. Check the units.")

    def adopt(self, level: Level) -> None:
        before = level.energy
        self._measure_level(level)
        level.lose(before - level.energy)

    def step(self, level: Level, end: float) -> Outcome:
        method, measured, dt, last_dt = self._method, self._energies, end - level.t, level.dt
        self._dt.value = dt
        is_backward = self._backward.choose(level, end)
        self._trial.predict(level.t, end, level.acceleration_lag, is_backward)
        weight = method.prepare(dt, self._pace.speed)
        load = self._mean_load(level.t, end)
        lead = weight * self._problem.loads.smooth_change(level.t, end) if weight else None
        known = self._known_loads(load, lead, level.t, end, is_backward)
        self._iterations = 0
        for tries in itertools.count():
            if (outcome := self._converge(known, dt, anew=not tries)) is not Outcome.DONE:
                return outcome
            if not method.needs_more(measured, level):
                break
        if self._growth:
            self._growth.accept(dt)
        before = level.numerical
        self._book_energy(level, end, load, lead, is_backward)
        method.leave(measured, level.numerical - before, dt, self._pace.rate)
        self._backward.follow(self._trial.a.array, dt)
        self._trial.accept()
        level.t, level.dt, level.step = end, dt, level.step + 1
        level.newton, self.shock_loss = self._iterations, method.shock_loss
        level.acceleration_lag = self._trial.lag
        if self._paced:
            self._pace.follow(measured.read(Activity), level)
        if self._adaptive:
            self._estimate_error(dt)
        if method.arrive(level, last_dt, self._pace.speed):
            self.newton.forget_jacobian()
        return Outcome.DONE

    def _converge(self, known: Floats | None, dt: float, anew: bool) -> Outcome:
        if not self._growth:
            return Outcome.DONE if self._solve(known) else Outcome.FAILED
        may_shorten = self._adaptive and dt > 1.5 * SHORTEST * self._wave_step
        solve = partial(self._solve, known)
        return self._growth.alternate(solve, self._energies, None, may_shorten, anew)

    def _solve(self, known: Floats | None, fall: float = 0.0) -> bool:
        forces, gain = self._with_old_stress(known), float(self._trial.to_u.value)
        solved = self.newton.solve(Goal(forces, self._force_scale, gain, self._is_admissible, fall))
        self._iterations += self.newton.iterations
        return solved

    def _measure_level(self, level: Level) -> bool:
        self._trial.u.array[:] = self._problem.u.array
        self._trial.v.array[:] = self._problem.v.array
        self._method.settle()
        admissible = self._energies.measure()
        self._energies.record(level)
        return admissible

    def _set_up_measurements(self) -> None:
        problem, trial, step = self._problem, self._trial, self._trial.increment(self._dt)
        records = self._method.records() + [partial(activity, step)] * self._paced
        self._energies = Energies(problem, step.body, trial.u, trial.v, *records)
        self._work = Work(problem, step)

    def _mean_load(self, start: float, end: float) -> Floats | None:
        if not (loads := self._problem.loads).sources:
            return None
        long = (end - start) * self._pace.rate > LONG_STEP
        return loads.mean(start, end, long or self._method.samples_loads)

    def _known_loads(
        self, load: Floats | None, lead: Floats | None, start: float, end: float, is_backward: bool
    ) -> Floats | None:
        if load is None:
            return None
        known = -load if lead is None else -load - lead
        loads, late = self._problem.loads, self._trial.forms.scheme.load_weight - 1 / 2
        if is_backward:
            known -= loads.smooth_change(start, end) / 2
        elif late and loads.vary:
            known += late * (loads.vector(start) - loads.vector(end))
        return known

    def _with_old_stress(self, known: Floats | None) -> Floats | None:
        if not self._add_old_force:
            return known
        self._known[:] = 0.0 if known is None else known
        self._add_old_force(self._known)
        return self._known

    def _force_scale(self) -> float:
        return math.sqrt(summed(self._problem.comm, self._inertia())[0])

    def _is_admissible(self) -> bool:
        self._trial.complete()
        return self._energies.measure()

    def _book_energy(
        self, level: Level, end: float, load: Floats | None, lead: Floats | None, is_backward: bool
    ) -> None:
        problem = self._problem
        work, absorbed = self._work.at_boundaries(end - level.t)
        absorbed += self._work.dragged()
        work += self._work.of_load(load)
        if is_backward:
            loss = work - absorbed - (self._energies.last.energy - level.energy)
            physical = self._backward.physical_share(end - level.t) * max(loss, 0.0)
        else:
            loss = self._method.loss(self._energies, level, work - absorbed)
            # What a load gains by leading, the damping that it leads for takes back.
            extra = self._work.of_load(lead)
            unreal = max(min(extra, loss), 0.0)
            loss -= unreal
            work += extra - unreal
            is_viscous = problem.most_viscosity > 0
            physical = self._method.viscous_loss(self._energies, loss) if is_viscous else 0.0
        passed = problem.loads.passed_on(level.t, end, problem.u.array, self._trial.u.array)
        level.book(work - passed, absorbed + physical - passed, loss - physical)
        self._energies.record(level)

    def _estimate_error(self, dt: float) -> None:
        problem, largest = self._problem, self._largest
        size, amplitude = (
            math.sqrt(square / problem.unknowns) for square in summed(problem.comm, self._error(dt))
        )
        largest.peak_displacement = max(largest.peak_displacement, amplitude)
        self.local_error = dt**3 / 12 * size / largest.peak_displacement if amplitude else 0.0

    @cached_property
    def _error(self) -> Pass:
        problem, own = self._problem, slice(self._problem.owned // self._problem.nodes.components)
        arrays = problem.u.array, problem.jerk.array, 1.0 - problem.dirichlet.mask
        fronts = self._method.relaxation
        rows = (problem.nodes.rows(array)[own] for array in arrays)
        return problem.assembler.fuse(_error, *rows, None if fronts is None else fronts[own])


def _inertia(masses: Any, a: Any) -> tuple:
    return ((masses * a * (masses * a)).sum(),)


def _error(u: Any, jerk: Any, free: Any, relaxation: Any, dt: Any) -> tuple:
    """The squares of the jerk and of u. At a front, shorter steps would not reduce the error."""
    smooth = 1.0 if relaxation is None else np.maximum(1 - 20 / dt * relaxation, 0.0)
    errors = [smooth * rate * is_free for rate, is_free in zip(jerk, free, strict=True)]
    return tuple(reduce(np.add, [x * x for x in parts]).sum() for parts in (errors, u))
