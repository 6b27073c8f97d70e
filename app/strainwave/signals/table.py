"""A record from a file with a row for each sample."""

import numpy as np

from strainwave.signals.body import Body, read_body
from strainwave.signals.choose import Chooser
from strainwave.signals.clock import Clock, stated_clock
from strainwave.signals.dialect import detect_dialect
from strainwave.signals.first_line import take_numeric_header
from strainwave.signals.header import read_header
from strainwave.signals.headings import Column
from strainwave.signals.keys import Keys
from strainwave.signals.record import Record
from strainwave.signals.samples import LARGEST, Floats, Samples

LONG_COUNT = 10


def read_table(text: str, keys: Keys) -> Record:
    names_wanted = isinstance(keys.column, str) or isinstance(keys.time_column, str)
    header = read_header(text, detect_dialect(text))
    take_numeric_header(header, text, names_wanted)
    chooser = Chooser(header, keys)
    time, value = chooser.choose()
    clock = stated_clock(header, value.index)
    counter = None if time or keys.step else chooser.counter
    body = read_body(text, header, [c.index for c in (time or counter, value) if c])
    if (huge := np.flatnonzero((np.abs(body.numbers) > LARGEST).any(axis=1))).size:
        raise ValueError(f"line {body.lines[huge[0]]} holds a number beyond 1e100. Check it.")
    doubts = [*header.doubts, *chooser.doubts, *body.doubts]
    source = f"column {value} from line {body.lines[0]}"
    if time:
        samples = Samples(*body.numbers.T)
        if keys.time_column is None and keys.time_scale is None:
            doubts += _counting_doubts(samples.times, time, clock)
        source += f", against column {time}"
        return Record(samples, source, time, doubts, body.lines, chooser.numeric)
    if keys.step:
        doubts += _overruling_doubts(keys, clock)
        clock = Clock(0.0, keys.step)
    assert clock
    if counter:
        counts = body.numbers[:, 0]
    else:
        counts = body.rows_before + np.arange(len(body.lines), dtype=np.float64)
        doubts += _interruption_doubts(body)
    samples = Samples(clock.start + clock.step * counts, body.numbers[:, -1].copy())
    stated = "" if keys.step else f" from {clock.start:g}, as the header says"
    return Record(samples, f"{source}, every {clock.step:g}{stated}", doubts=doubts)


def _counting_doubts(times: Floats, column: Column, clock: Clock | None) -> list[str]:
    if column.is_time or times[0] not in (0, 1) or not np.isin(np.diff(times), (0, 1)).all():
        return []
    if not (len(times) >= LONG_COUNT or column.is_counter or (clock and clock.step != 1)):
        return []
    return [
        f"column {column} counts {times[0]:g}, {times[0] + 1:g}, ... like sample numbers, but is "
        "read as the times. Give the spacing of the samples as `step`, or confirm it: "
        f"time_column = {column.index + 1}."
    ]


def _overruling_doubts(keys: Keys, clock: Clock | None) -> list[str]:
    if not (keys.step and clock and clock.replaces_times):
        return []
    if np.isclose(keys.step, clock.step, atol=0) and (
        keys.time_shift is not None or not clock.start
    ):
        return []
    return [
        f"the header's times start at {clock.start:g} and rise by {clock.step:g}, but `step` "
        f"starts them at 0 and raises them by {keys.step:g}. Remove it to follow the header."
    ]


def _interruption_doubts(body: Body) -> list[str]:
    spacing = np.diff(body.lines)
    if not (breaks := np.flatnonzero(spacing != spacing.min())).size:
        return []
    return [
        f"the rows break off after line {body.lines[breaks[0]]}, and are joined as if no sample "
        "were missing there. If none is, remove the lines between them."
    ]
