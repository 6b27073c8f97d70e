"""The linear problem for the error e of a static solution, whose stress is known:

    (stress + D strain(e)) . strain(test) = loads(test)

D is the law's tangent at that solution, with one value in each cell.
"""

from dataclasses import dataclass
from typing import NamedTuple

import ufl

from strainwave_forms.algebra import TINY, Expr
from strainwave_forms.balance import Body


class PointState(NamedTuple):
    """What the error's problem needs from the solution, at one quadrature point."""

    secant: Expr
    stiffening: Expr
    """(tangent - secant) / |stress|^2, or 0 where the law softens."""
    energy: Expr
    """stress . strain, times the volume for each unit of the reference cell's."""
    stiffest: Expr
    """The size of the cell's stiffness against a squeeze across its least width."""
    softest: Expr
    """Likewise against a shear along its greatest length."""


def point_state(body: Body, u: Expr, v: Expr) -> list[Expr]:
    """The entries of a PointState, and then those of the stress."""
    strain = body.leading_strain(u, v)
    stress = body.law.stress(strain)
    secant = body.law.secant(strain)
    # A softening law's tangent can vanish, and the linear problem's error would have no bound.
    excess = ufl.max_value(body.law.tangent(strain) - secant, 0)
    volume = body.model.volume * abs(ufl.JacobianDeterminant(body.mesh))
    jacobian = ufl.Jacobian(body.mesh)
    inverse = ufl.JacobianInverse(body.mesh)
    slowest, fastest, _ = body.model.moduli()
    state = PointState(
        secant=secant,
        stiffening=excess / (ufl.inner(stress, stress) + TINY**2),
        energy=volume * ufl.inner(stress, strain),
        stiffest=volume * (secant * fastest + excess * slowest) * ufl.inner(inverse, inverse),
        softest=volume * secant * slowest * len(body.model.x) ** 2 / ufl.inner(jacobian, jacobian),
    )
    return [*state, *stress]


@dataclass(frozen=True)
class Tangent:
    """D = secant I + stiffening x stiffening."""

    secant: Expr
    stiffening: Expr

    def times(self, strain: Expr) -> Expr:
        return self.secant * strain + ufl.inner(self.stiffening, strain) * self.stiffening


def corrected_force(
    body: Body, stress: Expr, tangent: Tangent, error: Expr, test: Expr
) -> ufl.Form:
    """The left side of the problem above."""
    return body.internal_force(stress + tangent.times(body.strain(error)), test)


def error_energy(body: Body, tangent: Tangent, error: Expr) -> list[Expr]:
    """strain(e) . D strain(e), times the volume for each unit of the reference cell's."""
    strain = body.strain(error)
    volume = body.model.volume * abs(ufl.JacobianDeterminant(body.mesh))
    return [volume * ufl.inner(tangent.times(strain), strain)]
