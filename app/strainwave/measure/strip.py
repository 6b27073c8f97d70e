"""Flexural waves in an endless strip with free faces, on a regular mesh and in truth.

The strip has a thickness, a Young's modulus and a density of 1. A wave of wave number k repeats
from one column of cells to the next but for its phase, so its frequency is an eigenvalue of a
single column. That holds all that the elements do wrong, locking included.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import basix
import numpy as np

from strainwave.assembly.rules import gauss_rule, nodal_rule
from strainwave.mesh.geometry import tabulate
from strainwave.parallel import Floats, Indices

MOST_NODES_ACROSS = 16
"""More would change the frequency by under 0.1%, unless the material is nearly incompressible."""
EXACT_DEGREE = 4
"""One cell of this degree is within 1e-4 of Rayleigh and Lamb's frequency, up to k = 2."""
LEAST_WAVENUMBER = 1e-4
"""The frequency of a longer wave would be lost in rounding."""


@dataclass(frozen=True)
class Strip:
    poisson: float
    is_plane_stress: bool = False
    fibre: float = 0.0
    """The modulus that fibres add along the strip."""
    cell_length: float = 1.0
    layers: int = 1
    degree: int = 1
    is_simplex: bool = False
    is_lumped: bool = False
    """Whether it has the explicit scheme's mass and quadrature."""

    @property
    def moduli(self) -> Floats:
        """Stress from strain, in the order xx, yy, xy, with the engineering shear."""
        poisson = self.poisson
        shear = 1 / (2 + 2 * poisson)
        lame = 2 * shear * poisson / (1 - poisson if self.is_plane_stress else 1 - 2 * poisson)
        stretch = lame + 2 * shear
        return np.array([[stretch + self.fibre, lame, 0], [lame, stretch, 0], [0, 0, shear]])

    @property
    def bending_stiffness(self) -> float:
        return float(1 / np.linalg.inv(self.moduli)[0, 0] / 12)

    def refined(self, factor: int) -> "Strip":
        return replace(self, cell_length=self.cell_length / factor, layers=self.layers * factor)

    def frequency(self, wavenumber: float) -> float:
        """The angular one, on the mesh."""
        return _frequency(self, wavenumber)

    def true_frequency(self, wavenumber: float) -> float:
        return _true_frequency(self.poisson, self.is_plane_stress, self.fibre, wavenumber)

    def true_wavenumber(self, frequency: float) -> float:
        # From the thin plate's. The frequency grows with a power of k between 1 and 2.
        wavenumber = (frequency**2 / self.bending_stiffness) ** 0.25
        for _ in range(5):
            wavenumber = max(wavenumber, LEAST_WAVENUMBER)
            wavenumber *= (frequency / self.true_frequency(wavenumber)) ** 0.6
        return float(wavenumber)

    def speed_ratio(self, wavenumber: float) -> float:
        """A wave's speed on the mesh, over its true speed."""
        # A mesh has no wave shorter than two nodes, and near that length several are alike.
        wavenumber = min(wavenumber, 0.8 * math.pi * self.degree / self.cell_length)
        return self.frequency(wavenumber) / self.true_frequency(wavenumber)


@lru_cache(maxsize=4096)
def _true_frequency(
    poisson: float, is_plane_stress: bool, fibre: float, wavenumber: float
) -> float:
    fine = Strip(
        poisson, is_plane_stress, fibre, cell_length=0.25 / wavenumber, degree=EXACT_DEGREE
    )
    return fine.frequency(wavenumber)


@lru_cache(maxsize=4096)
def _frequency(strip: Strip, wavenumber: float) -> float:
    cells = _column(strip)
    size = 2 * (max(nodes.max() for nodes, *_ in cells) + 1)
    mass = np.zeros((size, size), dtype=complex)
    strains = []
    for nodes, x, cell_mass, cell_strains in cells:
        # From the column's amplitudes to the cell's displacements.
        spread = np.kron(np.eye(size // 2)[nodes] * np.exp(1j * wavenumber * x)[:, None], np.eye(2))
        mass += spread.conj().T @ np.kron(cell_mass, np.eye(2)) @ spread
        strains.append(cell_strains @ spread)
    # Singular values of the strains keep the digits that eigenvalues of the stiffness would lose.
    root = np.linalg.cholesky(mass)
    scaled = np.vstack(strains) @ np.linalg.inv(root).conj().T
    _, frequencies, modes = np.linalg.svd(scaled, full_matrices=False)
    sideways = root.conj().T @ np.tile([0.0, 1.0], size // 2)
    return float(frequencies[np.abs(modes @ sideways).argmax()])


def _column(strip: Strip) -> list[tuple[Indices, Floats, Floats, Floats]]:
    """Each cell's nodes, their x, its mass, and rows whose squares add up to its stiffness."""
    degree = strip.degree
    layers = min(strip.layers, max(MOST_NODES_ACROSS // degree**2, 1))
    cell = basix.CellType.triangle if strip.is_simplex else basix.CellType.quadrilateral
    element = basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.gll_warped
    )
    is_nodal = strip.is_lumped and not strip.is_simplex
    rule = nodal_rule(cell, degree) if is_nodal else gauss_rule(cell, 2 * degree)
    table = tabulate(element, rule.points)
    weights = rule.weights * strip.cell_length / layers
    mass = table[0].T @ (weights[:, None] * table[0])
    if strip.is_lumped:
        mass = np.diag(mass.sum(axis=1))

    along, across = table[1] / strip.cell_length, table[2] * layers
    strains = np.zeros((len(weights), 3, element.dim, 2))
    strains[:, 0, :, 0] = strains[:, 2, :, 1] = along
    strains[:, 1, :, 1] = strains[:, 2, :, 0] = across
    strains = np.einsum("p,ij,pinc->pjnc", weights**0.5, np.linalg.cholesky(strip.moduli), strains)
    strains = strains.reshape(-1, 2 * element.dim)

    # A rectangle's second triangle is the first, turned by half a turn: its energy is the same.
    shapes = [element.points, 1 - element.points] if strip.is_simplex else [element.points]
    places = np.array([shape + np.array([0, layer]) for layer in range(layers) for shape in shapes])
    rounded = np.rint(places * 10**6).astype(np.int64)
    rounded[..., 0] %= 10**6
    nodes = np.unique(rounded.reshape(-1, 2), axis=0, return_inverse=True)[1]
    pairs = zip(nodes.reshape(len(places), -1), places, strict=True)
    return [(numbers, place[:, 0] * strip.cell_length, mass, strains) for numbers, place in pairs]
