"""Signals in a case: their keys, what is said about them, and resuming with them."""

import functools
import json
import shutil

import numpy as np
import pytest

import strainwave as sw
from helpers import CASES, DATA, assert_same_tables, command, succeed, table
from strainwave.output.describe import differences

SIGNALS = DATA / "signals"
# Each file holds a ramp from 0 to 4 at the given time, once it is read with the given keys.
RAMPS = {
    "rigol-index.csv": (0.08, {}),
    "picoscope-milliseconds.csv": (0.008, {"time_scale": 1e-3}),
    "rigol-no-times.csv": (0.8, {"column": "CH1"}),
    "pandas-header.csv": (0.8, {"column": "1"}),
    "count-and-step.txt": (0.8, {}),
    "keysight-channels.csv": (0.8, {"column": 2}),
    "late-start.csv": (0.8, {"time_shift": -41.5}),
    "peer.AT2": (0.8, {}),
    "quoted-rows.csv": (0.8, {}),
    "fortran.dat": (0.8, {}),
    "instron-repeated-time.csv": (0.8, {}),
    "mts-blocks.dat": (0.8, {}),
}


def pulled(traction, end, **tables):
    return sw.Case(
        mesh=sw.Interval(0, 1, 4),
        material={"density": 1e-12},
        boundary={"left": sw.Displacement(0), "right": sw.Traction(traction)},
        time={"end": end, "step": end / 8},
        output={"probes": {"p": [1]}, "frames": 0, "plots": False},
        **tables,
    )


def displacements(traction, end):
    return np.array([state.u.x.array.max() for state in sw.simulate(pulled(traction, end))])


def assert_is_ramp(signal, end):
    assert [signal.samples.value(k * end / 8) for k in range(9)] == pytest.approx(np.arange(9) / 2)


@pytest.fixture(scope="module")
def plain_ramp(tmp_path_factory):
    @functools.cache
    def result(end):
        (file := tmp_path_factory.mktemp("ramp") / "plain.csv").write_text(f"0,0\n{end},4\n")
        return displacements({"file": file}, end)

    return result


@pytest.mark.parametrize("name", RAMPS)
def test_each_instruments_ramp_gives_the_plain_ramps_result(name, plain_ramp, caplog):
    end, keys = RAMPS[name]
    signal = sw.Signal(file=SIGNALS / name, **keys)
    assert_is_ramp(signal, end)
    assert displacements(signal, end) == pytest.approx(plain_ramp(end), abs=1e-9)
    doubt = {"pandas-header.csv": "one step after t = 0", "peer.AT2": "an acceleration"}.get(name)
    assert doubt in caplog.text if doubt else not caplog.text


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("rigol-index.csv", {"step": 0.01, "time_shift": -0.02}),
        ("rigol-index.csv", {"time_scale": 0.01, "time_shift": -0.02}),
        ("rigol-index.csv", {"time_column": "X", "time_scale": 0.01, "time_shift": -0.02}),
        ("rigol-no-times.csv", {"column": 1, "step": 0.1}),
        ("keysight-channels.csv", {"column": "1", "time_column": "x-axis"}),
        ("peer.AT2", {"step": 0.1}),
    ],
)
def test_other_keys_for_the_same_ramp(name, keys):
    signal, (end, _) = sw.Signal(file=SIGNALS / name, **keys), RAMPS[name]
    assert_is_ramp(signal, end)
    assert signal.new_doubts(end) == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("rigol-no-times.csv", "several channels. Choose one with `column`.*1 'CH1 Volt', 2 'CH2"),
        ("keysight-channels.csv", "several channels. Choose one with `column`"),
        ("late-start.csv", r"covers t = 41\.5 to 42\.7.* time_shift = -41\.5\."),
    ],
)
def test_a_missing_key_is_named(name, words):
    with pytest.raises(sw.CaseError, match=f"^boundary.right.traction: .*{words}"):
        pulled({"file": SIGNALS / name}, RAMPS[name][0])


@pytest.mark.parametrize(
    ("name", "words"),
    [("picoscope-milliseconds.csv", "time_scale = 0.001"), ("pandas-header.csv", 'column = "1"')],
)
def test_a_doubt_is_a_warning_that_comes_once(name, words, caplog):
    case = pulled({"file": SIGNALS / name}, RAMPS[name][0])
    sw.solve(case)
    sw.solve(case)
    (warning,) = caplog.messages
    assert warning.startswith(f"boundary.right.traction: {name}: ")
    assert words in warning


def test_a_case_in_the_files_own_unit_is_not_warned():
    file = SIGNALS / "picoscope-milliseconds.csv"
    assert sw.Signal(file=file).new_doubts(8) == []
    assert sw.Signal(file=file, time_scale=1).new_doubts(0.008) == []


def test_a_run_between_two_samples_is_doubted_or_refused(tmp_path):
    (tmp_path / "a.csv").write_text("".join(f"{2 * k},{k}\n" for k in range(-2, 20)))
    assert "`time_scale`" in sw.Signal(file=tmp_path / "a.csv").new_doubts(0.008)[0]
    with pytest.raises(sw.CaseError, match="`time_scale`"):
        pulled({"file": tmp_path / "a.csv", "time_shift": 4}, 0.008)


