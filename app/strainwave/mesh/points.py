"""Finding the cell that holds a point, whatever the units and the number of ranks."""

from dataclasses import dataclass

from mpi4py import MPI

import basix
import numpy as np

from strainwave.mesh.domain import Domain
from strainwave.parallel import Floats, Indices, Mask, reduce

TOLERANCE = 1e-7
"""How far outside a cell, as a fraction of it, a point may lie."""


@dataclass(frozen=True)
class Located:
    """This rank's share of a list of points, and what all ranks know of them."""

    rows: Indices
    cells: Indices
    reference: Floats
    jacobians: Floats
    outside: Mask
    on_crack: Mask


def locate(domain: Domain, points: Floats) -> Located:
    """Of the cells that touch a point, the one with the lowest key gets it."""
    rows, cells = _candidates(domain, points)
    reference, jacobians, inside = _pull_back(domain, cells, points[rows])
    rows, cells = rows[inside], cells[inside]
    reference, jacobians = reference[inside], jacobians[inside]

    def extreme(values: np.ndarray, sign: int) -> Floats:
        local = np.full(len(points), -np.inf)
        np.maximum.at(local, rows, sign * values)
        return sign * reduce(domain.comm, local, MPI.MAX)

    lowest = extreme(domain.keys[cells], -1)
    # Cells that meet at the point interpolate it from the same vertices, unless a crack parts them.
    linear = basix.create_element(basix.ElementFamily.P, domain.mesh.basix_cell(), 1)
    weights = tabulate(linear, reference)[0]
    numbers = domain.mesh.geometry.input_global_indices[domain.cell_nodes[cells, : linear.dim]]
    label = (numbers * (weights > 1e3 * TOLERANCE)).sum(axis=1)
    on_crack = extreme(label, 1) > extreme(label, -1)
    mine = domain.keys[cells] == lowest[rows]
    outside = np.isinf(lowest)
    return Located(rows[mine], cells[mine], reference[mine], jacobians[mine], outside, on_crack)


def tabulate(element: basix.finite_element.FiniteElement, points: Floats) -> Floats:
    """Basis functions, then their first derivatives, shaped (1 + dim, points, functions)."""
    return element.tabulate(1, np.ascontiguousarray(points))[..., 0]


def _candidates(domain: Domain, points: Floats) -> tuple[Indices, Indices]:
    """Pairs of a point and a cell whose padded bounding box holds it."""
    near = np.arange(len(domain.keys))
    bounds: list[Floats] = []
    for axis in range(domain.dim):
        nodes = domain.points[:, axis][domain.cell_nodes[near].T]
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        low, high = low - (high - low) / 4, high + (high - low) / 4
        ordered = np.sort(points[:, axis])
        keep = np.searchsorted(ordered, low) < np.searchsorted(ordered, high, "right")
        near, bounds = near[keep], [bound[..., keep] for bound in (*bounds, np.array([low, high]))]
    low, high = np.stack(bounds, axis=-1)
    hits = [near[((low <= point) & (point <= high)).all(axis=1)] for point in points]
    return np.repeat(np.arange(len(points)), [len(hit) for hit in hits]), np.concatenate(hits)


def _pull_back(domain: Domain, cells: Indices, points: Floats) -> tuple[Floats, Floats, Mask]:
    nodes = domain.points[domain.cell_nodes[cells]] - points[:, None, :]
    reference = np.full(points.shape, 1 / 3)
    for _ in range(2 if domain.coordinate_element.dim == domain.dim + 1 else 12):
        mapped = np.einsum("kpn,pnd->pdk", tabulate(domain.coordinate_element, reference), nodes)
        jacobians = mapped[..., 1:]
        step = (np.linalg.pinv(jacobians) @ mapped[..., :1])[..., 0]
        reference = np.clip(reference - step, -0.5, 1.5)
    is_box = domain.mesh.basix_cell() == basix.CellType.quadrilateral
    far_side = reference.max(axis=1) if is_box else reference.sum(axis=1)
    worst = np.max([np.abs(step).max(axis=1), -reference.min(axis=1), far_side - 1], axis=0)
    return reference, jacobians, worst < TOLERANCE
