"""The warning about flexural waves: it comes when a run is wrong, and its cure works."""

import re

from mpi4py import MPI

import numpy as np
import pytest
from scipy.optimize import brentq

import strainwave as sw
from helpers import DATA, command, succeed, table
from mesh_helpers import built, grid, saved
from strainwave.measure.strip import Strip
from strainwave.mesh.chords import find_chords
from strainwave.studies.check import report

PLATE = DATA / "faults/physics/plate-wave.toml"
BURST = "1e-3 * sin(0.1 * pi * t) * sin(pi / 60 * min(t, 60))^2"
QUIET = sw.Output(frames=0, plots=False)
slow = pytest.mark.slow


def rayleigh_lamb(wavenumber, poisson=0.3):
    """The lowest antisymmetric mode's frequency, for a thickness, modulus and density of 1."""
    shear = 1 / (2 + 2 * poisson)
    pressure = shear * (2 - 2 * poisson) / (1 - 2 * poisson)

    def residual(speed):
        p, q = np.sqrt(1 - speed**2 / pressure), np.sqrt(1 - speed**2 / shear)
        half = wavenumber / 2
        return (1 + q**2) ** 2 * np.tanh(p * half) - 4 * p * q * np.tanh(q * half)

    return wavenumber * brentq(residual, 0.1 * wavenumber, 0.95 * shear**0.5, xtol=1e-14)


def true_wavelength(frequency, thickness):
    scaled = brentq(lambda k: rayleigh_lamb(k) - frequency * thickness, 0.05, 3)
    return 2 * np.pi * thickness / scaled


def strip(cells=(40, 1), degree=1, shape="quadrilateral", corner=(20, 0.2), **keys):
    """By default a burst bends it, with a wavelength of 2.7."""
    usual = {
        "model": "plane-strain",
        "mesh": sw.Rectangle((0, 0), corner[:2], cells[:2], degree=degree, shape=shape),
        "material": sw.Material(poisson=0.3),
        "boundary": {"left": sw.Traction([0, BURST])},
        "time": sw.Time(end=70),
        "output": QUIET,
    }
    return sw.Case(**usual | keys)


def told(caplog):
    found = [message for message in caplog.messages if "flexural" in message]
    caplog.clear()
    return found


def verdicts(case, caplog):
    """The warnings of `check`, and those of the run."""
    report(case, MPI.COMM_WORLD)
    foreseen = told(caplog)
    sw.solve(case)
    return foreseen, told(caplog)


def number(pattern, message):
    return float(re.search(pattern.replace("#", r"([\d.e+-]+)"), message)[1])


@pytest.mark.parametrize("wavenumber", [0.05, 0.5, 2])
def test_the_true_frequency_is_rayleigh_and_lambs(wavenumber):
    frequency = rayleigh_lamb(wavenumber)
    assert Strip(0.3).true_frequency(wavenumber) == pytest.approx(frequency, rel=1e-4)
    assert Strip(0.3).true_wavenumber(frequency) == pytest.approx(wavenumber, rel=1e-3)


def test_a_long_bilinear_cell_locks_by_the_known_factor():
    # With no Poisson's ratio, parasitic shear adds (G / E) (length / thickness)^2.
    assert Strip(0, cell_length=5).speed_ratio(1e-3) ** 2 == pytest.approx(13.5, rel=1e-3)


@pytest.mark.parametrize("shape", ["hexahedron", "tetrahedron"])
def test_chords_measure_a_plate_but_not_its_length(shape):
    domain = built(sw.Box((0, 0, 0), (8, 5, 0.3), (20, 12, 2), shape=shape))
    chords = find_chords(domain, np.ones(len(domain.boundary), dtype=bool), longest=2)
    assert chords.lengths == pytest.approx(0.3)
    assert chords.areas.sum() == pytest.approx(40, rel=0.05)


def test_chords_follow_curved_cells_that_bulge_by_more_than_their_thickness(tmp_path):
    points, _ = grid(8, 2)
    ring = (5 + 0.05 * points[:, 1]) * np.exp(0.25j * points[:, 0])
    cells = np.arange(0, 8, 2)[:, None] + [0, 2, 20, 18, 1, 11, 19, 9, 10]
    path = saved(tmp_path / "arc.vtu", np.column_stack([ring.real, ring.imag]), [("quad9", cells)])
    domain = built(file=path, degree=2)
    chords = find_chords(domain, np.ones(len(domain.boundary), dtype=bool), longest=1)
    assert chords.lengths == pytest.approx(0.1, rel=0.01)
    assert chords.areas.sum() == pytest.approx(2 * 5.05, rel=0.01)


@pytest.mark.parametrize("action", ["check", "run"])
def test_a_burst_on_a_thin_plate_is_warned_of(action, tmp_path, caplog):
    options = ["--out", tmp_path, "--set=output.plots=false"] * (action == "run")
    result = command(action, PLATE, *options)
    assert result.status == 0
    (message,) = told(caplog)
    wavelength = true_wavelength(0.03 * np.pi, 0.1)
    assert number("about # long", message) == pytest.approx(wavelength, rel=0.04)
    assert number("# nodes per", message) == pytest.approx(wavelength / 0.5, rel=0.04)
    assert message.endswith("quite wrong. Set mesh.degree = 3.")
    if action == "check":
        assert number("wavelength: # in flexural", result.out) == pytest.approx(7.1, rel=0.04)


