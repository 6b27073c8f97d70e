"""Laws whose stress is bounded. A moved boundary always has an equilibrium."""

import numpy as np
import pytest

import strainwave as sw
from helpers import settings, succeed, table
from solids import recorded
from static_runs import FAULTS, NO_PICTURES, run_stored

BOUNDS = {
    "strain/sqrt(1 + strain^2)": 1,
    "tanh(strain)": 1,
    "strain/(1 + abs(strain))": 1,
    "atan(strain)": np.pi / 2,
    "1 - exp(-strain)": 1,
    "strain/(1 + abs(strain)^8)^(1/8)": 1,
}


def test_a_crack_with_a_bounded_stress_finds_its_equilibrium(tmp_path, caplog):
    result = run_stored("bounded-stress", tmp_path, caplog)
    assert (result.status, result.err) == (0, "")
    assert table(tmp_path / "history.csv")["R.top"] == pytest.approx(1.04, abs=0.05)


@pytest.mark.slow
def test_it_does_on_two_ranks_too(tmp_path):
    succeed(
        "run", FAULTS / "bounded-stress.toml", "--out", tmp_path, *settings(NO_PICTURES), ranks=2
    )
    assert table(tmp_path / "history.csv")["R.top"] == pytest.approx(1.04, abs=0.05)


@pytest.mark.slow
def test_a_bar_with_a_bounded_stress_breaks(tmp_path, caplog):
    assert run_stored("tanh-fracture", tmp_path, caplog).status == 0
    history = table(tmp_path / "history.csv")
    assert history["R.right"][-1] == pytest.approx(0, abs=0.001)
    assert history["fracture"][-1] == pytest.approx(0.33, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("law", BOUNDS)
def test_a_ligament_that_is_pulled_far_carries_its_limit_load(law, tmp_path, caplog):
    """That is the largest stress times its length of 1, and a mesh adds about a cell to that."""
    changes = {"material": f'{{ stress = "{law}" }}'}
    changes |= {"boundary.top.displacement": 50, "boundary.bottom.displacement": -50}
    assert run_stored("bounded-stress", tmp_path, caplog, changes).status == 0
    history = table(tmp_path / "history.csv")
    assert 1 <= history["R.top"][0] / BOUNDS[law] < 1.07
    assert history["newton"][0] < 50


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 0.2])
def test_a_notched_solid_is_pulled_far_and_pushed_back(step, tmp_path):
    """An elastic body has no memory, and this law is the same in compression."""
    columns = recorded(
        tmp_path,
        model="plane-strain",
        analysis="quasi-static",
        mesh=sw.Rectangle([0, -1], [2, 1], 8, crack=[[0, 0], [1, 0]], degree=2),
        material={"stress": "tanh(strain)", "poisson": 0.3},
        boundary={"bottom": sw.Displacement(0), "top": sw.Displacement([0, "min(8*t, 24 - 16*t)"])},
        time={"end": 2, "step": step},
        output={"reactions": ["top"]},
    )
    assert columns["t"] == pytest.approx(np.arange(0, 2.01, step))
    assert columns["R.top_y"][-1] == pytest.approx(-columns["R.top_y"].max(), rel=1e-6)


@pytest.mark.slow
def test_a_load_beyond_the_bound_has_no_equilibrium():
    bar = sw.Case(
        analysis="static",
        mesh=sw.Interval(0, 1, 4),
        material={"stress": "tanh(strain)"},
        boundary={"left": sw.Displacement(0), "right": sw.Traction(1.25)},
    )
    with pytest.raises(sw.SolveError, match=r"beyond (79\.9|80\.0)% of the load"):
        sw.solve(bar)
