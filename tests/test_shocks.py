"""The stable scheme against exact shocks, and at the very edge of the strain limit."""

import numpy as np
import pytest

import strainwave as sw
from helpers import (
    CASES,
    FIXED,
    by_x,
    case,
    command,
    energy,
    imbalance,
    orders,
    seeds,
    series,
    summary,
    table,
)
from strainwave.newton.newton import Newton

TARGETS = [(0.3, 3e-3, 0.03), (1, 1.9e-3, 0.03), (3, 1.1e-3, 0.05), (10, 3e-4, 0.12)]
OTHER_LAWS = {0.3: 1e-2, 1: 2.5e-3, 3: 2e-3, 10: 2e-3}
"""The L1 errors for other values of gamma, and in 2D."""
STEEL = {"density": 7850, "modulus": 200e9, "beta": 100}


def impact(speed, material=None, length=1.0, cells=400, **changes):
    """Pull the end until the shock has crossed 60%. Returns the case and the state behind it."""
    material = {"beta": 1} | (material or {})
    behind = sw.solve_riemann(sw.Material(**material), (0, -speed), (0, speed)).middle
    problem = case(
        "impact",
        material=material,
        mesh={"interval": [0, length], "cells": cells},
        boundary__right__velocity=speed,
        time__end=0.6 * length * behind.strain / speed,
        output={"plots": False},
        **changes,
    )
    return problem, behind


def errors(state, behind):
    """The mean strain error over the exact strain, and the overshoot of the stress."""
    nodes, _ = by_x(state.u)
    nodes /= nodes[-1]
    sizes = np.diff(nodes)
    exact = np.clip((nodes[1:] - 0.4) / sizes, 0, 1)
    l1 = np.abs(by_x(state.strain)[1] / behind.strain - exact) @ sizes
    return l1, (state.stress.x.array / behind.stress).max() - 1


@pytest.mark.parametrize(("speed", "l1", "overshoot"), TARGETS)
@pytest.mark.parametrize("variant", ["tension", "compression", "gamma 1", "gamma 3", "SI"])
def test_impact_meets_the_targets(speed, l1, overshoot, variant):
    problem, behind = {
        "tension": lambda: impact(speed),
        "compression": lambda: impact(-speed),
        "gamma 1": lambda: impact(speed, {"gamma": 1}),
        "gamma 3": lambda: impact(speed, {"gamma": 3}),
        "SI": lambda: impact(speed * (200e9 / 7850) ** 0.5 / 100, STEEL, length=0.02),
    }[variant]()
    states = list(sw.simulate(problem))
    measured = errors(states[-1], behind)
    assert measured[0] <= (OTHER_LAWS[speed] if "gamma" in variant else l1)
    assert measured[1] <= overshoot
    assert series(states, "max_strain").max() * problem.material.beta < 1
    assert imbalance(states) < 1e-7


@pytest.mark.parametrize(
    ("speed", "l1", "overshoot", "width", "shape"),
    [
        (*TARGETS[1], 0.005, "triangle"),
        (*TARGETS[3], 0.005, "triangle"),
        (*TARGETS[1], 0.001, "quadrilateral"),
    ],
)
def test_plane_shock_on_a_2d_mesh(speed, l1, overshoot, width, shape):
    bar, behind = impact(speed)
    strip = sw.Rectangle((0, 0), (1, width), (400, 2), shape=shape)
    state = sw.solve(
        sw.Case(mesh=strip, material=bar.material, boundary=bar.boundary, time=bar.time)
    )
    x = state.strain.function_space.tabulate_dof_coordinates()[:, 0]
    exact = np.outer(x > 0.4, [1, 0])
    gap = state.strain.x.array.reshape(-1, 2) / behind.strain - exact
    assert np.linalg.norm(gap, axis=1).mean() <= OTHER_LAWS[speed]
    assert (
        np.linalg.norm(state.stress.x.array.reshape(-1, 2), axis=1).max()
        <= (1 + overshoot) * behind.stress
    )


@pytest.mark.parametrize(
    ("speed", "crossings", "overshoot"),
    [(1e-3, 1, 0.02), (1, 1, 0.05), (1, 1.1, 0.05), (1, 2, 0.2)],
)
def test_fixed_steps_damp_fronts_too(speed, crossings, overshoot):
    problem, behind = impact(speed)
    time = sw.Time(end=problem.time.end, step=crossings * problem.time.end / 240)
    assert errors(sw.solve(problem.model_copy(update={"time": time})), behind)[1] < overshoot


