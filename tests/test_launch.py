"""A launcher that does not match the MPI library is named, and sound launches are let through."""

import gc
import shutil
import signal
import sys
from pathlib import Path

from mpi4py import MPI

import pytest

from helpers import CASES, ROOT, command, finish, spawn, start, summary, wait_for_rows
from strainwave import environment

ALONE = "each believes that it is alone"
CHECK = ("check", CASES / "impact.toml")
BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "32", "SLURM_PROCID": "0"}
STEP = BATCH | {"SLURM_STEP_NUM_TASKS": "4"}
OPEN_MPI = shutil.which("mpirun.openmpi")
needs_foreign_open_mpi = pytest.mark.skipif(
    not OPEN_MPI or MPI.get_vendor()[0] == "Open MPI",
    reason="needs Debian's openmpi-bin beside a DOLFINx that is built on MPICH",
)


def check_with(variables, monkeypatch):
    """MPI has started in this process, alone, so it does not see these variables."""
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    return command(*CHECK)


@pytest.mark.parametrize(
    "variables",
    [
        {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"},
        {"PMI_RANK": "0", "PMI_SIZE": "4"},
        STEP,
    ],
    ids=["Open MPI", "MPICH", "srun"],
)
def test_a_mismatched_launch_is_refused(variables, monkeypatch):
    result = check_with(variables, monkeypatch)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert f"started 4 processes, but {ALONE}" in result.err


@pytest.mark.parametrize(
    "variables",
    [
        BATCH,
        BATCH | {"SLURM_STEP_NUM_TASKS": "1"},
        STEP | {"SLURM_PTY_PORT": "1"},
        STEP | {"PMI_RANK": "0", "PMI_SIZE": "1"},
        STEP | {"SLURM_PROCID": "2", "STRAINWAVE_INDEPENDENT": "1"},
    ],
    ids=["batch script", "one task", "srun's shell", "mpirun -n 1 through srun", "task farm"],
)
def test_a_process_that_is_meant_to_be_alone_runs(variables, monkeypatch):
    result = check_with(variables, monkeypatch)
    assert (result.status, result.err, "valid" in result.out) == (0, "", True)


def test_the_example_says_so_and_writes_nothing(tmp_path):
    result = spawn(env=STEP, program=[ROOT / "scripts" / "run_example.py"], cwd=tmp_path)
    assert (result.status, result.err.count(ALONE)) == (2, 1)
    assert not list(tmp_path.iterdir())


def test_a_program_is_warned_once():
    program = "import strainwave as sw; sw.solve, sw.simulate, sw.run"
    result = spawn(program=("-c", program), env=STEP)
    assert (result.status, result.err.count(ALONE)) == (0, 1)


def test_mpich_outlives_open_mpis_variables_to_say_so():
    if not Path(sys.prefix, "bin", "mpichversion").exists():
        pytest.skip("this environment does not bring an MPICH of its own")
    variables = {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"}
    result = spawn(*CHECK, env=variables | {"PMIX_NAMESPACE": "1", "PMIX_RANK": "0"})
    assert (result.status, result.err.count(ALONE)) == (2, 1)


def test_other_processes_than_the_first_stay_quiet(monkeypatch, caplog):
    monkeypatch.setattr(environment, "SECONDS_FOR_FIRST_PROCESS", 0)
    monkeypatch.delitem(sys.modules, "strainwave.parallel", raising=False)  # As in a new process.
    result = check_with(STEP | {"SLURM_PROCID": "3"}, monkeypatch)
    environment.warn_of_mismatched_launch.__wrapped__()
    assert (result.status, result.err, caplog.text) == (2, "", "")


@needs_foreign_open_mpi
def test_open_mpis_own_launcher_is_found_out():
    result = spawn(*CHECK, launcher=[OPEN_MPI, "-n", "2"])
    assert (result.status, result.err.count(ALONE), result.err.count("\n")) == (2, 1, 1)


@pytest.mark.slow
@needs_foreign_open_mpi
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_run_saves_before_open_mpi_kills_it(number, tmp_path):
    run = ("run", CASES / "impact.toml", "--out", tmp_path, "--set=time.end=1000")
    process = start(*run, launcher=[OPEN_MPI, "-n", "1"])
    wait_for_rows(process, tmp_path, 5)
    process.send_signal(number)
    finish(process)
    assert summary(tmp_path)["status"] == "interrupted"
    assert list(tmp_path.glob("checkpoints/*/state.json"))


def test_a_later_command_does_not_keep_the_meshes_of_an_earlier_one():
    command("check", CASES / "impact.toml")
    frozen = gc.get_freeze_count()
    command("check", CASES / "impact.toml")
    assert gc.get_freeze_count() <= frozen
