"""What may be wrong with a fit's values, or with the data behind them."""

from collections.abc import Iterator, Sequence

import numpy as np

from strainwave.parallel import Floats
from strainwave.studies.estimate import UNEXPLAINED, Estimate, correlation, scatter, with_offset
from strainwave.studies.measured import Measurement

OUTLIER = 4.0
"""Normal noise exceeds this many of its standard deviations once in 16,000 samples."""
LOOSE = 0.1
"""Keys that act alike are no worry while precise data fix each within this share."""
LEAST_NOISE = 1e-3
"""Of a trace's range. It stands in for the noise of exact data."""


def about_keys(
    keys: Sequence[str], start: Floats, bounds: Floats, estimate: Estimate, mesh_errors: Floats
) -> Iterator[str]:
    is_loose = estimate.errors > LOOSE * np.abs(estimate.values)
    confused = []
    if len(estimate.confused) > 1 and is_loose[estimate.confused].any():
        confused = [keys[index] for index in estimate.confused]
        yield (
            f"the data cannot tell {' and '.join(confused)} apart: a change of one is nearly "
            "undone by the rest. Fix one of them, or match another kind of measurement too."
        )
    for index, key in enumerate(keys):
        size = abs(estimate.values[index])
        error = estimate.errors[index]
        # A start of 0, or of 1e-6 in its place, says nothing of what size would matter.
        guess = abs(start[index]) if abs(start[index]) > 1e-3 * error else np.inf
        to_bound = np.abs(bounds[:, index] - estimate.values[index]).min()
        has_range = to_bound < np.inf
        if error < np.inf and to_bound < min(error, guess) / 20:
            yield f"{key}: has reached the end of its range, so its standard error is one-sided."
        elif key in confused:
            continue
        elif error >= (size if has_range else max(size, guess)) / 2:
            yield f"{key}: the data hardly depend on it, and so do not fix it."
        elif mesh_errors[index] > max(2 * error, 1e-3 * min(size, estimate.lengths[index])):
            yield (
                f"{key}: halving the cells would move it by {mesh_errors[index]:.2g}, which is "
                "more than its standard error. Fit again on a finer mesh."
            )


def about_data(
    measurements: Sequence[Measurement], traces: list[Floats], estimate: Estimate
) -> Iterator[str]:
    """`traces` are the fitted case's, at the samples of the measurements."""
    for index, measurement in enumerate(measurements):
        doubt = _about_record(measurement, index, traces, estimate)
        if doubt:
            yield f"--match {measurement.column}: {doubt}"
    if estimate.excess > UNEXPLAINED:
        yield (
            f"the misfit is {estimate.excess:.2g} times what independent noise explains. The "
            "model may not suit the data, or this may not be the lowest minimum: look at fit.png, "
            "and try other starts. To leave out a part of a record, give it a `window`."
        )


def _about_record(
    measurement: Measurement, index: int, traces: list[Floats], estimate: Estimate
) -> str | None:
    trace = traces[index]
    data = measurement.values
    least = LEAST_NOISE * float(np.ptp(data))
    outlier = OUTLIER * max(scatter(data - trace), least)

    def gain(offset: float) -> float:
        return estimate.gain_for(with_offset(traces, index, offset))

    def is_offset(gap: float) -> bool:
        """Whether a gap in the first row is no noise, and the fit would be better without it."""
        if abs(gap) <= least or gain(gap) <= 0:
            return False
        # One row gives the offset only roughly. If it is small, the other rows must agree on one.
        return abs(gap) > outlier or max(map(gain, gap * np.geomspace(0.5, 2, 9))) > OUTLIER**2

    if correlation(trace, data) < -0.5:
        return _reversed(measurement)
    if is_offset(offset := measurement.offset()):
        return _offset(measurement, offset)
    # An offset in the extension loads the run's specimen before the test's.
    if abs(trace[0]) > least and is_offset(data[0] - trace[0]):
        gap = f"the first row is {data[0]:.4g}, where the fit is already {trace[0]:.4g}."
        if measurement.times[0] == 0:
            return f"{gap} If a signal that drives the case has an offset, set zero = true in it."
        if measurement.is_curve and measurement.signal and abs(data[0]) <= outlier:
            shift = measurement.signal.time_shift - measurement.times[0]
            return f"{gap} If the test starts at that row, set time_shift = {shift:.12g}."
    return None


def _reversed(measurement: Measurement) -> str:
    signal = measurement.signal
    cure = f"To reverse them, set scale = {-signal.scale:g}" if signal else "Reverse their sign"
    return f"the data fall where the fit rises. {cure}."


def _offset(measurement: Measurement, offset: float) -> str:
    signal = measurement.signal
    in_file = f" ({offset / signal.scale:.4g} in the file)" if signal and signal.scale != 1 else ""
    cure = "set zero = true in this --match" if signal else "subtract it"
    return (
        f"the first row has an offset of {offset:.4g}{in_file} that the run lacks, which spoils "
        f"the fitted values. If it is a preload or the sensor's zero, {cure}."
    )
