"""Cracks that run with inertia, and runs with cracks that change ranks or are killed."""

import numpy as np
import pytest

import strainwave as sw
from helpers import (
    CASES,
    assert_same_tables,
    case,
    command,
    imbalance,
    kill,
    series,
    settings,
    start,
    succeed,
    table,
    wait_for_rows,
)

pytestmark = pytest.mark.slow
SCHEMES = ["stable", "explicit"]


def broken(state):
    return state.damage.function_space.tabulate_dof_coordinates()[state.damage.x.array > 0.9, :2]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_two_pulses_break_a_bar_where_they_meet(scheme):
    """Each has 0.7 of the strength."""
    pulse = "0.7*sqrt(3*0.01/(8*0.02))*sin(pi*min(t/0.5, 1))^2"
    states = list(
        sw.simulate(
            sw.Case(
                mesh=sw.Interval(0, 1, 400),
                material={"toughness": 0.01},
                fracture={"length": 0.02},
                boundary={"left": sw.Traction(f"-{pulse}"), "right": sw.Traction(pulse)},
                time={"end": 1.2, "scheme": scheme},
            )
        )
    )
    x = broken(states[-1])[:, 0]
    assert x.mean() == pytest.approx(0.5, abs=1e-3) and np.ptp(x) < 4 * 0.02
    first = next(state.t for state in states if state.fracture)
    assert first == pytest.approx(0.5 + 0.5 / np.pi * np.arcsin(1.4**-0.5), abs=0.005)
    assert imbalance(states) < 1e-6
    # The break sends out two sharp fronts, which are damped.
    assert series(states, "numerical").min() / states[-1].work > -1e-4
    assert states[-1].numerical < 0.08 * states[-1].work


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_running_crack_keeps_the_balance_and_is_slower_than_the_waves(scheme):
    changes = {"analysis": "dynamic", "mesh__cells": [120, 40], "material__beta": 0.5}
    grips = {"top": {"displacement": 0.8}, "bottom": {"displacement": -0.8}}
    changes |= {"boundary": grips, "initial__displacement": "0.8*y"}
    states = list(sw.simulate(case("growing-crack", time={"end": 4, "scheme": scheme}, **changes)))
    tips = np.array([broken(state)[:, 0].max() for state in states])
    assert 0.3 < (tips[-1] - np.interp(2, series(states, "t"), tips)) / 2 < 1
    assert imbalance(states) < 1e-6
    assert 0 < states[-1].numerical < 0.1 * states[0].stored
    assert np.diff([state.damage.x.array for state in states], axis=0).min() >= 0


def test_kalthoffs_crack_on_a_coarse_mesh():
    coarse = {"mesh__cells": 100, "fracture__length": 2e-3, "time__end": 55e-6}
    x, y = (broken(sw.solve(case("kalthoff", **coarse))) - [0.05, 0.025]).T
    leaving = (y > 0.01) & (y < 0.025)
    assert 60 < np.degrees(np.arctan2(y[leaving].mean(), x[leaving].mean())) < 75


def test_bordens_plate_branches_on_a_coarse_mesh():
    coarse = {"mesh__cells": [160, 64], "fracture__length": 1.25e-3}
    times, tips = [], []
    for state in sw.simulate(case("borden", **coarse)):
        times.append(state.t)
        tips.append(np.hypot(*(broken(state) - [0.05, 0]).T).max(initial=0))
    x, y = broken(state).T
    far = y[x > x.max() - 0.005]
    assert far.min() < -0.003 and far.max() > 0.003 and np.abs(far).min() > 0.002
    assert 500 < np.diff(np.interp(np.arange(17) * 5e-6, times, tips)).max() / 5e-6 < 2125


COMMON = {"output.plots": "false", "output.frames": 0, "output.checkpoint_every": 3}
COMMON |= {"mesh.rectangle": [[0, -0.5], [3, 0.5]], "fracture.cracks": [[[0, 0.02], [1, 0.02]]]}
COMMON |= {"output.probes.ahead": [1.5, 0.03], "parameters.gc": 0.2}
COMMON |= {"boundary.top.displacement": "0.3 + 0.1*t", "boundary.bottom.displacement": -0.3}
MOVING = {"analysis": "dynamic", "initial.displacement": "0.6*y", "mesh.cells": [60, 20]}
RUNS = {
    "stable": MOVING | {"time": "{end=2}"},
    "explicit": MOVING | {"time": "{end=2, scheme='explicit'}"},
    "adaptive": MOVING | {"time": "{end=2}", "mesh.cells": [15, 5], "adapt.levels": 2},
    "quasi-static": {
        "mesh.cells": [60, 20],
        "material.toughness": "0.1*x^2 + 0.05",
        "boundary.top.displacement": "0.3*t",
        "time": "{end=2, step=0.05}",
    },
}


@pytest.mark.parametrize("name", RUNS)
def test_two_ranks_and_a_kill_change_nothing(name, tmp_path):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    run = ("run", CASES / "growing-crack.toml", *settings(COMMON | RUNS[name]), "--out")
    assert command(*run, whole).status == 0
    energy = table(whole / "history.csv")["fracture"]
    assert energy[len(energy) // 3] > energy[0] and energy[-1] > 1.3 * energy[len(energy) // 3]
    process = start(*run, parts, ranks=2)
    wait_for_rows(process, parts, len(energy) // 3)
    kill(process)
    assert len(table(parts / "history.csv")["t"]) < len(energy)
    succeed(*run, parts, "--resume")
    assert_same_tables(whole, parts, 2e-3 if name == "quasi-static" else 1e-5)
