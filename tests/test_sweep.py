"""Sweeps: their table, their failures, and stopping them."""

import csv
import os
import shutil
import signal
import time

import h5py
import numpy as np
import pytest

import strainwave as sw
from helpers import (
    CASES,
    DATA,
    case,
    children,
    command,
    finish,
    spawn,
    start,
    summary,
    table,
    wait_for_rows,
)
from strainwave.studies import workers

slow = pytest.mark.slow
SMALL = [CASES / "impact.toml", "--set=mesh.cells=40", "--set=output.frames=0"]
NO_PLOTS = "--set=output.plots=false"


def rows(folder):
    return list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))


def test_the_table_equals_the_single_runs_and_a_failure_stops_nothing(tmp_path):
    over = "--over", "material.beta=[0.5,-1,8]", "--over", "boundary.right.velocity=[0.3,'-t']"
    result = command("sweep", *SMALL, *over, "--out", tmp_path)
    found = rows(tmp_path)
    assert result.status == 3 and "3 of 6 cases failed" in result.err
    assert [row["status"] for row in found] == ["done"] * 2 + ["failed"] * 3 + ["done"]
    assert "must be 0" in found[2]["error"] and "strain limit" in found[4]["error"]
    assert (found[1]["boundary.right.velocity"], found[4]["stored"]) == ("'-t", "")
    changes = {"mesh__cells": 40, "material__beta": 0.5, "boundary__right__velocity": 0.3}
    sw.run(case("impact", **changes), tmp_path / "single")
    single = table(tmp_path / "single" / "history.csv") | table(tmp_path / "single" / "probes.csv")
    assert {name: float(found[0][name]) for name in single} == {n: c[-1] for n, c in single.items()}
    assert len(list(tmp_path.glob("figures/*.png"))) == 3


@slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_continues(stop, tmp_path):
    sweep = "sweep", *SMALL, NO_PLOTS, "--over=mesh.cells=[40,2500,50]", "--jobs=1", "--out"
    process, history = start(*sweep, tmp_path), tmp_path / "run-001" / "history.csv"
    while not (history.exists() and history.stat().st_size > 5000):
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(stop)
    stopped = finish(process)
    assert stopped.status == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in stopped.err
    assert summary(tmp_path / "run-001")["status"] == "interrupted"
    first = (tmp_path / "run-000" / "summary.json").stat().st_mtime_ns
    assert command(*sweep, tmp_path).status == 0
    assert [float(row["t"]) for row in rows(tmp_path)] == [0.471691] * 3
    assert (tmp_path / "run-000" / "summary.json").stat().st_mtime_ns == first
    other = command(*sweep, tmp_path, "--set=material.beta=0.5")
    assert other.status == 2 and "--overwrite" in other.err


@slow
@pytest.mark.parametrize(
    ("stop", "status", "words"),
    [(signal.SIGKILL, "failed", "was killed"), (signal.SIGTERM, "interrupted", "")],
)
def test_a_stopped_worker_loses_only_its_own_case(stop, status, words, tmp_path):
    sweep = "sweep", *SMALL, NO_PLOTS, "--over=mesh.cells=[2500,40]", "--jobs=1", "--out", tmp_path
    process = start(*sweep)
    wait_for_rows(process, tmp_path / "run-000", 1)
    (worker,) = children(process.pid)
    os.kill(int(worker), stop)
    assert "Traceback" not in finish(process).err
    assert [row["status"] for row in rows(tmp_path)] == [status, "done"]
    assert words in rows(tmp_path)[0]["error"]


def test_workers_do_not_hear_of_the_launcher(monkeypatch):
    launcher = ["SLURM_JOB_ID", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "PMI_FD", "PMIX_RANK"]
    for name in [*launcher, "OF_THE_USER"]:
        monkeypatch.setenv(name, "1")
    monkeypatch.setattr(workers.subprocess, "Popen", lambda *_, env, **__: env)
    assert workers._started().keys() & {*launcher, "OF_THE_USER"} == {"OF_THE_USER"}


