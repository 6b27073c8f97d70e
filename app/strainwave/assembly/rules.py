"""Quadrature rules, as arrays and as forms name them."""

import functools
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl

from strainwave.parallel import Floats


@dataclass(frozen=True)
class Rule:
    points: Floats
    weights: Floats
    metadata: dict[str, Any]
    """For a UFL measure."""

    def touches_edges(self, cell: basix.CellType) -> bool:
        """Lobatto's rules do, and so do some of Basix's on tetrahedra."""
        is_simplex = len(basix.geometry(cell)) == self.points.shape[1] + 1
        reach = self.points.sum(axis=1) if is_simplex else self.points
        return bool(min(self.points.min(), 1 - reach.max()) < 1e-5)

    def element(self, cell: basix.CellType, shape: tuple[int, ...]) -> basix.ufl._ElementBase:
        """That of a function with a value at each point."""
        if (degree := self.metadata.get("quadrature_degree")) is not None:
            return basix.ufl.quadrature_element(cell, shape, degree=degree)
        return basix.ufl.quadrature_element(cell, shape, points=self.points, weights=self.weights)


@functools.cache
def gauss_rule(cell: basix.CellType, degree: int) -> Rule:
    points, weights = basix.make_quadrature(cell, degree)
    return Rule(points, weights, {"quadrature_degree": degree})


def nodal_rule(cell: basix.CellType, degree: int) -> Rule:
    """Gauss and Lobatto's, whose points are the nodes of a tensor-product element."""
    points, weights = basix.make_quadrature(cell, 2 * degree - 1, basix.QuadratureType.gll)
    custom = {
        "quadrature_rule": "custom",
        "quadrature_points": points,
        "quadrature_weights": weights,
    }
    return Rule(points, weights, custom)
