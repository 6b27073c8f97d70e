"""One displacement: a bar in 1D, and anti-plane shear in 2D."""

import numpy as np

from strainwave_forms.algebra import Expr, derivative_of
from strainwave_forms.laws import Law
from strainwave_forms.models.model import Model


class Scalar(Model):
    dims = (1, 2, 3)

    def measures(self, gradient: Expr, value: Expr) -> Expr:
        return gradient

    def shown(self, gradient: Expr, value: Expr, stress: Expr) -> tuple[Expr, Expr]:
        return gradient, stress

    def moduli(self) -> tuple[Expr, Expr, Expr]:
        return 1, 1, 1

    def first_signed_measure(self) -> int:
        return 0 if len(self.x) == 1 else len(self.x)

    def wave_modulus(self, u: Expr) -> Expr:
        return 1

    def impedance(self, velocity: Expr, normal: Expr) -> Expr:
        return velocity

    def phase_stiffness(self, law: Law, strain: Expr) -> Expr:
        return derivative_of(law.stress, strain)

    @classmethod
    def rigid_motions(cls, points: np.ndarray) -> dict[str, np.ndarray]:
        return {"slide": np.ones((len(points), 1))}
