"""Miehe, Hofacker and Welschinger's notched square, in tension and in shear."""

from common import BLUE, draw_damage, frames, panels, solved, table

PEAKS = {"tension": ("y", 0.701), "shear": ("x", 0.531)}
"""In kN for each mm, as PhaseFieldX's authors digitised them."""

with panels(2, 2, (7, 5.4), width_ratios=(1, 1)) as rows:
    for (curve, path), (name, (axis, peak)) in zip(rows, PEAKS.items(), strict=True):
        history = table(folder := solved(f"miehe-{name}", output__frames=1))
        force = history[f"R.top_{axis}"]
        curve.plot(1e3 * history[f"U.top_{axis}"], force, color=BLUE, label="strainwave")
        curve.axhline(peak, color="k", linestyle="--", linewidth=1, label="published peak")
        curve.set(xlabel="displacement (µm)", ylabel="force (kN/mm)", title=name, ylim=(0, 0.8))
        image = draw_damage(path, next(frames(folder)))
        path.set(xlabel="$x$ (mm)", ylabel="$y$ (mm)")
        path.figure.colorbar(image, ax=path, label="damage")
        print(f"{name}: the peak is {force.max():.4f}, {force.max() / peak - 1:+.1%} off")
    rows[1, 0].legend(loc="upper left")
