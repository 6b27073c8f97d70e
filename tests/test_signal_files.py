"""Records as instruments and people save them give the clean samples, or one clear message.

The layouts are the instruments' own. All numbers are invented.
"""

import codecs
import re

import numpy as np
import pytest

import strainwave as sw
from helpers import CASES

ROWS = "0,0\n0.5,1.25\n1,-2e-3\n"
CLEAN = "time,force\n" + ROWS
EUROPEAN = "0;0\n0,5;1,25\n1;-2e-3\n"
SAMPLES = [[0, 0.5, 1], [0, 1.25, -2e-3]]


def rows(layout, mark="."):
    """The clean samples, with {t} for the time, {v} for the value and {n} for the row's number."""
    texts = zip(("0.0", "0.5", "1.0"), ("0.0", "1.25", "-2e-3"), strict=True)
    lines = (layout.format(n=n, t=t, v=v) + "\n" for n, (t, v) in enumerate(texts))
    return "".join(lines).replace(".", mark)


def labview(x_columns, names, mark="."):
    return (
        f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t{mark}\n"
        f"X_Columns\t{x_columns}\nTime\t09:51:39{mark}19\n***End_of_Header***\t\n\t\n"
        f"Channels\t2\t\t\nSamples\t3\t3\t\nX0\t0{mark}0E+0\t0{mark}0E+0\t\n"
        f"Delta_X\t0{mark}500000\t0{mark}250000\t\n***End_of_Header***\t\t\t\n{names}\tComment\n"
    )


@pytest.fixture
def read(tmp_path):
    def signal(text, **keys):
        (tmp_path / "signal.csv").write_text(text)
        return sw.Signal(file=tmp_path / "signal.csv", **keys)

    return signal


def pairs(signal):
    return [signal.samples.times.tolist(), signal.samples.values.tolist()]


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_any_encoding_gives_the_clean_files_result(encode, tmp_path):
    text = (CASES / "layered-rod.toml").read_text()
    (tmp_path / "case.toml").write_bytes(encode("# 20 µs at 5 °C\n" + text))
    assert sw.load_case(tmp_path / "case.toml") == sw.load_case(CASES / "layered-rod.toml")
    (tmp_path / "signal.csv").write_bytes(encode(CLEAN.replace("time", "time (µs)")))
    assert pairs(sw.Signal(file=tmp_path / "signal.csv", time_column="Time (μs)")) == SAMPLES


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "Zeit;Kraft\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        "sep=;\n" + EUROPEAN,
        "Drop test 3, 12 March\n\ntime,force\ns,N\n" + ROWS,
        "2024 drop test\ntime,force\n" + ROWS,
        "2024 drop test\ntime force\n" + ROWS.replace(",", " "),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("\n", ",,\n"),
        "," + CLEAN.replace("\n", "\n,"),
        '"0","0"\n"0,5","1,25"\n"1","-2e-3"',
        "# a note\n" + ROWS + "# another\n",
        rows('"{t},""{v}""";;'),
        "2024 drop test\n" + ROWS.replace(",", "\t"),
        "2024,\nsome notes\n" + ROWS,
        "1\n2\n1000\n2000\n" + rows("{t} {v}", ","),
        "3\n" + ROWS,
        "0.5 3\n" + rows("{v}"),
        "NPTS= 3, DT= .5 SEC\nt;v\n" + EUROPEAN,
        "2024,\n" + rows(",{t},{v}"),
        "Load,Time\n" + rows("{v},{t}"),
        ROWS + "1,-2e-3\n\0\0",
    ],
)
def test_dialects_give_the_clean_files_samples(text, read):
    assert pairs(signal := read(text)) == SAMPLES
    assert signal.new_doubts(1) == []