@slow
def test_the_plates_cure_works(tmp_path, caplog):
    traces = []
    for degree in (1, 3, 4):
        folder = tmp_path / str(degree)
        changes = [f"--set=mesh.degree={degree}", "--set=output.plots=false", "--set=time.step=0.5"]
        assert command("check", PLATE, *changes).status == 0
        assert command("run", PLATE, "--out", folder, *changes).status == 0
        assert len(told(caplog)) == 2 * (degree == 1)
        traces.append(table(folder / "probes.csv")["p.u_y"])
    errors = [np.abs(trace - traces[2]).max() / np.abs(traces[2]).max() for trace in traces[:2]]
    assert errors[0] > 0.5
    assert errors[1] < 0.02


def last_shape(case, folder):
    line = sw.Line(start=(0, 0.1), end=(20, 0.1), points=200)
    output = sw.Output(frames=1, plots=False, lines={"middle": line})
    sw.run(case.model_copy(update={"output": output}), folder, quiet=True)
    return table(folder / "lines.csv")["u_y"][-200:]


@slow
@pytest.mark.parametrize(
    ("shape", "scheme"), [("triangle", "stable"), ("quadrilateral", "explicit")]
)
def test_the_stated_error_is_about_the_true_one_and_both_cures_work(
    shape, scheme, tmp_path, caplog
):
    time = sw.Time(end=70, scheme=scheme)
    exact = last_shape(strip(degree=4, time=sw.Time(end=70, scheme="explicit")), tmp_path / "exact")

    def error(cells, degree):
        case = strip(cells, degree, shape, time=time)
        report(case, MPI.COMM_WORLD)
        found = last_shape(case, tmp_path / f"{cells[0]}-{degree}")
        return np.linalg.norm(found - exact) / np.linalg.norm(exact)

    true = error((70, 1), 2)
    foreseen, seen = told(caplog)
    for message in (foreseen, seen):
        assert number("about #% wrong", message) / 100 == pytest.approx(true, rel=0.3)
    factor = int(number("# times smaller", seen))
    assert error((70, 1), int(number(r"degree = (\d)", seen))) < 0.03
    assert error((70 * factor, factor), 2) < 0.03
    assert told(caplog) == []


ROLLER, SQUEEZE = sw.Displacement(["free", 0]), f"{BURST} * exp(-(x - 10)^2)"
PULL = {"left": sw.Traction([BURST, 0])}


@pytest.mark.parametrize(
    "keys",
    [
        {"boundary": PULL},
        pytest.param({"boundary": PULL, "shape": "triangle"}, marks=slow),
        pytest.param({"boundary": PULL | {"top": ROLLER, "bottom": ROLLER}}, marks=slow),
        pytest.param(
            {"boundary": {"top": sw.Pressure(SQUEEZE), "bottom": sw.Pressure(SQUEEZE)}}, marks=slow
        ),
        pytest.param({"boundary": {}, "load": sw.Load(body=[0, BURST])}, marks=slow),
        pytest.param({"cells": (20, 20), "corner": (20, 20)}, marks=slow),
        pytest.param({"degree": 3}, marks=slow),
        pytest.param(
            {"model": "scalar", "material": {}, "boundary": {"left": sw.Traction(BURST)}},
            marks=slow,
        ),
    ],
    ids=["pulled", "triangles", "rollers", "squeezed", "rigid", "thick", "resolved", "scalar"],
)
def test_what_does_not_bend_or_is_resolved_is_quiet(keys, caplog):
    assert verdicts(strip(**keys), caplog) == ([], [])


CLAMPED = {"left": sw.Displacement([0, 0])}
PACKET = "1e-3 * exp(-(x - 10)^2 / 9) * sin(2.3 * x)"
TUBE = sw.Rectangle((8, 0), (8.2, 20), (1, 40), shape="quadrilateral")


