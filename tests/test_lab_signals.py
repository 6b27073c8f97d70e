"""Laboratory records give their right samples, or advice that works when followed."""

import re
import tomllib

import numpy as np
import pytest

import strainwave as sw
from helpers import DATA, command, table

LAB, PHYSICS = DATA / "faults" / "lab", DATA / "faults" / "physics"
QUIET = ("--set=output.plots=false", "--set=output.frames=0")
WAVE = np.round(50 * np.sin(np.arange(60) / 9), 3)
NOISE = np.round(np.random.default_rng(1).normal(size=60), 3)


@pytest.fixture
def read(tmp_path):
    def signal(content, **keys):
        path = tmp_path / "record.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sw.Signal(file=path, **keys)

    return signal


def values(signal):
    return signal.samples.values.tolist()


@pytest.mark.parametrize(
    ("name", "right", "warning"),
    [
        ("clean-signal", 8, ""),
        ("first-row-blank", 8, "one step after t = 0"),
        ("first-row-nan", 8, ""),
        ("wrapped-rows", 3.71, ""),
        ("code-page-1251", 8, ""),
        ("code-page-shift-jis", 8, ""),
        ("thousands-spaces", 4000.5, ""),
    ],
)
def test_a_bar_follows_its_record(name, right, warning, tmp_path, caplog):
    command("run", LAB / f"{name}.toml", "--out", tmp_path, *QUIET)
    assert table(tmp_path / "probes.csv")["p.u"][-1] == pytest.approx(right)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("name", "column", "samples"),
    [
        ("fixed-width", "one channel", "32 rows, t = 0 to 0.155, values -0.75 to 0.89"),
        ("count-and-step", "column 1", "50 rows, t = 0 to 0.049, values 0 to 0.6"),
        ("names-three-rows", "column 3", "3 rows, t = 0 to 0.002, values 0.5 to 0.7"),
        ("slash-unit", "column 2", "3 rows, t = 0 to 0.2, values 0.5 to 0.7"),
        ("comma-header", "column 2", "3 rows, t = 0 to 0.2, values 0.5 to 0.7"),
    ],
)
def test_check_reads_ordinary_text(name, column, samples):
    *_, source, found = command("check", LAB / f"{name}.toml").out.splitlines()
    assert source.strip().startswith(column)
    assert found.strip() == samples


# Missing first samples


@pytest.mark.parametrize("missing", ['""', "NaN", "NA", "null", "#N/A", "#DIV/0!"])
def test_missing_first_samples_keep_their_place(missing, read):
    for text, keys in [
        (f"Force\n{missing}\n{missing}\n5\n7\n", {"step": 1}),
        (f"Time,Force\n0,{missing}\n1,{missing}\n2,5\n3,7\n", {}),
    ]:
        signal = read(text, column="Force", **keys)
        assert signal.samples.times.tolist() == [2, 3]
        assert values(signal) == [5, 7]


@pytest.mark.parametrize("line", ["", ",", "-", "n/a", "(1.5)", "1 250.5"])
def test_a_line_that_may_be_a_sample_is_named(line, read):
    text = f"Force\n{line}\n" + "5.5\n" * 120
    (doubt,) = read(text, step=0.5).new_doubts(1)
    assert re.search(r"line 2 .* time_shift = 0\.5", doubt)
    assert read(text, step=0.5, time_shift=0).new_doubts(1) == []


def test_values_outside_the_window_may_be_over_the_range(read):
    assert values(read("t,F\n0,1\n1,2\n2,OVER\n3,inf\n4,\n5,0\n", window=[0, 1])) == [1, 2]


# Wrapped channels


def wrapped(samples, width, layout="{:9.3f}", separator=""):
    fields = [layout.format(sample) for sample in samples]
    lines = (separator.join(fields[at : at + width]) for at in range(0, len(fields), width))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("samples", [WAVE, NOISE], ids=["smooth", "noise"])
