"""Fits to records as laboratories have them. Each case's header has its command and its result."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import strainwave as sw
from helpers import DATA, command, succeed, table

slow = pytest.mark.slow
LAB = DATA / "faults" / "lab"
MATERIAL = [2400, 20]


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def attempt(name, *more, edits=None):
    """Run the command in a case's header, with these replacements in its text."""
    for path in LAB.glob(f"{name}.*"):
        if not Path(path.name).exists():
            shutil.copy(path, ".")
    (line,) = re.findall(r"^# strainwave (fit .*)", Path(f"{name}.toml").read_text(), re.M)
    for old, new in (edits or {}).items():
        assert old in line
        line = line.replace(old, new)
    return command(*shlex.split(line), *more, "--out=fit", "--overwrite")


def fit(name, *more, edits=None):
    result = attempt(name, *more, edits=edits)
    assert result.status == 0, result.err
    return json.loads(Path("fit/fit.json").read_text())


def values(found):
    """Of a fit that has converged and has no doubts."""
    assert found["converged"] and found["warnings"] == []
    return list(found["values"].values())


def rewrite(name, change):
    """Copy a case's record here, with a change to its columns: time, extension and load."""
    rows = np.loadtxt(LAB / f"{name}.csv", delimiter=",", skiprows=4, quotechar='"')
    columns = np.transpose(change(*rows.T))
    np.savetxt(f"{name}.csv", columns, delimiter=",", header="Time,Extension,Load", comments="")


@slow
@pytest.mark.parametrize(
    "name",
    ["clean-tension", "window-before-break", "compression", "load-unload", "noisy-extension"],
)
def test_a_test_driven_by_time_gives_its_material(name):
    found = fit(name)
    assert values(found) == pytest.approx(MATERIAL, rel=0.02)
    assert found["runs"] < 30


@slow
@pytest.mark.parametrize("start", [(1, 1.2), (2, 1), (500, 0), (1, 2)])
def test_a_fit_works_up_to_the_strain_limit(start):
    """The last start is beyond the limit."""
    edits = {"modulus=1": f"modulus={start[0]}", "beta=1.2": f"beta={start[1]}"}
    assert values(fit("near-limit", edits=edits)) == pytest.approx([5, 1.2], rel=1e-3)


@slow
@pytest.mark.parametrize("steps", [[], ["--set=time.step="]])
def test_a_long_curved_valley_is_followed_to_its_end(steps):
    found = fit("three-keys", *steps)
    assert found["converged"] and found["runs"] < 151
    if steps:  # Adaptive steps interpolate between other times, which moves the minimum.
        assert found["values"]["material.gamma"] == pytest.approx(0.25, rel=0.05)
    else:
        assert values(found) == pytest.approx([2302, 5.91, 0.248], rel=2e-3)
        assert found["rms_misfits"]["R.right"] == pytest.approx(5.14, abs=0.005)


@slow
@pytest.mark.parametrize("start", ["0", "1e-6"])
def test_a_delay_is_found_from_zero(start):
    found = fit("shift-from-zero", edits={"delay=0": f"delay={start}"})
    assert values(found) == pytest.approx([2400, 2], rel=0.01)


@slow
@pytest.mark.parametrize("clock", [3700, 1_700_000_000])
def test_a_time_on_a_clock_is_found_and_printed_in_full(clock):
    formula = f"--set=boundary.right.displacement=0.8 - 0.8*cos(2*pi*(t + ({clock} - start))/20)"
    result = attempt("large-shift", formula, edits={"start=3700": f"start={clock}"})
    modulus, start = values(json.loads(Path("fit/fit.json").read_text()))
    assert modulus == pytest.approx(2400, rel=0.02)
    assert start == pytest.approx(clock + 0.3, abs=0.08)
    printed = re.search(r"^parameters.start = (\S+)", result.out, re.M)[1]
    assert float(printed) == pytest.approx(start, abs=0.005)


def test_a_match_may_use_the_parameters():
    found = fit("parameter-in-match")
    assert values(found) == pytest.approx([2400, 2], rel=0.01)
    assert sw.load_case("fit/fitted.toml").material.modulus == found["values"]["material.modulus"]