INSTRUMENTS = {
    "Tektronix, settings beside": (
        'Record Length,3,"Points",0.0,0.0,\nSample Interval,0.5,s,0.5,1.25,\n,,,1.0,-2e-3,\n',
        {},
    ),
    "Tektronix, two channels beside": (
        "Record Length,3,,0,7,,Record Length,3,,0,0\n,,,0.5,7,,,,,0.5,1.25\n,,,1,7,,,,,1,-2e-3\n",
        {"column": 11},
    ),
    "Tektronix, settings above": (
        "Model,MSO\nSample Interval,0.5,\nProbe Attenuation,10,10\nLabel,,\nTIME,CH1,CH2\n"
        + rows("{t},inf,{v}"),
        {"column": "ch2"},
    ),
    "Keysight, empty ends": (
        "x-axis,1,2\nsecond,Volt,Volt\n-0.5,,\n" + rows("{t},7,{v}") + "1.5,,\n",
        {"column": "2"},
    ),
    "Keysight, values only": ("Points:,3\nXInc:,5E-1\nXOrg:,0\nData:,\n" + rows("{v}"), {}),
    "Rigol, two channels": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,5e-01\n" + rows("{n},7,{v},"),
        {"column": "CH2"},
    ),
    "Rigol, clock among the names": ("CH1(V),t0 =0s, tInc = 5e-1,\n" + rows("{v},,"), {}),
    "Siglent": (
        "Sample Interval,CH1:0.5\nHorizontal Units,us,,,\nSource,CH1,CH2\nSecond,Volt,Volt\n"
        + rows(" {t},7,{v}"),
        {"column": "CH2"},
    ),
    "PicoScope, German": (
        "Zeit;Kanal A;Kanal B\n(s);(V);(mV)\n\n" + rows("{t};∞;{v}", ","),
        {"column": "Kanal B"},
    ),
    "LabVIEW, no times": (
        labview("No", "X_Value\tForce\tStrain", ",") + rows("\t{v}\t7", ","),
        {"column": "Force"},
    ),
    "LabVIEW, one channel": (labview("No", "X_Value\tForce", ",") + rows("\t{v}", ","), {}),
    "LabVIEW, comments": (labview("One", "X_Value\tForce") + rows("{t}\t{v}\tall well"), {}),
    "LabVIEW, times for each channel": (
        labview("Multi", "X_Value\tForce\tX_Value\tStrain") + rows("{n}\t7\t{t}\t{v}"),
        {"column": "Strain"},
    ),
    "Instron, results first": (
        'Results Table 1\n,Modulus,Peak\n,(MPa),(N)\n"1","200.5","12"\n\n'
        + ",Time,Extension,Load\n,(s),(mm),(N)\n"
        + rows(',"{t}","7","{v}"'),
        {"column": "Load (N)"},
    ),
    "Instron, first time twice": ("Time,Load\n(sec),(N)\n0.00,-0.001\n" + ROWS, {}),
    "MTS, German": (
        "MTS793|MPT|DEU|1|2|,|.|:|49\n\nMasse [g]:\t1950\n\nDatenerfassung\t\tZeit:\t237,1\ts\n"
        + "Datum\tTageszeit\tLaufzeit\tCh 1 Kraft\nd\td\ts\tkN\n"
        + rows("41716\t0.61\t{t}\t{v}", ","),
        {"column": "Ch 1 Kraft"},
    ),
    "Hopkinson bar, no header": (rows("{t} 7 {v}"), {"column": 3}),
    "Hopkinson bar, no times": ("Inc,Tra\n" + rows("7,{v}"), {"column": "Tra", "step": 0.5}),
    "channels of two lengths": ("t,a,b\n" + rows("{t},{v},7") + "2,,7\n3,NaN,7\n", {"column": "a"}),
    "clock times": ("When,Load\n" + rows("2020-01-02 12:00:0{n},{v}"), {"step": 0.5}),
    "PEER, older": ("PEER\n    3   0.50000   NPTS, DT\n .0E+00 .125E+01-.2E-02\n .0E+00\n", {}),
    "pandas, index": (",time,force\n" + rows("{n},{t},{v}"), {}),
    "pandas, index and no names": (",0,1\n" + rows("{n},{t},{v}"), {}),
    "pandas, under a title": ("Drop test,\n0,1\n" + ROWS, {"column": "1"}),
    "pandas, series": (",0\n" + rows("{n},{v}"), {"step": 0.5}),
    "NumPy": ("# time (s) a (V) b (V)\n" + rows("{t} 7 {v}"), {"column": "b"}),
    "labelled rows": ("kind,t,v\n" + rows("load,{t},{v}"), {}),
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_instruments_give_the_clean_files_samples(name, read):
    text, keys = INSTRUMENTS[name]
    assert pairs(signal := read(text, **keys)) == SAMPLES
    assert signal.new_doubts(1) == []


