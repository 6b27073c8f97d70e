"""The data that set a body moving, each as a trace of the velocity that it gives its waves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strainwave.data.numeric import Numeric, finite
from strainwave.parallel import Floats, reduce
from strainwave.problem.problem import Problem

MOST_SAMPLES, MOST_PLACES = 1 << 17, 50_000


@dataclass(frozen=True)
class Trace:
    """Evenly spaced in time, and in any units."""

    key: str
    spacing: float
    velocity: Floats
    is_rate: bool
    """Whether the datum is a displacement, of which this is the rate."""


def driven_traces(problem: Problem, end: float, spacing: float) -> Iterator[Trace]:
    """Of the loads and moving boundaries. Each entry is a mean, so that no pulse is lost."""
    count = int(np.clip(end / spacing, 64, MOST_SAMPLES))
    times, spacing = np.linspace(0, end, count + 1), end / count
    data = [(source.key, source.timelines, 1) for source in problem.loads.sources]
    data += [(held.key, held.datum.timelines, held.order) for held in problem.dirichlet.each]
    for key, timelines, order in data:
        for line in timelines:
            values = finite(line.means(times) if order else np.diff(line.values(times)))
            yield Trace(key, spacing, values.cumsum() if order == 2 else values, order == 0)


def initial_traces(problem: Problem, spacing: float) -> Iterator[Trace]:
    """Of the initial fields: what a point sees as they pass it, along their steepest slope."""
    domain, speed, data = (
        problem.domain,
        problem.scales.speed * problem.scales.slowness,
        problem.data,
    )
    names = ("velocity",) if problem.case.initial.preloaded else ("displacement", "velocity")
    given = [(name, getattr(problem.case.initial, name)) for name in names]
    entries = [(name, entry) for name, value in given for entry in data.entries(name, value)]
    for name, value in entries:
        formula = data.numeric(data.expression(key := f"initial.{name}", value))
        if isinstance(value, float) or not formula.is_whole:
            continue
        place, direction, wavenumber = _steepest(problem, formula, 0.1 * speed * spacing)
        with np.errstate(all="ignore"):
            ends = np.sort((domain.box - place) / direction, axis=0)
        first, last = np.nanmax(ends[0]), np.nanmin(ends[1])
        count = int(np.clip((last - first) / (speed * spacing), 64, MOST_SAMPLES))
        length, along = (last - first) / count, np.linspace(first, last, 2 * count + 1)
        values = finite(formula(*(place + along[:, None] * direction).T, 0.0))
        slopes = np.diff(values[::2])
        # A mode also varies across the line, which raises its frequency.
        seen = np.linalg.norm(np.diff(slopes)) / (np.linalg.norm(slopes) + 1e-300) / length
        faster = np.clip(wavenumber / (seen + 1e-300), 1, domain.dim**0.5)
        is_rate = name == "displacement"
        yield Trace(key, length / speed / faster, slopes if is_rate else values[1::2], is_rate)


def _steepest(problem: Problem, formula: Numeric, hair: float) -> tuple[Floats, Floats, float]:
    """Where a field is steepest and which way, and the mean wave number of its slope."""
    cells, axes = problem.assembler.cells, np.eye(problem.domain.dim)
    places = problem.domain.centres(cells[:: len(cells) // MOST_PLACES + 1])
    behind, here, ahead = (
        finite(np.array([formula(*(places + side * hair * axis).T, 0.0) for axis in axes]).T)
        for side in (-1, 0, 1)
    )
    slopes, bends = (ahead - behind) / 2, (ahead - 2 * here + behind).sum(axis=1)
    squares = reduce(problem.comm, [np.sum(slopes**2), np.sum(bends**2)])
    rows = np.concatenate(problem.comm.allgather(_steepest_row(np.hstack([places, slopes]))))
    place, slope = np.split(_steepest_row(rows)[0], 2)
    direction = slope / np.linalg.norm(slope) if np.linalg.norm(slope) else axes[0]
    return place, direction, (squares[1] / (squares[0] + 1e-300)) ** 0.5 / hair


def _steepest_row(rows: Floats) -> Floats:
    return rows[np.argsort(np.linalg.norm(np.hsplit(rows, 2)[1], axis=1))[-1:]]
