"""A run with no inertia knows how wrong it is: its estimate against exact errors."""

import itertools
import re

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh

import strainwave as sw
from exact_statics import beam, hole, true_error, tube
from helpers import case, settings, succeed, summary, table
from solids import MODELS, SHAPES, block, dim_of
from static_runs import FAULTS, NO_PICTURES, run_stored
from strainwave.simulation import Simulation

CANTILEVER = FAULTS / "cantilever.toml"
STEEL = {"model": "plane-strain", "material": {"poisson": 0.3}}


def judged(problem, caplog):
    """The estimate, whether the run warns, and the displacement."""
    caplog.clear()
    with Simulation(problem, MPI.COMM_SELF) as simulation:
        for _ in simulation.levels():
            pass
        return simulation.estimate_error(), bool(caplog.text), simulation.problem.u


def static(**tables):
    return sw.Case(analysis="static", **tables)


def test_a_locked_cantilever_warns_and_its_cure_works(tmp_path, caplog):
    result = run_stored("cantilever", tmp_path, caplog)
    # Under a load, the error's share of the energy is that of the deflection, which should be 1.
    true = np.sqrt(1 + table(tmp_path / "probes.csv")["tip.u_y"][0])
    assert summary(tmp_path)["estimated_error"] == pytest.approx(true, rel=0.02)
    assert "Estimated error in the energy norm: 79." in result.out
    (degree,) = re.findall(r"too coarse.*Set mesh.degree = (\d)", result.err)

    cured = run_stored("cantilever", tmp_path, caplog, {"mesh.degree": degree})
    assert (cured.status, cured.err) == (0, "")
    assert table(tmp_path / "probes.csv")["tip.u_y"] == pytest.approx(-1, abs=0.05)


def test_python_warns_once_and_a_dynamic_run_estimates_nothing(tmp_path, caplog):
    sw.solve(sw.load_case(CANTILEVER))
    slowly = {"analysis": "quasi-static", "time": {"end": 1, "step": 0.25}}
    list(sw.simulate(sw.load_case(CANTILEVER, slowly)))
    assert caplog.text.count("too coarse") == 2
    assert "estimated_error" not in sw.run(case("pulse", time__end=0.01), tmp_path)


def test_a_body_that_ends_unloaded_is_judged_at_its_peak(caplog):
    changes = {"analysis": "quasi-static", "time": {"end": 1, "step": 0.25}}
    changes["boundary.right.traction"] = [0, "sin(pi*t)"]
    estimate, _, _ = judged(sw.load_case(CANTILEVER, changes), caplog)
    assert estimate < 1e-3
    assert re.search(r"at t = 0.5 is (79|80)%", caplog.text)


def check_against_truth(benchmark, caplog):
    estimate, warns, u = judged(benchmark.case, caplog)
    true = true_error(benchmark, u)
    assert warns or true < 0.25
    assert not warns or true > 0.05
    return true, estimate


@pytest.mark.parametrize(
    ("problem", "arguments"),
    [
        (beam, ("plane-stress", "triangle", 1, 0.3, (80, 8))),
        (beam, ("plane-stress", "triangle", 2, 0.3, (20, 2))),
        # One cell thick and locked, with a smooth stress: an average of that would see nothing.
        (beam, ("plane-strain", "quadrilateral", 1, 0.499, (40, 1))),
        (tube, ("axisymmetric", "triangle", 1, 0.45, (8, 8))),
    ],
)
def test_the_estimate_is_near_the_true_error(problem, arguments, caplog):
    true, estimate = check_against_truth(problem(*arguments), caplog)
    assert estimate == pytest.approx(true, rel=0.1)


def benchmarks(model, *element):
    """Those of the table in docs/accuracy.md."""
    finer = [] if model == "3d" else [(16, 16), (32, 32)]
    for cells in [(1, 2), (1, 8), (2, 2), (2, 4), (4, 4), (4, 8), (8, 2), (8, 8), *finer]:
        yield tube(model, *element, cells)
        if model != "axisymmetric":
            yield hole(model, *element, cells)
    for cells in [(1, 4), (1, 16), (2, 16)]:
        yield tube(model, *element, cells, outer=1.1)
    if model == "axisymmetric":
        return
    for cells in [(1, 1), (2, 1), (5, 1), (10, 1), (40, 1), (10, 2), (20, 2), (4, 8), (40, 4)]:
        yield beam(model, *element, cells)
        yield beam(model, *element, cells, driven=True)
    for cells in [(1, 1), (2, 1), (4, 1), (4, 4), (10, 1), (20, 2), (100, 2)]:
        yield beam(model, *element, cells, length=100)


