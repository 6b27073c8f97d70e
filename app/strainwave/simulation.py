"""A run from its start, or from a saved level, to its end."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, Self

from mpi4py import MPI

from strainwave.adapt.adapter import Adapter
from strainwave.adapt.meshes import OneMesh
from strainwave.case.model import Case
from strainwave.case.rules import signal_doubts
from strainwave.errors import CaseError
from strainwave.fracture.seeds import seed_damage, warn_of_lost_damage
from strainwave.measure.accuracy import Accuracy
from strainwave.measure.overlap import Overlap
from strainwave.mesh.build import build_domain
from strainwave.parallel import Floats, is_shared, warn
from strainwave.problem.boundary import with_parts
from strainwave.problem.checks import check_material
from strainwave.problem.initial import check_formulas, set_initial_fields
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.loop import TimeLoop
from strainwave.stepping.static import relax_damage, solve_static


class Simulation:
    """Making one checks the case on its mesh. `problem` is replaced whenever the mesh changes."""

    def __init__(self, case: Case, comm: MPI.Intracomm, halvings: int = 0) -> None:
        if not isinstance(case, Case):
            raise CaseError(f"a Case is needed, and not {case!r}. For a file, use load_case.")
        self.case, self.memory = case, Memory()
        self.level = self.memory.record(Level)
        components = case.model_type.components()
        domain = build_domain(case.mesh, comm, components, is_static=case.starts_in_equilibrium)
        self.base = with_parts(domain, case)
        self.comm = self.base.comm
        for doubt in signal_doubts(case):
            warn(self.comm, doubt)
        self.meshes = (Adapter if case.adapts else OneMesh)(case, self.base, self.memory, halvings)
        self._overlap = Overlap(self.memory)
        self.loop: TimeLoop | None = None
        self._accuracy = None if case.analysis == "dynamic" else Accuracy(self.memory)
        with contextlib.ExitStack() as on_error:
            on_error.push(self)
            check_material(self.problem)
            if case.fracture:
                seed_damage(self.problem)
            self.data_saturation = check_formulas(self.problem)
            if case.time:
                set_initial_fields(self.problem, report=True)
                self.loop = TimeLoop(self.meshes, case.time, self.memory)
            on_error.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Closing is collective, so a rank that has failed alone must not try."""
        if error is None or isinstance(error, GeneratorExit) or is_shared(self.comm, error):
            self.problem.close()

    @property
    def problem(self) -> Problem:
        return self.meshes.problem

    @property
    def finished(self) -> bool:
        return self.loop is None or self.loop.finished

    def acceleration(self) -> Floats:
        """The acceleration at the level's own time."""
        return self.problem.a.array + self.level.acceleration_lag * self.problem.jerk.array

    def levels(self) -> Iterator[Level]:
        """Run from the start, pausing at each level."""
        self.start()
        yield self.level
        while not self.finished:
            self.advance()
            yield self.level

    def start(self) -> None:
        """Find the first level: the static solution, or the state at t = 0."""
        case, level = self.case, self.level
        while True:
            if case.fracture:
                if case.starts_in_equilibrium:
                    self.problem.u.array[:] = 0.0  # That of a coarser mesh opens a wider crack.
                relax_damage(self.problem)
            if case.starts_in_equilibrium:
                solve_static(self.problem, level)
            if not self.meshes.refine_for_start():
                break
            if case.fracture:
                seed_damage(self.problem)
            if case.time:
                set_initial_fields(self.problem, report=False)
        if case.fracture:
            warn_of_lost_damage(self.problem)
        level.cells, level.is_frame = self.problem.domain.cell_count, case.output.frames > 0
        if self.loop:
            self.loop.start()
        self._overlap.follow(self.problem, level, self.finished)

    def resume(self, numbers: Mapping[str, Any], whole: bool) -> None:
        """Continue from a level whose fields are in `problem`: all of them, or only the motion."""
        assert self.loop
        self.memory.restore(numbers)
        self.loop.resume(whole)

    def advance(self) -> None:
        assert self.loop
        if self._accuracy:
            self._accuracy.remember_if_peak(self.problem, self.level)
        self.loop.advance()
        self._overlap.follow(self.problem, self.level, self.finished)

    def estimate_error(self) -> float | None:
        """With no inertia: the level's relative error in the energy norm, with a warning if large.

        Studies that compare runs with each other, or try many, do not ask.
        """
        return self._accuracy.judge(self.problem, self.level) if self._accuracy else None
