"""The warning that a mesh bends thin plates and rods wrongly, and its cure.

Flexural waves are far shorter than bulk waves of the same frequency, and cells of a low degree are
also too stiff in bending. A mesh whose flexural waves are r times too fast is r^2 times too stiff.
It deflects too little by the share 1 - 1 / r^2, and its free waves lead by (r - 1) omega t.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from strainwave.measure.spectrum import Spectrum
from strainwave.measure.strip import Strip
from strainwave.measure.walls import Bending, Walls
from strainwave.parallel import Floats, warn
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem

TOLERATED = 0.05
"""An error of the motion, as a share of the whole."""
NOTICEABLE_SHARE = 0.02
"""Of the energy. Lopsided cells alone bend a stretched strip by less than this."""
GLARING = 0.25
"""A smaller error is told only at the end, since later motion may dwarf it."""
EARLIEST = 0.1
"""Of the run. A sudden load's first instants are all short waves, which soon count for little."""
AFTER_CURE = 0.025
SHORTER_WAVES = 1.25
"""A cure allows for waves that are so much shorter than the usual ones, as those of a burst are."""
BELOW_FIRST_MODE = 1.3
"""Bending whose wave number is this many times a free wave's is a deflection, and no wave."""
STEPS_BETWEEN = 16
"""Between two looks at the bending, at the least."""
LOOKS_PER_DOUBLING = 6
"""Of the count of steps. So even a long run looks only some dozens of times."""
HIGHEST_DEGREE = 6
REFINEMENTS = (2, 3, 4, 6, 8, 12, 16)


@dataclass(frozen=True)
class Flexure:
    """Bending, and for how long it goes on."""

    bending: Bending
    share: float
    """Of the motion's energy."""
    radians: float
    """How far the phase of its free waves advances. It is 0 if the body follows a slow load."""

    @classmethod
    def of(
        cls, problem: Problem, bending: Bending, share: float, drive: float | None, duration: float
    ) -> "Flexure":
        """`drive` is the load's angular frequency, or None for a free vibration."""
        section = bending.usual_section
        if drive is not None and section.is_thin_at(drive):
            wavenumber = section.wavenumber(drive)
            if bending.wavenumber > BELOW_FIRST_MODE * wavenumber:
                return cls(bending, share, 0.0)
            # The true one: a locked mesh shows longer waves.
            bending = replace(bending, wavenumber=wavenumber)
        radians = section.frequency(bending.wavenumber) * duration
        if problem.loads.absorbing:  # The waves leave, at twice the speed of their phase.
            radians = min(radians, bending.wavenumber * problem.domain.size / 2)
        return cls(bending, share, radians)

    def error(self) -> float:
        """Over the size of the whole motion."""
        phase = self.radians * np.abs(self.bending.speed_ratios() - 1).mean()
        return math.sqrt(self.share * min(self.bending.deflection_error() ** 2 + phase**2, 2))

    def warning(self, when: str, error: float) -> str:
        section, wavenumber = self.bending.usual_section, self.bending.wavenumber
        ratio = max(self.bending.speed_ratios(), key=lambda ratio: abs(ratio - 1))
        excess = f"{ratio:.2g} times" if ratio > 2 else f"{100 * abs(ratio - 1):.2g}%"
        size = f"about {error:.0%}" if error < 0.5 else "quite"
        return (
            f"the mesh does not resolve the flexural waves of a part {section.thickness:.3g} "
            f"thick. They are about {2 * math.pi / wavenumber:.3g} long, with "
            f"{section.nodes_per_wavelength(wavenumber):.3g} nodes per wavelength, and the cells "
            f"make them {excess} too {'fast' if ratio > 1 else 'slow'}: {when} the motion is "
            f"{size} wrong. {self._cure()}"
        )

    def _cure(self) -> str:
        strip, cures = self.bending.usual_section.strip, []
        # Triangles and tetrahedra have a lumped mass at degree 1 only.
        scheme = ' and time.scheme = "stable"' if strip.is_lumped and strip.is_simplex else ""
        is_lumped = strip.is_lumped and not scheme
        for degree in range(strip.degree + 1, HIGHEST_DEGREE + 1):
            if self._is_cured_by(partial(replace, degree=degree, is_lumped=is_lumped)):
                cures.append(f"set mesh.degree = {degree}{scheme}")
                break
        for factor in REFINEMENTS:
            if self._is_cured_by(partial(Strip.refined, factor=factor)):
                cures.append(f"make the cells {factor} times smaller each way")
                break
        cure = ", or ".join(cures) or "make the cells much shorter, and check the case again"
        return f"{cure[0].upper()}{cure[1:]}."

    def _is_cured_by(self, change: Callable[[Strip], Strip]) -> bool:
        old = self.bending
        sections = [replace(each, strip=change(each.strip)) for each in old.sections]
        new = Bending(old.energy, SHORTER_WAVES * old.wavenumber, sections)
        return Flexure(new, self.share, SHORTER_WAVES**2 * self.radians).error() < AFTER_CURE


