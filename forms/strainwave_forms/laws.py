"""Constitutive laws. Strain and stress are vectors, whose meaning a model gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import ufl
from numpy.polynomial.legendre import leggauss

from strainwave_forms.algebra import TINY, Expr, derivative_of, norm, scalar_measure

FLAT = 1e-12
"""A slope below this share of the secant is lost in rounding, as that of tanh is beyond 15."""


class Law(ABC):
    """An isotropic elastic law: stress = secant(strain) * strain."""

    @abstractmethod
    def secant(self, strain: Expr) -> Expr:
        """Stress over strain."""

    @abstractmethod
    def tangent(self, strain: Expr) -> Expr:
        """The slope of the stress along the strain: density times the largest speed squared."""

    @abstractmethod
    def energy(self, strain: Expr) -> Expr:
        """Stored energy per volume."""

    @abstractmethod
    def saturation(self, strain: Expr) -> Expr:
        """A number that is below 1 exactly where the strain is admissible."""

    @property
    def has_inverse(self) -> bool:
        return False

    def inverse(self, stress: Expr) -> Expr:
        """The strain e at which secant(e) e is `stress`, if the law has that in closed form."""
        raise NotImplementedError

    def stress(self, strain: Expr) -> Expr:
        return self.secant(strain) * strain

    def measure(self, strain: Expr) -> Expr:
        """A vector as long as the strain that the material has. A crack's opening is not in it."""
        return strain

    def wave_secant(self, strain: Expr) -> Expr:
        """Stress over strain for a wave that brings this strain, a crack's opening included."""
        return self.secant(strain)

    def felt(self, strain: Expr) -> Expr:
        """Likewise for a change of strain, which this is linear in."""
        return strain

    def release(self, strain: Expr) -> Expr:
        """The stress that the material has lost in this step."""
        return 0 * strain

    def aim(self, strain: Expr, anchor: Expr) -> Expr:
        """secant(e) e, at the strain e that truly has the linearised stress."""
        return self.linearised_stress(strain, anchor)

    def admissible(self, strain: Expr) -> Expr:
        """The strain, or 0 where it is past the limit."""
        return ufl.conditional(ufl.lt(self.saturation(strain), 1), 1.0, 0.0) * strain

    def wave_speed(self, strain: Expr, density: Expr) -> Expr:
        return ufl.sqrt(self.tangent(strain) / density)

    def linearised_stress(self, strain: Expr, anchor: Expr) -> Expr:
        """The tangent to the law at an admissible `anchor`, which is finite for any strain."""
        return self.stress(anchor) + ufl.dot(derivative_of(self.stress, anchor), strain - anchor)


@dataclass(frozen=True)
class StrainLimiting(Law):
    """stress = modulus * strain / (1 - (beta |strain|)^gamma)^(1/gamma).

    The number 2 for `gamma` selects closed forms, which need no powers.
    """

    modulus: Expr
    beta: Expr
    gamma: Expr

    def secant(self, strain: Expr) -> Expr:
        return self.modulus / self._root(self.denominator(strain))

    def tangent(self, strain: Expr) -> Expr:
        return self.secant(strain) / self.denominator(strain)

    def energy(self, strain: Expr) -> Expr:
        square = ufl.inner(strain, strain)
        if self._quadratic:
            return self.modulus * square / (1 + ufl.sqrt(self.denominator(strain)))
        # This is a hypergeometric function, which neither UFL nor C has.
        power = self._power(strain)
        mean = integrate_to_one(lambda s: s / self._root(1 - s**self.gamma * power), 1 - power)
        return self.modulus * square * mean

    def saturation(self, strain: Expr) -> Expr:
        return self.beta * norm(strain)

    @property
    def has_inverse(self) -> bool:
        return True

    def inverse(self, stress: Expr) -> Expr:
        linear = stress / self.modulus
        return linear / self._root(1 + self._power(linear))

    def denominator(self, strain: Expr) -> Expr:
        return 1 - self._power(strain)

    @property
    def _quadratic(self) -> bool:
        return isinstance(self.gamma, float | int) and self.gamma == 2

    def _power(self, strain: Expr) -> Expr:
        """(beta |strain|)^gamma."""
        square = self.beta**2 * ufl.inner(strain, strain)
        if self._quadratic:
            return square
        # For gamma < 2 the derivative at rest would be 0 * inf.
        return ufl.conditional(ufl.gt(square, TINY**2), square ** (self.gamma / 2), 0.0)

    def _root(self, value: Expr) -> Expr:
        return ufl.sqrt(value) if self._quadratic else value ** (1 / self.gamma)


