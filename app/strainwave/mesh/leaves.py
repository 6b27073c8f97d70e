"""Cells as nodes of binary trees, one over each cell of a base mesh.

A node's key is (base cell << PATH_BITS | path). The root's path is 1; p has children 2p, 2p + 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strainwave.arrays import distinct
from strainwave.case.settings import MAX_LEVELS
from strainwave.parallel import Indices, Mask

PATH_BITS = 2 * MAX_LEVELS + 2
PATH_MASK = (1 << PATH_BITS) - 1


def depth(keys: Indices) -> Indices:
    return np.frexp(keys & PATH_MASK)[1] - 1


def ancestor(keys: Indices, generations: Indices | int) -> Indices:
    return (keys & ~PATH_MASK) | (keys & PATH_MASK) >> generations


def span_start(keys: Indices) -> Indices:
    """The first of a node's deepest descendants. Sorted by it, neighbours stay together."""
    return (keys & ~PATH_MASK) | (keys & PATH_MASK) << (PATH_BITS - 1 - depth(keys))


def children(keys: Indices) -> Indices:
    first = keys + (keys & PATH_MASK)
    return np.concatenate([first, first + 1])


@dataclass(frozen=True)
class Leaves:
    """The cells of one mesh."""

    keys: Indices
    roots: Indices
    """Each cell's base cell, by its place in the forest."""
    corners: Indices
    """Barycentric coordinates in the base cell, shaped (cells, vertices, base vertices).
    A triangle's newest vertex comes first."""

    def __getitem__(self, rows: Indices | Mask) -> "Leaves":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Leaves(self.keys[rows], self.roots[rows], self.corners.take(rows, axis=0))

    @staticmethod
    def joined(parts: Sequence["Leaves"]) -> "Leaves":
        return Leaves(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def halves(self) -> "Leaves":
        *newest, start, end = self.corners.transpose(1, 0, 2)
        middle = (start + end) >> 1
        if newest:
            halves = (middle, *newest, start), (middle, end, *newest)
        else:
            halves = (start, middle), (middle, end)
        corners = np.concatenate([np.stack(half, axis=1) for half in halves])
        return Leaves(children(self.keys), np.tile(self.roots, 2), corners)


def overlaps(old: Indices, new: Indices) -> tuple[Indices, Indices]:
    """From the keys of two meshes: every pair of cells of which one contains the other."""
    starts = span_start(old), span_start(new)
    cuts, orders = distinct(np.concatenate(starts)), [*map(np.argsort, starts)]
    first, second = (
        order[np.searchsorted(start[order], cuts, side="right") - 1]
        for start, order in zip(starts, orders, strict=True)
    )
    return first, second


def nodes_to_split(keys: Indices, depths: Indices) -> Indices:
    """The nodes above and below `keys` that are shallower than `depths`, sorted."""
    keys = ancestor(keys, np.maximum(depth(keys) - depths, 0))
    found, above = [keys[:0]], keys
    while (above := distinct(ancestor(above[(above & PATH_MASK) > 1], 1))).size:
        found.append(above)
    while (shallow := depth(keys) < depths).any():
        found.append(keys[shallow])
        keys, depths = children(keys[shallow]), np.tile(depths[shallow], 2)
    return distinct(np.concatenate(found))
