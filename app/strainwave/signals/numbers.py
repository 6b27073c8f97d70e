"""Numbers as files spell them: with either decimal mark, and with Fortran's exponents."""

import re

PLAIN = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+", re.ASCII)
NUMBER = re.compile(f"{PLAIN}|{GROUPED.pattern}", re.ASCII)
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# R writes NA, whereas nA is a unit. Spreadsheets write #N/A, #DIV/0! and the like.
MISSING = re.compile(r"[+-]?nan|#N/A|#[A-Z/0]{3,}[!?]|null|(?-i:NA)", re.IGNORECASE)
NOT_FINITE = re.compile(rf"[+-]?(inf|infinity|∞)|{MISSING.pattern}", re.IGNORECASE)
# A space, a thin or a narrow one, or an apostrophe, straight or curly.
THOUSANDS_MARK = re.compile("[ \u2009\u202f'\u2019]")
SPACED = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{THOUSANDS_MARK.pattern}\d{{3}})+(?:[.,]\d+)?")
# A number as Fortran writes it. With fewer decimals, 0.5-1.5 is more likely a range in a title.
FORTRAN = r"\d*\.(?:\d+[eEdD][+-]?\d{1,3}|\d{3,})"
TOUCHING = re.compile(rf"[+-]?{FORTRAN}(?:[+-]{FORTRAN})+", re.ASCII)
FOR_PYTHON = str.maketrans(",dD", ".ee")


def is_number(field: str) -> bool:
    return NUMBER.fullmatch(field) is not None


def to_float(field: str) -> float:
    return float(_ungrouped(field).translate(FOR_PYTHON))


def without_thousands_marks(field: str) -> str:
    """1 250,5 and 1'250.5 as plain numbers. Any other text stays as it is."""
    return THOUSANDS_MARK.sub("", field) if SPACED.fullmatch(field) else field


def fixed_width_fields(line: str) -> list[str] | None:
    """The numbers of a line in which they touch. None if it is no such line."""
    words = line.split()
    count = line.count(".")
    if not any(word.count(".") > 1 for word in words):
        return None
    line = line.rstrip()
    width = len(line) // count
    fields = [line[index * width : (index + 1) * width] for index in range(count)]
    points_align = len({field.find(".") for field in fields}) == 1 and width * count == len(line)
    if not (points_align and all(re.fullmatch(rf" *[+-]?{FORTRAN}", field) for field in fields)):
        # The widths differ, so only signs part the numbers.
        fields = []
        for word in words:
            fields += re.findall(rf"[+-]?{FORTRAN}", word) if TOUCHING.fullmatch(word) else [word]
    fields = [field.strip() for field in fields]
    return fields if all(map(is_number, fields)) else None


def _ungrouped(field: str) -> str:
    if "," in field and "." in field:
        return field.replace(min(",.", key=field.index), "")
    return field


class NumberReader:
    """Reads a file's numbers, and sees that 1,234 or 1.234 can mean only one thing in it."""

    def __init__(self, delimiter: str) -> None:
        self._may_group = ".," if delimiter == ";" else ","
        self._first: dict[str, tuple[int, str]] = {}
        self.decimal_mark = ""
        """Empty until a number has shown it beyond doubt."""

    def read(self, field: str, line: int) -> float:
        if not is_number(field):
            cure = "Write it like 1234.5, without units, or choose another `column`."
            if NOT_FINITE.fullmatch(field):
                cure = "The sample is missing or over the range: mend or remove its row."
            raise ValueError(f"line {line}: {field[:40]!r} is not a plain number. {cure}")
        plain = _ungrouped(field)
        mark = "." if "." in plain else "," if "," in plain else ""
        if mark and mark != self.decimal_mark:
            self._note(mark, field, line)
        return float(plain.translate(FOR_PYTHON))

    def finish(self) -> None:
        if self._first and not self.decimal_mark:
            ((line, field),) = self._first.values()
            raise ValueError(
                f"line {line}: {field} is ambiguous, as its mark may separate decimals or "
                "thousands. Save the file with decimal points and commas between columns."
            )

    def _note(self, mark: str, field: str, line: int) -> None:
        self._first.setdefault(mark, (line, field[:40]))
        if len(self._first) > 1:
            (one_line, one), (other_line, other) = self._first.values()
            raise ValueError(
                f"line {one_line} has {one} but line {other_line} has {other}. "
                "Use one decimal mark throughout, and no thousands separators."
            )
        if mark not in self._may_group or not MAYBE_THOUSANDS.fullmatch(field):
            self.decimal_mark = mark
