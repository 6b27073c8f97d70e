"""The state at t = 0."""

from dataclasses import replace
from typing import Any

import numpy as np
import ufl

from strainwave.assembly.terminals import Field
from strainwave.errors import CaseError, not_finite
from strainwave.parallel import anywhere, largest, warn
from strainwave.problem.checks import check_strain
from strainwave.problem.problem import Problem
from strainwave.problem.rigid import require_held
from strainwave_forms.algebra import Expr, derivative_of

# A mismatch with the held boundaries, as a fraction of the largest displacement in the data.
ROUND_OFF_MISMATCH, LARGEST_MISMATCH = 1e-6, 1e-3


def check_formulas(problem: Problem) -> float:
    """Refuse unusable data. Returns the largest beta |strain| of the given displacement."""
    case, times = problem.case, _sample_times(problem)
    for constraint in problem.dirichlet.each:
        for t in times if constraint.moves else times[:1]:
            constraint.datum.sample(t)
    if case.analysis != "dynamic" or case.initial.preloaded:
        require_held(problem.rigid_motions(), problem.dirichlet.mask, problem.comm)
    key, value = _displacement(problem)
    saturation = 0.0
    if not (isinstance(value, float) or case.initial.preloaded):
        saturation = check_strain(problem, key, problem.data.motion(key, value)(problem.data.t))
    for t in times[::8] if problem.loads.vary else times[:1]:
        problem.loads.vector(t)
    return saturation


def set_initial_fields(problem: Problem, report: bool) -> None:
    """Set u (unless it is a preload), v, and `a` on the held boundaries."""
    case, data = problem.case, problem.data
    key, value = _displacement(problem)
    given: dict[Field, tuple[str, Expr]] = {}
    if not case.starts_in_equilibrium:
        given[problem.u] = key, value
    if case.exact:
        exact = data.motion(key, value)
        given[problem.v] = key, derivative_of(exact, data.t)
        if case.initial.acceleration == "exact":
            given[problem.a] = key, derivative_of(lambda t: derivative_of(exact, t), data.t)
    else:
        given[problem.v] = "initial.velocity", case.initial.velocity
    for function, (name, source) in given.items():
        _interpolate(problem, name, source, function)

    u, v, a = (function.array for function in (problem.u, problem.v, problem.a))
    before = u.copy(), v.copy()
    problem.dirichlet.impose(0.0, u.copy() if case.starts_in_equilibrium else u, v, a)
    _compare_with_constraints(problem, *before, report)
    if case.initial.method == "project":
        for function in (f for f in given if f is not problem.a):
            _project(problem, _expression(problem, *given[function]), function)
    if not case.starts_in_equilibrium and largest(problem.comm, np.abs(u)) > 0:
        check_strain(problem, key, problem.u, problem.stress_rule[0])


def solve_initial_acceleration(problem: Problem) -> None:
    if problem.case.initial.acceleration == "exact":
        return
    fields = problem.u, problem.v, problem.a, problem.test
    form = problem.body.imbalance(*fields, ufl.dx, problem.loads.absorbing)
    residual = -problem.loads.vector(0.0)
    problem.assembler.vector(form)(residual)
    problem.a.array[:] -= problem.mass.solve(residual)


def _displacement(problem: Problem) -> tuple[str, Any]:
    case = problem.case
    if case.exact:
        return "exact.displacement", case.exact.displacement
    return "initial.displacement", case.initial.displacement


def _sample_times(problem: Problem) -> list[float]:
    return np.linspace(0, problem.case.time.end, 65).tolist() if problem.case.time else [0.0]


def _expression(problem: Problem, key: str, value: Any) -> Expr:
    data = problem.data
    return data.packed([data.expression(key, entry) for entry in data.entries(key, value)])


def _interpolate(problem: Problem, key: str, value: Any, function: Field) -> None:
    problem.data.t.value = 0.0
    if isinstance(value, float):
        function.array[:] = value
    else:
        problem.nodes.interpolate(_expression(problem, key, value), function)
    if anywhere(problem.comm, ~np.isfinite(function.array).all()):
        raise not_finite(key, 0.0)


def _project(problem: Problem, expression: Expr, function: Field) -> None:
    """Turn an interpolant into the L2 projection that has the same held values."""
    problem.data.t.value = 0.0
    body = replace(problem.body, degree=problem.degree + 2)  # For a finer rule.
    forces = np.zeros_like(function.array)
    problem.assembler.vector(body.inertia(expression - function, problem.test))(forces)
    function.array[:] += problem.mass.solve(forces)


def _compare_with_constraints(problem: Problem, u: np.ndarray, v: np.ndarray, report: bool) -> None:
    comm = problem.comm
    for constraint in problem.dirichlet.each:
        gap = largest(comm, np.abs(problem.u.array - u)[constraint.dofs])
        if gap > 0 and constraint.order == 0:
            sizes = [
                np.max(np.abs(constraint.datum.sample(t)[0]), initial=0)
                for t in _sample_times(problem)
            ]
            size = largest(comm, np.append(np.abs(u), sizes))
            message = (
                f"{constraint.key}: at t = 0 it is up to {gap:g} away from initial.displacement"
            )
            if gap > LARGEST_MISMATCH * size:
                raise CaseError(
                    f"{message}, and such a jump is an infinite strain. Make them agree, "
                    'or set initial.displacement = "static".'
                )
            if gap > ROUND_OFF_MISMATCH * size and report:
                warn(comm, f"{message}; the boundary's value is used.")
        gap = largest(comm, np.abs(problem.v.array - v)[constraint.dofs])
        size = largest(comm, np.abs(v))
        if report and problem.case.initial.given("velocity") and gap > LARGEST_MISMATCH * size:
            warn(
                comm,
                f"{constraint.key}: initial.velocity differs by {gap:g} there, which is an impact.",
            )
