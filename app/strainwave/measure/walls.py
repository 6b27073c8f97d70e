"""The thin parts of a solid, and how much a displacement bends them.

A wall is a plate, a shell or a rod: two faces that nothing holds, a short way apart. It bends where
the strains along its two faces differ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl

from strainwave.measure.strip import LEAST_WAVENUMBER, Strip
from strainwave.mesh.chords import Chords, find_chords
from strainwave.mesh.geometry import tabulate
from strainwave.mesh.widths import SIMPLICES, metrics
from strainwave.parallel import Floats, reduce
from strainwave.problem.boundary import placed_conditions
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import TINY, Expr
from strainwave_forms.models.plane_stress import PlaneStress

THICKEST = 0.2
"""A wall's thickness, over the body's size."""
SHORTEST_WAVE = 2.0
"""Wave number times thickness. Here a flexural wave has 70% of the speed of a shear wave."""
SECTIONS = 8
"""So many places stand for all that bend."""
STEPS_PER_DOUBLING = 4
"""Strips are solved only for sizes on such a scale, so that the same few come up again."""


@dataclass(frozen=True)
class Section:
    """A place in a wall, as the strip that is most like it."""

    strip: Strip
    thickness: float
    speed: float
    """The root of Young's modulus over the density."""

    def frequency(self, wavenumber: float) -> float:
        """The true angular frequency of a flexural wave."""
        return (
            self._interpolated(self.strip.true_frequency, wavenumber) * self.speed / self.thickness
        )

    def wavenumber(self, frequency: float) -> float:
        return self.strip.true_wavenumber(frequency * self.thickness / self.speed) / self.thickness

    def speed_ratio(self, wavenumber: float) -> float:
        return self._interpolated(self.strip.speed_ratio, wavenumber)

    def is_thin_for(self, wavenumber: float) -> bool:
        return wavenumber * self.thickness < SHORTEST_WAVE

    def is_thin_at(self, frequency: float) -> bool:
        return frequency < self.frequency(SHORTEST_WAVE / self.thickness)

    def nodes_per_wavelength(self, wavenumber: float) -> float:
        spacing = self.strip.cell_length * self.thickness / self.strip.degree
        return 2 * math.pi / (wavenumber * spacing)

    def _interpolated(self, function: Callable[[float], float], wavenumber: float) -> float:
        """A strip's function of the wave number, as a power law between two steps of the scale."""
        scaled = max(wavenumber * self.thickness, LEAST_WAVENUMBER)
        step, share = divmod(STEPS_PER_DOUBLING * math.log2(scaled), 1)
        below, above = (function(2 ** (n / STEPS_PER_DOUBLING)) for n in (step, step + 1))
        return float(below * (above / below) ** share)


