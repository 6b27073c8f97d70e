"""How a file's lines divide into fields, and what its rows of samples look like."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from strainwave.signals.numbers import (
    MISSING,
    NOT_FINITE,
    THOUSANDS_MARK,
    fixed_width_fields,
    is_number,
    to_float,
    without_thousands_marks,
)

STARTS_LIKE_DATA = re.compile(rf"[^\w#]*(\d|(inf|{MISSING.pattern})(?!\w))", re.IGNORECASE)
COMMENT = re.compile(r"\s*#(?![A-Z/]{3})")
QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"[,; \t]*$', re.MULTILINE)
# Two whole numbers are not written as 1,25E+02, nor as 1,05 or -0,5.
DECIMALS_AND_EXPONENT = re.compile(r",\d{2,}[eE]")
LEADING_ZERO = re.compile(r",0\d|^-0,")
LABVIEW_TABS = re.compile(r"^Separator\tTab\b", re.MULTILINE)
TOO_FEW_ROWS = "a signal needs at least two rows of numbers, with a column for each quantity."
LINES_SURVEYED = 50
MARGIN = 3
"""The columns that a setting's name, value and unit take."""


class Line(NamedTuple):
    number: int
    offset: int
    text: str


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    numeric: tuple[int, ...]
    """The columns that hold numbers in a typical row, counted from 0."""
    has_margin: bool
    """Whether words may stand left of the numbers, as Tektronix's settings do."""

    def split(self, line: str) -> list[str]:
        return _split(line, self.delimiter)

    def is_sample(self, fields: list[str]) -> bool:
        if _looks_like_sample(fields):
            return True
        return self.has_margin and set(self.numeric) <= set(numeric_columns(fields))


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def filled_lines(text: str, offset: int = 0) -> Iterator[Line]:
    """The lines that are not blank, numbered from `offset`. A long text is never split whole."""
    number = 1
    while offset < len(text):
        end = text.find("\n", offset)
        end = len(text) if end < 0 else end
        if not is_blank(line := text[offset:end]):
            yield Line(number, offset, line)
        number, offset = number + 1, end + 1


def numeric_columns(fields: list[str]) -> tuple[int, ...]:
    return tuple(index for index, field in enumerate(fields) if is_number(field))


def without_row_quotes(text: str) -> str:
    """A spreadsheet that took each row for one cell saves it in quotes."""
    if all(map(QUOTED_ROW.fullmatch, _survey(text))):
        return QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), text)
    return text


def detect_dialect(text: str, may_be_one_column: bool = False) -> Dialect:
    lines = _survey(text)
    if may_be_one_column and _commas_are_decimal_marks(lines):
        return Dialect(";", numeric=(0,), has_margin=False)
    delimiter = "\t" if LABVIEW_TABS.search(text, 0, 1000) else _delimiter(lines)
    rows = [_split(line, delimiter) for line in lines]
    samples = list(filter(_looks_like_sample, rows))
    shapes = Counter(filter(None, map(numeric_columns, samples or rows)))
    if not shapes:
        raise ValueError(TOO_FEW_ROWS)

    def numbers_explained(shape: tuple[int, ...]) -> int:
        return len(shape) * sum(rows for other, rows in shapes.items() if {*shape} <= {*other})

    # In a short file, the header's lone numbers could outvote the samples.
    ends_wide = len(samples) > 1 and all(len(numeric_columns(row)) > 1 for row in samples[-2:])
    candidates = [shape for shape in reversed(shapes) if len(shape) > 1 or not ends_wide]
    numeric = max(candidates, key=numbers_explained)
    return Dialect(delimiter, numeric, has_margin=numeric[0] >= MARGIN or not samples)


def _commas_are_decimal_marks(lines: list[str]) -> bool:
    """Whether each line is one number, rather than two whole ones."""
    numbers = [line.strip() for line in lines]
    if not all(is_number(number) and "." not in number for number in numbers):
        return False
    if any(map(DECIMALS_AND_EXPONENT.search, numbers)):
        return True
    wholes = [to_float(number.partition(",")[0] or "0") for number in numbers[-4:]]
    counts_rows = all(later == earlier + 1 for earlier, later in pairwise(wholes))
    # Beside sample numbers, whole values may be padded with zeros.
    return not counts_rows and any(map(LEADING_ZERO.search, numbers))


def _survey(text: str) -> list[str]:
    """Lines from the middle and the end, away from the header. Those with data, if any."""
    start = len(text)
    last: list[str] = []
    while start > 0 and len(last) < LINES_SURVEYED:
        end, start = start, max(text.rfind("\n", 0, start), 0)
        if not is_blank(line := text[start:end].lstrip("\n")) and not COMMENT.match(line):
            last.insert(0, line)
    middle = filled_lines(text, text.rfind("\n", 0, len(text) // 2) + 1)
    lines = [line.text for line in islice(middle, LINES_SURVEYED)] if start else []
    lines = [line for line in lines if not COMMENT.match(line)] + last
    return list(filter(STARTS_LIKE_DATA.match, lines)) or lines


def _split(line: str, delimiter: str, spaces_may_group: bool = True) -> list[str]:
    if delimiter == " ":
        return fixed_width_fields(line) or line.replace('"', " ").split()
    if '"' in line:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = line.split(delimiter)
    fields = [field.strip() for field in fields]
    # Alone on its line, 50 100 is two numbers.
    may_group = (spaces_may_group and len(fields) > 1) or " " not in line.strip()
    if may_group and THOUSANDS_MARK.search(line):
        return [*map(without_thousands_marks, fields)]
    return fields


def _looks_like_sample(fields: list[str]) -> bool:
    first = next(filter(None, fields), "")
    if STARTS_LIKE_DATA.match(first) and any(map(is_number, fields)):
        return True
    return NOT_FINITE.fullmatch(first) is not None


def _delimiter(lines: list[str]) -> str:
    """The separator that makes most lines all numbers, or else leaves the most with any."""

    def score(delimiter: str) -> tuple[int, int]:
        # 0,5 250,5 is two numbers with decimal commas, and not 0 and 5250 and 5.
        rows = [_split(line, delimiter, spaces_may_group=delimiter != ",") for line in lines]
        kinds = [[is_number(field) for field in row if field] for row in rows if len(row) > 1]
        pure = sum(len(row) > 1 and all(row) for row in kinds)
        return (pure, len(lines)) if 2 * pure >= len(lines) else (0, pure + sum(map(any, kinds)))

    best = max(";\t|, ", key=score)
    return best if score(best)[1] else ","
