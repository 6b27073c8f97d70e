"""Miehe's tension test, beside PhaseFieldX on the same mesh and steps."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import meshio
import numpy as np

from strainwave.studies.benchmark.timing import Bench, Timing, require, timed

STEPS = 150


def phasefieldx(bench: Bench) -> Iterator[str]:
    if not bench.has_rival("phasefieldx"):
        yield "PhaseFieldX is not installed for the Python that --rivals names, so it is left out."
        return
    with tempfile.TemporaryDirectory() as folder:
        nodes = _write_mesh(path := Path(folder, "notched.inp"))
        script = bench.root / "scripts" / "baseline_phasefieldx.py"
        seconds, peak = map(float, timed(bench.rivals, script, path, STEPS)[0].split()[-2:])
        changes = [f"mesh={{file='{path}'}}", "adapt=", "fracture.split=none", "output.frames=0"]
        changes += [f"time={{end={STEPS}, step=1}}"]
        changes += ["boundary.top.displacement=[0, '1e-4*min(t, 50) + 1e-5*max(t - 50, 0)']"]
        ours: Timing = bench.best(partial(bench.run, "miehe-tension", *changes))[0]
    ratio, our_peak = seconds / ours.working, float(ours.tables["R.top_y"].max())
    require(abs(our_peak / peak - 1) < 0.02, f"peaks of {peak} and {our_peak}")
    yield f"Miehe's tension test, {nodes} nodes and {STEPS} steps: after the imports, and the peak"
    yield f"  PhaseFieldX {seconds:6.1f} s  {peak:.4f}"
    yield f"  strainwave  {ours.working:6.1f} s  {our_peak:.4f}  {ratio:.1f} times faster"


def _write_mesh(path: Path) -> int:
    """Two halves that share the nodes ahead of the notch, graded towards the crack's path."""
    x = np.concatenate([0.47 - 0.47 * np.linspace(1, 0, 14)[:-1] ** 2, np.arange(94, 201) / 200])
    heights = np.concatenate([np.arange(8) * 0.004, np.geomspace(0.032, 0.5, 13)])
    numbers = np.arange(2 * len(heights) * len(x)).reshape(2, len(heights), len(x))
    grids = [np.meshgrid(x, 0.5 + side * heights) for side in (-1, 1)]
    points: np.ndarray = np.array(grids).transpose(0, 2, 3, 1).reshape(-1, 2)
    numbers[1, 0, x >= 0.5] = numbers[0, 0, x >= 0.5]
    a, b, c, d = numbers[:, :-1, :-1], numbers[:, :-1, 1:], numbers[:, 1:, 1:], numbers[:, 1:, :-1]
    corners = np.array([[a, b, c], [a, c, d]]).transpose(0, 2, 3, 4, 1).reshape(-1, 3)
    used, cells = np.unique(corners, return_inverse=True)
    points = points[used]
    sides = {name: np.flatnonzero(points[:, 1] == y) for name, y in (("bottom", 0), ("top", 1))}
    meshio.Mesh(points, [("triangle", cells.reshape(-1, 3))], point_sets=sides).write(path)
    return len(points)
