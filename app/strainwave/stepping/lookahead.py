"""How finely a run must resolve its data, known before they arrive.

Error estimates see only what has already entered the body. Without this, a short pulse that comes
late would fall inside one step, above all on an adaptive mesh that has been left coarse.
"""

import numpy as np

from strainwave.problem.drives import Trace
from strainwave.stepping.control import COURANT

ALLOWED_BEND = 0.01
"""The second difference from step to step, as a fraction of the datum's peak."""
WINDOW = 6
"""How far to look ahead, in steps of the base mesh. The mesh is judged about every third."""


class Lookahead:
    """Each of up to `levels` levels halves the base mesh's step. The traces share one spacing."""

    def __init__(self, traces: list[Trace], base_rate: float, levels: int) -> None:
        self._base_rate, self._base_step = base_rate, COURANT / base_rate
        self._levels, self._spacing = np.zeros(0), traces[0].spacing if traces else np.inf
        if not traces:
            return
        values = np.array([trace.velocity for trace in traces])
        bends = np.abs(np.diff(values, 2, prepend=values[:, :1], append=values[:, -1:]))
        worst = (bends / (np.abs(values).max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
        # A bend grows with the square of the step.
        shortening = self._base_step / self._spacing * np.sqrt(worst / ALLOWED_BEND)
        self._levels = np.ceil(np.log2(shortening.clip(1, 2**levels)))

    def level(self, t: float) -> float:
        """The level that the data need between now and the next few reviews of the mesh."""
        if not len(self._levels):
            return 0.0
        first, last = (int(time / self._spacing) for time in (t, t + WINDOW * self._base_step))
        return max(self._levels[first : last + 3].tolist(), default=0.0)

    def least_rate(self, t: float) -> float:
        level = self.level(t)
        return self._base_rate * 2**level if level else 0.0
