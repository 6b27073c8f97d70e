"""Cells as maps from a reference cell, and searching among many of them."""

import functools
from typing import Any

import basix
import numpy as np

from strainwave.parallel import Floats, Indices

type Element = basix.finite_element.FiniteElement

PAIRS_AT_ONCE = 20_000


@functools.cache
def lagrange(cell: basix.CellType, degree: int) -> Element:
    return basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.equispaced
    )


def facet_type(cell: basix.CellType) -> basix.CellType:
    return basix.cell.subentity_types(cell)[-2][0]


def centre(cell: basix.CellType) -> Floats:
    return basix.geometry(cell).mean(axis=0)


def tabulate(element: Element, points: Floats) -> Floats:
    """Basis functions, then their first derivatives, shaped (1 + dim, points, functions)."""
    return element.tabulate(1, np.ascontiguousarray(points))[..., 0]


def fitted_at(
    places: Floats, cell: basix.CellType, degree: int, rule: tuple[Floats, Floats]
) -> Floats:
    """The matrix from values at a rule's points to their best polynomial's values at `places`."""
    points, weights = rule
    at_places, at_points = (
        basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, x)
        for x in (places, points)
    )
    # The polynomials are orthonormal, so this is the L2 projection.
    return at_places.T @ (at_points * weights)


def pull_back(element: Element, nodes: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """For each point and its cell or facet, the nearest reference point, by Newton's method.

    Also returns the Jacobians there, and the size of the last step.
    """
    nodes = nodes - points[:, None, :]
    reference = np.tile(centre(element.cell_type), (len(points), 1))
    jacobians = np.empty((*points.shape, reference.shape[1]))
    steps, moving = np.zeros(len(points)), np.arange(len(points))
    is_affine = element.dim == reference.shape[1] + 1
    invert: Any = np.linalg.inv if is_affine and reference.shape == points.shape else np.linalg.pinv
    for _ in range(2 if is_affine else 20):
        mapped = np.einsum("kpn,pnd->pdk", tabulate(element, reference[moving]), nodes[moving])
        jacobians[moving] = mapped[..., 1:]
        step = (invert(mapped[..., 1:]) @ mapped[..., :1])[..., 0]
        moved = np.clip(reference[moving] - step, -0.5, 1.5)
        settled = np.abs(moved - reference[moving]).max(axis=1) < 1e-13
        reference[moving], steps[moving] = moved, np.abs(step).max(axis=1)
        moving = moving[~settled]
    return reference, jacobians, steps


def excess(cell: basix.CellType, reference: Floats) -> Floats:
    """How far reference points are outside the cell. Inside it, this is negative."""
    return np.maximum(-reference.min(axis=1), _reach(cell, reference) - 1)


def nearest_on(element: Element, nodes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The way from each point to its facet, and the facet's unit normal there, of either sign."""
    reference, tangents, _ = pull_back(element, nodes, points)
    reference = reference.clip(0, 1)
    reference /= np.maximum(_reach(element.cell_type, reference), 1)[:, None]
    ways = np.einsum("pn,pnd->pd", tabulate(element, reference)[0], nodes - points[:, None])
    return ways, np.linalg.svd(tangents)[0][..., -1]


def _reach(cell: basix.CellType, reference: Floats) -> Floats:
    is_simplex = len(basix.geometry(cell)) == reference.shape[1] + 1
    return reference.sum(axis=1) if is_simplex else reference.max(axis=1)


def boxes_holding(points: Floats, low: Floats, high: Floats) -> tuple[Indices, Indices]:
    """Every pair of a point and a box that holds it, in order of the points."""
    pairs = [np.empty((2, 0), dtype=np.int64)]
    waiting = [(np.arange(len(points)), np.arange(len(low)))] if len(points) else []
    while waiting:
        rows, boxes = waiting.pop()
        some = points[rows]
        for axis, values in enumerate(some.T):
            boxes = boxes[(low[boxes, axis] <= values.max()) & (values.min() <= high[boxes, axis])]
        if len(rows) == 1 or len(rows) * len(boxes) <= PAIRS_AT_ONCE:
            holds = (low[boxes] <= some[:, None]) & (some[:, None] <= high[boxes])
            row, box = np.nonzero(holds.all(axis=2))
            pairs.append(np.array([rows[row], boxes[box]]))
        else:
            order = np.argsort(some[:, np.ptp(some, axis=0).argmax()])
            waiting += [(half, boxes) for half in np.array_split(rows[order], 2)]
    found = np.concatenate(pairs, axis=1)
    rows, boxes = found[:, np.lexsort(found[::-1])]
    return rows, boxes


def written(point: Floats) -> str:
    return f"({', '.join(f'{value + 0:.9g}' for value in point)})"
