"""The motion of the dofs that are held."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strainwave.case.conditions import MOTIONS
from strainwave.case.fields import is_free, is_zero
from strainwave.case.model import Case
from strainwave.data.courses import Courses
from strainwave.data.symbols import Data
from strainwave.mesh.axis import axis_tolerance
from strainwave.mesh.domain import Domain
from strainwave.parallel import Floats, Indices
from strainwave.problem.boundary import placed_conditions
from strainwave.problem.nodes import Nodes
from strainwave.problem.prescribed import Prescribed, prescribed

AXIS = "the axis"
"""The key of the constraint that keeps a body of revolution closed."""


@dataclass(frozen=True)
class Constraint:
    """Dofs that follow one datum: of `order` 0 for a displacement, and up to 2."""

    key: str
    order: int
    dofs: Indices
    moves: bool
    datum: Prescribed
    component: int
    facets: Indices
    """Rows of (cell, local facet). The axis has none."""

    @property
    def name(self) -> str:
        """Of its boundary."""
        return self.key.partition(".")[2].rpartition(".")[0]


class Dirichlet:
    """All held dofs, ghosts included. Where two constraints share a dof, the later one has it."""

    def __init__(
        self, case: Case, domain: Domain, nodes: Nodes, data: Data, courses: Courses
    ) -> None:
        self.each: list[Constraint] = []

        def hold(
            key: str, order: int, value: Any, held: Indices, component: int, facets: Indices
        ) -> None:
            datum = prescribed(key, value, held, nodes, data, courses)
            moves = datum.varies or order == 2 or (order == 1 and not is_zero(value))
            dofs = held * nodes.components + component
            self.each.append(Constraint(key, order, dofs, moves, datum, component, facets))

        for key, condition, mask in placed_conditions(case, domain):
            if condition.holds:
                facets = domain.boundary[mask]
                held = np.flatnonzero(nodes.on_facets(facets))
                for component, value in enumerate(data.entries(key, condition.value)):
                    if not (data.axes and is_free(value)):
                        hold(key, MOTIONS.index(condition.kind), value, held, component, facets)
        if case.model_type.has_axis:
            radii = nodes.space.tabulate_dof_coordinates()[:, 0]
            on_axis = np.flatnonzero(radii <= axis_tolerance(domain))
            hold(AXIS, 0, 0.0, on_axis, 0, domain.boundary[:0])
        self.mask = nodes.zeros() > 0
        for constraint in self.each:
            self.mask[constraint.dofs] = True
        self.dofs = np.flatnonzero(self.mask)
        self.move = any(constraint.moves for constraint in self.each)

    def impose(self, t: float, u: Floats, v: Floats, a: Floats) -> None:
        """Set the held dofs to their data at time t and its rates, but not to its integrals."""
        integrals = u.copy(), v.copy()
        for constraint in self.each:
            for target, kept in zip((u, v), integrals[: constraint.order], strict=False):
                target[constraint.dofs] = kept[constraint.dofs]
            targets = (u, v, a)[constraint.order :]
            for target, values in zip(targets, constraint.datum.sample(t), strict=False):
                target[constraint.dofs] = values

    def advance(
        self, start: float, end: float, old: tuple[Floats, Floats], u: Floats, v: Floats
    ) -> None:
        """Set the held dofs to their values at the end of a step, from the `old` u and v."""
        for constraint in self.each:
            dofs, datum = constraint.dofs, constraint.datum
            if constraint.order == 0:
                u[dofs], v[dofs], _ = datum.sample(end)
            elif constraint.order == 1:
                u[dofs], v[dofs] = (
                    old[0][dofs] + datum.integrals(start, end)[0],
                    datum.sample(end)[0],
                )
            else:
                (gain, travel), before = datum.integrals(start, end), old[1][dofs]
                u[dofs], v[dofs] = old[0][dofs] + (end - start) * before + travel, before + gain
