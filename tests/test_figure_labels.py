"""No figure prints one thing over another, and every curve can be told from the rest."""

import matplotlib as mpl
import numpy as np
import pytest

import strainwave as sw
from figure_helpers import drawn_figures, overprints
from helpers import command
from strainwave.plots import curves
from strainwave.plots.style import STYLE
from strainwave.plots.subject import Subject


def faults(sheets):
    with mpl.rc_context(STYLE):
        return [fault for sheet in sheets for fault in overprints(sheet)]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("corner", "strain", "modulus", "components"),
    [
        ((100, 0.1), 1.234e-4, 2.1e11, ["u_x", "strain"]),
        slow((1, 1), 1e-3, 1, []),
        slow((0.012, 0.001), 3e-7, 1e9, []),
        slow((40_000, 1000), 0.0123, 1e5, []),
        slow((0.1, 10), 1.3e-3, 1.3e6, []),
        slow((1e-3, 5e-3), 2e-9, 7e10, []),
        slow((0.02, 0.02, 0.0005), 1e-5, 2e11, []),
        slow((0.001, 0.03, 0.001), 1.2e-3, 1, []),
        slow((30, 0.1, 20), 1e-5, 1e9, []),
    ],
)
def test_maps_of_any_shape_and_size_overprint_nothing(
    corner, strain, modulus, components, tmp_path
):
    dim, size = len(corner), max(corner)
    stretch = f"{strain * size} * (1 + 0.3 * sin(2 * x / {corner[0]}))"
    end = 0.1 * size / modulus**0.5
    body = sw.Case(
        model="3d" if dim == 3 else "plane-strain",
        mesh=(sw.Box if dim == 3 else sw.Rectangle)((0,) * dim, corner, 3),
        material=sw.Material(modulus=modulus, poisson=0.3),
        initial=sw.Initial(displacement=[stretch] + [f"-{strain / size} * x^2"] * (dim - 1)),
        time=sw.Time(end=end, step=end / 2),
        output=sw.Output(frames=2, plots=False, components=components),
    )
    sw.run(body, tmp_path)
    with drawn_figures() as sheets:
        assert command("plot", tmp_path).status == 0
    assert len(sheets) == dim + 2
    assert faults(sheets) == []


@pytest.mark.parametrize(
    ("count", "stem", "named"),
    [(1, "p", 1), (8, "gauge_on_the_left_flange_", 8), (21, "_p", 21), (64, "p" * 60, 8)],
)
def test_probes_have_a_legend_that_fits_and_tells_them_apart(count, stem, named, tmp_path):
    t = np.linspace(0, 1e-6, 5)
    table = {"t": t} | {f"{stem}{n}.strain": n * t for n in range(count)}
    subject = Subject.of({"analysis": "dynamic"}, ["strain"])
    with drawn_figures() as sheets:
        curves.probes(tmp_path / "probes.png", table, subject, is_bar=True)
    (legend,) = sheets[0].legends
    labels = [text.get_text() for text in legend.get_texts()]
    assert len(set(labels)) == named
    assert labels[-1].endswith(f"{stem[-1]}{count - 1}")
    looks = {(str(line.get_color()), line.get_linestyle()) for line in sheets[0].axes[0].lines}
    assert len(looks) == count
    assert sheets[0].axes[0].bbox.height / sheets[0].dpi > 1.3
    assert faults(sheets) == []
