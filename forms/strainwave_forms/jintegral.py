"""The J integral of a stationary crack, as a domain integral."""

from collections.abc import Iterable

import ufl
from ufl.algorithms import extract_coefficients

from strainwave_forms.algebra import Expr, derivative_of
from strainwave_forms.balance import Body


def j_integral(
    body: Body,
    u: Expr,
    acceleration: Expr,
    loads: Iterable[tuple[Expr, ufl.Measure]],
    direction: Expr,
    weight: Expr,
    dx: ufl.Measure,
) -> ufl.Form:
    """The energy released as the whole crack front advances along `direction`.

    `weight` is 1 at the tip and 0 on the contour. The kinetic energy's terms cancel, because every
    boundary inside the contour is parallel to `direction`.
    """
    model, slope = body.model, ufl.dot(ufl.grad(u), direction)
    energy = body.law.energy(body.strain(u))
    dragged = model.measures(ufl.outer(slope, ufl.grad(weight)), 0 * slope)
    released = ufl.inner(body.stress(u), dragged) - energy * ufl.dot(ufl.grad(weight), direction)
    grading = change_with_place(model.volume * energy, model.x, direction, but=u) / model.volume
    form = body.at_stress_points(released - grading * weight, dx)
    form += body.inertia(acceleration, slope * weight, dx)
    for force, measure in loads:
        form -= body.load(force, slope * weight, measure)
    return form


def change_with_place(value: Expr, x: Expr, direction: Expr, but: Expr) -> Expr:
    """The derivative of a value along `direction`, with the function `but` held as it is."""
    fields = [field for field in extract_coefficients(value) if field is not but]
    rates = {x: direction} | {field: ufl.dot(ufl.grad(field), direction) for field in fields}

    def moved(distance: Expr) -> Expr:
        return ufl.replace(value, {item: item + distance * rate for item, rate in rates.items()})

    # UFL would simplify a plain 0 away before it could differentiate.
    return derivative_of(moved, direction[0] - direction[0])
