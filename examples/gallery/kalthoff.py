"""Kalthoff and Winkler's plate: a blow beside a notch sends a crack off at about 70 degrees."""

import numpy as np

from common import ORANGE, broken, draw_damage, frames, panels, solved

last = next(frames(solved("kalthoff", output__frames=1)))
x, y = (broken(last) - [0.05, 0.025]).T
leaving = (y > 0.01) & (y < 0.03)
print(f"the crack leaves at {np.degrees(np.arctan2(y[leaving].mean(), x[leaving].mean())):.1f}°")
with panels(1, 1, (4.6, 3.7)) as axes:
    axes.figure.colorbar(draw_damage(axes, last, 1e3), label="damage")
    axes.plot([50, 50 + 75 / np.tan(np.radians(70))], [25, 100], "--", color=ORANGE, label="70°")
    axes.set(xlabel="$x$ (mm)", ylabel="$y$ (mm)")
    axes.legend(loc="upper left")
