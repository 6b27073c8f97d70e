"""Frames mean to VTK and to meshio what they mean to us."""

from mpi4py import MPI

import basix
import meshio
import numpy as np
import pytest
from dolfinx import fem, mesh
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter

import strainwave as sw
from helpers import case, read_grid, unit_mesh
from strainwave.output import vtk
from strainwave.output.grid import Grid, in_three_dimensions
from strainwave.output.packing import BLOCK
from strainwave.output.recovery import Recovery

SHAPES = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def inside_cells(grid, name):
    """A point off the nodes of each cell, and a field there, by VTK's own shape functions."""
    field, points, values = vtk_to_numpy(grid.GetPointData().GetArray(name)), [], []
    for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
        nodes = [cell.GetPointId(node) for node in range(cell.GetNumberOfPoints())]
        point, weights = [0.0] * 3, [0.0] * len(nodes)
        cell.EvaluateLocation(reference(0), [0.13, 0.29, 0.41], point, weights)
        points.append(point)
        values.append(weights @ field[nodes])
    return np.array(points), np.array(values)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_vtk_interpolates_any_vector_field_as_dolfinx_does(shape, degree, tmp_path):
    domain = unit_mesh(shape, 2)
    dim = domain.geometry.dim
    u = fem.Function(fem.functionspace(domain, ("Lagrange", degree, (dim,))))
    u.x.array[:] = np.random.default_rng(0).uniform(-1, 1, len(u.x.array))
    grid = Grid(u.function_space)
    piece = vtk.Piece(grid.geometry, {"u": grid.at_points(u.x.array)}, {})
    vtk.write_piece(tmp_path / "piece.vtu", piece)
    vtk.write_frame(tmp_path / "frame.pvtu", piece, ["piece.vtu"])

    points, values = inside_cells(read_grid(tmp_path / "frame.pvtu"), "u")
    expected = u.eval(points, np.arange(len(points)), tol=1e-13, maxit=50)
    np.testing.assert_allclose(values, in_three_dimensions(expected), atol=1e-9)
    read = meshio.read(tmp_path / "piece.vtu")
    np.testing.assert_array_equal(read.cells[0].data, grid.geometry.cells)
    np.testing.assert_array_equal(read.point_data["u"], piece.point_data["u"])


@pytest.mark.slow
def test_a_cubic_run_is_exact_where_vtk_probes_it_and_opens_in_meshio(tmp_path):
    harmonic = sw.Case(
        analysis="static",
        mesh=sw.Rectangle((0, 0), (2, 1), 2, shape="quadrilateral", degree=3),
        boundary={"all": sw.Displacement("x^3 - 3*x*y^2")},
        output=sw.Output(plots=False),
    )
    sw.run(harmonic, tmp_path)
    x, y = np.random.default_rng(0).uniform(0, 1, (2, 20))
    points, places, probe = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.SetData(numpy_to_vtk(np.column_stack([x, y, 0 * x]), deep=True))
    places.SetPoints(points)
    probe.SetInputData(places)
    probe.SetSourceData(read_grid(tmp_path / "fields" / "frame-00000.pvtu"))
    probe.Update()
    probed = vtk_to_numpy(probe.GetOutput().GetPointData().GetArray("displacement"))
    assert probed == pytest.approx(x**3 - 3 * x * y**2, abs=1e-6)

    read = meshio.read(tmp_path / "fields" / "frame-00000-0.vtu")
    x, y, _ = read.points.T
    assert np.unique(y.round(12)) == pytest.approx(np.linspace(0, 1, 7))
    assert read.point_data["displacement"] == pytest.approx(x**3 - 3 * x * y**2, abs=1e-9)
    assert read.cell_data["strain"][0].shape == (len(read.cells[0]), 3)


def test_meshio_keeps_the_arrays_apart_whatever_their_sizes(tmp_path):
    for count in range(1, 40):
        grid = Grid(fem.functionspace(mesh.create_unit_interval(MPI.COMM_SELF, count), ("P", 1)))
        nodal = {f"p{k}": np.full(count + 1, float(k)) for k in range(4)}
        means = {f"c{k}": np.full(count, float(k)) for k in range(6)}
        piece = vtk.Piece(grid.geometry, nodal, means)
        vtk.write_piece(tmp_path / "piece.vtu", piece)
        read = meshio.read(tmp_path / "piece.vtu")
        np.testing.assert_equal(read.point_data, nodal)
        np.testing.assert_equal({name: data[0] for name, data in read.cell_data.items()}, means)


