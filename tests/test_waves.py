"""With default settings a resolved wave arrives intact, and an unresolved one is warned of."""

import re

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh

import strainwave as sw
from helpers import CASES, DATA, FIXED, by_x, case, command, energy, imbalance, seeds, series, table

slow = pytest.mark.slow
BURST = "where(t < 5, sin(2*pi*t)*sin(pi*t/5)^2, 0)"


def burst(t):
    return np.where((t > 0) & (t < 5), np.sin(2 * np.pi * t) * np.sin(np.pi * t / 5) ** 2, 0)


def misfit(values, exact):
    return np.linalg.norm(values - exact) / np.linalg.norm(exact)


def sent(domain, end, amplitude=1.0, **tables):
    """The last state of a burst of wavelength 1 that enters on the left."""
    tables = {"time": {"end": end}, "output": {"frames": 0}} | tables
    boundary = {"left": sw.Displacement(f"{amplitude}*{BURST}")}
    return sw.solve(sw.Case(mesh=domain, boundary=boundary, **tables))


def arrival_error(state, amplitude=1.0):
    x, u = by_x(state.u)
    return misfit(u, amplitude * burst(state.t - x))


def traces(problem, folder):
    sw.run(problem, folder)
    return table(folder / "probes.csv"), table(folder / "history.csv")


@pytest.mark.parametrize(
    ("degree", "cells", "loss", "error"),
    [
        (1, 20, 5e-3, 0.05),
        (2, 8, 0.01, 0.05),
        pytest.param(4, 3, 0.01, 0.02, marks=pytest.mark.slow),
    ],
)
def test_a_tone_burst_travels_20_wavelengths(degree, cells, loss, error, tmp_path, caplog):
    problem = case("tone-burst", mesh__degree=degree, mesh__cells=26 * cells)
    probes, history = traces(problem, tmp_path)
    assert misfit(probes["far.u"], burst(probes["t"] - 20)) < error
    assert 0 <= history["numerical"][-1] < loss * history["work"][-1]
    assert not caplog.text


