"""Pairs of features that can be wrong in silence, through the command line.

The cases are in data/faults/physics. Each has its right values on a line `# Right:`.
"""

import re

import numpy as np
import pytest
from scipy.linalg import sqrtm

from helpers import DATA, on_ranks, settings, summary, table

CASES = DATA / "faults" / "physics"
slow = pytest.mark.slow


class Run:
    """Keywords are dotted keys to change, with __ for the dots."""

    def __init__(self, folder, name, ranks=1, **changes):
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        self.path, self.folder = CASES / f"{name}.toml", folder
        arguments = ["run", self.path, "--out", folder, "--overwrite"]
        arguments += settings({"output.plots": "false", "output.frames": 0} | changes)
        result = on_ranks(ranks, *arguments)
        self.status, self.err = result.status, result.err

    def __getitem__(self, column):
        assert self.status == 0, self.err
        paths = (self.folder / name for name in ("history.csv", "probes.csv"))
        return next(
            t[column] for t in map(table, filter(lambda p: p.exists(), paths)) if column in t
        )

    def assert_right(self):
        line = re.search(r"# Right: (.*)", self.path.read_text())[1]
        expected = re.findall(r"([\w.]+) = ([-\d.e]+) ± ([-\d.e]*\d)", line)
        assert expected
        for column, value, margin in expected:
            assert self[column][-1] == pytest.approx(float(value), abs=float(margin)), column


def cases(*rows):
    """Rows of a case's name and its changes. Those with changes are slow tests."""
    return [
        pytest.param(name, changes, id=f"{name}{changes or ''}", marks=[slow] * bool(changes))
        for name, changes in rows
    ]


@pytest.mark.parametrize(
    ("name", "changes"),
    cases(
        ("axis-explicit", {}),
        ("axis-explicit", {"mesh__degree": 3}),
        (
            "axis-explicit",
            {"mesh__rectangle": [[1e-7, 0], [1, 1]], "output__probes__p": [0.1, 0.6]},
        ),
        ("axis-rounded", {}),
        ("axis-rounded", {"mesh__rectangle": [[-3e-6, 0], [1, 1]], "mesh__degree": 2}),
        ("jump-explicit", {}),
        ("jump-explicit", {"mesh__degree": 3, "material__modulus": "where(y <= 0.999999, 1, 100)"}),
        ("jump-explicit", {"material__modulus": "", "material__stress": "(1 + 99*(y > 1))*strain"}),
        ("jump-explicit", {"material__modulus": "50.5 + 49.5*tanh(1e6*(y - 1))"}),
        ("jump-explicit", {"material__viscosity": 1e-4}),
        ("spectral-plane-stress", {}),
        ("damaged-plane-stress", {}),
        ("damaged-plane-stress", {"ranks": 2, "mesh__degree": 2}),
        ("own-law-fibre", {}),
        ("own-law-fibre", {"material__modulus": 7}),
        ("incident-fibres", {}),
        ("incident-fibres", {"time__scheme": "explicit"}),
        ("stiff-drag", {}),
        ("stiff-drag", {"time__scheme": "hht"}),
        ("creep-first-step", {}),
        ("creep-first-step", {"time__step": ""}),
        ("creep-first-step", {"boundary__right__traction": "t > 0.33"}),
        ("creep-pulse", {}),
        ("creep-pulse", {"time__step": "", "ranks": 2}),
        ("creep-pulse", {"boundary__right__traction": "exp(-pi*((t - 0.45)/0.001)^2)"}),
        ("creep-pulse", {"boundary__right__traction": "1000*(t > 0.45)*(t < 0.450001)"}),
        ("corner-reactions", {}),
        ("corner-reactions", {"ranks": 2, "mesh__degree": 2, "material__beta": 1e-3}),
        ("crack-on-held-edge", {}),
        ("crack-on-held-edge", {"fracture__cracks": [[[0, 1], [1, 1]]], "ranks": 2}),
        ("crack-on-held-edge", {"fracture__cracks": [[[1, 0], [0, 0]]], "mesh__degree": 2}),
        ("crack-at-grip", {"fracture__intact": ["left"]}),
    ),
)
def test_a_case_gives_its_right_values(name, changes, tmp_path):
    run = Run(tmp_path, name, **changes)
    run.assert_right()
    assert run.err == ""


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("lopsided-law", 0, "the sign is lost"),
        ("closed-crack", 0, "faces overlap"),
        ("crack-at-grip", 0, 'add "left" to fracture.intact'),
        ("force-on-fragment", 3, "nothing then balances its load"),
        ("endless-explicit", 2, "the limit is 1e+08"),
    ],
)
def test_a_case_says_what_is_wrong(name, status, words, tmp_path):
    run = Run(tmp_path, name)
    assert (run.status, run.err.count(words)) == (status, 1)


