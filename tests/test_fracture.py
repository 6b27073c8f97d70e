"""Cracks that start and grow without inertia, against exact strengths and Griffith's criterion."""

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

import strainwave as sw
from helpers import CASES, by_x, case, command, imbalance, series, summary, table, unit_mesh
from strainwave.assembly.assembler import Assembler
from strainwave_forms.models import MODELS
from strainwave_forms.splits import SPLITS

slow = pytest.mark.slow


def bar(pull, material, size=1.0, **tables):
    return sw.Case(
        **{
            "analysis": "quasi-static",
            "mesh": sw.Interval(0, size, 100),
            "material": material,
            "fracture": {"length": 0.05 * size},
            "boundary": {"left": sw.Displacement(0), "right": sw.Displacement(pull)},
            "time": {"end": 1},
            "output": {"reactions": ["right"], "frames": 0, "plots": False},
        }
        | tables
    )


def history(problem, folder):
    sw.run(problem, folder)
    return table(folder / "history.csv")


def strength(stress, toughness, length, limit):
    return stress(brentq(lambda e: stress(e) * e - 3 * toughness / (8 * length), 0, limit))


BARS = {
    "linear": ({"toughness": 0.1}, 1.2, 1, lambda e: e, 9),
    "near the limit": (
        {"beta": 1, "toughness": 0.8},
        1.5,
        1,
        lambda e: e / (1 - e**2) ** 0.5,
        0.9999,
    ),
    "glass": ({"modulus": 7e10, "toughness": 8.0}, 2e-3, 1e-3, lambda e: 7e10 * e, 1),
    "nanometres": (
        {"modulus": 1e-9, "beta": 1, "toughness": 8e-19},
        1.5,
        1e-9,
        lambda e: 1e-9 * e / (1 - e**2) ** 0.5,
        0.9999,
    ),
    "gamma 1": ({"beta": 1, "gamma": 1, "toughness": 0.3}, 1.3, 1, lambda e: e / (1 - e), 0.9999),
    "own law": ({"stress": "strain + strain^3", "toughness": 0.2}, 1.5, 1, lambda e: e + e**3, 9),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (name != "near the limit")) for name in BARS]
)
def test_a_bar_breaks_at_its_strength(name, tmp_path):
    material, strain, size, law, limit = BARS[name]
    result = history(bar(f"{strain * size}*t", material, size), tmp_path)
    exact, force = strength(law, material["toughness"], 0.05 * size, limit), result["R.right"]
    assert force.max() == pytest.approx(exact, rel=0.02)
    assert abs(force[-1]) < 0.01 * exact
    assert summary(tmp_path)["cracks"]["strength"] == pytest.approx([exact] * 2, rel=1e-6)
    # Near the limit the bar stores too little to snap, so the damage spreads before it narrows.
    assert (
        1 < result["fracture"][-1] / material["toughness"] < (1.2 if "beta" in material else 1.15)
    )
    assert (np.diff(result["dissipated"]) > -1e-7 * result["work"][-1]).all()
    assert summary(tmp_path)["cracks"]["jump_loss"] > 0.9 * result["dissipated"][-1]
    assert result["work"][-1] == pytest.approx(np.trapezoid(force, result["U.right"]), rel=0.02)


@slow
@pytest.mark.parametrize(("analysis", "toughness"), [("quasi-static", 10), ("dynamic", 3)])
def test_the_strength_holds_a_hair_from_the_limit(analysis, toughness):
    """Here the stress at a strain e is e / sqrt(1 - e^2), and e is over 0.999."""
    time = {"end": 100} | ({"step": 0.1} if analysis == "dynamic" else {})
    material = {"beta": 1, "toughness": f"{toughness}*(1 + 4*(x - 0.5)^2)"}
    problem = bar("1.2*(t/100)^2", material, analysis=analysis, time=time)
    peak = max(by_x(state.stress)[1][50] for state in sw.simulate(problem))
    assert peak == pytest.approx(3 * toughness / (8 * 0.05), rel=0.02)


@slow
@pytest.mark.parametrize("beta", [300, 600])
def test_one_crack_forms_after_a_step_that_the_sound_bar_cannot_take(beta):
    """Its strength is 7 or 27 times modulus / beta, so steps pass the strain limit."""
    problem = bar("0.3*t", {"modulus": 3000, "beta": beta, "toughness": 0.3}, 10, time={"end": 0.2})
    states = list(sw.simulate(problem))
    exact = strength(lambda e: 3000 * e / (1 - (beta * e) ** 2) ** 0.5, 0.3, 0.5, 0.99999 / beta)
    assert max(s.stress.x.array.mean() for s in states) == pytest.approx(exact, rel=0.02)
    assert 1 < states[-1].fracture / 0.3 < 1.2
    assert states[-1].damage.x.array.min() < 0.02


