"""Quadrature rules, as arrays and as forms name them."""

import functools
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl

from strainwave.parallel import Floats

INWARDS = 1e-10


@dataclass(frozen=True)
class Rule:
    points: Floats
    """Inside the cell, so that a material which jumps at its edge has the cell's own value."""
    weights: Floats
    exact_points: Floats
    metadata: dict[str, Any]
    """For a UFL measure."""

    def element(self, cell: basix.CellType, shape: tuple[int, ...]) -> basix.ufl._ElementBase:
        """That of a function with a value at each point."""
        if (degree := self.metadata.get("quadrature_degree")) is not None:
            return basix.ufl.quadrature_element(cell, shape, degree=degree)
        return basix.ufl.quadrature_element(cell, shape, points=self.points, weights=self.weights)


@functools.cache
def gauss_rule(cell: basix.CellType, degree: int) -> Rule:
    points, weights = basix.make_quadrature(cell, degree)
    return Rule(points, weights, points, {"quadrature_degree": degree})


def nodal_rule(cell: basix.CellType, degree: int) -> Rule:
    """Gauss and Lobatto's, whose points are the nodes of a tensor-product element."""
    nodes, weights = basix.make_quadrature(cell, 2 * degree - 1, basix.QuadratureType.gll)
    points = nodes + INWARDS * (0.5 - nodes)
    custom = {
        "quadrature_rule": "custom",
        "quadrature_points": points,
        "quadrature_weights": weights,
    }
    return Rule(points, weights, nodes, custom)
