"""Measured traces against the fitted case."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from strainwave.parallel import Floats
from strainwave.plots.style import figure, letter

MOST_TRACES = 6
FAR_START = 3
"""A start of over so many times the data is cut off, or it would flatten them."""


def plot_fit(path: Path, traces: Mapping[str, tuple[Floats, Floats, Floats, Floats]]) -> None:
    """By column: the times, and the values that were measured, started from and fitted."""
    shown = list(traces.items())[:MOST_TRACES]
    with figure(path, len(shown), 2, (4.2, 2.5), width_ratios=(3, 2)) as (sheet, panels):
        for (both, rest), (column, values) in zip(panels.reshape(-1, 2), shown, strict=True):
            (t, measured, first, fitted), name = values, column.replace("$", r"\$")
            both.plot(t, measured, ".", color="0.6", markersize=2.5, label="measured")
            both.plot(t, first, "C1--", linewidth=0.9, label="start")
            both.plot(t, fitted, "C0", label="fit")
            if np.abs(first).max() > FAR_START * np.abs(measured).max():
                low = np.min([measured, fitted])
                high = np.max([measured, fitted])
                both.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
            both.set(xlabel="$t$", ylabel=name)
            rest.axhline(0, color="k", linewidth=0.5)
            rest.plot(t, measured - fitted, ".", color="0.4", markersize=2)
            rest.set(xlabel="$t$", ylabel="measured \N{MINUS SIGN} fit")
        sheet.legend(handles=panels[0].lines, loc="outside upper center", ncols=3)
        letter(panels)
