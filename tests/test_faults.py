"""Signals, full disks and failing ranks end with a clear message, and never hang."""

import os
import signal
import time

from mpi4py import MPI

import pytest

from helpers import (
    CASES,
    assert_same_tables,
    command,
    finish,
    kill,
    spawn,
    start,
    succeed,
    summary,
    table,
    wait_for_rows,
)

pytestmark = pytest.mark.parametrize("ranks", [1, 2])
SLOW = pytest.mark.slow
SHORT = ("run", CASES / "impact.toml", "--set=output.plots=false", "--set=mesh.cells=50")
LONG = (*SHORT, "--set=boundary.right.velocity=0.1*cos(t)", "--set=time.end=1000")


def patched(code):
    """The command line, after some code has set up a fault."""
    lines = ["import os, sys", "from mpi4py import MPI", "from strainwave.cli import main"]
    return "-c", "\n".join([*lines, code, "sys.exit(main())"])


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, pytest.param(signal.SIGUSR1, marks=SLOW)]
)
def test_a_signal_saves_the_last_level(ranks, number, tmp_path):
    process = start(*LONG, "--out", tmp_path, ranks=ranks)
    wait_for_rows(process, tmp_path, 20)
    assert len(table(tmp_path / "probes.csv")["t"]) >= 18
    process.send_signal(number)
    result, stopped = finish(process), summary(tmp_path)
    assert stopped["status"] == "interrupted"
    # After a signal mpirun chooses its own status, and Open MPI's may pass no more output on.
    assert result.status == 130 or ranks > 1
    assert "--resume" in result.out or (ranks > 1 and MPI.get_vendor()[0] == "Open MPI")
    assert table(tmp_path / "history.csv")["t"][-1] == stopped["time"]
    assert (tmp_path / "checkpoints" / f"step-{stopped['steps']:09d}" / "state.json").exists()


@pytest.mark.parametrize(
    "moment", ["before a linear solve", pytest.param("within one", marks=SLOW)]
)
def test_a_signal_abandons_the_step_and_the_run_resumes_unchanged(ranks, moment, tmp_path):
    # One rank alone gets the signal. It comes in the sixth step, which must not be finished.
    fault = f"""
import signal
from strainwave.assembly.matrix import Matrix
from strainwave.newton import linear
from strainwave.stepping.implicit import ImplicitStepper as Stepper
within, step, assemble = {moment == "within one"}, Stepper.step, Matrix.assemble
linear.LONG_SOLVES_FROM = 0 if within else 10**9
def stop():
    if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        signal.raise_signal(signal.SIGTERM)
def assemble_for_the_last_time(self, parts):
    stop()
    Matrix.assemble = None
    return assemble(self, parts)
def signalled_step(self, level, end):
    if level.step == 5:
        if within:
            Matrix.assemble = assemble_for_the_last_time
        else:
            stop()
    return step(self, level, end)
Stepper.step = signalled_step
"""
    run, whole = (*SHORT, "--out", tmp_path / "stopped"), tmp_path / "whole"
    krylov = "--set=solver.petsc={ksp_type='cg', pc_type='jacobi'}"
    result = spawn(*run, krylov, ranks=ranks, program=patched(fault))
    assert (result.status, result.err, summary(tmp_path / "stopped")["steps"]) == (130, "", 5)
    assert (tmp_path / "stopped" / "checkpoints" / "step-000000005" / "state.json").exists()
    assert command(*run, "--resume").status == command(*SHORT, "--out", whole).status == 0
    assert_same_tables(whole, tmp_path / "stopped", 1e-6)


def test_two_runs_cannot_share_a_folder(ranks, tmp_path):
    process = start(*LONG, "--out", tmp_path)
    try:
        wait_for_rows(process, tmp_path, 3)
        for flag in ("--overwrite", "--resume"):
            result = spawn(*LONG, "--out", tmp_path, flag, ranks=ranks)
            assert (result.status, result.err.count("another run is using")) == (2, 1)
        assert process.poll() is None
    finally:
        kill(process)


def test_an_unwritable_folder(ranks, tmp_path):
    (tmp_path / "file").write_text("")
    result = spawn(*SHORT, "--out", tmp_path / "file" / "run", ranks=ranks)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "cannot write to the folder" in result.err


@pytest.mark.parametrize("file", ["history.csv", "fields/frame-00020-{last}.vtu"])
def test_a_full_disk(ranks, file, tmp_path):
    fault = f"""
import errno, io, pathlib
from strainwave.output import files
class Full(io.FileIO):
    def write(self, data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
plain_open, plain_append = pathlib.Path.open, files.GrowingCsv.append
def full_open(path, *arguments, **options):
    full = str(path).endswith("{file.format(last=ranks - 1)}.part")
    return Full(path, "w") if full else plain_open(path, *arguments, **options)
def full_append(self, rows):
    if self._path.name == "{file}" and self.length > 3000:
        self._file = Full(self._path, "a")
    plain_append(self, rows)
pathlib.Path.open, files.GrowingCsv.append = full_open, full_append
"""
    run = (*SHORT, "--out", tmp_path, "--set=output.checkpoint_every=5")
    result = spawn(*run, ranks=ranks, program=patched(fault))
    assert (result.status, result.err.count("\n")) == (3, 1)
    assert "No space left on device" in result.err
    assert summary(tmp_path)["status"] == "failed"
    assert command(*run, "--resume").status == 0
    assert len(table(tmp_path / "history.csv")["t"]) == summary(tmp_path)["steps"] + 1


@pytest.mark.parametrize("error", ["ZeroDivisionError", "CaseError"])
def test_an_error_on_one_rank_alone(ranks, error, tmp_path):
    # By the fifth step, a direct solver holds factors that only all ranks together can free.
    fault = f"""
from strainwave import CaseError, parallel
from strainwave.stepping.implicit import ImplicitStepper as Stepper
parallel.SECONDS_FOR_OTHER_RANKS, step = 0.5, Stepper.step
def fail(self, level, end):
    if level.step == 5 and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        raise {error}("on one rank")
    return step(self, level, end)
Stepper.step = fail
"""
    direct = "--set=solver.petsc={ksp_type='preonly', pc_type='lu'}"
    result = spawn(*SHORT, "--out", tmp_path, direct, ranks=ranks, program=patched(fault))
    assert result.status != 0
    assert result.err.count("on one rank") == 1
    assert "Traceback" not in result.err


@pytest.mark.slow
def test_a_run_killed_while_compiling_does_not_break_the_next(ranks, tmp_path):
    cache = tmp_path / "cache"
    check = ("check", CASES / "impact.toml")
    for assembler, trace in (("fast", "build-*/kernel.c"), ("dolfinx", "dolfinx/*.c")):
        arguments = (*check, f"--set=solver.assembler={assembler}", "--set=output.probes=")
        options = {"ranks": ranks, "env": {"STRAINWAVE_CACHE": os.fspath(cache)}}
        process = start(*arguments, **options)
        while not list(cache.glob(trace)):
            assert process.poll() is None
            time.sleep(0.002)
        kill(process)
        assert "valid" in succeed(*arguments, **options).out
