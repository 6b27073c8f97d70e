"""One look for every figure."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from strainwave.output.files import replacing, writing

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "mathtext.fontset": "dejavusans",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
PANEL = (3.4, 2.5)


@contextlib.contextmanager
def figure(
    path: Path, rows: int = 1, columns: int = 1, panel: tuple[float, float] = PANEL, **options: Any
) -> Iterator[tuple[Figure, Any]]:
    """A grid of panels as a flat array, saved on leaving."""
    with mpl.rc_context(STYLE):
        sheet = Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
        yield sheet, sheet.subplots(rows, columns, squeeze=False, **options).ravel()
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            sheet.savefig(file, format="png", dpi=200)


def letter(panels: Any) -> None:
    """Label panels (a), (b), ... in front of their titles."""
    for name, axes in zip("abcdefghijkl", panels, strict=False):
        axes.set_title(f"({name}) {axes.get_title('left')}")


def shades(count: int) -> np.ndarray:
    """Colours for an ordered family of curves."""
    return mpl.colormaps["viridis"](np.linspace(0, 0.9, count))


def scale_for(values: np.ndarray) -> ScalarMappable:
    """A diverging scale about zero for signed values, and a sequential one otherwise."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if min(-low, high) > 0.02 * (high - low):
        return ScalarMappable(Normalize(-max(-low, high), max(-low, high)), "RdBu_r")
    return ScalarMappable(Normalize(low, high if high > low else low + 1), "viridis")
