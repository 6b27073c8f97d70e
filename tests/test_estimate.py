"""The fit's optimiser on closed-form models: seeded starts and records of each hard kind."""

from typing import NamedTuple

import numpy as np
import pytest

from helpers import seeds
from strainwave.studies import estimate
from strainwave.studies.estimate import Estimator

POSITIVE = (0, np.inf)
FREE = (-np.inf, np.inf)
GAMMA = (0.01, 100)
T = np.arange(61.0)
RAMP = 0.04 * T / 60


class Problem(NamedTuple):
    curve: object
    truth: list
    start: list
    ranges: list
    noise: float = 0.002
    roughness: float = 1e-8


def stress(strain, modulus, beta, gamma=2):
    """None where a run would fail."""
    if modulus <= 0 or not 0 <= beta * strain.max() < 1 - 1e-9 or not 0.01 <= gamma <= 100:
        return None
    with np.errstate(all="ignore"):
        values = modulus * strain / (1 - (beta * strain) ** gamma) ** (1 / gamma)
    return values if values.max() < 1e100 else None


def tension(*material):
    return stress(RAMP, *material)


def pulse(modulus, delay):
    return stress(0.03 * np.sin(np.pi * np.clip((T - 10 - delay) / 30, 0, 1)) ** 2, modulus, 20)


def loaded(force):
    """Without a load it is rounding, and not 0."""
    return force * RAMP + 1e-16 * np.sin(T + 1e30 * force)


def burst(modulus, viscosity):
    if modulus <= 0:
        return None
    late = np.linspace(0, 3, 600) - modulus**-0.5
    return np.sin(60 * late) * np.exp(-100 * late**2 - 1e6 * viscosity)


EASY = Problem(tension, [2400, 20], [2000, 15], [POSITIVE, POSITIVE])
VALLEY = Problem(tension, [2400, 6, 0.25], [1000, 10, 2], [POSITIVE, POSITIVE, GAMMA], 4e-4)


def problems(random):
    uniform = random.uniform

    def factor(most):
        return most ** uniform(-1, 1)

    def cycles(modulus, start):
        return stress(0.016 - 0.016 * np.cos(np.pi * (T + clock - start) / 10), modulus, 20)

    clock = random.choice([3700, 86_400, 1.7e9])
    near = 25 * (1 - 1e-3 * factor(10))
    rough = [2400 * factor(10), uniform(1, 24)]
    both = [POSITIVE, POSITIVE]
    valley = [2400, uniform(4, 10), uniform(0.2, 0.5)]
    return {
        "far": Problem(tension, [2400, 20], [2400 * factor(1e10), uniform(1, 24)], both),
        "from a bound": Problem(tension, [2400, 20], [rough[0], 0], both),
        "to a bound": Problem(tension, [2400, 0], rough, both),
        "unknown ranges": Problem(tension, [2400, 20], rough, [FREE, FREE]),
        "near the limit": Problem(tension, [2400, near], rough, both, random.choice([0, 1e-3])),
        "valley": Problem(tension, valley, [*rough, uniform(0.5, 3)], [*both, GAMMA], 4e-4),
        "delay": Problem(
            pulse, [2400, uniform(-9, 18)], [rough[0], random.choice([0, 1e-12])], [POSITIVE, FREE]
        ),
        "clock": Problem(
            cycles, [2400, clock + uniform(-4, 4)], [rough[0], clock], [POSITIVE, FREE]
        ),
        "no load": Problem(loaded, [uniform(-5e6, 5e6)], [0], [FREE]),
        "burst": Problem(burst, [1, 5e-7], [factor(2.5), 0], both, 0.01, roughness=1e-5),
    }


def solve(problem, random):
    """The estimate, its cost over the true values' cost, and the number of runs."""
    exact = problem.curve(*problem.truth)
    data = exact + problem.noise * np.abs(exact).max() * random.normal(size=len(exact))
    runs = {}

    def model(values):
        if values.tobytes() not in runs:
            trace = problem.curve(*values)
            jitter = 1 + problem.roughness * random.normal()
            runs[values.tobytes()] = None if trace is None else [trace * jitter]
        return runs[values.tobytes()]

    start = np.array(problem.start, dtype=float)
    bounds = np.array(problem.ranges, dtype=float).T
    found = Estimator(model, [data], start, bounds, problem.roughness).estimate()
    cost = np.sum((problem.curve(*found.values) - data) ** 2)
    return found, cost / (np.sum((exact - data) ** 2) + 1e-12 * data @ data), len(runs)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_each_kind_reaches_a_minimum_as_low_as_the_truth(seed):
    random = np.random.default_rng(seed)
    for kind, problem in problems(random).items():
        found, cost, runs = solve(problem, random)
        assert found.converged and cost < 1.01 and runs < 160, kind


def test_a_fit_takes_few_runs():
    assert solve(EASY, np.random.default_rng(0))[2] <= 26
    for random in map(np.random.default_rng, range(5)):
        assert solve(problems(random)["valley"], random)[2] <= 80


def test_a_wall_of_failures_before_the_minimum_is_not_convergence():
    def walled(modulus, beta):
        return tension(modulus, beta) if beta <= 17 or beta == 20 else None

    problem = Problem(walled, [2400, 20], [2000, 15], [POSITIVE, POSITIVE])
    assert not solve(problem, np.random.default_rng(0))[0].converged


def test_running_out_of_iterations_is_not_convergence(monkeypatch):
    monkeypatch.setattr(estimate, "MOST_ITERATIONS", 1)
    monkeypatch.setattr(estimate, "MOST_COARSE_ITERATIONS", 0)
    found, cost, _ = solve(VALLEY, np.random.default_rng(0))
    assert cost > 2 and not found.converged


def test_a_crest_of_the_misfit_is_not_taken_for_a_minimum(monkeypatch):
    """Its slope is 0 too, so only the neighbours can tell."""

    def circle(angle):
        return np.array([9, np.cos(angle), np.sin(angle)] * 2)

    monkeypatch.setattr(Estimator, "_first_minimum", lambda _: np.array([2 * np.pi]))
    found, _, _ = solve(Problem(circle, [np.pi], [2 * np.pi], [FREE], 0), np.random.default_rng(0))
    assert found.converged and np.cos(found.values) == pytest.approx(-1)


def test_the_time_of_a_step_load_is_found_from_a_time_level():
    problem = Problem(lambda load, time: load * (time < T), [2400, 14.4], [2000, 0], [FREE] * 2)
    found, cost, _ = solve(problem, np.random.default_rng(0))
    assert cost < 1 and 14 <= found.values[1] < 15


def test_an_unknown_with_no_effect_stays_and_has_no_error():
    def idle(modulus, beta, _):
        return tension(modulus, beta)

    problem = Problem(idle, [2400, 20, 1], [2000, 15, 7], [POSITIVE] * 3)
    found, cost, _ = solve(problem, np.random.default_rng(0))
    assert found.converged and cost < 1
    assert found.values[2] == 7 and np.isfinite(found.errors).tolist() == [True, True, False]
