"""A shear pulse strikes a crack, in two materials: python crack_showcase.py FIGURE [LEVELS]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import strainwave as sw

levels = int(sys.argv[2]) if len(sys.argv) > 2 else 5
figure, (*maps, ahead) = plt.subplots(1, 3, figsize=(10.5, 3.0), layout="constrained")
shades = plt.colormaps["magma"].with_extremes(over="#00E5FF")
materials = {"linear": (0, "#D55E00"), "strain-limiting": (1, "#0072B2")}
for axes, (name, (beta, colour)) in zip(maps, materials.items(), strict=True):
    plate = sw.Case(
        mesh=sw.Rectangle((-1, -1), (1, 1), cells=16, crack=[(-1, 0), (0, 0)]),
        adapt=sw.Adapt(levels=levels, tolerance=0.05),
        material=sw.StrainLimiting(beta=beta),
        boundary={"bottom": sw.Traction("where(t < 1, 0.55*sin(pi*t)^2, 0)")},
        time=sw.Time(end=1.62),
    )
    state = sw.solve(plate)
    print(f"{name}: largest strain {state.max_strain:.4f} on {state.cells} cells")

    cells = state.strain.function_space
    points, triangles = cells.mesh.geometry.x[:, :2], cells.mesh.geometry.dofmaps[0]
    strain = np.hypot(*state.strain.x.array.reshape(-1, 2)[cells.dofmap.list[:, 0]].T)
    image = axes.tripcolor(*points.T, triangles, facecolors=strain, vmax=1, vmin=0, cmap=shades)
    axes.plot([-1, 0], [0, 0], color="white", linewidth=1.2)
    axes.set(xlim=(-0.9, 0.9), ylim=(-0.75, 0.75), aspect="equal", xlabel="$x$", title=name)

    corners = points[triangles]
    centres = corners.mean(axis=1)
    on_line = ((abs(corners[..., 1]) < 1e-12).sum(axis=1) == 2) & (centres > 0).all(axis=1)
    # The two cells that share a node on the line have nearly the same strain: take one.
    order = np.argsort(centres[on_line, 0])[::2]
    x, along = centres[on_line, 0][order], strain[on_line][order]
    ahead.semilogx(x, along, color=colour, label=name)

maps[0].set_ylabel("$y$")
maps[1].tick_params(labelleft=False)
figure.colorbar(image, ax=maps, extend="max", shrink=0.9).ax.set_title("|strain|", size=10)
ahead.axhline(1, color="0.4", linestyle=":", label=r"the limit $1/\beta$")
ahead.set(xlabel="distance ahead of the tip", ylabel="|strain|", ylim=(0, None))
ahead.spines[["top", "right"]].set_visible(False)
ahead.legend(frameon=False)
figure.savefig(sys.argv[1], dpi=130, bbox_inches="tight")
