"""The plate of Borden and others: its crack branches, well below the Rayleigh speed."""

import numpy as np

from common import BLUE, broken, draw_damage, frames, panels, solved, table

RAYLEIGH = 2125
"""In m/s, from the plate's moduli and density."""

folder = solved("borden", output__frames=21)
shown = list(frames(folder))
times = np.linspace(0, table(folder)["t"][-1], len(shown))
tips = [np.hypot(*(broken(frame) - [0.05, 0]).T).max(initial=0) for frame in shown]
speeds = np.diff(tips) / np.diff(times)
print(f"the tip reaches {speeds.max():.0f} m/s, {speeds.max() / RAYLEIGH:.0%} of Rayleigh's speed")
with panels(1, 2, (8.4, 2.5), width_ratios=(1.9, 1)) as (path, speed):
    path.figure.colorbar(draw_damage(path, shown[-1], 1e3), ax=path, label="damage", shrink=0.8)
    path.set(xlabel="$x$ (mm)", ylabel="$y$ (mm)")
    speed.stairs(speeds, 1e6 * times, color=BLUE, baseline=None)
    speed.axhline(RAYLEIGH, color="k", linestyle="--", linewidth=1)
    speed.text(2, 0.88 * RAYLEIGH, "Rayleigh speed")
    speed.set(xlabel="$t$ (µs)", ylabel="speed of the tip (m/s)")
