"""Each shortcut to speed gives what the plain way gives."""

from functools import partial

import numpy as np
import pytest
import ufl
from dolfinx import fem

import strainwave as sw
from helpers import CASES, assert_same_tables, case, settings, succeed, table, unit_mesh
from strainwave.assembly import memo
from strainwave.assembly.assembler import Assembler
from strainwave.assembly.fused import CompiledPass, by_numpy
from strainwave.assembly.terminals import Field
from strainwave.mesh.partition import bisected


def a_pass(out, columns, rows, gathered, scale):
    size = np.sqrt(columns[0] * columns[0] + columns[1] * columns[1])
    out[:] = value = np.maximum(scale * size - out, -np.abs(columns[1])) / (1 + (size > 1))
    np.add.at(gathered, rows, value)
    return value.sum(), size.max(initial=0.0)


@pytest.mark.parametrize("length", [0, 1, 37])
def test_a_fused_pass_equals_numpy(length):
    def arrays():
        random = np.random.default_rng(length)
        values = random.normal(size=length), random.normal(size=(length, 2))
        return *values, random.integers(5, size=length), np.zeros(5)

    plain, fused = arrays(), arrays()
    assert CompiledPass(a_pass, fused, ())(0.7) == pytest.approx(by_numpy(a_pass, plain)(0.7))
    for one, other in zip(plain, fused, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-14)


def work_of(law_of, cells, slope):
    """The sum of a load vector, on a mesh and in a field that are new."""
    assembler = Assembler(unit_mesh("interval", cells))
    space = fem.functionspace(assembler.mesh, ("Lagrange", 1))
    field, forces = Field(space), np.zeros(cells + 1)
    field.array[:] = slope
    assembler.vector(partial(law_of, field, ufl.TestFunction(space)))(forces)
    return forces.sum()


def test_a_users_function_is_never_remembered():
    power = [2]

    def form(field, test):
        return field ** power[0] * test * ufl.dx

    assert work_of(form, 4, 3.0) == pytest.approx(9)
    power[0] = 3
    assert work_of(form, 4, 3.0) == pytest.approx(27)


@pytest.mark.parametrize("where", ["memory", "disk"])
def test_another_mesh_builds_no_form_and_takes_its_own_numbers(where, monkeypatch):
    sw.solve(case("impact", mesh__cells=20))
    if where == "disk":
        memo._known.clear()
    other = {"mesh__cells": 30, "material__beta": 0.7}
    with monkeypatch.context() as patch:
        patch.setattr(Assembler, "_split", None)
        patch.setattr(Assembler, "_expression_kernel", None)
        remembered = sw.solve(case("impact", **other))
    monkeypatch.setattr("strainwave.assembly.assembler.remembered", lambda make, *_: make())
    assert (sw.solve(case("impact", **other)).u.x.array == remembered.u.x.array).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ranks"), [("plane", 1), ("plane", 2), ("2d", 2)])
def test_single_precision_solves_give_the_factorisations_run(name, ranks, tmp_path):
    changes = settings({"output.plots": "false", "mesh.cells": 72, "solver.tolerance": 1e-10})
    arguments = "run", CASES / f"speed-{name}.toml", *changes
    succeed(*arguments, "--out", tmp_path / "single", ranks=ranks)
    direct = {"solver.petsc.ksp_type": "preonly", "solver.petsc.pc_type": "lu"}
    succeed(*arguments, *settings(direct), "--out", tmp_path / "direct")
    assert_same_tables(tmp_path / "direct", tmp_path / "single", 1e-6)
    direct, single = (table(tmp_path / n / "history.csv")["newton"] for n in ("direct", "single"))
    assert single.sum() < 2 * direct.sum()


@pytest.mark.parametrize("ranks", [2, 3, 7])
def test_weighted_points_are_shared_evenly(ranks):
    random = np.random.default_rng(ranks)
    points = random.random((2000, 2))
    weights = np.where(points[:, 0] < 0.1, 16.0, 1.0)
    shares = np.bincount(bisected(points, weights, ranks), weights)
    assert shares == pytest.approx([weights.sum() / ranks] * ranks, abs=32)


@pytest.mark.slow
def test_two_ranks_share_the_cells_that_follow_a_front():
    program = """
import strainwave as sw
from helpers import case
for state in sw.simulate(case("impact", mesh__cells=100, adapt__levels=5, time__end=0.15)):
    mesh = state.u.function_space.mesh
    cells = mesh.comm.allgather(mesh.topology.index_map(1).size_local)
assert sum(cells) > 200 and max(cells) < 0.65 * sum(cells), cells
"""
    succeed(ranks=2, program=("-m", "mpi4py", "-c", program), cwd=CASES.parents[1] / "tests")
