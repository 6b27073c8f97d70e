"""Solids: boxes, files and the user's own meshes, up to the domain and its points."""

from mpi4py import MPI

import meshio
import numpy as np
import pytest
from dolfinx import io, mesh

import strainwave as sw
from helpers import ROOT, succeed, table
from mesh_helpers import MESHES, built, cell_middles, facet_middles, places, saved, volumes
from strainwave.mesh.geometry import tabulate
from strainwave.mesh.points import locate, place

SHAPES = ["tetrahedron", "hexahedron"]
SIDES = {"left": (0, 0), "right": (0, 2), "bottom": (1, 0), "top": (1, 3)}
SIDES |= {"back": (2, 0), "front": (2, 4)}


def dolfinx_box(shape):
    return mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [2, 3, 4]], [2, 3, 2], mesh.CellType[shape])


def assert_locates(domain, points):
    found = locate(domain, points)
    assert not found.outside.any()
    assert not found.on_crack.any()
    assert domain.comm.allreduce(len(found.rows)) == len(points)
    basis = tabulate(domain.coordinate_element, found.reference)[0]
    mapped = np.einsum("pn,pnd->pd", basis, domain.points[domain.cell_nodes[found.cells]])
    assert mapped == pytest.approx(points[found.rows])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_box_is_dolfinxs_box_with_six_sides(shape):
    ours = built(sw.Box((0, 0, 0), (2, 3, 4), (2, 3, 2), shape=shape))
    theirs = built(dolfinx=dolfinx_box(shape))
    assert places(ours.points[ours.cell_nodes].mean(axis=1)) == places(
        theirs.points[theirs.cell_nodes].mean(axis=1)
    )
    for name, (axis, level) in SIDES.items():
        assert facet_middles(ours, name)[:, axis] == pytest.approx(level)
        assert places(facet_middles(ours, name)) == places(facet_middles(theirs, name))
    assert (sum(ours.facet_groups[name] for name in SIDES) == 1).all()
    assert not ours.seams.any()
    assert_locates(ours, np.random.default_rng(0).integers(0, 9, (300, 3)) * [2, 3, 4] / 8)


def test_the_default_shape_follows_the_dimension():
    assert built(box=[[0, 0, 0], [1, 1, 1]], cells=2).cell_count == 6 * 2**3
    assert sw.Rectangle((0, 0), (1, 1), 2).shape == "triangle"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cells": [2, 2]}, r"cells: .*\[40, 20, 10\]"),
        ({"shape": "triangle"}, "shape: .*tetrahedron or hexahedron"),
        ({"crack": [[0, 0], [1, 0]]}, "crack: has no effect"),
        ({"box": [[0, 0, 1], [1, 1, 0]]}, "box: .*increasing"),
        ({"cells": [1000, 2000, 3000]}, r"cells: 6e\+09 unknowns"),
    ],
)
def test_bad_boxes_are_refused(changes, words):
    with pytest.raises(sw.CaseError, match=words):
        built(**{"box": [[0, 0, 0], [1, 1, 1]], "cells": 2} | changes)


def bend(points):
    """A quadratic shear, which second-order cells follow exactly, and which keeps volumes."""
    return points + np.outer(points[:, 0] ** 2 + points[:, 1] ** 2, [0, 0, 0.1])


def brick(cells, order):
    """Gmsh's brick as meshio's mesh: straight at order 1, else bent, and at 1.5 without centres."""
    source = meshio.read(MESHES / f"brick-{cells}.msh")
    kinds = {
        1: {"triangle6": 3, "tetra10": 4, "quad9": 4, "hexahedron27": 8},
        1.5: {"quad9": 8, "hexahedron27": 20},
    }.get(order, {})
    blocks = []
    for block in source.cells:
        nodes = block.data[:, : kinds.get(block.type)]
        blocks.append((block.type.rstrip("0123456789") + f"{nodes.shape[1]}" * (order > 1), nodes))
    points = source.points if order == 1 else bend(source.points)
    return points, blocks, source.cell_data["gmsh:physical"]


def assert_is_brick(domain, end, far):
    assert volumes(domain).sum() == pytest.approx(2)
    assert facet_middles(domain, end)[:, 0] == pytest.approx(2)
    assert volumes(domain)[domain.cells_of(far)].sum() == pytest.approx(1)
    assert cell_middles(domain, far)[:, 0].min() > 1


@pytest.mark.parametrize("cells", ["tetrahedra", "hexahedra"])
def test_solids_from_gmsh(cells):
    assert_is_brick(built(file=MESHES / f"brick-{cells}.msh"), "end", "far")


