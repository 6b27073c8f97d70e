"""Sweeps: their table, their failures, and stopping them."""

import csv
import signal
import time

import pytest

import strainwave as sw
from helpers import CASES, case, command, finish, spawn, start, summary, table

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
    assert finish(process).status == (130 if stop == signal.SIGINT else -stop)
    assert summary(tmp_path / "run-001")["status"] == "interrupted"
    first = (tmp_path / "run-000" / "summary.json").stat().st_mtime_ns
    assert command(*sweep, tmp_path).status == 0
    assert [float(row["t"]) for row in rows(tmp_path)] == [0.471691] * 3
    assert (tmp_path / "run-000" / "summary.json").stat().st_mtime_ns == first
    other = command(*sweep, tmp_path, "--set=material.beta=0.5")
    assert other.status == 2 and "--overwrite" in other.err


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
