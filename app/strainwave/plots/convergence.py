"""Errors against resolution, with their orders."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from strainwave.plots.style import figure, letter

NORMS = {"l2": "$L^2$", "h1": "$H^1$", "l2_exact": "$L^2$, exact integral"}
MARKERS = {"l2": "o-", "h1": "s-", "l2_exact": "^:"}

type Row = dict[str, Any]


def errors_against(axes: Any, rows: Sequence[Row], key: str, label: str) -> None:
    for norm in (norm for norm in NORMS if norm in rows[0]):
        axes.loglog(
            [r[key] for r in rows], [r[norm] for r in rows], MARKERS[norm], label=NORMS[norm]
        )
    axes.set(xlabel=label, ylabel="error at the end")


def slopes(axes: Any, rows: Sequence[Row], degree: int) -> None:
    """Guide lines of the expected orders, just below the finest results."""
    h = np.array([row["h"] for row in rows[-4:]])
    for norm, order in (("l2", degree + 1), ("h1", degree)):
        guide = 0.3 * rows[-1][norm] * (h / h[-1]) ** order
        axes.loglog(h, guide, color="0.4", linewidth=0.8)
        middle = np.sqrt(h[0] * h[-1]), np.sqrt(guide[0] * guide[-1])
        axes.annotate(f"$h^{order}$", middle, (3, -9), textcoords="offset points", color="0.3")


def orders(axes: Any, rows: Sequence[Row], degree: int) -> None:
    for norm, order in (("l2", degree + 1), ("h1", degree), ("l2_exact", degree + 1)):
        if f"{norm}_order" in rows[0]:
            values = [row[f"{norm}_order"] for row in rows[1:]]
            axes.semilogx([r["cells"] for r in rows[1:]], values, MARKERS[norm], label=NORMS[norm])
            axes.axhline(order, color="0.8", linewidth=0.8, zorder=0)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="cells", ylabel="observed order")


def plot_convergence(path: Path, rows: Sequence[Row], degree: int) -> None:
    with figure(path, 1, 2) as (_, panels):
        errors_against(panels[0], rows, "h", "relative cell size $h$")
        slopes(panels[0], rows, degree)
        panels[0].set_xscale("log", base=2)
        panels[0].legend()
        orders(panels[1], rows, degree)
        letter(panels)