POISSONS = dict.fromkeys(MODELS, (0.3, 0.45, 0.499)) | {"plane-stress": [0.3], "3d": [0.3, 0.499]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "shape", "degree", "poisson"),
    [
        (model, *element)
        for model in MODELS
        for element in itertools.product(SHAPES[dim_of(model)], [1, 2], POISSONS[model])
    ],
)
def test_no_coarse_run_is_silent_and_no_fine_one_warns(
    model, shape, degree, poisson, caplog, record_property
):
    meshes = benchmarks(model, shape, degree, poisson)
    pairs = [check_against_truth(benchmark, caplog) for benchmark in meshes]
    record_property("true_and_estimated", np.array(pairs).tolist())
    ratios = [estimate / true for true, estimate in pairs if 1e-3 < true < 0.5]
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("poisson", [0.49, 0.499])
def test_the_cure_for_locking_works(poisson, caplog):
    _, warns, _ = judged(tube("axisymmetric", "quadrilateral", 1, poisson, (16, 4)).case, caplog)
    (degree,) = re.findall(r"degree 1 lock.*Set mesh.degree = (\d)", caplog.text)
    cured = tube("axisymmetric", "quadrilateral", int(degree), poisson, (16, 4))
    assert warns
    assert check_against_truth(cured, caplog)[0] < 0.05


def test_a_nonlinear_bar_has_the_error_of_its_tangent(caplog):
    """Its stress is 3 (1 - x), and each cell has the stress of its middle."""
    bar = static(
        mesh=sw.Interval(0, 1, 40),
        material={"beta": 1},
        boundary={"left": sw.Displacement(0)},
        load={"body": 3},
    )
    x = (np.arange(4000) + 0.5) / 4000
    exact, computed = 3 * (1 - x), 3 * (1 - (np.floor(40 * x) + 0.5) / 40)
    strain, computed_strain = (stress / np.hypot(1, stress) for stress in (exact, computed))
    true = np.sqrt((exact - computed) @ (strain - computed_strain) / (exact @ strain))
    assert judged(bar, caplog)[0] == pytest.approx(true, rel=0.02)


FIBRE = {"direction": [1, 0], "modulus": 5}
UNIFORM = {
    "own law": {"stress": "tanh(strain)"},
    "layers": {"modulus": "1 + 1000*(x > 0.5)", "poisson": 0},
    "fibres": {"fibre": FIBRE, "beta": 1},
    "viscous": {"viscosity": 0.5, "beta": 1},
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "layers")) for n in UNIFORM]
)
def test_a_uniform_stress_has_no_error(name, caplog):
    plate = sw.Case(
        model="plane-stress",
        analysis="quasi-static",
        mesh=sw.Rectangle([0, 0], [1, 1], 8, shape="quadrilateral"),
        material={"poisson": 0.3} | UNIFORM[name],
        boundary={
            "left": sw.Displacement([0, "free"]),
            "bottom": sw.Displacement(["free", 0]),
            "right": sw.Traction(["0.5*t", 0]),
        },
        time={"end": 1, "step": 0.5},
    )
    assert judged(plate, caplog)[:2] == (pytest.approx(0, abs=1e-6), False)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "degree"), [*itertools.product(MODELS, [1, 2, 3])])
def test_a_uniform_pressure_has_no_error_in_any_model(model, degree, caplog):
    dim = dim_of(model)
    boundary = {"top": sw.Pressure(0.1), "right": sw.Pressure(0.1)}
    rollers = ["bottom"] if model == "axisymmetric" else ["left", "bottom", "back"][:dim]
    for side in rollers:
        axis = ["left", "bottom", "back"].index(side)
        boundary[side] = sw.Displacement([0 if n == axis else "free" for n in range(dim)])
    boundary.setdefault("left", sw.Pressure(0.1))
    body = static(
        model=model,
        mesh=block(model, 2, degree=degree),
        material={"poisson": 0.3, "beta": 1},
        boundary=boundary,
    )
    assert judged(body, caplog)[:2] == (pytest.approx(0, abs=1e-6), False)


