"""A run that is stopped in any way continues to the uninterrupted run's result."""

import itertools
import random
import shutil
import signal
import time

import pytest

import strainwave as sw
from helpers import (
    CASES,
    DATA,
    TEMPLATES,
    assert_same_tables,
    case,
    command,
    kill,
    settings,
    spawn,
    start,
    succeed,
    summary,
    table,
    wait_for_rows,
)
from strainwave.output.vtk import read_series
from strainwave.stepping.explicit import ExplicitStepper
from strainwave.stepping.quasistatic import QuasiStaticStepper

COMMON = {"output.plots": "false", "output.checkpoint_every": 7, "output.frames": 9}
RUNS = {
    "1D": [CASES / "impact.toml", *settings(COMMON | {"mesh.cells": 150, "mesh.degree": 3})],
    "2D": [TEMPLATES / "crack.toml", *settings(COMMON | {"mesh.cells": 8, "time.end": 1.8})],
}
KILLED_WHILE_SAVING = """
import os, sys
from strainwave.cli import main
from mpi4py import MPI
from strainwave.output import checkpoint
write, calls = checkpoint._write, []
def write_or_die(*arguments):
    calls.append(write(*arguments))
    if len(calls) == 12:
        os.kill(os.getpid(), 9)
checkpoint._write = write_or_die
sys.exit(main())
"""


def frame_times(folder):
    return [t for t, path in read_series(folder / "fields.pvd") if path.exists()]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "1D")) for name in RUNS]
)
def test_kills_at_random_moments_and_changing_ranks(name, tmp_path):
    whole, broken, chance = tmp_path / "whole", tmp_path / "broken", random.Random(1)
    assert command("run", *RUNS[name], "--out", whole).status == 0
    steps, run = summary(whole)["steps"], ("run", *RUNS[name], "--out", broken)
    for ranks, flags, fraction in ((2, [], 0.25), (1, ["--resume"], 0.5)):
        process = start(*run, *flags, ranks=ranks)
        wait_for_rows(process, broken, steps * chance.uniform(fraction - 0.1, fraction))
        time.sleep(chance.uniform(0, 0.01))
        kill(process)
    assert spawn(*run, "--resume", program=("-c", KILLED_WHILE_SAVING)).status == -signal.SIGKILL
    assert list(broken.glob("checkpoints/*/*.part"))
    succeed(*run, "--resume", ranks=2)
    assert_same_tables(whole, broken, 1e-6, [path.name for path in whole.glob("*.csv")])
    assert frame_times(broken) == pytest.approx(frame_times(whole))
    assert len(list(broken.glob("checkpoints/*"))) == 2


def short_run(folder, end=0.2, resume=False, **changes):
    changes = {"mesh__cells": 40, "time__step": 0.01, "output__checkpoint_every": 5} | changes
    return sw.run(case("impact", time__end=end, **changes), folder, resume=resume)


@pytest.mark.parametrize("scheme", ["stable", "hht"])
def test_a_finished_run_can_be_extended(scheme, tmp_path):
    changes = {"time__scheme": scheme, "boundary__right__velocity": 0.3}
    short_run(tmp_path / "whole", 0.4, output__frames=5, **changes)
    short_run(tmp_path / "parts", 0.2, output__frames=5, **changes)
    short_run(tmp_path / "parts", 0.4, resume=True, output__frames=5, **changes)
    assert_same_tables(tmp_path / "whole", tmp_path / "parts", 1e-12)
    assert frame_times(tmp_path / "parts") == pytest.approx([0.05 * n for n in range(9)])


