"""What beta does to a crack's onset, speed and branching, on two meshes."""

import numpy as np

from common import BLUE, GREEN, ORANGE, broken, draw_damage, frames, panels, solved, table

BETAS, MESHES = {0: BLUE, 1: ORANGE, 2: GREEN}, {60: "--", 90: "-"}
TIP, SPREAD = 0.3, 0.04

with panels(4, 2, (7.6, 7.6), height_ratios=(1, 1, 1, 1.3)) as (*maps, (advance, speed)):
    for row, (beta, colour) in zip(maps, BETAS.items(), strict=True):
        for axes, (cells, line) in zip(row, MESHES.items(), strict=True):
            changes = {"material__beta": beta, "mesh__cells": [2 * cells, cells]}
            folder = solved("pulled-strip", f"-{beta}-{cells}", **changes)
            shown = list(frames(folder))
            t = np.linspace(0, table(folder)["t"][-1], len(shown))
            cracks = [broken(frame) for frame in shown]
            tips = np.array(
                [np.hypot(*(c[c[:, 0] > TIP] - [TIP, 0]).T).max(initial=0) for c in cracks]
            )
            speeds = (tips[4:] - tips[:-4]) / (t[4] - t[0])
            forks = cracks[-1][np.abs(cracks[-1][:, 1]) > SPREAD, 0]
            print(
                f"beta {beta}, {cells} cells: starts at t = {t[np.argmax(tips > SPREAD)]:.2f}, "
                f"reaches the speed {speeds.max():.2f}, "
                + (f"branches at x = {forks.min():.2f}" if len(forks) else "does not branch")
            )
            draw_damage(axes, shown[-1])
            axes.set(
                title=rf"$\beta$ = {beta}, {2 * cells} $\times$ {cells} cells",
                xlabel="$x$",
                ylabel="$y$",
            )
            advance.plot(t, tips, line, color=colour, label=rf"$\beta$ = {beta}" * (line == "-"))
            speed.plot(t[2:-2], speeds, line, color=colour)
    advance.set(xlabel="$t$", ylabel="advance of the tip", title="dashed: the coarser mesh")
    speed.set(xlabel="$t$", ylabel="speed of the tip")
    advance.legend()
