"""Both time schemes beside the exact shock: python compare_schemes.py FIGURE"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import strainwave as sw

material = sw.StrainLimiting(beta=1)
figure, panels = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
for axes, speed in zip(panels, (0.3, 1), strict=True):
    # By symmetry, a pulled end is the middle of a bar whose halves fly apart.
    exact = sw.solve_riemann(material, left=(0, 0), right=(0, 2 * speed))
    shock_speed = exact.waves[-1].right_speed
    end = 0.6 / shock_speed
    for scheme, colour in (("hht", "#D55E00"), ("stable", "#0072B2")):
        bar = sw.Case(
            mesh=sw.Interval(0, 1, cells=400),
            material=material,
            boundary={"left": sw.Displacement(0), "right": sw.Velocity(speed)},
            time=sw.Time(end=end, step=end / 240, scheme=scheme),
        )
        try:
            stress = sw.solve(bar).stress
        except sw.SolveError:
            axes.text(0.55, 0.45, "hht cannot finish", color=colour, transform=axes.transAxes)
            continue
        x = stress.function_space.tabulate_dof_coordinates()[:, 0]
        axes.plot(np.sort(x), stress.x.array[np.argsort(x)], color=colour, label=scheme)
        print(f"{scheme} at speed {speed}: {stress.x.array.max() / exact.middle.stress:.2f}")
    x = np.linspace(0.3, 0.7, 2001)
    axes.plot(x, exact.sample(x - 1, end)[2], "k--", linewidth=1, label="exact")
    axes.set(xlim=(0.3, 0.7), xlabel="$x$", ylabel="stress", title=f"end speed {speed}")
    axes.spines[["top", "right"]].set_visible(False)
panels[0].legend(frameon=False, loc="lower right")
figure.savefig(sys.argv[1], dpi=130)
