"""What every time scheme shares: Newmark's updates, and a stress between two levels.

Each step finds the acceleration `a` in

    (density a, w) + (S, grad w) = blend(load_weight, F_old, F_new)(w)     for all w,
    S     = blend(stress_weight, stress(old strain), stress(implicit strain)),
    u_new = u + dt v + dt^2 [(1/2 - displacement_weight) a_old + displacement_weight a],
    v_new = v + dt blend(velocity_weight, a_old, a).
"""

from dataclasses import dataclass

from strainwave_forms.algebra import Expr, blend


@dataclass(frozen=True)
class Scheme:
    """Time-level coefficients. Each weight is that of the new level."""

    displacement_weight: float
    velocity_weight: float
    load_weight: float
    strain_weight: Expr = 1
    stress_weight: Expr = 1
    acceleration_lag: float = 0.0
    """How far, in steps, the acceleration that is solved for lies before the new level."""

    def implicit_strain(self, old: Expr, new: Expr) -> Expr:
        return blend(self.strain_weight, old, new)
