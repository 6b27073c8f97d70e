"""The parts of a panel that shows the body: its axes, its image and the lines on it."""

from typing import Any

import numpy as np

from strainwave.parallel import Floats
from strainwave.plots.patches import Patch
from strainwave.plots.picture import Picture, View
from strainwave.plots.scales import Colours
from strainwave.plots.style import NOISE, grid_for

MOST_OBLONG = 25
"""A thinner body is stretched across, and the axis says so."""
WIDE, TALL = 0.3, 4.0
"""Panels of a smaller aspect get a row each, and those of a larger one share a single row."""
SHORTEST_BAR = 0.6
"""In inches: room for three or four numbers."""
POWER_GAP = 6
"""In points: a colour bar's power of ten must clear a number at its very top."""


def drawn_aspect(view: View) -> float:
    return float(np.clip(view.aspect, 1 / MOST_OBLONG, MOST_OBLONG))


def inches(view: View, side: float = 2.4) -> tuple[float, float]:
    """The width and height of the axes, where a square would have this side."""
    aspect = drawn_aspect(view)
    width = 6.0 if aspect < WIDE else min(side * aspect**-0.4, 4.0 / aspect)
    return width, width * aspect


def height_with_bar(height: float) -> float:
    """Of axes and their colour bar. Beside flat ones, that rises to the title and takes more."""
    return max(height, SHORTEST_BAR + 0.2)


def grid(view: View, count: int) -> tuple[int, int]:
    """Rows and columns for so many panels."""
    if view.aspect < WIDE:
        return count, 1
    return (1, count) if view.aspect > TALL and count <= 6 else grid_for(count)


def pixels(size: tuple[float, float], dpi: float) -> tuple[int, int]:
    return round(size[1] * dpi), round(size[0] * dpi)


def set_up(axes: Any, view: View) -> None:
    axes.set(xlim=view.window[:, 0], ylim=view.window[:, 1], box_aspect=drawn_aspect(view))
    if view.is_oblique:
        axes.set_axis_off()
        _triad(axes, view)
        return
    across, up = (f"${'xyz'[axis]}$" for axis in view.directions.argmax(axis=1))
    axes.set_xlabel(across)
    axes.set_ylabel(up + "\n(stretched)" * (view.aspect < 1 / MOST_OBLONG))
    if view.aspect > TALL:  # There is no room for numbers along it.
        ends = view.window[:, 0]
        ends = np.where(np.abs(ends) < NOISE * np.ptp(ends), 0.0, ends)
        left, right = (f"{x:.4g}".replace("-", "\N{MINUS SIGN}") for x in ends)
        stretched = "\n(stretched)" * (view.aspect > MOST_OBLONG)
        axes.set_xticks([])
        axes.set_xlabel(f"{across} from {left}\nto {right}{stretched}", labelpad=8)


def show(axes: Any, picture: Picture, image: np.ndarray) -> None:
    window = picture.view.window.T.ravel()
    axes.imshow(image, extent=window, origin="lower", aspect="auto", interpolation="nearest")


def colour_bar(axes: Any, size: tuple[float, float], colours: Colours) -> Any:
    """Beside axes that are so many inches wide and high. It is as thick beside any."""
    width, height = size
    length = max(SHORTEST_BAR / height, 1.0)
    place = axes.inset_axes([1 + 0.15 / width, 0, 0.12 / width, length])
    bar = axes.figure.colorbar(colours.scale, cax=place, extend=colours.extend)
    place.yaxis.set_offset_position("left")
    place.yaxis.OFFSETTEXTPAD = POWER_GAP
    return bar


def polyline(patch: Patch, places: Floats) -> Floats:
    """The x and the y of a patch's segments, as one broken line, which draws far faster."""
    segments = patch.corners(places)
    return np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2).T


def _triad(axes: Any, view: View) -> None:
    """The directions of x, y and z, in the lower left corner."""
    options = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
        "fontsize": 8,
        "annotation_clip": False,
    }
    arrow = {"arrowstyle": "<|-", "color": "0.3", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.6}
    for name, direction in zip("xyz", view.directions[:2].T, strict=True):
        tip = 20 * direction / np.linalg.norm(direction) ** 0.5
        axes.annotate(
            name, (0.02, -0.02), tip, ha="center", va="center", arrowprops=arrow, **options
        )