@slow
@pytest.mark.parametrize(("pull", "band"), [("0.3", "abs(x - 0.5)"), ("0.1*t", "abs(x - 0.55)")])
def test_an_initial_crack_on_a_coarse_base_mesh_is_that_of_the_finest(pull, band, caplog):
    """It is loaded from the start, or it lies between the base mesh's vertices."""
    fracture = {"length": 0.02, "damage": f"{band} < 0.01"}
    adaptive, uniform = (
        sw.solve(bar(pull, {"toughness": 0.01}, fracture=fracture, **mesh))
        for mesh in (
            {"mesh": sw.Interval(0, 1, 10), "adapt": {"levels": 4}},
            {"mesh": sw.Interval(0, 1, 160)},
        )
    )
    assert adaptive.fracture == pytest.approx(uniform.fracture, rel=1e-6)
    assert "lost" not in caplog.text


def test_damage_that_the_vertices_miss_is_reported(caplog):
    fracture = {"length": 0.05, "damage": "(abs(x - 0.2) < 0.02) + (abs(x - 0.705) < 0.002)"}
    next(sw.simulate(bar("0.1*t", {"toughness": 1}, fracture=fracture)))
    assert "lies between the vertices" in caplog.text


@slow
def test_at2_peaks_at_its_uniform_strength(tmp_path):
    problem = bar("1.5*t", {"toughness": 0.1}, fracture={"length": 0.05, "model": "AT2"})
    exact = 9 / 16 * (0.1 / (3 * 0.05)) ** 0.5
    assert history(problem, tmp_path)["R.right"].max() == pytest.approx(exact, rel=0.005)
    assert summary(tmp_path)["cracks"]["strength"] == pytest.approx([exact] * 2, rel=1e-3)


def test_damage_never_heals_and_a_closed_crack_carries_compression():
    material = {"beta": 1, "toughness": "0.1*(1 + abs(x - 0.3))"}
    cycle = "where(t < 0.4, 2.5*t, max(1 - 4*(t - 0.4), -0.9))"
    states = list(sw.simulate(bar(cycle, material, time={"end": 1, "step": 0.025})))
    x, damages = by_x(states[0].damage)[0], np.array([by_x(s.damage)[1] for s in states])
    assert damages.min() == 0 and damages.max() <= 1 and np.diff(damages, axis=0).min() >= 0
    assert x[damages[-1].argmax()] == pytest.approx(0.3, abs=0.02)
    # This is well past the strength in tension.
    assert states[-1].stress.x.array == pytest.approx(-0.9 / 0.19**0.5, rel=1e-5)
    assert (damages[-1] == damages[17]).all()
    assert series(states, "max_strain").max() < 1
    assert imbalance(states) < 1e-12


@slow
def test_a_force_past_the_strength_stops_with_the_cure(tmp_path):
    boundary = {"left": sw.Displacement(0), "right": sw.Traction("t")}
    output = {"frames": 0, "plots": False}
    with pytest.raises(sw.SolveError, match=r"breaks through.*Prescribe a displacement"):
        sw.run(bar(0, {"toughness": 0.1}, boundary=boundary, output=output), tmp_path)
    assert summary(tmp_path)["time"] == pytest.approx(0.75**0.5, rel=1e-3)


@slow
@pytest.mark.parametrize("degree", [1, 2])
def test_a_loose_fragment_wrecks_nothing(degree):
    ring = [[0.3, 0.3], [0.7, 0.35], [0.65, 0.7], [0.3, 0.65], [0.3, 0.3]]
    state = sw.solve(
        sw.Case(
            analysis="quasi-static",
            model="plane-strain",
            mesh=sw.Rectangle((0, 0), (1, 1), 30, degree=degree),
            material={"poisson": 0.3, "beta": 1, "toughness": 0.2},
            fracture={
                "length": 0.07,
                "cracks": [ring[k : k + 2] for k in range(4)],
                "split": "none",
            },
            boundary={"bottom": sw.Displacement([0, 0]), "top": sw.Displacement([0, "0.1*t"])},
            time={"end": 1, "step": 0.5},
        )
    )
    x = state.stress.function_space.tabulate_dof_coordinates()[:, :2]
    stress = np.abs(state.stress.x.array.reshape(len(x), -1)).max(axis=1)
    assert stress[np.abs(x - 0.5).max(axis=1) < 0.1].max() < 1e-5 * stress.max()
    assert np.abs(state.u.x.array).max() == pytest.approx(0.1, rel=0.01)


