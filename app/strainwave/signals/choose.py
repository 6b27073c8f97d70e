"""Which column holds the values, and where the times come from."""

import re
from dataclasses import replace

from strainwave.signals.clock import stated_clock
from strainwave.signals.header import Header
from strainwave.signals.headings import Column
from strainwave.signals.keys import Keys
from strainwave.signals.numbers import is_number

MOST_LISTED = 20
IF_WRAPPED = "If the lines hold one channel, wrapped across them, set wrapped = true."
WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?[^\W\d]+")
CLOCK_TIME = re.compile(r"\d+([-:/]|\.\d+\.)\d")


class Chooser:
    def __init__(self, header: Header, keys: Keys) -> None:
        self._header, self._keys = header, keys
        self._all = header.columns()
        self.numeric = [self._all[index] for index in header.numeric()]
        self.doubts: list[str] = []
        first = self.numeric[0]
        is_index = header.counts_rows(first.index) and not first.is_time
        is_called_so = first.is_counter or (not first.name and any(c.name for c in self.numeric))
        self.counter = first if is_index and (is_called_so or keys.step) else None
        """A first column that only numbers the rows."""

    def choose(self) -> tuple[Column | None, Column]:
        """The columns of the times, if there is one, and of the values."""
        keys = self._keys
        value = None if keys.column is None else self._find("column", keys.column)
        if keys.time_column is not None:
            time: Column | None = self._find("time_column", keys.time_column)
        elif keys.step:
            time = None
            self._doubt_step()
        else:
            time = self._default_time(value)
        value = value or self._default_value(time)
        if value == time:
            raise ValueError(
                f"column {value} would be both the times and the values. Choose another `column` "
                f"or `time_column`, or give `step` if the file has no times. {self.choices}"
            )
        return time, value

    @property
    def choices(self) -> str:
        return f"The columns with numbers are: {listed(self.numeric)}."

    def _find(self, key: str, wanted: str | int) -> Column:
        if isinstance(wanted, int):
            found = self._all[wanted - 1 : wanted]
        else:
            found = [column for column in self._all if column.name == wanted]
            found = found or [column for column in self._all if column.is_called(wanted)]
            found = found or [column for column in self._all if column.is_loosely_called(wanted)]
        if len(found) == 1 and found[0] not in self.numeric:
            self._refuse_words(key, found[0])
        found = [column for column in found if column in self.numeric]
        if len(found) == 1:
            return found[0]
        fault = "fits several columns" if found else "is no column with numbers"
        names = [column.name for column in self.numeric]
        spoilt = ""
        if not found and isinstance(wanted, str) and any(map(is_number, names)):
            last = self._header.lines[-1]
            spoilt = f" If line {last.number}, {last.text[:40]!r}, is a sample, mend or remove it."
        raise ValueError(
            f"{key} = {repr(wanted)[:80]} {fault}. Give a name in quotes, or a number without. "
            f"{self.choices}{spoilt}"
        )

    def _refuse_words(self, key: str, column: Column) -> None:
        """Quote the first entry that keeps a column from being one of numbers."""
        for line, fields in zip(self._header.first_rows, self._header.first_fields(), strict=True):
            entry = "".join(fields[column.index : column.index + 1])
            if entry and not is_number(entry):
                raise ValueError(
                    f"column {column} has {entry[:40]!r} on line {line.number}, which is not a "
                    f"plain number. Write it like 1234.5, or choose another `{key}`. {self.choices}"
                )

    def _doubt_step(self) -> None:
        for column in self.numeric[:-1]:
            if column.is_time and self._keys.time_shift is None:
                self.doubts.append(
                    f"`step` replaces the times of column {column}, and starts them at 0. "
                    "Remove it, or confirm it with the first row's time as `time_shift`."
                )
                return

    def _default_time(self, value: Column | None) -> Column | None:
        clock = stated_clock(self._header)
        if clock and clock.replaces_times:
            scales_the_count = self._keys.time_scale == clock.step != 1
            return self.counter if scales_the_count else None
        named = [column for column in self.numeric if column.is_time and column != value]
        # Two columns are time and value, whatever their headings, if that can be.
        is_pair = len(self.numeric) == 2 and not value and self._header.rises(self.numeric[0].index)
        if len(self.numeric) > 1 and named and not is_pair:
            return self._among_times(named, value)
        first = self.numeric[1 if self.counter and len(self.numeric) > 2 else 0]
        margin = self._header.first_fields()[0][: self.numeric[0].index]
        if CLOCK_TIME.match(stamp := " ".join(margin).strip()):
            raise ValueError(
                f"the rows start with {stamp[:40]!r}, a date or a clock time. Give the "
                f"spacing of the rows as `step`, or choose a `time_column`. {self.choices}"
            )
        if len(self.numeric) == 1:
            raise ValueError(
                "the file has one column of numbers, so no times. Give their spacing as `step`."
            )
        worded = [column for column in self._all if column.is_time and column not in self.numeric]
        for column in worded:
            if WITH_UNIT.fullmatch("".join(self._header.first_fields()[0][column.index :][:1])):
                self._refuse_words("time_column", column)
        if not first.is_time and (named or first.is_measurement):
            self.doubts.append(
                f"column {first} is read as the times, but the headings say otherwise. Choose "
                "them with `time_column`, or give `step` if the file has none."
            )
        return first

    def _among_times(self, named: list[Column], value: Column | None) -> Column:
        """Channels that each have their own times take those on their left."""
        if len({column.quantity.rstrip("0123456789") for column in named}) == 1:
            left = [column for column in named if value and column.index < value.index]
            return left[-1] if left else named[0]
        self.doubts.append(
            f"columns {listed(named)} may each be the times, and the first is read. "
            "Choose one with `time_column`."
        )
        return named[0]

    def _default_value(self, time: Column | None) -> Column:
        others = [column for column in self.numeric if column != time]
        channels = [c for c in others if c != self.counter and not c.is_time] or others
        if len(channels) == 1:
            return channels[0]
        if not channels:
            raise ValueError("the file has one column of numbers. Give `step`, not `time_column`.")
        unnamed = self._header.dialect.delimiter == "," and not channels[-1].name
        commas = " If its commas are decimal marks, save it with points." if unnamed else ""
        wrapping = "" if time and time.is_time else f" {IF_WRAPPED}"
        raise ValueError(
            f"the file has several channels. Choose one with `column`, by name or number. "
            f"{self.choices}{commas}{wrapping}"
        )


def listed(columns: list[Column]) -> str:
    more = f", and {len(columns) - MOST_LISTED} more" if len(columns) > MOST_LISTED else ""
    shown = columns[:MOST_LISTED]
    if len({column.heading for column in shown}) < len(shown):
        # A further row of headings may tell them apart.
        shown = [replace(c, name=" ".join([*c.other_names[:1], c.name])) for c in shown]
    return ", ".join(map(str, shown)) + more
