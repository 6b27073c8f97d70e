"""Whether a record's times suit a run that lasts from 0 to `end`."""

import numpy as np

from strainwave.signals.keys import Keys
from strainwave.signals.record import Record

ROUNDING = 1e-9
FEW_ROWS = 10


def misfit(record: Record, keys: Keys, end: float) -> str | None:
    """Why the record cannot drive the run, with the cure."""
    times = record.samples.times
    covers = f"covers t = {times[0]:g} to {times[-1]:g}"
    too_short = f"is too short: it {covers}, but the run needs 0 to {end:g}."
    if times[0] > ROUNDING * end:
        shift = (keys.time_shift or 0.0) - times[0]
        return f"{too_short} To start at its first sample, set time_shift = {float(shift)!r}."
    if times[-1] < end * (1 - ROUNDING):
        if keys.window:
            return f"{too_short} Widen `window`, shorten time.end, or check `time_scale`."
        return f"{too_short} Add rows, shorten time.end, or check `time_scale` and `time_shift`."
    if len(times) > FEW_ROWS and times[1] > 100 * end:
        cure = _unit_cure(record, keys) or (
            "Convert its times with `time_scale`, or give `step` if they are sample numbers."
        )
        return f"{covers}, but the run ends at {end:g}. {cure}"
    return None


def unit_doubts(record: Record, keys: Keys, end: float) -> list[str]:
    if keys.time_scale is not None:
        return []
    times = record.samples.times
    seconds = record.time_column.seconds if record.time_column else None
    # A run that lasts for a good part of a record in ms is itself in ms.
    is_in_that_unit = seconds and seconds < 1 and end > 0.1 * times[-1]
    if (cure := _unit_cure(record, keys)) and not is_in_that_unit:
        return [f"it lasts until {times[-1]:g}, and the run until {end:g}. {cure}"]
    after = int(np.searchsorted(times[1:-1], ROUNDING * end)) + 1
    if len(times) > FEW_ROWS and end <= min(times[after], 0.1 * (times[after] - times[after - 1])):
        return [
            f"the whole run, until {end:g}, lies between two of its {len(times)} samples. Convert "
            "its times with `time_scale`, or confirm them: time_scale = 1."
        ]
    return []


def _unit_cure(record: Record, keys: Keys) -> str | None:
    column = record.time_column
    if not column or column.seconds in (None, 1) or keys.time_scale is not None:
        return None
    return (
        f"Its times are in {column.unit}, and are not converted. For a case in seconds set "
        f"time_scale = {column.seconds:g}, and for one in {column.unit} set time_scale = 1."
    )
