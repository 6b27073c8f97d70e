"""Figures show what the run holds: the right value at each pixel, and the right shape."""

import itertools
import shutil

import numpy as np
import pytest
from dolfinx import fem
from PIL import Image

import strainwave as sw
from helpers import DATA, TEMPLATES, case, command, succeed, unit_mesh
from strainwave.output import vtk
from strainwave.output.grid import Grid
from strainwave.output.packing import DATA_START
from strainwave.plots import curves, patches
from strainwave.plots.frames import Field, Series
from strainwave.plots.picture import Picture, View
from strainwave.plots.profiles import profile
from strainwave.plots.raster import SAMPLE, rasterise
from strainwave.plots.scales import Deformation, colours_for
from strainwave.plots.subject import Subject

SHAPES = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]
PIXELS = (40, 50)


def frame_of(folder, shape, degree, motion, shifts=(0,), cells=2):
    """A unit square or cube for each shift along x, as the pieces of one frame."""
    domain = unit_mesh(shape, cells)
    grid = Grid(fem.functionspace(domain, ("Lagrange", degree))).geometry
    for index, shift in enumerate(shifts):
        points = grid.points + np.array([shift, 0, 0])
        strain = {"strain": np.zeros(len(grid.cells))}
        geometry = vtk.Geometry(points, grid.cells, grid.cell_type)
        piece = vtk.Piece(geometry, {"displacement": motion(points)}, strain)
        vtk.write_piece(folder / f"{index}.vtu", piece)
    vtk.write_frame(folder / "frame.pvtu", piece, [f"{i}.vtu" for i in range(len(shifts))])
    series = vtk.Collection(folder / "fields.pvd")
    series.add(0.0, "frame.pvtu")
    series.write()
    return Series(folder / "fields.pvd").last()


def places_shown(picture, mesh):
    return np.column_stack([picture.values(Field(x, True)) for x in mesh.points.T])


def measure(patch, mesh):
    """A patch's length or area."""
    sides = np.diff(patch.corners(mesh.points), axis=1)
    return np.sqrt(np.linalg.det(sides @ sides.mT).clip(min=0)).sum() / sides.shape[1]


def figures(folder):
    return " ".join(sorted(path.stem for path in (folder / "figures").iterdir()))


def test_a_pixel_belongs_to_the_triangles_that_hold_its_sample():
    corners = np.random.default_rng(0).uniform(-5, 25, (60, 3, 2))
    raster = rasterise(corners, np.array([[0, 0], [20, 10]]), (10, 20))
    samples = np.array([(x, y) for y in range(10) for x in range(20)]) + SAMPLE
    systems = np.concatenate([corners.mT, np.ones((60, 1, 3))], axis=1)
    shares = np.linalg.solve(systems, np.vstack([samples.T, np.ones(200)]))
    expected = {*zip(*np.nonzero((shares > 0).all(axis=1)), strict=True)}
    assert {*zip(raster.triangles, raster.pixels, strict=True)} == expected
    assert raster.shares == pytest.approx(shares[raster.triangles, :, raster.pixels])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_picture_follows_a_cubic_field_between_the_nodes(shape, tmp_path):
    frame = frame_of(tmp_path, shape, 3, lambda x: (x[:, 0] - x[:, 1] + x[:, 2] / 3) ** 3)
    mesh, view = frame.mesh, View.of(frame.mesh.box, (0, 1))
    patch = patches.visible(mesh) if mesh.dim == 2 else patches.section(mesh, 2, 0.3)
    picture = Picture(patch, mesh.points, view, PIXELS)
    x, y, *z = places_shown(picture, mesh).T
    assert len(x) == np.prod(PIXELS)
    assert np.allclose(z, 0.3, atol=1e-6)
    # To one of the 256 colours. Straight lines between the nodes would be several out.
    exact = (x - y + sum(z) / 3) ** 3
    assert picture.values(frame.field("u")) == pytest.approx(exact, abs=np.ptp(exact) / 256)