@pytest.mark.parametrize(("width", "separator"), [(2, ""), (5, ","), (7, "\t"), (8, "")])
def test_a_wrapped_channel_that_is_counted_needs_no_key(samples, width, separator, read):
    text = "Run 4\nNo. of points = 60\n" + wrapped(samples, width, separator=separator) + "END\n"
    for keys in ({}, {"column": 1}):
        signal = read(text, step=1, **keys)
        assert values(signal) == samples.tolist()
        assert not any("wrapped" in doubt for doubt in signal.new_doubts(1))


@pytest.mark.parametrize(
    ("samples", "text"),
    [
        (WAVE, wrapped(WAVE, 6)),
        (WAVE, "Sampling interval (s): 0.01\n" + wrapped(WAVE, 4)),
        (NOISE, wrapped(NOISE, 6, "{:10.3E}")),
        (NOISE + 500, wrapped(NOISE + 500, 6, "{:7.3f}")),
    ],
    ids=["smooth", "under a setting", "signs touch", "digits touch"],
)
def test_a_channel_that_seems_wrapped_is_doubted_until_the_key_settles_it(samples, text, read):
    assert values(signal := read(text, step=1)) == pytest.approx(samples)
    assert "wrapped = true" in signal.new_doubts(1)[0]
    assert "wrapped across the lines" in read(text, step=1, column=2).new_doubts(1)[-1]
    assert values(signal := read(text, step=1, wrapped=True)) == pytest.approx(samples)
    assert signal.new_doubts(1) == []
    assert read(text, step=1, column=2, wrapped=False).new_doubts(1) == []


def test_wrapped_noise_is_refused_with_a_key_that_reads_it(read):
    text = "Station 7\n" + wrapped(range(16), 8, "{:9d}") + "Notes\n" + wrapped(NOISE, 8)
    with pytest.raises(sw.CaseError, match="wrapped = true"):
        values(read(wrapped(NOISE, 6), step=1))
    assert values(read(text, step=1, wrapped=True)) == NOISE.tolist()


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (wrapped(WAVE, 6), {}, "wrapped across the lines, 6 samples to each.*`step`"),
        ("1 2 3\n4 5\n7 8 9\n1 2 3\n1 2 3\n", {"step": 1}, "line 2 has 2 samples"),
        ("1 2 3\n4 nan 6\n7 8 9\n", {"step": 1}, "line 2: 'nan'"),
        (f"Acc\n{wrapped(WAVE, 6)}Vel\n{wrapped(WAVE, 6)}", {"step": 1}, "again on line 13"),
        (wrapped(WAVE, 6), {"column": 2}, "column: has no effect with wrapped = true"),
    ],
)
def test_faults_of_a_wrapped_channel(text, keys, words, read):
    with pytest.raises(sw.CaseError, match=words):
        values(read(text, wrapped=True, **keys))


def test_channels_that_are_alike_are_not_taken_for_a_wrapped_one(read):
    gauges = np.outer(WAVE, [1, 1.01, 0.99]).ravel()
    signal = read("Samples: 60\n" + wrapped(gauges, 3), step=1, column=1)
    assert values(signal) == WAVE.tolist()
    assert signal.new_doubts(1) == []


# Headings and numbers


@pytest.mark.parametrize(
    ("headings", "separator"),
    [
        ("Time / ms;Travel / mm;Force / kN", ";"),
        ("t/ms,s/mm,Force/kN", ","),
        ("Time, ms;Travel, mm;Force, kN", ";"),
        ("time_ms,travel_mm,force_kN", ","),
        ("t / ms s / mm Force / kN", " "),
        ("Time (ms), Travel (mm), Force (kN)", " "),
        ("Time (ms);Travel (mm);Force (kN)", "\t"),
        ("# time_ms travel force", ","),
        ("Channel,Travel,Force\nTime,Signal,Signal\nms,V,V", ","),
        ("Time,Travel,Force\nms,mm,kN\nAuto,Peak,Peak", ","),
    ],
)
def test_headings_give_the_name_and_the_unit_of_time(headings, separator, read):
    signal = read(f"{headings}\n" + "0,9,1.5\n50,8,2.5\n".replace(",", separator), column="Force")
    assert values(signal) == [1.5, 2.5]
    assert "time_scale = 0.001" in signal.new_doubts(0.05)[0]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0;999,5\n1;-1\N{NO-BREAK SPACE}250,25\n", {}),
        ("0\t999,5\n1\t-1\N{NARROW NO-BREAK SPACE}250,25\n", {}),
        ("0,999.5\n1,-1'250.25\n", {}),
        ('"0","999,5"\n"1","-1 250,25"\n', {}),
        ("0,5 999,5\n1,5 -1250,25\n", {}),
        ("Kraft\n9,995E+02\n-1,25025E+03\n", {"step": 1, "column": "Kraft"}),
        ("0.000E+00 9.995E+02\n1.000E+00-1.25025E+03\n", {}),
        ("Load vs time\n0 999.5 1\n1 -1250.25 2\n", {"column": 2}),
    ],
)
def test_numbers_in_other_spellings(text, keys, read):
    assert values(signal := read(text, **keys)) == [999.5, -1250.25]
    assert signal.samples.times[0] < 1


