"""The fast path against DOLFINx's own assembler."""

import tracemalloc
from pathlib import Path
from unittest.mock import Mock

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from petsc4py import PETSc

import strainwave as sw
from blocked import Solid, compare_with_dolfinx, iterations_to_solve
from helpers import CASES, QUIET, assert_same_tables, settings, succeed, unit_mesh
from strainwave.assembly import compiler, fast, loop, wide
from strainwave.assembly.assembler import Assembler
from strainwave.assembly.matrix import Matrix
from strainwave.mesh.domain import domain_of
from strainwave_forms.laws import StrainLimiting

SLOW_BLOCKS = [("triangle", 1, 2), ("triangle", 3, 3)]
SLOW_BLOCKS += [("quadrilateral", 1, 3), ("quadrilateral", 4, 2)]
SLOW_BLOCKS += [("tetrahedron", 2, 2), ("tetrahedron", 4, 3), ("tetrahedron", 3, 1)]
SLOW_BLOCKS += [("hexahedron", 1, 3), ("hexahedron", 2, 3), ("hexahedron", 3, 3)]
SOLVERS = {
    "jacobi": {"ksp_type": "cg", "pc_type": "jacobi"},
    "gamg": {"ksp_type": "cg", "pc_type": "gamg"},
    "mumps": {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
}


def on_two_ranks(code):
    program = ("-m", "mpi4py", "-c", f"from blocked import *\n{code}")
    return succeed(ranks=2, program=program, cwd=Path(__file__).parent).out


@pytest.mark.parametrize(
    ("shape", "degree"), [("interval", 1), ("triangle", 1), ("triangle", 3), ("quadrilateral", 2)]
)
def test_fast_path_equals_dolfinx_to_round_off(shape, degree, tmp_path):
    domain, random = (
        unit_mesh(shape, 75 if shape == "interval" else 70, 3),
        np.random.default_rng(0),
    )
    points = domain.geometry.x[:, : domain.geometry.dim]
    points += random.uniform(-1e-3, 1e-3, points.shape)
    space = fem.functionspace(domain, ("Lagrange", degree))
    u, test = fem.Function(space), ufl.TestFunction(space)
    u.x.array[:] = random.uniform(-1e-3, 1e-3, len(u.x.array))
    assembler = Assembler(domain)
    law = StrainLimiting(assembler.constant(2.0), assembler.constant(0.5), 2)
    stress = law.stress(ufl.grad(u))
    cells = (u * test + ufl.inner(stress, ufl.grad(test))) * ufl.dx(degree=2 * degree)
    ds = assembler.measure(domain_of(domain, domain.comm).boundary)
    ours, theirs = (cells + u**2 * test * measure for measure in (ds, ufl.ds))
    options = {"jit_options": {"cache_dir": tmp_path, "cffi_extra_compile_args": ["-O0"]}}

    vector = np.zeros_like(u.x.array)
    assembler.vector(ours)(vector)
    expected = fem.assemble_vector(fem.form(theirs, **options)).array
    np.testing.assert_allclose(vector, expected, rtol=0, atol=1e-13 * np.abs(expected).max())

    matrix = Matrix(space, np.zeros(len(vector), dtype=bool), domain.comm)
    assembler.matrix(ufl.derivative(ours, u), matrix)()
    expected = fem.assemble_matrix(fem.form(ufl.derivative(theirs, u), **options)).to_dense()
    dense = matrix.petsc[:, :]
    np.testing.assert_allclose(dense, expected, rtol=0, atol=1e-13 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("shape", "degree", "size"),
    [
        ("tetrahedron", 1, 3),
        *(pytest.param(*block, marks=pytest.mark.slow) for block in SLOW_BLOCKS),
    ],
)
def test_blocked_forms_equal_dolfinx_on_one_and_two_ranks(shape, degree, size):
    compare_with_dolfinx(shape, degree, size)
    on_two_ranks(f"compare_with_dolfinx({shape!r}, {degree}, {size})")


@pytest.mark.slow
def test_blocked_forms_on_the_reference_path():
    compare_with_dolfinx("tetrahedron", 2, 3, fast=False)
    on_two_ranks("compare_with_dolfinx('tetrahedron', 2, 3, fast=False)")


@pytest.mark.slow
def test_a_rank_without_cells_takes_part():
    on_two_ranks("compare_with_dolfinx('quadrilateral', 1, 2, cells=1)")


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "-mavx"])
def test_narrower_vectors_give_the_same(flags, monkeypatch):
    if flags and " avx " not in compiler._cpu_features():
        pytest.skip("this CPU is not known to have AVX")
    monkeypatch.setenv("STRAINWAVE_CFLAGS", flags)
    compare_with_dolfinx("tetrahedron", 1, 3)


