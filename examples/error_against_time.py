"""What accuracy costs, for degrees 1 to 3: python error_against_time.py FIGURE [MESHES]"""

import math
import sys
import tempfile

import matplotlib.pyplot as plt

import strainwave as sw

meshes = int(sys.argv[2]) if len(sys.argv) > 2 else 6
figure, axes = plt.subplots(figsize=(5.5, 3.5), layout="constrained")
for degree, style in ((1, "o-"), (2, "s-"), (3, "^-")):
    seconds, errors = [], []
    # The first mesh runs twice, so that no time includes compiling.
    for level in [0, *range(meshes)]:
        cells = round(24 / degree**1.5 * 1.6**level)
        # The scheme is of second order, so its steps must shrink as h^((degree + 1)/2).
        steps = math.ceil(0.5 * cells ** ((degree + 1) / 2))
        plate = sw.Case(
            mesh=sw.Rectangle((0, 0), (1, 1), cells, degree=degree),
            material=sw.StrainLimiting(beta=0.1),
            exact=sw.Exact(displacement="sin(4*x + 3*y - 5*t)"),
            time=sw.Time(end=0.25, step=0.25 / steps, scheme="hht"),
            output=sw.Output(frames=0, plots=False),
        )
        with tempfile.TemporaryDirectory() as folder:
            summary = sw.run(plate, folder, quiet=True)
        seconds.append(summary["seconds_per_step"] * summary["steps"])
        errors.append(summary["errors"]["l2"])
    print(f"degree {degree}: error {errors[-1]:.1e} in {seconds[-1]:.2g} s")
    axes.loglog(seconds[1:], errors[1:], style, label=f"degree {degree}")
axes.set(xlabel="time in the steps (s)", ylabel="$L^2$ error at the end")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig(sys.argv[1], dpi=130)
