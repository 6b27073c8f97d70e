"""Equilibrium under the loads and held boundaries of t = 0."""

import numpy as np

from strainwave.errors import SolveError
from strainwave.measure.energy import Energies
from strainwave.newton.newton import Goal, Newton
from strainwave.parallel import total
from strainwave.problem.checks import describe_failure
from strainwave.problem.level import Level
from strainwave.problem.problem import Problem

SMALLEST_INCREMENT = 1 / 1024


def solve_static(problem: Problem, level: Level) -> None:
    """Solve for `problem.u`, from its present value. If that fails, raise the load in stages."""
    u, held = problem.u.array, problem.dirichlet.dofs
    start, change, trial = problem.function(), problem.function(), problem.function()
    equations = problem.equations(
        change,
        start,
        problem.body.strain(start + change),
        lambda stress: problem.body.internal_force(stress, problem.test),
        has_mass=False,
    )
    newton = Newton(equations, problem.workspace)
    energies = Energies(problem, problem.body, trial, problem.function())
    motion = np.zeros((3, len(u)))
    problem.dirichlet.impose(0.0, *motion)
    loads = problem.loads.vector(0.0)
    load_size = total(problem.comm, loads @ loads) ** 0.5

    def admissible() -> bool:
        trial.array[:] = start.array + change.array
        return energies.measure()

    def solve(fraction: float) -> bool:
        start.array[:], change.array[:] = u, 0.0
        start.array[held] = fraction * motion[0, held]
        solved = newton.solve(Goal(-fraction * loads, lambda: 1e-4 * load_size, 1.0, admissible))
        level.newton += newton.iterations
        if solved:
            u[:] = trial.array
        return solved

    level.newton, reached, increment = 0, 0.0, 1.0
    while reached < 1:
        if solve(min(reached + increment, 1.0)):
            reached += increment
            continue
        if reached == 0:
            u[:] = 0.0
        increment /= 2
        if increment < SMALLEST_INCREMENT:
            raise SolveError(
                f"no static equilibrium at t = 0 beyond {reached:.1%} of the load. "
                + describe_failure(problem)
            )
    level.peak_strain = 0.0
    energies.record(level)
