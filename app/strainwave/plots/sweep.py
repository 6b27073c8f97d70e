"""The members of a sweep, drawn over each other."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from strainwave.case.source import name_of
from strainwave.output.folder import read_record
from strainwave.plots.curves import Columns, column_of, read_table
from strainwave.plots.style import NOISE, figure, grid_for, letter, shades
from strainwave.plots.subject import Subject

MOST_PANELS, MOST_LABELLED = 9, 12
LINES = ("-", "--", ":", "-.")

type Member = tuple[dict[str, Any], Path, dict[str, float]]
"""Its values by key, its folder, and the last row of its tables."""


def plot_sweep(folder: Path, members: list[Member]) -> None:
    subject, last = Subject.of(read_record(members[0][1])["case"]), members[0][2]
    totals = [name for name in last if name.startswith(("R.", "J.")) or name == "fracture"]
    totals += ["max_strain", "stored", *(() if subject.is_static else ("kinetic", "dissipated"))]
    probes = [name.removesuffix(".strain") for name in last if name.endswith(".strain")]
    at_probes = [f"{probe}.{component}" for probe in probes for component in subject.components]
    ends = [*totals, *filter(last.__contains__, at_probes)]
    ends = _telling(ends, [(name, row.get(name, 0)) for *_, row in members for name in ends])
    _against_key(folder / "results.png", members, ends)
    for name, columns in () if subject.is_static else (("history", totals), ("probes", at_probes)):
        tables = [(values, run / f"{name}.csv") for values, run, _ in members]
        if columns:
            curves = [(values, read_table(path)) for values, path in tables if path.exists()]
            peaks = [
                (column, np.abs(column_of(table, column, subject)).max())
                for _, table in curves
                for column in columns
                if any(heading.startswith(column) for heading in table)
            ]
            _against_time(folder / f"{name}.png", curves, _telling(columns, peaks), subject)


def _telling(columns: list[str], values: list[tuple[str, float]]) -> list[str]:
    """Without those that are 0, or rounding beside another of their kind."""
    sizes: dict[str, float] = defaultdict(float)
    for column, value in values:
        for name in column, _kind(column):
            sizes[name] = max(sizes[name], abs(value))
    kept = [column for column in columns if sizes[column] > NOISE * sizes[_kind(column)]]
    return (kept or columns)[:MOST_PANELS]


def _kind(column: str) -> str:
    if column in ("stored", "kinetic", "dissipated", "fracture"):
        return "any energy"
    place, _, quantity = column.partition(".")
    return f"any {place if place in ('R', 'J') else quantity.partition('_')[0]}"


def _against_time(
    path: Path, members: list[tuple[dict[str, Any], Columns]], columns: list[str], subject: Subject
) -> None:
    """The first key has the colours, and the others the kinds of line."""
    pairs = [(_label(values, slice(1)), _label(values, slice(1, None))) for values, _ in members]
    firsts, rests = (list(dict.fromkeys(labels)) for labels in zip(*pairs, strict=True))
    with figure(path, *grid_for(len(columns)), count=len(columns)) as (sheet, panels):
        for axes, column in zip(panels, columns, strict=True):
            for (first, rest), (_, table) in zip(pairs, members, strict=True):
                if any(name.startswith(column) for name in table):
                    line, colour = (
                        LINES[rests.index(rest) % 4],
                        shades(len(firsts))[firsts.index(first)],
                    )
                    label = ", ".join(filter(None, (first, rest)))
                    axes.plot(
                        table["t"], column_of(table, column, subject), line, c=colour, label=label
                    )
            axes.set(xlabel="$t$", ylabel=_plain(column))
        _finish(sheet, panels)


def _against_key(path: Path, members: list[Member], columns: list[str]) -> None:
    key, families = next(iter(members[0][0])), defaultdict(list)
    is_number = all(isinstance(values[key], int | float) for values, _, _ in members)
    for values, _, last in members:
        place = values[key] if is_number else _plain(values[key])
        families[_label(values, slice(1, None))].append((place, last))
    with figure(path, *grid_for(len(columns)), count=len(columns)) as (sheet, panels):
        for axes, column in zip(panels, columns, strict=True):
            for label, family in families.items():
                points = [(place, last.get(column, float("nan"))) for place, last in family]
                points = sorted(points) if is_number else points
                axes.plot(*zip(*points, strict=True), "o-" if is_number else "o", label=label)
            axes.set(xlabel=_plain(key), ylabel=f"last {_plain(column)}")
        _finish(sheet, panels)


def _finish(sheet: Any, panels: Any) -> None:
    lines, labels = panels[0].get_legend_handles_labels()
    if 0 < len(labels) <= MOST_LABELLED:
        columns = int(sheet.get_figwidth() / (0.6 + 0.065 * max(map(len, labels))))
        sheet.legend(lines, labels, loc="outside upper center", ncols=max(columns, 1))
    letter(panels)


def _label(values: dict[str, Any], keys: slice) -> str:
    return ", ".join(f"{_plain(key)} = {_plain(value)}" for key, value in [*values.items()][keys])


def _plain(value: Any) -> str:
    """Users' text is no formula."""
    text = value if isinstance(value, str) else json.dumps(value, default=name_of)
    return text[:40].replace("$", r"\$")
