"""The size and shape of cells."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import ufl
import ufl.checks
from ufl.algorithms.analysis import extract_type

from strainwave_forms.algebra import TINY, Expr


def cell_metric(mesh: ufl.Mesh) -> Expr:
    """The tensor G for which n . G n is the square of a cell's width along a unit vector n."""
    jacobian = ufl.Jacobian(mesh)
    metric, dim = jacobian * jacobian.T, mesh.topological_dimension
    if not mesh.ufl_cell().is_simplex:
        return metric
    for first, second in combinations(range(dim), 2):
        edge = jacobian[:, first] - jacobian[:, second]
        metric += ufl.outer(edge, edge)
    return 6 / ((dim + 1) * (dim + 2)) * metric


def squared_width(mesh: ufl.Mesh, *gradients: Expr) -> Expr:
    """The square of a cell's width along some gradients, or of its mean width if they vanish."""
    metric, dim = cell_metric(mesh), mesh.topological_dimension
    if dim == 1:
        return metric[0, 0]
    along = sum(ufl.inner(ufl.dot(gradient, metric), gradient) for gradient in gradients)
    length = sum(ufl.inner(gradient, gradient) for gradient in gradients)
    return (along + TINY**2 * ufl.tr(metric) / dim) / (length + TINY**2)


def extreme_width(mesh: ufl.Mesh, sign: int) -> Expr:
    """About a cell's largest width, or with the sign -1 its least."""
    metric = cell_metric(mesh) if sign > 0 else ufl.inv(cell_metric(mesh))
    return ufl.sqrt(ufl.inner(metric, metric) / ufl.tr(metric)) ** sign


@dataclass(frozen=True)
class Sides:
    """Gives a point on a cell's edge its own cell's side of a jump in the material."""

    x: Expr
    inside: Expr
    """A place just inside the cell."""
    stays_smooth: bool
    """Whether a smooth formula must be left as it is, for a load to be derived from it."""

    def of_property(self, value: Expr) -> Expr:
        """A formula that is merely steep counts as a jump too."""
        if self.stays_smooth or not extract_type(value, ufl.SpatialCoordinate):
            return self._compared_inside(value)
        own = ufl.replace(value, {self.x: self.inside})
        return ufl.conditional(_differ(own, value), own, value)

    def of_law(self, curve: Callable[[Expr], Expr], strain: Expr) -> Expr:
        """A law is evaluated too often to be tried at two places."""
        return self._compared_inside(curve(strain))

    def _compared_inside(self, value: Expr) -> Expr:
        moved = {
            test: ufl.replace(test, {self.x: self.inside})
            for test in extract_type(value, ufl.classes.Condition)
            if extract_type(test, ufl.SpatialCoordinate)
            and not extract_type(test, ufl.classes.Grad)
        }
        return ufl.replace(value, moved) if moved else value


def on_own_side(value: Expr) -> Expr:
    """On a crack's face: a value that jumps across the crack is taken from the face's own side."""
    domains = ufl.domain.extract_domains(value)
    if not domains or ufl.checks.is_cellwise_constant(value):
        return value
    x, normal = ufl.SpatialCoordinate(domains[0]), ufl.FacetNormal(domains[0])
    hair = 1e-7 * ufl.sqrt(squared_width(domains[0])) + 1e-14 * ufl.sqrt(ufl.inner(x, x))
    own, other = (ufl.replace(value, {x: x + side * hair * normal}) for side in (-1, 1))
    return ufl.conditional(_differ(own, other), own, value)


def _differ(one: Expr, other: Expr) -> Expr:
    return ufl.gt(abs(one - other), 1e-3 * abs(one + other))
