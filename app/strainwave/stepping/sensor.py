"""Finding fronts from each node's own history, whatever the mesh.

With b a smoothed acceleration, and tau the time in which a wave crosses the node or else the step,

    roughness = tau^2 |b''| / (|b| + tau |b'| + a share of the largest |b| in the body)

A sinusoid gives at most (omega tau)^2, at every phase. A front gives 1 or more.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strainwave.parallel import Floats, most
from strainwave.problem.level import Memory
from strainwave.problem.problem import Problem

SMOOTH_BELOW, FRONT_ABOVE = 0.38, 1.0
SMOOTHING = 0.7
"""In units of tau. Unsmoothed, short steps would let the damping excite the sensor."""
FLOOR, FLOOR_FADES = 0.15, 0.07
"""The share of the largest acceleration below which motion is ignored, and its fall per tau."""


def node_share(degree: int) -> float:
    """tau over the time from node to node: higher degrees carry waves on fewer nodes."""
    return (1.0, 1.0, 0.85, 0.75, 0.7, 0.7)[degree - 1]


@dataclass
class _Heard:
    peak_acceleration: float = 0.0
    steps_heard: int = 0
    has_restarted: bool = False


class FrontSensor:
    """It listens to the acceleration in `a`. Its owner keeps three arrays up to date.

    `tau` is each node's crossing time. Where `softness` is small, so is the acceleration of a given
    ringing in the stress. `stirring` stands in for an acceleration that is less than a wave's.
    """

    def __init__(self, problem: Problem, memory: Memory, a: Floats) -> None:
        self._comm, self._heard, fuse = problem.comm, memory.record(_Heard), problem.assembler.fuse
        smooth, rate = (problem.field(n, problem.u.ufl_shape) for n in ("smooth_a", "smooth_jerk"))
        self._a, self._smooth, self._rate = rows = [*map(problem.nodes.rows, (a, smooth, rate))]
        self.tau, self.softness = problem.field("tau"), problem.field("softness")
        self.stirring, self.strength, *sizes = np.zeros((5, problem.nodes.count))
        self._filter = fuse(_filter, self.tau, *rows, *sizes)
        self._unstirred, self._stirred = (
            fuse(_judge, self.tau, self.softness, *sizes, *more)
            for more in ((None, None), (self.stirring, self.strength))
        )

    def restart(self) -> None:
        self._heard.steps_heard, self._heard.has_restarted = 0, True

    def listen(self, dt: float) -> bool:
        """Take in a step, and say if there may be a front. The first two only start the filter."""
        heard = self._heard
        heard.steps_heard += 1
        if heard.steps_heard <= 2:
            self._smooth[:], self._rate[:] = self._a, (self._a - self._smooth) / dt
            if heard.has_restarted and heard.steps_heard == 2:
                # The filter lags a wave. Catching up with that lag would sound like a front.
                lag = 2 * np.maximum(SMOOTHING * self.tau - dt, 0)
                self._smooth -= lag[:, None] * self._rate
            return False
        loudest, shortest = most(self._comm, self._filter(dt))
        faded = 1 + FLOOR_FADES * dt / shortest
        heard.peak_acceleration = max(faded * heard.peak_acceleration, loudest)
        return most(self._comm, self._unstirred(dt, heard.peak_acceleration))[0] > SMOOTH_BELOW

    def judge(self, dt: float) -> None:
        """Set `strength`: 0 where the motion is resolved, rising to 1 at a front."""
        self._stirred(dt, self._heard.peak_acceleration)


def _filter(
    tau: Any, a: Any, smooth: Any, rate: Any, size: Any, rate_size: Any, bend_size: Any, dt: Any
) -> tuple:
    """A backward Euler step of a critically damped filter."""
    tau = np.maximum(tau, dt)
    span, bends = np.maximum(SMOOTHING * tau, dt), []
    for given, value, slope in zip(a, smooth, rate, strict=True):
        bends.append((given - value - (2 * span - dt) * slope) / (span * span))
        slope += dt * bends[-1]
        value += dt * slope
    size[:], rate_size[:], bend_size[:] = map(_length, (smooth, rate, bends))
    return size.max(initial=0.0), (-tau).max(initial=-np.inf)


def _judge(
    tau: Any,
    softness: Any,
    size: Any,
    rate: Any,
    bend: Any,
    stirring: Any,
    strength: Any,
    dt: Any,
    peak: Any,
) -> tuple:
    tau, size = np.maximum(tau, dt), size if stirring is None else np.maximum(size, stirring)
    roughness = tau * tau * bend / (size + tau * rate + (FLOOR * peak * softness + 1e-250))
    if strength is not None:
        share = (roughness - SMOOTH_BELOW) / (FRONT_ABOVE - SMOOTH_BELOW)
        strength[:] = np.minimum(np.maximum(share, 0.0), 1.0)
    return (roughness.max(initial=0.0),)


def _length(components: list[Any]) -> Any:
    return abs(components[0]) if len(components) == 1 else np.sqrt(sum(c * c for c in components))
