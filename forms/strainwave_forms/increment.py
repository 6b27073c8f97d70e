"""What a step changes, and the pace of the waves that this shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import ufl

from strainwave_forms.algebra import Expr, blend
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
        return form + self.body.resistance((self.old_v + self.new_v) / 2, drift, dx)

    def dragged(self) -> ufl.Form:
        mean = (self.old_v + self.new_v) / 2
        return self.body.resistance(mean, self.dt * mean)

    def absorbed(self, drift: Expr, ds: ufl.Measure) -> ufl.Form:
        mean = (self.old_v + self.new_v) / 2
        return self.body.dashpot(self.old_u, mean, self.dt * mean - drift, ds)


class Viscous(NamedTuple):
    """An integrand, or its integral."""

    viscous_work: Expr


def viscous(step: Increment) -> Viscous:
    elastic = blend(1 / 2, *map(step.body.law.stress, (step.old, step.new)))
    return Viscous(ufl.inner(step.working_stress - elastic, step.new - step.old))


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
