"""The longest stable explicit step, from the body's highest frequency."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strainwave.errors import SolveError
from strainwave.parallel import Floats, largest, total
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.lumped import InternalForce

MOST_ITERATIONS, SETTLED = 200, 2e-5
CRAWLS, HOPELESS = 1 / 20, 300
"""A step in node crossings, and how much faster than at rest the fastest wave is."""
RUNAWAY_STEPS = 8
"""For fewer steps, a load that has just begun may give twice the energy that its work counts."""


@dataclass
class _Known:
    stiffening: float = 1.0
    slack: float = 1.0
    """The true limit over the bound, when that was last measured."""
    steps_of_gain: int = 0


def viscous_limit(elastic: float, viscosity: float) -> float:
    """What viscosity leaves of the longest stable step."""
    return elastic**2 / (math.hypot(elastic, viscosity) + viscosity) if viscosity else elastic


class StepLimit:
    """The frequency at rest is measured once. The law's largest slope then bounds its rise."""

    def __init__(
        self, problem: Problem, memory: Memory, force: InternalForce, lightness: Floats, advice: str
    ) -> None:
        self._problem, self._force, self._lightness = problem, force, lightness
        self._known, self._advice = memory.record(_Known), advice
        self._at_rest = self._measured(np.zeros_like(lightness), 1e-30 * problem.domain.size)

    @property
    def step(self) -> float:
        return viscous_limit(self._elastic_step, self._problem.most_viscosity)

    @property
    def _elastic_step(self) -> float:
        return self._known.slack * self._at_rest / self._known.stiffening**0.5

    def follow(self, stiffening: float) -> None:
        self._known.stiffening = stiffening

    def fault(self, dt: float) -> str | None:
        """Why a fixed step cannot be made, if the true limit forbids it and not just the bound."""
        if dt <= self.step * (1 + 1e-6):
            return None
        u = self._problem.u.array
        # The slope that a viscous stress meets is not that of the displacement alone.
        if not self._problem.most_viscosity and (size := largest(self._problem.comm, np.abs(u))):
            self._known.slack *= self._measured(u, 1e-9 * size) / self._elastic_step
        if dt <= self.step * (1 + 1e-6):
            return None
        return (
            f"{dt:.6g} is above the explicit scheme's stability limit, {self.step:.6g}. "
            f"Shorten it, or remove it. {self._advice if self._known.stiffening > 4 else ''}"
        ).strip()

    def watch(self, level: Level) -> None:
        """Say so if the run crawls, and stop it if it is hopeless."""
        problem, known, faster = self._problem, self._known, self._known.stiffening**0.5
        known.steps_of_gain = (known.steps_of_gain + 1) * (level.numerical < -level.peak_energy < 0)
        if faster > HOPELESS or known.steps_of_gain > RUNAWAY_STEPS:
            cause = (
                f"waves are {faster:.0f} times faster than at rest"
                if faster > HOPELESS
                else "the energy grows"
            )
            raise SolveError(f"stopped at t = {level.t:.6g}: {cause}. {self._advice}")
        if self.step * problem.scales.rate < CRAWLS:
            problem.domain.warn_once(
                "the explicit scheme crawls: viscosity, a tiny cell or the strain limit makes "
                f"its step over {1 / CRAWLS:.0f} times shorter than the waves need. {self._advice}"
            )

    def _measured(self, u: Floats, nudge: float) -> float:
        """The limit at a displacement. The stiffness is a difference of forces."""
        force, trial = self._force, self._force.u.array
        trial[:] = u
        force.evaluate()
        before = force.values.copy()

        def stiffness(direction: Floats) -> Floats:
            scale = nudge / largest(self._problem.comm, np.abs(direction))
            trial[:] = u + scale * direction
            force.evaluate()
            return (force.values - before) / scale

        frequency = _highest_frequency(self._problem, stiffness, self._lightness)
        # With no free node, there is still a boundary's motion to follow.
        return 2 / frequency if frequency else 1 / self._problem.scales.rate


def _highest_frequency(
    problem: Problem, stiffness: Callable[[Floats], Floats], lightness: Floats
) -> float:
    """By Lanczos's method. `lightness` is one over the mass, and 0 at held dofs."""
    comm, owned, root = problem.comm, problem.owned, np.sqrt(lightness)

    def dot(first: Floats, second: Floats) -> float:
        return total(comm, first[:owned] @ second[:owned])

    # Noise that is the same on any number of ranks.
    places = problem.space.tabulate_dof_coordinates()[:, : problem.domain.dim]
    phases = (
        (places - problem.domain.box[0])
        / problem.domain.size
        @ [7919.3, 6007.7, 4649.1][: places.shape[1]]
    )
    vector = np.sin(np.add.outer(phases**2 / 97, np.arange(problem.nodes.components) + 1.0)).ravel()
    vector, before, size = vector * (root > 0), np.zeros_like(vector), 0.0
    diagonal, beside, highest = [], [], 0.0
    for count in range(1, MOST_ITERATIONS + 1):
        size = dot(vector, vector) ** 0.5
        if not size > 1e-9 * highest:
            break
        beside.append(size)
        vector /= size
        image = root * stiffness(root * vector)
        diagonal.append(dot(image, vector))
        before, vector = vector, image - diagonal[-1] * vector - size * before
        last, highest = highest, np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))[-1]
        if count > 20 and highest - last < SETTLED * highest:
            break
    return float(highest) ** 0.5
