"""Kinds of mesh file that are easy to misread in silence, solved from their cases."""

import pytest

import strainwave as sw
from helpers import DATA, spawn, table
from mesh_helpers import MESHES, built, facet_middles, places
from strainwave.output.describe import describe


def load(number, **changes):
    (path,) = MESHES.glob(f"m{number:02}_*.toml")
    return sw.load_case(path, {key.replace("__", "."): value for key, value in changes.items()})


@pytest.mark.parametrize("number", [1, 2], ids=["signed", "overlapping"])
def test_a_group_holds_the_whole_rim(number, caplog):
    assert sw.solve(load(number)).stored == pytest.approx(0.25)
    assert not caplog.text


def test_two_tags_with_the_same_numbers_are_kept_apart():
    with pytest.raises(sw.CaseError, match=r"material\.2: .*layer_2, material_1, material_2"):
        sw.solve(load(3))
    state = sw.solve(load(3, material={"material_2": {"modulus": 4}}))
    assert state.u.x.array.max() == pytest.approx(1.25)


def test_curved_cells_warn_at_degree_1_only(caplog):
    built(load(4, mesh__degree=2).mesh)
    built(file=MESHES / "brick-tetrahedra.msh", degree=1)
    assert not caplog.text
    built(load(4, mesh__degree=1).mesh)
    assert "curved cells" in caplog.text
    assert "mesh.degree = 2" in caplog.text


@pytest.mark.parametrize(
    ("number", "changes"),
    [
        (5, {}),
        (5, {"mesh__file": "plate-partitioned.msh"}),
        (5, {"mesh__file": "plate-parametric-binary.msh"}),
        (5, {"mesh__file": "plate-parametric-binary-22.msh"}),
        (5, {"mesh__file": "plate-40.msh"}),
        (6, {}),
        (11, {"mesh__facets": "m11_pair_line.xdmf"}),
        (11, {"mesh__file": "plate.mesh"}),
    ],
)
def test_a_pulled_plate_stretches_by_its_length(number, changes, caplog):
    assert sw.solve(load(number, **changes)).u.x.array.max() == pytest.approx(2)
    assert not caplog.text


def test_a_surface_outside_the_physical_groups_is_named_as_the_cause(caplog):
    with pytest.raises(sw.CaseError, match=r"boundary\.right: .*physical groups: add each surface"):
        sw.solve(load(7))
    assert "cells may be missing" in caplog.text


def test_a_bar_from_gmsh_is_one_dimensional(tmp_path):
    sw.run(load(8, output={"probes": {"p": [1.5]}, "plots": False}), tmp_path)
    assert table(tmp_path / "probes.csv")["p.u"] == pytest.approx([1.5])
    assert table(tmp_path / "final.csv")["u"] == pytest.approx([0.25, 0.75, 1.25, 1.75])
    with pytest.raises(sw.CaseError, match=r"load\.body: .*'y'"):
        load(8, load__body="y")


def test_an_unreadable_file_is_blamed_before_keys_that_depend_on_its_dimension():
    with pytest.raises(sw.CaseError, match=r"mesh\.file: cannot read"):
        load(8, mesh__file="missing.msh", output__probes={"p": [1.5]})


def test_a_case_may_be_made_before_its_mesh_is_written(tmp_path):
    mesh = sw.Mesh(file=tmp_path / "later.msh")
    sw.Case(mesh=mesh, time={"end": 1})
    mesh.file.write_bytes((MESHES / "m05_saveall.msh").read_bytes())
    assert built(mesh).dim == 2
    mesh.file.write_bytes((MESHES / "m08_line_mesh.msh").read_bytes())
    with pytest.raises(sw.CaseError, match="is 1D, but was not when the case was made"):
        built(mesh)


def test_a_group_called_all_is_the_files_and_says_so(caplog):
    assert places(facet_middles(built(load(10).mesh), "all")) == places([(0, 0.5)])
    assert "replaces the usual boundary.all" in caplog.text
    exact = load(10, boundary=None, exact__displacement="0.3*x + 0.4*y")
    assert sw.solve(exact).stored == pytest.approx(0.25)


def test_the_ansys_format_is_named():
    with pytest.raises(sw.CaseError, match=r'ANSYS.*file_format="gmsh22"'):
        sw.solve(load(12))


def test_quadrilaterals_among_triangles_are_split(caplog):
    assert sw.solve(load(13)).stored == pytest.approx(0.25)
    assert "split in two" in caplog.text


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("annulus-22-quads.msh", "6df4ad73433e6bb4"),
        ("annulus-22.msh", "75a250af47ba7ac5"),
        ("annulus-41-binary.msh", "4d88af52fcfb93f8"),
        ("annulus-41.msh", "75a250af47ba7ac5"),
        ("meshes/m11_pair_triangle.xdmf", "9341cc350ec247e0"),
    ],
)
def test_runs_of_release_1_keep_their_meshes_fingerprints(name, fingerprint):
    case = sw.Case(mesh={"file": DATA / name, "degree": 1}, time={"end": 1})
    assert describe(case, built(case.mesh))["mesh"] == {
        "file": {"name": name.split("/")[-1], "fingerprint": fingerprint},
        "degree": 1,
        "shape": "triangle",
    }


def test_a_warning_and_an_error_are_each_said_once_on_two_ranks():
    result = spawn("check", MESHES / "m07_surface_not_physical.toml", ranks=2)
    assert (result.status, result.err.count("warning:"), result.err.count("error:")) == (2, 1, 1)
