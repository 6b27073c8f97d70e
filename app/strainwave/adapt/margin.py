"""A margin around the cells that need to be fine, for waves and cracks to move into."""

from functools import reduce
from typing import Any

import numpy as np

from strainwave.parallel import Floats, Indices, most
from strainwave.problem.problem import Problem

GRADING = {1: 2, 2: 1}
"""By dimension: the fewest cells of each depth around deeper ones."""


def widened(problem: Problem, needed: Floats, present: Indices, reach: float, hops: int) -> Floats:
    """The depths that extend each needed one by `reach` cells of that depth, within some hops.

    Margins do not add up: beyond its own, a depth falls off within a few cells.
    """
    dofs, dim, result = problem.cell_dofs, problem.domain.dim, needed.copy()
    widths, left, before = (
        2.0 ** (-present / dim),
        np.empty(len(dofs)),
        np.empty(problem.nodes.count),
    )
    after = np.empty_like(before)
    hop = problem.assembler.fuse(_hop, left, widths, dofs, before, after)
    seed = problem.assembler.fuse(_seed, needed, result, dofs, after)
    for depth in range(int(most(problem.comm, [needed.max(initial=0)])[0]), 0, -1):
        after[:], left[:] = 0.0, 0.0
        seed(depth, *(2.0 ** (-depth / dim) * (cells - 0.01) for cells in (GRADING[dim], reach)))
        for _ in range(hops):
            problem.nodes.share_maximum(after)
            before[:] = after
            if most(problem.comm, hop())[0] <= 0:
                break
        np.maximum(result, depth * (left > 0), out=result)
    return result


def _seed(needed: Any, result: Any, dofs: Any, at: Any, depth: Any, near: Any, far: Any) -> None:
    distance = np.maximum(near * (result > depth), far * (needed > depth - 0.5))
    for nodes in dofs:
        np.maximum.at(at, nodes, distance)


def _hop(left: Any, widths: Any, dofs: Any, before: Any, after: Any) -> tuple:
    """`left` is how far the margin still goes, from where it enters each cell."""
    arrived = reduce(np.maximum, [before[nodes] for nodes in dofs])
    for nodes in dofs:
        np.maximum.at(after, nodes, arrived - widths)
    gain = arrived - left
    left[:] = arrived
    return (gain.max(initial=0.0),)
