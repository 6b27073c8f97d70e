"""The first level's equilibrium, under the loads and held boundaries of t = 0."""

from functools import partial

import numpy as np

from strainwave.errors import SolveError
from strainwave.fracture.growth import Growth
from strainwave.fracture.solver import DamageSolver
from strainwave.parallel import total
from strainwave.problem.checks import LOST_IN_ROUNDING, describe_failure, fails_only_by_rounding
from strainwave.problem.level import Level, Memory, Outcome
from strainwave.problem.problem import Problem
from strainwave.stepping.equilibrium import Equilibrium
from strainwave.stepping.fragments import Fragments

SMALLEST_INCREMENT = 1 / 1024


def solve_static(problem: Problem, level: Level) -> None:
    """Solve for `problem.u`, from its present value. If that fails, raise the load in stages."""
    u, held, equilibrium = (
        problem.u.array,
        problem.dirichlet.dofs,
        Equilibrium(problem, bool(problem.damage)),
    )
    motion = np.zeros((3, len(u)))
    problem.dirichlet.impose(0.0, *motion)
    loads = problem.loads.vector(0.0)
    scale = 1e-4 * total(problem.comm, loads @ loads) ** 0.5
    reached, increment = 0.0, 1.0
    while reached < 1:
        fraction, equilibrium.u.array[:] = min(reached + increment, 1.0), u
        equilibrium.u.array[held] = fraction * motion[0, held]
        if equilibrium.solve(fraction * loads, scale):
            u[:], reached = equilibrium.u.array, fraction
            continue
        if reached == 0:
            u[:] = 0.0
        increment /= 2
        if increment < SMALLEST_INCREMENT and fails_only_by_rounding(problem):
            raise SolveError(f"no static equilibrium at t = 0. {LOST_IN_ROUNDING}")
        if increment < SMALLEST_INCREMENT:
            raise SolveError(
                f"no static equilibrium at t = 0 beyond {reached:.1%} of the load. "
                + describe_failure(problem)
            )
    if problem.damage:
        growth = Growth(problem, Memory(), equilibrium.u)
        outcome = growth.alternate(
            partial(equilibrium.solve, loads, scale),
            equilibrium.energies,
            partial(equilibrium.potential, loads),
            may_shorten=False,
        )
        if outcome is Outcome.FAILED:
            raise SolveError(
                f"the damage finds no equilibrium at t = 0. {describe_failure(problem)}"
            )
        if outcome is Outcome.DONE:
            if problem.loads.sources:
                Fragments(problem, equilibrium).check(0.0, loads, scale)
            u[:] = equilibrium.u.array
            problem.keep_damage()
    equilibrium.warn_of_rounding()
    equilibrium.release()
    level.newton, level.peak_strain = equilibrium.iterations, 0.0
    equilibrium.energies.record(level)


def relax_damage(problem: Problem) -> None:
    """Give the initial cracks their profile, and the initial displacement its damage."""
    assert problem.damage
    if not DamageSolver(problem, problem.u).solve(problem.damage.before.array):
        raise SolveError(f"the damage finds no equilibrium at t = 0. {describe_failure(problem)}")
    problem.keep_damage()
