"""The "stable" scheme: the midpoint rule, with the stress weighted to the new level at fronts.

A step changes the energy by the work put in, less the integral of

    S . (e_new - e_old) - (W(e_new) - W(e_old)),      S = blend(theta, stress_old, stress_new).

That is of third order for theta = 1/2, and never negative for theta >= 1, since W is convex.
A larger theta is a viscosity, which relaxes the stress over the time (theta - 1/2) dt.
"""

from typing import NamedTuple

import ufl

from strainwave_forms.algebra import Expr, blend, norm
from strainwave_forms.cells import extreme_width
from strainwave_forms.increment import Increment
from strainwave_forms.scheme import Scheme

# Relaxation times, in node crossings. They were fitted to exact shocks of all strengths, linear
# fronts included. A larger LINEAR would let the sensor feed on its own switching.
LINEAR, STIFFENING, LOCKING, LOCKED = 0.06, 0.7, 1.2, 4.0
SHOCK_WIDTH = 8
"""The most nodes over which a front is spread while it counts as a shock."""


def stable(excess: Expr, lead: Expr | None, backward: Expr) -> Scheme:
    """The scheme with theta = 1/2 + excess. `lead` is the viscosity over the step, if there is one.

    A viscous stress is the law at the midpoint's strain + viscosity * rate, which lies 1/2 + lead
    of the way to the new strain. If that falls short of it, the stress is interpolated instead, so
    that the new strain still meets the limit. Viscosity takes the place of as much of the excess.
    Where `backward` is 1, the new level takes the midpoint's place.
    """
    centre = (1 + backward) / 2
    reach, weight = 1, centre + excess
    if lead is not None:
        reach = ufl.max_value(centre + lead, 1)
        weight = (centre + ufl.max_value(excess, lead)) / reach
    return Scheme(
        displacement_weight=1 / 2,
        velocity_weight=1.0,
        load_weight=1 / 2,
        strain_weight=reach,
        stress_weight=weight,
        work_weight=weight,
        is_midpoint=True,
        acceleration_lag=1 / 2,
        backward=backward,
    )


class Damping(NamedTuple):
    """An integrand, or its integral."""

    added: Expr
    """The work of what theta adds to a viscous stress."""


def damping(step: Increment, excess: Expr) -> Damping:
    stress, added = step.body.law.stress, ufl.max_value(excess - step.body.viscosity / step.dt, 0)
    change = stress(blend(step.reach, step.old, step.new)) - stress(step.old)
    return Damping(added / step.reach * ufl.inner(change, step.new - step.old))


class Losses(NamedTuple):
    """Integrands, or their integrals."""

    power: Expr
    """The work of the stress."""
    coupling: Expr
    """What a unit of theta adds to that."""
    gain: Expr
    """Simpson's estimate of the energy that theta = 1/2 would create, where it would."""
    in_shocks: Expr
    """The most that shocks could dissipate."""


def losses(step: Increment) -> Losses:
    """A whole jump dissipates its trapezoid's gain, which is cubic in the jump. So each of the n
    steps in which it passes accounts for n^2 times its own gain."""
    body, change, stress = step.body, step.new - step.old, step.body.law.stress
    sag = stress((step.old + step.new) / 2) - (stress(step.old) + stress(step.new)) / 2
    gain = 2 / 3 * ufl.inner(sag, change)
    slope = body.law.secant(step.new) * body.model.moduli()[0]
    steps_per_node = (
        body.density * body.squared_spacing(step.new_u - step.old_u) / slope / step.dt**2
    )
    explained = SHOCK_WIDTH**2 * ufl.max_value(steps_per_node, 1) * abs(gain)
    return Losses(
        power=ufl.inner(step.working_stress, change),
        coupling=step.coupling,
        gain=ufl.max_value(gain, 0),
        in_shocks=explained,
    )


class Cracking(NamedTuple):
    """Integrands, or their integrals."""

    released: Expr
    """The part of the power that is owed to the old damage."""
    relieved: Expr
    """The energy that the old strain would store at the new damage."""


def cracking(step: Increment) -> Cracking:
    law = step.body.law
    return Cracking(ufl.inner(law.release(step.old), step.new - step.old) / 2, law.energy(step.old))


class FrontTimes(NamedTuple):
    """What the sensor and the damping need to know of a step."""

    crossing: Expr
    """The time in which a small wave crosses a node."""
    stiffening: Expr
    """The law's tangent over its secant."""
    stirring: Expr
    """The acceleration of a wave with this strain rate. A slow load has far less, so any change
    of damping would look like a front beside it."""
    relaxation: Expr
    """The time over which to relax a front's stress."""


def front_times(step: Increment, size: Expr, linear: float) -> FrontTimes:
    """For a body of some `size`.

    A linear front needs little damping, and a shock more, as the wave speed changes across it.
    Cells that have locked at the limit would ring within a step. Long steps get theta = 1.
    """
    body, law, dt, moved = step.body, step.body.law, step.dt, step.new_u - step.old_u
    spacing = ufl.sqrt(body.squared_spacing(moved, dt * (step.new_v - step.old_v)))
    before, tangent, secant = law.tangent(step.old), law.tangent(step.new), law.secant(step.new)
    density = body.density / body.model.wave_modulus(moved)
    crossing, slow = (spacing * ufl.sqrt(density / slope) for slope in (tangent, secant))
    change = abs(before - tangent) / ufl.min_value(before, tangent)
    change *= ufl.max_value(0.7 * crossing / dt, 1)
    contrast = change / (1 + change)
    locked = ufl.max_value(1 - secant / tangent, 0) ** 8 * ufl.max_value(1 - crossing / dt, 0)
    shock = STIFFENING * contrast + LOCKING * contrast**8 + LOCKED * locked
    # A slight ripple across thin cells must not make a step count as long.
    along = ufl.max_value(0.85 * extreme_width(body.mesh, 1) / body.degree / spacing, 1) * crossing
    long = ufl.min_value(ufl.max_value(dt - 0.75 * along, 0), dt / 2)
    return FrontTimes(
        crossing=crossing,
        stiffening=tangent / secant,
        stirring=norm(step.new - step.old) / dt * ufl.min_value(spacing / slow, 4 * size / dt),
        relaxation=linear * crossing + shock * slow + long,
    )
