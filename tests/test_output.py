"""A run's folder, and the commands that fill it."""

import os
import pty
import termios
from select import select
from xml.etree import ElementTree

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import strainwave as sw
from helpers import (
    CASES,
    TEMPLATES,
    assert_same_tables,
    case,
    command,
    finish,
    read_grid,
    spawn,
    start,
    succeed,
    summary,
    table,
)

SMALL = ["--set=mesh.cells=20", "--set=output.plots=false"]


def frames(folder):
    """Each time of fields.pvd with its grid, as VTK itself reads it."""
    for entry in ElementTree.parse(folder / "fields.pvd").iter("DataSet"):
        yield float(entry.get("timestep")), read_grid(folder / entry.get("file"))


def cell_sizes(grid, measure):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    return vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(measure))


def test_files_have_their_fixed_names_and_columns(tmp_path):
    result = sw.run(case("impact", mesh__cells=20, output__frames=3), tmp_path)
    assert result == summary(tmp_path)
    assert (result["format"], result["status"], result["time"]) == (2, "done", 0.471691)
    assert result["case"]["material"]["gamma"] == 2
    history, final = table(tmp_path / "history.csv"), table(tmp_path / "final.csv")
    assert (
        ",".join(history) == "t,dt,cells,newton,max_strain,kinetic,stored,work,dissipated,numerical"
    )
    assert (history["t"][0], len(history["t"])) == (0, result["steps"] + 1)
    assert (
        ",".join(table(tmp_path / "probes.csv"))
        == "t,middle.u,middle.v,middle.strain,middle.stress,middle.a"
    )
    assert ",".join(final) == "x,h,u,v,strain,stress"
    assert final["x"] == pytest.approx(np.arange(0.025, 1, 0.05))
    assert [t for t, _ in frames(tmp_path)] == pytest.approx([0, 0.471691 / 2, 0.471691])


@pytest.mark.parametrize(
    ("name", "cells"),
    [pytest.param("speed-1d", "8192", marks=pytest.mark.slow), ("speed-2d", "80")],
)
def test_speed_cases_agree_on_one_and_two_ranks_and_read_back(name, cells, tmp_path):
    arguments = [f"--set=mesh.cells={cells}", "--set=output.frames=2"]
    assert command("run", CASES / f"{name}.toml", "--out", tmp_path / "1", *arguments).status == 0
    succeed("run", CASES / f"{name}.toml", "--out", tmp_path / "2", *arguments, ranks=2)
    assert_same_tables(tmp_path / "1", tmp_path / "2", 1e-6)
    (_, first), (_, last) = frames(tmp_path / "2")
    assert first.GetNumberOfCells() == table(tmp_path / "2" / "history.csv")["cells"][0]
    dim = int(name[-2])
    expected = np.sin(np.pi * vtk_to_numpy(first.GetPoints().GetData())[:, :dim]).prod(axis=1)
    assert vtk_to_numpy(first.GetPointData().GetArray("displacement")) == pytest.approx(expected)
    sizes = cell_sizes(last, "Area" if dim == 2 else "Length")
    stored = vtk_to_numpy(last.GetCellData().GetArray("stored_energy_density")) @ sizes
    assert stored == pytest.approx(table(tmp_path / "1" / "history.csv")["stored"][-1])


@pytest.mark.parametrize(("shape", "degree"), [("triangle", 2), ("quadrilateral", 1)])
def test_probes_and_fields_are_exact_for_a_field_in_the_space(shape, degree, tmp_path):
    problem = sw.Case(
        analysis="static",
        mesh=sw.Rectangle((0, 0), (2e-9, 1e-9), 3, shape=shape, degree=degree),
        exact=sw.Exact(displacement="x*y"),
        output=sw.Output(probes={"p": (0.31e-9, 0.77e-9), "corner": (2e-9, 1e-9)}, plots=False),
    )
    sw.run(problem, tmp_path)
    probes = table(tmp_path / "probes.csv")
    measured = [probes["p.u"][0] * 1e18, probes["corner.u"][0] * 1e18, probes["p.strain"][0] * 1e9]
    assert measured == pytest.approx([0.31 * 0.77, 2, np.hypot(0.31, 0.77)])
    ((_, grid),) = frames(tmp_path)
    vtk_to_numpy(grid.GetPoints().GetData())[:] *= 1e9  # VTK takes tiny areas for zero.
    assert cell_sizes(grid, "Area").sum() == pytest.approx(2)


