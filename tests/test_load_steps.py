"""Load steps reuse a preconditioner, and so cost little more than one static solve."""

import pytest

import strainwave as sw
from helpers import table
from static_runs import FAULTS, run_stored
from strainwave.newton import linear

STEPS = FAULTS / "quasi-static-3d.toml"
PLATE = {
    "model": "plane-strain",
    "mesh": {"rectangle": [[0, 0], [2, 1]], "cells": [80, 40]},
    "boundary": {"left": {"displacement": 0}, "top": {"pressure": "0.01*t"}},
    "output.probes": {},
}


@pytest.fixture
def solves(monkeypatch):
    """The preconditioner and the iterations of each linear solve, but for the very last."""
    seen, take_jacobian = [], linear.LinearSolver.take_jacobian

    def noting(solver):
        seen.append((solver.ksp.getPC().getType(), solver.ksp.getIterationNumber()))
        take_jacobian(solver)

    monkeypatch.setattr(linear.LinearSolver, "take_jacobian", noting)
    return seen


def multigrid_cycles(solves):
    methods, iterations = zip(*solves, strict=True)
    solves.clear()
    assert set(methods) == {"gamg"}
    return sum(iterations)


@pytest.mark.slow
def test_five_load_steps_in_3d_cost_under_two_static_solves(solves, tmp_path, caplog):
    assert run_stored("quasi-static-3d", tmp_path, caplog).status == 0
    assert table(tmp_path / "probes.csv")["tip.u_z"][-1] == pytest.approx(-0.274562, abs=1e-5)
    in_steps = multigrid_cycles(solves)
    at_once = {"analysis": "static", "time": None, "boundary.front.pressure": 0.01}
    sw.solve(sw.load_case(STEPS, at_once))
    assert in_steps < 2 * multigrid_cycles(solves)


def test_they_do_in_2d_too(solves, monkeypatch):
    monkeypatch.setattr(linear, "LARGEST_DIRECT", 1000)
    stepped = sw.solve(sw.load_case(STEPS, PLATE))
    in_steps = multigrid_cycles(solves)
    at_once = {"analysis": "static", "time": None, "boundary.top.pressure": 0.01}
    direct = sw.solve(sw.load_case(STEPS, PLATE | at_once))
    assert in_steps < 2 * multigrid_cycles(solves)
    assert stepped.u.x.array == pytest.approx(direct.u.x.array, abs=1e-7)
