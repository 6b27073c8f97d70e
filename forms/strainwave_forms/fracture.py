"""The J integral of a stationary crack, as a domain integral."""

from collections.abc import Iterable

import ufl

from strainwave_forms.algebra import Expr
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
    """The energy released as the tip advances along `direction`.

    `weight` is 1 at the tip and 0 on the contour. The kinetic energy's two terms cancel, because
    every boundary inside the contour is parallel to `direction`.
    """
    strain = ufl.grad(u)
    slope = ufl.dot(strain, direction)
    energy_momentum = body.law.stress(strain) * slope - body.law.energy(strain) * direction
    form = body.internal_force(energy_momentum, weight, dx)
    form += body.inertia(acceleration, slope * weight, dx)
    for force, measure in loads:
        form -= body.load(force, slope * weight, measure)
    return form
