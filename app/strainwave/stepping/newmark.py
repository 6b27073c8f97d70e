"""The level that a step is trying for, and Newmark's updates that lead to it."""

from typing import Any

import numpy as np

from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr, blend
from strainwave_forms.balance import Body
from strainwave_forms.increment import Increment
from strainwave_forms.scheme import Scheme, StepForms


class TrialLevel:
    """u = predicted_u + to_u * a, and likewise v. The problem changes only on `accept`."""

    def __init__(self, problem: Problem, body: Body, scheme: Scheme) -> None:
        self._problem, self._scheme, constant = problem, scheme, problem.assembler.constant
        own = [problem.function() for _ in range(5)]
        self.u, self.v, self.a, self.predicted_u, predicted_v = own
        self.to_u, self._to_v = constant(0.0), constant(0.0)
        self.lag = 0.0
        """How long before the new level its `a` holds."""
        self.forms = StepForms(
            body,
            scheme,
            old_u=problem.u,
            old_v=problem.v,
            new_u=self.predicted_u + self.to_u * self.a,
            new_v=predicted_v + self._to_v * self.a,
            a=self.a,
            test=problem.test,
            dashpot_weight=blend(scheme.backward, constant(scheme.load_weight), 1),
            absorbing=problem.loads.absorbing,
        )
        fuse, held, new = problem.assembler.fuse, problem.dirichlet.dofs, [f.array for f in own]
        old = [field.array for field in (problem.u, problem.v, problem.a, problem.jerk)]
        held_values = np.zeros((len(held), 2))
        self._predict, self._accept = fuse(_predict, *old, *new[2:]), fuse(_accept, *old, *new[:3])
        self._lift, self._complete = fuse(_lift, held, held_values, *new), fuse(_complete, *new)
        self._hold = fuse(_hold, held, held_values, *new[:2])

    def increment(self, dt: Expr) -> Increment:
        problem, scheme = self._problem, self._scheme
        weights = scheme.work_weight, scheme.strain_weight if scheme.is_midpoint else None
        levels = problem.u, self.u, problem.v, self.v
        return Increment(self.forms.body, *levels, dt, *weights, (1 + scheme.backward) / 2)

    def predict(self, start: float, end: float, old_lag: float, is_backward: bool) -> None:
        """Set up a step, with `a` extrapolated. The old `a` holds `old_lag` before `start`."""
        problem, scheme, dt = self._problem, self._scheme, end - start
        if is_backward:
            to_u, to_v = dt**2, dt
            old_to_u = self.lag = 0.0
        else:
            to_u = scheme.displacement_weight * dt**2
            old_to_u = (1 / 2 - scheme.displacement_weight) * dt**2
            to_v = scheme.velocity_weight * dt
            self.lag = scheme.acceleration_lag * dt
        self._gains = to_u, to_v
        self.to_u.value, self._to_v.value = to_u, to_v
        self._spacing = dt - self.lag + old_lag
        self._predict(dt, old_to_u, dt - to_v, self._spacing)
        problem.dirichlet.advance(
            start, end, (problem.u.array, problem.v.array), self.u.array, self.v.array
        )
        self._lift(to_u, to_v)

    def complete(self) -> None:
        """Bring u and v up to date with `a`."""
        self._complete(*self._gains)
        self._hold()

    def accept(self) -> None:
        self._accept(1 / self._spacing)


def _predict(
    u: Any,
    v: Any,
    a: Any,
    jerk: Any,
    new_a: Any,
    predicted_u: Any,
    predicted_v: Any,
    dt: Any,
    u_weight: Any,
    v_weight: Any,
    spacing: Any,
) -> None:
    predicted_u[:] = u + dt * v + u_weight * a
    predicted_v[:] = v + v_weight * a
    new_a[:] = a + spacing * jerk


def _lift(
    held: Any,
    values: Any,
    u: Any,
    v: Any,
    a: Any,
    predicted_u: Any,
    predicted_v: Any,
    to_u: Any,
    to_v: Any,
) -> None:
    """Held dofs take u and v from their data, and `a` from the velocity update."""
    values[0][:], values[1][:] = u[held], v[held]
    a[held] = acceleration = (values[1] - predicted_v[held]) / to_v
    predicted_u[held] = values[0] - to_u * acceleration


def _complete(
    u: Any, v: Any, a: Any, predicted_u: Any, predicted_v: Any, to_u: Any, to_v: Any
) -> None:
    u[:], v[:] = predicted_u + to_u * a, predicted_v + to_v * a


def _hold(held: Any, values: Any, u: Any, v: Any) -> None:
    u[held], v[held] = values


def _accept(
    u: Any, v: Any, a: Any, jerk: Any, new_u: Any, new_v: Any, new_a: Any, rate: Any
) -> None:
    jerk[:] = (new_a - a) * rate
    u[:], v[:], a[:] = new_u, new_v, new_a
