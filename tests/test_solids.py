"""Static solids, against the law written out, exact solutions and published benchmarks."""

from itertools import product

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import mesh

import strainwave as sw
from helpers import CASES, case, command, table
from solids import MODELS, SHAPES, block, dim_of, moved, nodal, recorded, tensors
from strainwave.studies.converge import convergence

slow = pytest.mark.slow
EACH_MODEL = [MODELS[0], *(pytest.param(model, marks=slow) for model in MODELS[1:])]
ROLLERS = {"left": sw.Displacement([0, "free"]), "bottom": sw.Displacement(["free", 0])}


@pytest.mark.parametrize("model", EACH_MODEL)
def test_a_uniform_strain_has_the_laws_stress(model):
    dim, (young, nu, beta, gamma, k) = dim_of(model), (3.0, 0.2, 1.5, 1.5, 5.0)
    gradient = np.array([[0.1, 0.2, -0.1], [-0.05, 0.15, 0.05], [0.1, 0, -0.2]])[:dim, :dim]
    direction = [3, 4, 12][:dim]
    if model == "axisymmetric":  # Only a dilation along the radius is uniform.
        gradient, direction = np.diag([0.1, 0.25]), [0, 1]
    shear, lame = young / (2 + 2 * nu), young * nu / ((1 + nu) * (1 - 2 * nu))
    strain = np.pad(gradient + gradient.T, (0, 3 - dim)) / 2
    across = {"plane-stress": -lame / (lame + 2 * shear) * np.trace(strain), "axisymmetric": 0.1}
    strain[2, 2] = across.get(model, strain[2, 2])
    fibre = np.pad(np.outer(direction, direction) / np.dot(direction, direction), (0, 3 - dim))
    linear = (
        2 * shear * strain
        + lame * np.trace(strain) * np.eye(3)
        + k * np.sum(strain * fibre) * fibre
    )
    size = (np.sum(strain * linear) / young) ** 0.5

    field = [" + ".join(f"{g}*{x}" for g, x in zip(row, "xyz", strict=False)) for row in gradient]
    material = {"modulus": young, "poisson": nu, "beta": beta, "gamma": gamma}
    state = sw.solve(
        sw.Case(
            model=model,
            analysis="static",
            mesh=block(model, 2),
            material=material | {"fibre": sw.Fibre(direction=direction, modulus=k)},
            boundary={"all": sw.Displacement(field)},
        )
    )
    expected = linear / (1 - (beta * size) ** gamma) ** (1 / gamma)
    assert np.abs(tensors(state.stress)[1] - expected).max() < 1e-9
    assert np.abs(tensors(state.strain)[1] - strain).max() < 1e-10
    assert state.max_strain == pytest.approx(size)


def manufactured(model, shape, degree, fibres, **tables):
    dim = dim_of(model)
    field = ["sin(x + 2*y - t + z)/4", "cos(2*x - y + t)*exp(z)/5", "x*y*cos(z + t)/3"][:dim]
    if "time" not in tables:
        field, tables = (
            [f.replace(" - t", "").replace(" + t", "") for f in field],
            {"analysis": "static"},
        )
    material = {"poisson": "0.3 - y/10", "beta": 0.3}
    if fibres:
        material["fibre"] = {"direction": [1, "y", 0.5][:dim], "modulus": "1 + x"}
    return sw.Case(
        model=model,
        parameters={"z": 0} if dim == 2 else {},
        mesh=block(
            model, (8 if dim == 2 else 4) // degree, shape=SHAPES[dim][shape], degree=degree
        ),
        material=material,
        exact={"displacement": field},
        **tables,
    )


@pytest.mark.parametrize(
    ("model", "shape", "degree", "fibres"),
    [
        pytest.param(*each, marks=[slow] * (each != ("plane-strain", 0, 1, False)))
        for each in product(MODELS, (0, 1), (1, 2), (False, True))
    ],
)
def test_manufactured_solutions_converge(model, shape, degree, fibres):
    last = convergence(manufactured(model, shape, degree, fibres), 3, MPI.COMM_WORLD)[-1]
    assert last["l2_order"] == pytest.approx(degree + 1, abs=0.15)
    assert last["h1_order"] == pytest.approx(degree, abs=0.1)


