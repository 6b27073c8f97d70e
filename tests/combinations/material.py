"""The material of an entry: its table, and its response at a point, worked out in NumPy.

The response follows the manual, and shares no code with the solver. The stress is the energy's
slope by finite differences. The thickness and the damage are found by minimising that energy.
"""

import numpy as np
from scipy.optimize import minimize_scalar

DENSITY = 2.0
MODULUS = 3.0
POISSON = 0.3
BETA = 1.5
FIBRE_MODULUS = 2.0
VISCOSITY = 0.05
DRAG = 0.7
CONTRAST = 3.0
"""The upper layer has the same stress as the lower one at a strain this many times smaller."""
CRACK_LENGTH = 1.5
STANDING_DAMAGE = 0.4

ENERGIES = {
    "linear": lambda x: x**2 / 2,
    "limiting": lambda x: x**2 / (1 + np.sqrt(1 - x**2)),
    "gamma-1": lambda x: -x - np.log1p(-x),
    "own": lambda x: 2 * np.sinh(x / 2) ** 2,
}
"""Of x = beta e, in units of modulus / beta^2."""


def toughness(entry):
    """A standing damage is in a material too tough for it to grow."""
    return 2.0 if entry.damage == "growing" else 50.0


def material_table(entry, fibre, upper):
    """`upper` is a test of the coordinates that holds in the upper layer."""

    def layer(factor):
        table = {"modulus": f"{MODULUS}*{factor}", "beta": f"{BETA}*{factor}"}
        if entry.law == "linear":
            del table["beta"]
        if entry.law == "own":
            table = {"stress": f"{MODULUS / BETA}*sinh({BETA}*{factor}*strain)"}
        if entry.fibres:
            table["fibre"] = {"direction": list(fibre), "modulus": f"{FIBRE_MODULUS}*{factor}"}
        if entry.damage:
            table["toughness"] = f"{toughness(entry)}/{factor}"
        return table

    table = layer(f"where({upper}, {CONTRAST}, 1)" if entry.layers == "formula" else 1)
    table["density"] = DENSITY
    table |= {"upper": layer(CONTRAST)} if entry.layers == "groups" else {}
    table |= {"gamma": 1} if entry.law == "gamma-1" else {}
    table |= {"poisson": POISSON} if entry.is_solid else {}
    table |= {"viscosity": VISCOSITY} if entry.viscosity else {}
    table |= {"drag": DRAG} if entry.drag else {}
    return table


def fracture_table(entry):
    if entry.damage == "growing":
        return {"length": CRACK_LENGTH, "model": "AT2"}
    split = {"split": "spectral"} if entry.damage == "spectral" else {}
    return {"length": CRACK_LENGTH, "damage": STANDING_DAMAGE} | split


class Point:
    """The lower layer's material. A gradient is 3 x 3 in a solid, and otherwise a vector."""

    def __init__(self, entry, fibre):
        self._entry = entry
        self._fibre = np.pad(fibre, (0, 3 - len(fibre))) / np.linalg.norm(fibre)

    def damage(self, gradient):
        if self._entry.damage != "growing":
            return STANDING_DAMAGE if self._entry.damage else 0.0
        return _minimum(lambda d: self.energy(gradient, d) + self.crack_energy(d), -0.1, 1)

    def crack_energy(self, damage):
        shape = damage**2 / 2 if self._entry.damage == "growing" else 3 / 8 * damage
        return toughness(self._entry) / CRACK_LENGTH * shape

    def energy(self, gradient, damage):
        return self._energy_of(self.strain(gradient, damage), damage)

    def strain(self, gradient, damage):
        if not self._entry.is_solid:
            return gradient
        strain = (gradient + gradient.T) / 2
        if self._entry.model != "plane-stress":
            return strain
        across = np.abs(strain).max() * np.diag([0, 0, 1])
        return strain + across * _minimum(
            lambda z: self._square(strain + z * across, damage), -3, 3
        )

    def stress(self, gradient, damage):
        strain = self.strain(gradient, damage)
        step = 1e-5 * np.abs(strain).max()
        stress = np.zeros(strain.shape)
        for index in np.ndindex(strain.shape) if step else ():
            change = np.zeros(strain.shape)
            change[index] = step
            change = (change + change.T) / 2
            ahead = self._energy_of(strain + change, damage)
            behind = self._energy_of(strain - change, damage)
            stress[index] = (ahead - behind) / (2 * step)
        return stress

    def _energy_of(self, strain, damage):
        size = np.sqrt(self._square(strain, damage))
        return MODULUS / BETA**2 * ENERGIES[self._entry.law](BETA * size)

    def _square(self, strain, damage):
        """Of the law's measure: the damage relieves the part that opens a crack."""
        if not self._entry.is_solid:
            return (1 - damage) ** 2 * strain @ strain

        def relieved(values):
            return np.sum(np.where(values > 0, (1 - damage) * values, values) ** 2)

        shear = 1 / (1 + POISSON)
        lame = POISSON / (1 - 2 * POISSON) * shear
        trace = np.trace(strain)
        if self._entry.damage == "spectral":
            square = lame * relieved(trace) + shear * relieved(np.linalg.eigvalsh(strain))
        else:
            deviator = (1 - damage) * (strain - trace / 3 * np.eye(3))
            square = (lame + shear / 3) * relieved(trace) + shear * np.sum(deviator**2)
        stretch = self._fibre @ strain @ self._fibre
        return square + self._entry.fibres * FIBRE_MODULUS / MODULUS * relieved(stretch)


def _minimum(function, low, high):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9}).x
