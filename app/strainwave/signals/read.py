"""Reading a signal's file into the run's time and units."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from strainwave.errors import CaseError
from strainwave.signals.dialect import detect_dialect, without_row_quotes
from strainwave.signals.encoding import encoding_advice, read_signal_text
from strainwave.signals.header import read_header
from strainwave.signals.keys import Keys
from strainwave.signals.order import each_time_once, in_run_order
from strainwave.signals.peer import read_peer
from strainwave.signals.record import Record
from strainwave.signals.samples import LARGEST, SMALLEST_STEP, Samples
from strainwave.signals.table import read_table
from strainwave.signals.wrapped import read_wrapped, sign_of_wrapping


def read_signal(path: Path, keys: Keys) -> Record:
    text, encoding = read_signal_text(path, keys)
    try:
        # Whatever overflows is refused by name.
        with np.errstate(over="ignore", invalid="ignore"):
            text = without_row_quotes(text)
            record = read_peer(text, keys) or _read_rows(text, keys)
            return _for_the_run(record, keys, path.name)
    except (ValueError, csv.Error) as error:
        raise CaseError(f"{path}: {error}{encoding_advice(str(error), encoding, keys)}") from None


def _read_rows(text: str, keys: Keys) -> Record:
    """As a table, or as one channel with several samples to a line."""
    dialect = detect_dialect(text, may_be_one_column=bool(keys.step) and keys.column != 2)
    if keys.wrapped:
        return read_wrapped(text, dialect, keys)
    header = read_header(text, dialect)
    sign = sign_of_wrapping(text, header, keys)
    if sign and (keys.column is None or (sign.is_certain and keys.column == 1)):
        record = read_wrapped(text, dialect, keys)
        doubt = (
            f"{sign.reason}, so it is read as one channel, wrapped across the lines. Confirm it "
            "with wrapped = true, or set wrapped = false and choose a `column`."
        )
        return record if sign.is_certain else replace(record, doubts=[*record.doubts, doubt])
    record = read_table(text, header, keys)
    if not sign:
        return record
    doubt = (
        f"{sign.reason}, as if the samples of one channel were wrapped across the lines, but only "
        f"column {keys.column} is read. To read them all, replace `column` by wrapped = true. "
        "If the columns are channels, set wrapped = false."
    )
    return replace(record, doubts=[*record.doubts, doubt])


def _for_the_run(record: Record, keys: Keys, file_name: str) -> Record:
    whole = in_run_order(record, keys)
    record = each_time_once(_within_window(whole, keys), keys, file_name)
    record = replace(record, samples=_converted(record.samples, keys))
    window_holds_zero = keys.window is None or min(keys.window) <= 0 <= max(keys.window)
    if keys.time_shift is None and window_holds_zero:
        record = _from_zero(record)
    if keys.zero:
        offset = _starting_value(record.samples, _converted(whole.samples, keys))
        samples = Samples(record.samples.times, record.samples.values - offset)
        record = replace(record, samples=samples, source=f"{record.source}, less {offset:g}")
    _check_range(record.samples)
    return record


def _within_window(record: Record, keys: Keys) -> Record:
    if keys.window is None:
        return record
    times = record.samples.times
    low, high = sorted(keys.window)
    # Times that are computed from a step miss the window's ends by their last digits.
    slack = 4 * np.spacing(np.abs(times).max())
    inside = (times >= low - slack) & (times <= high + slack)
    if inside.sum() < 2:
        raise ValueError(
            f"window = [{low:g}, {high:g}] keeps {inside.sum()} of its {len(times)} samples. Give "
            f"it in the file's own times, which go from {times.min():g} to {times.max():g}."
        )
    return record.with_rows(inside)


def _converted(samples: Samples, keys: Keys) -> Samples:
    times = samples.times * (keys.time_scale or 1.0)
    # Adding 0 would turn -0 into 0, and change the fingerprint of a run that is resumed.
    if keys.time_shift or (keys.time_scale or 1.0) < 0:
        times = times + (keys.time_shift or 0.0)
    return Samples(times, samples.values * (1.0 if keys.scale is None else keys.scale))


def _from_zero(record: Record) -> Record:
    """Many loggers take their first sample one step after the start."""
    times, values = record.samples.times, record.samples.values
    if len(times) < 3 or not np.allclose(np.diff(times[:3]), times[0], rtol=1e-3, atol=0):
        return record
    start = record.samples.value(0.0)
    doubt = (
        f"the first sample comes one step after t = 0, so its slope is followed back to "
        f"{start:g} there. To start at that sample instead, set time_shift = {-times[0]:.15g}."
    )
    samples = Samples(np.append(0.0, times), np.append(start, values))
    return replace(record, samples=samples, doubts=[*record.doubts, doubt])


def _starting_value(kept: Samples, whole: Samples) -> float:
    """The first value that is kept, unless the window opens after the run has begun.

    The specimen is then loaded at the window's start, and the offset is the value at t = 0.
    """
    if kept.times[0] <= 0 or kept.times[0] == whole.times[0]:
        return float(kept.values[0])
    first_in_run = int(np.argmax(whole.times > 0))
    around_zero = slice(max(first_in_run - 1, 0), first_in_run + 1)
    return float(np.interp(0.0, whole.times[around_zero], whole.values[around_zero]))


def _check_range(samples: Samples) -> None:
    if not (np.abs(samples.values) <= LARGEST).all():
        raise ValueError("a value is beyond 1e100. Check the file, and `scale`.")
    if not ((np.diff(samples.times) > SMALLEST_STEP).all() and np.ptp(samples.times) < 2 * LARGEST):
        raise ValueError(
            "the times do not increase, or are too large to be told apart. "
            "Check `step`, `time_scale` and `time_shift`."
        )
