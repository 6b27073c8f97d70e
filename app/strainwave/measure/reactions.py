"""The forces that held boundaries exert on the body, and how far those boundaries have moved.

A node's force is what its equation leaves unbalanced. Where two boundaries hold the same node,
each gets the traction on its own facets, and an equal part of the little that is left.
"""

from collections.abc import Sequence
from functools import partial

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from strainwave.assembly.terminals import Field
from strainwave.mesh.geometry import fitted_at
from strainwave.parallel import Floats, Indices, Mask, anywhere, reduce
from strainwave.problem.dirichlet import AXIS, Constraint
from strainwave.problem.problem import Problem
from strainwave_forms.reports import stress_in_mesh


class Reactions:
    """Results have each boundary's components in turn."""

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        self._problem = problem
        constraints = [each for each in problem.dirichlet.each if each.key != AXIS]
        holds = {each.name: np.zeros_like(problem.dirichlet.mask) for each in constraints}
        for each in constraints:
            holds[each.name][each.dofs] = True
        holders = np.sum([*holds.values()], axis=0)
        is_reported = np.any([holds[name] for name in names], axis=0)

        # An entry for each dof of each boundary, and the column of the results that it adds to.
        components = problem.nodes.components
        boundaries, dofs = np.argwhere([holds[name] for name in names]).T
        self._dofs: Indices = dofs
        self._columns = boundaries * components + self._dofs % components
        self._count = len(names) * components
        self._shares = 1 / holders[self._dofs]
        self._is_owned = (self._dofs < problem.owned).astype(np.float64)
        self._nodes = self._sums(self._is_owned).clip(min=1)

        self._acceleration = problem.function()
        fields = problem.u, problem.v, self._acceleration, problem.test
        dx = problem.assembler.measure(problem.cells_at(is_reported))
        imbalance = partial(problem.body.imbalance, *fields, dx, problem.loads.absorbing)
        self._add_imbalance = problem.assembler.vector(imbalance)
        self._tractions = None
        if anywhere(problem.comm, (is_shared := is_reported & (holders > 1)).any()):
            self._tractions = _SharedTractions(problem, constraints, is_shared)
        self._names = names

    def forces(self, t: float, acceleration: Floats) -> list[float]:
        self._acceleration.array[:] = acceleration
        forces = -self._problem.loads.vector(t)
        self._add_imbalance(forces)
        own = np.zeros((len(self._names), self._problem.nodes.components))
        for each, nodal in self._tractions() if self._tractions else ():
            forces -= nodal
            if each.name in self._names:
                own[self._names.index(each.name), each.component] += nodal.sum()
        return self._sums(self._shares * forces[self._dofs], own.ravel()).tolist()

    def displacements(self) -> list[float]:
        """The means over the held nodes, and 0 for a component that is free."""
        sums = self._sums(self._is_owned * self._problem.u.array[self._dofs])
        return (sums / self._nodes).tolist()

    def _sums(self, values: Floats, more: Floats | float = 0.0) -> Floats:
        return reduce(self._problem.comm, np.bincount(self._columns, values, self._count) + more)


class _SharedTractions:
    """What each constraint's own facets pass to the dofs that several boundaries hold.

    The stress is a polynomial fitted at the quadrature points, since the law may have no value
    between them.
    """

    def __init__(self, problem: Problem, constraints: list[Constraint], is_shared: Mask) -> None:
        assembler, body, cell = problem.assembler, problem.body, problem.mesh.basix_cell()
        cells = problem.cells_at(is_shared)
        self._at_points = assembler.values(
            partial(stress_in_mesh, body, problem.u, problem.v), problem.rule.points, cells
        )
        shape = (*problem.u.ufl_shape, problem.domain.dim)
        element = basix.ufl.element("DG", cell, problem.degree - 1, shape=shape)
        stress = Field(fem.functionspace(problem.mesh, element))
        self._stress = stress.array.reshape(-1, self._at_points.shape[2])
        self._rows = stress.function_space.dofmap.list[cells]
        nodes = stress.function_space.element.interpolation_points
        self._fit = fitted_at(nodes, cell, problem.degree - 1, problem.stress_rule)

        traction = ufl.dot(stress, ufl.FacetNormal(problem.mesh))
        self._parts = []
        for each in constraints:
            ds = assembler.measure(each.facets[np.isin(each.facets[:, 0], cells)])
            counts = np.zeros_like(is_shared)
            counts[each.dofs] = is_shared[each.dofs]
            add = assembler.vector(partial(body.load, traction, problem.test, ds))
            self._parts.append((each, add, counts))

    def __call__(self) -> list[tuple[Constraint, Floats]]:
        """Each constraint, with this rank's part of its forces."""
        self._stress[self._rows] = self._fit @ self._at_points()
        found = []
        for each, add, counts in self._parts:
            add(forces := np.zeros(len(counts)))
            found.append((each, forces * counts))
        return found
