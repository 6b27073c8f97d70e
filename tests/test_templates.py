"""Every template runs without a warning, and those with a known answer give it."""

import contextlib

import numpy as np
import pytest

import strainwave as sw
from helpers import ROOT, TEMPLATES, command, summary, table

STRAINS = {"pulse": 0.89, "impact": 0.787, "layered": 0.00423, "own-law": 0.645, "crack": 0.99}
STRAINS |= {"notch": 0.9999, "paper-1": 3.14, "paper-2": 3.156}
SOLIDS = {"opening-crack": 0.959, "plate-hole": 0.00445, "fibre-notch": 0.983, "impact-3d": 0.470}
SOLIDS |= {"notched-plate": 0.885, "branching": 3.2e-4}
NAMES = sorted(path.stem for path in TEMPLATES.glob("*.toml"))


def run_template(name, folder, changes):
    sw.run(sw.load_case(TEMPLATES / f"{name}.toml", {"output.plots": False} | changes), folder)
    return table(folder / "history.csv")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in (*SOLIDS, "own-law", "notch")))
        for name in NAMES
    ],
)
def test_every_template_runs(name, tmp_path, caplog):
    with contextlib.chdir(tmp_path):
        assert command("new", name).status == 0
        plots = str(name in SOLIDS).lower()
        assert command("run", f"{name}.toml", f"--set=output.plots={plots}").status == 0
    strain = summary(tmp_path / f"{name}-run")["max_strain"]
    assert strain == pytest.approx((STRAINS | SOLIDS)[name], rel=0.01)
    assert [r.message for r in caplog.records if r.name.startswith("strainwave")] == []


@pytest.mark.parametrize("name", NAMES)
def test_every_template_is_a_valid_case_and_is_in_the_tutorial(name, tmp_path):
    assert command("new", name, "--out", tmp_path / "case.toml").status == 0
    assert sw.load_case(tmp_path / "case.toml").output.plots
    assert f"`{name}`" in (ROOT / "docs" / "tutorial.md").read_text()


@pytest.mark.slow
def test_the_linear_plate_has_howlands_stress_at_its_hole(tmp_path):
    """Howland's series (1930) gives 4.32 for a hole of half the strip's width."""
    history = run_template("plate-hole", tmp_path, {"material.beta": 0})
    assert table(tmp_path / "probes.csv")["edge.stress_xx"] / 100e6 == pytest.approx(4.32, rel=0.01)
    assert history["R.ligament_x"] == pytest.approx(-100e6 * 0.02)


@pytest.mark.slow
def test_the_opening_crack_releases_the_energy_stored_ahead_of_it(tmp_path):
    history = run_template("opening-crack", tmp_path, {})
    poisson, opening = 0.3, 0.3
    measure = opening * np.sqrt((1 - poisson) / ((1 + poisson) * (1 - 2 * poisson)))
    assert history["J.tip"] == pytest.approx(2 * (1 - np.sqrt(1 - measure**2)), rel=0.005)