@pytest.mark.parametrize("first_line", ["200 0.5", "0.5\t200", "200;0.5", "200,0.5"])
def test_a_count_and_step_above_many_rows(first_line, read):
    assert read(f"{first_line}\n" + "1.5\n" * 200).samples.times[-1] == 99.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Time,Load\n0,1 kN\n1,2 kN\n", "'1 kN' on line 2"),
        ("Time,x,Load\n0 s,0,1\n1 s,5,2\n", "'0 s' on line 2"),
        ("Time,x,Load\nabout 0,0,1\n1,5,2\n2,6,3\n", "If line 2, 'about 0,0,1', is a sample"),
    ],
)
def test_words_among_the_numbers_are_quoted_with_their_line(text, words, read):
    with pytest.raises(sw.CaseError, match=words):
        values(read(text, column="Load"))


# Code pages


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Siła", "cp1250"),
        ("Сила", "koi8_r"),
        ("Δύναμη", "cp1253"),
        ("载荷", "gbk"),
        ("하중", "euc_kr"),
    ],
)
def test_a_columns_name_shows_the_code_page(name, encoding, read):
    content = f"t;x;{name} (N)\n0;7;1\n1;7;2\n".encode(encoding)
    assert values(read(content, column=name)) == [1, 2]


def test_a_word_for_time_shows_the_code_page(read):
    signal = read("Ход;Время (мс);Сила\n7;0;1\n8;50;2\n".encode("cp1251"), column=3)
    assert signal.samples.times.tolist() == [0, 50]
    assert "time_scale = 0.001" in signal.new_doubts(0.05)[0]


def test_a_rare_code_page_is_refused_with_a_key_that_reads_it(read):
    content = "t;x;Сила\n0;7;1\n1;7;2\n".encode("cp855")
    with pytest.raises(sw.CaseError, match=r"read in the encoding cp1252.* encoding = "):
        values(read(content, column="Сила"))
    assert values(read(content, column="Сила", encoding="cp855")) == [1, 2]


@pytest.mark.parametrize("name", ["russian", "rot13", "unicode_escape", "", "a\0"])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(sw.CaseError, match=r"encoding: .* is unknown"):
        sw.Signal(file="any.csv", encoding=name)


# An abscissa that does not rise


def reaction_misfit(signal, displacement, end):
    """How far a bar of stiffness 3 is from the signal, at its samples."""
    case = sw.Case(
        analysis="quasi-static",
        mesh=sw.Interval(0, 1, 1),
        material={"modulus": 3},
        boundary={"left": sw.Displacement(0), "right": sw.Displacement(displacement)},
        time={"end": end, "step": end / 4},
    )
    forces = [3 * state.u.x.array.sum() for state in sw.simulate(case)]
    return np.abs(forces - signal.samples.values).max()


