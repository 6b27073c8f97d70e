"""The damage within a step: it alternates with the displacement until neither changes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strainwave.assembly.terminals import Field
from strainwave.fracture.acceleration import Acceleration
from strainwave.fracture.solver import DamageSolver
from strainwave.fracture.zone import coarse_vertices, is_cracking
from strainwave.measure.energy import Energies
from strainwave.parallel import Floats, anywhere, largest
from strainwave.problem.level import Memory, Outcome
from strainwave.problem.problem import Problem

TOLERANCES = {"dynamic": 1e-3, "quasi-static": 1e-4}
"""The most by which a last sweep may change the damage."""
STEEP, FINEST = 0.1, 1e-6
"""From this share of the strain limit left, down to that, the tolerance falls in proportion."""
RELIEFS = (1 / 256, 1 / 32, 1 / 4)
USUAL_GROWTH, MOST_GROWTH = 0.2, 0.4
"""Of the damage in one step: what adaptive steps aim for, and what makes them start again."""
SHORTEST = 1 / 8
"""The share of the waves' step to which growth may shorten it."""
ROUGH, ROUGH_FROM = 0.03, 3
"""The share of its residual that a solve may leave, while sweeps change so many tolerances."""
MOST_SWEEPS, NUDGE = 20_000, 0.05


@dataclass
class _Grown:
    damage_growth: float = 0.0
    """The most by which the last step raised it."""
    damage_rate: float = 0.0
    keeps_growing: bool = False
    sweeps: int = 0


class Growth:
    """`u` is the displacement that steps try. Nothing lasts until `accept`."""

    def __init__(self, problem: Problem, memory: Memory, u: Field) -> None:
        assert problem.damage
        self._problem, self._damage, self._comm = problem, problem.damage, problem.comm
        self._grown, self._solver = memory.record(_Grown), DamageSolver(problem, u)
        self._expected = problem.field("damage_expected")
        """The growth that the next try starts from."""
        self._coarse, self._tolerance = coarse_vertices(problem), TOLERANCES[problem.case.analysis]

    @property
    def last(self) -> float:
        return self._grown.damage_growth

    @property
    def goes_on(self) -> bool:
        """Whether the last step raised the damage by more than the tolerance hides."""
        return self._grown.keeps_growing

    def longest_step(self, usual: float, shortest: float) -> float:
        """Between the `usual` step and a share of it."""
        steps = usual * self._grown.damage_rate / USUAL_GROWTH
        return usual / min(max(steps, 1), 1 / shortest)

    def follow(self, may_shorten: bool) -> Outcome:
        """The damage for a displacement that does not depend on it."""
        self._start()
        if not self._solver.solve(self._damage.before.array):
            return self.reject(Outcome.FAILED)
        return self._judge(may_shorten)

    def alternate(
        self,
        solve: Callable[[float], bool],
        energies: Energies,
        energy: Callable[[], float] | None,
        may_shorten: bool,
        anew: bool = True,
    ) -> Outcome:
        """`solve` finds the displacement at the present damage, and has the last word.

        It is told what share of its residual it may leave, and `energies` measure what it found.
        With no inertia, `energy` gives the potential.
        """
        now, least = self._damage.now.array, self._damage.before.array
        acceleration = Acceleration(
            self._comm, self._damage.space.dofmap.index_map.size_local, bool(energy)
        )
        if anew:
            self._start()
        if anew and energy and anywhere(self._comm, (now != least).any()):
            acceleration.guess(least, energy())
        is_rough = anew and self.goes_on
        for sweep in range(MOST_SWEEPS):
            given, self._grown.sweeps = now.copy(), self._grown.sweeps + 1
            solved = solve(ROUGH * is_rough)
            if (
                safe := acceleration.retreat(energy() if solved and energy else 0.0, solved)
            ) is not None:
                now[:] = safe
                continue
            if not (solved and self._solver.solve(least)):
                break
            # Near the limit, a little damage relieves a great stress.
            room = np.clip((1 - energies.last.saturation) / STEEP, FINEST / STEEP, 1)
            self._tolerance = room * TOLERANCES[self._problem.case.analysis]
            if (outcome := self._judge(may_shorten)) is not Outcome.DONE:
                return outcome
            change = largest(self._comm, np.abs(now - given))
            if change <= self._tolerance and not is_rough:
                now[:] = given
                return Outcome.DONE
            is_rough = change > ROUGH_FROM * self._tolerance
            if sweep == 0 and self._problem.case.analysis != "dynamic":
                # Uniform damage is an equilibrium too, though an unstable one.
                now += (now - least) * self._nudge
            np.clip(acceleration.next(given, now.copy()), least, self._damage.most, out=now)
        return self.reject(Outcome.FAILED)

    def relieve(self, solve: Callable[[], bool]) -> bool:
        """Find some damage that has an equilibrium, when the old one cannot stretch so far."""
        for relief in (0.0,) * self.goes_on + RELIEFS:
            self._start()
            self._damage.now.array[:] += relief * (self._damage.most - self._damage.now.array)
            if solve():
                return True
        self.reject(Outcome.FAILED)
        return False

    def accept(self, dt: float) -> None:
        growth = self._damage.now.array - self._damage.before.array
        self._grown.damage_growth = max(largest(self._comm, growth), 0.0)
        self._grown.damage_rate = self.last / dt
        # A jump does not repeat itself, and what the tolerance hides would never stop.
        self._grown.keeps_growing = bool(self.last > ROUGH_FROM * self._tolerance)
        self._damage.write(growth * (self.goes_on and self.last <= MOST_GROWTH), self._expected)
        self._problem.keep_damage()

    def reject(self, outcome: Outcome) -> Outcome:
        """A finer mesh will go on from where this one got to."""
        growth = self._damage.now.array - self._damage.before.array
        self._damage.write(growth * (outcome is Outcome.OUTGROWN), self._expected)
        self._damage.now.array[:] = self._damage.before.array
        return outcome

    def _start(self) -> None:
        damage = self._damage
        expected = damage.before.array + damage.read(self._expected)
        np.minimum(expected, damage.most, out=damage.now.array)

    def _judge(self, may_shorten: bool) -> Outcome:
        now = self._damage.now.array
        if may_shorten and largest(self._comm, now - self._damage.before.array) > MOST_GROWTH:
            return self.reject(Outcome.TOO_LONG)
        if self._coarse is not None and anywhere(
            self._comm, is_cracking(self._problem, now[self._coarse] / 2).any()
        ):
            return self.reject(Outcome.OUTGROWN)
        return Outcome.DONE

    @cached_property
    def _nudge(self) -> Floats:
        """Largest near the body's middle, but with no symmetry."""
        low, high = self._problem.domain.box
        places = (self._damage.space.tabulate_dof_coordinates()[:, : len(low)] - low) / (high - low)
        return NUDGE * (2 * np.cos(np.pi * (places - 0.5013)).prod(axis=1) - 1)
