"""Putting a record's rows in the order of the run's time, or saying why they have none."""

import json
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from strainwave.signals.headings import Column
from strainwave.signals.keys import Keys
from strainwave.signals.record import Record
from strainwave.signals.samples import SMALLEST_STEP, Floats

NOISE = 0.01
"""Two values at one time that differ by more than this part of the range are a jump."""


def in_run_order(record: Record, keys: Keys) -> Record:
    """A negative `time_scale` runs through rising times from the last row to the first."""
    times = record.samples.times
    is_measured_backwards = _direction(keys) < 0 and (np.diff(times) > 0).all()
    return record.with_rows(slice(None, None, -1)) if is_measured_backwards else record


def each_time_once(record: Record, keys: Keys, file_name: str) -> Record:
    """Testing machines log a time twice where a stage of the test starts or ends."""
    if record.lines is None:
        return record
    times = record.samples.times * _direction(keys)
    values = record.samples.values
    if (disorder := _out_of_order(times, values)).size:
        raise ValueError(_disorder_message(record, keys, disorder[0], file_name))
    repeats, changes, at_an_end = _repeats(times, values)
    differing = repeats[(changes > NOISE * np.ptp(values)) | ((changes > 0) & ~at_an_end)]
    doubts = list(record.doubts)
    if differing.size:
        doubts.append(
            f"line {record.lines[differing[0]]} repeats a time with another value. Of each of "
            f"{len(differing)} such pair(s) one row is left out. If the times are rounded, "
            "give their spacing as `step`."
        )
    kept = np.ones(len(times), dtype=bool)
    # At the start, it is the later value that holds from then on.
    kept[np.where(repeats == 1, 0, repeats)] = False
    return replace(record.with_rows(kept), doubts=doubts, lines=None)


def _direction(keys: Keys) -> int:
    return -1 if keys.time_scale and keys.time_scale < 0 else 1


def _repeats(times: Floats, values: Floats) -> tuple[NDArray[np.intp], Floats, NDArray[np.bool_]]:
    """The rows no later than the row before, their change of value, and which are at an end."""
    rows = np.flatnonzero(np.diff(times) <= SMALLEST_STEP) + 1
    changes = np.abs(values[rows] - values[rows - 1])
    return rows, changes, (rows == 1) | (rows == len(times) - 1)


def _out_of_order(times: Floats, values: Floats) -> NDArray[np.intp]:
    """The rows at which the time falls, or stands still while the value jumps."""
    rows, changes, at_an_end = _repeats(times, values)
    falls = times[rows] < times[rows - 1]
    jumps = (changes > NOISE * np.ptp(values)) & ~at_an_end
    never_rises = len(rows) == len(times) - 1
    return rows[falls | jumps | never_rises]


def _disorder_message(record: Record, keys: Keys, row: int, file_name: str) -> str:
    column = record.time_column
    assert column and record.lines is not None
    times = record.samples.times
    line = f"line {record.lines[row]}"
    if _direction(keys) > 0 and not _out_of_order(-times, record.samples.values).size:
        if column.is_time:
            return f"{line}: the times fall, in column {column}. Put the earliest row first."
        return (
            f"{line}: column {column} falls, from {times[0] + 0:g} to {times[-1]:g}, but t must "
            f"rise. For a test in compression, set time_scale = {-(keys.time_scale or 1):g}, and "
            'prescribe "-t".'
        )
    clock = next((other for other in record.columns if other.is_time and other != column), None)
    drive = _driving_advice(record, keys, column, clock, file_name)
    if not column.is_time and (clock or column.is_measurement):
        return (
            f"{line}: column {column} turns back or stands still at {times[row]:.12g}, so it "
            f"cannot stand for t. {drive}"
        )
    message = (
        f"{line}: time {times[row]:.12g} does not increase, in column {column}. If the file has "
        "no times, or rounds them, give their spacing as `step`; if another column has them, give "
        "`time_column`."
    )
    if column.is_time:
        return f"{message} Otherwise sort the rows, and give a jump two times."
    return f"{message} Or is it a test's extension or load? {drive}"


def _driving_advice(
    record: Record, keys: Keys, column: Column, clock: Column | None, file_name: str
) -> str:
    """How to follow a test that unloads, or is noisy: in time, with the column as its load."""
    signal = f"file = {json.dumps(file_name, ensure_ascii=False)}, column = {column.index + 1}"
    if keys.time_scale and abs(keys.time_scale) != 1:
        signal += f", scale = {abs(keys.time_scale):g}"
    given = [key for key in ("time_scale", "time_shift", "window") if getattr(keys, key)]
    changes = [f"remove {' and '.join(given)}"] if given else []
    if clock:
        signal += f", time_column = {clock.index + 1}"
        changes.append(f"set time_column = {clock.index + 1}")
        end = f"the last time in column {clock}"
    else:
        signal += ", step = 1"
        changes.append("set step = 1" + " in place of time_column" * bool(keys.time_column))
        end = "the number of rows less 1"
    return (
        f"Drive the boundary from the file instead: prescribe {{ {signal} }} there, and "
        f"let time.end be {end}. In this signal, {', and '.join(changes)}."
    )