@slow
def test_a_higher_degree_is_more_accurate_on_the_same_nodes():
    errors = [arrival_error(sent(sw.Interval(0, 15, 180 // p, p), 14)) for p in (1, 2, 3, 4, 6)]
    assert errors[0] > 1.3 * errors[1] > 2 * errors[2]
    assert max(errors[3:]) < 1e-3


@slow
@pytest.mark.parametrize("degree", [1, 2])
def test_a_burst_crosses_unstructured_triangles(degree):
    across, random = 16 // degree, np.random.default_rng(degree)
    corners, cells = [[0, 0], [26, 0.5]], [26 * across, across // 2]
    plate = mesh.create_rectangle(
        MPI.COMM_WORLD, corners, cells, diagonal=mesh.DiagonalType.right_left
    )
    x = plate.geometry.x[:, :2]
    inner = (x > 1e-9) & (x < np.array(corners[1]) - 1e-9)
    x += inner * random.uniform(-0.25, 0.25, x.shape) / across
    state = sent(sw.Mesh(dolfinx=plate, degree=degree), 25)
    assert state.numerical < 0.01 * state.work


@slow
@pytest.mark.parametrize(("shape", "width"), [("triangle", 0.005), ("quadrilateral", 1)])
def test_elongated_cells_keep_the_burst(shape, width, caplog):
    state = sent(sw.Rectangle((0, 0), (10, width), (200, 1), shape=shape), 9)
    assert arrival_error(state) < 0.01
    assert state.numerical < 1e-3 * state.work
    assert not caplog.text


def test_a_weakly_nonlinear_burst_keeps_its_energy():
    # Its strain reaches 6% of the limit, so a shock would form after about 50 wavelengths.
    state = sent(sw.Interval(0, 26, 520), 25, 0.01, material={"beta": 1})
    assert 0 <= state.numerical < 0.01 * state.work


@pytest.mark.parametrize(
    "tables",
    [
        {"time": {"end": 9, "step": 1 / 400}},
        {"time": {"end": 9, "step": 1 / 25}},
        {"output": {"frames": 100}},
        pytest.param({"adapt": {"levels": 2}}, marks=slow),
    ],
    ids=["short steps", "long steps", "frames", "adaptive"],
)
def test_other_steps_and_meshes_keep_the_burst(tables):
    state = sent(sw.Interval(0, 10, 80 if "adapt" in tables else 200), 9, **tables)
    assert arrival_error(state) < 0.01
    assert abs(state.numerical) < 2e-3 * state.work


def test_a_graded_mesh_keeps_the_burst_and_a_tiny_cell_does_not_set_the_step():
    graded = 10 * (np.geomspace(1, 3, 261) - 1) / 2
    nodes = graded, np.sort([*graded, graded[90] + 1e-9, 1e-7])
    plain, spoilt = (sent(sw.Mesh(nodes=each), 9) for each in nodes)
    assert max(arrival_error(plain), arrival_error(spoilt)) < 0.01
    assert spoilt.step < 1.2 * plain.step


@pytest.mark.parametrize("stress", [2, 20])
@pytest.mark.parametrize("dim", [1, pytest.param(2, marks=slow)])
def test_a_small_wave_on_a_large_preload_arrives(stress, dim, caplog):
    speed, strain = (1 + stress**2) ** 0.75, stress / np.hypot(1, stress)
    size = 1e-6 * (1 - strain)
    drive = f"{size}*{BURST.replace('t', f'({speed}*t)')}"
    problem = sw.Case(
        mesh=sw.Interval(0, 12, 240)
        if dim == 1
        else sw.Rectangle((0, 0), (12, 0.1), (240, 2), shape="quadrilateral"),
        material={"beta": 1},
        initial={"displacement": "static"},
        boundary={"left": sw.Displacement(drive), "right": sw.Traction(stress)},
        time={"end": 11 / speed},
    )
    x, u = by_x(sw.solve(problem).u)
    assert misfit(u - strain * x, size * burst(11 - x)) < 0.02
    assert not caplog.text


def test_a_small_wave_beside_a_large_shock_arrives():
    boundary = {"left": sw.Displacement(f"1e-4*{BURST}"), "right": sw.Velocity(1)}
    bar = sw.Case(
        mesh=sw.Interval(0, 25, 500), material={"beta": 1}, boundary=boundary, time={"end": 10}
    )
    x, u = by_x(sw.solve(bar).u)
    assert misfit(u[x < 11], 1e-4 * burst(10 - x[x < 11])) < 0.02


def test_a_ricker_wavelet_keeps_its_peak(tmp_path, caplog):
    problem = sw.load_case(DATA / "loads" / "ricker.toml", {"output.plots": False})
    probes, history = traces(problem, tmp_path)
    assert [probes["near.u"].max(), probes["far.u"].max()] == pytest.approx([1, 1], abs=0.01)
    # The absorbing end's share of the dissipation is physical.
    assert history["numerical"][-1] < 1e-3 * history["dissipated"][-1]
    assert not caplog.text


@pytest.mark.parametrize("as_signal", [False, True])
def test_a_slow_cycle_is_followed(as_signal, tmp_path, caplog):
    def load(t):
        return 2 * np.sin(2 * np.pi * t / 1000) ** 3

    times, changes = np.linspace(0, 2000, 4001), {"output.plots": False}
    if as_signal:
        np.savetxt(tmp_path / "load.csv", np.column_stack([times, load(times)]), delimiter=",")
        changes["boundary.right.traction"] = {"file": tmp_path / "load.csv"}
    probes, history = traces(
        sw.load_case(DATA / "loads" / "slow-cycle.toml", changes), tmp_path / "run"
    )
    assert np.abs(probes["end.u"] - load(probes["t"])).max() < 2e-4
    assert history["dissipated"][-1] < 1e-4 * history["stored"].max()
    assert not caplog.text


def test_a_slow_load_with_kinks_is_followed_without_lag():
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 20),
        boundary={"left": sw.Displacement(0), "right": sw.Traction("abs(sin(2*pi*t/1e4))")},
        time={"end": 2e4, "step": 100},
    )
    states = list(sw.simulate(problem))
    ends = [state.u.x.array.max() for state in states]
    assert ends == pytest.approx(np.abs(np.sin(2e-4 * np.pi * series(states, "t"))), abs=1e-3)
    assert 0 <= states[-1].numerical < 1e-4
    assert imbalance(states) < 1e-9


@pytest.mark.parametrize(
    ("domain", "shape", "period", "beta"),
    [
        (sw.Interval(0, 1, 10), "sin(pi*x)", 2, 0),
        pytest.param(sw.Interval(0, 1, 4, 3), "sin(2*pi*x)", 1, 0, marks=slow),
        pytest.param(sw.Interval(0, 1, 20), "sin(pi*x)", 2, 0.01, marks=slow),
        pytest.param(
            sw.Rectangle((0, 0), (1, 1), 10), "sin(pi*x)*cos(pi*y)", 2**0.5, 0, marks=slow
        ),
    ],
)
def test_a_body_rings_for_100_periods(domain, shape, period, beta):
    problem = sw.Case(
        mesh=domain,
        material={"beta": beta},
        initial={"displacement": shape},
        boundary=FIXED,
        time={"end": 100 * period},
    )
    energies = np.array([state.kinetic + state.stored for state in sw.simulate(problem)])
    assert energies[-1] > 0.995 * energies[0]
    assert np.diff(energies).max() < 1e-10 * energies[0]


def test_changing_steps_keep_energy_and_momentum():
    initial = {"velocity": "1 + exp(-100*(x - 0.3)^2)"}
    states = list(
        sw.simulate(sw.Case(mesh=sw.Interval(0, 1, 80), initial=initial, time={"end": 1}))
    )
    momenta = [np.trapezoid(*by_x(state.v)[::-1]) for state in states]
    assert len(set(series(states, "dt").round(9))) > 5
    assert np.ptp(momenta) < 1e-10
    assert np.diff(energy(states)).max() < 1e-12
    assert imbalance(states) < 1e-11


@pytest.mark.parametrize("degree", [1, 4])
def test_a_linear_front_is_damped_and_stays_sharp(degree, caplog):
    bar = sw.Interval(0, 1, 400 // degree, degree)
    state = sw.solve(sw.Case(mesh=bar, boundary={"right": sw.Velocity(1)}, time={"end": 0.6}))
    x, v = by_x(state.v)
    assert v.max() < 1.05
    assert np.trapezoid(np.abs(v - (x > 0.4)), x) < 5e-3
    assert not caplog.text


def packet_case(seed):
    """A random packet in random units, and its exact displacement at the end."""
    random = np.random.default_rng(seed)
    length, density, modulus, size = 10 ** random.uniform([-4, -2, -2, -9], [3, 4, 11, 2])
    speed, degree = (modulus / density) ** 0.5, int(random.choice([1, 1, 2, 3, 4, 6]))
    nodes, width, travel = 2 ** random.uniform([1, -1.5, 2], [5, 1, 5])
    span, phase = (8 * width + travel) * length, random.uniform(0, 6)

    def shape(s):
        return f"{size}*exp(-(({s})/{width})^2)*cos(2*pi*({s}) + {phase})"

    start, time = f"x/{length} - {4 * width}", f"{speed / length}*t"
    if random.random() < 0.5:
        data = {"boundary": {"left": sw.Displacement(shape(f"{4 * width} - {time}"))}}
        end = travel + 8 * width
    else:
        slope = (
            f"{2 / width**2}*({start})*{shape(start)} + 2*pi*{shape(start).replace('cos', 'sin')}"
        )
        data = {
            "initial": {"displacement": shape(start), "velocity": f"{speed / length}*({slope})"}
        }
        end = travel
    problem = sw.Case(
        mesh=sw.Interval(0, span, int(span / length * nodes / degree) + 1, degree),
        material={"density": density, "modulus": modulus},
        time={"end": end * length / speed},
        **data,
    )

    def exact(x):
        s = x / length - travel - 4 * width
        return size * np.exp(-((s / width) ** 2)) * np.cos(2 * np.pi * s + phase)

    return problem, exact


@pytest.mark.parametrize("seed", seeds(quick=6, count=120))
def test_random_packets_are_accurate_or_warned_of(seed, caplog):
    problem, exact = packet_case(seed)
    x, u = by_x(sw.solve(problem).u)
    error = misfit(u, exact(x))
    assert error > 0.01 if caplog.text else error < 0.06


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mesh__cells": 20}, "boundary.left.displacement: 100% of its energy .* Raise mesh.cells"),
        ({"time__step": 0.3}, "which time.step cannot carry. Shorten time.step"),
        ({"time__step": 0.08}, "wrong in phase.* Shorten time.step"),
        (
            {"mesh__degree": 1, "mesh__cells": 520, "time__scheme": "hht"},
            "wrong in phase.* Raise mesh.degree",
        ),
        ({"material__modulus": "where(2 < x < 4, 0.1, 1)"}, "the mesh cannot carry"),
        ({"mesh__degree": 1, "mesh__cells": 208}, "no shock explains it"),
        (
            {"time__step": 0.08, "boundary__left__displacement": "sin(2*pi*t)*(t < 5)"},
            "Shorten time.step",
        ),
    ],
)
def test_unresolved_waves_are_warned_of(changes, words, caplog):
    sw.solve(case("tone-burst", time__end=12, **changes))
    assert re.search(words, caplog.text)


@pytest.mark.parametrize("speed", [0.3, 1, 10])
def test_a_shock_explains_its_loss(speed, caplog):
    changes = {"boundary__right__velocity": speed, "time__end": 0.8 / np.hypot(1, speed)}
    state = sw.solve(case("impact", mesh__cells=100, **changes))
    assert state.numerical == state.dissipated > 0
    assert not caplog.text


def test_check_gives_the_nodes_per_wavelength():
    assert (
        "wavelength: 11.9 at the dominant frequency, 1;"
        in command("check", CASES / "tone-burst.toml").out
    )
    assert "wavelength" not in command("check", CASES / "impact.toml").out
