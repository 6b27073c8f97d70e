"""The forces that held boundaries exert on the body, and how far those boundaries have moved."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from strainwave.parallel import Floats, reduce
from strainwave.problem.problem import Problem


class Reactions:
    """Results have each boundary's components in turn."""

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        assembler, components = problem.assembler, problem.nodes.components
        owner = np.full(len(problem.dirichlet.mask), -1)
        for held in problem.dirichlet.each:
            owner[held.dofs] = names.index(held.name) if held.name in names else -1
        self._problem, self._dofs = problem, np.flatnonzero(owner >= 0)
        self._columns = owner[self._dofs] * components + self._dofs % components
        self._count, self._acceleration = len(names) * components, problem.function()
        self._is_owned = (self._dofs < problem.owned).astype(np.float64)
        self._nodes = self._sums(self._is_owned).clip(min=1)
        fields = problem.u, problem.v, self._acceleration, problem.test
        dx, ds = assembler.measure(problem.cells_at(owner >= 0)), problem.loads.absorbing
        self._add_imbalance = assembler.vector(partial(problem.body.imbalance, *fields, dx, ds))

    def forces(self, t: float, acceleration: Floats) -> list[float]:
        self._acceleration.array[:] = acceleration
        self._add_imbalance(forces := -self._problem.loads.vector(t))
        return self._sums(forces[self._dofs]).tolist()

    def displacements(self) -> list[float]:
        """The means over the held nodes, and 0 for a component that is free."""
        return (
            self._sums(self._is_owned * self._problem.u.array[self._dofs]) / self._nodes
        ).tolist()

    def _sums(self, values: Floats) -> Floats:
        return reduce(self._problem.comm, np.bincount(self._columns, values, self._count).tolist())
