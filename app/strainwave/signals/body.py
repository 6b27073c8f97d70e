"""The numbers in a file's chosen columns.

Rows are read one by one wherever anything is odd. Elsewhere NumPy reads them, many at a time.
"""

from dataclasses import dataclass

import numpy as np

from strainwave.signals.dialect import COMMENT, TOO_FEW_ROWS, is_blank, numeric_columns
from strainwave.signals.header import Header, heading_fields
from strainwave.signals.numbers import MISSING, NumberReader, is_number, to_float
from strainwave.signals.record import Lines
from strainwave.signals.samples import Floats

CHARACTERS_AT_A_TIME = 1 << 16


@dataclass(frozen=True)
class Body:
    numbers: Floats
    """A row for each sample, and a column for each that was chosen."""
    lines: Lines
    rows_before: int
    """How many rows lack a value before the first sample."""
    doubts: list[str]


def read_body(
    text: str, header: Header, chosen: list[int], window: tuple[float, float] | None
) -> Body:
    """A row needs no value if its first chosen column lies outside the `window`."""
    reader = _Reader(header, chosen, window)
    number, offset, _ = header.first_rows[0]
    parts = []
    while offset < len(text):
        end = text.find("\n", offset + CHARACTERS_AT_A_TIME) + 1 or len(text)
        chunk = text[offset:end]
        parts.append(reader.in_bulk(chunk, number) or reader.row_by_row(chunk, number))
        number, offset = number + chunk.count("\n"), end
    reader.numbers.finish()
    numbers, lines = map(np.concatenate, zip(*parts, strict=True))
    if len(lines) < 2:
        raise ValueError(TOO_FEW_ROWS)
    if reader.words:
        line, words = reader.words
        reader.doubts.append(
            f"line {line}, {words!r}, and those after it are no samples, and are left out. "
            "Remove them, or start them with #."
        )
    return Body(numbers, lines, reader.rows_before, reader.doubts)