def test_error_and_dissipation_converge_at_a_shock():
    l1, missed = [], []
    for cells in (100, 200, 400, 800):
        problem, behind = impact(1, cells=cells)
        state, e = sw.solve(problem), behind.strain
        exact = 0.6 * (behind.stress * e / 2 - (1 - np.sqrt(1 - e**2)))
        l1.append(errors(state, behind)[0])
        missed.append(abs(state.dissipated / exact - 1))
    assert orders(l1).mean() > 0.9
    assert missed[-1] < min(0.005, missed[0] / 4)


@pytest.mark.parametrize(
    ("left", "right"), [((0.8, 0.5), (0.8, -0.5)), ((0.8, 0), (-0.9, 0))], ids=["fans", "compound"]
)
def test_riemann_problems_converge(left, right):
    material, l1 = sw.StrainLimiting(beta=1), []
    exact = sw.solve_riemann(material, left, right)
    for cells in (100, 200, 400, 800):
        problem = sw.Case(
            mesh=sw.Interval(-1, 1, cells),
            material=material,
            initial=sw.Initial(
                displacement=f"where(x < 0, {left[0]}, {right[0]})*x",
                velocity=f"{left[1]}*(1 - sign(x))/2 + {right[1]}*(1 + sign(x))/2",
            ),
            boundary={"left": sw.Velocity(left[1]), "right": sw.Velocity(right[1])},
            time=sw.Time(end=0.25),
        )
        x, strain = by_x(sw.solve(problem).strain)
        l1.append(np.abs(strain - exact.sample(x, 0.25)[0]).mean())
    assert orders(l1).mean() > 0.7
    assert l1[-1] < 3e-3


def test_a_shock_reflects_off_the_fixed_end():
    material = sw.StrainLimiting(beta=1)
    first = sw.solve_riemann(material, (0, -0.5), (0, 0.5))
    strain, speed = first.middle.strain, first.waves[-1].left_speed
    second = sw.solve_riemann(material, (strain, -0.5), (strain, 0.5))
    end = 1 / speed + 0.5 / second.waves[-1].left_speed
    states = list(sw.simulate(case("impact", boundary__right__velocity=0.5, time__end=end)))
    x, computed = by_x(states[-1].strain)
    assert np.abs(computed - np.where(x < 0.5, second.middle.strain, strain)).mean() < 2e-3
    assert np.diff(series(states, "dissipated")).min() > -1e-12


@pytest.mark.parametrize("step", [None, 0.5, 5.0])
def test_a_bar_near_its_limit_rings_for_100_transits_without_gaining_energy(step):
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 24),
        material=sw.StrainLimiting(beta=1),
        initial=sw.Initial(displacement="0.999*sin(pi*x)/pi"),
        boundary=FIXED,
        time=sw.Time(end=100, step=step),
    )
    states = list(sw.simulate(problem))
    assert states[-1].t == 100
    assert np.diff(energy(states)).max() <= 1e-10 * states[0].stored
    assert series(states, "max_strain").max() < 1


def test_own_law_gives_the_built_in_shock():
    problem, behind = impact(3, cells=100)
    law = "strain/sqrt(1 - (beta*strain)^2)"
    own = problem.model_copy(update={"material": sw.Material(stress=law, beta=1)})
    expected, state = sw.solve(problem), sw.solve(own)
    assert state.stored == pytest.approx(expected.stored, rel=1e-3)
    assert errors(state, behind) == pytest.approx(errors(expected, behind), rel=0.1)