@slow
@pytest.mark.parametrize(
    ("model", "scheme"), [*product(MODELS, ["stable"]), ("plane-strain", "hht")]
)
def test_manufactured_waves_converge(model, scheme):
    time = {"end": 0.25, "step": 1 / 16, "scheme": scheme}
    last = convergence(manufactured(model, 0, 1, False, time=time), 3, MPI.COMM_WORLD)[-1]
    assert last["l2_order"] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("law", "stress"),
    [
        ({"beta": 2}, 100),
        pytest.param({"beta": 2, "gamma": 0.8}, 3, marks=slow),
        pytest.param({"stress": "modulus*tan(strain)"}, 20, marks=slow),
    ],
)
def test_uniaxial_stress_in_3d_is_the_bar(law, stress, tmp_path):
    held = {
        side: sw.Displacement([0 if held else "free" for held in axis])
        for side, axis in zip(("left", "bottom", "back"), np.eye(3), strict=True)
    }
    solid = recorded(
        tmp_path / "solid",
        {"end": [2, 1, 0.5]},
        {"reactions": ["left", "back"]},
        model="3d",
        analysis="static",
        mesh=sw.Box((0, 0, 0), (2, 1, 0.5), [3, 2, 2]),
        material=law | {"modulus": 3, "poisson": 0.3},
        boundary=held | {"right": sw.Pressure(-stress)},
    )
    bar = recorded(
        tmp_path / "bar",
        {"end": [2]},
        {"reactions": ["left"]},
        analysis="static",
        mesh=sw.Interval(0, 2, 3),
        material=law | {"modulus": 3},
        boundary={"left": sw.Displacement(0), "right": sw.Traction(stress)},
    )
    pairs = {"end.u_x": "end.u", "end.stress_xx": "end.stress"} | {
        n: n for n in ("end.stress", "end.strain")
    }
    assert [solid[ours][0] for ours in pairs] == pytest.approx(
        [bar[n][0] for n in pairs.values()], rel=1e-8
    )
    assert solid["end.u_y"] == pytest.approx(-0.3 * bar["end.strain"])
    assert [*solid["R.left_x"], *bar["R.left"]] == pytest.approx([-stress / 2, -stress])
    assert abs(solid["R.back_z"]) < 1e-8 * stress


def test_a_tube_under_pressure_and_the_force_on_its_ring(tmp_path):
    sw.run(case("tube", output__reactions=["top", "bottom"]), tmp_path)
    probes, history = table(tmp_path / "probes.csv"), table(tmp_path / "history.csv")
    assert [*probes["inner.u_x"], *probes["outer.u_x"]] == pytest.approx(
        [0.839338, 0.546599], rel=1e-5
    )
    # In plane strain the axial stress is poisson times the other two, whose integral is known.
    assert history["R.top_y"] == pytest.approx([2 * np.pi * 0.3 * 0.6], rel=1e-4)
    assert history["R.bottom_y"] == pytest.approx(-history["R.top_y"])
    assert list(history)[-5:] == ["numerical", "R.top_x", "R.top_y", "R.bottom_x", "R.bottom_y"]


@slow
def test_a_solid_cylinder_needs_no_condition_on_its_axis(tmp_path):
    result = recorded(
        tmp_path,
        {"axis": [0, 0.4]},
        model="axisymmetric",
        analysis="static",
        mesh=sw.Rectangle((0, 0), (1, 1), 4, degree=2),
        material={"poisson": 0.3},
        boundary={"bottom": sw.Displacement(["free", 0]), "right": sw.Pressure(2)},
    )
    assert [*result["axis.stress_xx"], *result["axis.stress_zz"]] == pytest.approx([-2, -2])
    assert result["axis.u_x"] == pytest.approx([0], abs=1e-14)


@slow
def test_the_elliptic_membrane_of_nafems_le1(tmp_path):
    def onto_ellipses(points):
        across, angle = points[:, :1] ** 1.5, np.pi / 2 * points[:, 1] ** 1.5
        axes = (1 - across) * [2, 1] + across * [3.25, 2.75]
        return axes * np.column_stack([np.cos(angle), np.sin(angle)])

    quarter = moved(
        [[0, 0], [1, 1]], [24, 96], onto_ellipses, cell_type=mesh.CellType.quadrilateral
    )
    outer = sw.Pressure(-10e6, where="(x/3.25)^2 + (y/2.75)^2 > 0.999")
    result = recorded(
        tmp_path,
        {"D": [2, 0]},
        model="plane-stress",
        analysis="static",
        mesh=sw.Mesh(dolfinx=quarter, degree=2),
        material={"modulus": 210e9, "poisson": 0.3},
        boundary=ROLLERS | {"all": outer},
    )
    assert result["D.stress_yy"] == pytest.approx([92.7e6], rel=0.01)


