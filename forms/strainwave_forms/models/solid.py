"""A real solid, whose law scales the stress of linear elasticity.

    stress = C strain secant(e) / E,      e^2 = strain : C strain / E
    C strain = 2 mu dev(strain) + K tr(strain) I + k (strain : M) M,      M = fibre x fibre

So B has the deviator's five components, the trace and the fibre's strain, each weighted by the root
of its modulus over Young's modulus E. Under a uniaxial stress, e is the axial strain.
"""

from abc import abstractmethod
from itertools import combinations
from typing import ClassVar

import numpy as np
import ufl

from strainwave_forms.algebra import TINY, Expr
from strainwave_forms.laws import Law
from strainwave_forms.models.model import Model

DEVIATORS = [
    np.diag([1, -1, 0]) / 2**0.5,
    np.diag([1, 1, -2]) / 6**0.5,
    *(np.outer(a, b) / 2**0.5 + np.outer(b, a) / 2**0.5 for a, b in combinations(np.eye(3), 2)),
]
"""An orthonormal basis of them."""


class Solid(Model):
    """`properties` has `poisson`, and with fibres `fibre_share` (k / E) and `fibre_direction`."""

    may_lock: ClassVar[bool] = True

    @abstractmethod
    def tensor(self, gradient: Expr, value: Expr) -> Expr:
        """The 3 x 3 strain."""

    def measures(self, gradient: Expr, value: Expr) -> Expr:
        return self.measures_of(self.tensor(gradient, value))

    def measures_of(self, tensor: Expr) -> Expr:
        """Those of a 3 x 3 strain."""
        return ufl.as_vector([weight * _contracted(part, tensor) for weight, part in self._parts()])

    def shown(self, gradient: Expr, value: Expr, stress: Expr) -> tuple[Expr, Expr]:
        pairs = zip(self._parts(), stress, strict=True)
        terms = [weight * entry * ufl.as_matrix(part.tolist()) for (weight, part), entry in pairs]
        return self.tensor(gradient, value), sum(terms[1:], terms[0])

    def first_signed_measure(self) -> int:
        return 3 if len(self.axes) == 2 else 5

    def tensor_of(self, strain: Expr) -> Expr:
        """The 3 x 3 strain that has these measures."""
        terms = [
            entry / (weight * float((part**2).sum())) * ufl.as_matrix(part.tolist())
            for (weight, part), entry in zip(self._isotropic_parts(), strain, strict=False)
        ]
        return sum(terms[1:], terms[0])

    def conjugate_of(self, stress: Expr) -> list[Expr]:
        """The entries that do the work of a 3 x 3 stress on the measures, but for the fibre's."""
        parts = self._isotropic_parts()
        return [
            _contracted(part, stress) / (weight * float((part**2).sum())) for weight, part in parts
        ]

    def moduli(self) -> tuple[Expr, Expr, Expr]:
        dim, fibre = len(self.axes), self.properties.get("fibre_share", 0)
        shear = 1 / (2 + 2 * self.properties["poisson"])
        stretch, swelling = (
            self._matrix_modulus(np.diag(entries)) for entries in (np.eye(dim)[0], np.ones(dim))
        )
        return shear, stretch + fibre, ufl.max_value(swelling / dim, 2 * shear) + fibre

    def impedance(self, velocity: Expr, normal: Expr) -> Expr:
        """The root of the acoustic tensor, times the velocity.

        With no fibres, that is Lysmer and Kuhlemeyer's pair of dashpots, for pressure and shear.
        """
        if "fibre_share" in self.properties:
            return ufl.dot(self._root_of_acoustic_tensor(normal), velocity)
        stretch = self.measures(ufl.outer(normal, normal), 0 * normal)
        along = ufl.dot(velocity, normal) * normal
        pressure, shear = ufl.inner(stretch, stretch), self.moduli()[0]
        return ufl.sqrt(pressure) * along + ufl.sqrt(shear) * (velocity - along)

    def phase_stiffness(self, law: Law, strain: Expr) -> Expr:
        """Waves that change the strain's size feel the tangent, and the others the secant."""
        return ufl.sqrt(law.secant(strain) * law.tangent(strain)) * ufl.Identity(len(self.axes))

    @classmethod
    def rigid_motions(cls, points: np.ndarray) -> dict[str, np.ndarray]:
        axes, motions = np.eye(len(cls.axes)), {}
        for name, axis in zip(cls.axes, axes, strict=True):
            motions[f"slide along {name}"] = axis + 0 * points
        for i, j in combinations(range(len(axes)), 2):
            turn = np.outer(points[:, i], axes[j]) - np.outer(points[:, j], axes[i])
            motions[f"turn about {'xyz'[3 - i - j]}"] = turn
        return motions

    def _root_of_acoustic_tensor(self, normal: Expr) -> Expr:
        """Cayley and Hamilton's theorem gives it from the invariants of the root."""
        identity = ufl.Identity(len(self.axes))
        waves = [
            self.measures(ufl.outer(identity[axis, :], normal), 0 * normal)
            for axis in range(len(self.axes))
        ]
        acoustic = ufl.as_matrix([[ufl.inner(one, other) for one in waves] for other in waves])
        # In 3D, the wave that moves across both the normal and the fibre is a plain shear wave.
        shear = self.moduli()[0] if len(self.axes) == 3 else None
        # The product and the sum of the roots of the other two eigenvalues.
        product = ufl.sqrt(ufl.det(acoustic) / (1 if shear is None else shear))
        total = ufl.sqrt(ufl.tr(acoustic) - (0 if shear is None else shear) + 2 * product)
        if shear is None:
            return (acoustic + product * identity) / total
        first = total + ufl.sqrt(shear)
        second = product + total * ufl.sqrt(shear)
        third = product * ufl.sqrt(shear)
        root = (first**2 - second) * acoustic + first * third * identity - acoustic * acoustic
        return root / (first * second - third)

    def _isotropic_parts(self) -> list[tuple[Expr, np.ndarray]]:
        poisson = self.properties["poisson"]
        shear = 1 / ufl.sqrt(1 + poisson)
        parts = [(shear, part) for part in DEVIATORS[: self.first_signed_measure()]]
        return [*parts, (1 / ufl.sqrt(3 - 6 * poisson), np.eye(3))]

    def _parts(self) -> list[tuple[Expr, np.ndarray]]:
        """B is weight * part : strain, for each of these."""
        parts = self._isotropic_parts()
        if "fibre_share" in self.properties:
            fibre = self.properties["fibre_direction"]
            weight = ufl.sqrt(self.properties["fibre_share"] + TINY**2)
            product = np.array([[a * b for a in fibre] for b in fibre], dtype=object)
            parts.append((weight / (ufl.inner(fibre, fibre) + TINY**2), product))
        return parts

    def _matrix_modulus(self, gradient: np.ndarray) -> Expr:
        """|B|^2 for this gradient, without the fibres."""
        entries = list(self.measures(ufl.as_matrix(gradient.tolist()), ufl.zero(len(gradient))))
        return sum(
            entry**2 for entry in entries[: len(entries) - ("fibre_share" in self.properties)]
        )


def in_plane(gradient: Expr, across: Expr) -> Expr:
    """The 3 x 3 strain of a 2D gradient, with the strain `across` the plane."""
    shear = (gradient[0, 1] + gradient[1, 0]) / 2
    return ufl.as_matrix([[gradient[0, 0], shear, 0], [shear, gradient[1, 1], 0], [0, 0, across]])


def _contracted(part: np.ndarray, strain: Expr) -> Expr:
    entries = part.tolist()
    return sum(entries[i][j] * strain[i, j] for i, j in np.ndindex(3, 3))
