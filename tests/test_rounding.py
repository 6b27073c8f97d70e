"""A solve that rounding has spoilt says so, and one that it has not stays quiet."""

import pytest

from helpers import table
from static_runs import run_stored

SLOWLY = {"analysis": "quasi-static", "time": "{ end = 1, step = 0.25 }"}


@pytest.fixture
def run(tmp_path, caplog):
    def result_and_last_row(name, changes=()):
        result = run_stored(name, tmp_path, caplog, changes)
        paths = [tmp_path / "history.csv", tmp_path / "probes.csv"]
        tables = [table(path) for path in paths if path.exists() and result.status == 0]
        return result, {key: column[-1] for columns in tables for key, column in columns.items()}

    return result_and_last_row


def assert_right_or_told(result, error):
    """Errors between the two bounds may go either way."""
    if "round" in result.err:
        assert error is None or error > 1e-6
    else:
        assert (result.status, result.err) == (0, "")
        assert error < 2e-4


def beam(length):
    """Its tip deflects by 4, and by 2.4 / length^2 more in shear."""
    return {
        "mesh.rectangle": f"[[0, 0], [{length}, 1]]",
        "material.modulus": length**3,
        "output.probes.tip": f"[{length}, 0.5]",
    }


def test_a_slender_beam_warns_and_a_thicker_one_is_right(run):
    result, _ = run("slender-beam")
    assert "rounding has spoilt" in result.err
    assert "thicker" in result.err
    # The first solve of this one loses digits too, but Newton's further steps refine it.
    result, last = run("slender-beam", beam(4000))
    assert result.err == ""
    assert last["tip.u_y"] == pytest.approx(4, rel=1e-5)


def test_a_sharp_law_at_its_limit_warns_and_a_lower_load_is_right(run):
    result, _ = run("large-gamma")
    assert "rounding has spoilt" in result.err
    assert "Lower the load" in result.err
    result, last = run("large-gamma", {"boundary.right.traction": 5})
    assert result.err == ""
    assert last["R.left"] == pytest.approx(-5, rel=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        SLOWLY | {"boundary.right.traction": "16*t"},
        {"analysis": "dynamic", "initial.displacement": "static", "time.end": 1e-20},
    ],
)
def test_load_steps_and_preloads_warn_too_but_once(changes, run):
    assert run("large-gamma", changes)[0].err.count("rounding has spoilt") == 1


@pytest.mark.slow
@pytest.mark.parametrize("slowly", [False, True])
@pytest.mark.parametrize("length", [1000, 3000, 5000, 10_000, 30_000, 100_000])
def test_beams_on_both_sides_of_the_line(length, slowly, run):
    steps = SLOWLY | {"boundary.right.traction": '[0, "t"]'} if slowly else {}
    result, last = run("slender-beam", beam(length) | steps)
    assert_right_or_told(result, abs(last["tip.u_y"] / 4 - 1) if last else None)


SHARP = [(2, 1e3), (2, 1e4), (2, 1e6), (5, 50), (5, 200), (10, 10), (10, 16), (10, 100), (30, 2.5)]
UNLIKE = [1e6, 1e10, 1e12, 1e14, 1e20]


@pytest.mark.slow
@pytest.mark.parametrize("slowly", [False, True])
@pytest.mark.parametrize(
    ("changes", "load"),
    [
        *(({"material.gamma": gamma}, load) for gamma, load in SHARP),
        *(({"material": f'{{ modulus = "1 + {ratio}*(x > 0.5)" }}'}, 1.1) for ratio in UNLIKE),
        *(({"material": "{}", "boundary.left.displacement": u}, 1.1) for u in (1e8, 1e13)),
    ],
)
def test_bars_on_both_sides_of_the_line(changes, load, slowly, run):
    loading = {"boundary.right.traction": f"{load}*t" if slowly else load}
    probes = {f"output.probes.p{cell}": cell / 10 + 0.05 for cell in range(10)}
    result, last = run("large-gamma", changes | loading | probes | (SLOWLY if slowly else {}))
    errors = [abs(value / load - 1) for name, value in last.items() if name.endswith(".stress")]
    assert_right_or_told(result, max(errors, default=None))
