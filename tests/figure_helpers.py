"""Finding what a figure overprints or cuts off, from the extents of its artists."""

import contextlib
from itertools import combinations

import pytest
from matplotlib.text import Annotation

from strainwave.plots import animation, style

TOUCHING = 1.5
"""Pixels by which boxes may overlap, since a text's box is wider than its ink."""


@contextlib.contextmanager
def drawn_figures():
    """A list that gets each figure as it is drawn."""
    sheets, draw = [], style.draw

    def spy(sheet):
        sheets.append(sheet)
        return draw(sheet)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "draw", spy)
        patch.setattr(animation, "draw", spy)
        yield sheets


def texts_of(axes):
    texts = [axes.title, axes._left_title]
    for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
        texts += [axis.label, axis.offsetText]
        texts += [text for tick in axis._update_ticks() for text in (tick.label1, tick.label2)]
    return texts + [text for text in axes.texts if not isinstance(text, Annotation)]


def overprints(sheet):
    """Texts that lie on each other, on a panel or colour bar, or beyond the figure's edge."""
    panels = [*sheet.axes, *(inset for axes in sheet.axes for inset in axes.child_axes)]
    texts = [text for axes in panels for text in texts_of(axes)] + sheet.texts
    texts += [text for legend in sheet.legends for text in legend.get_texts()]
    boxes = [
        (text.get_text(), text.get_window_extent().padded(-TOUCHING))
        for text in texts
        if text.get_visible() and text.get_text().strip()
    ]
    boxes += [("a panel", axes.bbox.padded(-TOUCHING)) for axes in panels]
    found = [
        f"{a} is on {b}" for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)
    ]
    is_inside = sheet.bbox.count_contains
    return found + [f"{name} is cut off" for name, box in boxes if is_inside(box.corners()) < 4]
