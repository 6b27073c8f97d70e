"""What a step changes, and the pace of the waves that this shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import ufl

from strainwave_forms.algebra import TINY, Expr, blend
from strainwave_forms.balance import Body

MOST_HIDDEN = 16
"""The most by which a wave's kinetic and elastic activity are taken to differ."""


@dataclass(frozen=True)
class Increment:
    body: Body
    old_u: Expr
    new_u: Expr
    old_v: Expr
    new_v: Expr
    dt: Expr
    work_weight: Expr
    """The new level's, in the stress that does the step's work."""
    reach: Expr | None = None
    """Under the midpoint rule, the new level's weight in that stress's second strain."""
    velocity_weight: Expr = 1 / 2
    """The new level's, in the velocity that drag and dashpots resist."""

    @cached_property
    def velocity(self) -> Expr:
        return blend(self.velocity_weight, self.old_v, self.new_v)

    @cached_property
    def old(self) -> Expr:
        return self.body.strain(self.old_u)

    @cached_property
    def new(self) -> Expr:
        return self.body.strain(self.new_u)

    @cached_property
    def working_stress(self) -> Expr:
        body, weight = self.body, self.work_weight
        if self.reach is None:
            return blend(
                weight, body.stress(self.old_u, self.old_v), body.stress(self.new_u, self.new_v)
            )
        strains = self.old, blend(self.reach, self.old, self.new)
        return blend(weight, *map(body.law.stress, strains)) + body.law.release(self.old) / 2

    @cached_property
    def coupling(self) -> Expr:
        """The change of stress times that of strain."""
        stress = self.body.law.stress
        return ufl.inner(stress(self.new) - stress(self.old), self.new - self.old)

    def reaction_work(self, travel: Expr, drift: Expr, dx: ufl.Measure) -> ufl.Form:
        """That of held nodes, which go by `travel` while their mean velocity gives `drift`."""
        inertia = self.body.inertia((self.new_v - self.old_v) / self.dt, drift, dx)
        form = inertia + self.body.internal_force(self.working_stress, travel, dx)
        if self.body.drag is None:
            return form
        return form + self.body.resistance(self.velocity, drift, dx)

    def dragged(self) -> ufl.Form:
        return self.body.resistance(self.velocity, self.dt * self.velocity)

    def absorbed(self, drift: Expr, ds: ufl.Measure) -> ufl.Form:
        return self.body.dashpot(self.old_u, self.velocity, self.dt * self.velocity - drift, ds)


class Viscous(NamedTuple):
    """An integrand, or its integral."""

    viscous_work: Expr


def viscous(step: Increment) -> Viscous:
    elastic = blend(1 / 2, *map(step.body.law.stress, (step.old, step.new)))
    return Viscous(ufl.inner(step.working_stress - elastic, step.new - step.old))


def creep_loss(step: Increment) -> Expr:
    """The work of the viscous stress with no inertia. `work_weight` says how far to trust its
    new value over its old one, at the step's start.

    Under a steady load the elastic stress grows at the viscous one's expense. As far as it does,
    the trapezoid rule errs on both alike, and its error on the elastic stress is known.
    """
    body, change = step.body, step.new - step.old
    old_elastic, new_elastic = map(body.law.stress, (step.old, step.new))
    new = body.stress(step.new_u, step.new_v) - new_elastic
    old = blend(step.work_weight, body.stress(step.old_u, step.old_v) - old_elastic, new)
    share = ufl.inner(old - new, change) / (step.coupling + TINY**2)
    stored = body.law.energy(step.new) - body.law.energy(step.old)
    error = ufl.inner(old_elastic + new_elastic, change) / 2 - stored
    return ufl.inner(old + new, change) / 2 + ufl.min_value(ufl.max_value(share, 0), 1) * error


def decay(body: Body, *velocities: Expr) -> dict[str, Expr]:
    """Integrands whose ratio is the rate at which viscosity and drag slow such motions."""
    mass = 2 * sum(map(body.kinetic_density, velocities))
    damping = 0 * mass if body.drag is None else body.drag * mass
    if body.viscosity is not None:
        rates = sum(ufl.inner(rate, rate) for rate in map(body.strain, velocities))
        damping += body.viscosity * body.law.wave_secant(body.rest) * rates
    return {"damping": damping, "mass": mass}


class Activity(NamedTuple):
    """Integrands, or their integrals. The waves' speed squared is `stiffness` over `mass`, and
    their spacing is the square of `inertia` over `fineness`."""

    stiffness: Expr
    mass: Expr
    inertia: Expr
    fineness: Expr


def activity(step: Increment) -> Activity:
    """Weighted so, the speed is a shock's, and not the far faster one of the material behind it.

    In a strong shock, damping hides stress from the law, and inertia tells it instead. A tiny cell
    has next to no say in the spacing, having next to no mass.
    """
    body, change = step.body, step.body.law.felt(step.new - step.old)
    inertia = 2 * body.kinetic_density(step.new_v - step.old_v)
    damped = ufl.min_value(ufl.max_value(step.work_weight - 1, 0), 1)
    hidden = ufl.min_value(damped * inertia, MOST_HIDDEN * step.coupling)
    return Activity(
        stiffness=body.model.moduli()[1] * ufl.max_value(step.coupling, hidden),
        mass=body.density * ufl.inner(change, change),
        inertia=inertia,
        fineness=inertia / ufl.sqrt(ufl.sqrt(body.squared_spacing(step.new_u - step.old_u))),
    )
