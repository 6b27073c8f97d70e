"""The forces that held boundaries exert on the body."""

from collections.abc import Callable, Sequence

import numpy as np

from strainwave.parallel import Floats, reduce
from strainwave.problem.problem import Problem


def reactions(problem: Problem, names: Sequence[str]) -> Callable[[float, Floats], Floats]:
    """Each boundary's components, as a function of the time and the acceleration."""
    assembler, components = problem.assembler, problem.nodes.components
    owner = np.full(len(problem.dirichlet.mask), -1)
    for constraint in problem.dirichlet.each:
        owner[constraint.dofs] = names.index(constraint.name) if constraint.name in names else -1
    dofs = np.flatnonzero(owner >= 0)
    columns = owner[dofs] * components + dofs % components
    acceleration, dx = problem.function(), assembler.measure(problem.cells_at(owner >= 0))
    fields = problem.u, problem.v, acceleration, problem.test
    add_imbalance = assembler.vector(problem.body.imbalance(*fields, dx, problem.loads.absorbing))

    def at(t: float, values: Floats) -> Floats:
        acceleration.array[:] = values
        add_imbalance(forces := -problem.loads.vector(t))
        return reduce(problem.comm, np.bincount(columns, forces[dofs], len(names) * components))

    return at
