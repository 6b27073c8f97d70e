"""The one time loop: it joins a stepper, the choice of step, and the changes of mesh."""

from collections.abc import Callable
from typing import Any

from strainwave.adapt.meshes import Meshes
from strainwave.case.settings import MAX_STEPS, Time
from strainwave.errors import CaseError, SolveError
from strainwave.fracture.advice import Advice
from strainwave.problem.checks import describe_failure
from strainwave.problem.level import Level, Memory, Outcome
from strainwave.problem.problem import Problem
from strainwave.stepping.control import StepControl
from strainwave.stepping.explicit import ExplicitStepper
from strainwave.stepping.implicit import ImplicitStepper
from strainwave.stepping.quasistatic import QuasiStaticStepper
from strainwave.stepping.schedule import Schedule, SlowLoads, Waves
from strainwave.stepping.stepper import Stepper

type Maker[T] = Callable[[Problem, Time, Memory], T]

STEPPERS: dict[str, tuple[Maker[Stepper], Maker[Schedule[Any]]]] = {
    "stable": (ImplicitStepper, Waves),
    "hht": (ImplicitStepper, Waves),
    "explicit": (ExplicitStepper, Waves),
    "quasi-static": (QuasiStaticStepper, SlowLoads),
}


class TimeLoop:
    """It is made on the base mesh, with the initial fields set."""

    def __init__(self, meshes: Meshes, time: Time, memory: Memory) -> None:
        self._meshes, self._time, self._memory = meshes, time, memory
        self._level, problem = memory.record(Level), meshes.problem
        name = time.scheme if problem.case.analysis == "dynamic" else problem.case.analysis
        self._make_stepper, make_schedule = STEPPERS[name]
        self.control = StepControl(time, problem.case.output.frames, memory)
        self.schedule = make_schedule(problem, time, memory)
        self.cracks = Advice(problem, memory) if problem.damage else None
        self.stepper: Stepper

    @property
    def finished(self) -> bool:
        return self.control.finished(self._level)

    def prepare(self, is_start: bool) -> None:
        """Warn of what the mesh cannot resolve."""
        self.schedule.prepare(self._meshes.problem, is_start)
        if self.cracks:
            self.cracks.check_mesh()

    def start(self) -> None:
        problem, level = self._meshes.problem, self._level
        self.prepare(is_start=True)
        self._new_stepper().start(level)
        self._check_length()
        level.initial_energy = level.peak_energy = level.energy
        self.control.start(level, self.schedule.longest_step(level, self.stepper))
        self.schedule.follow(problem, level, self.stepper, last=False)

    def resume(self, whole: bool) -> None:
        self._meshes.problem.forget_scales()
        self.prepare(is_start=False)
        stepper = self._new_stepper()
        if not whole:
            stepper.adopt(self._level)
        self._check_length()

    def advance(self) -> None:
        """Make one step, in smaller parts or on a finer mesh if need be."""
        level, start, schedule = self._level, self._level.t, self.schedule
        if self._meshes.review(level, schedule.data_level(start)):
            self._new_stepper().adopt(level)
        while not self._try_step():
            pass
        problem, stepper = self._meshes.problem, self.stepper
        level.cells = problem.domain.cell_count
        if problem.case.adapt:
            self._meshes.count(schedule.crossed(level, stepper))
        longest = schedule.longest_step(level, stepper)
        self.control.succeeded(level, start, longest, stepper.local_error)
        if self.control.stalled(level):
            raise self._failure("the wave speed grows without bound")
        schedule.follow(problem, level, stepper, self.finished)

    def _try_step(self) -> bool:
        problem, level, start = self._meshes.problem, self._level, self._level.t
        end = self.schedule.landing(start, self.control.next_time(level, self.stepper.stable_step))
        before = problem.fields["damage"].copy() if self.cracks else None
        outcome = self.stepper.step(level, end)
        if outcome is Outcome.DONE:
            if self.cracks and before is not None:
                self.cracks.follow(problem, before)
            return True
        if outcome is Outcome.TOO_LONG:
            self.control.shorten(level, end)
        elif outcome is Outcome.OUTGROWN and self._meshes.refine_for_cracks(level):
            self._new_stepper().adopt(level)
        else:
            if not level.retries:
                problem.domain.warn_once(
                    f"a step failed at t = {start:.6g} and is retried in smaller ones."
                )
            if not self.control.can_retry(level, end):
                raise self._failure("even a tiny step fails")
        return False

    def _check_length(self) -> None:
        """Viscosity, drag or a tiny cell can make the steps far shorter than the waves need."""
        step = self._time.step or self.stepper.longest_step
        if (steps := (self._time.end - self._level.t) / step) > MAX_STEPS:
            raise CaseError(
                f"time.end: steps of {step:.2g}, which stability allows, need about {steps:.2g} of "
                f"them, and the limit is {MAX_STEPS:.0e}. Check the units. {self.stepper.advice}"
            )

    def _new_stepper(self) -> Stepper:
        self.stepper = self._make_stepper(self._meshes.problem, self._time, self._memory)
        return self.stepper

    def _failure(self, cause: str) -> SolveError:
        where = describe_failure(self._meshes.problem)
        message = f"stopped at t = {self._level.t:.6g}: {cause}. {where} {self.stepper.advice}"
        return SolveError(message.strip())
