"""A datum at some dofs of the boundary, with its rates and its integrals in time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from strainwave.case.signal import Signal
from strainwave.data.courses import Courses
from strainwave.data.symbols import Data
from strainwave.data.timeline import Recorded, Timeline, rule_between
from strainwave.errors import not_finite
from strainwave.parallel import Floats, Indices, anywhere
from strainwave.problem.nodes import Nodes
from strainwave_forms.algebra import derivative_of


class Prescribed(NamedTuple):
    """Every rank must ask for its values."""

    timelines: list[Timeline]
    varies: bool
    sample: Callable[[float], tuple | Floats]
    """The value and its first two time derivatives."""
    integrals: Callable[[float, float], tuple]
    """From a start to an end: the value's integral, and the integral of that."""


def prescribed(
    key: str, value: Any, at: Indices, nodes: Nodes, data: Data, courses: Courses
) -> Prescribed:
    """A scalar `value` at these nodes."""
    if isinstance(value, float):
        return _steady(value)
    if isinstance(value, Signal):
        signal, line = value.samples, Recorded(value.samples)

        def measured(t: float) -> tuple:
            return signal.value(t), signal.slope(t), 0

        return Prescribed([line], True, measured, _integrals(line.values, lambda *_: [line.edges]))

    function, cell_dofs = data.in_time(key, value), nodes.space.dofmap.list
    components = [function(data.t), 0.0, 0.0]
    if data.varies_in_time(components[0]):
        components[1] = derivative_of(function, data.t)
        components[2] = derivative_of(lambda t: derivative_of(function, t), data.t)
    entries = np.flatnonzero(np.isin(cell_dofs, at))
    entries = entries[np.unique(cell_dofs.flat[entries], return_index=True)[1]]
    cells, places = np.divmod(entries, cell_dofs.shape[1])
    evaluate, rows = nodes.evaluator(components, cells.astype(np.int32)), np.arange(len(cells))

    def sample(t: float) -> Floats:
        data.t.value = t
        samples = evaluate()[rows, places].T
        if anywhere(nodes.domain.comm, not np.isfinite(samples[0]).all()):
            raise not_finite(key, t)
        # Data such as t^1.5 are usable although a derivative is infinite at one instant.
        samples[1:][~np.isfinite(samples[1:])] = 0.0
        return samples

    if not data.may_change(components[0]):
        return _steady(sample(0.0)[0])
    timelines = courses.of(
        key, value, components[0], data, lambda: nodes.space.tabulate_dof_coordinates()[at]
    )
    integrals = _integrals(
        lambda times: np.array([sample(t)[0] for t in times]),
        lambda start, end: [line.cuts(start, end) for line in timelines],
    )
    return Prescribed(timelines, True, sample, integrals)


def _steady(value: float | Floats) -> Prescribed:
    def integrals(start: float, end: float) -> tuple:
        return value * (end - start), value * ((end - start) ** 2 / 2)

    return Prescribed([], False, lambda t: (value, 0, 0), integrals)


def _integrals(
    values: Callable[[Floats], Floats], cuts: Callable[[float, float], list[Floats]]
) -> Callable[[float, float], tuple]:
    def integrals(start: float, end: float) -> tuple:
        times, weights = rule_between(np.array([start, end]), *cuts(start, end))
        samples = values(times)
        return weights @ samples, (weights * (end - times)) @ samples

    return integrals