@dataclass(frozen=True)
class Bending:
    energy: float
    """That which the mesh stores, locking included."""
    wavenumber: float
    sections: list[Section]
    """Each stands for an equal share of the curvature's energy."""

    @property
    def usual_section(self) -> Section:
        return self.sections[len(self.sections) // 2]

    def speed_ratios(self) -> Floats:
        return np.array([each.speed_ratio(self.wavenumber) for each in self.sections])

    def deflection_error(self) -> float:
        """Of a static load's deflection."""
        return float(np.abs(1 - self.speed_ratios() ** -2).mean())


class Walls:
    """`finer` judges the mesh as if its cells were that many times smaller."""

    def __init__(self, problem: Problem, chords: Chords, finer: int = 1) -> None:
        self._problem, self._chords, self._finer = problem, chords, finer
        domain = problem.domain
        nodes = domain.points[domain.cell_nodes[chords.cells]]
        geometry = tabulate(domain.coordinate_element, chords.reference)
        jacobians = np.einsum("ken,end->edk", geometry[1:], nodes - nodes[:, :1])
        basis = tabulate(problem.space.element.basix_element, chords.reference)
        self._dofs = problem.cell_dofs[chords.cells]
        self._basis = basis[0][:, None]
        self._slopes = np.linalg.inv(jacobians).mT @ basis[1:].transpose(1, 0, 2)
        self._in_face = np.eye(domain.dim) - chords.normals[:, None] * chords.normals[..., None]
        self._metrics = self._mean(metrics(jacobians, domain.mesh.basix_cell()))

        # The usual cell's longest side, over the thickness. Others are rounded relative to it.
        normals = chords.directions
        in_plane = np.eye(domain.dim) - normals[:, None] * normals[..., None]
        longest = np.linalg.eigvalsh(in_plane @ self._metrics @ in_plane)[:, -1] ** 0.5
        self._usual_length = float(np.median(longest / chords.lengths))

        middle = problem.assembler.quadrature(0)[0]
        cells = chords.cells.astype(np.int32)
        material = self._mean(problem.assembler.values(_material(problem), middle, cells)()[:, 0])
        self._volumes = chords.areas * chords.lengths * material[:, 0]
        self._density, self._modulus, self._poisson, self._fibre_share = material[:, 1:5].T
        self._modulus = self._modulus.clip(min=0)  # A softening law carries no wave.
        self._fibres = material[:, 5:]

    @classmethod
    def of(cls, problem: Problem, finer: int = 1) -> "Walls | None":
        """None if the body has no thin part that can bend."""
        domain = problem.domain
        if not problem.body.model.axes:
            return None
        is_free = np.ones(len(domain.boundary), dtype=bool)
        for _, condition, mask in placed_conditions(problem.case, domain):
            if condition.holds or condition.absorbing:
                is_free &= ~mask
        if problem.body.model.has_axis:
            is_free &= domain.centres(domain.boundary)[:, 0] > 1e-6 * domain.box[1, 0]
        chords = find_chords(domain, is_free, THICKEST * domain.size)
        return cls(problem, chords, finer) if len(chords.lengths) else None

    def sideways(self, velocity: Floats) -> tuple[float, float]:
        """The kinetic energy of the motion along the walls' normals, and its wave number."""
        nodal = self._problem.nodes.rows(velocity)[self._dofs]
        speeds, spins = self._deflections_and_rotations(nodal)
        masses = self._volumes * self._density
        energy = float(masses @ speeds**2 / 2)
        spinning = float(masses @ np.vecdot(spins, spins) / 2)
        return energy, (spinning / energy) ** 0.5 if energy > 0 else 0.0

    def bending(self, displacement: Floats) -> Bending | None:
        """None if nothing bends, or only in waves too short for the walls to count as thin."""
        lengths = self._chords.lengths
        nodal = self._problem.nodes.rows(displacement)[self._dofs]
        gradients = self._in_face @ self._slopes @ nodal @ self._in_face
        strains = self._at_ends(gradients + gradients.mT) / 2
        tensors = (strains[:, 1] - strains[:, 0]) / lengths[:, None, None]
        rotations = self._deflections_and_rotations(nodal)[1]

        principal, axes = np.linalg.eigh(np.nan_to_num(tensors))
        chords, largest = np.arange(len(lengths)), np.abs(principal).argmax(axis=1)
        along = axes[chords, :, largest]
        # Torsion has equal and opposite principal curvatures, and is no flexure.
        curvatures = np.minimum(abs(principal[chords, largest]), 2 * abs(principal.sum(axis=1)))
        fibres = self._fibre_share * np.vecdot(self._fibres, along) ** 4
        stiffness = self._volumes * self._modulus * (1 + fibres) * lengths**2 * self._soundness()
        energies = stiffness * curvatures**2
        turning = stiffness @ np.vecdot(rotations, rotations)
        if not (energies.sum() > 0 and turning > 0):
            return None
        wavenumber = float(energies.sum() / turning) ** 0.5

        cell_lengths = np.sqrt(np.einsum("ci,cij,cj->c", along, self._metrics, along))
        order = np.argsort(cell_lengths / lengths, kind="stable")
        quantiles = energies.sum() * (np.arange(SECTIONS) + 0.5) / SECTIONS
        chosen = order[np.searchsorted(np.cumsum(energies[order]), quantiles)]
        sections = [self._section(chord, cell_lengths[chord], fibres[chord]) for chord in chosen]
        if not (sections := [each for each in sections if each.is_thin_for(wavenumber)]):
            return None
        # The plate's stiffness over E t^3, times what locking adds to it.
        plates = np.array(
            [each.strip.bending_stiffness / (1 + each.strip.fibre) for each in sections]
        )
        locking = np.array([each.speed_ratio(wavenumber) for each in sections]) ** 2
        return Bending(
            float(energies.sum() * (plates @ locking)) / SECTIONS / 2, wavenumber, sections
        )

    def _deflections_and_rotations(self, nodal: Floats) -> tuple[Floats, Floats]:
        """Of each chord, from the values at the nodes of its ends' cells."""
        normals = self._chords.directions
        ends = self._at_ends((self._basis @ nodal)[:, 0])
        rotations = (ends[:, 1] - ends[:, 0]) / self._chords.lengths[:, None]
        rotations -= np.vecdot(rotations, normals)[:, None] * normals
        return np.vecdot(ends.mean(axis=1), normals), rotations

    def _section(self, chord: int, cell_length: float, fibre: float) -> Section:
        problem, thickness = self._problem, float(self._chords.lengths[chord])
        normal, time = self._chords.directions[chord], problem.case.time
        strip = Strip(
            poisson=0.5 - float(f"{0.5 - self._poisson[chord]:.2g}"),
            is_plane_stress=isinstance(problem.body.model, PlaneStress),
            fibre=_rounded(1 + fibre) - 1,
            cell_length=self._usual_length * _rounded(cell_length / thickness / self._usual_length),
            layers=max(round(thickness / (normal @ self._metrics[chord] @ normal) ** 0.5), 1),
            degree=problem.degree,
            is_simplex=problem.mesh.basix_cell() in SIMPLICES,
            is_lumped=time is not None and time.scheme == "explicit",
        )
        speed = float(self._modulus[chord] / self._density[chord]) ** 0.5
        return Section(strip.refined(self._finer), thickness, speed)

    def _soundness(self) -> Floats | float:
        """A kink at a crack is no bending."""
        if not self._problem.damage:
            return 1.0
        damage = self._problem.fields["damage"][self._dofs].max(axis=1)
        return (1 - self._at_ends(damage).max(axis=1)) ** 2

    def _at_ends(self, ours: Floats) -> Floats:
        """Values at this rank's ends, joined with the others' into the shape (chords, 2, ...)."""
        whole = np.zeros((2 * len(self._chords.lengths), *ours.shape[1:]))
        whole[self._chords.ends] = ours
        return reduce(self._problem.comm, whole).reshape(-1, 2, *ours.shape[1:])

    def _mean(self, ours: Floats) -> Floats:
        return self._at_ends(ours).mean(axis=1)


def _material(problem: Problem) -> list[Expr]:
    """The model's volume factor, density, modulus, Poisson's ratio, and the fibres."""
    body, dim = problem.body, problem.domain.dim
    properties = body.model.properties
    fibres = [0.0] * (1 + dim)
    if "fibre_share" in properties:
        direction = properties["fibre_direction"]
        length = ufl.sqrt(ufl.inner(direction, direction) + TINY**2)
        fibres = [properties["fibre_share"], *(direction[axis] / length for axis in range(dim))]
    modulus = body.sound_law.tangent(body.sound_law.admissible(body.strain(problem.u)))
    return [ufl.as_ufl(body.model.volume), body.density, modulus, properties["poisson"], *fibres]


def _rounded(size: float) -> float:
    return float(2 ** (round(STEPS_PER_DOUBLING * math.log2(size)) / STEPS_PER_DOUBLING))
