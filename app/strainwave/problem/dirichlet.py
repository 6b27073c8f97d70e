"""The motion of the dofs that are held."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from strainwave.case.conditions import Boundary
from strainwave.case.fields import is_free
from strainwave.case.model import Case
from strainwave.case.signal import Signal
from strainwave.data.courses import Courses
from strainwave.data.symbols import Data
from strainwave.data.timeline import Recorded, Timeline, rule_between
from strainwave.errors import not_finite
from strainwave.mesh.domain import Domain
from strainwave.parallel import Floats, Indices, anywhere
from strainwave.problem.boundary import placed_conditions
from strainwave.problem.nodes import Nodes
from strainwave_forms.algebra import derivative_of


@dataclass(frozen=True)
class Constraint:
    """Dofs that follow one prescribed displacement or velocity."""

    key: str
    is_velocity: bool
    dofs: Indices
    moves: bool
    timelines: list[Timeline]
    sample: Callable[[float], tuple | Floats]
    """The prescribed value and its first two time derivatives. Every rank must ask."""
    integral: Callable[[float, float], float | Floats]

    @property
    def name(self) -> str:
        """Of its boundary."""
        return self.key.partition(".")[2].rpartition(".")[0]


class Dirichlet:
    """All held dofs, ghosts included. Where two constraints share a dof, the later one has it."""

    def __init__(
        self, case: Case, domain: Domain, nodes: Nodes, data: Data, courses: Courses
    ) -> None:
        self._space, self._nodes, self._data, self._courses = nodes.space, nodes, data, courses
        self._comm = domain.comm
        self.each: list[Constraint] = []
        for key, condition, mask in placed_conditions(case, domain):
            if condition.holds:
                self._hold(key, condition, np.flatnonzero(nodes.on_facets(domain.boundary[mask])))
        if case.model_type.has_axis:
            radii = nodes.space.tabulate_dof_coordinates()[:, 0]
            on_axis = np.flatnonzero(radii <= 1e-9 * domain.box[1, 0])
            self.each.append(self._constraint("the axis", 0.0, False, on_axis, 0))
        self.mask = nodes.zeros() > 0
        for constraint in self.each:
            self.mask[constraint.dofs] = True
        self.dofs = np.flatnonzero(self.mask)
        self.move = any(constraint.moves for constraint in self.each)

    def impose(self, t: float, u: Floats, v: Floats, a: Floats) -> None:
        """Set the held dofs to their data at time t. A velocity leaves `u` as it is."""
        for constraint in self.each:
            targets = (v, a) if constraint.is_velocity else (u, v, a)
            for target, values in zip(targets, constraint.sample(t), strict=False):
                target[constraint.dofs] = values

    def advance(self, start: float, end: float, old_u: Floats, u: Floats, v: Floats) -> None:
        """Set the held dofs to their values at the end of a step."""
        for constraint in self.each:
            value, rate, _ = constraint.sample(end)
            if constraint.is_velocity:
                value, rate = old_u[constraint.dofs] + constraint.integral(start, end), value
            u[constraint.dofs], v[constraint.dofs] = value, rate

    def _hold(self, key: str, condition: Boundary, nodes: Indices) -> None:
        for component, value in enumerate(self._data.entries(key, condition.value)):
            if not (self._data.axes and is_free(value)):
                is_velocity = condition.kind == "velocity"
                self.each.append(self._constraint(key, value, is_velocity, nodes, component))

    def _constraint(
        self, key: str, value: Any, is_velocity: bool, held: Indices, component: int
    ) -> Constraint:
        dofs = held * self._nodes.components + component
        if isinstance(value, float):
            moves = is_velocity and value != 0
            return Constraint(
                key,
                is_velocity,
                dofs,
                moves,
                [],
                lambda t: (value, 0, 0),
                lambda a, b: value * (b - a),
            )
        if isinstance(value, Signal):
            signal = value.samples

            def measured(t: float) -> tuple:
                return signal.value(t), signal.slope(t), 0

            return Constraint(
                key, is_velocity, dofs, True, [Recorded(signal)], measured, signal.integral
            )

        data, function = self._data, self._data.in_time(key, value)
        components = [function(data.t), 0.0, 0.0]
        varies = data.may_change(components[0])
        if data.varies_in_time(components[0]):
            components[1] = derivative_of(function, data.t)
            components[2] = derivative_of(lambda t: derivative_of(function, t), data.t)
        cell_dofs = self._space.dofmap.list
        entries = np.flatnonzero(np.isin(cell_dofs, held))
        entries = entries[np.unique(cell_dofs.flat[entries], return_index=True)[1]]
        cells, nodes = np.divmod(entries, cell_dofs.shape[1])
        evaluate = self._nodes.evaluator(components, cells.astype(np.int32))

        timelines = self._courses.of(
            key, value, components[0], data, lambda: self._space.tabulate_dof_coordinates()[held]
        )

        def sample(t: float) -> Floats:
            data.t.value = t
            samples = evaluate()[np.arange(len(cells)), nodes].T
            if anywhere(self._comm, not np.isfinite(samples[0]).all()):
                raise not_finite(key, t)
            # Data such as t^1.5 are usable although a derivative is infinite at one instant.
            samples[1:][~np.isfinite(samples[1:])] = 0.0
            return samples

        def integral(start: float, end: float) -> Floats:
            cuts = (line.cuts(start, end) for line in timelines)
            times, weights = rule_between(np.array([start, end]), *cuts)
            return weights @ np.array([sample(t)[0] for t in times])

        if not varies:
            still = sample(0.0)
            return Constraint(
                key,
                is_velocity,
                dofs,
                is_velocity,
                [],
                lambda t: still,
                lambda a, b: still[0] * (b - a),
            )
        return Constraint(key, is_velocity, dofs, True, timelines, sample, integral)