def toml_case(folder, signal):
    text = (CASES / "impact.toml").read_text().replace("velocity = 1", f"velocity = {signal}")
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


def test_check_says_what_it_read(tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(SIGNALS / "late-start.csv", tmp_path / "data")
    keys = "column = 'AI 1', time_scale = 2, time_shift = '-2*41.5', scale = -0.1"
    result = command("check", toml_case(tmp_path, f"{{ file = 'data\\late-start.csv', {keys} }}"))
    assert [line.strip() for line in result.out.splitlines()[-3:]] == [
        "signal:         boundary.right.velocity, from late-start.csv",
        "column 2 'AI 1 (um/m)' from line 2, against column 1 'Time (s)'",
        "13 rows, t = 0 to 2.4, values -0.6 to -0",
    ]


@pytest.mark.slow
def test_two_ranks_warn_once(tmp_path):
    case = toml_case(tmp_path, f"{{ file = '{SIGNALS / 'pandas-header.csv'}' }}")
    assert succeed("check", case, ranks=2).err.count("pandas' header") == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"column": 0}, "column: must be a header's text, or a whole number counted from 1"),
        ({"time_column": True}, "time_column: must be a header's text"),
        ({"step": 0.1, "time_column": 1}, "step: has no effect with a time_column"),
        ({"time_scale": 0}, "time_scale: must not be 0"),
        ({"window": [1]}, "window: the list is too short"),
        ({"zero": 1}, "zero: must be a valid boolean"),
        ({"colum": 2}, "Did you mean 'column'"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(sw.CaseError, match=words):
        sw.Signal(file="any.csv", **keys)


@pytest.fixture(params=["now", "release 1.0.0"])
def started(request, tmp_path):
    """A folder with a short run and its case. Never regenerate the stored one."""
    folder = shutil.copytree(SIGNALS / "format-1", tmp_path / "run")
    if request.param == "now":
        sw.run(sw.load_case(folder / "case.toml"), folder, overwrite=True)
    return folder


def resume(folder, end, **keys):
    changes = {f"boundary.right.traction.{key}": value for key, value in keys.items()}
    case = sw.load_case(folder / "case.toml", {"time.end": end} | changes)
    sw.run(case, folder, resume=True)
    return case


@pytest.mark.parametrize(("rows", "end"), [("", 0.2), ("0.3,0\n0.35,0.2\n0.4,0.1\n", 0.4)])
def test_a_signal_that_has_only_grown_is_resumed(started, rows, end, tmp_path):
    with (started / "pull.csv").open("a") as file:
        file.write(rows)
    sw.run(resume(started, end, column="force"), tmp_path / "whole")
    whole, resumed = (table(folder / "history.csv") for folder in (tmp_path / "whole", started))
    assert resumed["t"] == pytest.approx(whole["t"])
    if "numerical" in resumed:
        assert_same_tables(tmp_path / "whole", started, 1e-12, ["history.csv"])
    # The older release damped its first steps otherwise, but both keep the signal's impulse.
    momenta = [table(folder / "final.csv")["v"].mean() for folder in (tmp_path / "whole", started)]
    assert momenta[1] == pytest.approx(momenta[0], rel=0.01)


def test_any_other_change_of_a_signal_is_refused_by_name(started):
    with pytest.raises(sw.CaseError, match=r"traction\.scale was not set and is now 2\.0"):
        resume(started, 0.2, scale=2)
    text = (started / "pull.csv").read_text()
    for changed in (text.replace("0.1,0.2", "0.1,0.25") + "0.3,0\n", text.replace("0.2,0.3\n", "")):
        (started / "pull.csv").write_text(changed)
        with pytest.raises(sw.CaseError, match=r"content of boundary\.right\.traction has changed"):
            resume(started, 0.15)


def test_an_old_run_whose_signal_is_too_long_to_search_says_the_cure(tmp_path, monkeypatch):
    folder = shutil.copytree(SIGNALS / "format-1", tmp_path / "run")
    text = (folder / "pull.csv").read_text()
    monkeypatch.setattr("strainwave.signals.samples.MOST_ROWS_HASHED", 1)
    for content, end in ((text + "0.3,0\n", None), (text, 0.1), (text + "0.3,0\n", 0.3)):
        (folder / "pull.csv").write_text(content)
        if end:
            resume(folder, end)
        else:
            with pytest.raises(sw.CaseError, match="first resume once with the old file"):
                resume(folder, 0.3)
    assert table(folder / "history.csv")["t"][-1] == pytest.approx(0.3)


def test_a_key_that_an_older_run_lacks_may_only_have_its_default(tmp_path):
    def changes(without, **tables):
        case = pulled(1, 1, **tables)
        after = sw.run(case, tmp_path, overwrite=True)["case"]
        before = json.loads(json.dumps(after))
        *table, name = without.split(".")
        del (before[table[0]] if table else before)[name]
        return list(differences(before, after, case))

    assert changes("material.gamma") == changes("initial") == []
    assert changes("material.density") == ["material.density was not set and is now 1e-12"]
    assert changes("load", load={"body": 2}) == ["load.body was not set and is now 2.0"]
    assert "adapt.levels was not set and is now 0" in changes("adapt", adapt={"levels": 0})
