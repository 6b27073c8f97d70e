"""The "stable" scheme: the midpoint rule, with the stress weighted to the new level at fronts.

A step changes the energy by the work put in, less the integral of

    S . (e_new - e_old) - (W(e_new) - W(e_old)),      S = blend(theta, stress_old, stress_new).

That is of third order for theta = 1/2, and never negative for theta >= 1, since W is convex.
"""

import ufl

from strainwave_forms.algebra import TINY, Expr, norm, squared_size_along
from strainwave_forms.balance import Body
from strainwave_forms.laws import Law
from strainwave_forms.scheme import Scheme

# Tuned on exact shocks (tests/test_shocks.py). All are free of units. A steeper ramp would make
# the sensor feed on its own switching, and round-off would then grow chaotically.
SMOOTH_BELOW, FRONT_ABOVE = 0.1, 1.0
NOISE_FLOOR = 0.05
SOFT_CROSSINGS, STIFF_CROSSINGS = 0.3, 4.0


def stable(excess: Expr) -> Scheme:
    """The scheme with theta = 1/2 + excess."""
    return Scheme(
        displacement_weight=1 / 2,
        velocity_weight=1.0,
        load_weight=1 / 2,
        stress_weight=1 / 2 + excess,
        work_weight=1 / 2 + excess,
        acceleration_lag=1 / 2,
    )


def trapezoid_gain(law: Law, old: Expr, new: Expr) -> Expr:
    """Simpson's estimate of the energy density that theta = 1/2 would create, where it would."""
    sag = law.stress((old + new) / 2) - (law.stress(old) + law.stress(new)) / 2
    return ufl.max_value(2 / 3 * ufl.inner(sag, new - old), 0)


def front_sensor(
    body: Body, u: Expr, v: Expr, a: Expr, dt: Expr, mean_energy: Expr, degree: int
) -> tuple[Expr, Expr, Expr]:
    """Where to damp, and how hard.

    Returns:
        front: 0 where the motion is resolved, rising to 1 where the stress rate changes by its
            own size while a wave crosses one cell.
        locked: 0 in soft material, rising to 1 at the strain limit.
        excess: the theta - 1/2 that a full front needs. Locked cells stop abruptly, so their
            stress is relaxed over several cell crossings; soft cells need a fraction of one.
    """
    strain, density = ufl.grad(u), body.density
    secant, tangent = body.law.secant(strain), body.law.tangent(strain)
    speed = ufl.sqrt(tangent / density)
    size = ufl.sqrt(squared_size_along(ufl.grad(v), ufl.domain.extract_unique_domain(u))) / degree
    crossing = ufl.max_value(size / speed, dt)

    rate = tangent * norm(ufl.grad(v)) + density * speed * abs(a)
    rate_change = crossing * tangent * norm(ufl.grad(a))
    noise = NOISE_FLOOR * ufl.sqrt(2 * mean_energy * secant) / crossing
    roughness = rate_change / (rate + noise + TINY)
    ramp = (roughness - SMOOTH_BELOW) / (FRONT_ABOVE - SMOOTH_BELOW)
    front = ufl.min_value(ufl.max_value(ramp, 0), 1)

    locked = ufl.max_value(1 - secant / tangent, 0) ** 8
    relaxation = (SOFT_CROSSINGS + STIFF_CROSSINGS * locked) * size * ufl.sqrt(density / secant)
    return front, locked, ufl.max_value(relaxation / dt, 1 / 2)
