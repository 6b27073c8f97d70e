"""The paper's figures, for one example on all of its meshes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from strainwave.plots import convergence
from strainwave.plots.style import figure, letter, shades

LABELS = {
    "u": "displacement $u$",
    "v": "velocity $u_t$",
    "a": "acceleration $u_{tt}$",
    "strain": "strain $u_x$",
    "stress": r"stress $\sigma$",
    "speed": "wave speed $c$",
    "kinetic": "kinetic energy",
    "stored": "stored energy",
    "total": "total energy",
}


@dataclass
class MeshRun:
    """What one mesh contributes to the table and the figures."""

    row: dict[str, Any] = field(default_factory=dict)
    history: list[dict[str, float]] = field(default_factory=list)
    snapshots: dict[float, dict[str, np.ndarray]] = field(default_factory=dict)
    """By time: each field at both ends of every cell, from left to right."""
    residuals: list[float] = field(default_factory=list)
    """Of the first step, at each of Newton's iterates."""

    def series(self, name: str) -> np.ndarray:
        return np.array([level[name] for level in self.history])


def plot_example(folder: Path, runs: Sequence[MeshRun], exact: Callable) -> None:
    _meshes(folder / "meshes.png", runs)
    _motion(folder / "motion.png", runs, exact)
    for coarse, fine in zip(runs[::2], runs[1::2], strict=True):
        _fields(folder / f"fields-{coarse.row['cells']}-{fine.row['cells']}.png", [coarse, fine])
    _errors(folder / "errors.png", runs)
    _newton(folder / "newton.png", runs)
    _energies(folder / "energies.png", runs)
    _balance(folder / "energy-balance.png", runs)


def _in_time(axes: Any, run: MeshRun, name: str, label: str = "") -> None:
    colours = np.array(["#000000", "#0072B2", "#009E73", "#E69F00", "#D55E00"])
    end = max(run.snapshots)
    for t, fields in run.snapshots.items():
        axes.plot(
            fields["x"], fields[name], color=colours[round(4 * t / end)], label=f"$t$ = {t:g}"
        )
    axes.set(xlabel="$x$", ylabel=label or LABELS[name])


def _by_mesh(axes: Any, runs: Sequence[MeshRun], curve: Callable, style: str = "-") -> None:
    for run, colour in zip(runs, shades(len(runs)), strict=True):
        axes.plot(*curve(run), style, color=colour, label=f"{run.row['cells']} cells")


def _legend(axes: Any, place: str = "outside upper center") -> None:
    handles = [line for line in axes.lines if not line.get_label().startswith("_")]
    axes.figure.legend(handles=handles, loc=place, ncols=6 if len(handles) > 10 else 5)


def _meshes(path: Path, runs: Sequence[MeshRun]) -> None:
    with figure(path, panel=(6.8, 3.0)) as (_, (axes,)):
        for level, (run, colour) in enumerate(zip(runs, shades(len(runs)), strict=True)):
            nodes = np.unique(run.snapshots[0.0]["x"])
            axes.hlines(level, 0, 1, color=colour, linewidth=0.6)
            axes.vlines(
                nodes, level - 0.25, level + 0.25, color=colour, lw=min(1, 100 / len(nodes))
            )
        axes.set_yticks(range(len(runs)), [run.row["cells"] for run in runs])
        axes.set(xlabel="$x$", ylabel="cells")
        axes.invert_yaxis()


def _motion(path: Path, runs: Sequence[MeshRun], exact: Callable) -> None:
    end, x = max(runs[-1].snapshots), np.linspace(0, 1, 21)
    with figure(path, 2, 2, (3.6, 2.8)) as (_, panels):
        _by_mesh(panels[0], runs, lambda run: (run.snapshots[end]["x"], run.snapshots[end]["u"]))
        panels[0].plot(x, exact(x, end), "ko", markerfacecolor="none", label="exact")
        panels[0].set(xlabel="$x$", ylabel=LABELS["u"], title=f"all meshes, $t$ = {end:g}")
        for axes, name in zip(panels[1:], "uva", strict=True):
            _in_time(axes, runs[-1], name)
            axes.set_title(f"{runs[-1].row['cells']} cells")
        _legend(panels[0])
        _legend(panels[1], "outside lower center")
        letter(panels)