@slow
def test_a_records_scale_and_clock_are_fitted_without_shrinking_it():
    """The shift moves samples out of the run, at its steep end."""
    rewrite("clean-tension", lambda t, extension, load: (t / 2 - 3, extension, load))
    changes = {"boundary.right.displacement": "t/30", "time.end": 50}
    case = sw.load_case(LAB / "clean-tension.toml", changes)
    record = {"file": "clean-tension.csv", "column": "Load", "scale": "1/area"}
    record |= {"time_scale": "rate", "time_shift": "lead"}
    starts = {"parameters.area": 30, "parameters.rate": 1.8, "parameters.lead": 0}
    found = sw.fit(case, starts, {"R.right": record}, quiet=True)
    assert values(found) == pytest.approx([40, 2, 6], rel=0.02)
    assert found["rms_misfits"]["R.right"] < 0.3


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({', time_shift="-delay"': ""}, "parameters.delay: has no effect"),
        ({"1/area": "1/area/depth"}, "--match R.right: scale: unknown symbol 'depth'"),
        ({'time_shift="-delay"': 'window=["delay", 50]'}, "Give the window in numbers"),
    ],
)
def test_mistakes_with_parameters_are_named(edits, words):
    result = attempt("parameter-in-match", edits=edits)
    assert result.status == 2 and words in result.err


@slow
def test_a_fit_may_replace_the_only_formula_that_uses_a_parameter():
    text = (LAB / "clean-tension.toml").read_text().replace("modulus = 2400,", 'modulus = "E",')
    Path("clean-tension.toml").write_text(f'{text}parameters = {{ GPa = 1000, E = "2*GPa" }}\n')
    assert values(fit("clean-tension")) == pytest.approx(MATERIAL, rel=0.02)
    assert command("check", "fit/fitted.toml").status == 0
    idle = attempt("clean-tension", "--vary=parameters.GPa=1000")
    assert idle.status == 2 and "parameters.GPa: has no effect" in idle.err


@slow
def test_a_preload_is_named_and_its_cure_works():
    (warning,) = fit("preload", edits={", zero=true": ""})["warnings"]
    assert "first row has an offset of 12 (480 in the file)" in warning and "zero = true" in warning
    found = fit("preload")
    assert values(found) == pytest.approx(MATERIAL, rel=0.04)
    # The first row's noise of 3 is taken from every row, and a preload of 12 moves it by 600.
    assert found["standard_errors"]["material.modulus"] == pytest.approx(150, rel=0.25)


@slow
def test_an_offset_in_the_extension_is_named_and_its_cure_works():
    rewrite("clean-tension", lambda t, extension, load: (t, extension + 0.05, load))
    assert "drives the case has an offset, set zero = true" in fit("clean-tension")["warnings"][0]
    cured = fit("clean-tension", "--set=boundary.right.displacement.zero=true")
    assert values(cured) == pytest.approx(MATERIAL, rel=0.02)


@slow
def test_a_reversed_load_is_named_and_its_cure_works():
    rewrite("clean-tension", lambda t, extension, load: (t, extension, -load))
    assert "set scale = -0.025" in " ".join(fit("clean-tension")["warnings"])
    cured = fit("clean-tension", edits={"scale=0.025": "scale=-0.025"})
    assert values(cured) == pytest.approx(MATERIAL, rel=0.02)


def by_extension(formula):
    """The settings with which t stands for the extension."""
    return f"--set=boundary.right.displacement={formula}", "--set=time={end=2, step=0.05}"


@slow
def test_a_curve_that_starts_at_an_extension_is_named_and_its_cure_works():
    rewrite("clean-tension", lambda t, extension, load: (t, extension + 0.05, load))
    edits = {"scale=": 'time_column="Extension", scale='}
    doubted = fit("clean-tension", *by_extension("t"), edits=edits)
    assert "set time_shift = -0.05" in doubted["warnings"][0]
    edits = {"scale=": 'time_column="Extension", time_shift=-0.05, scale='}
    cured = fit("clean-tension", *by_extension("t"), edits=edits)
    assert values(cured) == pytest.approx(MATERIAL, rel=0.02)


