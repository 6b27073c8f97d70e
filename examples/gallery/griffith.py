"""A cracked strip whose grips make J = t * toughness. Its crack runs when the mesh's is reached."""

import numpy as np

from common import BLUE, GREEN, ORANGE, panels, solved, table

with panels(1, 1, (4.8, 2.9)) as axes:
    for rows, colour in ((36, ORANGE), (60, BLUE), (120, GREEN)):
        changes = {"mesh__cells": [3 * rows, rows], "output__frames": 0, "time__step": 0.025}
        history = table(solved("growing-crack", f"-{rows}", **changes))
        gained, factor = history["fracture"] - history["fracture"][0], 1 + 3 / 8 * 2 / rows / 0.12
        axes.plot(
            history["t"],
            gained / 0.4 / factor,
            color=colour,
            label=rf"{3 * rows} $\times$ {rows} cells",
        )
        axes.axvline(factor, color=colour, linestyle=":", linewidth=1)
        runs = history["t"][np.argmax(gained > 0.4)]
        print(f"{rows} rows: it runs by t = {runs:.3f}, against {factor:.3f}")
    axes.axvline(1, color="k", linestyle="--", linewidth=1, label="Griffith")
    axes.set(xlabel="$J$ / toughness", ylabel="length of new crack", xlim=(0.7, 1.4))
    axes.set_title("dotted: 1 + 3 $h$ / (8 length)")
    axes.legend(loc="upper left")
