"""Telling any number of named curves apart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from strainwave.plots.style import COLOURS, STYLE, shades

DASHES = ("-", "--", ":")
MOST_NAMED = len(COLOURS) * len(DASHES)
"""So many curves each have a look of their own."""
NAMED_OF_MANY = 8
LONGEST_NAME = 40
HANDLE_WIDTH, ROW_HEIGHT = 4.8, 1.55
"""Of an entry, in font sizes, with Matplotlib's default gaps."""
POINTS_PER_INCH = 72


def looks(count: int) -> list[dict[str, Any]]:
    """A line's options for each curve. Too many to tell apart go from dark to light, in order."""
    if count > MOST_NAMED:
        return [{"color": colour, "linewidth": 0.8} for colour in shades(count)]
    # Symmetry may hide one curve under the next, so neighbours differ in their dashes too.
    return [
        {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
        for index in range(count)
    ]


def name_curves(sheet: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    """A legend above the panels, as wide as fits. The figure grows by its further rows."""
    shown, title = list(range(len(names))), None
    if len(names) > MOST_NAMED:
        shown = np.linspace(0, len(names) - 1, NAMED_OF_MANY).round().astype(int).tolist()
        title = f"{len(names)} curves, from dark to light in their order"
    labels = [_shortened(names[index]) for index in shown]
    size = STYLE["legend.fontsize"]
    font = FontProperties(size=size)
    widest = max(text_to_path.get_text_width_height_descent(x, font, False)[0] for x in labels)
    columns = int(sheet.get_figwidth() * POINTS_PER_INCH / (1.05 * widest + HANDLE_WIDTH * size))
    rows = math.ceil(len(labels) / max(columns, 1))
    more_height = (rows - 1 + bool(title)) * ROW_HEIGHT * size / POINTS_PER_INCH
    sheet.set_figheight(sheet.get_figheight() + more_height)
    sheet.legend(
        [lines[index] for index in shown],
        [label.replace("$", r"\$") for label in labels],  # A name is no formula.
        loc="outside upper center",
        ncols=math.ceil(len(labels) / rows),
        title=title,
        title_fontsize=size,
    )


def _shortened(name: str) -> str:
    """Its middle goes, since names that belong together often differ only at the end."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