INTERRUPTED = {
    "a quasi-static change of mesh": (
        (QuasiStaticStepper, "adopt", 1),
        {
            "analysis": "quasi-static",
            "adapt": {"levels": 3},
            "load": {"body": "exp(-100*(x - 0.5)^2)*min(4*t, 1)"},
            "boundary": {"all": {"displacement": 0}},
            "time": {"end": 1, "step": 0.25},
        },
    ),
    "an explicit incident wave": (
        (ExplicitStepper, "step", 4),
        {
            "material": {"beta": 1},
            "boundary": {"left": {"absorbing": True, "incident": "0.5*sin(3*t)^2"}},
            "time": {"end": 1, "scheme": "explicit"},
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", INTERRUPTED)
def test_a_signal_at_an_awkward_moment(name, tmp_path, monkeypatch):
    (owner, method, at_call), tables = INTERRUPTED[name]
    problem = sw.Case(mesh=sw.Interval(0, 1, 4), output={"plots": False, "frames": 0}, **tables)
    sw.run(problem, tmp_path / "whole")
    plain, calls = getattr(owner, method), itertools.count(1)

    def signalled(*arguments):
        if next(calls) == at_call:
            signal.raise_signal(signal.SIGUSR1)
        return plain(*arguments)

    monkeypatch.setattr(owner, method, signalled)
    assert sw.run(problem, tmp_path / "parts")["status"] == "interrupted"
    sw.run(problem, tmp_path / "parts", resume=True)
    assert_same_tables(tmp_path / "whole", tmp_path / "parts", 1e-10, ["history.csv"])


def test_changed_physics_is_refused_by_name(tmp_path):
    short_run(tmp_path)
    with pytest.raises(sw.CaseError, match=r"material\.beta was 1\.0 and is now 0\.5"):
        short_run(tmp_path, resume=True, material__beta=0.5)
    with pytest.raises(sw.CaseError, match=r"already reached t = 0\.2"):
        short_run(tmp_path, 0.1, resume=True)
    assert summary(tmp_path)["status"] == "done"


def test_changed_files_and_python_functions_are_refused(tmp_path):
    def run(signal, scale, resume):
        (tmp_path / "pull.csv").write_text(f"0,0\n1,{signal}\n")
        drive = {"velocity": {"file": tmp_path / "pull.csv"}}
        changes = {"boundary__right": drive, "load__body": lambda x, t: scale * x[0]}
        return short_run(tmp_path / "run", resume=resume, **changes)

    run(1, 2, resume=False)
    assert run(1, 2, resume=True)["status"] == "done"
    with pytest.raises(sw.CaseError, match=r"content of boundary\.right\.velocity has changed"):
        run(3, 2, resume=True)
    with pytest.raises(sw.CaseError, match=r"content of load\.body has changed"):
        run(1, 3, resume=True)


@pytest.mark.parametrize("name", ["part-0.npz", "state.json"])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(name, tmp_path, caplog):
    def damage(checkpoint):
        content = bytearray((checkpoint / name).read_bytes())
        content[
            content.index(b"u.npy" if "npz" in name else b'"t": ') + (300 if "npz" in name else 5)
        ] ^= 1
        (checkpoint / name).write_bytes(content)

    short_run(tmp_path / "whole", 0.3)
    short_run(folder := tmp_path / "damaged")
    damage(max(folder.glob("checkpoints/*")))
    short_run(folder, 0.3, resume=True)
    assert "Resuming from step-000000015" in caplog.text
    assert_same_tables(tmp_path / "whole", folder, 1e-12)
    for checkpoint in folder.glob("checkpoints/*"):
        damage(checkpoint)
    with pytest.raises(sw.CaseError, match="--overwrite"):
        short_run(folder, 0.3, resume=True)
    assert table(folder / "history.csv")["t"][-1] == 0.3


def test_a_finished_run_without_a_checkpoint_is_not_started_again(tmp_path):
    short_run(tmp_path, output__checkpoint_every=0)
    with pytest.raises(sw.CaseError, match="finished run with no checkpoint"):
        short_run(tmp_path, 0.1, resume=True)
    assert summary(tmp_path)["time"] == 0.2


def test_there_must_be_a_run_to_resume(tmp_path):
    with pytest.raises(sw.CaseError, match="holds no strainwave run"):
        short_run(tmp_path / "typo", resume=True)


def test_a_run_folder_of_format_1_opens_whole(tmp_path):
    """Never regenerate this fixture: it stands for what users have stored."""
    folder = shutil.copytree(DATA / "format-1", tmp_path / "run")
    before = table(folder / "history.csv")
    assert command("plot", folder).status == 0
    result = command("run", folder / "case.toml", "--out", folder, "--resume", "--set=time.end=0.2")
    assert (result.status, result.err) == (0, "")
    after = table(folder / "history.csv")
    assert list(after) == list(before)
    assert all((after[name][: len(before[name])] == before[name]).all() for name in before)
    assert after["work"][-1] == pytest.approx(0.2 * 1.272, rel=0.05)
    assert frame_times(folder) == pytest.approx([0, 0.1, 0.2])


def test_a_checkpoint_of_format_2_opens_whole(tmp_path):
    """Never regenerate this fixture either."""
    folder = shutil.copytree(DATA / "format-2", tmp_path / "run")
    before = table(folder / "history.csv")
    result = command("run", folder / "case.toml", "--out", folder, "--resume", "--set=time.end=0.2")
    assert (result.status, result.err) == (0, "")
    after = table(folder / "history.csv")
    assert all((after[name][: len(before[name])] == before[name]).all() for name in before)
    assert after["work"][-1] == pytest.approx(0.2 * 1.272, rel=0.05)
    balance = after["kinetic"] + after["stored"] + after["dissipated"] - after["work"]
    assert balance == pytest.approx(balance[0], abs=1e-9)


@pytest.mark.slow
def test_a_run_folder_of_format_2_opens_whole(tmp_path):
    """Its crack is growing, on an adapted mesh. Never regenerate it."""
    folder = shutil.copytree(DATA / "folder-2", tmp_path / "run")
    assert command("plot", folder).status == 0
    assert (folder / "figures" / "fields.png").exists()
    run = "run", folder / "case.toml", "--set=time.end=0.3", "--out"
    for result in (command(*run, folder, "--resume"), command(*run, tmp_path / "whole")):
        assert (result.status, result.err) == (0, "")
    assert_same_tables(tmp_path / "whole", folder, 1e-3, ["history.csv"])
    assert frame_times(folder) == pytest.approx([0, 0.2, 0.3])


@pytest.mark.slow
def test_creep_resumes_from_just_after_a_kink(tmp_path):
    def creep(end):
        return sw.Case(
            analysis="quasi-static",
            mesh=sw.Interval(0, 1, 4),
            material={"viscosity": 1},
            boundary={"left": sw.Displacement(0), "right": sw.Displacement("min(t, 0.1)")},
            time={"end": end, "step": 0.05},
            output={"checkpoint_every": 1, "plots": False, "reactions": ["right"]},
        )

    sw.run(creep(0.15), tmp_path)
    sw.run(creep(0.3), tmp_path, resume=True)
    assert table(tmp_path / "history.csv")["R.right"][3:] == pytest.approx([0.1] * 4)
