"""One look for every figure."""

import contextlib
import math
import string
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import ScalarFormatter
from PIL import Image

from strainwave.output.files import replacing, writing

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STYLE: dict[Any, Any] = {
    "agg.path.chunksize": 20_000,
    "font.size": 9,
    "mathtext.fontset": "dejavusans",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "lines.solid_capstyle": "round",
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
PANEL, DPI = (3.4, 2.5), 200
NOISE = 1e-6
"""A component this much smaller than its vector or tensor is drawn as zero."""
MOST_TIMES = 5
"""Of the curves in one panel."""


@contextlib.contextmanager
def figure(
    path: Path,
    rows: int = 1,
    columns: int = 1,
    panel: tuple[float, float] = PANEL,
    count: int | None = None,
    **options: Any,
) -> Iterator[tuple[Figure, Any]]:
    """A grid of panels as a flat array, saved on leaving. Only the first `count` are kept."""
    with mpl.rc_context(STYLE):
        sheet = Figure((panel[0] * columns, panel[1] * rows), DPI, layout="constrained")
        panels = sheet.subplots(rows, columns, squeeze=False, **options).ravel()
        for axes in panels[count or len(panels) :]:
            axes.remove()
        yield sheet, panels[:count]
        draw(sheet)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        snapshot(sheet).save(file, "PNG", dpi=(DPI, DPI), compress_level=3)


def draw(sheet: Figure) -> FigureCanvasAgg:
    """Once, where `savefig` would draw twice."""
    panels = [*sheet.axes, *(inset for axes in sheet.axes for inset in axes.child_axes)]
    for axis in (axis for axes in panels for axis in (axes.xaxis, axes.yaxis)):
        # Typeset numbers are slow, so they are for axes that may have a power of ten.
        is_extreme = not 0.01 <= np.abs(axis.get_view_interval()).max() < 1e4
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useMathText(is_extreme)
    canvas = FigureCanvasAgg(sheet)
    canvas.draw()
    return canvas


def screen(sheet: Any) -> np.ndarray:
    """The pixels of a figure that has been drawn, from the top. Writing to them paints on it."""
    return np.asarray(sheet.canvas.buffer_rgba())


def snapshot(sheet: Figure) -> Image.Image:
    return Image.fromarray(screen(sheet)).convert("RGB")


def grid_for(count: int) -> tuple[int, int]:
    """Rows and columns for so many panels."""
    columns = 2 if count == 4 else min(count, 3)
    return math.ceil(count / columns), columns


def letter(panels: Any) -> None:
    """Label panels (a), (b), ... in front of their titles."""
    if not 1 < len(panels) <= len(string.ascii_lowercase):
        return
    for name, axes in zip(string.ascii_lowercase, panels, strict=False):
        axes.set_title(f"({name}) {axes.get_title('left')}")


def shades(count: int) -> np.ndarray:
    """Colours for an ordered family of curves."""
    return mpl.colormaps["viridis"](np.linspace(0, 0.6 if count < 4 else 0.9, count))


def time_legend(axes: Any, times: list[float]) -> None:
    """For a panel with a curve at each time."""
    labels = [f"$t$ = {t:.3g}" for t in times]
    columns = min(len(times), int(axes.figure.get_figwidth() / 1.1))
    axes.figure.legend(axes.lines, labels, loc="outside upper center", ncols=columns)
