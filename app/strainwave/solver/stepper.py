"""One time step, for any scheme of strainwave_forms.scheme."""

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from strainwave.case.model import Time
from strainwave.parallel import anywhere, reduce, total
from strainwave.solver.damping import Damping
from strainwave.solver.energy import Exchange, Gauge
from strainwave.solver.loads import not_finite
from strainwave.solver.newton import Equations, Newton
from strainwave.solver.problem import Problem
from strainwave.solver.progress import Progress
from strainwave_forms.algebra import Expr, blend
from strainwave_forms.hht import hht


class Stepper:
    """The unknown is the acceleration. The problem's fields change only when a step succeeds."""

    def __init__(self, problem: Problem, time: Time, measure_rate: bool) -> None:
        self._problem, self._time = problem, time
        body, law, assembler, test = problem.body, problem.law, problem.assembler, problem.test
        self._dt = dt = assembler.constant(1.0)
        self._damping = Damping(problem, dt) if time.scheme == "stable" else None
        self._scheme = scheme = (
            self._damping.scheme
            if self._damping
            else hht(time.alpha, time.blend, assembler.constant)
        )
        # The new level if its acceleration were zero, and then the new level itself.
        self._coasting_u, self._coasting_v = problem.function(), problem.function()
        self._u, self._v, self._a = problem.function(), problem.function(), problem.function()
        fields = (problem.u, problem.v, problem.a, problem.jerk, self._u, self._v, self._a)
        self._vectors = {
            field: problem.keep(PETSc.Vec().createWithArray(field.x.array, comm=PETSc.COMM_SELF))
            for field in (*fields, self._coasting_u, self._coasting_v)
        }
        self._to_u, self._to_v = assembler.constant(0.0), assembler.constant(0.0)
        self._new_weight = assembler.constant(scheme.load_weight)
        old = ufl.grad(problem.u)
        trial = ufl.grad(self._coasting_u) + self._to_u * ufl.grad(self._a)

        def residual(stress: Expr) -> ufl.Form:
            form = body.inertia(self._a, test)
            form += body.internal_force(scheme.stress_weight * stress, test)
            if problem.loads.absorbing:
                velocity = blend(
                    self._new_weight, problem.v, self._coasting_v + self._to_v * self._a
                )
                form += body.dashpot(problem.u, velocity, test, problem.loads.absorbing)
            return form

        equations = Equations(
            self._a, scheme.implicit_strain(old, trial), residual, self._coasting_u
        )
        self.newton = Newton(problem, equations, has_mass=True)
        self._add_old_force = None
        if not isinstance(scheme.stress_weight, int):
            old_stress = (1 - scheme.stress_weight) * law.stress(old)
            self._add_old_force = assembler.vector(body.internal_force(old_stress, test))
        self._known = np.zeros_like(self._a.x.array)

        new = ufl.grad(self._u)
        integrals = self._damping.integrals(old, new) if self._damping else {}
        coupling = ufl.inner(law.stress(new) - law.stress(old), new - old)
        if self._damping:
            integrals["coupling"] = coupling
        if measure_rate:
            integrals["active_stiffness"] = coupling / problem.squared_spacing(new - old)
            integrals["active_mass"] = body.density * ufl.inner(new - old, new - old)
        self.gauge = Gauge(problem, self._u, self._v, integrals)
        weight = scheme.stress_weight if self._damping else 1 / 2
        mean_stress = blend(weight, law.stress(old), law.stress(new))
        self._exchange = Exchange(problem, self._u, self._v, dt, mean_stress)

        self._mean_mass = problem.scales["mass"] / problem.unknowns
        self.local_error = 0.0

    def measure_level(self, progress: Progress) -> bool:
        """Record the accepted level's energies, and return whether it is admissible."""
        self._u.x.array[:], self._v.x.array[:] = self._problem.u.x.array, self._problem.v.x.array
        admissible = self.gauge.measure()
        self.gauge.record(progress)
        return admissible

    def step(self, progress: Progress, end: float) -> bool:
        """Go to time `end`, or return False and change nothing."""
        dt = self._dt.value = end - progress.t
        self._to_u.value = to_u = self._scheme.displacement_weight * dt**2
        self._to_v.value = self._scheme.velocity_weight * dt
        spacing = dt * (1 - self._scheme.acceleration_lag) + progress.acceleration_lag
        self._predict(progress.t, end, spacing)
        if self._damping:
            self._damping.prepare(progress)
        iterations = 0
        while True:
            known = self._known_forces(progress.t, end)
            solved = self.newton.solve(known, self._force_scale, to_u, self._complete_level)
            iterations += self.newton.iterations
            if not solved:
                return False
            if not (self._damping and self._damping.needs_more(self.gauge.last, progress)):
                break
        progress.newton = iterations
        self._accept(progress, end, spacing)
        return True

    def _predict(self, start: float, end: float, spacing: float) -> None:
        problem, scheme, dt = self._problem, self._scheme, end - start
        u, coasting_u, coasting_v = (
            problem.u.x.array,
            self._coasting_u.x.array,
            self._coasting_v.x.array,
        )
        self._set_sum(self._coasting_u, problem.u, dt, problem.v)
        self._vectors[self._coasting_u].axpy(
            (0.5 - scheme.displacement_weight) * dt**2, self._vectors[problem.a]
        )
        self._set_sum(self._coasting_v, problem.v, (1 - scheme.velocity_weight) * dt, problem.a)
        self._set_sum(self._a, problem.a, spacing, problem.jerk)

        # The lifting: held dofs take u and v from their data, and `a` from the velocity update.
        held, new_u, new_v = problem.grips.dofs, self._u.x.array, self._v.x.array
        problem.grips.advance(start, end, u, new_u, new_v)
        for grip in problem.grips.each:
            if grip.moves and anywhere(problem.comm, ~np.isfinite(new_u[grip.dofs]).all()):
                raise not_finite(grip.key, end)
        self._held_values = new_u[held], new_v[held]
        self._a.x.array[held] = (new_v[held] - coasting_v[held]) / self._to_v.value
        coasting_u[held] = new_u[held] - self._to_u.value * self._a.x.array[held]

    def _known_forces(self, start: float, end: float) -> np.ndarray | None:
        loads, known = self._problem.loads, self._known
        if loads.forces:
            known[:] = -blend(self._scheme.load_weight, loads.vector(start), loads.vector(end))
        elif self._add_old_force:
            known[:] = 0.0
        else:
            return None
        if self._add_old_force:
            self._add_old_force(known)
        return known

    def _force_scale(self) -> float:
        a = self._a.x.array[: self._problem.owned]
        return self._mean_mass * total(self._problem.comm, a @ a) ** 0.5

    def _complete_level(self) -> bool:
        self._set_sum(self._u, self._coasting_u, float(self._to_u.value), self._a)
        self._set_sum(self._v, self._coasting_v, float(self._to_v.value), self._a)
        held = self._problem.grips.dofs
        self._u.x.array[held], self._v.x.array[held] = self._held_values
        return self.gauge.measure()

    def _accept(self, progress: Progress, end: float, spacing: float) -> None:
        problem, measured, dt = self._problem, self.gauge.last, end - progress.t
        work, absorbed = self._exchange.work_and_absorbed(progress.t, end)
        if self._damping:
            progress.dissipated += absorbed + self._damping.dissipation(measured, progress)
            progress.excess = self._damping.next_excess(measured)
        else:
            # HHT has no discrete energy law, so its dissipation is what the other terms leave.
            progress.dissipated += work - (
                measured["kinetic"] + measured["stored"] - progress.energy
            )
        progress.work += work
        self.gauge.record(progress)
        progress.t, progress.dt, progress.step = end, dt, progress.step + 1
        progress.acceleration_lag = self._scheme.acceleration_lag * dt

        jerk = problem.jerk.x.array
        np.subtract(self._a.x.array, problem.a.x.array, out=jerk)
        jerk *= 1 / spacing
        for accepted, new in ((problem.u, self._u), (problem.v, self._v), (problem.a, self._a)):
            accepted.x.array[:] = new.x.array
        if self._time.step is None:
            self._estimate_error(progress)

    def _estimate_error(self, progress: Progress) -> None:
        """The step's error in u, over the largest u so far. Smaller steps cannot resolve fronts."""
        problem = self._problem
        error = progress.dt**3 / 12 * problem.jerk.x.array
        error[problem.grips.dofs] = 0.0
        if self._damping and self._damping.at_dofs is not None:
            error *= np.maximum(1 - 2 * self._damping.at_dofs, 0)
        error, u = error[: problem.owned], problem.u.x.array[: problem.owned]
        size, amplitude = np.sqrt(reduce(problem.comm, [error @ error, u @ u]) / problem.unknowns)
        progress.peak_displacement = max(progress.peak_displacement, float(amplitude))
        self.local_error = float(size / progress.peak_displacement) if amplitude else 0.0

    def _set_sum(
        self, out: fem.Function, base: fem.Function, weight: float, term: fem.Function
    ) -> None:
        """out = base + weight * term, ghosts included, in one pass and with no temporary."""
        self._vectors[out].waxpy(weight, self._vectors[term], self._vectors[base])