def test_each_labview_channel_has_its_own_clock(read):
    text = labview("No", "X_Value\tForce\tStrain") + rows("\t7\t{v}")
    assert pairs(read(text, column="Strain"))[0] == [0, 0.25, 0.5]


def test_a_channel_that_starts_late_keeps_its_place_in_time(read):
    signal = read("a,b\n7,\n7,\n7,1\n7,2\n", column="b", step=0.5)
    assert pairs(signal) == [[1, 1.5], [1, 2]]


def test_thousands_are_read_where_the_decimal_mark_shows_them(read):
    assert pairs(read('"0","999.5"\n"1","1,234.5"\n'))[1] == [999.5, 1234.5]
    assert pairs(read("0;999,5\n1;1.234,5\n"))[1] == [999.5, 1234.5]


@pytest.mark.parametrize(
    ("text", "keys", "values", "words"),
    [
        ("Sample,V\n" + rows("{n},{v}"), {}, SAMPLES[1], "like sample numbers.*`step`"),
        ("".join(f"{n},2\n" for n in range(12)), {}, [2] * 12, "like sample numbers.*`step`"),
        ("CH1,CH2\n" + ROWS, {}, SAMPLES[1], "headings say otherwise.*`step`"),
        ("x,t\n" + ROWS, {}, SAMPLES[1], "headings say otherwise.*`time_column`"),
        ("0,1\n" + rows("{t},{v}"), {}, SAMPLES[1], 'read as a header.*column = "1"'),
        ("0\n0.5\n1.5\n", {"step": 1}, [0, 0.5, 1.5], 'read as a sample.*column = "0"'),
        ("3\n1\n2\n4\n", {"step": 1}, [1, 2, 4], "line 1 is read as the count"),
        (ROWS + "Mean,0.4\n", {}, SAMPLES[1], "line 4, 'Mean,0.4', and those after it"),
        ("0,0\n0,5\n1,5\n", {}, [5, 5], "line 2 repeats a time"),
        ("0,0\n1,5\n1,5.01\n2,9\n", {}, [0, 5, 9], "line 3 repeats a time"),
        ('v\n1\n2\n""\n4\n', {"step": 1}, [1, 2, 4], "break off after line 3"),
        ("n,peak\n1,5\n2,6\n" + CLEAN, {}, SAMPLES[1], "shorter table at line 2"),
        ("A (s),B (s),v\n" + rows("{t},{n},{v}"), {}, SAMPLES[1], "`time_column`"),
        ("Time [min],v\n" + ROWS, {}, SAMPLES[1], "time_scale = 60"),
        ("time_us,v\n0,0\n500,1\n", {}, [0, 1], "time_scale = 1e-06"),
        ("t,a,b\n0,1,7\n1,,7\n2,3,7\n3,,7\n", {"column": "a"}, [1, 3], "line 3 has no number"),
        (CLEAN, {"step": 1}, SAMPLES[1], "`step` replaces the times of column 1"),
        ("XInc:,0.5\n" + rows("{v}"), {"step": 1}, SAMPLES[1], "rise by 0.5, but `step`"),
        ("NPTS= 2, DT= .5 SEC\n1 2 0\n", {"step": 1}, [1, 2], "replaces the header's 0.5"),
    ],
)
def test_doubts_name_their_cause_and_cure(text, keys, values, words, read):
    signal = read(text, **keys)
    (doubt,) = signal.new_doubts(1)
    assert pairs(signal)[1] == values
    assert re.search(words, doubt), doubt


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("0,0\n1,1\n0.5,2\n", {}, "line 3: time 0.5 does not increase.*`step`"),
        ("0,0\n0.5,0\n0.5,1\n1,1\n", {}, "line 3: time 0.5 does not increase"),
        ("0,0\n0.2,1\n", {}, "too short"),
        ("0.1,0\n1,1\n", {}, "too short.*time_shift = -0.1"),
        ("0,0\n0,5,1,25\n1,2\n", {}, "line 2 has 4 column"),
        ("0 0 0\n0.5 1\n1 2 2\n2 2 2\n", {"column": 2}, "line 2 has 2 column"),
        ("0,inf\n0.5,1\n1,1\n", {}, "line 1: 'inf' is not a plain number"),
        ("0,nan\n0.4,1\n1,1\n", {}, "too short: it covers t = 0.4 to 1"),
        ("0,0\n0.5,∞\n1,1\n", {}, "line 2: .* over the range"),
        ("0,0\n0.5,\n1,1\n", {}, "line 2 has no number in column 2"),
        ("a,b,c\n1,2,3\n1,,3\n1,2,3\n", {"column": 2, "step": 1}, "line 3 has no number"),
        ("0;0\n1;1,250\n", {}, "line 2: 1,250 is ambiguous"),
        ("0;0\n0,5;1.250\n1;0\n", {}, "one decimal mark"),
        ("time,force\n", {}, "at least two rows"),
        ("0\n1\n2\n", {}, "no times. Give their spacing as `step`"),
        ("1\nover\n2\n3\n", {"step": 1, "column": 1}, "line 2, 'over', stands between samples"),
        (CLEAN + "peak,valley\n2,3\n", {}, "line 5, 'peak,valley', stands between samples"),
        ("0,5\n1,25\n0,75\n", {"step": 1}, "`column`.*commas are decimal marks"),
        (rows("12:00:0{n},{t},{v}"), {}, "start with '12:00:00'.*`step`"),
        (CLEAN, {"column": "load"}, "column = 'load' is no column.*1 'time', 2 'force'"),
        (CLEAN, {"time_column": 3}, "time_column = 3 is no column"),
        (CLEAN, {"column": 1}, "both the times and the values"),
        ("t,v,v\n" + rows("{t},{v},7"), {"column": "v"}, "fits several columns"),
        (CLEAN, {"time_shift": -1e30}, "too large to be told apart"),
        ("0,0\n1,1e99\n", {"scale": 1e9}, "`scale`"),
        ("NPTS= 4, DT= .5 SEC\n1 2 3\n", {}, "promises 4 values, but 3 follow"),
        ("NPTS= 3, DT= .5 SEC\n1 2 3\n", {"column": 2}, "has no columns"),
    ],
)
def test_bad_signals_name_their_key_and_cause(text, keys, words, read):
    with pytest.raises(sw.CaseError, match=f"^boundary.right.velocity: .*{words}"):
        boundary = {"right": sw.Velocity(read(text, **keys))}
        sw.Case(mesh=sw.Interval(0, 1, 2), boundary=boundary, time={"end": 1})


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("15000,5;nan", "line 15001 has no number"),
        ("15000,5;1.5", "line 15001 has 1.5"),
        ("15000,5;1;2", "line 15001 has 3 column"),
        ("1,5;2", "line 15001: time 1.5 does not increase"),
    ],
)
def test_a_fault_deep_in_a_long_file_is_found_on_its_line(fault, words, read):
    lines = [f"{n},5;{n % 7}" for n in range(30_000)]
    lines[15_000] = fault
    with pytest.raises(sw.CaseError, match=words):
        pairs(read("\n".join(lines)))


@pytest.mark.slow
def test_a_record_of_millions_of_rows(read):
    count = 3_000_000
    signal = read("t,v\n" + "".join(f"{n}e-9,{n % 251}.5\n" for n in range(count)))
    assert np.array_equal(signal.samples.values, np.arange(count) % 251 + 0.5)
