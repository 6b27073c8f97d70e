"""PEER's ground motions (.AT2, .VT2, .DT2): a count, a step, and several values to a line."""

import re
from itertools import islice

import numpy as np

from strainwave.signals.dialect import Line, detect_dialect, filled_lines
from strainwave.signals.keys import Keys
from strainwave.signals.numbers import NumberReader, to_float
from strainwave.signals.record import Record
from strainwave.signals.samples import Samples

STEP = r"(?P<step>\d*\.?\d+(?:E[+-]?\d+)?)"
COUNT_AND_STEP = (
    re.compile(rf"\W*NPTS *= *(?P<count>\d+)[ ,;\t]+DT *= *{STEP}", re.IGNORECASE | re.ASCII),
    re.compile(rf"\s*(?P<count>\d+)[ \t]+{STEP}[ \t]+NPTS, *DT", re.IGNORECASE | re.ASCII),
)
# Fixed-width fields leave no space before a minus sign.
RUN_TOGETHER = r"(?<=E[+-]\d\d)(?=-)|(?<=\d{3})(?=-\d?\.)"
BETWEEN_VALUES = re.compile(rf"[\s,;]+|{RUN_TOGETHER}")
HEADER_LINES = 10


def read_peer(text: str, keys: Keys) -> Record | None:
    """None if the text is no such file."""
    lines = filled_lines(text)
    above: list[Line] = []
    for line in islice(lines, HEADER_LINES):
        stated = next(filter(None, (form.match(line.text[:200]) for form in COUNT_AND_STEP)), None)
        if stated:
            break
        above.append(line)
    else:
        return None
    rows = [(row.number, [*filter(None, BETWEEN_VALUES.split(row.text))]) for row in lines]
    count, step = int(stated["count"]), to_float(stated["step"])
    if _is_table(text, len(rows), count):
        return None
    if keys.time_column is not None or keys.column not in (None, 1):
        raise ValueError("a PEER record has no columns. Remove `column` and `time_column`.")
    reader = NumberReader(" ")
    values = np.array([reader.read(field, number) for number, row in rows for field in row])
    # Some records fill their last line with zeros.
    if not 2 <= count <= len(values) or values[count:].any():
        raise ValueError(
            f"line {line.number} promises {count} values, but {len(values)} follow. "
            "Fetch the record again, or correct NPTS."
        )
    doubts = []
    if keys.step and not np.isclose(keys.step, step, atol=0):
        doubts.append(f"step = {keys.step:g} replaces the header's {step:g}. Remove it if unmeant.")
    step = keys.step or step
    quantity = f" {above[-1].text.strip()[:60]!r}" if above else ""
    source = f"the PEER record{quantity}, every {step:g}"
    samples = Samples(step * np.arange(count, dtype=np.float64), values[:count])
    return Record(samples, source, doubts=doubts, titles=[title.text for title in above])


def _is_table(text: str, rows: int, count: int) -> bool:
    """Whether the record was rewritten with columns, under its old header."""
    if re.search(RUN_TOGETHER, text[-1000:]):
        return False
    columns = len(detect_dialect(text).numeric)
    return columns == 2 or (columns > 2 and rows >= count)
