"""How much inertia each cell can give up, so that the midpoint rule does not lag."""

import functools
from collections.abc import Callable
from itertools import combinations
from typing import Any

import basix
import numpy as np

from strainwave.mesh.geometry import centre
from strainwave.mesh.widths import jacobians, metrics
from strainwave.parallel import Floats
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import entries_of
from strainwave_forms.cells import cell_metric

MOST_REMOVED = 0.75
"""The share of its inertia that the shortest wave may lose."""
CELLS_AT_A_TIME = 1 << 15
JACOBI_SWEEPS = {1: 0, 2: 1, 3: 5}

type Square = list[list[Any]]
"""A small matrix in each cell, entry by entry."""


class Lightening:
    """Sets `target` to the matrices R of strainwave_forms.phase."""

    def __init__(self, problem: Problem, target: Floats) -> None:
        body, u, (points, weights) = problem.body, problem.u, problem.stress_rule
        self._assembler, cell = problem.assembler, problem.mesh.basix_cell()
        self._slopes = self._assembler.values(
            lambda: entries_of(body.model.phase_stiffness(body.law, body.strain(u))), points
        )
        self._metrics = self._assembler.values(
            lambda: entries_of(cell_metric(body.mesh)), centre(cell)[None]
        )
        self._shares, self._target = weights / weights.sum(), target
        self._room = _least_mass(problem) * _most_removed(cell, problem.degree)
        if not problem.domain.is_affine:
            for first in range(0, len(self._room), CELLS_AT_A_TIME):
                chunk = slice(first, first + CELLS_AT_A_TIME)
                self._room[chunk] *= _undistorted_share(problem, chunk)

    def fill(self, dt: float) -> None:
        slopes, metric = np.einsum("cqk,q->ck", self._slopes(), self._shares), self._metrics()[:, 0]
        rows = self._target[: slopes.size].reshape(slopes.shape)
        self._assembler.fuse(_lighten, self._room, slopes, metric, rows)(dt**2 / 6)


def _lighten(room: Any, slopes: Any, metric: Any, target: Any, factor: Any) -> None:
    """In each of a cell's principal directions, as much as is wanted and there is room for."""
    root, inverse = _functions(_square(metric), np.sqrt, lambda size: 1 / np.sqrt(size))
    (removed,) = _functions(
        _product(inverse, _product(_square(slopes), inverse)),
        lambda size: np.sqrt(np.minimum(np.maximum(factor * size, 0.0), room)),
    )
    entries = (entry for row in _product(root, removed) for entry in row)
    for column, entry in zip(target, entries, strict=True):
        column[:] = entry


def _square(entries: list[Any]) -> Square:
    dim = round(len(entries) ** 0.5)
    return [entries[first : first + dim] for first in range(0, len(entries), dim)]


def _product(left: Square, right: Square) -> Square:
    span = range(len(left))
    return [[sum(left[i][k] * right[k][j] for k in span) for j in span] for i in span]


def _functions(matrix: Square, *functions: Callable[[Any], Any]) -> list[Square]:
    """Of a symmetric matrix, through Jacobi's rotations."""
    span = range(len(matrix))
    matrix, axes = [list(row) for row in matrix], np.eye(len(matrix)).tolist()
    for p, q in [*combinations(span, 2)] * JACOBI_SWEEPS[len(matrix)]:
        gap, beside = (matrix[q][q] - matrix[p][p]) / 2, matrix[p][q]
        tangent = beside / (abs(gap) + np.sqrt(gap * gap + beside * beside) + 1e-300)
        tangent = tangent * (1 - 2 * (-gap > 0))
        cosine = 1 / np.sqrt(1 + tangent * tangent)
        for row in (*matrix, *axes):
            row[p], row[q] = (
                cosine * (row[p] - tangent * row[q]),
                cosine * (row[q] + tangent * row[p]),
            )
        pairs = list(zip(matrix[p], matrix[q], strict=True))
        matrix[p] = [cosine * (first - tangent * second) for first, second in pairs]
        matrix[q] = [cosine * (second + tangent * first) for first, second in pairs]
    values = [[function(matrix[k][k]) for k in span] for function in functions]
    return [
        [[sum(axes[i][k] * sizes[k] * axes[j][k] for k in span) for j in span] for i in span]
        for sizes in values
    ]


def _undistorted_share(problem: Problem, cells: slice) -> Floats:
    """The bound is that of an affine cell. Distortion can raise a gradient and lower a mass."""
    domain, cell = problem.domain, problem.mesh.basix_cell()
    points = np.concatenate([basix.geometry(cell), problem.assembler.quadrature(2)[0]])
    middle = jacobians(domain, cells, centre(cell)[None])
    distortion = np.linalg.inv(middle) @ jacobians(domain, cells, points)
    volumes = np.abs(np.linalg.det(distortion))
    shortest = np.linalg.eigvalsh(distortion.mT @ distortion)[..., 0]
    return volumes.min(axis=1) / (volumes / shortest).max(axis=1)


def longest_courant(problem: Problem) -> float:
    """The most nodes that a wave may cross in a step, if all of its lag is to be cancelled."""
    share = _most_removed(problem.mesh.basix_cell(), problem.degree)
    return problem.degree * (6 * share) ** 0.5 * problem.scales.headroom


def _least_mass(problem: Problem) -> Floats:
    """In each cell, over the most that |B|^2 / |gradient|^2 can be."""
    body, values = problem.body, problem.assembler.values
    mass = values(lambda: [body.density * body.model.volume], problem.mass_rule[0])()
    stiffness = values(
        lambda: [body.model.moduli()[2] * body.model.volume], problem.stress_rule[0]
    )()
    return mass.min(axis=(1, 2)) / stiffness.max(axis=(1, 2))


@functools.cache
def _most_removed(cell: basix.CellType, degree: int) -> float:
    """MOST_REMOVED over the largest ratio of grad v . G grad v to the mass, in any affine cell."""
    points, weights = basix.make_quadrature(cell, 2 * degree)
    kind = basix.PolysetType.standard
    gradients = basix.polynomials.tabulate_polynomial_set(cell, kind, degree, 1, points)[1:]
    metric = metrics(np.eye(len(gradients)), cell)
    stiffness = np.einsum("ij,imq,jnq,q->mn", metric, gradients, gradients, weights, optimize=True)
    return MOST_REMOVED * (1 / np.linalg.eigvalsh(stiffness)[-1] + (degree == 1) / 12)
