"""What beta does to a crack's onset, speed and branching: Borden's plate, on two meshes."""

import numpy as np

from common import BLUE, GREEN, ORANGE, broken, draw_damage, frames, panels, solved, table

BETAS, MESHES = {0: BLUE, 2000: GREEN, 4000: ORANGE}, {64: "--", 96: "-"}
TIP, LENGTH, SPAN = np.array([0.05, 0]), 1.25e-3, 8
"""The speed is the mean over this many frames."""


def fork(points: np.ndarray) -> float:
    """Where the crack has left the plate's middle line."""
    return points[np.abs(points[:, 1]) < 1e-9, 0].max(initial=0)


with panels(4, 2, (7.6, 7.4), height_ratios=(1, 1, 1, 1.4)) as (*maps, (advance, speed)):
    for row, (beta, colour) in zip(maps, BETAS.items(), strict=True):
        for axes, (cells, line) in zip(row, MESHES.items(), strict=True):
            changes = {"material__beta": beta, "mesh__cells": [cells * 5 // 2, cells]}
            folder = solved(
                "borden", f"-{beta}-{cells}", fracture__length=LENGTH, output__frames=81, **changes
            )
            shown = list(frames(folder))
            t = 1e6 * np.linspace(0, table(folder)["t"][-1], len(shown))
            ahead = (points[points[:, 0] >= TIP[0]] for points in map(broken, shown))
            tips = 1e3 * np.array([np.hypot(*(points - TIP).T).max(initial=0) for points in ahead])
            speeds = 1e3 * (tips[SPAN:] - tips[:-SPAN]) / t[SPAN]
            print(
                f"beta {beta}, {cells} rows: starts at {t[np.argmax(tips > 2e3 * LENGTH)]:.0f} us, "
                f"reaches {speeds.max():.0f} m/s, forks at {1e3 * fork(broken(shown[-1])):.1f} mm"
            )
            draw_damage(axes, shown[-1], 1e3)
            title = rf"$\beta$ = {beta}, {cells * 5 // 2} $\times$ {cells} cells"
            axes.set(title=title, xlabel="$x$ (mm)", ylabel="$y$ (mm)")
            advance.plot(t, tips, line, color=colour, label=rf"$\beta$ = {beta}" * (line == "-"))
            speed.plot(t[SPAN // 2 : -SPAN // 2], speeds, line, color=colour)
    advance.set(
        xlabel="$t$ (µs)", ylabel="advance of the tip (mm)", title="dashed: the coarser mesh"
    )
    speed.set(xlabel="$t$ (µs)", ylabel="speed of the tip (m/s)")
    advance.legend()