def test_j_of_an_opening_crack(tmp_path):
    sw.run(case("opening-crack"), tmp_path)
    assert table(tmp_path / "history.csv")["J.tip"] == pytest.approx([0.185469], rel=2e-3)


@slow
@pytest.mark.parametrize("name", ["strip-crack", "opening-crack"])
def test_j_in_a_graded_material_is_the_energy_released(name, tmp_path):
    def run(tip):
        contours = {
            n: {"tip": [tip, 0], "direction": [1, 0], "radius": r}
            for n, r in (("a", 0.4), ("b", 0.9))
        }
        changes = {
            "material__modulus": "exp(x/2)",
            "material__beta": "0.5 + x/20",
            "mesh__degree": 2,
        }
        changes |= {"mesh__cells": [128, 16], "boundary__bottom__where": f"x >= {tip}"}
        sw.run(case(name, output__j_integral=contours, **changes), tmp_path / str(tip))
        return table(tmp_path / str(tip) / "history.csv")

    before, at, after = map(run, (-1 / 16, 0, 1 / 16))
    released = 8 * (before["stored"] - after["stored"])
    assert [*at["J.a"], *at["J.b"]] == pytest.approx([*released] * 2, rel=5e-3)


@slow
def test_j_of_a_penny_shaped_crack_on_an_adaptive_mesh(tmp_path):
    result = recorded(
        tmp_path,
        output={"j_integral": {"rim": {"tip": [1, 0], "direction": [1, 0], "radius": 0.7}}},
        model="axisymmetric",
        analysis="static",
        mesh=sw.Rectangle((0, 0), (16, 16), 16, degree=2),
        adapt={"levels": 9, "tolerance": 0.005},
        material={"poisson": 0.3},
        boundary={
            "bottom": [sw.Displacement(["free", 0], where="x > 1"), sw.Pressure(1, where="x < 1")]
        },
    )
    # Sneddon's K is 2 p sqrt(a / pi), and this is half of the body.
    assert result["J.rim"] == pytest.approx([4 / np.pi * (1 - 0.3**2) / 2], rel=5e-3)


def test_pressure_acts_on_both_faces_of_a_cut_and_may_be_narrow(tmp_path):
    result = recorded(
        tmp_path,
        {"above": [0, 1e-4], "below": [0, -1e-4]},
        {"reactions": ["bottom"]},
        model="plane-strain",
        analysis="static",
        mesh=sw.Rectangle((-2, -2), (2, 2), 16, crack=[(-1, 0), (1, 0)]),
        material={"poisson": 0.3},
        load={"points": {"p": {"at": [0.3, 1.1], "force": [0.02, 0]}}},
        boundary={
            "bottom": sw.Displacement(0),
            "crack": sw.Pressure(1),
            "top": sw.Pressure("100*(abs(x - 0.33) < 1e-4)"),
        },
    )
    assert result["above.u_y"] - result["below.u_y"] > 3
    assert [*result["R.bottom_x"], *result["R.bottom_y"]] == pytest.approx([-0.02, 0.02])


@slow
def test_groups_have_their_own_fibres_and_python_gives_vectors():
    plate = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
    cells = mesh.locate_entities(plate, 2, lambda x: x[0] > 0.49)
    tags = mesh.meshtags(plate, 2, cells, np.ones(len(cells), dtype=np.int32))
    fibres = {"fibre": {"direction": lambda x, t: [1, 0], "modulus": 3}}
    state = sw.solve(
        sw.Case(
            model="plane-stress",
            analysis="static",
            mesh=sw.Mesh(dolfinx=plate, groups={"stiff": (tags, 1)}),
            material=sw.Material(poisson=0, groups={"stiff": fibres}),
            boundary=ROLLERS | {"right": sw.Traction(lambda x, t: ufl.as_vector([x[0], 0]))},
        )
    )
    assert nodal(state.u)[1].max(axis=0) == pytest.approx([0.5 + 0.5 / 4, 0])


