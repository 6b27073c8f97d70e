"""Where a file's samples start, and what the lines above them call the columns."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, islice, pairwise

from strainwave.signals.dialect import (
    COMMENT,
    TOO_FEW_ROWS,
    Dialect,
    Line,
    filled_lines,
    numeric_columns,
)
from strainwave.signals.headings import Column, is_unit
from strainwave.signals.numbers import NOT_FINITE, is_number, to_float

ROWS_INSPECTED = 50
LONGEST_HEADING = 200
MOST_HEADING_ROWS = 6
COMMENT_MARK = re.compile(r"^ *[#%] *(?=\S)(?![,;|])")


@dataclass
class Header:
    dialect: Dialect
    lines: list[Line]
    """Everything above the samples."""
    first_rows: list[Line]
    step: float | None = None
    """The spacing, if a line gives it beside the count of the rows."""
    is_counted: bool = False
    """Whether a line gives the count of the rows, so that none can have been overlooked."""
    doubts: list[str] = field(default_factory=list)

    def headings(self) -> list[list[str]]:
        """The row of names and the row of units, as far as there are any."""
        return _headings(self.lines, self.dialect)

    def columns(self) -> list[Column]:
        """Every column, with numbers or without."""
        rows = self.headings()
        width = max([self.numeric()[-1] + 1, *map(len, rows)])
        others = [row for row in _rows_of_names(self.lines, self.dialect) if row not in rows]
        columns = []
        for index in range(width):
            name, below, *_ = *_cells(rows, index), "", ""
            columns.append(Column(index, name, below, _cells(others, index)))
        return columns

    def numeric(self) -> list[int]:
        """The columns with numbers, including channels that are shorter or slower than others."""
        rows = [] if self.dialect.has_margin else self.first_fields()
        counts = Counter(index for row in rows for index in numeric_columns(row))
        return sorted({*self.dialect.numeric, *(index for index in counts if counts[index] > 1)})

    def first_fields(self) -> list[list[str]]:
        return [self.dialect.split(line.text) for line in self.first_rows]

    def counts_rows(self, index: int) -> bool:
        """Whether a column starts 0, 1, 2 or 1, 2, 3."""
        fields = ["".join(row[index : index + 1]) for row in self.first_fields()]
        return any(
            fields == [str(n) for n in range(first, first + len(fields))] for first in (0, 1)
        )

    def rises(self, index: int) -> bool:
        """Whether a column starts as times do."""
        rows = (row for row in self.first_fields() if len(numeric_columns(row)) > 1)
        numbers = [to_float(row[index]) for row in rows if index in numeric_columns(row)]
        return all(earlier < later for earlier, later in pairwise(numbers))


def read_header(text: str, dialect: Dialect) -> Header:
    """The first table, unless a longer one with other names follows, as after a summary."""
    above: list[Line] = []
    rows: list[Line] = []
    start, names, doubts = 0, None, []
    for words, samples in _blocks(text, dialect):
        above += words
        if len(samples) < ROWS_INSPECTED and not _has_whole_row(samples, dialect):
            above += samples
            continue
        headings = _headings(words, dialect)
        if headings and headings == names:
            break
        is_alike = rows and numeric_columns(dialect.split(rows[0].text)) == dialect.numeric
        # In a single column, any stray word would pass for a row of names.
        has_names = headings and not (is_alike and len(dialect.numeric) == 1)
        if not rows or (has_names and len(samples) > len(rows)):
            if is_alike or len(rows) > 1:
                doubts = [
                    f"the shorter table at line {rows[0].number} is left out, and the one at line "
                    f"{samples[0].number} is read. Keep only the one that you mean."
                ]
            start, rows, names = len(above), samples, headings
        if len(samples) == ROWS_INSPECTED:
            break
        above += samples
    if not rows:
        raise ValueError(TOO_FEW_ROWS)
    return Header(dialect, above[:start], rows, doubts=doubts)


def _has_whole_row(rows: list[Line], dialect: Dialect) -> bool:
    enough = min(2, len(dialect.numeric))
    return any(len(numeric_columns(dialect.split(row.text))) >= enough for row in rows)


def _blocks(text: str, dialect: Dialect) -> Iterator[tuple[list[Line], list[Line]]]:
    """Each run of other lines, with the start of the run of samples that follows it."""
    words: list[Line] = []

    def lines_with_kinds() -> Iterator[tuple[bool, Line]]:
        in_samples = False
        for line in filled_lines(text):
            if not COMMENT.match(line.text):
                fields = dialect.split(line.text)
                in_samples = dialect.is_sample(fields) and (
                    in_samples or _may_lead(fields, dialect)
                )
            elif in_samples:
                continue
            yield in_samples, line

    for are_samples, run in groupby(lines_with_kinds(), key=lambda pair: pair[0]):
        lines = (line for _, line in run)
        if are_samples:
            yield words, list(islice(lines, ROWS_INSPECTED))
        else:
            words = list(lines)


def _may_lead(fields: list[str], dialect: Dialect) -> bool:
    """A lone number, or one outside the columns of numbers, belongs to the header."""
    in_place = [fields[index] for index in dialect.numeric if index < len(fields)]
    is_lone = len(fields) == 1 < len(dialect.numeric)
    return not is_lone and any(is_number(text) or NOT_FINITE.fullmatch(text) for text in in_place)


def _cells(rows: list[list[str]], index: int) -> tuple[str, ...]:
    return tuple(row[index] if index < len(row) else "" for row in rows)


def _rows_of_names(lines: list[Line], dialect: Dialect) -> list[list[str]]:
    """The last lines, as far up as each has words above all the channels."""
    channels = dialect.numeric[1:] or dialect.numeric
    rows = []
    for line in reversed(lines[-MOST_HEADING_ROWS:]):
        row = heading_fields(line.text, dialect)
        if not _fits(row, dialect) or numeric_columns(row):
            break
        if all(row[index] for index in channels):
            rows.append(row)
    return rows


def _headings(lines: list[Line], dialect: Dialect) -> list[list[str]]:
    def fitting(lines: list[Line]) -> list[list[str]]:
        rows = (heading_fields(line.text, dialect) for line in lines[-3:])
        return [row for row in rows if _fits(row, dialect)]

    rows = fitting([line for line in lines if not COMMENT.match(line.text)]) or fitting(lines)
    if not rows:
        separated = (_separated_otherwise(line.text, dialect) for line in lines[-2:])
        rows = list(filter(None, separated))
    # Loggers may put a third row, such as each channel's range, below the names and the units.
    has_third_row = len(rows) == 3 and all(is_unit(rows[1][index]) for index in dialect.numeric)
    if has_third_row and not any(Column(0, text).is_time for text in rows[2]):
        return rows[:2]
    has_units = rows and any(is_unit(rows[-1][index]) for index in dialect.numeric)
    names_quantities = rows and any(Column(0, text).quantity == "time" for text in rows[-1])
    follows_a_setting = len(rows) > 1 and any(is_number(t) and not t.isdigit() for t in rows[-2])
    return rows[-2:] if has_units and not (names_quantities or follows_a_setting) else rows[-1:]


def heading_fields(line: str, dialect: Dialect) -> list[str]:
    line = COMMENT_MARK.sub("", line)
    if dialect.delimiter == " " and (fields := _separated_otherwise(line, dialect)):
        return fields
    fields = dialect.split(line)
    if dialect.delimiter == " " and len(fields) > dialect.numeric[-1] + 1:
        # Names may then hold spaces: inside quotes, before a unit, or between wider gaps.
        fields = re.findall(r'"[^"]*"|\S+(?: [(\[]\S*| / \S+)?', line)
        if len(fields) > dialect.numeric[-1] + 1:
            fields = re.findall(r"\S+(?: \S+)*", line)
    return [text.strip('"')[:LONGEST_HEADING] for text in fields]


def _separated_otherwise(line: str, dialect: Dialect) -> list[str] | None:
    """A name for each column, typed with another separator than the rows have."""
    width = dialect.numeric[-1] + 1
    line = COMMENT_MARK.sub("", line).strip()
    for delimiter in ",;\t| ":
        fields = replace(dialect, delimiter=delimiter).split(line.rstrip(delimiter))
        if len(fields) == width > 1 and all(fields) and not numeric_columns(fields):
            # Any title has spaces, so they part names only if the first is that of the times.
            is_title = delimiter == " " and not Column(0, fields[0]).is_time
            return None if is_title else [text[:LONGEST_HEADING] for text in fields]
    return None


def _fits(row: list[str], dialect: Dialect) -> bool:
    width = dialect.numeric[-1] + 1
    if len(row) < width or (dialect.delimiter == " " and len(row) > width):
        return False
    if dialect.delimiter == " " and {"vs", "vs.", "versus", "against"} & {*map(str.lower, row)}:
        return False  # "Load vs time" is a title, even above three columns.
    return any(re.search(r"\w", row[index]) for index in dialect.numeric)
