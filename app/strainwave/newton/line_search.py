"""How much of Newton's step to take, for a law that softens.

Such a law's tangent can be far below its secant, so a whole step can overshoot by any amount. Its
energy is convex all the same, and the step is cut back to near the least energy along it. The
energy's slope is minus the residual times the step, so the energy itself is never computed.
"""

from collections.abc import Callable

FLAT_ENOUGH = 0.3
"""The search ends where the energy's slope is this share of that at the start, or less."""
SHORTEST = 1e-12
MOST_TRIALS = 20

FIRST_DAMPING, LEAST_DAMPING = 1e-2, 1e-12
"""The share of the secant that is added to the tangent. The least keeps the matrix regular."""
DAMPING_FALL, DAMPING_RISE = 4, 3
"""With these, the cracks of test_softening.py take under 35 iterations."""


def step_length(descent: Callable[[float], float], at_start: float) -> float:
    """`descent` is how fast the energy falls at a share of the step, and NaN past a limit."""
    enough = FLAT_ENOUGH * at_start
    if not at_start > 0 or descent(1.0) >= -enough:
        return 1.0
    short, long = 0.0, 1.0
    for _ in range(MOST_TRIALS):
        length = (short + long) / 2 if short else max(long / 4, SHORTEST)
        rate = descent(length)
        if abs(rate) <= enough:
            return length
        if rate > 0:
            short = length
        else:
            long = length
    return short


def next_damping(damping: float, length: float) -> float:
    """Levenberg's rule: trust the tangent more after a whole step, and less after a short one."""
    if length == 1:
        return max(damping / DAMPING_FALL, LEAST_DAMPING)
    return min(damping * DAMPING_RISE, 1.0) if length < 0.25 else damping