def test_plane_tensors_get_nine_components():
    padded = in_three_dimensions(np.array([[[1.0, 2.0], [3.0, 4.0]]]))
    assert padded.tolist() == [[1, 2, 0, 3, 4, 0, 0, 0, 0]]


@pytest.mark.parametrize("count", [BLOCK // 4 - 1, BLOCK // 4, 5 * BLOCK // 4 + 7])
def test_blocks_read_back_whole_and_uniform_ones_take_no_room(count, tmp_path):
    grid = Grid(fem.functionspace(mesh.create_unit_interval(MPI.COMM_SELF, count), ("P", 1)))
    front = np.maximum(np.arange(count, dtype=np.float32) - 0.9 * count, 0)
    piece = vtk.Piece(grid.geometry, {}, {"front": front, "rest": np.ones(count)})
    vtk.write_piece(tmp_path / "piece.vtu", piece)
    vtk.write_frame(tmp_path / "frame.pvtu", piece, ["piece.vtu"])
    (ours,), theirs = vtk.read_frame(tmp_path / "frame.pvtu"), read_grid(tmp_path / "frame.pvtu")
    for name, values in piece.cell_data.items():
        np.testing.assert_array_equal(ours.array("CellData", name), values)
        np.testing.assert_array_equal(vtk_to_numpy(theirs.GetCellData().GetArray(name)), values)
        np.testing.assert_array_equal(meshio.read(tmp_path / "piece.vtu").cell_data[name], [values])
    assert sum(map(len, ours.blocks("CellData", "rest"))) < 0.01 * 8 * count


@pytest.mark.parametrize("modulus", [1e-50, 1, 1e50])
def test_frames_hold_any_units_and_no_strain_is_rounded_up_to_the_limit(modulus, tmp_path):
    strain = 1 - 1e-8
    bar = sw.Case(
        analysis="static",
        mesh=sw.Interval(0, 1, 4),
        material=sw.StrainLimiting(beta=1, modulus=modulus),
        boundary={"left": sw.Displacement(0), "right": sw.Displacement(strain)},
        output=sw.Output(plots=False),
    )
    sw.run(bar, tmp_path)
    means = meshio.read(tmp_path / "fields" / "frame-00000-0.vtu").cell_data
    assert ((means["strain"][0] > 1 - 2e-7) & (means["strain"][0] < 1)).all()
    assert means["stress"][0] / modulus == pytest.approx(strain / np.sqrt(1 - strain**2), rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_nodal_values_beat_the_means_and_never_overshoot(shape):
    domain = unit_mesh(shape, 3)
    space = fem.functionspace(domain, ("Lagrange", 3))
    rule = basix.make_quadrature(domain.basix_cell(), 6)
    corners = basix.create_element(basix.ElementFamily.P, domain.basix_cell(), 1)
    weights = corners.tabulate(0, rule[0])[0, :, :, 0]
    x = domain.geometry.x[domain.geometry.dofmaps[0], 0] @ weights.T
    recovery, nodes = Recovery(space, rule), Grid(space).geometry.points
    inner = (np.abs(nodes[:, : domain.geometry.dim] - 0.5) < 0.49).all(axis=1)
    # Cell means are up to 0.25 from these.
    assert recovery(x**2)[inner] == pytest.approx(nodes[inner, 0] ** 2, abs=0.02)
    turning = recovery(np.stack([np.cos(9 * x), np.sin(9 * x), x > 0.4], axis=-1) * [1, 1, 1e-9])
    assert np.linalg.norm(turning, axis=1).max() <= 1 + 1e-12
    assert turning[:, 2].min() >= 0


def test_a_quadratic_tube_has_its_stresses_at_the_nodes(tmp_path):
    sw.run(case("tube", material__beta=0, output__frames=1), tmp_path)
    read = meshio.read(tmp_path / "fields" / "frame-00000-0.vtu")
    radius, stress = read.points[:, 0], read.point_data["stress"]
    lame = 0.2 * (1 + np.outer(4 / radius**2, [-1, 1]))
    assert stress[:, [0, 8]] == pytest.approx(lame, abs=0.01)