@dataclass(frozen=True)
class Linear(Law):
    """StrainLimiting at beta = 0, for forms that are much cheaper if they know it."""

    modulus: Expr

    def secant(self, strain: Expr) -> Expr:
        return self.modulus

    def tangent(self, strain: Expr) -> Expr:
        return self.modulus

    def energy(self, strain: Expr) -> Expr:
        return self.modulus * ufl.inner(strain, strain) / 2

    def saturation(self, strain: Expr) -> Expr:
        return self.modulus - self.modulus

    @property
    def has_inverse(self) -> bool:
        return True

    def inverse(self, stress: Expr) -> Expr:
        return stress / self.modulus


@dataclass(frozen=True)
class FormulaLaw(Law):
    """A law given as stress against strain: signed on a bar, and otherwise magnitudes."""

    curve: Callable[[Expr], Expr]

    def secant(self, strain: Expr) -> Expr:
        size = self._size(strain)
        # Formulas such as exp(e) - 1 lose every digit near zero; their slopes do not.
        mean_slope = (self._slope_at_rest(size) + derivative_of(self.curve, size)) / 2
        return ufl.conditional(self._near_rest(strain), mean_slope, self.curve(size) / size)

    def tangent(self, strain: Expr) -> Expr:
        size = self._size(strain)
        slope = derivative_of(self.curve, size)
        least = FLAT * self.curve(size) / size
        is_flat = ufl.And(ufl.lt(abs(slope), least), ufl.gt(size**2, TINY))
        return ufl.conditional(is_flat, least, slope)

    def energy(self, strain: Expr) -> Expr:
        size = self._size(strain)
        margin = abs(self.secant(strain) / self.tangent(strain))
        return size * integrate_to_one(lambda s: self.curve(s * size), margin)

    def saturation(self, strain: Expr) -> Expr:
        size, tangent = self._size(strain), self.tangent(strain)
        # A law such as tan(e) rises again beyond its limit, so it must rise all the way here.
        # The uneven spacing keeps a periodic law from hiding between the samples.
        samples = [0.0, *(size * self.curve((k / 8) ** 1.37 * size) for k in range(1, 9))]
        rises = reduce(ufl.And, (ufl.lt(a, (1 + FLAT) * b) for a, b in pairwise(samples)))
        hyperbolic = ufl.And(ufl.gt(tangent, 0), ufl.lt(tangent, 1 / TINY**2))
        return ufl.conditional(
            ufl.And(hyperbolic, ufl.Or(self._near_rest(strain), rises)), 0.0, 2.0
        )

    def _slope_at_rest(self, size: Expr) -> Expr:
        return derivative_of(self.curve, ufl.conditional(ufl.lt(size, 0), -TINY, TINY))

    def _near_rest(self, strain: Expr) -> Expr:
        size = self._size(strain)
        change = abs(derivative_of(self.curve, size) / self._slope_at_rest(size) - 1)
        return ufl.And(ufl.lt(change, 1e-6), ufl.lt(abs(size), 1e-6))

    @staticmethod
    def _size(strain: Expr) -> Expr:
        moving = ufl.gt(ufl.inner(strain, strain), TINY**2)
        return ufl.conditional(moving, scalar_measure(strain), TINY)


@dataclass(frozen=True)
class Piecewise(Law):
    """`laws[k]` in the cells where `region` is k."""

    region: Expr
    laws: Sequence[Law]

    def secant(self, strain: Expr) -> Expr:
        return select(self.region, [law.secant(strain) for law in self.laws])

    def tangent(self, strain: Expr) -> Expr:
        return select(self.region, [law.tangent(strain) for law in self.laws])

    def energy(self, strain: Expr) -> Expr:
        return select(self.region, [law.energy(strain) for law in self.laws])

    def saturation(self, strain: Expr) -> Expr:
        return select(self.region, [law.saturation(strain) for law in self.laws])

    @property
    def has_inverse(self) -> bool:
        return all(law.has_inverse for law in self.laws)

    def inverse(self, stress: Expr) -> Expr:
        return select(self.region, [law.inverse(stress) for law in self.laws])


def select(region: Expr, values: Sequence[Expr]) -> Expr:
    """`values[k]` where `region` is k."""
    chosen = values[0]
    for index, value in enumerate(values[1:], start=1):
        chosen = ufl.conditional(ufl.eq(region, index), value, chosen)
    return chosen


def integrate_to_one(integrand: Callable[[Expr], Expr], margin: Expr) -> Expr:
    """The integral over (0, 1) of a function with a singularity about `margin` beyond 1.

    Gauss's rule is graded geometrically down to that distance at 1, and quadratically at 0.
    """
    logarithm = ufl.ln(ufl.min_value(margin, 0.5))
    length, total = 1 - ufl.exp(logarithm), 0.0
    for node, weight in zip(*(rule.tolist() for rule in leggauss(20)), strict=True):
        root = (node + 1) / 2
        remaining = ufl.exp(root**2 * logarithm)
        total += weight * root * remaining * integrand((1 - remaining) / length)
    return -logarithm / length * total
