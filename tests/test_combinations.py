"""Seeded mixtures of the features: each gives the right answer, or is refused by name.

A block on rollers is stretched by a smooth blow, and so behaves as a bar does. The bar's answer
comes from an independent integration of its equations.
"""

import functools
import random

import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp

from helpers import command, spawn, summary, table

pytestmark = pytest.mark.slow
CHOICES = {
    "model": ["bar", "scalar", "plane-strain", "plane-stress", "axisymmetric", "3d"],
    "scheme": ["stable", "stable", "explicit", "explicit", "hht", "quasi-static"],
    "adapts": [False, True],
    "fracture": [None, "AT1", "AT1"],
    "viscosity": [0, 0.03],
    "drag": [0, 0, 0.5],
    "ranks": [1, 2],
    "resumes": [False, True],
}
END, PULL = 1.5, "0.2*sin(pi*min(t/1.5, 1)/2)^2"


@functools.cache
def middle_of_bar(viscosity, drag, inertia):
    """Its displacement at the end, by finite differences."""
    if not inertia:
        return 0.1
    cells = 100

    def rates(t, state):
        phase = np.pi * t / 3
        ends = 0.2 * np.sin(phase) ** 2, 0.2 * np.pi / 3 * np.sin(2 * phase)
        u, v = (
            np.concatenate([[0], part, [end]])
            for part, end in zip(np.split(state, 2), ends, strict=True)
        )
        strain = cells * np.diff(u + viscosity * v)
        return np.concatenate(
            [v[1:-1], cells * np.diff(strain / np.sqrt(1 - strain**2)) - drag * v[1:-1]]
        )

    result = solve_ivp(rates, (0, END), np.zeros(2 * cells - 2), rtol=1e-7, atol=1e-10)
    return result.y[cells // 2 - 1, -1]


def described(model, scheme, adapts, fracture, viscosity, drag):
    """The block lies along its last axis."""
    dim = {"bar": 1, "3d": 3}.get(model, 2)
    low, high = [("left", "right"), ("bottom", "top"), ("back", "front")][dim - 1]
    corners = [[0] * dim, [0.1] * (dim - 1) + [1]]
    mesh = {("interval", "rectangle", "box")[dim - 1]: corners if dim > 1 else [0, 1]}
    mesh["cells"] = [2] * (dim - 1) + [20 if adapts else 30]
    is_solid = model not in ("bar", "scalar")
    held = (lambda value: [0] * (dim - 1) + [value]) if is_solid else (lambda value: value)
    data = {
        "model": "scalar" if model == "bar" else model,
        "mesh": mesh,
        "material": {"beta": 1, "viscosity": viscosity, "drag": drag},
        "boundary": {low: {"displacement": held(0)}, high: {"displacement": held(PULL)}},
        "time": {"end": END},
        "output": {
            "plots": False,
            "frames": 3,
            "checkpoint_every": 40,
            "probes": {"p": [0.04] * (dim - 1) + [0.5]},
        },
    }
    if is_solid:
        data["material"]["poisson"] = 0
    if scheme == "quasi-static":
        data["analysis"] = scheme
    else:
        data["time"]["scheme"] = scheme
    if adapts:
        data["adapt"] = {"levels": 1, "tolerance": 0.02}
    if fracture:  # The blow stays below this strength.
        data["material"]["toughness"], data["fracture"] = 0.1, {"length": 0.1, "model": fracture}
    return data, "p.u" + f"_{'xyz'[dim - 1]}" * is_solid


def refusal(model, scheme, adapts, fracture, viscosity, drag):
    """The key that must be named, if the mixture cannot be run."""
    if scheme == "quasi-static" and drag:
        return "material.drag"
    if scheme == "hht" and fracture:
        return "time.scheme"
    return "adapt.levels" if adapts and model == "3d" else None


@pytest.mark.parametrize("seed", range(24))
def test_a_mixture_is_right_or_refused(seed, tmp_path):
    chance = random.Random(seed)
    choice = {name: chance.choice(options) for name, options in CHOICES.items()}
    ranks, resumes = choice.pop("ranks"), choice.pop("resumes")
    data, column = described(**choice)
    (tmp_path / "case.toml").write_text(tomli_w.dumps(data))
    run, folder = ("run", tmp_path / "case.toml", "--out", tmp_path / "run"), tmp_path / "run"
    first = [*run, *["--set=time.end=0.7"] * resumes]
    result = spawn(*first, ranks=ranks) if ranks > 1 else command(*first)
    if key := refusal(**choice):
        assert result.status == 2 and result.err.startswith(f"strainwave: error: {key}: ")
        return
    assert result.status == 0, result.err
    assert not resumes or command(*run, "--resume").status == 0
    history = table(folder / "history.csv")
    exact = middle_of_bar(choice["viscosity"], choice["drag"], choice["scheme"] != "quasi-static")
    assert summary(folder)["time"] == END
    assert table(folder / "probes.csv")[column][-1] == pytest.approx(exact, rel=0.005)
    assert not history.get("fracture", np.zeros(1)).any()
    balance = history["kinetic"] + history["stored"] + history["dissipated"] - history["work"]
    assert np.ptp(balance) < 1e-5 * history["work"].max()
    assert abs(history["numerical"][-1]) < 0.01 * history["work"].max()
