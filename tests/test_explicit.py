"""The explicit scheme: its accuracy, its stability limit, shocks, and what it refuses."""

from itertools import product

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh

import strainwave as sw
from helpers import (
    CASES,
    FIXED,
    assert_same_tables,
    by_x,
    case,
    command,
    imbalance,
    series,
    settings,
    succeed,
)
from solids import MODELS
from strainwave.studies.converge import convergence
from test_shocks import errors, impact
from test_solids import manufactured
from test_waves import arrival_error, sent

slow = pytest.mark.slow
EXPLICIT = {"time__scheme": "explicit"}


def plucked(step=None, beta=0, end=2, cells=50):
    return sw.Case(
        mesh=sw.Interval(0, 1, cells),
        material={"beta": beta},
        initial={"displacement": "min(x, 1 - x)"},
        boundary=FIXED,
        time={"end": end, "step": step, "scheme": "explicit"},
    )


@slow
def test_spectral_elements_agree_with_the_implicit_scheme():
    small = {"mesh__cells": 4, "time__step": 1e-3, "time__end": 0.1}
    explicit = sw.solve(case("speed-spectral", **small))
    assert explicit.kinetic > 0.05 * explicit.stored
    assert abs(explicit.numerical) < 1e-5 * explicit.stored
    refined = sw.solve(case("speed-plane", mesh__cells=64, time={"end": 0.1}))
    assert explicit.stored == pytest.approx(refined.stored, rel=1e-3)


@slow
@pytest.mark.parametrize(
    ("model", "shape", "degree"), [*product(MODELS, [0], [1]), *product(MODELS, [1], [2])]
)
def test_manufactured_waves_converge(model, shape, degree):
    time = {"end": 0.1, "step": 0.02 / degree**3, "scheme": "explicit"}
    last = convergence(manufactured(model, shape, degree, False, time=time), 3, MPI.COMM_WORLD)[-1]
    assert last["l2_order"] > degree + 0.7


@slow
@pytest.mark.parametrize(
    ("model", "is_native"), [("axisymmetric", True), ("scalar", True), ("plane-strain", False)]
)
def test_the_fast_pass_equals_dolfinx_on_distorted_and_graded_cells(model, is_native, monkeypatch):
    if not is_native:  # Its batches then have two cells.
        monkeypatch.setenv("STRAINWAVE_CFLAGS", "")
    plate = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3, mesh.CellType.quadrilateral)
    plate.geometry.x[:, :2] *= 1 + 0.3 * plate.geometry.x[:, 1::-1]
    material = {"beta": "0.5 + x/9", "gamma": 3, "density": "where(x < 0.4, 1, 2)"}
    solid = {"poisson": "0.3 - y/9", "fibre": {"direction": [1, "x"], "modulus": 1}}

    def solve(assembler):
        return sw.solve(
            sw.Case(
                model=model,
                mesh=sw.Mesh(dolfinx=plate, degree=3),
                material=material | (solid if model != "scalar" else {}),
                initial={"velocity": "x*y" if model == "scalar" else ["x*y", "cos(x)"]},
                time={"end": 0.2, "scheme": "explicit"},
                solver={"assembler": assembler},
            )
        )

    fast, plain = solve("fast"), solve("dolfinx")
    assert fast.stored == pytest.approx(plain.stored, rel=1e-6)
    assert fast.u.x.array == pytest.approx(plain.u.x.array, abs=1e-7)


def test_at_the_stability_limit_a_linear_bar_is_exact():
    x, u = by_x(sw.solve(plucked(step=0.02, end=1)).u)
    assert u == pytest.approx(-np.minimum(x, 1 - x), abs=1e-12)


@pytest.mark.parametrize(("beta", "limit"), [(0, 0.02), (0.8, 0.02 * 0.36**0.75)])
def test_a_fixed_step_above_the_limit_is_refused(beta, limit):
    assert sw.solve(plucked(0.99 * limit, beta, end=3 * limit)).step == 4
    with pytest.raises(sw.CaseError, match=r"time\.step: .* stability limit"):
        sw.solve(plucked(1.01 * limit, beta))


def test_a_fixed_step_stops_when_the_material_has_stiffened():
    with pytest.raises(sw.SolveError, match=r"stopped at t = .* stability limit"):
        sw.solve(case("pulse", time__step=0.002, **EXPLICIT))


def test_the_step_follows_the_limit_as_the_material_stiffens():
    boundary = {"left": sw.Displacement(0), "right": sw.Displacement("0.9*sin(pi*t/80)^2")}
    bar = sw.Case(
        mesh=sw.Interval(0, 1, 10),
        material={"beta": 1},
        boundary=boundary,
        time={"end": 40, "scheme": "explicit"},
        output={"frames": 0},
    )
    states = list(sw.simulate(bar))[200:]
    courant = series(states, "dt") * 10 * (1 - series(states, "max_strain") ** 2) ** -0.75
    # While a ripple is damped, the limit itself is lower by the root of 3.
    assert 0.5 < courant.min() < 0.85 < np.median(courant) < courant.max() < 0.92


