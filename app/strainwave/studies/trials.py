"""The runs that a fit tries against its measurements. They write no files."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.interpolate import PchipInterpolator

from strainwave.case.load import variant
from strainwave.case.model import Case
from strainwave.errors import CaseError, SolveError, StrainwaveError, suggest
from strainwave.output.observers import Observers
from strainwave.parallel import Floats
from strainwave.simulation import Simulation
from strainwave.studies.measured import Measurement
from strainwave.studies.tables import rounded

LONGEST_TRIAL = 20
"""Times the steps of the first run. A trial that needs more counts as failed."""
LARGEST_REFINED = 5000
"""The most cells for which the mesh's share of the error is measured."""
MOST_RETREATS = 6
"""Halvings of a beta at which the first run fails."""


class Curves:
    """Some columns of one run, as functions of time."""

    def __init__(
        self, case: Case, columns: Sequence[str], most_steps: float, comm: MPI.Intracomm
    ) -> None:
        t, *values = _table(case, ["t", *columns], most_steps, comm).T
        if not np.isfinite(values).all():
            raise SolveError("a matched column is not finite.")
        self.steps = len(t)
        self._end = t[-1]
        with np.errstate(all="ignore"):
            self._curves = {
                column: PchipInterpolator(t, each)
                for column, each in zip(columns, values, strict=True)
            }

    def at(self, column: str, times: Floats) -> Floats:
        """A trial's shift may move samples out of the run, so the curve must go on beyond it.

        It is at rest before the start. After the end it is mirrored, which keeps its slope there.
        """
        curve = self._curves[column]
        beyond = np.clip(times - self._end, 0, self._end)
        return curve(np.clip(times, 0, self._end)) + (curve(self._end) - curve(self._end - beyond))


class Trials:
    """A Model: the case's traces at the measured samples, for values of the varied keys."""

    def __init__(
        self,
        case: Case,
        keys: Sequence[str],
        measurements: list[Measurement],
        comm: MPI.Intracomm,
        shown: bool,
    ) -> None:
        self._case = case
        self._keys = keys
        self._comm = comm
        self._shown = shown
        self._start = np.zeros(len(keys))
        self._most_steps = math.inf
        self.runs = 0
        self.failed = 0
        self.last_failure = ""
        self.use(measurements)

    def use(self, measurements: list[Measurement]) -> None:
        self.measurements = measurements
        self._known: dict[bytes, list[Floats] | None] = {}
        self._best = math.inf

    def case_at(self, values: Floats) -> Case:
        return variant(self._case, dict(zip(self._keys, values.tolist(), strict=True)))

    def first(self, start: Floats) -> tuple[Floats, Curves]:
        """A start at which the case runs, and that run. A beta may have to be lower for it."""
        is_beta = np.array([key.endswith(".beta") for key in self._keys]) & (start > 0)
        errors = []
        for halvings in range(1 + MOST_RETREATS * is_beta.any()):
            self._start = np.where(is_beta, start / 2**halvings, start)
            try:
                curves = self._run(self._start)
            except SolveError as error:
                errors.append(error)
                self._note_failure(self._start, error)
            else:
                self._most_steps = LONGEST_TRIAL * curves.steps
                return self._start, curves
        raise SolveError(f"the case fails at the values to start from: {errors[0]}")

    def __call__(self, values: Floats) -> list[Floats] | None:
        if values.tobytes() not in self._known:
            try:
                self._run(values)
            except StrainwaveError as error:
                self._note_failure(values, error)
        return self._known[values.tobytes()]

    def on_finer_mesh(self, case: Case) -> list[Floats] | None:
        """The traces with halved cells and steps, if the mesh is built in and that is quick."""
        if not (case.time and case.mesh.cells and math.prod(case.mesh.counts) <= LARGEST_REFINED):
            return None
        changes: dict[str, Any] = {"mesh.cells": [2 * count for count in case.mesh.cells]}
        if case.time.step:
            changes["time.step"] = case.time.step / 2
        else:
            changes["time.tolerance"] = case.time.tolerance / 8
        try:
            return self._traces(self._curves(variant(case, changes)), case)
        except StrainwaveError:
            return None

    def _run(self, values: Floats) -> Curves:
        self.runs += 1
        case = self.case_at(values)
        curves = self._curves(case)
        traces = self._known[values.tobytes()] = self._traces(curves, case)
        pairs = zip(traces, self.measurements, strict=True)
        misfit = np.mean([np.mean((a - b.values) ** 2) / np.var(b.values) for a, b in pairs]) ** 0.5
        if misfit < 0.98 * self._best or not self.runs % 10:
            self._best = min(self._best, misfit)
            self._say(values, f"misfit {misfit:.2%}")
        return curves

    def _curves(self, case: Case) -> Curves:
        columns = [measurement.column for measurement in self.measurements]
        with _no_warnings():
            return Curves(case, columns, self._most_steps, self._comm)

    def _traces(self, curves: Curves, case: Case) -> list[Floats]:
        traces = []
        for measurement in self.measurements:
            times, factor = measurement.placed(case.parameters)
            traces.append(curves.at(measurement.column, times) / factor)
        return traces

    def _note_failure(self, values: Floats, error: StrainwaveError) -> None:
        self._known[values.tobytes()] = None
        self.failed += 1
        self.last_failure = str(error)
        self._say(values, f"failed: {str(error)[:150]}")

    def _say(self, values: Floats, text: str) -> None:
        if self._shown:
            moves = zip(self._keys, values, np.abs(values - self._start), strict=True)
            settings = ", ".join(f"{key} = {rounded(value, move)}" for key, value, move in moves)
            print(f"run {self.runs}: {settings}: {text}", flush=True)


def roughness(case: Case) -> float:
    """The share by which a case's results jitter as its numbers change.

    With adaptive steps at the default tolerance, 1e-7 to 3e-5 was measured on gauged-bar.toml.
    """
    assert case.time
    if case.adapts or case.fracture:
        return 1e-4
    from_steps = 0 if case.time.step else min(case.time.tolerance / 10, 1e-4)
    return max(case.solver.tolerance, from_steps, 1e-8)


def _table(case: Case, columns: Sequence[str], most_steps: float, comm: MPI.Intracomm) -> Floats:
    """These columns of history.csv and probes.csv."""
    output = case.output.model_copy(update={"frames": 0, "lines": {}})
    with Simulation(case.model_copy(update={"output": output}), comm) as simulation:
        observers = Observers(simulation)
        names = [name for header in observers.headers.values() for name in header]
        for column in sorted(set(columns) - set(names)):
            raise CaseError(f"--match {column[:80]}: no such column. {suggest(column, set(names))}")
        places = [names.index(column) for column in columns]
        rows = []
        for level in simulation.levels():
            if level.step > most_steps:
                raise SolveError(f"it needs over {most_steps:.0f} steps.")
            if observers.problem is not simulation.problem:
                observers = Observers(simulation)
            row = [value for (values,) in observers.rows().values() for value in values]
            rows.append([row[place] for place in places])
    return np.array(rows, dtype=float)


@contextlib.contextmanager
def _no_warnings() -> Iterator[None]:
    """A trial's warnings say nothing of the fitted case."""
    logger = logging.getLogger("strainwave")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = was_disabled
