"""Matching rows of numbers, far faster than NumPy's `unique` does along an axis."""

import numpy as np

from strainwave.parallel import Floats, Indices, Mask


def row_keys(rows: Indices) -> Indices:
    """A number for each set of nodes, whatever their order. A node of -1 is allowed."""
    base = int(rows.max(initial=0)) + 2
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 1 << 63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column + 1
    return keys


def distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """The first row of each set of nodes, in sorted order, and which of those each row is."""
    return np.unique(row_keys(rows), return_index=True, return_inverse=True)[1:]


def find_rows(table: Indices, wanted: list[Indices]) -> list[Indices]:
    """For the rows of each array, the row of `table` with the same nodes, or -1."""
    if not wanted:
        return []
    first, which = distinct_rows(np.concatenate([table, *wanted]))
    places = np.where(first < len(table), first, -1)[which[len(table) :]]
    return np.split(places, np.cumsum([len(rows) for rows in wanted[:-1]], dtype=np.int64))


def twins(points: Floats) -> Indices:
    """Pairs of rows whose points are exactly equal."""
    order = np.lexsort(points.T)
    first = np.flatnonzero((np.diff(points[order], axis=0) == 0).all(axis=1))
    return np.column_stack([order[first], order[first + 1]])


def repeated(points: Floats) -> Mask:
    """The points that are exactly equal to another."""
    mask = np.zeros(len(points), dtype=bool)
    mask[twins(points)] = True
    return mask
