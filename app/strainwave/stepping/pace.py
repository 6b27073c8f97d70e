"""How fast the waves are, where they are."""

from dataclasses import dataclass

from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave_forms.increment import Activity

NEWEST = 1 / 8
"""The last step's weight in running means. A shock's measured speed varies from cell to cell."""


@dataclass
class _Means:
    active_stiffness: float = 0.0
    active_mass: float = 0.0
    active_inertia: float = 0.0
    active_fineness: float = 0.0


class Pace:
    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem, self._means = problem, memory.record(_Means)
        self._update()

    def follow(self, activity: Activity, level: Level) -> None:
        still = 1e-20 * self._problem.scales.mass * level.max_strain**2 + 1e-250
        if activity.mass > still and activity.stiffness > 0:
            means, new, old = self._means, NEWEST / level.dt**2, 1 - NEWEST
            means.active_stiffness = old * means.active_stiffness + new * activity.stiffness
            means.active_mass = old * means.active_mass + new * activity.mass
            means.active_inertia = old * means.active_inertia + new * activity.inertia
            means.active_fineness = old * means.active_fineness + new * activity.fineness
            self._update()

    def _update(self) -> None:
        means = self._means
        self.speed = (
            (means.active_stiffness / means.active_mass) ** 0.5 if means.active_mass else 0.0
        )
        """0 until something has moved."""
        if means.active_inertia > 0:
            self.rate = self.speed * (means.active_fineness / means.active_inertia) ** 2
        else:
            self.rate = self._problem.scales.rate
