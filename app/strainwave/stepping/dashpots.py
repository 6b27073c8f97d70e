"""Absorbing boundaries in an explicit step: a small matrix at each of their nodes."""

from functools import partial

import numpy as np

from strainwave.parallel import Floats
from strainwave.problem.problem import Problem


class LumpedDashpots:
    """They are solved for node by node, so that they do not limit the step."""

    def __init__(self, problem: Problem, lightness: Floats) -> None:
        assert problem.loads.absorbing
        self._problem, count = problem, problem.nodes.components
        self._unit = problem.assembler.constant(np.zeros(problem.u.ufl_shape))
        form = partial(
            problem.body.dashpot, problem.u, self._unit, problem.test, problem.loads.absorbing
        )
        self._add, self._sums = problem.assembler.vector(form), problem.function().x
        self._nodes = np.flatnonzero(problem.nodes.on_facets(problem.loads.absorbing_facets))
        self._dofs = self._nodes[:, None] * count + np.arange(count)
        self._lightness = lightness[self._dofs]
        self._counted = (self._dofs < problem.owned) & (self._lightness > 0)
        self.elsewhere = np.ones_like(lightness)
        self.elsewhere[self._dofs] = 0.0
        self.update()

    def update(self) -> None:
        """Take the impedance of the accepted level."""
        columns = []
        for unit in np.eye(self._dofs.shape[1]):
            self._unit.value, self._sums.array[:] = unit.reshape(self._unit.ufl_shape), 0.0
            self._add(self._sums.array)
            self._problem.nodes.share_sums(self._sums)
            columns.append(self._sums.array[self._dofs])
        self._matrices = np.stack(columns, axis=2)

    def _forces(self, v: Floats) -> Floats:
        return (self._matrices @ v[self._dofs, None])[..., 0]

    def keep_old_level(self) -> None:
        problem = self._problem
        self._old = problem.u.array[self._dofs], self._forces(problem.v.array)

    def apply(self, dt: float, masses: Floats) -> float:
        """Correct v, which has had `dt` of the acceleration, and that. Gives the kinetic gain."""
        v, a = self._problem.v.array, self._problem.a.array
        system = np.eye(self._dofs.shape[1]) + dt * self._lightness[..., None] * self._matrices
        before = v[self._dofs]
        v[self._dofs] = after = np.linalg.solve(system, before[..., None])[..., 0]
        a[self._dofs] -= self._lightness * self._forces(v)
        return float((masses[self._dofs] * (after**2 - before**2)).sum() / 2)

    def work(self) -> float:
        """What they have taken since the old level, at this rank's own dofs that are free."""
        (old_u, old_forces), problem = self._old, self._problem
        moved = problem.u.array[self._dofs] - old_u
        return float(
            ((old_forces + self._forces(problem.v.array)) * moved)[self._counted].sum() / 2
        )
