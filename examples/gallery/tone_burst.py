"""Five linear cycles after 20 wavelengths, at 12 nodes for each."""

import numpy as np

from common import compare, panels, solved, table

probes = table(solved("tone-burst"), "probes")
late = probes["t"][arrived := probes["t"] > 19.5] - 20
exact = (late > 0) * np.sin(2 * np.pi * late) * np.sin(np.pi * late / 5) ** 2
with panels(1, 1, (6, 2.4)) as axes:
    compare(axes, late + 20, probes["far.u"][arrived], exact)
    axes.set(xlabel="$t$", ylabel="$u$ at $x$ = 20")
    axes.legend()