@dataclass
class _Seen:
    """What a checkpoint keeps of a FlexureWatch. The peaks are energies."""

    flexure_next_step: int = 0
    flexure_time: float = 0.0
    """Of the last look."""
    flexure_peak_motion: float = 0.0
    flexure_peak_stored: float = 0.0
    """In bending."""
    flexure_peak_bending: float = 0.0
    """Stored and kinetic."""
    flexure_peak_free: float = 0.0
    """The part of that which is in free waves."""
    flexure_peak_error: float = 0.0
    """The bending's energy, times the square of its error of deflection."""
    flexure_lead: float = 0.0
    """The free waves' energy, times their lead in phase."""
    flexure_told: bool = False


class FlexureWatch:
    """Follows the bending in a run, so it also sees waves that a joint or a curve converts."""

    def __init__(self, memory: Memory, spectra: list[Spectrum]) -> None:
        self._seen = memory.record(_Seen)
        self._drives = [each for each in spectra if not each.key.startswith("initial.")]
        self._problem: Problem | None = None
        self._walls: Walls | None = None
        self._preload: Floats | float = 0.0
        self._strongest: Bending | None = None

    def follow(self, problem: Problem, level: Level, last: bool) -> None:
        seen, is_preloaded = self._seen, problem.case.initial.preloaded
        motion = 2 * level.kinetic if is_preloaded else level.kinetic + level.stored
        seen.flexure_peak_motion = max(seen.flexure_peak_motion, motion)
        if seen.flexure_told or (level.step < seen.flexure_next_step and not last):
            return
        later = round(level.step * 2 ** (1 / LOOKS_PER_DOUBLING))
        seen.flexure_next_step = max(level.step + STEPS_BETWEEN, later)
        # A body with no walls has none on a refined mesh either.
        if problem is not self._problem and (self._walls or not self._problem):
            self._walls = None if problem.case.exact else Walls.of(problem)
            self._preload = problem.u.array.copy() if self._walls and is_preloaded else 0.0
        self._problem = problem
        if self._walls and (bending := self._walls.bending(problem.u.array - self._preload)):
            self._take_in(bending, *self._walls.sideways(problem.v.array), level.t)
        seen.flexure_time = level.t
        if self._strongest and seen.flexure_peak_motion > 0:
            self._judge(problem, level, self._strongest, last)

    def _take_in(self, bending: Bending, kinetic: float, wavenumber: float, t: float) -> None:
        """`kinetic` and `wavenumber` are those of the walls' sideways velocity."""
        seen = self._seen
        if not self._strongest or bending.energy > self._strongest.energy:
            self._strongest = bending
        seen.flexure_peak_stored = max(seen.flexure_peak_stored, bending.energy)
        kinetic = min(kinetic, seen.flexure_peak_stored)  # Any more is a rigid motion's.
        energy = bending.energy + kinetic
        seen.flexure_peak_bending = max(seen.flexure_peak_bending, energy)
        free = kinetic + min(kinetic, bending.energy)
        seen.flexure_peak_free = max(seen.flexure_peak_free, free)
        error = energy * bending.deflection_error() ** 2
        seen.flexure_peak_error = max(seen.flexure_peak_error, error)
        # The displacement shows the longest waves of a pulse, and the velocity its usual ones.
        if wavenumber > bending.wavenumber and bending.usual_section.is_thin_for(wavenumber):
            bending = replace(bending, wavenumber=wavenumber)
        frequencies = [each.frequency(bending.wavenumber) for each in bending.sections]
        rate = float(np.mean(frequencies * (bending.speed_ratios() - 1)))
        # Over time, half of a free wave's energy is kinetic.
        seen.flexure_lead += 2 * kinetic * rate * (t - seen.flexure_time)

    def _judge(self, problem: Problem, level: Level, bending: Bending, last: bool) -> None:
        assert problem.case.time
        seen, end = self._seen, problem.case.time.end
        if not last and level.t < max([EARLIEST * end, *(each.half_time for each in self._drives)]):
            return
        whole = max(seen.flexure_peak_motion, seen.flexure_peak_bending)
        share = seen.flexure_peak_bending / whole
        if share < NOTICEABLE_SHARE:
            return
        free = seen.flexure_peak_free / whole
        # Energy that damping has removed took its error along.
        phase = seen.flexure_lead / (free * (whole + max(level.dissipated, 0.0))) if free else 0.0
        # A body that follows a slow load has little kinetic energy, and no phase builds up in it.
        # Under a sudden load, half of the bending's energy counts as free.
        freedom = min(2 * free / share, 1.0)
        error = math.sqrt(seen.flexure_peak_error / whole + freedom**2 * free * min(phase**2, 2))
        if error <= (TOLERATED if last else GLARING):
            return
        seen.flexure_told = True
        duration = freedom * end
        drives = [None, *(each.usual for each in self._drives)]
        # The cure must serve to the end, for the shortest waves that a load makes.
        flexures = [Flexure.of(problem, bending, share, each, duration) for each in drives]
        worst = max(flexures, key=lambda flexure: flexure.radians)
        warn(problem.comm, worst.warning(f"by t = {level.t:.4g}", error))