def test_frames_carry_the_mesh_of_their_own_time(tmp_path):
    sw.run(case("impact", mesh__cells=50, adapt__levels=3, output__frames=5), tmp_path)
    history = table(tmp_path / "history.csv")
    counts = {t: grid.GetNumberOfCells() for t, grid in frames(tmp_path)}
    assert len(set(counts.values())) > 2
    assert all(history["cells"][history["t"] == t] == count for t, count in counts.items())


def test_a_run_is_replaced_only_on_request_and_only_our_files_go(tmp_path):
    run = ("run", CASES / "impact.toml", "--out", tmp_path, *SMALL)
    assert command(*run).status == 0
    theirs = [tmp_path / "notes.csv", tmp_path / "fields" / "mine.vtu"]
    for path in theirs:
        path.write_text("mine")
    before = (tmp_path / "history.csv").read_bytes()
    refused = command(*run)
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert command(*run, "--overwrite", "--set=output.probes.far=[7]").status == 2
    assert (tmp_path / "history.csv").read_bytes() == before
    assert command(*run, "--overwrite", "--set=output.frames=0", "--set=output.probes=").status == 0
    assert not (tmp_path / "probes.csv").exists()
    assert list((tmp_path / "fields").iterdir()) == theirs[1:]
    assert theirs[0].read_text() == "mine"


def test_someone_elses_history_is_never_replaced(tmp_path):
    (tmp_path / "history.csv").write_text("mine")
    assert (
        command("run", CASES / "impact.toml", "--out", tmp_path, "--overwrite", *SMALL).status == 2
    )
    assert (tmp_path / "history.csv").read_text() == "mine"


def test_check_reports_size_steps_and_nearness():
    out = command("check", CASES / "manufactured.toml").out
    assert all(
        words in out for words in ("65 (64 cells", "16 of 0.015625", "2.05 at most", "78.9%")
    )


def test_converge_prints_and_saves_its_table(tmp_path):
    result = command("converge", CASES / "manufactured.toml", "--levels=3", "--out", tmp_path)
    assert "4.6578e-05" in result.out
    assert table(tmp_path / "convergence.csv")["l2_order"][-1] == pytest.approx(2, abs=0.02)
    assert (tmp_path / "convergence.png").exists()


def test_new_never_overwrites(tmp_path):
    assert command("new", "layered", "--out", tmp_path / "mine.toml").status == 0
    assert (tmp_path / "mine.toml").read_text() == (TEMPLATES / "layered.toml").read_text()
    assert command("new", "pulse", "--out", tmp_path / "mine.toml").status == 2
    assert "Did you mean 'pulse'" in command("new", "pluse").err


def test_a_terminal_gets_a_bar_and_a_log_gets_lines(tmp_path, monkeypatch):
    monkeypatch.setattr("strainwave.output.progress_bar.SECONDS_BETWEEN_LINES", 0)
    log = command("run", CASES / "impact.toml", "--out", tmp_path / "log", *SMALL).out
    assert ("s left\n" in log, "\r" in log) == (True, False)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    process = start("run", CASES / "impact.toml", "--out", tmp_path / "bar", *SMALL, stdout=theirs)
    shown = b""
    # A terminal holds little, so it is read while the run goes on.
    while (process.poll() is None) | bool(ready := select([ours], [], [], 0.05)[0]):
        shown += os.read(ours, 1 << 16) if ready else b""
    assert (finish(process).status, b"100%|" in shown) == (0, True)


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_loads_no_numerics(flag):
    result = succeed(flag, program=("-X", "importtime", "-m", "strainwave"))
    assert "strainwave" in result.out
    assert not any(name in result.err for name in ("dolfinx", "numpy", "mpi4py"))


@pytest.mark.parametrize(
    ("setup", "words"),
    [
        ("sys.modules['dolfinx'] = None", 'pip install ".[wheels]"'),
        ("import dolfinx; dolfinx.__version__ = '0.9.0'", "DOLFINx 0.9.0, and 0.11 is needed"),
        ("import numpy, petsc4py.PETSc as P; P.ScalarType = numpy.complex128", "petsc=*=real*"),
    ],
)
def test_an_unusable_dolfinx_is_explained(setup, words):
    script = f"import sys, mpi4py.MPI; {setup}; from strainwave.cli import main; sys.exit(main())"
    result = spawn("paper", program=("-c", script))
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert words in result.err