def opening(**changes):
    """The strip in mode I. Its grips also make J = t * toughness."""
    lift = "sqrt(gc*t - (gc*t/2)^2)/sqrt(0.7/0.52)"
    grips = {"top": {"displacement": [0, lift]}, "bottom": {"displacement": [0, f"-{lift}"]}}
    return {"model": "plane-strain", "material__poisson": 0.3, "boundary": grips} | changes


@slow
@pytest.mark.parametrize(
    "changes",
    [{}, opening(), {"mesh__cells": [48, 16], "adapt": {"levels": 2}}],
    ids=["shear", "mode I", "adaptive"],
)
def test_the_strip_meets_griffiths_criterion(changes, tmp_path, caplog):
    result = history(case("growing-crack", **changes), tmp_path)
    ahead, energy = table(tmp_path / "probes.csv")["ahead.damage"], result["fracture"]
    assert result["t"][9] == pytest.approx(0.9)
    assert ahead[9] == 0 and energy[9] - energy[0] < 0.1 * 0.4
    force = np.abs(result["R.top_y" if "model" in changes else "R.top"])
    assert force[-1] < 0.02 * force.max()
    assert 0.95 < (energy[-1] - energy[0]) / (4 * 0.4) < 1.2
    assert result["dissipated"].min() > -1e-3 * result["work"][-1]
    assert "adapt" not in changes or result["cells"].max() < 0.7 * 2 * 192 * 64
    assert not caplog.text


@slow
def test_the_threshold_tends_to_one_with_refinement():
    def runs(per_length, t):
        """Whether the crack goes on for half the strip's height under the grips of this time."""
        cells = [round(3.6 * per_length / 0.12), round(1.2 * per_length / 0.12)]
        lift = "0.6*sqrt(gc*t/0.6 - (gc*t/1.2)^2)"
        problem = case(
            "growing-crack",
            mesh={"rectangle": [[0, -0.6], [3.6, 0.6]], "cells": cells},
            fracture__cracks=[[[0, 0], [1.2, 0]]],
            boundary={"top": {"displacement": lift}, "bottom": {"displacement": f"-{lift}"}},
            parameters__gc=0.2,
            time={"end": t, "step": t},
        )
        first, last = sw.simulate(problem)
        return last.fracture - first.fracture > 0.6 * 0.2

    for per_length, (stands, goes) in {2: (1.12, 1.26), 4: (1.05, 1.14), 8: (1.0, 1.08)}.items():
        assert (runs(per_length, stands), runs(per_length, goes)) == (False, True), per_length


@slow
def test_miehes_peak_in_tension_on_a_coarse_mesh(tmp_path):
    steps = {"time__step": 0.02, "boundary__top__displacement": [0, "0.0065*t^0.3"]}
    result = history(case("miehe-tension", mesh__cells=12, **steps), tmp_path)
    assert result["R.top_y"].max() == pytest.approx(0.701, rel=0.05)
    assert result["R.top_y"][-1] < 0.02


@slow
def test_miehes_crack_curves_in_shear_on_a_coarse_mesh():
    coarse = {"fracture__length": 0.04, "mesh__cells": 14, "adapt__levels": 2}
    state = sw.solve(case("miehe-shear", time={"end": 1.2, "step": 0.05}, **coarse))
    x, y = state.damage.function_space.tabulate_dof_coordinates()[state.damage.x.array > 0.95, :2].T
    assert y.max() < 0.55 and y.min() < 0.2
    assert 0.6 < x[y.argmin()] < 0.95


@slow
@pytest.mark.parametrize("split", ["volumetric", "spectral"])
def test_a_crack_grows_in_3d(split, tmp_path):
    problem = sw.Case(
        analysis="quasi-static",
        model="3d",
        mesh=sw.Box((0, -0.5, 0), (1, 0.5, 0.125), (16, 16, 2), shape="hexahedron"),
        material={"poisson": 0.2, "toughness": 0.05},
        fracture={"length": 0.125, "split": split, "damage": "x < 0.33 and abs(y - 0.03) < 0.04"},
        boundary={"bottom": sw.Displacement(0), "top": sw.Displacement([0, "0.7*t", 0])},
        time={"end": 1, "step": 0.125},
        output={"reactions": ["top"], "frames": 3, "probes": {"far": [0.9, 0.03, 0.06]}},
    )
    result = history(problem, tmp_path)
    assert table(tmp_path / "probes.csv")["far.damage"][[1, -1]] == pytest.approx([0, 1], abs=0.1)
    assert result["R.top_y"][-1] < 0.1 * result["R.top_y"].max()
    assert (tmp_path / "figures" / "crack-growth.png").exists()