@pytest.fixture
def old_sweep(tmp_path, monkeypatch):
    """The command that continues a sweep of release 1.1.0, in a copy of its folder."""
    shutil.copytree(DATA / "sweep-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return "sweep", "case.toml", "--over=material.modulus=[2,4]", "--out=sweep", "--jobs=1"


def test_a_sweep_of_release_1_1_0_keeps_its_finished_case_and_resumes(old_sweep, tmp_path):
    kept = {path: path.read_bytes() for path in tmp_path.glob("sweep/run-000/*.*")}
    begun = (tmp_path / "sweep/run-001/history.csv").read_text()
    result = command(*old_sweep)
    assert result.status == 0 and "run-000" not in result.out
    assert kept == {path: path.read_bytes() for path in kept}
    assert (tmp_path / "sweep/run-001/history.csv").read_text().startswith(begun)
    assert [float(row["R.right"]) for row in rows(tmp_path / "sweep")] == pytest.approx([0.1, 0.2])


def test_a_changed_include_is_noticed_by_a_sweep_and_by_a_resumed_run(old_sweep, tmp_path):
    (tmp_path / "nodes.inp").write_text("*NODE\n1, 0, 0\n2, 4, 0\n3, 4, 1\n4, 0, 1\n")
    refused = command(*old_sweep)
    assert refused.status == 2 and "another mesh" in refused.err and "--overwrite" in refused.err
    resumed = command("run", "sweep/run-001/case.toml", "--out=sweep/run-001", "--resume")
    assert resumed.status == 2 and "the content of mesh.file has changed" in resumed.err


@slow
def test_changed_hdf5_data_are_noticed_and_overwrite_takes_them(old_sweep, tmp_path):
    (tmp_path / "plate.xdmf").write_text(
        '<Xdmf Version="3.0"><Domain><Grid Name="plate"><Geometry GeometryType="XY">'
        '<DataItem Dimensions="4 2" Format="HDF">plate.h5:/points</DataItem></Geometry>'
        '<Topology TopologyType="Triangle"><DataItem Dimensions="2 3" Format="XML">'
        "0 1 2 0 2 3</DataItem></Topology></Grid></Domain></Xdmf>"
    )

    def sweep(length, *flags):
        with h5py.File("plate.h5", "w") as file:
            file["points"] = np.array([[0, 0], [length, 0], [length, 1], [0, 1.0]])
        held = '--set=boundary={all={displacement="t*x"}}', "--set=output.reactions="
        return command(*old_sweep, "--set=mesh.file=plate.xdmf", *held, "--out=new", *flags)

    assert sweep(2).status == 0
    assert sweep(2).out.startswith("Done")
    assert "another mesh" in sweep(3).err
    assert sweep(3, "--overwrite").status == 0
    assert [float(row["stored"]) for row in rows(tmp_path / "new")] == pytest.approx([3, 6])


@slow
def test_a_value_may_replace_the_only_formula_that_uses_a_parameter(old_sweep, tmp_path):
    text = (tmp_path / "case.toml").read_text()
    formulas = 'parameters = { a = 1, b = "3*a" }\nmaterial.modulus = "b"\n'
    (tmp_path / "case.toml").write_text(text + formulas)
    assert command(*old_sweep, "--out=new").status == 0
    assert [float(row["R.right"]) for row in rows(tmp_path / "new")] == pytest.approx([0.1, 0.2])
    assert command("run", "new/run-000/case.toml", "--out=new/run-000", "--resume").status == 0
    idle = command(*old_sweep, "--over=parameters.a=[1,2]", "--out=idle")
    assert idle.status == 2 and "parameters.a: has no effect" in idle.err


@slow
def test_ranks_share_the_cases(tmp_path):
    sweep = "sweep", *SMALL, NO_PLOTS, "--over=time.scheme=[stable,explicit,nonsense]", "--out"
    assert (
        spawn(*sweep, tmp_path / "ranks", ranks=2).status
        == command(*sweep, tmp_path / "jobs").status
        == 3
    )
    assert rows(tmp_path / "ranks") == rows(tmp_path / "jobs")
    assert summary(tmp_path / "ranks" / "run-001")["ranks"] == 1


@slow
def test_from_python_with_functions_and_derived_parameters(tmp_path):
    bar = sw.Case(
        analysis="static",
        parameters={"a": 1, "b": "2*a"},
        mesh=sw.Interval(0, 1, 4),
        material=sw.Material(stress=lambda strain: 4 * strain),
        boundary={"left": sw.Displacement(0), "right": sw.Traction("b")},
        output={"probes": {"end": 1}, "frames": 0},
    )
    found = sw.sweep(bar, {"parameters.a": range(1, 4)}, tmp_path, quiet=True)
    assert [row["end.u"] for row in found] == pytest.approx([0.5, 1, 1.5])
    laws = [lambda strain: strain, lambda strain: 2 * strain]
    found = sw.sweep(bar, {"material.stress": laws}, tmp_path / "laws", quiet=True)
    assert [row["end.u"] for row in found] == pytest.approx([2, 1])
    assert [row["material.stress"] for row in found] == laws
    with pytest.raises(sw.CaseError, match="give a dict"):
        sw.sweep(bar, ["material.beta"], tmp_path / "list")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--over=material.bta=[1,2]"], "Did you mean 'beta'"),
        (["--over=parameters.k=[1,2]"], "no such parameter"),
        (["--over=material.beta=1"], "give a list"),
        (["--over=material.beta=[]"], "give a list"),
        (["--over=material.beta=[1]"] * 2, "given twice"),
        (["--over=material.beta=[1]", "--jobs=0"], "--jobs"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(arguments, words, tmp_path):
    result = command("sweep", *SMALL, *arguments, "--out", tmp_path / "out")
    assert result.status == 2 and words in result.err
    assert not (tmp_path / "out").exists()
