"""Sharing weighted points among ranks, in compact parts."""

import numpy as np

from strainwave.parallel import Floats, Indices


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