@pytest.mark.parametrize("displacement", [[0, 0], [0.3, 0.1], ["-0.1*y", "0.1*x"]])
def test_a_rigid_motion_has_no_error(displacement, caplog):
    changes = {"boundary": {"left": {"displacement": displacement}}}
    assert judged(sw.load_case(CANTILEVER, changes), caplog)[:2] == (
        pytest.approx(0, abs=1e-3),
        False,
    )


def tagged_square(cells, inside):
    square = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    return square, mesh.locate_entities(square, 2, inside)


def l_shape():
    square, kept = tagged_square(32, lambda x: (x[0] < 0.501) | (x[1] < 0.501))
    body = mesh.create_submesh(square, 2, kept)[0]
    return {"mesh": {"dolfinx": body}, "boundary": {"top": FIXED, "right": sw.Pressure(-1)}}


def inclusion():
    square, inside = tagged_square(32, lambda x: (abs(x[:2] - 0.5) < 0.251).all(axis=0))
    return {
        "mesh": {"dolfinx": square, "groups": {"core": (mesh.meshtags(square, 2, inside, 1), 1)}},
        "material": {"poisson": 0.3, "core": {"modulus": 100}},
    }


FIXED = sw.Displacement(0)
SINGULAR = {
    "crack": lambda: {"mesh": sw.Rectangle([0, -1], [2, 1], 32, crack=[[0, 0], [1, 0]])},
    "corner": l_shape,
    "point load": lambda: {
        "boundary": {"bottom": FIXED},
        "load": {"points": {"nail": {"at": [0.5, 1], "force": [0, -1]}}},
    },
    "group": inclusion,
    "formula": lambda: {
        "material": {"poisson": 0.3, "modulus": "1 + 100*(hypot(x - 0.5, y - 0.5) < 0.3)"}
    },
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "crack")) for n in SINGULAR]
)
def test_a_sound_run_with_a_singular_point_is_quiet(name, caplog):
    tables = {
        "mesh": sw.Rectangle([0, 0], [1, 1], 32),
        "boundary": {"bottom": FIXED, "top": sw.Pressure(-1)},
    }
    estimate, warns, _ = judged(static(**STEEL | tables | SINGULAR[name]()), caplog)
    assert 0.02 < estimate < 0.25
    assert not warns


def test_a_point_load_does_not_hide_a_locked_beam(caplog):
    changes = {"boundary.right": None, "load.points.tip": {"at": [100, 0.5], "force": [0, -0.25]}}
    assert judged(sw.load_case(CANTILEVER, changes), caplog)[:2] == (
        pytest.approx(0.796, abs=0.02),
        True,
    )


@pytest.mark.slow
def test_an_adaptive_mesh_is_judged_as_it_ends(caplog):
    coarse = beam("plane-stress", "triangle", 1, 0.3, (10, 1))
    coarse.case = sw.Case(**dict(coarse.case) | {"adapt": {"levels": 1}})
    true, estimate = check_against_truth(coarse, caplog)
    assert estimate == pytest.approx(true, rel=0.1)
    assert "raise adapt.levels" in caplog.text
    coarse.case = sw.Case(**dict(coarse.case) | {"adapt": {"levels": 5}})
    assert check_against_truth(coarse, caplog)[0] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_estimate_is_the_same_on_any_ranks(ranks, tmp_path, caplog):
    changes = {
        "load.points.nail": "{ at = [50, 1], force = [0, -0.5] }",
        "boundary.left.displacement": '["0.001*y^2", 0]',
        "material.beta": 100,
    }
    alone = run_stored("cantilever", tmp_path / "alone", caplog, changes)
    arguments = "run", CANTILEVER, *settings(changes | NO_PICTURES), "--out", tmp_path / "many"
    assert "too coarse" in alone.err
    assert succeed(*arguments, ranks=ranks).err.count(alone.err) == 1
    estimates = [summary(tmp_path / name)["estimated_error"] for name in ("alone", "many")]
    assert estimates[1] == pytest.approx(estimates[0], rel=1e-5)
