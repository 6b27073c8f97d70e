"""Viscosity, drag, and the boundaries of a test rig, against exact solutions."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import strainwave as sw
from helpers import FIXED, by_x, case, imbalance, orders, series, table

slow = pytest.mark.slow
SCHEMES = ["stable", pytest.param("explicit", marks=slow), pytest.param("hht", marks=slow)]
QUIET = {"frames": 0, "plots": False}


def front(x, t, viscosity=0.05):
    """The stress s of viscous-front.toml, from x - c t = viscosity c ln((1 - s)^2 / s)."""
    power = np.exp((x - 2**0.5 * t) / (viscosity * 2**0.5))
    return 2 / (2 + power + np.sqrt(power * (power + 4)))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_viscous_front_converges_at_second_order(scheme, tmp_path):
    errors = []
    for cells in (100, 200, 400):
        step = {} if scheme == "explicit" else {"time__step": 1.25 / cells}
        sw.run(
            case("viscous-front", mesh__cells=cells, time__scheme=scheme, **step),
            tmp_path / str(cells),
        )
        final, history = (table(tmp_path / str(cells) / f"{n}.csv") for n in ("final", "history"))
        errors.append(np.abs(final["stress"] - front(final["x"], 1)).max())
    assert errors[1] < 0.01
    assert orders(errors) == pytest.approx(2, abs=0.2)
    # A shock of the same jump dissipates as much.
    exact = 2**0.5 * (1 / 4 - (np.log(2) - 1 / 2))
    assert history["dissipated"][-1] == pytest.approx(exact, rel=0.01)
    assert abs(history["numerical"][-1]) < (1e-9 if scheme == "stable" else 0.01) * exact


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("loss", "value"), [("viscosity", 0.02), ("drag", 0.3)])
def test_a_mode_decays_at_the_exact_rate(loss, value, scheme):
    states = list(
        sw.simulate(
            sw.Case(
                mesh=sw.Interval(0, 1, 50),
                material={loss: value},
                initial={"displacement": "sin(pi*x)"},
                boundary=FIXED,
                time={"end": 6, "scheme": scheme},
            )
        )
    )
    rate, t = value / 2 * (np.pi**2 if loss == "viscosity" else 1), series(states, "t")
    omega = (np.pi**2 - rate**2) ** 0.5
    exact = np.exp(-rate * t) * (np.cos(omega * t) + rate / omega * np.sin(omega * t))
    assert [by_x(state.u)[1][25] for state in states] == pytest.approx(exact, abs=3e-3)
    assert imbalance(states) < 1e-7
    assert abs(states[-1].numerical) < 0.01 * states[-1].dissipated


@slow
@pytest.mark.parametrize(
    ("model", "scheme"),
    [("plane-strain", "stable"), ("axisymmetric", "explicit"), ("3d", "stable")],
)
def test_a_viscous_solid_with_drag_has_second_order(model, scheme, tmp_path):
    dim, errors = 2 + (model == "3d"), []
    for cells in (4, 8) if dim == 3 else (8, 16):
        mesh = (
            sw.Box((1, 0, 0), (2, 1, 1), cells) if dim == 3 else sw.Rectangle((1, 0), (2, 1), cells)
        )
        problem = sw.Case(
            model=model,
            mesh=mesh,
            material={"poisson": 0.3, "beta": 1, "viscosity": "0.05*x", "drag": 0.5},
            exact={
                "displacement": ["0.1*sin(x + y + 2*t)", "0.1*cos(x - y + t)", "0.1*x*y*t"][:dim]
            },
            time={"end": 0.5, "scheme": scheme}
            | ({"step": 0.5 / cells} if scheme == "stable" else {}),
            output=QUIET,
        )
        errors.append(sw.run(problem, tmp_path / str(cells))["errors"]["l2"])
    assert orders(errors)[0] > 1.8


@slow
@pytest.mark.parametrize("viscosity", [1e-5, 1e-3, 0.02])
def test_a_viscous_bar_takes_an_impact(viscosity, tmp_path):
    sw.run(case("impact", material__viscosity=viscosity), tmp_path)
    final, history = table(tmp_path / "final.csv"), table(tmp_path / "history.csv")
    assert final["stress"][final["x"] > 0.8] == pytest.approx(1.272, rel=0.03)
    assert (np.diff(history["dissipated"] - history["numerical"]) >= -1e-15).all()
    share = history["numerical"][-1] / history["dissipated"][-1]
    assert share > 0.9 if viscosity < 1e-4 else share < 0.05 or viscosity < 0.01


@slow
@pytest.mark.parametrize("step", [None, 0.01, 0.0137])
def test_a_ramp_and_hold_has_no_overshoot(step):
    problem = sw.Case(
        analysis="quasi-static",
        mesh=sw.Interval(0, 1, 4),
        material={"viscosity": 1},
        boundary={"left": sw.Displacement(0), "right": sw.Displacement("min(t, 0.1)")},
        time={"end": 1, "step": step},
    )
    states = list(sw.simulate(problem))
    t, stress = series(states, "t"), np.array([state.stress.x.array[0] for state in states])
    assert stress[t > 0.1].min() == pytest.approx(0.1)
    assert stress[t > 0.12] == pytest.approx(0.1)


def test_explicit_steps_are_short_enough_for_strong_drag():
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 20),
        material={"drag": 200},
        initial={"velocity": 1},
        time={"end": 0.2, "scheme": "explicit"},
    )
    assert sw.solve(problem).u.x.array == pytest.approx(1 / 200, rel=0.02)


@slow
def test_a_shared_corner_follows_the_later_condition_across_meshes():
    problem = sw.Case(
        mesh={"rectangle": [[0, 0], [1, 1]], "cells": 8},
        boundary={"bottom": {"displacement": 0}, "left": {"acceleration": 1}},
        adapt={"levels": 1},
        time={"end": 1},
    )
    u = sw.solve(problem).u
    corner = np.abs(u.function_space.tabulate_dof_coordinates()).sum(axis=1).argmin()
    assert u.x.array[corner] == pytest.approx(0.5)


def test_a_bar_creeps_under_a_sudden_load():
    boundary = {"left": sw.Displacement(0), "right": sw.Traction(2)}
    tables = {"material": {"beta": 1, "viscosity": 0.1}, "boundary": boundary, "time": {"end": 2}}
    states = list(
        sw.simulate(sw.Case(analysis="quasi-static", mesh=sw.Interval(0, 1, 4), **tables))
    )
    strain = 2 / 5**0.5 * (1 - np.exp(-series(states, "t") / 0.1))
    assert series(states, "max_strain") == pytest.approx(strain, abs=2e-3)
    assert series(states, "work") == pytest.approx(2 * strain, abs=0.01)
    assert states[5].stress.x.array == pytest.approx(2)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_incident_pulse_doubles_at_a_free_end_and_leaves(scheme, tmp_path):
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 200),
        material={"modulus": 4},
        boundary={"left": sw.Absorbing(incident="sin(pi*min(t/0.25, 1))^2")},
        time={"end": 1.5, "scheme": scheme},
        output=QUIET | {"probes": {"top": [1], "middle": [0.5]}},
    )
    sw.run(problem, tmp_path)
    probes, history = table(tmp_path / "probes.csv"), table(tmp_path / "history.csv")
    late = np.clip(probes["t"] - 0.5, 0, 0.25) / 0.25
    assert probes["top.v"] == pytest.approx(2 * np.sin(np.pi * late) ** 2, abs=0.02)
    assert probes["top.a"].max() == pytest.approx(8 * np.pi, rel=0.02)
    assert list(probes)[-3:] == ["middle.stress", "top.a", "middle.a"]
    assert history["work"][-1] == pytest.approx(2 * 0.25 * 3 / 8, rel=0.005)
    assert history["kinetic"][-1] + history["stored"][-1] < 1e-4 * history["work"][-1]


@slow
def test_a_shear_wave_comes_up_a_column_of_soil(tmp_path):
    rollers = sw.Displacement(["free", 0])
    problem = sw.Case(
        model="plane-strain",
        mesh=sw.Rectangle((0, 0), (0.1, 1), (1, 30), degree=3, shape="quadrilateral"),
        material={"poisson": 0.25, "modulus": 2.5},
        boundary={
            "bottom": sw.Absorbing(incident=["sin(pi*min(t/0.5, 1))^2", 0]),
            "left": rollers,
            "right": rollers,
        },
        time={"end": 3, "scheme": "explicit"},
        output=QUIET | {"probes": {"top": [0.05, 1]}},
    )
    sw.run(problem, tmp_path)
    history = table(tmp_path / "history.csv")
    assert table(tmp_path / "probes.csv")["top.v_x"].max() == pytest.approx(2, rel=0.01)
    assert history["kinetic"][-1] + history["stored"][-1] < 1e-4 * history["work"][-1]


@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_a_shaken_base_equals_a_body_load_on_a_still_one(scheme, tmp_path):
    t = np.linspace(0, 2, 801)
    shaking = np.sin(5 * t) * t
    np.savetxt(file := tmp_path / "shaking.csv", np.column_stack([t, shaking]), delimiter=",")
    tables = {
        "mesh": sw.Interval(0, 1, 50),
        "material": {"beta": 1},
        "time": {"end": 2, "scheme": scheme},
    }
    shaken = list(
        sw.simulate(sw.Case(boundary={"left": sw.Acceleration({"file": file})}, **tables))
    )
    load = {"body": {"file": file, "scale": -1}}
    still = sw.solve(sw.Case(boundary={"left": sw.Displacement(0)}, load=load, **tables))
    base = np.trapezoid(cumulative_trapezoid(shaking, t, initial=0), t)
    assert by_x(shaken[-1].u)[1][0] == pytest.approx(base, abs=1e-5)
    assert by_x(shaken[-1].u)[1] - base == pytest.approx(by_x(still.u)[1], abs=3e-4)
    assert imbalance(shaken) < 1e-7


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("impact", {"material__viscosity": -1}, "viscosity: must be 0 or positive"),
        ("impact", {"boundary__left__incident": 1}, "without absorbing"),
        ("impact", {"analysis": "quasi-static", "material__drag": 1}, "drag: has no effect"),
        ("strip-crack", {"material__viscosity": 1}, "viscosity: has no effect"),
        ("crack", {"material__drag": 1}, "j_integral: is for an elastic body"),
        ("impact", {"material__viscosity": 0.1, "time__scheme": "explicit"}, "jump in velocity"),
    ],
)
def test_mistakes_are_named(name, changes, words):
    with pytest.raises(sw.CaseError, match=words):
        next(sw.simulate(case(name, **changes)))
