"""The `case` of a run's summary makes that case again."""

import contextlib
import json

from mpi4py import MPI

import pytest

import strainwave as sw
from helpers import CASES, DATA, TEMPLATES, case, summary, table, unit_mesh
from strainwave.mesh.build import build_domain
from strainwave.output.describe import describe

SHIPPED = sorted([*TEMPLATES.glob("*.toml"), *CASES.glob("*.toml")])
BAR = {"mesh": sw.Interval(0, 1, 4), "time": {"end": 1}}


def described(given):
    """As a summary has it. A small mesh serves for the fingerprints."""
    domain = build_domain(sw.Interval(0, 1, 2), MPI.COMM_SELF)
    return json.loads(json.dumps(describe(given, domain)))


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_every_shipped_case_comes_back(path):
    given = sw.load_case(path)
    with contextlib.chdir(given.mesh.file.parent if given.mesh.file else path.parent):
        assert described(sw.Case(**described(given))) == described(given)


@pytest.mark.parametrize(
    "tables",
    [
        {"material": {"modulus": 2, "soft": {"modulus": 1}, "same": {"modulus": 2}}},
        {"material": {"beta": 1, "rubber": {"stress": "strain + strain^3"}}},
        {"time": {"end": 1, "step": 0.1, "scheme": "hht"}},
        {"adapt": {"levels": 1, "strategy": "uniform"}},
        {"boundary": {"left": [{"traction": 1, "where": "x < 1"}, {"absorbing": True}]}},
    ],
)
def test_groups_and_keys_that_depend_on_others_come_back(tables):
    given = sw.Case(**BAR | tables)
    assert described(sw.Case(**described(given))) == described(given)


@pytest.mark.parametrize("tolerance", [{}, {"tolerance": 0.01}])
def test_cracks_keep_their_own_default_tolerance(tolerance):
    cracks = {"fracture": {"length": 0.1}, "material": {"toughness": 1}}
    given = sw.Case(**BAR, **cracks, adapt={"levels": 1} | tolerance)
    assert sw.Case(**described(given)).adapt.given("tolerance") == [*tolerance]


def test_it_gives_the_same_run(tmp_path):
    first = sw.run(case("impact", time__end=0.02), tmp_path / "first")
    sw.run(sw.Case(**first["case"]), tmp_path / "again")
    histories = [(tmp_path / name / "history.csv").read_text() for name in ("first", "again")]
    assert histories[0] == histories[1]


@pytest.mark.parametrize("name", ["format-1", "format-2", "folder-2"])
def test_summaries_of_earlier_releases_come_back(name):
    again = sw.Case(**summary(DATA / name)["case"])
    assert described(again) == described(sw.load_case(DATA / name / "case.toml"))


def test_a_mesh_file_is_found_in_the_working_folder_or_asked_for():
    folder = DATA / "second-order-1.1"
    stored = summary(folder / "run")["case"]
    with contextlib.chdir(folder):
        state = sw.solve(sw.Case(**stored))
    assert state.stored == pytest.approx(table(folder / "run" / "history.csv")["stored"][-1])
    with pytest.raises(sw.CaseError, match=r"^mesh.file: .*second-order.msh.* Put the file's path"):
        sw.Case(**stored)
    stored["mesh"]["file"] = folder / "second-order.msh"
    assert sw.Case(**stored).mesh.degree == 1


@pytest.mark.parametrize("key", ["material.modulus", "mesh.dolfinx"])
def test_pythons_objects_are_asked_for(key):
    tables = {
        "material.modulus": {"material": {"modulus": lambda x, t: 1 + x[0]}},
        "mesh.dolfinx": {"mesh": {"dolfinx": unit_mesh("interval", 4)}},
    }
    with pytest.raises(sw.CaseError, match=rf"^{key}: was an object of Python's"):
        sw.Case(**described(sw.Case(**BAR | tables[key])))
