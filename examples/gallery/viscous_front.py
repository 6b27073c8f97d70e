"""A front in a viscous bar, which keeps its exact shape as it travels."""

import numpy as np

from common import compare, panels, solved, table

final = table(solved("viscous-front", output__frames=0), "final")
power = np.exp((final["x"] - 2**0.5) / (0.05 * 2**0.5))
with panels(1, 1, (4.5, 2.6)) as axes:
    compare(axes, final["x"], final["stress"], 2 / (2 + power + np.sqrt(power * (power + 4))))
    axes.set(xlabel="$x$", ylabel="stress at $t$ = 1", xlim=(0.5, 2))
    axes.legend()
