"""A mesh with mid-side nodes gets degree 2, but what began at degree 1 goes on at that."""

import shutil

import pytest

import strainwave as sw
from exact_statics import quarter
from helpers import DATA, command, summary, table
from static_runs import FAULTS, run_stored
from strainwave.case.load import variant

BEAM = FAULTS / "second-order.toml"
EXPLICIT = {"analysis": "dynamic", "time.end": 0.01, "time.scheme": "explicit"}
LINEAR_TIP = -2.36
"""The beam's deflection at degree 1."""


@pytest.mark.parametrize("changes", [{}, pytest.param({"adapt.levels": 1}, marks=pytest.mark.slow)])
def test_six_node_triangles_are_quadratic(changes, tmp_path, caplog):
    result = run_stored("second-order", tmp_path, caplog, changes)
    assert (result.status, result.err) == (0, "")
    assert table(tmp_path / "probes.csv")["tip.u_y"] == pytest.approx(-4.02, abs=0.04)


def test_the_degree_is_chosen_anew_for_each_case():
    beam = sw.load_case(BEAM)
    assert variant(beam, {"mesh.degree": 1}).mesh.degree == 1
    assert variant(beam, EXPLICIT).mesh.degree == 1
    explicit = {"end": 1, "scheme": "explicit"}
    assert sw.Case(mesh=beam.mesh, time=explicit).mesh.degree == 1
    assert beam.mesh.degree == 2
    curved = {"dolfinx": quarter("quadrilateral", 2, (2, 2), lambda _: 2)["dolfinx"]}
    assert sw.Case(mesh=curved, time=explicit).mesh.degree == 2


@pytest.mark.slow
def test_the_explicit_scheme_keeps_degree_1_and_says_so(tmp_path, caplog):
    result = run_stored("second-order", tmp_path, caplog, EXPLICIT)
    assert (result.status, summary(tmp_path)["case"]["mesh"]["degree"]) == (0, 1)
    assert "mid-side nodes are unused" in result.err
    assert sw.load_case(BEAM, {"analysis": "dynamic", "time.end": 0.01}).mesh.degree == 2


@pytest.fixture
def stored(tmp_path):
    """Never regenerate this fixture: release 1.1.0 wrote it."""
    return shutil.copytree(DATA / "second-order-1.1", tmp_path / "stored")


def test_a_run_that_began_at_degree_1_resumes_at_that(stored, caplog):
    arguments = "--out", stored / "run", "--resume", "--set=time.end=2"
    result = command("run", stored / "case.toml", *arguments)
    assert (result.status, "began at degree 1" in caplog.text) == (0, True)
    probes = table(stored / "run" / "probes.csv")
    assert probes["t"].tolist() == [0, 0.5, 1, 1.5, 2]
    assert probes["tip.u_y"] == pytest.approx(LINEAR_TIP * probes["t"], rel=0.01)


@pytest.mark.slow
def test_so_does_a_sweep_with_all_its_members(stored):
    (stored / "sweep" / "run-000" / "summary.json").unlink()
    beam, over = sw.load_case(stored / "case.toml"), {"material.modulus": [1000, 2000]}
    rows = sw.sweep(beam, over, stored / "sweep", jobs=1)
    assert [row["tip.u_y"] for row in rows] == pytest.approx([LINEAR_TIP, LINEAR_TIP / 2], rel=0.01)
    rows = sw.sweep(beam, over, stored / "sweep", jobs=1, overwrite=True)
    assert [row["tip.u_y"] for row in rows] == pytest.approx([-4.02, -2.01], rel=0.01)
