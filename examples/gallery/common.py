"""What the gallery's scripts share. Each is run as: python SCRIPT FIGURE [KEY=VALUE ...]

The settings change its cases, as `--set` does. Runs go into folders beside the figure, and a
finished one is not run again.
"""

import contextlib
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import meshio
import numpy as np

import strainwave as sw

BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
CASES = Path(__file__).parents[1] / "cases"


def solved(case: str, label: str = "", **changes: Any) -> Path:
    """The folder of a run. Keywords are dotted keys, with __ for the dots."""
    figure, *settings = sys.argv[1:]
    folder = Path(figure).with_name(f"{case}{label}-run")
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    for key, _, text in (setting.partition("=") for setting in settings):
        keys[key] = tomllib.loads(f"value = {text}")["value"]
    problem = sw.load_case(CASES / f"{case}.toml", {"output.plots": False} | keys)
    sw.run(problem, folder, resume=folder.exists(), quiet=True)
    return folder


def table(folder: Path, name: str = "history") -> np.ndarray:
    return np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True, deletechars="")


def frames(folder: Path) -> Iterator[meshio.Mesh]:
    """Of a run on one rank."""
    return map(meshio.read, sorted((folder / "fields").glob("frame-*-0.vtu")))


def broken(frame: meshio.Mesh) -> np.ndarray:
    return frame.points[frame.point_data["damage"].ravel() > 0.9, :2]


def draw_damage(axes: Any, frame: meshio.Mesh, scale: float = 1) -> Any:
    cells = frame.cells[0].data
    triangles = cells if cells.shape[1] == 3 else np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
    x, y = scale * frame.points[:, :2].T
    damage = frame.point_data["damage"].ravel()
    image = axes.tripcolor(x, y, triangles, damage, shading="gouraud", cmap="Blues", clim=(0, 1))
    if "crack" in frame.point_data:
        cut = frame.point_data["crack"].ravel() > 0
        axes.plot(np.sort(x[cut]), y[cut], "k", linewidth=1)
    axes.set(aspect="equal", xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.spines[:].set_visible(True)
    return image


def compare(axes: Any, x: np.ndarray, ours: np.ndarray, exact: np.ndarray) -> None:
    axes.plot(x, ours, color=BLUE, linewidth=2.2, label="strainwave")
    axes.plot(x, exact, "k--", linewidth=0.9, label="exact")
    print(f"the relative L2 error is {np.linalg.norm(ours - exact) / np.linalg.norm(exact):.2%}")


@contextlib.contextmanager
def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Iterator[Any]:
    style = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
    with plt.rc_context(style | {"legend.frameon": False, "axes.titlesize": 9}):
        figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **options)
        yield axes
        figure.savefig(sys.argv[1], dpi=110, bbox_inches="tight")
        plt.close(figure)