@slow
@pytest.mark.parametrize(
    "keys",
    [
        {"model": "plane-stress"},
        {"model": "axisymmetric", "boundary": {"top": sw.Pressure(f"{BURST} * exp(-4 * x^2)")}},
        {"model": "axisymmetric", "mesh": TUBE, "boundary": {"bottom": sw.Traction([BURST, 0])}},
        {
            "model": "3d",
            "mesh": sw.Box((0, 0, 0), (10, 0.2, 0.2), (20, 1, 1)),
            "boundary": {"left": sw.Traction([0, 0, BURST])},
        },
        {
            "model": "3d",
            "mesh": sw.Box((0, 0, 0), (8, 6, 0.2), (16, 12, 1)),
            "boundary": {"left": sw.Traction([0, 0, BURST])},
        },
        {"boundary": {"left": sw.Displacement([0, BURST])}},
        {"boundary": {}, "initial": sw.Initial(velocity=[0, PACKET])},
        {"boundary": {}, "initial": sw.Initial(displacement=[0, PACKET])},
        {
            "boundary": CLAMPED | {"right": sw.Traction([0.01, BURST])},
            "initial": sw.Initial(displacement="static"),
        },
        {"shape": "triangle", "adapt": sw.Adapt(levels=1)},
    ],
    ids=[
        "stress",
        "disc",
        "tube",
        "rod",
        "plate",
        "moved",
        "struck",
        "bent",
        "preload",
        "adaptive",
    ],
)
def test_every_kind_of_body_and_datum_is_seen(keys, caplog):
    (foreseen,), (seen,) = verdicts(strip(**keys), caplog)
    for message in (foreseen, seen):
        assert number("a part # thick", message) == 0.2
        # A locked mesh lengthens the waves of initial data as the run goes on.
        assert number("about # long", message) == pytest.approx(
            2.7, rel=0.3 if "initial" in keys else 0.06
        )


@slow
def test_a_slowly_loaded_beam_is_warned_of_by_its_error_of_deflection(tmp_path, caplog):
    load = {"right": sw.Traction([0, "1e-6 * sin(pi * t / 2000)^2"])}
    output = sw.Output(frames=0, plots=False, probes={"tip": (5, 0.25)})
    keys = {"model": "plane-stress", "boundary": CLAMPED | load, "output": output}
    sw.run(strip((20, 1), corner=(5, 0.5), time=sw.Time(end=1000, step=2), **keys), tmp_path)
    exact = 1e-6 * 0.5 * 5**3 / (3 * 0.5**3 / 12)
    true = 1 - table(tmp_path / "probes.csv")["tip.u_y"][-1] / exact
    assert number("about #% wrong", *told(caplog)) / 100 == pytest.approx(true, abs=0.03)


@slow
def test_a_slow_load_builds_up_no_error_of_phase(caplog):
    load = {"right": sw.Traction([0, "1e-6 * sin(pi * t / 2000)^2"])}
    keys = {"model": "plane-stress", "boundary": CLAMPED | load, "time": sw.Time(end=6000, step=10)}
    assert verdicts(strip((40, 4), corner=(5, 0.5), **keys), caplog) == ([], [])


def curved_case(folder, name):
    """A strip of 20 by 0.2 from a file: turned, bent into an arc, or into an elbow."""
    points, quads = grid(40, 1)
    along, across = (points * [0.5, 0.2]).T
    if name == "turned":
        points = np.column_stack([0.6 * along - 0.8 * across + 1e3, 0.8 * along + 0.6 * across])
        traction = f'["-0.8 * {BURST}", "0.6 * {BURST}"]'
    else:
        angle = along / 8 if name == "arc" else np.clip(along - 12, 0, np.pi / 2)
        middle = np.cumsum(0.5 * np.exp(1j * angle).reshape(2, -1), axis=1)
        middle = (middle - middle[:, :1]).ravel() + 1j * np.exp(1j * angle) * (across - 0.1)
        points = np.column_stack([middle.real, middle.imag])
        traction = f'[0, "{BURST}"]' if name == "arc" else f'["{BURST}", 0]'
    tags = {"tag": [np.zeros(40, int), np.ones(1, int)]}
    saved(folder / "strip.vtu", points, [("quad", quads), ("line", [[0, 41]])], cell_data=tags)
    (path := folder / "strip.toml").write_text(
        'model = "plane-strain"\nmesh.file = "strip.vtu"\nmaterial.poisson = 0.3\n'
        "time = { end = 100, step = 1 }\n"
        f"output = {{ frames = 0, plots = false }}\nboundary.1.traction = {traction}\n"
    )
    return path


@slow
@pytest.mark.parametrize("name", ["turned", "arc", "elbow"])
def test_turned_and_curved_plates_are_seen(name, tmp_path, caplog):
    """The elbow is only pushed along its length: its corner makes the flexural waves."""
    assert command("run", curved_case(tmp_path, name), "--out", tmp_path / "run").status == 0
    assert number("about # long", *told(caplog)) == pytest.approx(2.7, rel=0.06)


@slow
def test_a_resumed_run_remembers_the_error_so_far(tmp_path, caplog):
    errors = []
    for folder, end, resume in (("whole", 70, False), ("parts", 40, False), ("parts", 70, True)):
        case = strip((70, 1), 2, time=sw.Time(end=end, scheme="explicit"))
        sw.run(case, tmp_path / folder, resume=resume, quiet=True)
        errors += [number("about #% wrong", message) for message in told(caplog)]
    whole, resumed = errors
    assert resumed == pytest.approx(whole, abs=1)


@slow
def test_two_ranks_warn_as_one_does(tmp_path, caplog):
    path = curved_case(tmp_path, "arc")
    for action, *options in (["check"], ["run", "--out", tmp_path / "run", "--overwrite"]):
        assert command(action, path, *options).status == 0
        (message,) = told(caplog)
        assert message in succeed(action, path, *options, ranks=2).err