def _fields(path: Path, runs: Sequence[MeshRun]) -> None:
    with figure(path, 2, 4, (2.4, 2.2), sharey="col") as (_, panels):
        for run, row in zip(runs, panels.reshape(2, 4), strict=True):
            for axes, name in zip(row, ("u", "strain", "stress", "speed"), strict=True):
                _in_time(axes, run, name)
                axes.set_title(f"{run.row['cells']} cells")
        _legend(panels[-1])
        letter(panels)


def _errors(path: Path, runs: Sequence[MeshRun]) -> None:
    rows = [run.row for run in runs]
    with figure(path, 3, 2, (3.6, 2.6)) as (_, panels):
        for axes, norm in zip(panels, ("l2", "h1"), strict=False):
            _by_mesh(axes, runs, lambda run, norm=norm: (run.series("t"), run.series(norm)))
            axes.set(xlabel="$t$", ylabel=f"{convergence.NORMS[norm]} error", yscale="log")
        convergence.errors_against(panels[2], rows, "h", "cell size $h$")
        convergence.slopes(panels[2], rows, degree=1)
        convergence.errors_against(panels[3], rows, "unknowns", "degrees of freedom")
        convergence.orders(panels[4], rows, degree=1)
        convergence.errors_against(panels[5], rows, "seconds", "CPU time of the steps (s)")
        _legend(panels[0])
        _legend(panels[3], "outside lower center")
        letter(panels)


def _newton(path: Path, runs: Sequence[MeshRun]) -> None:
    with figure(path, 1, 2, (3.6, 3.0)) as (_, panels):
        for axes, relative in zip(panels, (False, True), strict=True):

            def curve(run: MeshRun, relative: bool = relative) -> tuple:
                norms = np.array(run.residuals) / (run.residuals[0] if relative else 1)
                return np.flatnonzero(norms), norms[norms > 0]

            _by_mesh(axes, runs, curve, "o-")
            label = r"$\|R_k\| \,/\, \|R_0\|$" if relative else r"residual $\|R_k\|$"
            axes.set(xlabel="Newton iteration $k$ of the first step", ylabel=label, yscale="log")
            axes.set_xticks(range(max(len(run.residuals) for run in runs)))
        _legend(panels[0])
        letter(panels)


def _energies(path: Path, runs: Sequence[MeshRun]) -> None:
    with figure(path, 3, 2, (3.6, 2.5)) as (_, panels):
        for (density, whole), name in zip(
            panels.reshape(3, 2), ("kinetic", "stored", "total"), strict=True
        ):
            _in_time(density, runs[-1], name, f"{LABELS[name]} density")
            density.set_title(f"{runs[-1].row['cells']} cells")
            _by_mesh(whole, runs, lambda run, name=name: (run.series("t"), run.series(name)))
            whole.set(xlabel="$t$", ylabel=LABELS[name])
        _legend(panels[1])
        _legend(panels[0], "outside lower center")
        letter(panels)


def _balance(path: Path, runs: Sequence[MeshRun]) -> None:
    finest = runs[-1]
    t, total = finest.series("t"), finest.series("total")
    with figure(path, 1, 2, (3.6, 2.8)) as (_, (terms, rest)):
        terms.plot(t, total - total[0], linewidth=3, color="C5", label="change of total energy")
        terms.plot(t, finest.series("work"), "k--", label="work of load and moving end")
        terms.plot(t, finest.series("dissipated"), color="C1", label="numerical dissipation")
        terms.set(xlabel="$t$", ylabel="energy", title=f"{finest.row['cells']} cells")
        terms.legend(loc="lower left")
        h = np.array([run.row["h"] for run in runs])
        largest = np.array([np.abs(run.series("dissipated")).max() for run in runs])
        rest.loglog(h, largest, "o-", color="C1")
        rest.loglog(
            h[-5:], 0.3 * largest[-1] * (h[-5:] / h[-1]) ** 2, color="0.4", lw=0.8, label="$h^2$"
        )
        rest.set(xlabel="cell size $h$", ylabel="largest |numerical dissipation|")
        rest.legend()
        letter([terms, rest])