@slow
def test_multigrid_knows_the_rigid_motions(monkeypatch, capfd):
    def bent(**solver):
        tables = {"material": {"poisson": 0.3}, "load": {"body": [0, 0, -1]}, "solver": solver}
        beam = sw.Box((0, 0, 0), (8, 1, 1), [64, 8, 8])
        return sw.solve(
            sw.Case(
                model="3d",
                analysis="static",
                mesh=beam,
                boundary={"left": sw.Displacement(0)},
                **tables,
            )
        )

    direct = bent(petsc={"ksp_type": "preonly", "pc_type": "lu"})
    assert bent(petsc={"ksp_converged_reason": True}).stored == pytest.approx(
        direct.stored, rel=1e-8
    )
    counts = [int(line.split()[-1]) for line in capfd.readouterr().out.splitlines()]
    assert 5 < max(counts) < 60


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("tube", ["material.poisson="], "material.poisson: is required"),
        ("tube", ["material.poisson=0.5"], "material.poisson: must be above -1 and below 0.5"),
        ("tube", ["model=3d"], 'needs a 3D mesh, and this is 2D. Set model = "plane-strain"'),
        ("tube", ["model=plane_strain"], "Did you mean 'plane-strain'"),
        ("tube", ["model="], "is a list, but the scalar model has one component. Set model"),
        ("tube", ["boundary.top.displacement=1"], "boundary.top.displacement: needs a list of 2"),
        ("tube", ["load.body=[0, 0, 1]"], "load.body: needs a list of 2"),
        ("tube", ["load.body=['free', 1]"], 'load.body: "free" is for'),
        ("tube", ["load.body=[0, 'z']"], "load.body (y): unknown symbol 'z'"),
        ("tube", ["boundary.left.pressure=[1, 0]"], "boundary.left.pressure: must be a number"),
        ("tube", ["mesh.rectangle=[[-1, 0], [2, 0.1]]"], "x is the radius"),
        ("tube", ["material.fibre={modulus=1}"], "material.fibre.direction: this key is required"),
        ("tube", ["output.reactions=['left']"], "'left' is no held boundary"),
        ("tube", ["boundary={left={displacement=[1e-3, 'free']}}"], "can still slide along y,"),
        ("tube", ["model=plane-strain"], "can still slide along x,"),
        (
            "opening-crack",
            ["boundary={top={displacement=[0, 'free']}, left={displacement=['free', 0]}}"],
            "can still turn about z,",
        ),
        ("strip-crack", ["material.poisson=0.3"], "material.poisson: has no effect in the scalar"),
        ("strip-crack", ["boundary.left.pressure=1"], "boundary.left.pressure: has no effect"),
        ("speed-3d", ["adapt.levels=1"], "only 1D and 2D meshes adapt"),
        (
            "speed-3d",
            ["output.j_integral.a={tip=[0,0], direction=[1,0], radius=1}"],
            "needs a 2D mesh",
        ),
    ],
)
def test_mistakes_are_named(name, changes, words):
    result = command("check", CASES / f"{name}.toml", *(f"--set={change}" for change in changes))
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert words in result.err


def test_locking_is_warned_of_in_a_dynamic_run(caplog):
    def start(poisson):
        changes = {"analysis": "dynamic", "time__end": 1, "material__poisson": poisson}
        next(sw.simulate(case("tube", **changes)))

    start(0.49)
    assert "lock" not in caplog.text
    start(0.499)
    assert "elements of degree 2 lock" in caplog.text


def test_names_that_the_solids_use_are_still_free_for_scalar_cases():
    square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
    tags = mesh.meshtags(square, 2, np.arange(8, dtype=np.int32), np.ones(8, dtype=np.int32))
    for name in ("fibre", "poisson"):
        plate = sw.Case(
            analysis="static",
            parameters={"z": 2, "poisson": 2, "free": 0},
            mesh=sw.Mesh(dolfinx=square, groups={name: (tags, 1)}),
            material={name: {"modulus": "poisson*z"}},
            boundary={"left": sw.Displacement("free"), "right": sw.Traction(1)},
        )
        assert sw.solve(plate).u.x.array.max() == pytest.approx(0.25)
