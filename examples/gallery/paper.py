"""The paper's two examples: the errors that it prints, on those that `strainwave paper` finds."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np

from common import BLUE, ORANGE, panels, table

folder = Path(sys.argv[1]).with_name("paper-run")
subprocess.run([sys.executable, "-m", "strainwave", "paper", "--out", folder], check=True)
printed = table(Path(str(files("strainwave.studies"))), "paper-tables")
with panels(1, 2, (7, 2.7), sharey=True) as both:
    for example, axes in enumerate(both, start=1):
        ours, theirs = (
            table(folder / f"example{example}", "tables"),
            printed[printed["example"] == example],
        )
        for norm, colour in (("h1", ORANGE), ("l2", BLUE)):
            axes.loglog(1 / ours["cells"], ours[norm], color=colour, label=norm.upper())
            axes.loglog(1 / theirs["cells"], theirs[norm], "k+")
            gap = np.abs(ours[norm] / theirs[norm] - 1).max()
            print(f"example {example}, {norm}: {gap:.0e} apart")
        axes.set(xlabel="cell size", title=f"example {example}")
    both[0].set_ylabel("error")
    both[0].legend(both[0].lines[::2] + both[0].lines[1:2], ["$H^1$", "$L^2$", "printed"])