class _Reader:
    def __init__(
        self, header: Header, chosen: list[int], window: tuple[float, float] | None
    ) -> None:
        self._window = window
        self._dialect, self._chosen = header.dialect, chosen
        self._width = len(header.columns())
        self._numeric_width = header.numeric()[-1] + 1
        self._has_other_channels = len(header.numeric()) > 2
        self._names = [_trimmed(row) for row in header.headings()[:1]]
        self.numbers = NumberReader(header.dialect.delimiter)
        self.rows_before = 0
        self.doubts: list[str] = []
        self.words: tuple[int, str] | None = None
        """The first line of text since the last sample, unless the header has come again."""
        self._has_begun = self._in_header = False
        self._gap: tuple[int, int] | None = None
        """The first line since the last sample that lacks a number, and its column."""

    def in_bulk(self, chunk: str, first_line: int) -> tuple[Floats, Lines] | None:
        """None, unless the rows are all alike, and continue the samples before them."""
        delimiter, mark = self._dialect.delimiter, self.numbers.decimal_mark
        is_interrupted = self._in_header or self.words or self._gap
        if not self._has_begun or is_interrupted or mark == delimiter or "#" in chunk:
            return None
        # A mark that the file has not shown to be its decimal one must fail to parse.
        chunk = chunk if mark == "." else chunk.replace(".", "?")
        chunk = chunk.replace(",", ".") if mark == "," else chunk
        lines = chunk.replace("D", "E").replace("d", "e").split("\n")
        rows = list(filter(None, lines))
        if not rows or not self._are_alike(rows, chunk):
            return None
        # The first column is read too, since a word there marks a row that is no sample.
        columns = [self._dialect.numeric[0], *self._chosen]
        try:
            if delimiter == " ":
                numbers = np.loadtxt(rows, ndmin=2)[:, columns]
            else:
                once, places = np.unique(columns, return_inverse=True)
                numbers = np.loadtxt(
                    rows, delimiter=delimiter, usecols=once.tolist(), quotechar='"', ndmin=2
                )[:, places]
        except (ValueError, IndexError):
            return None
        if len(numbers) != len(rows) or not np.isfinite(numbers).all():
            return None
        has_blanks = len(lines) - len(rows) > (not lines[-1])
        filled = np.flatnonzero(list(map(len, lines))) if has_blanks else np.arange(len(rows))
        return numbers[:, 1:], first_line + filled

    def _are_alike(self, rows: list[str], chunk: str) -> bool:
        delimiter = self._dialect.delimiter
        first, last = self._dialect.split(rows[0]), self._dialect.split(rows[-1])
        fits = self._numeric_width <= len(_trimmed(first)) <= self._width
        if not (fits and self._dialect.is_sample(first) and self._dialect.is_sample(last)):
            return False
        if delimiter == " ":
            return True
        padding = rows[0][len(rows[0].rstrip(delimiter + " ")) :]
        same_count = chunk.count(delimiter) == len(rows) * (len(first) - 1)
        return same_count and (not padding or chunk.count(padding + "\n") == len(rows))

    def row_by_row(self, chunk: str, first_line: int) -> tuple[Floats, Lines]:
        numbers, lines = [], []
        for line, text in enumerate(chunk.split("\n"), first_line):
            if is_blank(text) or COMMENT.match(text):
                continue
            fields = self._dialect.split(text)
            if not self._dialect.is_sample(fields):
                self._pass_over(text, line)
            elif row := self._sample(fields, line):
                numbers.append(row)
                lines.append(line)
        return np.reshape(numbers, (-1, len(self._chosen))), np.array(lines, dtype=np.int64)

    def _pass_over(self, text: str, line: int) -> None:
        if _trimmed(heading_fields(text, self._dialect)) in self._names:
            self._in_header, self.words = True, None
        elif self._has_begun and not self._in_header and not self.words:
            self.words = line, text.strip()[:40]

    def _sample(self, fields: list[str], line: int) -> list[float] | None:
        if self.words:
            raise ValueError(
                f"line {self.words[0]}, {self.words[1]!r}, stands between samples. Start a note "
                "with #, and save each table in a file of its own."
            )
        self._check_width(fields, line)
        self._in_header = False
        texts = [fields[index] if index < len(fields) else "" for index in self._chosen]
        if not is_number(texts[-1]) and self._is_outside_window(texts[0]):
            return None
        # A channel may start late or end early.
        for index, text in zip(self._chosen, texts, strict=True):
            if not text or MISSING.fullmatch(text):
                self._gap = self._gap or ((line, index) if self._has_begun else None)
                self.rows_before += not self._has_begun
                return None
        if self._gap:
            self._bridge(*self._gap)
        self._has_begun = True
        return [self.numbers.read(text, line) for text in texts]

    def _is_outside_window(self, time: str) -> bool:
        if self._window is None or not is_number(time):
            return False
        return not min(self._window) <= to_float(time) <= max(self._window)

    def _bridge(self, line: int, column: int) -> None:
        """Beside other channels and with times, one with gaps is simply logged more slowly."""
        lacks = f"line {line} has no number in column {column + 1}"
        if not (self._has_other_channels and column in self._chosen[1:]):
            raise ValueError(f"{lacks}. Fill it in, or remove the row.")
        if not self.doubts:
            self.doubts.append(f"{lacks}, so such rows are left out. Check that none is lost.")
        self._gap = None

    def _check_width(self, fields: list[str], line: int) -> None:
        too_many = len(fields) > self._width and numeric_columns(fields[self._width :])
        # Between spaces, nothing shows which field is the missing one.
        too_few = self._dialect.delimiter == " " and len(fields) < self._numeric_width
        if too_many or too_few:
            raise ValueError(
                f"line {line} has {len(_trimmed(fields))} column(s), but others have "
                f"{self._numeric_width}. Give each row the same columns; with decimal commas, "
                "separate them by semicolons. If the lines hold one channel, set wrapped = true."
            )


def _trimmed(fields: list[str]) -> list[str]:
    end = len(fields)
    while end and not fields[end - 1]:
        end -= 1
    return fields[:end]
