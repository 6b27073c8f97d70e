"""Whether a record says that it holds another quantity than its key takes."""

import math
import re

from strainwave.signals.headings import Column, folded
from strainwave.signals.keys import Keys
from strainwave.signals.record import Record

MOTIONS = ("displacement", "velocity", "acceleration")
TAKEN_BY_KEY = {
    **{motion: motion for motion in MOTIONS},
    "incident": "velocity",
    "traction": "stress",
    "pressure": "stress",
    "force": "force",
}
WORDS = {
    "displacement": r"displacements?|displ?|extension|elongation|deflection|stroke|travel|weg"
    r"|verschiebung|déplacement|перемещение|変位|位移",
    "velocity": r"velocity|velocities|veloc|vel|speed|geschwindigkeit|vitesse|скорость|速度",
    "acceleration": r"accel\w*|acc|beschleunigung|accélération|ускорение|加速度",
    "force": r"force|load|kraft|сила|荷重",
    "stress": r"stress|pressure|traction|druck",
}
LENGTH = r"(?:[cmuμn]?m|in|inch|ft)"
SECOND = r"(?:s|sec)"
UNITS = {
    "displacement": LENGTH,
    "velocity": rf"{LENGTH}(/({SECOND}|min)|[ .*·]?s\^?-1)",
    "acceleration": rf"{LENGTH}(/{SECOND}(\^?2|\*\*2|/{SECOND})|[ .*·]?s\^?-2)|gal|g",
    "force": r"[km]?n|lbf|kip",
    "stress": r"[kmg]?pa|[kp]si|bar|n/mm?\^?2",
}
NO_PLAIN_QUANTITY = re.compile(r"rate|strain|mass|weight|[:=] *[-+.\d]")
"""A heading with these is of something derived, such as a load rate, or is a setting."""
SAYS_NOTHING = re.compile(r"(values?|data|signal|record|history|amplitude|y|ch(annel)? ?\w)?\d*")
ANY_WORD = "|".join(WORDS.values())
DESCRIBES_RECORD = re.compile(
    rf"accelerogram|({ANY_WORD})[ -](time[ -])?(series|history|record|data|trace|signal|in units)"
    rf"|^\W*(channel|quantity|signal|data|type) *[:=,;]"
    rf"|^\W*([a-z]+ ){{0,2}}({ANY_WORD})( in \S+| ?[(\[].*[)\]])?\W*$"
)
"""A title that names the samples, unlike "Load test 3" or "Impact velocity: 5 m/s"."""
STATES_UNIT = re.compile(r"\bunits? *(?:of |[:=,;] *)([^\s,;]+?)\.?(?:[\s,;]|$)")
GRAVITIES = (9.81, 981.0, 9810.0, 32.2, 386.0)
"""In m, cm, mm, ft and in per second squared."""


def quantity_doubts(record: Record, keys: Keys, key: str) -> list[str]:
    """`key` is the signal's dotted key, such as "boundary.left.incident (x)"."""
    table, _, name = re.sub(r" \([xyz]\)$", "", key).rpartition(".")
    taken = TAKEN_BY_KEY.get(name)
    stated = _stated_quantity(record)
    if not taken or not stated:
        return []
    held, words = stated
    # An area turns a force into a stress, and may be 1.
    if held == taken or not {held, taken} & {*MOTIONS}:
        return []
    # A mass, an impedance or a stiffness turns a motion into a load. No factor integrates it.
    needs_a_factor = not {held, taken} <= {*MOTIONS}
    if needs_a_factor and _scale_may_convert(record, keys, {held, taken}):
        return []
    cures = [_other_key(table, name, held), _other_record(record, taken)]
    if needs_a_factor:
        cures.append("convert it with `scale`, which may be 1")
    return [
        f"{words[:60]!r} says that it holds {_with_article(held)}, but `{name}` takes "
        f"{_with_article(taken)}, and it is used as one. Either {', or '.join(cures)}."
    ]


def _other_key(table: str, name: str, held: str) -> str:
    fitting = held if held in MOTIONS else "traction"
    if not table.startswith("boundary."):
        return f"give it as a boundary's `{fitting}`"
    replaced = "`absorbing` and `incident`" if name == "incident" else f"`{name}`"
    condition = " (in a dynamic analysis)" if held == "acceleration" else ""
    return f"give it as {table}.{fitting} in place of {replaced}{condition}"


def _other_record(record: Record, taken: str) -> str:
    for column in record.columns:
        if column != record.time_column and _of_column(column) == taken:
            return f"set column = {column.index + 1}, which is {column.heading[:60]!r}"
    return f"give a record of the {taken}"


def _stated_quantity(record: Record) -> tuple[str, str] | None:
    """What the values are, and the heading or the title that says so."""
    column = record.value_column
    if column and (quantity := _of_column(column)):
        return quantity, column.heading
    # A title may be about any of several channels.
    is_only_channel = len(record.columns) <= 1 + bool(record.time_column)
    if not is_only_channel or (column and not SAYS_NOTHING.fullmatch(folded(column.heading))):
        return None
    titles = {_of_title(folded(title[:200])): title.strip() for title in reversed(record.titles)}
    stated = [(quantity, title) for quantity, title in titles.items() if quantity]
    return stated[0] if len(stated) == 1 else None


def _of_column(column: Column) -> str | None:
    if NO_PLAIN_QUANTITY.search(column.quantity):
        return None
    named = _named_in(column.quantity)
    measured = _of_unit(column.unit or column.quantity * (len(column.quantity) > 1))
    if named and measured and (named in MOTIONS) != (measured in MOTIONS):
        return None  # A load in grams, or a pressure in metres of water.
    return measured or named


def _of_title(title: str) -> str | None:
    named = _named_in(title) if DESCRIBES_RECORD.search(title) else None
    unit = STATES_UNIT.search(title)
    return named or (_of_unit(unit[1]) if unit else None)


def _named_in(text: str) -> str | None:
    """None unless the text names one quantity only."""
    text = text.replace("_", " ")
    named = [name for name, words in WORDS.items() if re.search(rf"\b({words})\d*\b", text)]
    return named[0] if len(named) == 1 else None


def _of_unit(unit: str) -> str | None:
    unit = unit.replace("\N{MINUS SIGN}", "-")
    return next((name for name, units in UNITS.items() if re.fullmatch(units, unit)), None)


def _scale_may_convert(record: Record, keys: Keys, quantities: set[str]) -> bool:
    """Any factor may, but for those that evidently only change the record's unit."""
    if not keys.scale:
        return False
    in_volts = record.value_column and re.fullmatch("m?v|volts?", record.value_column.unit)
    if in_volts or keys.scale == 1:
        return True
    if "acceleration" in quantities:
        return not any(math.isclose(abs(keys.scale), g, rel_tol=2e-3) for g in GRAVITIES)
    # Between an extension and a load, a power of ten is a prefix more often than a stiffness.
    return "displacement" not in quantities or not math.log10(abs(keys.scale)).is_integer()


def _with_article(quantity: str) -> str:
    return f"an {quantity}" if quantity == "acceleration" else f"a {quantity}"
