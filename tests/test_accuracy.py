"""Orders of convergence, exact solutions, and the schemes' known properties."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy.special import hyp2f1

import strainwave as sw
from helpers import FIXED, by_x, case, energy, imbalance, orders, series
from strainwave.studies.converge import convergence


def study(problem, levels=3):
    return convergence(problem, levels, MPI.COMM_WORLD)


def test_manufactured_case_has_the_known_error(tmp_path):
    errors = sw.run(case("manufactured"), tmp_path)["errors"]
    assert f"{errors['l2']:.4e}" == "4.6578e-05"


@pytest.mark.parametrize("degree", [1, 2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_orders_in_space(degree):
    changes = {"mesh__cells": 16, "time__end": 0.004, "time__step": 1e-4 / degree}
    last = study(case("manufactured", mesh__degree=degree, **changes))[-1]
    assert last["l2_order"] == pytest.approx(degree + 1, abs=0.15)
    assert last["h1_order"] == pytest.approx(degree, abs=0.15)


@pytest.mark.parametrize(
    ("shape", "degree"),
    [
        ("triangle", 1),
        pytest.param("triangle", 2, marks=pytest.mark.slow),
        pytest.param("quadrilateral", 1, marks=pytest.mark.slow),
    ],
)
def test_orders_in_2d(shape, degree):
    problem = sw.Case(
        mesh=sw.Rectangle((0, 0), (1, 1), 6, shape=shape, degree=degree),
        material=sw.StrainLimiting(beta=0.3),
        exact=sw.Exact(displacement="sin(x + 2*y - t)"),
        time=sw.Time(end=0.1, step=0.02 / degree**2),
    )
    last = study(problem)[-1]
    assert last["l2_order"] == pytest.approx(degree + 1, abs=0.15)
    assert last["h1_order"] == pytest.approx(degree, abs=0.15)


@pytest.mark.parametrize("scheme", [{"scheme": "hht"}, {"scheme": "hht", "blend": "force"}, {}])
def test_second_order_in_time_with_a_curved_end_motion(scheme, tmp_path):
    errors = []
    for steps in (20, 40, 80):
        problem = sw.Case(
            mesh=sw.Interval(0, 1, 400),
            material=sw.StrainLimiting(beta=0.4),
            # Linear in x, so that all of the error is the time scheme's.
            exact=sw.Exact(displacement="x*sin(3*t + 0.5)"),
            time=sw.Time(end=1, step=1 / steps, **scheme),
            output=sw.Output(frames=0, plots=False),
        )
        errors.append(sw.run(problem, tmp_path / str(steps))["errors"]["l2"])
    assert orders(errors).min() > 1.9


@pytest.mark.parametrize("gamma", [0.5, 1, 1.5, 2, 3])
def test_any_gamma_converges(gamma):
    last = study(case("manufactured", material__gamma=gamma, material__beta=0.15))[-1]
    assert last["l2_order"] > (1.9 if gamma >= 1 else 1.4)  # Below 1, the load is not smooth.
    assert last["h1_order"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("gamma", [0.5, 1, 1.5, 2, 3])
@pytest.mark.parametrize(("saturation", "tolerance"), [(1e-6, 1e-10), (0.7, 1e-10), (0.9999, 1e-7)])
def test_stored_energy_is_the_hypergeometric_function(gamma, saturation, tolerance):
    beta, modulus = 4.0, 3.0
    strain = saturation / beta
    state = sw.solve(
        sw.Case(
            analysis="static",
            mesh=sw.Interval(0, 1, 4),
            material=sw.Material(modulus=modulus, beta=beta, gamma=gamma),
            boundary={"left": sw.Displacement(0), "right": sw.Displacement(strain)},
        )
    )
    factor = hyp2f1(1 / gamma, 2 / gamma, 1 + 2 / gamma, saturation**gamma)
    assert state.stored == pytest.approx(modulus * strain**2 / 2 * factor, rel=tolerance)


@pytest.mark.parametrize("example", [1, 2])
def test_stable_is_second_order_on_the_papers_examples(example):
    rows = study(case(f"paper-{example}", time__scheme="stable"), levels=5)
    assert min(row["l2_order"] for row in rows[1:]) >= 1.9


@pytest.mark.parametrize("scheme", ["hht", "stable"])
def test_dalembert_at_beta_zero(scheme):
    def pulse(x):
        return np.exp(-400 * (x - 0.5) ** 2)

    problem = sw.Case(
        mesh=sw.Interval(0, 1, 800),
        material=sw.Material(density=2, modulus=8),
        initial=sw.Initial(displacement="exp(-400*(x - 0.5)^2)"),
        boundary=FIXED,
        time=sw.Time(end=0.1, scheme=scheme),
    )
    x, u = by_x(sw.solve(problem).u)
    assert np.abs(u - (pulse(x - 0.2) + pulse(x + 0.2)) / 2).max() < 2e-4


@pytest.mark.parametrize("blend", ["state", "force"])
@pytest.mark.parametrize("alpha", [0, 0.1, 0.25])
def test_hht_damps_the_highest_frequencies_by_its_spectral_radius(alpha, blend):
    # One free node and an enormous step. Its displacements obey the amplification matrix's
    # characteristic recurrence, whose roots we recover.
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 2),
        initial=sw.Initial(displacement="sin(pi*x)"),
        boundary=FIXED,
        time=sw.Time(end=12e3, step=1e3, scheme="hht", alpha=alpha, blend=blend),
    )
    u = np.array([by_x(state.u)[1][1] for state in sw.simulate(problem)])
    earlier = np.column_stack([u[2:-1], u[1:-2], u[:-3]])
    recurrence = np.linalg.lstsq(earlier, u[3:], rcond=1e-8)[0]
    radius = np.abs(np.roots([1, *-recurrence])).max()
    assert radius == pytest.approx((1 - alpha) / (1 + alpha), abs=1e-4)


def test_projected_initial_data_beat_interpolated_ones_in_l2(tmp_path):
    def error(method):
        problem = case("manufactured", initial__method=method, time__end=1e-9, time__step=1e-9)
        return sw.run(problem, tmp_path / method)["errors"]["l2"]

    # For linear elements the two errors tend to h^2 |u''| / sqrt(120) and / sqrt(720).
    assert error("interpolate") / error("project") == pytest.approx(6**0.5, rel=0.01)


def test_the_papers_energy_falls_through_work_and_not_dissipation():
    states = list(sw.simulate(case("paper-1", mesh__cells=1024, time__step=1 / 1024)))
    assert energy(states)[[0, -1]] == pytest.approx([2.868112, 2.549844], abs=1e-5)
    assert states[-1].work == pytest.approx(2.549844 - 2.868112, abs=1e-5)
    assert np.abs(series(states, "dissipated")).max() < 1e-6


def test_stable_barely_dissipates_a_smooth_wave():
    problem = case("speed-1d", mesh__cells=200, time={"end": 0.2})
    states = list(sw.simulate(problem))
    assert 0 <= states[-1].dissipated < 1e-4 * states[0].stored
    assert imbalance(states) < 1e-9


def test_convergence_against_the_finest_level():
    problem = case("speed-1d", mesh__cells=32, time__end=0.125, time__step=1 / 64)
    rows = study(problem, levels=5)
    assert rows[1]["l2_order"] == pytest.approx(2, abs=0.1)
    assert rows[1]["h1_order"] == pytest.approx(1, abs=0.05)