@pytest.mark.parametrize(
    ("name", "changes"),
    cases(
        ("lopsided-law", {"material__stress": "strain + 3*strain*abs(strain)"}),
        ("lopsided-law", {"material__stress": "strain + strain^1.5"}),
        ("closed-crack", {"boundary__top__traction": [0, 1]}),
        ("closed-crack", {"boundary__top": "", "boundary__right__traction": [-1, 0]}),
        ("crack-at-grip", {"fracture__intact": []}),
        (
            "force-on-fragment",
            {"boundary__right": "{displacement = 't'}", "load__body": "1e-5*(x > 0.6)"},
        ),
    ),
)
def test_its_sound_twin_is_quiet(name, changes, tmp_path):
    run = Run(tmp_path, name, **changes)
    assert (run.status, run.err) == (0, "")


@slow
@pytest.mark.parametrize("sign", [1, -1])
def test_faces_are_compared_on_an_adaptive_mesh(sign, tmp_path):
    load = {"boundary__top__traction": [0, f"{sign}*(1 + x/10)"], "mesh__cells": 20}
    run = Run(tmp_path, "closed-crack", adapt__levels=3, mesh__degree=1, **load)
    assert ("faces overlap" in run.err, run.status) == (sign < 0, 0)


@slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_half_of_a_closed_crack_overlaps_its_mirror_image(ranks, tmp_path):
    half = {
        "mesh": "{rectangle = [[0, 0], [5, 5]], cells = 20, degree = 2}",
        "boundary__bottom__where": "x > 1",
    }
    assert "faces overlap" in Run(tmp_path, "closed-crack", ranks, **half).err
    assert Run(tmp_path, "closed-crack", ranks, **half, boundary__top__traction=[0, 1]).err == ""


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"boundary__right__traction": 1e-7},
        {"material__viscosity": 1},
        {
            "boundary__right__traction": 1e-7,
            "analysis": "dynamic",
            "initial__displacement": "static",
        },
    ],
)
def test_any_force_on_a_fragment_stops_the_run(changes, tmp_path):
    run = Run(tmp_path, "force-on-fragment", **changes)
    assert (run.status, "nothing then balances" in run.err) == (3, True)


def test_damage_on_a_held_edge_alone_is_no_crack(tmp_path):
    run = Run(tmp_path, "crack-on-held-edge", fracture__cracks="", fracture__damage="y < 1e-9")
    assert "still carries load" in run.err


def test_a_rounded_axis_has_the_hoop_strain_of_an_exact_one(tmp_path):
    run = Run(tmp_path, "axis-rounded", output__probes__p=[0, 0.5])
    assert run["p.strain_zz"] == pytest.approx(-0.1, rel=1e-5)


@slow
def test_a_true_pinhole_is_no_axis(tmp_path):
    pinhole = {"mesh__rectangle": [[1e-3, 0], [1, 1]], "output__probes__p": [1e-3, 0.5]}
    assert Run(tmp_path, "axis-rounded", **pinhole)["p.u_x"] < -1e-4


@pytest.mark.parametrize("scheme", ["stable", pytest.param("hht", marks=slow)])
@pytest.mark.parametrize(
    "start", [0, pytest.param(0.2, marks=slow), pytest.param(0.213, marks=slow)]
)
def test_the_stress_under_a_sudden_load_does_not_flip(scheme, start, tmp_path):
    load = {"boundary__right__traction": f"-(t > {start})"} if start else {}
    run = Run(tmp_path, "viscous-sudden-load", time__scheme=scheme, **load)
    later = run["t"] > start + 0.05
    age = run["t"][later] - start
    # Half a cell from the load, the exact stress falls short by this much, until waves return.
    exact = 1 - 0.01 * np.exp(-age / 0.5) / np.sqrt(np.pi * 0.5 * age)
    assert -run["p.stress"][later][:5] == pytest.approx(exact[:5], abs=0.008)
    assert run["p.stress"][later][1:] == pytest.approx(-1, abs=0.03)


@slow
@pytest.mark.parametrize("viscosity", [0.02, 1])
def test_the_stress_does_not_flip_in_steps_longer_than_the_waves(viscosity, tmp_path):
    light = {"material__density": 1e-6, "time__step": 0.1, "material__viscosity": viscosity}
    run = Run(tmp_path, "viscous-sudden-load", **light)
    assert run["p.stress"][1:] == pytest.approx(-1, abs=0.01)
    assert run["p.stress"][-3:] == pytest.approx(-1, abs=1e-3)


@slow
@pytest.mark.parametrize("stop", [0.2, 0.205, 0.21])
def test_the_stress_does_not_flip_when_an_end_stops(stop, tmp_path):
    run = Run(
        tmp_path, "viscous-sudden-load", boundary__right=f"{{displacement = 'min(t, {stop})'}}"
    )
    assert (np.diff(run["p.stress"][run["t"] > stop + 0.03]) > -0.02).all()


