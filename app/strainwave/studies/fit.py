"""Fitting a case's numbers to measured traces."""

import math
import numbers
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from strainwave.case.load import variant
from strainwave.case.model import Case, source_of
from strainwave.case.source import as_toml
from strainwave.errors import CaseError, SolveError, StrainwaveError
from strainwave.output.files import replacing, write_json, writing
from strainwave.output.folder import read_json
from strainwave.parallel import Floats, on_every_rank, on_root, warn
from strainwave.studies.estimate import STEP, Estimate, Estimator, correlation
from strainwave.studies.trials import Reading, Trace, computed, measured_trace, no_warnings

FORMAT, OUTPUTS = 1, ("fit.json", "fit.png", "fitted.toml")
RANGES: dict[str, tuple[float, float]] = dict.fromkeys(
    ("density", "modulus", "beta", "toughness", "viscosity", "drag"), (0, math.inf)
)
RANGES |= {"gamma": (0.01, 100), "poisson": (-1, 0.5)}
"""Of a material's keys. Any other key is kept admissible by its trials failing."""
LONGEST_TRIAL, LARGEST_REFINED = 20, 5000
"""Times the steps of the first; and the most cells for which the mesh's share is measured."""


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

    Each is a file, a Signal, or a pair of times and values. Returns the content of fit.json.
    """
    readings = on_every_rank(comm, lambda: _checked(case, vary, match))
    if folder is not None:
        on_root(comm, lambda: _check_folder(Path(folder), overwrite))
    traces, shown = {c: r.trace for c, r in readings.items()}, not quiet and comm.rank == 0
    for reading in readings.values():
        if shown:
            print(reading.summary, flush=True)
        for doubt in reading.doubts:
            warn(comm, doubt)
    trials = _Trials(case, vary, traces, comm, shown)
    first, data = trials.first(), [trace.values for trace in traces.values()]
    estimator = Estimator(trials, data, trials.start, trials.bounds)
    estimate = estimator.estimate()

    values = trials.values(estimate.values)
    fitted = variant(case, values)
    last, _ = computed(fitted, traces, math.inf, comm)
    result: dict[str, Any] = {"program": "strainwave", "format": FORMAT, "values": values}
    result["standard_errors"] = trials.in_units(estimate.errors)
    if (finer := trials.on_finer_mesh(fitted)) is not None:
        result["mesh_errors"] = trials.in_units(np.abs(estimate.shift_for(finer)))
    result["correlations"] = estimate.correlations.round(6).tolist()
    result["rms_misfits"] = {
        column: float(np.sqrt(np.mean((ours - theirs) ** 2)))
        for column, ours, theirs in zip(traces, last, data, strict=True)
    }
    result |= {"converged": estimate.converged, "runs": trials.runs, "failed_runs": trials.failed}
    result["warnings"] = [*_doubts(result, estimate, estimator.excess(estimate.values), trials)]
    result["warnings"] += [
        f"--match {column}: the data fall where the fit rises. To reverse them, set scale = -1."
        for column, ours, theirs in zip(traces, last, data, strict=True)
        if correlation(ours, theirs) < -0.5
    ]
    for doubt in result["warnings"]:
        warn(comm, doubt)
    if folder is not None:
        curves = {c: (*traces[c], a, b) for c, a, b in zip(traces, first, last, strict=True)}
        on_root(comm, lambda: _write(Path(folder), result, fitted, curves))
    return result


class _Trials:
    """A Model whose unknowns are the keys' values over their starts' sizes."""

    def __init__(
        self,
        case: Case,
        starts: Mapping[str, float],
        traces: dict[str, Trace],
        comm: MPI.Intracomm,
        shown: bool,
    ) -> None:
        self._case, self._traces, self._comm, self._shown = case, traces, comm, shown
        self.keys, self._sizes = (
            list(starts),
            np.array([abs(value) or 1 for value in starts.values()]),
        )
        self.start = np.array([*starts.values()]) / self._sizes
        self.bounds = np.transpose([*map(_range, starts)]) / self._sizes
        self._known: dict[bytes, list[Floats] | None] = {}
        self.runs, self.failed, self._most_steps, self._best = 0, 0, math.inf, math.inf

    def values(self, unknowns: Floats) -> dict[str, float]:
        return dict(zip(self.keys, (unknowns * self._sizes).tolist(), strict=True))

    def in_units(self, spreads: Floats) -> dict[str, float | None]:
        return {key: x if math.isfinite(x) else None for key, x in self.values(spreads).items()}

    def first(self) -> list[Floats]:
        try:
            traces, steps = self._run(self.start)
        except SolveError as error:
            raise SolveError(f"the case fails at the values to start from: {error}") from None
        if not any(map(np.ptp, traces)):
            raise CaseError(
                f"--match {', '.join(self._traces)}: stays constant in the run, so nothing can be "
                "fitted. Match another column, or check time.end and the values to start from."
            )
        self._most_steps = LONGEST_TRIAL * steps
        return traces

    def __call__(self, unknowns: Floats) -> list[Floats] | None:
        if (name := unknowns.round(12).tobytes()) not in self._known:
            try:
                self._run(unknowns)
            except StrainwaveError as error:
                self._known[name], self.failed = None, self.failed + 1
                self._say(unknowns, f"failed: {str(error)[:150]}")
        return self._known[name]

    def on_finer_mesh(self, case: Case) -> list[Floats] | None:
        """With halved cells and steps, if the mesh is built in and that is quick."""
        if not (case.time and case.mesh.cells and math.prod(case.mesh.counts) <= LARGEST_REFINED):
            return None
        changes: dict[str, Any] = {"mesh.cells": [2 * count for count in case.mesh.cells]}
        if case.time.step:
            changes["time.step"] = case.time.step / 2
        else:
            changes["time.tolerance"] = case.time.tolerance / 8
        try:
            with no_warnings():
                return computed(variant(case, changes), self._traces, self._most_steps, self._comm)[
                    0
                ]
        except StrainwaveError:
            return None

    def _run(self, unknowns: Floats) -> tuple[list[Floats], int]:
        self.runs += 1
        with no_warnings():
            case = variant(self._case, self.values(unknowns))
            traces, steps = computed(case, self._traces, self._most_steps, self._comm)
        self._known[unknowns.round(12).tobytes()] = traces
        pairs = zip(traces, self._traces.values(), strict=True)
        misfit = np.mean([np.mean((a - b.values) ** 2) / np.var(b.values) for a, b in pairs]) ** 0.5
        if misfit < 0.98 * self._best or not self.runs % 10:
            self._best = min(self._best, misfit)
            self._say(unknowns, f"misfit {misfit:.2%}")
        return traces, steps

    def _say(self, unknowns: Floats, text: str) -> None:
        if self._shown:
            values = ", ".join(
                f"{key} = {value:.6g}" for key, value in self.values(unknowns).items()
            )
            print(f"run {self.runs}: {values}: {text}", flush=True)


def _range(key: str) -> tuple[float, float]:
    limits = RANGES.get(key.rpartition(".")[2]) if key.startswith("material.") else None
    return limits or (-math.inf, math.inf)


def _checked(case: Case, vary: Mapping[str, float], match: Mapping[str, Any]) -> dict[str, Reading]:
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
        if (
            isinstance(start, bool)
            or not isinstance(start, numbers.Real)
            or not math.isfinite(start)
        ):
            raise CaseError(f"--vary {key}: give a number to start from, and not {start!r}.")
        if not (start or key.endswith("poisson")):
            raise CaseError(f"--vary {key}: 0 tells nothing of its size. Start from a guess.")
    variant(case, vary)
    for key, start in vary.items():
        try:
            variant(case, {**vary, key: start * (1 - STEP / math.pi)})
        except CaseError as error:
            raise CaseError(f"--vary {key}: cannot take other values. {error}") from None
    end, is_curve = case.time.end, case.analysis == "quasi-static"
    read = {name: measured_trace(name, given, end, is_curve) for name, given in match.items()}
    if sum(len(reading.trace.times) for reading in read.values()) <= len(vary) + 1:
        raise CaseError("--match: there are too few samples for so many keys. Vary fewer.")
    return read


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


def _doubts(
    result: dict[str, Any], estimate: Estimate, excess: float, trials: _Trials
) -> Iterator[str]:
    values, errors = result["values"], result["standard_errors"]
    confused = [trials.keys[index] for index in estimate.confused]
    if not estimate.converged:
        yield "the fit has not converged. Start it again from these values."
    if len(confused) > 1:
        yield (
            f"the data cannot tell {' and '.join(confused)} apart: a change of one is nearly "
            "undone by the rest. Fix one of them, or match another kind of measurement too."
        )
    for key, unknown, bounds in zip(values, estimate.values, trials.bounds.T, strict=True):
        if np.abs(unknown - bounds).min() < 1e-3:
            yield f"{key}: has reached the end of its range, so its standard error is one-sided."
        elif key not in confused or len(confused) == 1:
            if errors[key] is None or errors[key] > abs(values[key]) / 2:
                yield f"{key}: the data hardly depend on it, and so do not fix it."
            elif (shift := result.get("mesh_errors", {}).get(key, 0)) > max(
                2 * errors[key], 1e-3 * abs(values[key])
            ):
                yield (
                    f"{key}: halving the cells would move it by {shift:.2g}, which is more than "
                    "its standard error. Fit again on a finer mesh."
                )
    if excess > 2:
        yield (
            f"the misfit is {excess:.2g} times what independent noise explains. The model may not "
            "suit the data, or the fit may be stuck: look at fit.png, and try other starts."
        )


def _write(folder: Path, result: dict[str, Any], fitted: Case, curves: dict[str, Any]) -> None:
    from strainwave.plots.fit import plot_fit

    write_json(folder / "fit.json", result)
    with writing(folder):
        (folder / "fitted.toml").unlink(missing_ok=True)
    if (text := as_toml(source_of(fitted), folder)) is not None:
        with replacing(folder / "fitted.toml") as file:
            file.write(text.encode())
    plot_fit(folder / "fit.png", curves)
