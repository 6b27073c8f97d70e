"""Figures of a run's tables."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from strainwave.plots.frames import spread
from strainwave.plots.legend import looks, name_curves
from strainwave.plots.style import MOST_TIMES, NOISE, figure, grid_for, letter, shades, time_legend
from strainwave.plots.subject import Subject

ENERGIES = ("kinetic", "stored", "dissipated", "numerical", "fracture")
"""In the order of their colours."""
MOST_LINES, MOST_LINE_PANELS = 7, 24

type Columns = dict[str, np.ndarray]


def read_table(path: Path) -> Columns:
    """A table's columns. A run that was killed may have left half a row."""
    header, *rows = csv.reader(path.read_text().split("\n")[:-1])
    table = np.array(rows, dtype=object).reshape(len(rows), len(header))
    return {
        name: column if name == "line" else column.astype(float)
        for name, column in zip(header, table.T, strict=True)
    }


def starting_with(prefix: str, table: Columns) -> Columns:
    return {name.removeprefix(prefix): table[name] for name in table if name.startswith(prefix)}


def energies(path: Path, history: Columns, subject: Subject) -> None:
    t = history["t"]
    names = [name for name in ("kinetic", "stored", "fracture", "dissipated") if name in history]
    # A body that flies apart has a kinetic energy that dwarfs its cracks'.
    is_dwarfed = "fracture" in names and history["fracture"].max() < 0.2 * history["kinetic"].max()
    with figure(path, 1, 2 + is_dwarfed, (3.4, 2.7)) as (sheet, panels):
        terms, strain = panels[0], panels[-1]
        if is_dwarfed:
            for name in "stored", "fracture":
                panels[1].plot(t, history[name], f"C{ENERGIES.index(name)}")
            panels[1].set(xlabel="$t$", ylabel="stored and fracture energy")
        for name in names:
            terms.plot(t, history[name], f"C{ENERGIES.index(name)}", label=name)
        if "numerical" in history:
            terms.plot(t, history["numerical"], "C3:", lw=1.8, label="of which numerical")
        total = np.sum([history[name] for name in names], axis=0)
        terms.plot(t, total, color="0.7", linewidth=3, label="total", zorder=0)
        terms.plot(t, history["work"] + total[:1], "k--", label="initial + work")
        terms.set(xlabel="$t$", ylabel="energy")
        sheet.legend(loc="outside upper center", ncols=3)
        strain.plot(t, history["max_strain"], color="k")
        strain.set(xlabel="$t$", ylabel=f"largest {subject.label('strain')}")
        letter(panels)


def against_time(path: Path, t: np.ndarray, curves: Columns, label: str) -> None:
    with figure(path, panel=(4.5, 3.0)) as (sheet, (axes,)):
        for values, look in zip(curves.values(), looks(len(curves)), strict=True):
            axes.plot(t, values, **look)
        name_curves(sheet, axes.lines, list(curves))
        axes.set(xlabel="$t$", ylabel=label)


def force_displacement(path: Path, history: Columns, names: list[str]) -> None:
    with figure(path, panel=(4.5, 3.0)) as (sheet, (axes,)):
        for name, look in zip(names, looks(len(names)), strict=True):
            axes.plot(history[f"U.{name}"], history[f"R.{name}"], **look)
        name_curves(sheet, axes.lines, names)
        axes.set(xlabel="displacement", ylabel="reaction")
        axes.locator_params("x", nbins=5)


def probes(path: Path, table: Columns, subject: Subject, is_bar: bool) -> None:
    names = [column.removesuffix(".strain") for column in table if column.endswith(".strain")]
    count = len(subject.components)
    with figure(path, *grid_for(count), count=count) as (sheet, panels):
        for axes, component in zip(panels, subject.components, strict=True):
            for name, look in zip(names, looks(len(names)), strict=True):
                axes.plot(table["t"], column_of(table, f"{name}.{component}", subject), **look)
            wholes = [
                column_of(table, f"{name}.{component.partition('_')[0]}", subject) for name in names
            ]
            _flatten_noise(axes, np.array(wholes))
            axes.set(xlabel="$t$", ylabel=subject.label(component, is_bar))
        name_curves(sheet, panels[0].lines, names)
        letter(panels)


def lines(path: Path, table: Columns, subject: Subject) -> None:
    count, times = len(subject.components), spread(sorted(set(table["t"])), MOST_TIMES)
    names = list(dict.fromkeys(table["line"]))[: min(MOST_LINES, MOST_LINE_PANELS // count)]
    shown = [(name, component) for name in names for component in subject.components]
    rows, columns = (len(names), count) if count <= 4 and names[1:] else grid_for(len(shown))
    with figure(path, rows, columns, (3.0, 2.4), len(shown)) as (_, panels):
        for axes, (name, component) in zip(panels, shown, strict=True):
            values, on_line = column_of(table, component, subject), table["line"] == name
            for t, colour in zip(times, shades(len(times)), strict=True):
                chosen = on_line & (table["t"] == t)
                axes.plot(table["s"][chosen], values[chosen], color=colour)
            _flatten_noise(axes, column_of(table, component.partition("_")[0], subject)[on_line])
            label = subject.label(component, is_signed="y" not in table)
            axes.set(xlabel=f"distance along {name}", ylabel=label)
        if not subject.is_static:
            time_legend(panels[0], times)
        letter(panels)


def _flatten_noise(axes: Any, whole: np.ndarray) -> None:
    """Round-off, as in a component that symmetry makes zero, must not fill the panel."""
    size = np.abs(whole).max(initial=0)
    if axes.dataLim.height < NOISE * size < np.inf:
        axes.set_ylim(axes.dataLim.y0 - 0.1 * size, axes.dataLim.y1 + 0.1 * size)


def column_of(table: Columns, column: str, subject: Subject) -> np.ndarray:
    """A column, or the length of a vector whose components are columns."""
    if column in table:
        return table[column]
    return np.linalg.norm([table[f"{column}_{axis}"] for axis in subject.axes or "x"], axis=0)
