"""What a column's heading says: its name, its unit, and whether it holds times."""

import re
import unicodedata
from dataclasses import dataclass

SECONDS = {
    r"s|secs?|seconds?|sek|sekunden?|\N{CYRILLIC SMALL LETTER ES}|сек|秒|초": 1.0,
    r"ms|msecs?|milliseconds?|мс|ミリ秒|毫秒": 1e-3,
    r"[uμ]s|[uμ]secs?|microseconds?|мкс|微秒": 1e-6,
    r"ns|nsecs?|nanoseconds?|нс": 1e-9,
    r"ps|picoseconds?": 1e-12,
    r"min|mins|minutes?|мин": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
OTHER_UNIT = re.compile(r"[kmuμg]?(v|n|pa|m|hz)|volts?|amperes?|mm/mm|in/in|in|lbf|kip|[kp]si|%")
BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
UNIT_AFTER_NAME = re.compile(r"(.+?)(?: ?/ ?| in |, ?|_)([^\s_,]+)")
"""As in "F / N", "v/m/s", "Force in kN", "Force, kN" and "force_kN"."""
TIME_IN_OTHER_SCRIPTS = "время|時間|时间|시간"
TIME = re.compile(
    r"((running|elapsed|total|test|relative|rel)[ _.]*)?(times?|t)[ _]*\d*"
    rf"|(time|(lauf|prüf)?zeit|temps|tiempo|tempo|tijd|czas|{TIME_IN_OTHER_SCRIPTS})( t)?"
    r"|x_value|x-axis"
)
COUNTER = re.compile(r"(samples?|scan|points?|row)([ _]?(no\.?|number|#))?|index|sequence|no?\.?|#")
CHANNEL = re.compile(r"(ch|channel)[ _]?\w")


def folded(text: str) -> str:
    """Text without the differences that nobody means: of case, spacing, and the two micros."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _seconds_in(unit: str) -> float | None:
    return next((size for names, size in SECONDS.items() if re.fullmatch(names, unit)), None)


def is_unit(text: str) -> bool:
    text = folded(text)
    bracketed = BRACKETS.fullmatch(text)
    return bool(bracketed or _seconds_in(text) or OTHER_UNIT.fullmatch(text) or text == "sequence")


@dataclass(frozen=True)
class Column:
    index: int
    """Counted from 0. Users count from 1."""
    name: str = ""
    below: str = ""
    """What the row of units holds."""
    other_names: tuple[str, ...] = ()
    """What any further rows of headings hold, from the lowest up."""

    def __str__(self) -> str:
        return f"{self.index + 1} {self.heading[:60]!r}" if self.heading else str(self.index + 1)

    @property
    def heading(self) -> str:
        return f"{self.name} {self.below}".strip()

    def is_called(self, text: str) -> bool:
        spellings = (self.name, self.below, self.heading, BRACKETS.sub("", self.name))
        return folded(text) in map(folded, filter(None, spellings))

    def is_loosely_called(self, text: str) -> bool:
        """By a name without the unit that follows it, or by another row of the headings."""
        names = [self.name, *self.other_names]
        names += [f"{other} {self.name}" for other in self.other_names]
        spellings = [*map(folded, names), *(Column(0, name).quantity for name in names)]
        return folded(text.replace('"', "")) in spellings

    @property
    def quantity(self) -> str:
        return self._quantity_and_unit()[0]

    @property
    def unit(self) -> str:
        return self._quantity_and_unit()[1]

    @property
    def seconds(self) -> float | None:
        """The size of its unit, if that is one of time."""
        return _seconds_in(self.unit)

    @property
    def is_time(self) -> bool:
        # T is a temperature or a traction as often as a time.
        named = TIME.fullmatch(self.quantity) and not re.match(r"T(?![a-zA-Z])", self.name)
        return bool(self.seconds or (named and not OTHER_UNIT.fullmatch(self.unit)))

    @property
    def is_counter(self) -> bool:
        return bool(COUNTER.fullmatch(self.quantity) or self.name == "X")

    @property
    def is_measurement(self) -> bool:
        return bool(CHANNEL.fullmatch(self.quantity) or OTHER_UNIT.fullmatch(self.unit))

    def _quantity_and_unit(self) -> tuple[str, str]:
        # Some loggers start the row of names with DEF=, and put a part of each in quotes.
        name = folded(self.name).removeprefix("def=").replace('"', "")
        if self.below:
            return name, folded(self.below).strip("()[] ")
        if bracketed := BRACKETS.search(name):
            return name[: bracketed.start()], bracketed[1].strip()
        suffixed = re.fullmatch(r"(.*?)(?: in |[ _/,]+)(\w+)", name)
        if suffixed and _seconds_in(suffixed[2]) and TIME.fullmatch(suffixed[1]):
            return suffixed[1], suffixed[2]
        # "Speed mm/s" ends in a unit of time, but holds no times.
        if (parts := UNIT_AFTER_NAME.fullmatch(name)) and not _seconds_in(parts[2]):
            is_compound = "/" in parts[2] and "_" not in name
            if " / " in name or is_compound or OTHER_UNIT.fullmatch(parts[2]):
                return parts[1], parts[2]
        # A lone s, h or min may as well be a name.
        return name, name if len(name) > 1 and name != "min" and _seconds_in(name) else ""