@pytest.mark.parametrize("name", SOLVERS)
def test_petsc_solves_with_a_blocked_matrix(name):
    if name == "mumps" and not PETSc.Sys.hasExternalPackage("mumps"):
        pytest.skip("this PETSc has no MUMPS")
    most = {"jacobi": 300, "gamg": 40, "mumps": 1}[name]
    assert iterations_to_solve(SOLVERS[name]) <= most


@pytest.mark.slow
def test_petsc_solves_with_a_blocked_matrix_on_two_ranks():
    names = [name for name in SOLVERS if name != "mumps" or PETSc.Sys.hasExternalPackage(name)]
    on_two_ranks("\n".join(f"iterations_to_solve({SOLVERS[name]})" for name in names))


@pytest.mark.slow
def test_values_sums_and_maxima_of_a_vector_field_equal_dolfinx():
    solid = Solid("tetrahedron", 1, 3, cells=3)
    solid.u.x.array[:] = np.random.default_rng(0).uniform(-0.05, 0.05, len(solid.u.x.array))
    strain, rule = solid.strain(solid.u), solid.assembler.quadrature(2)
    energy, stress = solid.law.energy(strain), solid.law.stress(strain)
    results = []
    for assembler in (solid.assembler, Assembler(solid.mesh, use_fast_path=False)):
        values = assembler.values([stress[0, 1], energy, solid.u[2]], rule[0], hot=True)()
        sums = assembler.summary(({"sum": energy}, {"peak": -energy}), rule, hot=True)()
        results.append([*values.ravel(), *sums.values()])
    np.testing.assert_allclose(*results, rtol=1e-10)


def test_a_blocked_matrix_needs_little_more_memory_than_its_entries():
    space = fem.functionspace(unit_mesh("tetrahedron", 20), ("Lagrange", 1, (3,)))
    fixed = np.repeat(space.tabulate_dof_coordinates()[:, 0] == 0, 3)
    tracemalloc.start()
    matrix = Matrix(space, fixed, MPI.COMM_WORLD)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # An entry is a float64 and its column. Slots for each pair of unknowns would take twice that.
    assert peak < 1.7 * 12 * len(matrix.values)


def test_kernels_of_vector_fields_run_on_vector_types(monkeypatch):
    """The other kernel would give the same numbers, at a third of the speed."""
    solid, widened = Solid("triangle", 1, 2, cells=1), []
    monkeypatch.setattr(loop, "widen", lambda code: widened.append(wide.widen(code)))
    monkeypatch.setattr(fast, "load_library", lambda _, generate, __: Mock(source=generate()))
    solid.assembler.vector(solid.residual)
    solid.assembler.matrix(ufl.derivative(solid.residual, solid.u), solid.matrix())
    assert [bool(code) for code in widened] == [True, True]
    assert wide.widen("(double* restrict A)\n{\nint unknown = 0;\n}") is None


def test_arrays_and_matrices_of_another_space_are_refused():
    solid = Solid("triangle", 1, 2, cells=1)
    add = solid.assembler.vector(solid.residual)
    for wrong in (np.zeros(4), np.zeros(8, dtype=np.float32), np.zeros(16)[::2]):
        with pytest.raises(ValueError, match="8 float64 values"):
            add(wrong)
    scalars = Matrix(fem.functionspace(solid.mesh, ("P", 1)), np.zeros(4, bool), MPI.COMM_WORLD)
    with pytest.raises(ValueError, match="different spaces"):
        solid.assembler.matrix(ufl.derivative(solid.residual, solid.u), scalars)
    with pytest.raises(ValueError, match=r"Assembler\.measure"):
        solid.assembler.vector(solid.residual + solid.test[0] * ufl.ds)


def test_a_whole_run_agrees_with_dolfinx_assembler_on_two_ranks(tmp_path):
    changes = QUIET | {"mesh.cells": 50, "time.step": 0.01, "time.scheme": "hht", "time.end": 0.1}
    changes |= {"boundary.right.velocity": 0.2, "output.probes.middle": [0.95]}
    sw.run(sw.load_case(CASES / "impact.toml", changes), tmp_path / "fast")
    arguments = settings(changes | {"solver.assembler": "dolfinx", "output.plots": "false"})
    succeed("run", CASES / "impact.toml", "--out", tmp_path / "plain", *arguments, ranks=2)
    assert_same_tables(tmp_path / "fast", tmp_path / "plain", 1e-10)


def test_forms_that_the_loop_cannot_gather_go_to_dolfinx():
    domain = unit_mesh("triangle", 3)
    field = fem.Function(fem.functionspace(domain, ("N1curl", 1)))
    field.interpolate(lambda x: np.array([1 + 0 * x[0], 2 + 0 * x[0]]))
    assert Assembler(domain).scalar(ufl.inner(field, field) * ufl.dx)() == pytest.approx(5)
