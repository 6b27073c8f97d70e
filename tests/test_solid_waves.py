"""Waves, shocks and loaded cracks in solids."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh

import strainwave as sw
from green import response
from helpers import (
    CASES,
    assert_same_tables,
    case,
    command,
    imbalance,
    seeds,
    series,
    settings,
    succeed,
    table,
)
from solids import MODELS, SHAPES, block, dim_of, moved, nodal, recorded, tensors

slow = pytest.mark.slow
POISSON = 0.3
SHEAR = 1 / (2 + 2 * POISSON)
MODULI = {"pressure": 2 * SHEAR * (1 - POISSON) / (1 - 2 * POISSON), "shear": SHEAR}


def exact_shock(kind, speed):
    """A plane wave is a bar with the wave's modulus. Returns the state behind, and its speed."""
    bar = sw.Material(modulus=MODULI[kind], beta=MODULI[kind] ** 0.5)
    solution = sw.solve_riemann(bar, (0, -speed), (0, speed))
    return solution.middle, solution.waves[-1].left_speed


@pytest.mark.parametrize("kind", MODULI)
@pytest.mark.parametrize("speed", [1, pytest.param(3, marks=slow)])
def test_plane_shocks_cross_irregular_cells(kind, speed):
    def jittered(points):
        inner = (points > 1e-9) & (points < np.array([1, 0.015]) - 1e-9)
        return points + inner * np.random.default_rng(0).uniform(-1e-3, 1e-3, points.shape)

    behind, front = exact_shock(kind, speed)
    along, walls = ([1, 0], ["free", 0]) if kind == "pressure" else ([0, 1], [0, "free"])
    strip = moved([[0, 0], [1, 0.015]], [200, 3], jittered, diagonal=mesh.DiagonalType.right_left)
    boundary = dict.fromkeys(("top", "bottom"), sw.Displacement(walls))
    state = sw.solve(
        sw.Case(
            model="plane-strain",
            mesh=sw.Mesh(dolfinx=strip),
            material={"poisson": POISSON, "beta": 1},
            boundary=boundary | {"right": sw.Velocity(speed * np.array(along))},
            time={"end": 0.6 / front},
        )
    )
    x, stress = tensors(state.stress)
    assert (stress[x[:, 0] > 0.55, 0, :2] @ along).mean() == pytest.approx(behind.stress, rel=0.01)
    x, u = nodal(state.u)
    assert (
        np.abs(u @ along - behind.strain * (x[:, 0] - 0.4).clip(0)).max()
        < 0.01 * 0.6 * behind.strain
    )


@slow
@pytest.mark.parametrize("kind", MODULI)
def test_plane_shocks_run_at_an_angle_to_the_mesh(kind):
    normal, (behind, front) = np.array([np.cos(0.5), np.sin(0.5)]), exact_shock(kind, 0.8)
    along = normal if kind == "pressure" else np.array([-normal[1], normal[0]])
    depth, end = f"({normal[0]}*x + {normal[1]}*y)", 0.5 / front
    exact = [f"{c * behind.strain}*max(min({depth}, {front}*t), -{front}*t)" for c in along]
    state = sw.solve(
        sw.Case(
            model="plane-strain",
            mesh=sw.Rectangle((-1, -1), (1, 1), 100),
            material={"poisson": POISSON, "beta": 1},
            initial={"velocity": [f"{0.8 * c}*tanh({depth}/0.01)" for c in along]},
            boundary={"all": sw.Displacement(exact)},
            time={"end": end},
        )
    )
    x, stress = tensors(state.stress)
    middle = np.hypot(x[:, 0], x[:, 1]) < 0.3
    assert (stress[middle, :2, :2] @ normal @ along).mean() == pytest.approx(
        behind.stress, rel=0.01
    )
    x, u = nodal(state.u)
    errors = u - np.outer(behind.strain * (x @ normal).clip(-0.5, 0.5), along)
    assert np.linalg.norm(errors) < 0.01 * np.linalg.norm(u)


