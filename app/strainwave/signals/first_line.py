"""A first line that is all numbers, and yet no sample."""

import re
from itertools import islice

from strainwave.signals.dialect import Line, filled_lines
from strainwave.signals.header import Header
from strainwave.signals.numbers import is_number, to_float


def take_numeric_header(header: Header, text: str, names_wanted: bool) -> None:
    """Move it out of the samples. `names_wanted` says that the case calls a column by name."""
    if len(header.first_rows) > 2:
        _take_count(header, text)
        _take_count_above(header, text)
    is_named = all(header.columns()[index].name for index in header.numeric()[-2:])
    if len(header.first_rows) > 2 and not is_named:
        _take_numbers_as_names(header, names_wanted)


def _take_count(header: Header, text: str) -> None:
    """A first line with the number of rows, and perhaps their spacing before or after it."""
    first, second, third = ([*filter(None, row)] for row in header.first_fields()[:3])
    if len(first) > 2 or not all(map(is_number, [*first, second[0], third[0]])):
        return
    has_times = len(second) > 1
    if has_times and to_float(first[0]) <= 0:
        return
    spacing = to_float(third[0]) - to_float(second[0])
    for count, *others in (first, first[::-1]):
        step = to_float(others[0]) if others else None
        fits = step is None or not has_times or abs(step - spacing) < 1e-3 * spacing
        if fits and count.isdigit() and _has_rows(text, header.first_rows[1], to_float(count)):
            line = header.first_rows.pop(0)
            header.step = step
            header.is_counted = True
            if step is None and not has_times and second[0].lstrip("+-").isdigit():
                header.doubts.append(
                    f"line {line.number} is read as the count of the rows. "
                    f"If it is a sample, write it as {count}.0."
                )
            return


def _take_count_above(header: Header, text: str) -> None:
    """Such a line above a single column, whose rows cannot show the separator that it uses."""
    if header.step or not header.lines or len(header.numeric()) > 1:
        return
    fields = re.split(r"[\s;|]+", header.lines[-1].text.strip(" \t#"))
    if len(fields) != 2 or not all(map(is_number, fields)):
        return
    for count, step in (fields, fields[::-1]):
        if count.isdigit() and _has_rows(text, header.first_rows[0], to_float(count)):
            header.lines.pop()
            header.step = to_float(step)
            header.is_counted = True
            return


def _has_rows(text: str, start: Line, count: float) -> bool:
    if count > len(text):
        return False
    return count == sum(1 for _ in islice(filled_lines(text, start.offset), int(count) + 1))


def _take_numbers_as_names(header: Header, names_wanted: bool) -> None:
    """pandas calls unnamed columns 0, 1, 2, and leaves its index without a name."""
    first, *others = header.first_fields()
    names = [text for text in first if text]
    if names != [str(number) for number in range(len(names))]:
        return
    if names_wanted or (not first[0] and others[0][0]):
        header.lines.append(header.first_rows.pop(0))
        return
    # pandas writes every float with a point, so a bare 0 or 1 stands out among them.
    columns = zip(*others, strict=False)
    if not any(all(re.search("[.,e]", text) for text in column) for column in columns):
        return
    line = f"line {header.first_rows[0].number} is {', '.join(names)[:20]}, as in pandas' header"
    following = to_float(next(filter(is_number, others[0]), "0"))
    is_sample = {1: following != 0, 2: following > 0}.get(len(names), False)
    header.doubts.append(
        f"{line}, and is read as a {'sample' if is_sample else 'header'}. If it is a header, call "
        f'the column by name, as in column = "{names[-1]}". If not, write its 0 as 0.0.'
    )
    if not is_sample:
        header.lines.append(header.first_rows.pop(0))