@pytest.mark.parametrize(
    ("cells", "order", "suffixes"),
    [
        ("tetrahedra", 1, ["vtu", "xdmf", "mesh", "meshb", "inp"]),
        ("hexahedra", 1, ["vtu", "xdmf", "mesh", "meshb", "inp"]),
        ("tetrahedra", 2, ["vtu", "xdmf", "inp"]),
        ("hexahedra", 1.5, ["vtu", "xdmf", "inp"]),
        ("hexahedra", 2, ["vtu", "xdmf"]),
    ],
)
def test_solids_from_meshio(cells, order, suffixes, tmp_path):
    points, blocks, tags = brick(cells, order)
    sets = {str(n): [np.flatnonzero(values == n) for values in tags] for n in (2, 4)}
    inside = np.random.default_rng(0).random((50, 3)) * [2, 1, 1]
    for suffix in suffixes:
        data = {"cell_sets": sets} if suffix == "inp" else {"cell_data": {"tag": tags}}
        domain = built(file=saved(tmp_path / f"brick.{suffix}", points, blocks, **data), degree=2)
        assert_is_brick(domain, "2", "4")
        assert_locates(domain, inside if order == 1 else bend(inside))


@pytest.mark.parametrize("shape", SHAPES)
def test_tags_from_dolfinx_in_memory_and_in_two_files(shape, tmp_path):
    box = dolfinx_box(shape)
    box.topology.create_connectivity(2, 3)
    facets = mesh.locate_entities_boundary(box, 2, lambda x: np.isclose(x[2], 4))
    tags = mesh.meshtags(box, 2, facets, np.full(len(facets), 5, dtype=np.int32))
    with io.XDMFFile(box.comm, tmp_path / "box.xdmf", "w") as file:
        file.write_mesh(box)
    with io.XDMFFile(box.comm, tmp_path / "facets.xdmf", "w") as file:
        file.write_meshtags(tags, box.geometry)
    own = built(dolfinx=box, groups={"5": (tags, 5)})
    read = built(file=tmp_path / "box.xdmf", facets=tmp_path / "facets.xdmf")
    for domain in (own, read):
        assert places(facet_middles(domain, "5")) == places(facet_middles(own, "front"))


def cracked_block(folder):
    """Two by two cubes, cracked at y = 1 from x = 0 to 1, with coordinates that add inexactly."""
    whole = built(sw.Box((0, 0, 0), (2, 2, 1), (2, 2, 1), shape="hexahedron"))
    points, cells = whole.points, whole.cell_nodes[:, [0, 1, 3, 2, 4, 5, 7, 6]]
    above = points[cells].mean(axis=1)[:, 1:2] > 1
    cells = cells + len(points) * (above & (points[cells, :2] == (0, 1)).all(axis=2))
    return saved(folder / "cracked.vtu", np.tile(points, (2, 1)) / 7 + 0.1, [("hexahedron", cells)])


def check_cracked_block(path):
    domain = built(file=path)
    assert domain.comm.allreduce(domain.seams.sum()) == 2
    points = np.array([[0.5, 1, 0.5], [1, 1, 0.5], [1.5, 1, 0.5], [2.0001, 0.5, 0.3]]) / 7 + 0.1
    found = locate(domain, points)
    assert found.on_crack.tolist() == [True, False, False, False]
    assert found.outside.tolist() == [False, False, False, True]
    assert domain.comm.allreduce(len(place(domain, points[1:], "abc").rows)) == 3


def test_the_faces_of_a_crack_are_seams(tmp_path):
    check_cracked_block(cracked_block(tmp_path))


@pytest.mark.slow
def test_a_solid_on_two_ranks(tmp_path):
    program = "import sys, test_mesh_3d; test_mesh_3d.check_cracked_block(sys.argv[1])"
    result = succeed(cracked_block(tmp_path), program=("-c", program), ranks=2, cwd=ROOT / "tests")
    assert result.err.count("is moved") == 1


@pytest.mark.slow
def test_a_single_cell_on_two_ranks(tmp_path):
    """A stress of 3/4 strains it by 3/5."""
    (tmp_path / "cell.toml").write_text("""
        model = "3d"
        analysis = "static"
        mesh = { box = [[0, 0, 0], [1, 1, 1]], cells = 1, shape = "hexahedron" }
        material = { beta = 1, poisson = 0 }
        boundary = { left.displacement = [0, 0, 0], right.traction = [0.75, 0, 0] }
        output = { plots = false, probes = { end = [1, 0.5, 0.5] } }
    """)
    succeed("run", tmp_path / "cell.toml", "--out", tmp_path / "run", ranks=2)
    assert table(tmp_path / "run" / "probes.csv")["end.u_x"] == pytest.approx([0.6])


@pytest.mark.slow
def test_cells_that_share_no_facet_on_two_ranks(tmp_path):
    """Two tetrahedra on one edge fall freely."""
    points = [(0, 0, 0), (0, 0, 1), (1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]
    saved(tmp_path / "hinge.vtu", points, [("tetra", [[0, 1, 2, 3], [0, 1, 4, 5]])])
    (tmp_path / "hinge.toml").write_text("""
        model = "3d"
        mesh = { file = "hinge.vtu" }
        material = { beta = 1, poisson = 0 }
        load = { body = [0, 0, -2] }
        time = { end = 1, step = 0.25 }
        output = { plots = false, probes = { tip = [0, -1, 0] } }
    """)
    succeed("run", tmp_path / "hinge.toml", "--out", tmp_path / "run", ranks=2)
    probes = table(tmp_path / "run" / "probes.csv")
    assert probes["tip.u_z"] == pytest.approx(-(probes["t"] ** 2))
