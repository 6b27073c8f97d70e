"""The paper's scheme: Hilber, Hughes and Taylor's alpha method."""

from strainwave_forms.algebra import Expr, MakeConstant
from strainwave_forms.scheme import Scheme


def hht(alpha: float, blend: str, constant: MakeConstant, backward: Expr) -> Scheme:
    """HHT for alpha in [0, 1/3]. The paper blends the "state"; the classical method the "force"."""
    new_level = constant(1 - alpha) + constant(alpha) * backward
    return Scheme(
        displacement_weight=(1 + alpha) ** 2 / 4,
        velocity_weight=1 / 2 + alpha,
        load_weight=1 - alpha,
        strain_weight=new_level if blend == "state" else 1,
        stress_weight=new_level if blend == "force" else 1,
        work_weight=(1 + backward) / 2,
        backward=backward,
    )
