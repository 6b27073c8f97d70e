"""A record from a file with a row for each sample."""

import re

import numpy as np

from strainwave.signals.body import Body, read_body
from strainwave.signals.choose import Chooser
from strainwave.signals.clock import Clock, stated_clock
from strainwave.signals.dialect import COMMENT
from strainwave.signals.first_line import take_numeric_header
from strainwave.signals.header import Header
from strainwave.signals.headings import Column
from strainwave.signals.keys import Keys
from strainwave.signals.record import Record
from strainwave.signals.samples import LARGEST, Floats, Samples

LONG_COUNT = 10
EMPTY_CELLS = re.compile(r'""([,;\t]"")*')
"""pandas and Python's csv module write a missing sample so, to tell it from a bare line."""
MAYBE_MISSING = re.compile(
    r"\s*(--?|\?|n/a|none|missing|[(<>~]? ?[-+]?\d[\d ]*([.,]\d+)?[-)*%]?)\s*", re.IGNORECASE
)
"""A word for a missing sample, which may as well be a unit; or a number with a blemish."""


def read_table(text: str, header: Header, keys: Keys) -> Record:
    names_wanted = isinstance(keys.column, str) or isinstance(keys.time_column, str)
    take_numeric_header(header, text, names_wanted)
    chooser = Chooser(header, keys)
    time, value = chooser.choose()
    clock = stated_clock(header, value.index)
    counter = None if time or keys.step else chooser.counter
    chosen = [column.index for column in (time or counter, value) if column]
    body = read_body(text, header, chosen, keys.window if time else None)
    if (huge := np.flatnonzero((np.abs(body.numbers) > LARGEST).any(axis=1))).size:
        raise ValueError(f"line {body.lines[huge[0]]} holds a number beyond 1e100. Check it.")
    doubts = [*header.doubts, *chooser.doubts, *body.doubts]
    source = f"column {value} from line {body.lines[0]}"
    if time:
        times = body.numbers[:, 0]
        source += f", against column {time}"
        if keys.time_column is None and keys.time_scale is None:
            doubts += _counting_doubts(times, time, clock)
    else:
        if keys.step:
            doubts += _overruling_doubts(keys, clock)
            clock = Clock(0.0, keys.step)
        assert clock
        if counter:
            counts = body.numbers[:, 0]
        else:
            missing, gap_doubts = _missing_first_rows(text, header, body, keys)
            counts = missing + body.rows_before + np.arange(len(body.lines), dtype=np.float64)
            doubts += gap_doubts + _interruption_doubts(body)
        times = clock.start + clock.step * counts
        source += f", every {clock.step:g}"
        source += "" if keys.step else f" from {clock.start:g}, as the header says"
    return Record(
        Samples(times, body.numbers[:, -1].copy()),
        source,
        time_column=time,
        doubts=doubts,
        lines=body.lines if time else None,
        columns=chooser.numeric,
        value_column=value,
        titles=[line.text for line in header.lines],
    )


def _missing_first_rows(text: str, header: Header, body: Body, keys: Keys) -> tuple[int, list[str]]:
    """How many rows right above the first sample are empty samples, and doubts about any others.

    Without a column of times, each one that is overlooked moves all samples a step earlier.
    """
    if header.is_counted:
        return 0, []
    first = header.first_rows[0]
    names = [line for line in header.lines if not MAYBE_MISSING.fullmatch(line.text)][-1:]
    start = names[0].offset + len(names[0].text) + 1 if names else 0
    between = text[start : first.offset].split("\n")[:-1]
    empty_cells = sum(bool(EMPTY_CELLS.fullmatch(line)) for line in between)
    if empty_cells or not keys.step or keys.time_shift is not None:
        return empty_cells, []
    # A bare line is an empty cell only under the heading of a single column, in single spacing.
    is_under_heading = names and header.headings() and not COMMENT.match(names[0].text)
    may_be_bare = is_under_heading and len(header.columns()) == 1 and np.diff(body.lines).min() == 1
    numbered = enumerate(between, first.number - len(between))
    suspects = [number for number, line in numbered if line.strip() or may_be_bare]
    if not suspects:
        return 0, []
    shift = len(suspects) * keys.step * (keys.time_scale or 1.0)
    return 0, [
        f"line {suspects[0]} holds no plain number, and the next that does is taken for t = 0. "
        f"Confirm it with time_shift = 0, or if samples are missing, set "
        f"time_shift = {shift:.15g}."
    ]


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
