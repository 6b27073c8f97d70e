"""Sharing cells or weighted points among ranks, in compact parts."""

from collections.abc import Callable

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import graph

from strainwave.parallel import Floats, Indices


def partitioner_for(
    comm: MPI.Intracomm, cells: Indices, shape: str
) -> Callable[..., object] | None:
    """For the cells that rank 0 holds. None asks for DOLFINx's default.

    That is often ParMETIS, which fails unless some two cells share a facet.
    """
    topology = basix.topology(basix.CellType[shape])
    corners, per_facet = cells[:, : len(topology[0])], len(topology[-2][0])
    common = (np.isin(corners, cell).sum(axis=1) for cell in corners)
    if comm.size == 1 or comm.bcast(any((counts >= per_facet).sum() > 1 for counts in common)):
        return None
    return lambda *_: graph.adjacencylist(np.zeros((len(cells), 1), dtype=np.int32))._cpp_object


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
