"""Sharing cells or weighted points among ranks, in compact parts."""

from collections.abc import Callable

import numpy as np
from dolfinx import graph

from strainwave.parallel import Floats, Indices


def partitioner_for(cell_count: int) -> Callable[..., object] | None:
    """None asks for DOLFINx's default. That is often ParMETIS, which fails on a single cell."""
    return _to_first_rank if cell_count == 1 else None


def _to_first_rank(comm: object, ranks: int, shapes: object, cells: list[Indices]) -> object:
    return graph.adjacencylist(np.zeros((min(cells[0].size, 1), 1), dtype=np.int32))._cpp_object


def bisected(points: Floats, weights: Floats, ranks: int) -> Indices:
    """Each point's rank, by recursive cuts across the axis of the largest spread."""
    if ranks == 1 or not len(points):
        return np.zeros(len(points), dtype=np.int64)
    centre = np.average(points, axis=0, weights=weights)
    axis, lower = (weights @ (points - centre) ** 2).argmax(), ranks // 2
    order = np.lexsort((*points.T, points[:, axis]))
    middles = np.cumsum(weights[order]) - weights[order] / 2
    first, second = np.split(order, [np.searchsorted(middles, weights.sum() * lower / ranks)])
    owners = np.empty(len(points), dtype=np.int64)
    owners[first] = bisected(points[first], weights[first], lower)
    owners[second] = lower + bisected(points[second], weights[second], ranks - lower)
    return owners