@pytest.mark.parametrize(("speed", "l1"), [(1e-3, 8e-3), (0.3, 4.5e-3), (1, 2e-3)])
def test_moderate_shocks(speed, l1, caplog):
    problem, behind = impact(speed, **EXPLICIT)
    states = list(sw.simulate(problem))
    assert (np.array(errors(states[-1], behind)) < [l1, 0.03]).all()
    assert states[-1].work == pytest.approx(behind.stress * speed * problem.time.end, rel=0.01)
    assert imbalance(states) < 1e-12
    assert not caplog.text


def test_a_strong_shock_points_to_the_implicit_scheme():
    strains = []
    with pytest.raises(sw.SolveError, match='"stable" is the cure'):
        strains.extend(state.max_strain for state in sw.simulate(impact(10, **EXPLICIT)[0]))
    assert 0.99 < max(strains) < 1


def test_a_tiny_cell_points_to_the_implicit_scheme(caplog):
    bar = sw.Mesh(nodes=[0, 0.25, 0.5, 0.5001, 0.5002, 0.75, 1])
    sw.solve(sw.Case(mesh=bar, load={"body": 1}, time={"end": 0.01, "scheme": "explicit"}))
    assert "crawls" in caplog.text


def test_a_burst_arrives_with_default_steps(caplog):
    state = sent(sw.Interval(0, 16, 48, 4), 15, time={"end": 15, "scheme": "explicit"})
    assert arrival_error(state) < 0.01
    assert abs(state.numerical) < 2e-3 * state.work
    assert not caplog.text


@pytest.mark.parametrize(("degree", "nodes"), [(1, 12), (2, 10), (4, 8)])
def test_a_burst_that_wakes_the_sensor_is_not_taken_for_a_front(degree, nodes):
    bar = sw.Interval(0, 16, 16 * nodes // degree, degree)
    state = sent(bar, 15, time={"end": 15, "scheme": "explicit"})
    assert abs(state.numerical) < 0.02 * state.work


def test_loads_keep_their_impulse_and_an_absorbing_end_takes_it():
    tables = {"mesh": sw.Interval(0, 1, 200), "time": {"end": 1.6, "scheme": "explicit"}}
    boundary = {
        "left": sw.Traction("(t > 0.1)*(t < 0.1003) + sin(pi*min(t/0.4, 1))^2"),
        "right": sw.Absorbing(),
    }
    states = list(sw.simulate(sw.Case(boundary=boundary, **tables)))
    inside = next(state for state in states if state.t > 0.6)
    assert np.trapezoid(*by_x(inside.v)[::-1]) == pytest.approx(0.2003, rel=1e-6)
    assert [states[-1].work, states[-1].dissipated] == pytest.approx([0.1503] * 2, rel=1e-3)
    assert states[-1].numerical < 0.01 * states[-1].work


@slow
def test_a_preloaded_solid_stays_still_and_its_axis_has_mass():
    state = sw.solve(
        sw.Case(
            model="axisymmetric",
            mesh=sw.Rectangle((0, 0), (1, 1), 3, degree=3, shape="quadrilateral"),
            material={"poisson": 0.3, "beta": 1},
            initial={"displacement": "static"},
            boundary={"bottom": sw.Displacement(0), "top": sw.Pressure("0.5*(1 - x^2)")},
            time={"end": 1, "scheme": "explicit"},
        )
    )
    assert state.kinetic < 1e-12 * state.stored


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"adapt.levels": 2, "mesh.cells": 40},
        {"mesh.cells": 30, "mesh.degree": 3, "boundary.left": "{absorbing=true}"},
    ],
)
def test_a_shock_resumes_on_two_ranks_to_the_same_tables(changes, tmp_path):
    changes |= {"time.scheme": "explicit", "output.plots": "false", "boundary.right.velocity": 0.5}
    run = ("run", CASES / "impact.toml", *settings(changes), "--out")
    assert (
        command(*run, tmp_path / "whole", "--set=time.end=1.2", "--set=output.frames=3").status == 0
    )
    assert (
        command(*run, tmp_path / "parts", "--set=time.end=0.6", "--set=output.frames=2").status == 0
    )
    succeed(
        *run, tmp_path / "parts", "--resume", "--set=time.end=1.2", "--set=output.frames=2", ranks=2
    )
    assert_same_tables(tmp_path / "whole", tmp_path / "parts", 1e-6)


def test_check_names_the_limit_and_the_faster_scheme():
    def check(name, *changes):
        result = command("check", CASES / f"{name}.toml", *(f"--set={c}" for c in changes))
        return result.out + result.err

    assert "stable step:    up to 0.0025" in check("impact", "time.scheme=explicit")
    assert "faster scheme:  explicit" in check("point-force")
    assert "faster scheme:  stable" in check("impact", "mesh={nodes=[0, 1e-5, 0.5, 1]}")
    assert "faster scheme:  stable" in check("viscous-front"), "viscosity shortens explicit steps"
    assert "faster scheme:  explicit" not in check("tone-burst"), "so does keeping the phase"
    assert "with shocks:    stable" in check("impact")
    assert "only at degree 1" in check("point-force", "time.scheme=explicit", "mesh.shape=triangle")