@slow
@pytest.mark.parametrize("dim", [2, 3])
def test_rotating_a_problem_rotates_its_answer(dim):
    def solve(turn):
        create = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
        body = create(MPI.COMM_WORLD, *[12 if dim == 2 else 4] * dim)
        body.geometry.x[:, :dim] = body.geometry.x[:, :dim] @ turn.T
        x, y = (" + ".join(map("{}*{}".format, column, "xyz")) for column in turn.T[:2])
        push, fibre, weight = (turn @ v[:dim] for v in ([0.8, 0.3, 0.1], [1, 2, 3], [0, -1, 1]))
        return sw.solve(
            sw.Case(
                model="plane-strain" if dim == 2 else "3d",
                mesh=sw.Mesh(dolfinx=body),
                material={"poisson": 0.3, "beta": 1, "fibre": {"direction": fibre, "modulus": 2}},
                load={"body": weight},
                boundary={
                    "all": [
                        sw.Velocity(push, where=f"{x} < 1e-9"),
                        sw.Absorbing(where=f"{x} > 1 - 1e-9"),
                        sw.Pressure("sin(9*t)", where=f"{y} > 1 - 1e-9"),
                    ]
                },
                time={"end": 0.6},
            )
        )

    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(dim, dim)))[0]
    plain, turned = solve(np.eye(dim)), solve(turn * np.sign(np.linalg.det(turn)))
    turn *= np.sign(np.linalg.det(turn))
    assert plain.numerical > 0.01 * plain.work
    assert np.abs(nodal(plain.u)[1] @ turn.T - nodal(turned.u)[1]).max() < 1e-7


@pytest.mark.parametrize("kind", MODULI)
def test_an_absorbing_boundary_takes_both_waves(kind):
    pulse = "sin(pi*min(t/0.5, 1))^2"
    traction, walls = ([pulse, 0], ["free", 0]) if kind == "pressure" else ([0, pulse], [0, "free"])
    boundary = dict.fromkeys(("top", "bottom"), sw.Displacement(walls))
    state = sw.solve(
        sw.Case(
            model="plane-strain",
            mesh=sw.Rectangle((0, 0), (1, 0.01), (100, 1)),
            material={"poisson": POISSON},
            boundary=boundary | {"left": sw.Traction(traction), "right": sw.Absorbing()},
            time={"end": 0.6 + MODULI[kind] ** -0.5},
        )
    )
    assert state.work == pytest.approx(0.01 * 0.5 * 3 / 8 / MODULI[kind] ** 0.5, rel=2e-3)
    assert state.kinetic + state.stored + state.numerical < 1e-3 * state.work


@slow
@pytest.mark.parametrize("changes", [{}, {"time__scheme": "explicit"}], ids=["default", "explicit"])
def test_a_line_force_gives_the_exact_traces(changes, tmp_path, caplog):
    def ricker(t):
        return (1 - 2 * (square := (18 * np.pi * (t - 0.07)) ** 2)) * np.exp(-square)

    sw.run(case("point-force", **changes), tmp_path)
    probes = table(tmp_path / "probes.csv")
    exact = response(probes["t"], ricker, (500, 500), 2000, 3297.849, 2222.536)
    for axis, trace in zip("xy", exact, strict=True):
        assert np.linalg.norm(probes[f"receiver.u_{axis}"] - trace) < 0.01 * np.linalg.norm(trace)
    assert not caplog.text


@slow
def test_suddenly_loaded_faces_give_freunds_intensity(tmp_path):
    speed, cells = MODULI["pressure"] ** 0.5, 48
    faces = [sw.Displacement(["free", 0], where="x > 0"), sw.Pressure(0.1, where="x < 0")]
    result = recorded(
        tmp_path,
        output={"j_integral": {"tip": {"tip": [0, 0], "direction": [1, 0], "radius": 0.3}}},
        model="plane-strain",
        mesh=sw.Rectangle((-1, 0), (1, 1), (2 * cells, cells)),
        material={"poisson": POISSON},
        boundary={"bottom": faces, "left": sw.Displacement([0, "free"])},
        time={"end": 0.8 / speed},
    )
    late = speed * result["t"] > 10 / cells
    exact = 0.2 * np.sqrt(speed * result["t"][late] * (1 - 2 * POISSON) / np.pi) / (1 - POISSON)
    assert np.sqrt(2 * result["J.tip"][late] / (1 - POISSON**2)) == pytest.approx(exact, rel=0.03)


