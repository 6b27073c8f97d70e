"""Probes and lines: near misses are moved with a word, and many points are no burden."""

import numpy as np
import pytest

import strainwave as sw
from helpers import DATA, case, table
from mesh_helpers import MESHES, built, saved
from strainwave.mesh.forest import Forest
from strainwave.mesh.geometry import boxes_holding, tabulate
from strainwave.mesh.points import place


def placed(domain, *points):
    found = place(domain, np.array(points, dtype=float), ["probe"] * len(points))
    basis = tabulate(domain.coordinate_element, found.reference)[0]
    return np.einsum("pn,pnd->pd", basis, domain.points[domain.cell_nodes[found.cells]])


def circle(count, start=0.0):
    angles = start + np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.fixture
def polygon(tmp_path):
    fan = [[12, n, (n + 1) % 12] for n in range(12)]
    return built(file=saved(tmp_path / "disc.vtu", [*circle(12), (0, 0)], [("triangle", fan)]))


def test_points_on_a_circle_move_onto_its_chords(polygon, caplog):
    points = circle(12, start=np.pi / 12)
    assert placed(polygon, *points) == pytest.approx(points * np.cos(np.pi / 12))
    assert len(caplog.records) == 1
    assert "moved by 0.034" in caplog.text
    with pytest.raises(sw.CaseError, match=r"probe: .*outside the mesh"):
        placed(polygon, 1.05 * points[0])


def test_a_point_moves_alike_on_refined_meshes_with_one_warning(polygon, caplog):
    forest, point = Forest(polygon), circle(1, start=0.2)[0]
    for depth in (2, 8):
        refined, _ = forest.domain(forest.grow(forest.roots.keys, depth))
        assert placed(refined, point) == pytest.approx(placed(polygon, point))
    assert len(caplog.records) == 1


def test_points_of_four_digits_reach_a_second_order_edge():
    points = circle(100).round(4)
    disc = built(file=MESHES / "m04_curved_degree1.msh", degree=2)
    assert placed(disc, *points) == pytest.approx(points, abs=3e-4)
    with pytest.raises(sw.CaseError, match="outside the mesh"):
        placed(disc, (0.6, 0.82))


def test_a_straight_side_forgives_only_a_rounding():
    for cells in (1, 200):
        plate, bar = (
            built(sw.Rectangle((0, 0), (2 / 3, 1), cells)),
            built(sw.Interval(0, 2 / 3, cells)),
        )
        assert placed(plate, (0.6667, 0.3), (0.6667, 1.0001)) == pytest.approx(
            np.array([(2 / 3, 0.3), (2 / 3, 1)])
        )
        assert placed(bar, [0.6667]) == pytest.approx(2 / 3)
        with pytest.raises(sw.CaseError, match="outside the mesh"):
            placed(plate, (0.67, 0.3))


def test_a_probe_just_behind_a_tip_moves_to_it():
    cracked = built(sw.Rectangle((0, 0), (1, 1), 6, crack=[(0, 0.5), (1 / 3, 0.5)]))
    assert placed(cracked, (0.333, 0.5))[0] == pytest.approx([1 / 3, 0.5])
    with pytest.raises(sw.CaseError, match="on a crack"):
        placed(cracked, (0.1667, 0.5))


def test_points_that_are_inside_get_no_word(caplog):
    placed(built(file=DATA / "annulus-41.msh", degree=2), (1, 1), (1.5, 0))
    assert not caplog.text


def test_the_search_finds_what_trying_every_pair_finds():
    random = np.random.default_rng(0)
    points, low = random.random((700, 3)).round(1), random.random((900, 3)).round(1)
    high = low + random.random(low.shape).round(1) / 2
    expected = np.nonzero(((low <= points[:, None]) & (points[:, None] <= high)).all(axis=2))
    np.testing.assert_equal(boxes_holding(points, low, high), expected)


def test_ten_thousand_probes_each_get_their_own_stress(tmp_path):
    x = np.linspace(0, 1, 10_000)
    problem = sw.Case(
        analysis="static",
        mesh=sw.Interval(0, 1, 7),
        material={"modulus": "1 + x"},
        boundary={"all": sw.Displacement("x")},
        output={"probes": {f"p{n}": [at] for n, at in enumerate(x)}, "plots": False, "frames": 0},
    )
    sw.run(problem, tmp_path)
    columns = np.concatenate(list(table(tmp_path / "probes.csv").values()))
    _, _, strain, stress = columns[1 : 1 + 4 * len(x)].reshape(-1, 4).T
    assert stress == pytest.approx((1 + x) * strain)
    assert strain == pytest.approx(1 / (1 + x) / np.log(2), rel=0.08)


@pytest.mark.slow
def test_an_adaptive_run_says_once_that_a_probe_moved(tmp_path, caplog):
    problem = case("impact", mesh__cells=60, adapt__levels=2, output__probes={"end": [1.0001]})
    sw.run(problem, tmp_path)
    assert len(set(table(tmp_path / "history.csv")["cells"])) > 1
    assert caplog.text.count("is moved") == 1
