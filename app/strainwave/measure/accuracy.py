"""Judging the estimated error of a run with no inertia, and the cure if it is too large."""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strainwave.case.mesh import MAX_DEGREE
from strainwave.errors import CaseError
from strainwave.measure.error_estimate import ErrorEstimate, Solution, at_higher_degree
from strainwave.measure.rounding import is_ruined
from strainwave.mesh.domain import shared_sums
from strainwave.parallel import Mask, total, warn
from strainwave.problem.checks import describe_locking
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem

TOO_LARGE = 0.1
"""The relative error that is warned of. Of the meshes in docs/accuracy.md, those that are truly
within 5% estimate half of it at most, and those that are 25% off estimate more."""
TOO_LARGE_AT_SPOTS = 0.25
"""Likewise for an error that lies in a few cells, as at the tip of a crack or in a corner."""
FEW_CELLS = 0.05
"""Their share. With it, an edge crack on 32 x 32 linear cells is quiet, and on 8 x 8 is not."""
POINT_LOAD_RINGS, POINT_LOAD_CELLS = 2, 0.25
"""So many rings of cells around a point load are left out, while they are under this share."""
UNLOADED = 0.25
"""A last level with under this share of the most energy does not speak for the run."""
NOISE = 1e-8
"""Of the most energy: what the solver's tolerance may leave in a body that is unloaded."""


class _Verdict(NamedTuple):
    error: float
    is_too_large: bool


@dataclass
class _Peak:
    most_stored: float = 0.0


class Accuracy:
    """It judges a run by its last level, or by its peak if the body has unloaded or broken."""

    def __init__(self, memory: Memory) -> None:
        self._peak = memory.record(_Peak)
        self._at_peak: Solution | None = None
        """A resumed run does not have one from before its checkpoint."""

    def remember_if_peak(self, problem: Problem, level: Level) -> None:
        if level.stored > self._peak.most_stored:
            self._at_peak = Solution.of(problem, level.t).copy()
            self._peak.most_stored = level.stored

    def judge(self, problem: Problem, level: Level) -> float | None:
        """The relative error at this level, unless the data are not finite between the nodes."""
        least_energy = NOISE * self._peak.most_stored
        solution = Solution.of(problem, level.t)
        last = _verdict(solution, least_energy)
        if level.stored >= UNLOADED * self._peak.most_stored:
            _warn_if_too_large(last, solution)
        elif self._at_peak:
            _warn_if_too_large(_verdict(self._at_peak, least_energy), self._at_peak)
        return last.error if math.isfinite(last.error) else None


def _warn_if_too_large(verdict: _Verdict, solution: Solution) -> None:
    problem = solution.problem
    if verdict.is_too_large and not is_ruined(problem.domain):
        when = f" at t = {solution.t:.6g}" if problem.case.time else ""
        warn(
            problem.comm,
            f"mesh: is too coarse. The estimated error{when} is {verdict.error:.0%} in the "
            f"energy norm. {_cure(problem)}",
        )


def _verdict(solution: Solution, least_energy: float) -> _Verdict:
    problem = solution.problem
    try:
        with contextlib.closing(at_higher_degree(problem)) as fine:
            estimate = ErrorEstimate(solution, fine, least_energy)
    except CaseError:
        return _Verdict(math.nan, False)

    def relative(squared: float) -> float:
        return (
            1.0 if squared > estimate.energy else math.sqrt(squared and squared / estimate.energy)
        )

    error = relative(estimate.squared_error)
    if not (error > TOO_LARGE or problem.case.load.points):
        return _Verdict(error, False)
    # Only a few runs get here, so the others compile and gather nothing more.
    ours = estimate.by_cell() * ~_near_point_loads(problem)
    parts = np.sort(np.concatenate(problem.comm.allgather(ours)))
    error = relative(parts.sum())
    spread = relative(parts[: len(parts) - int(FEW_CELLS * len(parts))].sum())
    return _Verdict(error, spread > TOO_LARGE or error > TOO_LARGE_AT_SPOTS)


def _near_point_loads(problem: Problem) -> Mask:
    """The exact energy is infinite there, so no mesh could have a small error."""
    near = np.zeros(len(problem.cell_dofs), dtype=bool)
    wider = near.copy()
    for source in problem.loads.sources:
        if source.key.startswith("load.points."):
            wider[source.cells] = True
    index_map = problem.space.dofmap.index_map
    for _ in range(1 + POINT_LOAD_RINGS):
        if total(problem.comm, wider.sum()) > POINT_LOAD_CELLS * problem.domain.cell_count:
            break
        near = wider
        touched = shared_sums(index_map, problem.cell_dofs[near], 1.0) > 0
        wider = touched[problem.cell_dofs].any(axis=1)
    return near


def _cure(problem: Problem) -> str:
    case = problem.case
    if locking := describe_locking(problem):
        return f"With material.poisson {locking}"
    if case.adapts:
        finer = "raise adapt.levels and lower any adapt.tolerance"
    else:
        finer = "raise mesh.cells" if case.mesh.cells else "use a finer mesh"
    if problem.degree >= MAX_DEGREE:
        return f"To cure it, {finer}."
    return f"Set mesh.degree = {problem.degree + 1}, or {finer}."