@slow
@pytest.mark.parametrize("assembler", ["fast", "dolfinx"])
def test_the_mass_of_a_ring_is_not_taken_at_the_one_point_of_its_stress(assembler):
    ring = sw.Case(
        model="axisymmetric",
        mesh=block("axisymmetric", 6),
        material={"poisson": POISSON, "beta": 1},
        boundary={"left": sw.Velocity([0.5, 0.3])},
        time={"end": 0.3, "step": 0.02},
        solver={"assembler": assembler},
    )
    assert imbalance(list(sw.simulate(ring))) < 1e-9


def test_reactions_change_the_momentum(tmp_path):
    result = recorded(
        tmp_path,
        output={"reactions": ["right"]},
        mesh=sw.Interval(0, 1, 100),
        material={"density": 4},
        boundary={"right": sw.Velocity("sin(3*t)^2")},
        time={"end": 1},
    )
    # Until an echo returns, the force is the impedance times the velocity.
    assert result["R.right"] == pytest.approx(2 * np.sin(3 * result["t"]) ** 2, abs=2e-3)


@pytest.mark.parametrize("seed", seeds(quick=1, count=100))
def test_random_problems_finish_inside_the_limit_with_their_energy_balanced(seed):
    random, model = np.random.default_rng(seed), MODELS[seed % 4]
    dim, degree, shape = dim_of(model), 1 + (seed % 20 >= 16), int(seed % 12 >= 8)
    size, density, modulus, beta = 10 ** random.uniform([-3, -2, -2, -2], [2, 4, 11, 3])
    speed, gamma = (modulus / density) ** 0.5, 2 if seed % 3 < 2 else random.choice([1, 1.5, 3])
    material = {"density": density, "modulus": modulus, "beta": beta, "gamma": gamma}
    material["poisson"] = random.uniform(-0.2, 0.45)
    if seed % 5 == 4:
        material["fibre"] = {"direction": random.normal(size=dim), "modulus": 3 * modulus}
    # A stress of 30 is within 0.06% of the limit, at gamma = 2.
    stress = 10 ** random.uniform(-1, 1.5 if gamma > 1 else 1) * modulus / beta
    cells = int(random.integers(6, 12) if dim == 2 else random.integers(3, 5)) // degree
    problem = sw.Case(
        model=model,
        mesh=block(model, cells, size, degree=degree, shape=SHAPES[dim][shape]),
        material=material,
        initial={"displacement": "static"} if seed % 7 == 6 else {},
        load={"body": random.normal(size=dim) * modulus / beta / size},
        boundary={
            "left": sw.Velocity(random.normal(size=dim) * speed / beta / 2),
            "right": sw.Traction(random.normal(size=dim) * stress / 2),
            "top": sw.Absorbing() if seed % 2 else sw.Pressure(stress / 3),
        },
        time={"end": 0.3 * size / speed, "step": random.choice([None, 0.02 * size / speed])},
    )
    states = list(sw.simulate(problem))
    assert np.isfinite(states[-1].stress.x.array).all()
    assert series(states, "max_strain").max() * beta < 1
    assert np.diff(series(states, "numerical")).min() > -1e-8 * series(states, "stored").max()
    assert imbalance(states) < 1e-5


SMALL = {
    "time.scheme": "stable",
    "time.step": "",
    "output.checkpoint_every": 4,
    "material.beta": 0.2,
}
RUNS = {
    "speed-plane": SMALL
    | {"mesh.cells": 8, "adapt.levels": 1, "mesh.crack": [[0, 0.25], [0.5, 0.25]]}
    | {"initial": "{velocity=[1, 'x']}"},
    "speed-3d": SMALL | {"mesh.cells": 5},
}


@slow
@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes_on_two_ranks_to_the_same_tables(name, tmp_path):
    changes = RUNS[name] | {"output.reactions": ["all"], "output.frames": 3}
    run = ("run", CASES / f"{name}.toml", *settings(changes), "--out")
    assert (
        command(*run, tmp_path / "whole", "--set=output.frames=5", "--set=time.end=0.5").status == 0
    )
    assert command(*run, tmp_path / "parts").status == 0
    succeed(*run, tmp_path / "parts", "--resume", "--set=time.end=0.5", ranks=2)
    assert_same_tables(tmp_path / "whole", tmp_path / "parts", 1e-6)