def test_a_profile_follows_a_quartic_field_from_left_to_right(tmp_path):
    x, u = profile(frame_of(tmp_path, "interval", 4, lambda x: x[:, 0] ** 4, (1, 0)), "u")
    assert (np.diff(x) > -1e-12).all()
    assert len(x) > 100
    assert u == pytest.approx(x**4, abs=1e-9)


@pytest.mark.parametrize(("shape", "degree"), [*itertools.product(SHAPES, (1, 2))])
def test_faces_that_pieces_share_are_not_surface(shape, degree, tmp_path):
    mesh = frame_of(tmp_path, shape, degree, lambda x: x, shifts=(0, 1 + 1e-15)).mesh
    expected = 6 if mesh.dim == 2 else 10
    assert measure(patches.facets(mesh, *mesh.boundary), mesh) == pytest.approx(expected)
    if mesh.dim == 3:  # This slice runs along faces.
        assert measure(patches.section(mesh, 1, 0.5), mesh) == pytest.approx(2)


def test_the_eye_sees_the_near_faces_and_a_slice_may_miss_the_body(tmp_path):
    mesh = frame_of(tmp_path, "tetrahedron", 1, lambda x: x).mesh
    picture = Picture(patches.visible(mesh), mesh.points, View.of(mesh.box), PIXELS)
    places = places_shown(picture, mesh)
    assert places.max(axis=1) == pytest.approx(1)
    assert set(places.argmax(axis=1)) == {0, 1, 2}
    apart = frame_of(tmp_path, "tetrahedron", 1, lambda x: x, shifts=(0, 2)).mesh
    gap = Picture(patches.section(apart, 0, 1.5), apart.points, View.of(apart.box, (2, 1)), PIXELS)
    assert places_shown(gap, apart).size == 0


@pytest.mark.parametrize(("size", "factor"), [(3e-5, 2000), (0.015, 5), (0.07, 1), (4, 1), (0, 1)])
def test_the_stated_magnification_is_the_one_drawn(size, factor, tmp_path):
    frame = frame_of(tmp_path, "triangle", 1, lambda x: size * x)
    deformation = Deformation.of(lambda: [frame])
    assert deformation.places(frame) == pytest.approx((1 + factor * size) * frame.mesh.points)
    assert deformation.caption.endswith("to scale" if factor == 1 else f" {factor}")
    assert deformation.box[1] == pytest.approx(1 + factor * size)


def test_colours_admit_to_cutting_off_a_peak_and_ignore_round_off():
    peaked = np.append(np.linspace(0, 1, 10_000), 500)
    cut, whole = colours_for([peaked], may_be_singular=True), colours_for([peaked])
    assert (cut.extend, cut.scale.get_clim()) == ("max", pytest.approx((0, 1), abs=0.01))
    assert (whole.extend, whole.scale.get_clim()) == ("neither", (0, 500))
    assert colours_for([np.array([-1, 3])]).scale.get_clim() == (-3, 3)
    noise = colours_for([np.array([-1e-17, 3e-17])], noise=1e-6)
    assert noise.scale.norm([-1e-17, 3e-17]).tolist() == pytest.approx([0.5, 0.5])


