"""Running a case into a folder."""

import contextlib
import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

from strainwave.case.degree import began_at_degree_1
from strainwave.case.model import Case
from strainwave.case.settings import MAX_FRAMES
from strainwave.errors import CaseError, OutputError, SolveError, StrainwaveError
from strainwave.interrupts import StepAbandoned, abandonable, is_interrupted, noting_interrupts
from strainwave.measure.derived import exact_errors
from strainwave.mesh.build import communicator_for
from strainwave.output import checkpoint
from strainwave.output.describe import describe, differences, versions
from strainwave.output.files import write_json
from strainwave.output.folder import FORMAT, RunFolder, read_record
from strainwave.output.observers import Observers
from strainwave.output.progress_bar import ProgressBar
from strainwave.output.recorder import Recorder
from strainwave.output.saver import Saver, comes_after
from strainwave.parallel import is_shared, on_root, summed, warn
from strainwave.simulation import Simulation
from strainwave.stepping.quasistatic import Jumps


def run(
    case: Case,
    folder: str | Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Run a case into a folder, as `strainwave run` does, and return its summary.

    Ctrl-C, SIGTERM and SIGUSR1 end it with the status "interrupted". A failed solve raises
    SolveError, after saving all output so far.
    """
    if resume and overwrite:
        raise CaseError("--resume and --overwrite contradict each other. Give one of them.")
    place, comm = RunFolder(Path(folder)), communicator_for(case.mesh, comm)
    with contextlib.ExitStack() as stack:
        stack.callback(place.release)
        if resume:
            record = on_root(comm, lambda: read_record(place.path))
            on_root(comm, place.lock)
            if began_at_degree_1(case, record):
                warn(comm, f"mesh.degree: {place.path} began at degree 1, and goes on at that.")
                case = case.model_copy(update={"mesh": case.mesh.model_copy(update={"degree": 1})})
        else:
            on_root(comm, lambda: place.check_usable(overwrite))
        if case.time:  # A static solve has nothing to save.
            stack.enter_context(noting_interrupts())
        simulation = stack.enter_context(Simulation(case, comm))
        job = _Run(simulation, place)
        stack.callback(job.close)
        try:
            if resume:
                job.resume()
            else:
                job.start(overwrite)
            summary = job.finish(job.step_to_end(quiet))
        except StrainwaveError as error:
            job.fail(error)
            raise
    if case.output.plots and summary["status"] == "done":
        from strainwave.plots.run import plot_run

        on_root(comm, lambda: plot_run(place.path))
    return summary


class _Run:
    def __init__(self, simulation: Simulation, folder: RunFolder) -> None:
        self._simulation, self._folder = simulation, folder
        self._case, self._comm = simulation.case, simulation.comm
        self._description = describe(simulation.case, simulation.base)
        self._recorder: Recorder | None = None
        self._claimed, self._steps, self._seconds = False, 0, 0.0

    def start(self, overwrite: bool) -> None:
        """An old run is replaced only once the new case has passed every check."""
        simulation = self._simulation
        observers = Observers(simulation)
        try:
            simulation.start()
        except SolveError:
            self._claim(overwrite)
            raise
        if observers.problem is not simulation.problem:
            observers = Observers(simulation)
        self._claim(overwrite)
        self._recorder = Recorder(self._folder.path, simulation, observers, {})
        self._recorder.record()

    def resume(self) -> None:
        simulation, folder = self._simulation, self._folder
        before = on_root(self._comm, lambda: read_record(folder.path))["case"]
        if changes := list(differences(before, self._description, self._case)):
            raise CaseError(
                f"cannot resume {folder.path}: {'; '.join(changes[:5])}. "
                "Undo the change, or start a new run with --out."
            )
        position = checkpoint.restore(folder.path, simulation)
        if position is None or self._case.time is None:
            if on_root(self._comm, folder.is_done):
                raise CaseError(
                    f"{folder.path} holds a finished run with no checkpoint to continue from. "
                    "Replace it with --overwrite, or choose another folder with --out."
                )
            warn(
                self._comm,
                f"{folder.path} has no checkpoint, so the run starts from the beginning.",
            )
            self.start(overwrite=True)
            return
        level = simulation.level
        if level.t > self._case.time.end * (1 + 1e-9):
            raise CaseError(f"time.end: the run has already reached t = {level.t:g}. Raise it.")
        assert simulation.loop
        if 0 < simulation.loop.control.frame_interval < self._case.time.end / MAX_FRAMES:
            raise CaseError(
                f"time.end: frames keep their spacing, so this needs over {MAX_FRAMES}, the limit. "
                "Extend the run less, or start a new one."
            )
        observers = Observers(simulation)

        def drop_what_came_after() -> None:
            folder.describe({"case": self._description})
            folder.clear(lambda name: comes_after(name, level.step, len(position["frames"])))

        self._claimed = True
        on_root(self._comm, drop_what_came_after)
        self._recorder = Recorder(folder.path, simulation, observers, position)

    def step_to_end(self, quiet: bool) -> str:
        simulation, recorder = self._simulation, self._recorder
        if self._case.time is None or recorder is None:
            return "done"
        saver = Saver(self._folder, simulation, recorder.position)
        shown = not quiet and self._comm.rank == 0
        with contextlib.closing(ProgressBar(simulation.level.t, self._case.time.end, shown)) as bar:
            while not simulation.finished:
                began = time.monotonic()
                flags = [is_interrupted(), recorder.is_due(), saver.is_due()]
                interrupted, rows_due, checkpoint_due = summed(self._comm, flags)
                if interrupted:
                    break
                if rows_due:
                    recorder.write_rows()
                if checkpoint_due:
                    saver.save()
                try:
                    self._step(recorder)
                except StepAbandoned:
                    break
                self._steps += 1
                self._seconds += time.monotonic() - began
                bar.show(simulation.level)
        if self._case.output.checkpoint_every != 0 or not simulation.finished:
            saver.save()
        return "done" if simulation.finished else "interrupted"

    def finish(self, status: str, error: str | None = None) -> dict[str, Any]:
        simulation, level = self._simulation, self._simulation.level
        summary: dict[str, Any] = {"format": FORMAT, "status": status}
        summary |= {"error": error} if error else {}
        summary |= {"time": level.t, "steps": level.step, "max_strain": level.peak_strain}
        if self._recorder and self._case.exact:
            summary["errors"] = exact_errors(simulation.problem)(level.t)
        if status == "done" and self._case.analysis != "dynamic":
            summary["estimated_error"] = simulation.estimate_error()
        summary |= {
            "retries": level.retries,
            "unknowns": simulation.problem.unknowns,
            "ranks": self._comm.size,
            "seconds_per_step": self._seconds / max(self._steps, 1),
            "versions": versions(),
            "case": self._description,
        }
        if simulation.loop and simulation.loop.cracks:
            jumps = simulation.memory.record(Jumps)
            summary["cracks"] = simulation.loop.cracks.facts()
            summary["cracks"] |= {"jumps": jumps.jumps, "jump_loss": jumps.jump_loss}
        if self._recorder:
            self._recorder.write_final()
        on_root(self._comm, lambda: write_json(self._folder.path / "summary.json", summary))
        return summary

    def fail(self, error: StrainwaveError) -> None:
        if not (self._claimed and is_shared(self._comm, error)):
            return
        if isinstance(error, OutputError):
            self.close()
            self._recorder = None
        with contextlib.suppress(OutputError):
            self.finish("failed", str(error))

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def _step(self, recorder: Recorder) -> None:
        step = self._simulation.level.step
        try:
            abandonable(self._simulation.advance)
        except SolveError:
            # A run can be stopped because of the very level that it has just reached.
            if self._simulation.level.step > step:
                recorder.record()
            raise
        recorder.record()

    def _claim(self, overwrite: bool) -> None:
        on_root(self._comm, lambda: self._folder.claim(overwrite, {"case": self._description}))
        self._claimed = True
