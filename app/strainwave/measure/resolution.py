"""Whether the mesh and the step resolve the waves, and the warnings if they do not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from strainwave.measure.flexure import FlexureWatch
from strainwave.measure.spectrum import Spectrum
from strainwave.parallel import warn
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave_forms.phase import Dispersion, phase_leads
from strainwave_forms.reports import limits

TOLERATED = 0.05
"""As a share of the data's energy, an error of phase, or a loss of energy."""
STEPS_BETWEEN = 16
REFINE = "Raise mesh.degree or mesh.cells"


@dataclass
class _Seen:
    """The leads of strainwave_forms.phase, integrated over the time that the energy has spent."""

    leads: dict[str, float] = field(default_factory=dict)
    """By the power of the frequency, as text."""
    lead_time: float = 0.0
    peak_kinetic: float = 0.0
    least_stored: float = 1e300
    peak_stored: float = 0.0
    told_unresolved: bool = False


class Resolution:
    """`crossing` is the slowest wave's time from node to node, on
    the finest mesh that the run may have."""

    def __init__(
        self, problem: Problem, memory: Memory, spectra: list[Spectrum], crossing: float
    ) -> None:
        assert problem.case.time
        self._comm, self._case, self._seen = problem.comm, problem.case, memory.record(_Seen)
        self._spectra, self._crossing, self._step = spectra, crossing, problem.case.time.step or 0.0
        self._slowest = problem.scales.speed * problem.scales.slowness / problem.domain.size
        self._limiting = crossing * _limiting_crossing(problem)
        self._leads: tuple[Problem, Callable[[float], dict[str, float]]] | None = None
        self._flexure = FlexureWatch(memory, spectra)

    def nodes_per_wavelength(self) -> list[str]:
        lines = []
        for spectrum in self._spectra:
            found = {"dominant": spectrum.dominant}
            found |= {} if spectrum.jumps else {"highest": spectrum.highest(0.01)}
            parts = [
                f"{2 * math.pi / (omega * self._limiting):.3g} at the {name} frequency, "
                f"{omega / (2 * math.pi):.3g}"
                for name, omega in found.items()
                if omega
            ]
            lines += [f"{'; '.join(parts)} ({spectrum.key})"] if parts else []
        return lines

    def check_data(self, node_share: float) -> None:
        """Warn of data that the mesh or a fixed step cannot carry at all."""
        by_step = self._step > node_share * self._limiting
        limit = 1 / max(self._step, node_share * self._limiting)
        for spectrum in self._spectra:
            if (share := spectrum.shares[spectrum.omegas > limit].sum()) > TOLERATED:
                factor = 2 * spectrum.highest(TOLERATED) / limit
                cure = "Shorten time.step" if by_step else "Raise mesh.cells"
                self._tell(
                    f"{spectrum.key}: {share:.0%} of its energy is at frequencies above "
                    f"{limit / (2 * math.pi):.3g}, which {'time.step' if by_step else 'the mesh'} "
                    f"cannot carry. {cure} by a factor of {factor:.2g} or more, or smooth the data."
                )

    def step_in_phase(self, dispersion: Dispersion, longest: float) -> float:
        """`longest`, shortened to keep the data's phase to the end if nothing cancels its lead."""
        time = self._case.time
        if not (time and self._cubed and dispersion.in_time > 0 and self._case.mesh.degree > 1):
            return longest
        step = (50 * time.tolerance / (dispersion.in_time * time.end * self._cubed)) ** 0.5
        return min(longest, max(step, longest / 16))

    @cached_property
    def _cubed(self) -> float:
        """The root mean square of the cube of the frequency, in the datum that has the highest."""
        smooth = [spectrum for spectrum in self._spectra if not spectrum.jumps]
        weighted = (
            each.own_shares * (each.omegas > self._slowest) @ (each.omegas * self._crossing) ** 6
            for each in smooth
        )
        return max(weighted, default=0.0) ** 0.5 / self._crossing**3

    def follow(self, problem: Problem, level: Level, dispersion: Dispersion, last: bool) -> None:
        """Take in a level, and warn once its waves are out of phase."""
        self._flexure.follow(problem, level, last)
        seen = self._seen
        seen.peak_kinetic = max(seen.peak_kinetic, level.kinetic)
        seen.least_stored = min(seen.least_stored, level.stored)
        seen.peak_stored = max(seen.peak_stored, level.stored)
        if seen.told_unresolved or (level.step % STEPS_BETWEEN and not last):
            return
        if not (smooth := [each for each in self._spectra if each.dominant or not each.jumps]):
            return
        if not self._leads or self._leads[0] is not problem:
            self._leads = problem, self._mean_leads(problem, dispersion)
        exposure = level.energy * (level.t - seen.lead_time) / self._crossing
        for power, lead in self._leads[1](level.dt / self._crossing).items():
            seen.leads[power] = seen.leads.get(power, 0.0) + exposure * lead
        seen.lead_time = level.t
        for spectrum in smooth if level.peak_energy else ():
            self._check_phase(spectrum, level, dispersion)

    def check_loss(self, level: Level, shock_loss: float) -> None:
        """Warn if the scheme has removed much of the motion's energy, and not in shocks."""
        seen = self._seen
        moving = max(2 * seen.peak_kinetic, seen.peak_stored - seen.least_stored, level.numerical)
        # Each cell that breaks sends out a ripple, which no mesh resolves.
        tolerated = TOLERATED * (3 if level.fracture else 1)
        if (lost := level.numerical - shock_loss) > tolerated * moving > 0:
            step = ", or shorten time.step" if self._step else ""
            warn(
                self._comm,
                f"the scheme removed {lost / moving:.0%} of the waves' energy (`numerical` in "
                f"history.csv), and no shock explains it: they are not resolved. {REFINE}{step}.",
            )

    def _check_phase(self, spectrum: Spectrum, level: Level, dispersion: Dispersion) -> None:
        seen, omega = self._seen, spectrum.omegas * self._crossing
        lead = omega * sum(factor * omega ** int(power) for power, factor in seen.leads.items())
        # Slower motion is no wave: the body follows its load, and no phase builds up.
        errors = np.minimum(abs(lead) / level.peak_energy, 2**0.5) * (
            spectrum.omegas > self._slowest
        )
        if spectrum.jumps and spectrum.dominant:  # A front is smeared anyway.
            errors *= spectrum.omegas < 1.5 * spectrum.dominant
        if (error := (spectrum.own_shares @ errors**2) ** 0.5) > TOLERATED:
            lags = self._step and seen.leads["2"] * dispersion.in_time > 0
            self._tell(
                f"{spectrum.key}: by t = {level.t:.4g} its waves are about {error:.0%} wrong "
                "in phase, and that grows as they travel. "
                + ("Shorten time.step, or remove it." if lags else f"{REFINE}.")
            )

    def _mean_leads(
        self, problem: Problem, dispersion: Dispersion
    ) -> Callable[[float], dict[str, float]]:
        """Over where the waves are, with times in units of `crossing`."""
        constant = problem.assembler.constant
        dt, unit = constant(0.0), constant(self._crossing)
        tuned = dispersion.tuned_courant and constant(dispersion.tuned_courant)
        leads = partial(
            phase_leads,
            problem.body,
            problem.u,
            problem.v,
            dt,
            unit,
            dispersion._replace(tuned_courant=tuned),
        )
        summary = problem.summary(
            lambda: ({str(power): lead for power, lead in leads().items()}, {}),
            rule=problem.assembler.quadrature(0),
        )

        def means(step: float) -> dict[str, float]:
            dt.value = step
            whole = (parts := summary()).pop("0")
            return {power: part / whole if whole > 0 else 0.0 for power, part in parts.items()}

        return means

    def _tell(self, message: str) -> None:
        if not self._seen.told_unresolved:
            self._seen.told_unresolved = True
            warn(self._comm, message)


def _limiting_crossing(problem: Problem) -> float:
    """Over the usual one: longer in a slow layer, and shorter where the cells are elongated."""
    usual = problem.scales
    found = limits(problem.body, problem.u, problem.assembler.constant(0.7 * usual.speed))
    elongation, slow = problem.summary(({"elongation": found[0]}, {"slow": found[1]}))().values()
    return max(slow * usual.rate, 1) / max(elongation / usual.volume / 1.5, 1)