def test_curves_of_a_solid_have_its_components_and_lengths(monkeypatch, tmp_path):
    drawn = []
    monkeypatch.setattr(curves, "letter", drawn.extend)
    ones, case = np.ones(2), {"model": "plane-strain", "analysis": "dynamic"}
    probes = {"t": np.arange(2), "p.u_x": 3 * ones, "p.u_y": -4 * ones, "p.strain": ones}
    curves.probes(tmp_path / "probes.png", probes, Subject.of(case, ["u_y", "u"]), is_bar=False)
    shown = {axes.get_ylabel(): axes.lines[0].get_ydata()[0] for axes in drawn}
    assert shown == {"displacement $u_{y}$": -4, "|displacement|": 5}


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("pulse", {"mesh__cells": 30}, "animation energies probes profiles x-t"),
        (
            "crack",
            {"adapt": None, "time__end": 0.3},
            "animation energies fields j-integral lines probes",
        ),
        ("notch", {"adapt": None}, "fields lines"),
        pytest.param("tube", {}, "deformed fields", marks=pytest.mark.slow),
        pytest.param(
            "impact-3d",
            {"time__end": 0.2},
            "animation deformed energies fields probes reactions slices",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_plot_draws_every_figure_and_overwrite_removes_them(name, changes, expected, tmp_path):
    problem = case(name, output__frames=3, **changes)
    sw.run(problem, tmp_path)
    with (tmp_path / "history.csv").open("a") as file:
        file.write("0.3,0.0")  # Half a row, as after a kill.
    assert command("plot", tmp_path).status == 0
    assert figures(tmp_path) == expected
    if "animation" in expected:
        with Image.open(tmp_path / "figures" / "animation.gif") as animation:
            assert animation.n_frames == 3
    sw.run(problem, tmp_path, overwrite=True)
    assert not (tmp_path / "figures").exists()


def test_a_folder_of_format_1_still_plots_and_a_damaged_one_says_so(tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "old")
    assert command("plot", folder, "--components", "stress,u").status == 0
    assert figures(folder) == "animation energies probes profiles x-t"
    piece = folder / "fields" / "frame-00001-1.vtu"
    piece.write_bytes(b"".join(piece.read_bytes().partition(DATA_START)[:2]))
    result = command("plot", folder)
    assert (result.status, "frame-00001-1.vtu is cut short" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "components", "words"),
    [
        ("tube", ["stres_yy"], "Did you mean 'stress_yy'"),
        ("tube", ["stress_xz"], "no 'stress_xz'"),
        ("tube", ["v_x"], "no 'v_x'"),
        ("tube", ["u_x", "u_x"], "listed twice"),
        ("pulse", ["u_x"], "The choices are: a, strain, stress, u, v."),
    ],
)
def test_components_are_checked_against_the_model(name, components, words):
    with pytest.raises(sw.CaseError, match=f"^output.components: .*{words}"):
        case(name, output__components=components)


def test_components_may_change_on_resuming_and_on_plotting(tmp_path):
    sw.run(case("impact", mesh__cells=20, output__frames=1), tmp_path)
    changed = case("impact", mesh__cells=20, output__frames=1, output__components="v")
    sw.run(changed, tmp_path, resume=True)
    widths = []
    for arguments in ([], ["--components", "u", "stress"]):
        assert command("plot", tmp_path, *arguments).status == 0
        with Image.open(tmp_path / "figures" / "profiles.png") as image:
            widths.append(image.width)
    assert widths[1] == 2 * widths[0]
    refused = command("plot", tmp_path, "--components", "../u")
    assert (refused.status, "--components: this run has no" in refused.err) == (2, True)


@pytest.mark.slow
def test_two_ranks_give_the_pictures_of_one_and_keep_the_crack(tmp_path):
    changes = ["--set=mesh.degree=2", "--set=mesh.cells=[12,4]", "--set=adapt="]
    changes += ["--set=output.j_integral=", "--set=output.plots=false"]
    path, shown = TEMPLATES / "opening-crack.toml", []
    for ranks in (1, 2):
        succeed("run", path, "--out", tmp_path / str(ranks), *changes, ranks=ranks)
        frame = Series(tmp_path / str(ranks) / "fields.pvd").last()
        mesh = frame.mesh
        assert measure(patches.facets(mesh, *mesh.boundary), mesh) == pytest.approx(16 + 6)
        assert measure(patches.facets(mesh, *mesh.cracks), mesh) == pytest.approx(6)
        picture = Picture(patches.visible(mesh), mesh.points, View.of(mesh.box), PIXELS)
        order = np.lexsort(places_shown(picture, mesh).round(9).T)
        shown.append(picture.values(frame.field("stress_yy"))[order])
    assert shown[1] == pytest.approx(shown[0], abs=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("corner", [(0.1, 10), (1e-6, 1e-8)])
def test_a_slender_body_at_rest_is_drawn_without_a_warning(corner, tmp_path):
    strip = sw.Case(
        model="plane-stress",
        mesh=sw.Rectangle((0, 0), corner, 2),
        material=sw.Material(poisson=0.3),
        time=sw.Time(end=1, step=0.5),
        output=sw.Output(frames=2),
    )
    sw.run(strip, tmp_path)
    assert figures(tmp_path) == "animation deformed energies fields"