@slow
def test_a_record_with_no_clock_counts_its_rows():
    rows = np.loadtxt(LAB / "load-unload.csv", delimiter=",", skiprows=4, quotechar='"')
    np.savetxt("load-unload.csv", rows[:, 1:], delimiter=",", header="Extension,Load", comments="")
    drive = "--set=boundary.right.displacement.step=1"
    found = fit("load-unload", drive, edits={"scale=": "step=1, scale="})
    assert values(found) == pytest.approx(MATERIAL, rel=0.02)


@slow
def test_two_ranks_find_a_records_time_on_a_clock():
    """The case file names neither parameter, so it serves other commands too."""
    rewrite("window-before-break", lambda t, extension, load: (t + 86_400.7, extension, load + 300))
    match = 'file="window-before-break.csv", column="Load", scale="1/area", time_shift="-start"'
    succeed(
        *("fit", LAB / "clean-tension.toml", "--set=mesh.cells=4", "--set=parameters.area=40"),
        *("--vary=material.modulus=2000", "--vary=parameters.start=86400", "--out=fit"),
        f"--match=R.right={{{match}, zero=true, window=[86411, 86452]}}",
        ranks=2,
    )
    modulus, start = values(json.loads(Path("fit/fit.json").read_text()))
    assert modulus == pytest.approx(2400, rel=0.02) and start == pytest.approx(86_400.7, abs=0.2)


@slow
def test_a_compression_curve_is_refused_with_a_cure_that_works():
    edits = {"scale=": 'time_column="Extension", scale='}
    refused = attempt("compression", *by_extension("-t"), edits=edits)
    assert refused.status == 2 and "set time_scale = -1" in refused.err
    edits = {"scale=": 'time_column="Extension", time_scale=-1, scale='}
    cured = fit("compression", *by_extension("-t"), edits=edits)
    assert values(cured) == pytest.approx(MATERIAL, rel=0.02)


@slow
@pytest.mark.parametrize("name", ["load-unload", "noisy-extension"])
def test_an_extension_that_turns_back_is_refused_with_a_cure_that_works(name):
    refused = attempt(name, *by_extension("t"), edits={"scale=": 'time_column="Extension", scale='})
    assert refused.status == 2 and "Drive the boundary from the file" in refused.err
    drive = re.search(r"prescribe (\{.*?\})", refused.err)[1]
    clock = re.search(r"set (time_column = \d+)", refused.err)[1]
    cured = fit(
        name, f"--set=boundary.right.displacement={drive}", edits={"scale=": f"{clock}, scale="}
    )
    assert values(cured) == pytest.approx(MATERIAL, rel=0.02)


@slow
def test_a_fit_that_is_stopped_by_failures_says_so():
    """The driving record is too short for the delay that the load needs."""
    rewrite("clean-tension", lambda t, extension, load: (t, extension, np.interp(t - 2, t, load)))
    drive = "--set=boundary.right.displacement.time_shift=delay", "--set=parameters.delay=0"
    result = attempt("clean-tension", *drive, "--set=time.end=59", "--vary=parameters.delay=0")
    found = json.loads(Path("fit/fit.json").read_text())
    assert not found["converged"] and "Stopped short of a minimum" in result.out
    assert "has not converged" in found["warnings"][0] and "too short" in found["warnings"][0]


def test_a_fit_of_release_1_1_0_opens_and_is_replaced_only_when_asked():
    shutil.copytree(DATA / "fit-1", ".", dirs_exist_ok=True)
    old = json.loads(Path("fit/fit.json").read_text())
    assert command("run", "fit/fitted.toml", "--out=run").status == 0
    # The slope of the line through the origin that fits load.csv best is 1.198 / 0.3.
    assert table("run/history.csv")["R.right"][-1] == pytest.approx(0.4 * 1.198 / 0.3)
    again = "fit", "case.toml", "--vary=material.modulus=3", "--match=R.right=load.csv", "--out=fit"
    assert "already holds a fit" in command(*again).err
    assert command(*again, "--overwrite").status == 0
    new = json.loads(Path("fit/fit.json").read_text())
    assert list(new) == list(old) and new["format"] == old["format"]
    assert new["values"] == pytest.approx(old["values"], rel=1e-4)
    assert new["standard_errors"] == pytest.approx(old["standard_errors"], rel=1e-3)
