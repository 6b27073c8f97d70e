"""A model says what the strain of a displacement is. Every law and scheme then serves it.

The strain is a vector B(u), linear in u, whose length is the law's measure of strain. The stored
energy is W(|B(u)|), and the internal force is stress(B(u)) . B(w).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import ufl

from strainwave_forms.algebra import TINY, Expr
from strainwave_forms.laws import Law


@dataclass(frozen=True)
class Model(ABC):
    """Moduli are in units of the law's slope."""

    x: Expr
    properties: Mapping[str, Expr]

    dims: ClassVar[tuple[int, ...]]
    """Of the meshes that it is for."""
    axes: ClassVar[str] = ""
    """The displacement's components, or none for a scalar."""
    has_axis: ClassVar[bool] = False
    """Whether x is a radius, so that nodes at x = 0 cannot move along it."""
    may_lock: ClassVar[bool] = False

    @abstractmethod
    def measures(self, gradient: Expr, value: Expr) -> Expr:
        """B, from a displacement's gradient and value."""

    @abstractmethod
    def shown(self, gradient: Expr, value: Expr, stress: Expr) -> tuple[Expr, Expr]:
        """The strain and the stress as users know them, given the law's stress."""

    @abstractmethod
    def moduli(self) -> tuple[Expr, Expr, Expr]:
        """Those of the slowest and fastest waves, and the most that |B|^2 / |gradient|^2 can be."""

    @abstractmethod
    def impedance(self, velocity: Expr, normal: Expr) -> Expr:
        """A velocity, with each wave's part weighted by the root of its modulus."""

    @abstractmethod
    def phase_stiffness(self, law: Law, strain: Expr) -> Expr:
        """The slope that small waves feel, as a matrix over their directions."""

    @classmethod
    @abstractmethod
    def rigid_motions(cls, points: np.ndarray) -> dict[str, np.ndarray]:
        """The displacements that strain nothing, at these points, by what the body then does."""

    @classmethod
    def components(cls) -> int:
        return len(cls.axes) or 1

    @abstractmethod
    def first_signed_measure(self) -> int:
        """The entries of B from this one on tell tension from compression."""

    @property
    def volume(self) -> Expr:
        """Of the body, for each unit of the mesh's."""
        return 1

    def strain(self, u: Expr) -> Expr:
        return self.measures(ufl.grad(u), u)

    def wave_modulus(self, u: Expr) -> Expr:
        """That of a wave which looks like `u` here, or of the fastest if nothing does."""
        slowest, fastest, _ = self.moduli()
        strain, gradient = self.strain(u), ufl.grad(u)
        ratio = ufl.inner(strain, strain) + TINY**2 * fastest
        ratio /= ufl.inner(gradient, gradient) + TINY**2
        return ufl.min_value(ufl.max_value(ratio, slowest), fastest)

    def restoring_force(self, stress: Expr, like: Expr) -> Expr:
        """The strong form of the internal force, for displacements of the shape of `like`."""
        gradient, value = ufl.variable(ufl.grad(like)), ufl.variable(like)
        power = self.volume * ufl.inner(stress, self.measures(gradient, value))
        return (ufl.diff(power, value) - ufl.div(ufl.diff(power, gradient))) / self.volume