def test_drag_takes_the_energy_of_a_body_that_it_stops_at_once(tmp_path):
    run = Run(tmp_path, "stiff-drag")
    assert run["dissipated"][-1] - run["numerical"][-1] == pytest.approx(0.5, rel=0.03)
    assert run["p.v"][1:] == pytest.approx(0, abs=0.011)


def test_a_creeping_bar_carries_its_load_from_the_first_row(tmp_path):
    assert Run(tmp_path, "creep-first-step")["R.left"] == pytest.approx(-np.ones(11))


@slow
def test_a_nonlinear_bar_takes_the_work_of_a_sudden_load(tmp_path):
    run = Run(tmp_path, "creep-first-step", material__beta=2)
    strain, stored = 5**-0.5, (1 - 5**-0.5) / 4
    assert run["work"][-1] == pytest.approx(strain, rel=1e-3)
    assert run["dissipated"][-1] == pytest.approx(strain - stored, rel=1e-3)


@slow
def test_a_part_with_no_viscosity_is_strained_from_the_start(tmp_path):
    changes = {"material__viscosity": "x < 0.5", "boundary__right__traction": 1, "time__step": ""}
    run = Run(tmp_path, "creep-pulse", **changes)
    assert run["p.u"] == pytest.approx(1 - np.exp(-run["t"]) / 2, abs=1e-4)
    assert run["p.u"][0] == pytest.approx(0.5)


@slow
def test_damage_remembers_a_peak_between_two_steps(tmp_path):
    spike = {"boundary__right__displacement": "0.6*max(1 - 100*abs(t - 0.45), 0)"}
    run = Run(tmp_path, "crack-at-grip", time__step=0.1, fracture__intact=["left"], **spike)
    assert run["fracture"][-1] > 0.01


@slow
def test_reactions_at_corners_are_exact_in_bending(tmp_path):
    held = dict.fromkeys(("top", "bottom", "left", "right"), "['x*y', '-x^2/2']")
    changes = {f"boundary__{name}__displacement": value for name, value in held.items()}
    run = Run(tmp_path, "corner-reactions", mesh__degree=2, **changes)
    found = [run[name][0] for name in ("R.left_x", "R.left_y", "R.top_x", "R.top_y")]
    assert found == pytest.approx([-0.5, 0, 0, 0], abs=1e-9)


@slow
def test_a_wave_comes_into_oblique_fibres_in_3d(tmp_path):
    """Once the front has passed, the traction is the impedance times the velocity."""
    fibre, velocity = np.array([1, 1, 2]) / 6**0.5, np.array([0.02, 0.1, -0.05])
    run = Run(
        tmp_path,
        "incident-fibres",
        model="3d",
        mesh="{box = [[0, 0, 0], [1, 900, 900]], cells = [30, 2, 2], shape = 'hexahedron'}",
        material__fibre__direction=fibre.tolist(),
        boundary__left__incident=[f"{part}*sin(pi*min(t, 1)/2)^2" for part in velocity],
        output__probes__p=[0, 450, 450],
        time__step=0.005,
    )
    acoustic = np.diag([1.2, 0.4, 0.4]) + 10 * fibre[0] ** 2 * np.outer(fibre, fibre)
    assert [run[f"p.v_{axis}"][-1] for axis in "xyz"] == pytest.approx(velocity, abs=1e-3)
    traction = [run[f"p.stress_x{axis}"][-1] for axis in "xyz"]
    assert traction == pytest.approx(-sqrtm(acoustic) @ velocity, abs=2e-3)


@slow
@pytest.mark.parametrize("scheme", ["stable", "explicit"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_damaged_end_absorbs(scheme, sign, tmp_path):
    """The bar is softer in tension alone."""
    run = Run(
        tmp_path,
        "stiff-drag",
        mesh__cells=100,
        material="{toughness = 1000}",
        fracture="{length = 0.1, damage = 0.5}",
        initial="",
        boundary=f"{{left.velocity = '{sign}*tanh(5*t)^2', right.absorbing = true}}",
        time=f"{{end = 4, scheme = '{scheme}'}}",
    )
    assert run["p.stress"][-1] == pytest.approx(-1 if sign > 0 else 0.5, rel=0.01)


def test_max_strain_covers_every_reported_point(tmp_path):
    line = "{start = [0, 0], end = [1, 0], points = 11}"
    bent = {"boundary__right__displacement": [0, 0.1], "output__lines__edge": line}
    run = Run(tmp_path, "own-law-fibre", mesh__degree=2, **bent)
    largest = table(tmp_path / "lines.csv")["strain"].max()
    assert summary(tmp_path)["max_strain"] == run["max_strain"][0] >= largest
