"""A form's integrand as a function of plain numbers, which FFCx compiles for one point."""

from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives

from strainwave_forms.algebra import Expr, entries_of


@dataclass(frozen=True)
class Pointwise:
    outputs: list[Expr]
    """The factors of the test function's gradient and value, and then the other expressions."""
    u: Expr
    fixed: list[Expr]
    """The largest parts of `outputs` that do not depend on u: the material and the geometry."""

    def in_numbers(self, order: list[int]) -> Expr:
        """The outputs, of one coefficient: u's gradient, its value, and `fixed` in this order."""
        mesh, gradient = ufl.domain.extract_unique_domain(self.u), ufl.grad(self.u)
        width = len(entries_of(gradient)) + len(entries_of(self.u)) + len(order)
        element = basix.ufl.element(
            "DG", mesh.ufl_coordinate_element().cell_type, 0, shape=(width,)
        )
        numbers = iter(ufl.Coefficient(ufl.FunctionSpace(mesh, element)))
        inputs = (gradient, self.u, *(self.fixed[index] for index in order))
        taken = {item: shaped(numbers, item.ufl_shape) for item in inputs}
        return ufl.replace(ufl.as_vector(self.outputs), taken)


def pointwise(form: ufl.Form, u: Expr, others: list[Expr], moving: Expr) -> Pointwise:
    """For a linear form with one integral, in which u appears with at most its gradient.

    `moving` is None, or a scalar field that becomes the first of `fixed`, and is in no other.
    """
    (integral,), (test,) = form.integrals(), form.arguments()
    parts = ufl.grad(test), test
    outputs = []
    for unit in np.eye(sum(len(entries_of(part)) for part in parts)).tolist():
        entries = iter(unit)
        outputs.append(
            ufl.replace(integral.integrand(), {p: shaped(entries, p.ufl_shape) for p in parts})
        )
    outputs += [expand_derivatives(ufl.as_ufl(other)) for other in others]
    return Pointwise(outputs, u, [moving] * (moving is not None) + _fixed_parts(outputs, u, moving))


def shaped(entries: Expr, shape: tuple[int, ...]) -> Expr:
    """The next entries of an iterator, as a scalar, vector or matrix."""
    if not shape:
        return ufl.as_ufl(next(entries))
    return ufl.as_tensor([shaped(entries, shape[1:]) for _ in range(shape[0])])


def _fixed_parts(expressions: list[Expr], u: Expr, moving: Expr) -> list[Expr]:
    moves: dict[int, bool] = {}
    fixed: dict[Expr, None] = {}
    seen: set[int] = set()

    def depends(node: Expr) -> bool:
        if id(node) not in moves:
            moves[id(node)] = node is u or node is moving or any(map(depends, node.ufl_operands))
        return moves[id(node)]

    def collect(node: Expr) -> None:
        if id(node) in seen or isinstance(
            node, classes.ConstantValue | classes.MultiIndex | classes.Label
        ):
            return
        seen.add(id(node))
        if (
            depends(node)
            or isinstance(node, classes.Condition)
            or node.ufl_shape
            or node.ufl_free_indices
        ):
            for operand in node.ufl_operands:
                collect(operand)
        else:
            fixed[node] = None

    for expression in expressions:
        collect(expression)
    return list(fixed)
