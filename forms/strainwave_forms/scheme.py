"""What every time scheme shares: Newmark's updates, and a stress between two levels.

Each step finds the acceleration `a` in

    (density a, w) + (S, grad w) = blend(load_weight, F_old, F_new)(w)     for all w,
    S     = blend(stress_weight, stress(old strain), stress(implicit strain)),
    u_new = u + dt v + dt^2 [(1/2 - displacement_weight) a_old + displacement_weight a],
    v_new = v + dt blend(velocity_weight, a_old, a).
"""

from dataclasses import dataclass

import ufl

from strainwave_forms.algebra import Expr, blend
from strainwave_forms.balance import Body

FLIPS_FROM = 2
"""A rate of decay times the step. Above it, the midpoint rule reverses the motion that decays."""


@dataclass(frozen=True)
class Scheme:
    """Time-level coefficients. Each weight is that of the new level."""

    displacement_weight: float
    velocity_weight: float
    load_weight: float
    strain_weight: Expr = 1
    stress_weight: Expr = 1
    work_weight: Expr = 1 / 2
    """In the stress that does the step's work."""
    is_midpoint: bool = False
    """Whether its weights hold the viscosity. If not, each level's rate is in its strain."""
    acceleration_lag: float = 0.0
    """How far, in steps, the acceleration that is solved for lies before the new level."""
    backward: Expr = 0
    """It is 1 in a step of backward Euler, in which every weight is the new level's."""


@dataclass(frozen=True)
class StepForms:
    """The left side of a step's equation. `new_u` and `new_v` are expressions in `a`."""

    body: Body
    scheme: Scheme
    old_u: Expr
    old_v: Expr
    new_u: Expr
    new_v: Expr
    a: Expr
    test: Expr
    dashpot_weight: Expr
    """The scheme's `load_weight` as a constant, or 1 in a backward step."""
    absorbing: ufl.Measure | None

    def implicit_strain(self) -> Expr:
        levels = (self.old_u, self.old_v), (self.new_u, self.new_v)
        return blend(self.scheme.strain_weight, *(self._strain(*level) for level in levels))

    def _strain(self, u: Expr, v: Expr) -> Expr:
        return self.body.strain(u) if self.scheme.is_midpoint else self.body.leading_strain(u, v)

    def unknown_part(self, stress: Expr) -> ufl.Form:
        """The terms that depend on `a`, given the stress at the implicit strain."""
        form = self.body.inertia(self.a, self.test)
        form += self.body.internal_force(self.scheme.stress_weight * stress, self.test)
        velocity = blend(self.dashpot_weight, self.old_v, self.new_v)
        if self.body.drag is not None:
            form += self.body.resistance(velocity, self.test)
        if self.absorbing:
            form += self.body.dashpot(self.old_u, velocity, self.test, self.absorbing)
        return form

    def known_part(self) -> ufl.Form:
        """The old level's share of the stress."""
        law, strain = self.body.law, self._strain(self.old_u, self.old_v)
        # Theta weights the change of strain alone: on a loss of stiffness, it would create energy.
        stress = (1 - self.scheme.stress_weight) * law.stress(strain) + law.release(strain) / 2
        return self.body.internal_force(stress, self.test)
