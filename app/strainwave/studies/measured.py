"""The measurements that a fit matches, as --match gives them."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from strainwave.case.fields import explain
from strainwave.case.signal import Signal, as_curve, with_keys
from strainwave.errors import CaseError
from strainwave.parallel import Floats

FEWEST_SAMPLES = 3
LEAST_USED = 0.5
"""Of a record. If less of it lies within the run, its times are likely to be the wrong ones."""
FALLING = " For a test in compression, reverse the sign of the times, and prescribe -t."
TIME_CURE = "Check time.end, `time_column`, `time_scale` and `time_shift`."


class Measurement:
    """The samples of one --match that lie within the run, for some values of the parameters.

    The t of a static curve may be a displacement or a load.
    """

    def __init__(
        self, column: str, given: Any, parameters: Mapping[str, float], end: float, is_curve: bool
    ) -> None:
        self.column = column
        self.is_curve = is_curve
        self._given = given
        self.signal: Signal | None = None
        self.doubts: list[str] = []
        """The ways in which the reading may be wrong."""
        try:
            if isinstance(given, str | Path | dict | Signal):
                self.signal = self._readable(_signal(given, parameters))
                times = self.signal.samples.times
                values = self.signal.samples.values
                self.doubts += self.signal.new_doubts(end)
            else:
                times, values = self._pair()
            inside = self._within_run(times, values, end)
        except CaseError as error:
            raise CaseError(f"--match {column}: {error}") from None
        self.times: Floats = times[inside]
        self.values: Floats = values[inside]
        source = self.signal.summary()[0] if self.signal else "the given values"
        self.summary = f"{column}: {inside.sum()} of {len(times)} samples, from {source}"

    def placed(self, parameters: Mapping[str, float]) -> tuple[Floats, float]:
        """These samples' times under other parameters, and the factor that their values get.

        A fit moves the model to the samples: if it scaled the data, shrinking them would pay.
        """
        if self.signal is None or self.stays(parameters):
            return self.times, 1.0
        old = _Placement.of(self.signal)
        new = _Placement.of(_signal(self._given, parameters))
        if not new.scale:
            raise CaseError(f"--match {self.column}: its scale is 0.")
        times = (self.times - old.shift) * (new.stretch / old.stretch) + new.shift
        return times, new.scale / old.scale

    def stays(self, parameters: Mapping[str, float]) -> bool:
        """Whether these parameters leave the samples as they are."""
        if self.signal is None:
            return True
        return _Placement.of(_signal(self._given, parameters)) == _Placement.of(self.signal)

    def has_samples_of(self, other: "Measurement") -> bool:
        """Whether another reading of the same file took the same rows, with the same zero."""
        ours, theirs = (m.values / (m.signal.scale if m.signal else 1) for m in (self, other))
        return len(ours) == len(theirs) and np.allclose(ours, theirs, 0, 1e-9 * np.ptp(ours))

    def offset(self) -> float:
        """What `zero = true` would subtract."""
        if self.signal is None:
            return float(self.values[0])
        zeroed = with_keys(self.signal, zero=True)
        return float(self.signal.samples.values[0] - zeroed.samples.values[0])

    def _readable(self, signal: Signal) -> Signal:
        """A table with a column of the same name, as another run's has, needs no `column`."""
        if signal.column is None:
            with contextlib.suppress(CaseError):
                if len((named := with_keys(signal, column=self.column)).samples.times):
                    signal = named
        return as_curve(signal) if self.is_curve else signal

    def _pair(self) -> tuple[Floats, Floats]:
        try:
            times, values = np.array(self._given, dtype=float)
        except (TypeError, ValueError):
            raise CaseError("give a file, a signal, or a pair of times and values.") from None
        is_finite = np.ndim(times) == 1 and len(times) and np.isfinite([times, values]).all()
        if not is_finite or (np.diff(times) <= 0).any():
            raise CaseError(f"needs finite values at increasing times.{FALLING * self.is_curve}")
        return times, values

    def _within_run(self, times: Floats, values: Floats, end: float) -> np.ndarray:
        inside = (times >= 0) & (times <= end * (1 + 1e-9))
        used = (
            f"{inside.sum()} of its {len(times)} samples lie within the run, from 0 to {end:g}: "
            f"it covers t = {times[0]:g} to {times[-1]:g}. {TIME_CURE}"
        )
        if inside.sum() < FEWEST_SAMPLES:
            raise CaseError(f"needs {FEWEST_SAMPLES} samples, but {used}")
        if not np.ptp(values[inside]):
            raise CaseError(f"its values do not vary within the run. {used}")
        if inside.sum() < LEAST_USED * (times >= 0).sum():
            self.doubts.append(f"only {used}")
        if times[inside][-1] < 0.1 * end and not (self.signal and self.signal.window):
            self.doubts.append(
                f"it ends at t = {times[-1]:g}, and the run at {end:g}. Check `time_scale`."
            )
        return inside


class _Placement(NamedTuple):
    """How a signal's keys turn its file's numbers into the run's."""

    stretch: float
    shift: float
    scale: float

    @classmethod
    def of(cls, signal: Signal) -> "_Placement":
        return cls(signal.time_scale * (signal.step or 1), signal.time_shift, signal.scale)


def _signal(given: str | Path | dict[str, Any] | Signal, parameters: Mapping[str, float]) -> Signal:
    """Making one does not yet read its file."""
    if isinstance(given, Signal):
        return given
    keys = given if isinstance(given, dict) else {"file": given}
    try:
        return Signal.model_validate(keys, context={"parameters": parameters})
    except ValidationError as error:
        raise explain(error) from None
