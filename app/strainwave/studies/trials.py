"""The traces that a fit matches, and the runs that it tries against them."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.interpolate import PchipInterpolator

from strainwave.case.model import Case
from strainwave.case.signal import Signal, as_curve, with_keys
from strainwave.errors import CaseError, SolveError, suggest
from strainwave.output.observers import Observers
from strainwave.parallel import Floats
from strainwave.simulation import Simulation

FEWEST_SAMPLES, LEAST_USED = 3, 0.5
FALLING = " For a test in compression, reverse the first column's sign, and prescribe -t."


class Trace(NamedTuple):
    times: Floats
    values: Floats


class Reading(NamedTuple):
    trace: Trace
    """The samples within the run."""
    summary: str
    doubts: list[str]


def measured_trace(column: str, given: Any, end: float, is_curve: bool) -> Reading:
    """The t of a static curve may be a displacement or a load."""
    key, doubts, source = f"--match {column}", [], "the given values"
    falling = FALLING * is_curve
    try:
        if isinstance(given, str | Path | dict | Signal):
            signal = _signal(column, given)
            signal = as_curve(signal) if is_curve else signal
            times, values = signal.samples.times, signal.samples.values
            source, doubts = signal.summary()[0], signal.new_doubts(end)
        else:
            times, values = np.array(given, dtype=float)
    except CaseError as error:
        raise CaseError(f"{key}: {error}{falling * ('increase' in str(error))}") from None
    except (TypeError, ValueError):
        raise CaseError(f"{key}: give a file, a signal, or a pair of times and values.") from None
    if np.ndim(times) != 1 or not np.isfinite([times, values]).all() or (np.diff(times) <= 0).any():
        raise CaseError(f"{key}: needs finite values at increasing times.{falling}")
    inside = (times >= 0) & (times <= end * (1 + 1e-9))
    used = (
        f"{inside.sum()} of its {len(times)} samples lie within the run, from 0 to {end:g}: it "
        f"covers t = {times[0]:g} to {times[-1]:g}."
    )
    cure = "Check time.end, `time_column`, `time_scale` and `time_shift`."
    if inside.sum() < FEWEST_SAMPLES:
        raise CaseError(f"{key}: needs {FEWEST_SAMPLES} samples, but {used} {cure}")
    if not np.ptp(values[inside]):
        raise CaseError(f"{key}: its values do not vary within the run. {used} {cure}")
    if inside.sum() < LEAST_USED * (times >= 0).sum():
        doubts.append(f"only {used} {cure}")
    if times[inside][-1] < 0.1 * end:
        doubts.append(f"it ends at t = {times[-1]:g}, and the run at {end:g}. Check `time_scale`.")
    summary = f"{column}: {inside.sum()} of {len(times)} samples, from {source}"
    return Reading(Trace(times[inside], values[inside]), summary, [f"{key}: {d}" for d in doubts])


def _signal(column: str, given: str | Path | dict[str, Any] | Signal) -> Signal:
    """A table with a column of the same name, as another run's has, needs no `column`."""
    signal = Signal(**given) if isinstance(given, dict) else given
    signal = signal if isinstance(signal, Signal) else Signal(file=signal)
    if signal.column is None:
        with contextlib.suppress(CaseError):
            if len((named := with_keys(signal, column=column)).samples.times):
                return named
    return signal


def computed(
    case: Case, traces: Mapping[str, Trace], most_steps: float, comm: MPI.Intracomm
) -> tuple[list[Floats], int]:
    """Each column at its trace's times, and the number of steps. It writes no files."""
    output = case.output.model_copy(update={"frames": 0, "lines": {}})
    with Simulation(case.model_copy(update={"output": output}), comm) as simulation:
        observers, rows = Observers(simulation), []
        names = [name for header in observers.headers.values() for name in header]
        for column in traces.keys() - set(names):
            raise CaseError(f"--match {column[:80]}: no such column. {suggest(column, set(names))}")
        places = [names.index(name) for name in ("t", *traces)]
        for level in simulation.levels():
            if level.step > most_steps:
                raise SolveError(f"it needs over {most_steps:.0f} steps.")
            if observers.problem is not simulation.problem:
                observers = Observers(simulation)
            row = [value for (values,) in observers.rows().values() for value in values]
            rows.append([row[place] for place in places])
    t, *columns = np.array(rows, dtype=float).T
    if not np.isfinite(columns).all():
        raise SolveError("a matched column is not finite.")
    with np.errstate(all="ignore"):
        curves = [PchipInterpolator(t, values) for values in columns]
    return [curve(trace.times) for curve, trace in zip(curves, traces.values(), strict=True)], len(
        t
    )


@contextlib.contextmanager
def no_warnings() -> Iterator[None]:
    """A trial's say nothing of the fitted case."""
    logger = logging.getLogger("strainwave")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before