@slow
@pytest.mark.parametrize(("name", "shape"), [("plane-strain", "triangle"), ("3d", "tetrahedron")])
def test_the_spectral_split_keeps_the_negative_principal_strains(name, shape):
    assembler, random = Assembler(unit_mesh(shape, 1)), np.random.default_rng(0)
    dim, x = len(MODELS[name].axes), ufl.SpatialCoordinate(assembler.mesh)
    model, gradient = MODELS[name](x, {"poisson": 0.25}), assembler.constant(np.zeros((dim, dim)))
    strain = model.measures(gradient, x)
    closed = ufl.inner(SPLITS["spectral"](model, strain), strain)
    evaluate = assembler.values([closed], np.full((1, dim), 0.2))
    for _ in range(200):
        axes = np.linalg.qr(random.normal(size=(dim, dim)))[0]
        principal = random.choice([-1, 0, 1, *random.normal(size=2)], dim)
        gradient.value = axes * principal @ axes.T
        exact = 0.4 * min(principal.sum(), 0) ** 2 + 0.8 * (np.minimum(principal, 0) ** 2).sum()
        assert evaluate()[0, 0, 0] == pytest.approx(exact, abs=1e-6)


@slow
@pytest.mark.parametrize(("split", "squeeze"), [("volumetric", [1, 1, 1]), ("spectral", [1, 0, 0])])
def test_compression_breaks_nothing(split, squeeze):
    def state(sign):
        motion = [f"{sign * share}*t*{axis}" for share, axis in zip(squeeze, "xyz", strict=True)]
        return sw.solve(
            sw.Case(
                analysis="quasi-static",
                model="3d",
                mesh=sw.Box((0, 0, 0), (1, 1, 1), 2, shape="hexahedron"),
                material={"poisson": 0.2, "toughness": 0.05},
                fracture={"length": 1, "split": split},
                boundary={"all": sw.Displacement(motion)},
                time={"end": 1, "step": 1},
            )
        )

    assert state(-1).fracture == 0 and state(1).damage.x.array.min() > 0.9


def test_check_gives_the_strength_and_warns_of_a_coarse_mesh(caplog):
    result = command("check", CASES / "growing-crack.toml", "--set=mesh.cells=[30, 10]")
    exact = strength(lambda e: e / (1 - e**2) ** 0.5, 0.4, 0.12, 0.999)
    assert f"{exact:.4g}" in result.out
    assert "0.6 cells; the mesh raises the toughness by about 6" in result.out
    assert "fracture.length: is not resolved" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material__toughness": None}, "material.toughness: is required"),
        ({"fracture": None}, "toughness: has no effect without"),
        ({"material__toughness": "x - 1"}, "toughness: must be positive"),
        (
            {"analysis": "static", "time": None, "boundary": {"top": {"displacement": 0}}},
            "quasi-static",
        ),
        ({"analysis": "dynamic", "time__scheme": "hht"}, "cannot grow cracks"),
        ({"time__scheme": "explicit"}, "time.scheme: has no effect"),
        ({"initial__velocity": 1}, "initial.velocity: has no effect"),
        ({"fracture__split": "spectral"}, "all shear"),
        ({"fracture__cracks": [[[7, 0], [8, 0]]]}, "outside the mesh"),
        ({"fracture__cracks": [[[1, 0], [1, 0]]]}, "starts and ends"),
        ({"fracture__cracks": [[0, 0], [1, 0]]}, "even for one"),
        ({"fracture__damage": 1.5}, "between 0 and 1"),
        ({"fracture__length": 0}, "must be positive"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(sw.CaseError, match=words):
        next(sw.simulate(case("growing-crack", mesh__cells=[12, 4], **changes)))


def test_a_quasi_static_bar_follows_its_law(tmp_path):
    boundary = {"left": sw.Displacement(0), "right": sw.Velocity("0.99*2*pi*cos(2*pi*t)")}
    result = history(
        bar(0, {"beta": 1}, fracture=None, boundary=boundary, time={"end": 5}), tmp_path
    )
    strain = 0.99 * np.sin(2 * np.pi * result["t"])
    assert result["R.right"] == pytest.approx(strain / (1 - strain**2) ** 0.5, abs=1e-5)
    assert result["R.right"].max() == pytest.approx(7.018, rel=0.05)
    assert result["work"] == pytest.approx(1 - (1 - strain**2) ** 0.5, abs=1e-7)
    assert not result["kinetic"].any() and not result["dissipated"].any()


@slow
def test_quasi_static_refinement_ignores_the_density():
    def cells(density):
        load = {"body": "max(t - 0.5, 0)*exp(-400*(x - 0.5)^2)"}
        tables = {"mesh": sw.Interval(0, 1, 4), "adapt": {"levels": 6}, "load": load}
        return sw.solve(bar("min(t, 0.1)", {"density": density}, fracture=None, **tables)).cells

    assert cells(1e-6) == cells(1e6) > 4