@pytest.mark.parametrize("seed", seeds(quick=8, count=200))
def test_random_admissible_problems_stay_finite_and_inside_the_limit(seed):
    random = np.random.default_rng(seed)
    length, density, modulus, beta = 10 ** random.uniform([-3, -2, -2, -2], [2, 4, 11, 3])
    speed, gamma = (modulus / density) ** 0.5, random.choice([0.5, 1, 1.5, 2, 3])
    dim, degree = [(1, 1), (2, 1), (1, 2), (1, 3), (1, 1), (2, 2)][
        seed % 6 if seed >= 8 else seed % 2
    ]
    saturation = 1 - 10 ** random.uniform(-4 if gamma >= 1 else -2, 0)
    waves, push = random.integers(1, 4) * np.pi / length, random.uniform(-3, 3)
    # Above degree 1, an interpolant's strain can exceed the formula's.
    amplitude = saturation / beta / waves / (1 if degree == 1 else 1.1)
    cells = int(random.integers(10, 60))
    problem = sw.Case(
        mesh=sw.Interval(0, length, cells, degree)
        if dim == 1
        else sw.Rectangle((0, 0), (length, length), cells // 6 + 3, degree=degree),
        material=sw.Material(density=density, modulus=modulus, beta=beta, gamma=gamma),
        initial=sw.Initial(
            displacement=f"{amplitude}*sin({waves}*x)",
            velocity=f"{random.uniform(-3, 3) * speed / beta}*sin({waves}*{'xy'[dim - 1]})",
        ),
        boundary={"left": sw.Displacement(0), "right": sw.Traction(push * modulus / beta)},
        time=sw.Time(end=0.5 * length / speed, step=random.choice([None, 0.03 * length / speed])),
    )
    states = list(sw.simulate(problem))
    assert np.isfinite(states[-1].stress.x.array).all()
    assert series(states, "max_strain").max() * beta < 1
    assert imbalance(states) < 1e-5


def test_round_off_does_not_grow_through_the_front_sensor():
    one, other = (sw.solve(case("pulse", parameters__peak=p, time__end=3)) for p in (1, 1 + 1e-15))
    assert np.abs(one.v.x.array - other.v.x.array).max() < 1e-9


def test_a_failed_step_is_retried_in_halves_from_the_same_state(monkeypatch, tmp_path, caplog):
    halves = sw.solve(case("impact", time__step=0.001, time__end=0.002))
    solve, calls = Newton.solve, []

    def spoil_the_first(self, goal):
        calls.append(goal)
        return solve(self, goal._replace(admissible=lambda: goal.admissible() and len(calls) > 1))

    monkeypatch.setattr(Newton, "solve", spoil_the_first)
    result = sw.run(case("impact", time__step=0.002, time__end=0.002), tmp_path)
    assert (result["steps"], result["retries"]) == (2, 1)
    assert "retried" in caplog.text
    assert table(tmp_path / "history.csv")["stored"][-1] == pytest.approx(halves.stored, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["time.end=2"], ["t = 1", "x = ", "strain limit"]),
        (["time.end=2", "time.step=0.03"], ["t = 1", "x = ", "strain limit"]),
        (['material={stress="strain - strain^3"}'], ["t = 0", "x = ", "hyperbolicity"]),
        (["time.scheme=hht"], ['"stable"']),
        (
            ["time.scheme=hht", "time.blend=force", "time.step=0.002", "mesh.cells=400"],
            ["gained", '"stable"'],
        ),
    ],
)
def test_hopeless_problems_exit_3_and_keep_their_output(changes, words, tmp_path):
    arguments = [f"--set={change}" for change in ["mesh.cells=100", *changes]]
    result = command("run", CASES / "impact.toml", "--out", tmp_path, *arguments)
    assert result.status == 3
    assert all(word in result.err for word in words), result.err
    assert summary(tmp_path)["status"] == "failed"
    assert table(tmp_path / "history.csv")["t"][-1] == summary(tmp_path)["time"] > 0
    assert (tmp_path / "fields.pvd").exists()


def test_static_strain_within_a_ten_thousandth_of_the_limit():
    boundary = {"left": sw.Displacement(0), "right": sw.Traction(100)}
    bar = sw.Case(
        analysis="static", mesh=sw.Interval(0, 1, 9, 3), material={"beta": 1}, boundary=boundary
    )
    state = sw.solve(bar)
    assert state.max_strain == pytest.approx(100 / np.hypot(1, 100), rel=1e-12)
    assert state.stress.x.array == pytest.approx(100, rel=1e-8)


@pytest.mark.slow
def test_an_own_law_stays_on_its_first_branch():
    def strain(law, end):
        boundary = {"left": sw.Displacement(0), "right": end}
        bar = sw.Interval(0, 1, 9)
        return sw.solve(
            sw.Case(analysis="static", mesh=bar, material=law, boundary=boundary)
        ).max_strain

    for traction in (4, 2 * np.pi, 10, 300):
        assert strain({"stress": "tan(strain)"}, sw.Traction(traction)) == pytest.approx(
            np.arctan(traction)
        )
    with pytest.raises(sw.SolveError, match="strain limit"):
        strain({"stress": "tan(strain)"}, sw.Displacement(4))


def test_an_own_law_may_have_a_tiny_limit():
    def saturation(beta):
        law = {"stress": "strain/sqrt(1 - (beta*strain)^2)", "beta": beta}
        problem = case("impact", mesh__cells=30, material=law, boundary__right__velocity=1 / beta)
        return beta * sw.solve(problem).max_strain

    assert saturation(1e13) == pytest.approx(saturation(1), rel=1e-7)


def test_a_heavy_part_at_rest_does_not_loosen_newton():
    problem = case("impact", mesh__cells=100, material__density="where(x < 0.1, 1e8, 1)")
    assert imbalance(list(sw.simulate(problem))) < 1e-7


def test_static_grips_beyond_the_limit_fail_with_the_load_reached():
    boundary = {"left": sw.Displacement(0), "right": sw.Displacement(1.25)}
    bar = sw.Case(
        analysis="static", mesh=sw.Interval(0, 1, 9), material={"beta": 1}, boundary=boundary
    )
    with pytest.raises(sw.SolveError, match=r"beyond (79\.|80\.0).*strain limit"):
        sw.solve(bar)
