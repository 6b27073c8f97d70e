"""Fitting a case's numbers to measured traces."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from strainwave.case.load import variant
from strainwave.case.model import Case, source_of
from strainwave.case.parameters import needed_by, used_parameters, without_unused
from strainwave.case.source import Source, as_toml
from strainwave.errors import CaseError
from strainwave.output.files import replacing, write_json, writing
from strainwave.output.folder import read_json
from strainwave.parallel import Floats, on_every_rank, on_root, warn
from strainwave.studies.estimate import Estimate, Estimator, scatter, with_offset
from strainwave.studies.fit_warnings import about_data, about_keys
from strainwave.studies.measured import Measurement
from strainwave.studies.trials import Curves, Trials, roughness

FORMAT = 1
OUTPUTS = ("fit.json", "fit.png", "fitted.toml")
RANGES: dict[str, tuple[float, float]] = dict.fromkeys(
    ("density", "modulus", "beta", "toughness", "viscosity", "drag"), (0, math.inf)
)
RANGES |= {"gamma": (0.01, 100), "poisson": (-0.9999, 0.4999)}
"""Of a material's keys. Any other key is kept admissible by its trials failing."""
MOST_READINGS = 3
"""Of a record that the fit shifts. A sample at the run's very end may come and go for ever."""


def fit(
    case: Case,
    vary: Mapping[str, float],
    match: Mapping[str, Any],
    folder: str | Path | None = None,
    *,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Fit some dotted keys, from these starts, so that some columns match their measurements.

    Each is a file, a Signal, a dict of a signal's keys, which may use the parameters, or a pair
    of times and values. Returns the content of fit.json.
    """

    def read(case: Case) -> list[Measurement]:
        return on_every_rank(comm, lambda: _measurements(case, match, len(vary)))

    case = on_every_rank(comm, lambda: _starting_case(case, vary, match))
    measurements = read(case)
    if folder is not None:
        on_root(comm, lambda: _check_folder(Path(folder), overwrite))
    shown = not quiet and comm.rank == 0
    for measurement in measurements:
        if shown:
            print(measurement.summary, flush=True)
        for doubt in measurement.doubts:
            warn(comm, f"--match {measurement.column}: {doubt}")

    keys = list(vary)
    trials = Trials(case, keys, measurements, comm, shown)
    start, first = trials.first(np.array([*vary.values()], dtype=float))
    bounds = _bounds(vary)
    estimate, measurements = _estimate(trials, start, bounds, read)
    traces = trials(estimate.values)
    assert traces is not None
    estimate = _with_noise_of_zeros(estimate, trials.measurements, traces)

    fitted = trials.case_at(estimate.values)
    last = Curves(fitted, list(match), math.inf, comm)  # Unlike a trial, this run may warn.
    result: dict[str, Any] = {"program": "strainwave", "format": FORMAT}
    result["values"] = _by_key(keys, estimate.values)
    result["standard_errors"] = _by_key(keys, estimate.errors)
    mesh_errors = np.zeros(len(keys))
    if (finer := trials.on_finer_mesh(fitted)) is not None:
        mesh_errors = np.abs(estimate.shift_for(finer))
        result["mesh_errors"] = _by_key(keys, mesh_errors)
    result["correlations"] = estimate.correlations.round(6).tolist()
    result["rms_misfits"] = {
        m.column: float(np.sqrt(np.mean((last.at(m.column, m.times) - m.values) ** 2)))
        for m in measurements
    }
    result |= {"converged": estimate.converged, "runs": trials.runs, "failed_runs": trials.failed}
    result["warnings"] = [
        *([] if estimate.converged else [_not_converged(trials)]),
        *about_keys(keys, start, bounds, estimate, mesh_errors),
        *about_data(trials.measurements, traces, estimate),
    ]
    for doubt in result["warnings"]:
        warn(comm, doubt)
    if folder is not None:
        curves = {
            m.column: (m.times, m.values, first.at(m.column, m.times), last.at(m.column, m.times))
            for m in measurements
        }
        on_root(comm, lambda: _write(Path(folder), result, fitted, curves))
    return result


def _estimate(
    trials: Trials, start: Floats, bounds: Floats, read: Callable[[Case], list[Measurement]]
) -> tuple[Estimate, list[Measurement]]:
    """The estimate, and the measurements as its parameters place them.

    A fitted shift changes which samples lie within the run. The fit then goes on with those.
    """
    for reading in range(1, MOST_READINGS + 1):
        used = trials.measurements
        case = trials.case_at(start)
        estimator = Estimator(trials, [m.values for m in used], start, bounds, roughness(case))
        if reading == 1 and not estimator.has_slope():
            raise CaseError(_no_slope(trials))
        estimate = estimator.estimate()
        fitted = trials.case_at(estimate.values)
        if all(m.stays(fitted.parameters) for m in used):
            return estimate, used
        try:
            moved = read(fitted)
        except CaseError:  # The fit has pushed a record out of the run.
            return estimate._replace(converged=False), used
        if reading == MOST_READINGS or all(map(Measurement.has_samples_of, moved, used)):
            break
        trials.use(moved)
        start = estimate.values
    return estimate, moved


def _with_noise_of_zeros(
    estimate: Estimate, measurements: list[Measurement], traces: list[Floats]
) -> Estimate:
    """`zero` subtracts one row, and so gives that row's noise to all the others."""
    errors = estimate.errors
    for index, measurement in enumerate(measurements):
        if measurement.signal and measurement.signal.zero:
            noise = scatter(measurement.values - traces[index])
            errors = np.hypot(errors, estimate.shift_for(with_offset(traces, index, noise)))
    return estimate._replace(errors=errors)


def _no_slope(trials: Trials) -> str:
    columns = ", ".join(measurement.column for measurement in trials.measurements)
    return (
        f"--match {columns}: stays constant as the keys of --vary change, so nothing can be "
        f"fitted. Match another column, or check time.end and the values to start from."
        f"{_last_failure(trials)}"
    )


def _not_converged(trials: Trials) -> str:
    return (
        "the fit has not converged: these values are not at a minimum of the misfit. Start it "
        f"again from them or from others, or vary fewer keys.{_last_failure(trials)}"
    )


def _last_failure(trials: Trials) -> str:
    if not trials.failed:
        return ""
    return f" {trials.failed} trial(s) failed, the last with: {trials.last_failure}"


def _by_key(keys: Sequence[str], values: Floats) -> dict[str, float | None]:
    pairs = zip(keys, values.tolist(), strict=True)
    return {key: value if math.isfinite(value) else None for key, value in pairs}


def _bounds(vary: Mapping[str, float]) -> Floats:
    """A row of the lowest values, and one of the highest."""
    ranges = []
    for key, start in vary.items():
        known = RANGES.get(key.rpartition(".")[2]) if key.startswith("material.") else None
        low, high = known or (-math.inf, math.inf)
        ranges.append((min(low, start), max(high, start)))
    return np.array(ranges, dtype=float).T


def _starting_case(case: Case, vary: Mapping[str, float], match: Mapping[str, Any]) -> Case:
    """The case at the values to start from, if the arguments make sense."""
    if not isinstance(case, Case):
        raise CaseError(f"a Case is needed, and not {case!r}. For a file, use load_case.")
    if not (isinstance(vary, Mapping) and isinstance(match, Mapping)):
        raise CaseError('give dicts, as in fit(case, {"material.beta": 1}, {"gauge.u": "u.csv"}).')
    if not (vary and match):
        raise CaseError("a fit needs a key to --vary, and a column to --match. Give both.")
    if case.time is None:
        raise CaseError(
            'analysis: "static" gives no curve. Set "quasi-static", with loads that rise with t.'
        )
    for key, start in vary.items():
        is_number = isinstance(start, numbers.Real) and not isinstance(start, bool)
        if not (is_number and math.isfinite(start)):
            raise CaseError(f"--vary {key}: give a number to start from, and not {start!r}.")
    tables = [given for given in match.values() if isinstance(given, dict)]
    case = variant(case, vary, new_parameters=needed_by(tables, {}))
    _check_parameters(case, vary, tables)
    for key, start in vary.items():
        _check_continuous(case, key, start)
    return case


def _check_parameters(case: Case, vary: Mapping[str, float], tables: list[dict[str, Any]]) -> None:
    data = source_of(case).data
    parameters = data.get("parameters", {})
    used = used_parameters(data) | needed_by(tables, parameters)
    in_windows = needed_by([table.get("window") for table in tables], parameters)
    for name in (name for name in parameters if f"parameters.{name}" in vary):
        if name not in used:
            raise CaseError(
                f"--vary parameters.{name}: has no effect, since no formula uses it. Leave it out."
            )
        if name in in_windows:
            raise CaseError(
                f"--vary parameters.{name}: moves a `window`, and a fit cannot choose its own "
                "data. Give the window in numbers: they are the file's own times."
            )


def _check_continuous(case: Case, key: str, start: float) -> None:
    """Refuse a key that takes only whole numbers, say."""
    nudge = 1e-9 * (abs(start) or 1)
    for value in (start + nudge, start - nudge):
        try:
            variant(case, {key: value})
            return
        except CaseError as error:
            reason = str(error)
    raise CaseError(f"--vary {key}: cannot take other values. {reason}")


def _measurements(case: Case, match: Mapping[str, Any], unknowns: int) -> list[Measurement]:
    assert case.time
    is_curve = case.analysis == "quasi-static"
    measurements = [
        Measurement(column, given, case.parameters, case.time.end, is_curve)
        for column, given in match.items()
    ]
    if sum(len(measurement.times) for measurement in measurements) <= unknowns + 1:
        raise CaseError("--match: there are too few samples for so many keys. Vary fewer.")
    return measurements


def _check_folder(folder: Path, overwrite: bool) -> None:
    if taken := [name for name in OUTPUTS if (folder / name).exists()]:
        if read_json(folder / OUTPUTS[0]).get("program") != "strainwave":
            raise CaseError(f"{folder} holds {taken[0]}, but no fit. Choose another with --out.")
        if not overwrite:
            raise CaseError(
                f"{folder} already holds a fit. Replace it with --overwrite, or choose another "
                "folder with --out."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CaseError(
            f"cannot write to {folder}: {error.strerror}. Choose another with --out."
        ) from None


def _write(folder: Path, result: dict[str, Any], fitted: Case, curves: dict[str, Any]) -> None:
    from strainwave.plots.fit import plot_fit

    write_json(folder / "fit.json", result)
    with writing(folder):
        (folder / "fitted.toml").unlink(missing_ok=True)
    data, origin = source_of(fitted)
    if (text := as_toml(Source(without_unused(data), origin), folder)) is not None:
        with replacing(folder / "fitted.toml") as file:
            file.write(text.encode())
    plot_fit(folder / "fit.png", curves)