@pytest.mark.parametrize("has_clock", [True, False])
@pytest.mark.parametrize("extension", [[0, 1, 2, 1, 0.5], [0, -1, -0.9, -2, -3], [0, 1, 1, 2, 3]])
def test_the_advice_for_an_extension_that_turns_back_works(extension, has_clock, read, monkeypatch):
    rows = [["Time", "Extension (mm)", "Load"]]
    rows += [[2 * n, u, 3 * u + 0.2 * (n == 2)] for n, u in enumerate(extension)]
    text = "".join(",".join(map(str, row[not has_clock :])) + "\n" for row in rows)
    with pytest.raises(sw.CaseError, match="Drive the boundary from the file") as error:
        values(read(text, column="Load", time_column="Extension"))
    drive, keys = re.search(r"(\{.*\}).*In this signal, set (\w+ = \d)", str(error.value)).groups()
    signal = read(text, column="Load", **tomllib.loads(keys))
    monkeypatch.chdir(signal.file.parent)
    displacement = tomllib.loads(f"drive = {drive}")["drive"]
    assert reaction_misfit(signal, displacement, 8 if has_clock else 4) == pytest.approx(0.2)


def test_the_advice_for_a_test_in_compression_works(read):
    text = "Time,Extension,Load\n" + "".join(f"{5 * n},{-n},{-3 * n}\n" for n in range(5))
    keys = {"column": "Load", "time_column": "Extension"}
    with pytest.raises(sw.CaseError, match='set time_scale = -1, and prescribe "-t"'):
        values(read(text, **keys))
    assert reaction_misfit(read(text, **keys, time_scale=-1), "-t", 4) < 1e-12


# Records of another quantity


def test_an_accelerogram_is_no_incident_wave_but_can_move_the_boundary(tmp_path, caplog):
    command("check", PHYSICS / "accelerogram.toml")
    (warning,) = caplog.messages
    caplog.clear()
    assert "holds an acceleration, but `incident` takes a velocity" in warning
    assert "boundary.left.acceleration in place of `absorbing` and `incident`" in warning
    cure = f"--set=boundary.left={{acceleration={{file='{PHYSICS / 'ground.AT2'}', scale=9.81}}}}"
    probe = "--set=output.probes.p=[0]"
    command("run", PHYSICS / "accelerogram.toml", "--out", tmp_path, cure, probe, *QUIET)
    assert "holds" not in caplog.text
    # The pulse is 0.1 g sin^2(pi t) for 1 s, and its mean is half of its peak.
    assert table(tmp_path / "probes.csv")["p.v"][-1] == pytest.approx(0.981 / 2)


@pytest.mark.parametrize(
    ("header", "key", "scale", "words"),
    [
        ("t,Velocity", "displacement", 2, "a velocity, but `displacement` takes a displacement"),
        ("t,a (m/s²)", "incident (y)", None, "an acceleration"),
        ("t,CH1\ns,g", "velocity", 9.81, "an acceleration"),
        ("t,acc_x", "traction", 9.81, "an acceleration"),
        ("t,Load point (mm)", "velocity", None, ""),
        ("t,Extension (mm)", "pressure", 1e-3, "a displacement, but `pressure` takes a stress"),
        ("t,F / kN", "displacement", None, "a force.*boundary.a.traction"),
        ("Ground acceleration (g)\nt,value", "displacement", 3, "an acceleration"),
        ("# Units: cm/s", "acceleration", None, "a velocity"),
        ("t,Velocity (m/s)", "incident", None, ""),
        ("t,Force (N)", "traction", None, ""),
        ("t,Stress (MPa)", "incident", 0.025, ""),
        ("t,Velocity", "traction", 1, ""),
        ("t,Acceleration (g)", "force", 24.5, ""),
        ("t,Load (V)", "displacement", 1e-3, ""),
        ("t,Gauge (µm/m)", "velocity", 5e-3, ""),
        ("t,Load (g)", "force", None, ""),
        ("t,Extension rate", "velocity", None, ""),
        ("Load test 3\nImpact velocity: 5 m/s\nt,value", "displacement", None, ""),
    ],
)
def test_a_record_of_another_quantity_is_doubted(header, key, scale, words, read):
    signal = read(f"{header}\n0,0\n1,2\n", **({"scale": scale} if scale else {}))
    doubts = " ".join(signal.new_doubts(1, f"boundary.a.{key}"))
    assert re.search(f"holds {words}", doubts) if words else not doubts


def test_the_column_of_the_right_quantity_is_offered(read):
    signal = read("Time,Extension,Load\n0,0,0\n1,2,3\n", column="Load")
    assert "set column = 2" in signal.new_doubts(1, "boundary.a.displacement")[0]
