"""Phase-field fracture: the damage d relieves the strain that the law feels.

    energy = W(e_d) + toughness / c * (w(d) / length + length |grad d|^2)
    e_d^2  = (1 - d)^2 e_open^2 + e_closed^2

This is the energy equivalence of Cordebois and Sidoroff. The usual (1 - d)^2 W(e) is the same for
a linear law, but under a strain limit its cracks could not open. The energy is convex in u and in
d separately, and raising d keeps a state admissible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import ufl

from strainwave_forms.algebra import TINY, Expr, derivative_of
from strainwave_forms.laws import Law

RESIDUAL = 1e-8
"""The share of its stiffness at rest that broken material keeps, which holds loose fragments."""


@dataclass(frozen=True)
class Damaged(Law):
    """Its `secant` and `tangent` are the sound material's at e_d, which bound its own."""

    sound: Law
    damage: Expr
    previous: Expr
    """The damage of the level before."""
    closed: Callable[[Expr], Expr]
    """Half the gradient of e_closed^2 by the strain."""
    rest: Expr
    thickening: Callable[[Expr, Expr], Expr] | None = None
    """In plane stress: what a strain gains along z, given the share of stiffness that is kept."""

    def whole(self, strain: Expr) -> Expr:
        """The model's strain, with the thickness that suits this damage."""
        if self.thickening is None:
            return strain
        return strain + self.thickening(strain, (1 - self.damage) ** 2)

    def in_fixed_thickness(self) -> "Damaged":
        """The law for strains that are already `whole`."""
        return replace(self, thickening=None)

    def measure(self, strain: Expr) -> Expr:
        if strain.ufl_shape == (1,):  # A bar's law may tell tension from compression.
            return self.felt(strain) + self.damage * self.closed(strain)
        return self._size(strain)

    def felt(self, strain: Expr) -> Expr:
        return (1 - self.damage) * strain

    def secant(self, strain: Expr) -> Expr:
        return self.sound.secant(self.measure(strain))

    def tangent(self, strain: Expr) -> Expr:
        return self.sound.tangent(self.measure(strain))

    def saturation(self, strain: Expr) -> Expr:
        return self.sound.saturation(self.measure(strain))

    def stress(self, strain: Expr) -> Expr:
        return self.secant(strain) * self._relieved(strain) + self._residual_modulus * strain

    def energy(self, strain: Expr) -> Expr:
        return self.sound.energy(self.measure(strain)) + self.residual_energy(strain)

    def residual_energy(self, strain: Expr) -> Expr:
        """It is a term of its own: inside W, it would lock a crack that opens wide."""
        return self._residual_modulus * ufl.inner(strain, strain) / 2

    def drive(self, strain: Expr) -> Expr:
        """Raising d lowers the energy at (1 - d) times this rate."""
        whole = self.whole(strain)
        return self.secant(strain) * ufl.inner(whole - self.closed(whole), whole)

    def wave_secant(self, strain: Expr) -> Expr:
        # At rest, a wave is taken to open the material.
        relieved = ufl.inner(self._relieved(strain), strain) + (TINY * (1 - self.damage)) ** 2
        share = relieved / (ufl.inner(strain, strain) + TINY**2)
        return self.secant(strain) * ufl.max_value(share, RESIDUAL)

    def release(self, strain: Expr) -> Expr:
        return replace(self, damage=self.previous).stress(strain) - self.stress(strain)

    @property
    def has_inverse(self) -> bool:
        return self.sound.has_inverse

    def linearised_stress(self, strain: Expr, anchor: Expr) -> Expr:
        """Along one direction, which compiles far sooner than a split's whole tangent."""
        slope = derivative_of(lambda s: self.stress(anchor + s * (strain - anchor)), self.rest[0])
        return self.stress(anchor) + slope

    def aim(self, strain: Expr, anchor: Expr) -> Expr:
        along = ufl.inner(self._relieved(anchor), strain - anchor) / self._size(anchor)[0] ** 2
        return self.secant(anchor) * strain + (self.tangent(anchor) - self.secant(anchor)) * (
            along * anchor
        )

    def inverse(self, stress: Expr) -> Expr:
        return self.sound.inverse(size := self._size(stress))[0] / size[0] * stress

    @property
    def _residual_modulus(self) -> Expr:
        return RESIDUAL * self.sound.tangent(self.rest)

    def _relieved(self, strain: Expr) -> Expr:
        """Half the gradient of e_d^2."""
        whole = self.whole(strain)
        closed = self.closed(whole)
        return (1 - self.damage) ** 2 * (whole - closed) + closed

    def _size(self, strain: Expr) -> Expr:
        square = ufl.max_value(ufl.inner(self._relieved(strain), strain), 0)
        return ufl.as_vector([ufl.sqrt(square + TINY**2)])


@dataclass(frozen=True)
class Cracks:
    """Ambrosio and Tortorelli's energy of cracks, with w(d) = d^power."""

    toughness: Expr
    length: Expr
    power: int

    @property
    def normaliser(self) -> float:
        """c, which gives a developed crack the toughness for each unit of its area."""
        return 8 / (self.power + 2)

    def energy(self, damage: Expr) -> Expr:
        slope = ufl.grad(damage)
        spread = self.length * ufl.inner(slope, slope)
        return self.toughness / self.normaliser * (damage**self.power / self.length + spread)

    def resistance(self, damage: Expr) -> Expr:
        """What a uniform damage costs, for each unit by which it rises."""
        slope = derivative_of(lambda d: d**self.power, damage)
        return self.toughness / (self.normaliser * self.length) * slope

    def mesh_factor(self, width: float, length: float) -> float:
        """A crack is one whole cell wider than its theory, and that cell is broken throughout."""
        return 1 + width / (self.normaliser * length)


POWERS = {"AT1": 1, "AT2": 2}
