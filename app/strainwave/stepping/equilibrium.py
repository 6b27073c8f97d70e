"""Equilibrium with no inertia."""

from functools import partial

import numpy as np

from strainwave.measure.energy import Energies
from strainwave.measure.rounding import RoundingCheck
from strainwave.newton.newton import Goal, Newton
from strainwave.newton.system import Equations
from strainwave.parallel import Floats, total
from strainwave.problem.problem import Problem
from strainwave.stepping.creep import Creep


class Equilibrium:
    """It improves the displacement in `u`, and keeps its held values. `energies` are its own."""

    def __init__(self, problem: Problem, recurs: bool, creep: Creep | None = None) -> None:
        self._comm, body, test = problem.comm, problem.body, problem.test
        self.u, self._start, self._change, self._solved = (problem.function() for _ in range(4))
        self._solved.array[:] = problem.u.array
        u = self._start + self._change
        equations = Equations(
            self._change,
            self._start,
            problem.law,
            body.leading_strain(u, creep.rate_of(u)) if creep else body.strain(u),
            body.strain(self._solved),
            partial(body.internal_force, test=test),
            problem.rule,
            has_mass=False,
            has_limit=not problem.is_linear,
            recurs=recurs,
        )
        self._newton, self.iterations = Newton(equations, problem.workspace), 0
        self.energies = Energies(problem, body, self.u, problem.function())
        self._rounding = RoundingCheck(problem, self._newton, self.u, equations.strain)
        self._loads = problem.nodes.zeros()
        self._force_scale = 0.0

    def solve(self, loads: Floats, force_scale: float, fall: float = 0.0) -> bool:
        """On failure, `u` stays as it is."""
        self._start.array[:], self._change.array[:] = self.u.array, 0.0
        goal = Goal(-loads, lambda: force_scale, 1.0, self._is_admissible, fall)
        solved = self._newton.solve(goal)
        self.iterations += self._newton.iterations
        if solved:
            self._solved.array[:] = self.u.array
            self._loads = loads
            self._force_scale = force_scale
        else:
            self.u.array[:] = self._start.array
        return solved

    def warn_of_rounding(self) -> None:
        """To be called when the last solve has succeeded, and its result is kept."""
        self._rounding.warn(self._loads, self._force_scale, self.energies.last)

    def release(self) -> None:
        """Free the linear solver's memory, after the last solve."""
        self._newton.release()

    def potential(self, loads: Floats) -> float:
        measured = self.energies.last
        return measured.stored + measured.fracture - total(self._comm, loads @ self.u.array)

    def _is_admissible(self) -> bool:
        np.add(self._start.array, self._change.array, out=self.u.array)
        return self.energies.measure()
