"""One channel whose samples are wrapped across the lines, as seismic and Fortran programs write."""

import re
from itertools import groupby
from typing import NamedTuple

import numpy as np

from strainwave.signals.dialect import COMMENT, TOO_FEW_ROWS, Dialect, Line, filled_lines
from strainwave.signals.header import Header
from strainwave.signals.keys import Keys
from strainwave.signals.numbers import (
    NOT_FINITE,
    NumberReader,
    fixed_width_fields,
    is_number,
    to_float,
)
from strainwave.signals.record import Record
from strainwave.signals.samples import Samples

NAMES_A_COUNT = re.compile(
    r"samples|points|pts|values|count|length|\bn *[=:]|^[\d\s.,;e+-]+$", re.IGNORECASE
)
WHOLE_NUMBER = re.compile(r"(?<![\d.])\d{1,12}(?![\d.])")
FEWEST_NUMBERS = 20
"""Fewer may be smooth along the lines by chance."""
MOST_CLOSING_LINES = 10
"""Blank lines and words that may follow the samples."""
# The mean change along the lines, over that down the columns. A smooth channel with n samples to
# a line has 1/n, which is 1/2 at most. Noise has 1, and separate channels mostly have far more.
SMOOTH = 0.6
NOISY = 2.0


class Sign(NamedTuple):
    """Why a file seems to be wrapped."""

    reason: str
    is_certain: bool = False


class _Row(NamedTuple):
    line: Line
    fields: list[str]


def sign_of_wrapping(text: str, header: Header, keys: Keys) -> Sign | None:
    if keys.wrapped is False or keys.time_column is not None or isinstance(keys.column, str):
        return None
    width = len(header.dialect.numeric)
    # Two columns are times and values, unless the case says that there are no times.
    if width < (2 if keys.step else 3) or _has_times(header):
        return None
    roughness = _roughness(header)
    if count := _stated_count(text, header):
        return Sign(f"the header counts {count} samples", is_certain=not roughness > NOISY)
    if roughness < SMOOTH:
        return Sign("each line's numbers carry on from those of the line before")
    is_spaced = header.dialect.delimiter == " "
    if keys.step and is_spaced and any(fixed_width_fields(row.text) for row in header.first_rows):
        return Sign(f"the file has {width} fields of fixed width to a line")
    return None


def read_wrapped(text: str, dialect: Dialect, keys: Keys) -> Record:
    rows = _rows_of_samples(text, dialect)
    width = len(rows[0].fields)
    if not keys.step:
        raise ValueError(
            f"one channel is wrapped across the lines, {width} samples to each, so the file has no "
            "times. Give their spacing as `step`. If it is a table, set wrapped = false."
        )
    for row in rows:
        if len(row.fields) > width or (len(row.fields) < width and row is not rows[-1]):
            raise ValueError(
                f"line {row.line.number} has {len(row.fields)} samples, but others have {width}. "
                "Only the last line of a wrapped channel may be shorter: fill in what is missing."
            )
    reader = NumberReader(dialect.delimiter)
    values = np.array([reader.read(field, row.line.number) for row in rows for field in row.fields])
    reader.finish()
    if len(values) < 2:
        raise ValueError(TOO_FEW_ROWS)
    first_line = rows[0].line
    return Record(
        Samples(keys.step * np.arange(len(values), dtype=np.float64), values),
        f"one channel from line {first_line.number}, {width} to a line, every {keys.step:g}",
        titles=text[: first_line.offset].splitlines(),
    )


def _has_times(header: Header) -> bool:
    """Or sample numbers. A line such as "Time step: 0.01 s" is a setting, and no row of names."""
    columns = header.columns()
    is_setting = any(is_number(column.name) for column in columns)
    is_named = not is_setting and any(column.is_time for column in columns)
    return is_named or header.counts_rows(header.numeric()[0])


def _roughness(header: Header) -> float:
    """The largest mean change to the next number, over that to the one below. NaN if unknown."""
    width = len(header.dialect.numeric)
    rows = [[*filter(None, fields)] for fields in header.first_fields()]
    table = np.array(
        [[*map(to_float, row)] for row in rows if len(row) == width and all(map(is_number, row))]
    )
    if len(table) < 2 or table.size < FEWEST_NUMBERS:
        return np.nan
    to_next = np.diff(table.ravel())[: table[:-1].size].reshape(table[:-1].shape)
    to_below = np.abs(np.diff(table, axis=0)).mean()
    return float(np.abs(to_next).mean(axis=0).max() / to_below) if to_below else np.inf


def _stated_count(text: str, header: Header) -> int | None:
    """A count in the header which is that of all the numbers, and not that of the rows."""
    lines = [line.text for line in header.lines if NAMES_A_COUNT.search(line.text)]
    counts = {int(number) for line in lines for number in WHOLE_NUMBER.findall(line)}
    # Most counts are those of a table's rows, which shows without reading them all.
    first, *others = header.first_rows
    spacing = others[0].number - first.number if others else 1
    most_rows = text.count("\n", first.offset) / spacing + 2
    width = len(header.dialect.numeric)
    if not any(most_rows - MOST_CLOSING_LINES <= count / width <= most_rows for count in counts):
        return None
    try:
        rows = _rows_of_samples(text, header.dialect)
    except ValueError:
        return None
    count = sum(len(row.fields) for row in rows)
    return count if count in counts and len(rows) not in counts else None


def _rows_of_samples(text: str, dialect: Dialect) -> list[_Row]:
    """The longest run of lines of numbers. A header may have shorter ones, laid out otherwise."""
    lines = (line for line in filled_lines(text) if not COMMENT.match(line.text))
    rows = (_Row(line, _fields(line, dialect)) for line in lines)
    runs = [list(run) for is_numeric, run in groupby(rows, key=_is_numeric) if is_numeric]
    if not runs:
        raise ValueError(TOO_FEW_ROWS)
    longest = max(runs, key=len)
    # Lines of settings may stand right above the samples.
    width = len(longest[(len(longest) - 1) // 2].fields)
    start = next(index for index, row in enumerate(longest) if len(row.fields) == width)
    for run in runs:
        is_later = run[0].line.number > longest[0].line.number
        if run is not longest and (is_later or _layout(run[0]) == _layout(longest[start])):
            first, second = sorted([run[0].line.number, longest[start].line.number])
            raise ValueError(
                f"wrapped samples start on line {first}, and again on line {second}. Save each "
                "record in a file of its own, and start a note with #."
            )
    return longest[start:]


def _fields(line: Line, dialect: Dialect) -> list[str]:
    fields = dialect.split(line.text)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_numeric(row: _Row) -> bool:
    """A missing sample does not end the run, so that it is refused with its line."""
    return all(not field or is_number(field) or NOT_FINITE.fullmatch(field) for field in row.fields)


def _layout(row: _Row) -> tuple[int, bool]:
    """How many numbers a line has, and whether they are all whole."""
    return len(row.fields), all(field.lstrip("+-").isdigit() for field in row.fields)
