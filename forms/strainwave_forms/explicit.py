"""Central differences with a lumped mass M, written with the velocity at the levels.

    u_new = u + dt (v + dt a / 2),    M a_new = F(u_new, v_new),    v_new = v + dt (a + a_new) / 2

It is stable while dt is below 2 over the highest frequency, which rises as the material stiffens.
A viscous stress takes its rate from the middle of the step, and shortens that limit.
"""

import ufl

from strainwave_forms.algebra import Expr
from strainwave_forms.balance import Body


def stiffening(body: Body, strain: Expr) -> Expr:
    """The law's largest slope over that at rest. No squared frequency has risen by more."""
    # As a factor, the division is made once and not in every step.
    law, per_slope_at_rest = body.law, 1 / body.sound_law.tangent(body.rest)
    return ufl.max_value(law.tangent(strain), law.secant(strain)) * per_slope_at_rest


def front_viscosity(
    body: Body, old_u: Expr, u: Expr, excess: Expr, dt: Expr, test: Expr
) -> ufl.Form:
    """As in the stable scheme, the stress leads by `excess` times its change over the step."""
    if body.viscosity is not None:
        excess = ufl.max_value(excess - body.viscosity / dt, 0)
    return body.internal_force(excess * (body.stress(u) - body.stress(old_u)), test)
