"""A signal's table, and values that may be either a field or a signal."""

import numbers
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import PlainValidator, ValidationInfo, model_validator

from strainwave.case.fields import (
    SMALLEST,
    BadKey,
    File,
    Flag,
    Number,
    Pair,
    Positive,
    Table,
    as_value,
    per_component,
)
from strainwave.errors import CaseError
from strainwave.signals.coverage import misfit, unit_doubts
from strainwave.signals.encoding import is_encoding
from strainwave.signals.keys import Keys
from strainwave.signals.quantity import quantity_doubts
from strainwave.signals.read import read_signal
from strainwave.signals.record import Record
from strainwave.signals.samples import Samples


def _column(value: Any) -> str | int:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise ValueError(
        f"must be a header's text, or a whole number counted from 1, but is {repr(value)[:80]}."
    )


ColumnKey = Annotated[str | int, PlainValidator(_column)]


class Signal(Table):
    """A measured record. The run's time is the file's time * `time_scale` + `time_shift`.

    `window` keeps the rows between two of the file's own times. `zero` subtracts the value at the
    record's start. `wrapped` says whether the lines hold several samples of one channel.
    """

    file: File
    column: ColumnKey | None = None
    time_column: ColumnKey | None = None
    step: Positive | None = None
    time_scale: Number = 1.0
    time_shift: Number = 0.0
    scale: Number = 1.0
    zero: Flag = False
    window: Pair | None = None
    encoding: str | None = None
    wrapped: Flag | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.time_column is not None:
            self.refuse("with a time_column", "step")
        if self.wrapped:
            self.refuse("with wrapped = true", "column", "time_column")
        if self.encoding is not None and not is_encoding(self.encoding):
            raise BadKey(
                "encoding",
                f'{self.encoding[:80]!r} is unknown. Give a name such as "cp1251" or "shift_jis".',
            )
        if abs(self.time_scale) < SMALLEST:
            raise BadKey("time_scale", f"must not be 0, but is {self.time_scale:g}.")
        return self

    @property
    def samples(self) -> Samples:
        return self._record.samples

    def check(self, key: str, end: float) -> None:
        """Refuse a file that cannot be read, or does not cover a run that lasts until `end`."""
        try:
            record = self._record
        except CaseError as error:
            raise BadKey(key, str(error)) from None
        if fault := misfit(record, self._keys, end):
            raise BadKey(key, f"{self.file.name} {fault}")

    def new_doubts(self, end: float, key: str = "") -> list[str]:
        """How the reading may be wrong for such a run. A study of many runs gets each once.

        `key` is the dotted key that the signal is given to.
        """
        doubts = [
            *self._record.doubts,
            *unit_doubts(self._record, self._keys, end),
            *quantity_doubts(self._record, self._keys, key),
        ]
        new = [doubt for doubt in doubts if doubt not in self._told]
        self._told.update(new)
        return [f"{self.file.name}: {doubt}" for doubt in new]

    def summary(self) -> list[str]:
        """What was read, in a few lines."""
        times, values = self.samples.times, self.samples.values
        return [
            self._record.source,
            f"{len(times)} rows, t = {times[0]:g} to {times[-1]:g}, "
            f"values {values.min():g} to {values.max():g}",
        ]

    @property
    def _keys(self) -> Keys:
        given = self.given(*type(self).model_fields)
        return Keys(**{key: getattr(self, key) for key in given if key != "file"})

    @cached_property
    def _record(self) -> Record:
        return read_signal(self.file, self._keys)

    @cached_property
    def _told(self) -> set[str]:
        return set()


def with_keys(signal: Signal, **keys: Any) -> Signal:
    return Signal(
        **{key: getattr(signal, key) for key in signal.given(*Signal.model_fields)} | keys
    )


def as_curve(signal: Signal) -> Signal:
    """Confirm a first column that is no time, since t stands for it."""
    first = signal._record.time_column
    if first and first.is_measurement and not first.is_time and signal.time_column is None:
        return with_keys(signal, time_column=first.index + 1)
    return signal


def _value_or_signal(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, dict | Signal):
        return Signal.model_validate(value, context=info.context)
    return as_value(value)


Drive = Annotated[Any, PlainValidator(_value_or_signal)]
Drives = Annotated[Any, per_component(_value_or_signal)]
