"""Whatever our parsers are given, they return or raise CaseError.

For a long run: pytest tests/test_fuzz.py --hypothesis-profile long --timeout 0
"""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import strainwave as sw
from helpers import CASES, DATA, TABLES, TEMPLATES
from strainwave.case.conditions import Boundary
from strainwave.case.formula import FUNCTIONS, Operation, parse
from strainwave.case.load import parse_setting

NAMES = sorted({name for table in TABLES for name in table.model_fields} | {"left", "right", "tip"})
FILES = sorted([*CASES.glob("*.toml"), *TEMPLATES.glob("*.toml")])
TOKENS = [
    *FUNCTIONS,
    *"xyt()+-*/^<>,.=[]'\\ 0129",
    "pi",
    "1e308",
    "1e-320",
    "and",
    "not",
    "lambda",
    "\0",
]
RECORDS = sorted((DATA / "signals").glob("*.*"))
SIGNAL_TOKENS = [
    *'0123456789.,;eD-\t\n "#x|',
    "\n0",
    "\n1,",
    "\n2 ",
    "nan",
    "1e400",
    "time",
    "(ms)",
]
SIGNAL_TOKENS += ["NPTS=3, DT=.1\n", "Start,Increment\n", "Delta_X\t", "\x1b"]

formulas = st.lists(st.sampled_from(TOKENS), max_size=30).map("".join) | st.text(max_size=40)
scalars = st.one_of(
    st.floats(),
    st.integers(),
    st.booleans(),
    formulas,
    st.sampled_from(["static", "hht", "x", "strain"]),
)
values = st.recursive(
    scalars | st.none() | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3)
    ),
    max_leaves=6,
)
keys = st.lists(st.sampled_from(NAMES), min_size=1, max_size=3).map(".".join)
real_keys = st.sampled_from(
    [f"{table.__name__.lower()}.{name}" for table in TABLES for name in table.model_fields]
    + [f"boundary.right.{name}" for name in Boundary.model_fields]
    + ["output.probes.a", "output.lines.a", "output.j_integral.tip.tip", "parameters.peak"]
)
signal_texts = st.lists(st.sampled_from(SIGNAL_TOKENS), max_size=40).map("".join)
columns = st.integers(1, 4) | st.sampled_from(["1", "CH1", "time"])
signal_keys = st.fixed_dictionaries(
    {},
    optional={
        "column": columns,
        "time_scale": st.floats(1e-60, 1e60) | st.floats(-1e60, -1e-60),
        "time_shift": st.floats(-1e9, 1e9),
        "scale": st.floats(-1e9, 1e9),
        "zero": st.booleans(),
        "window": st.tuples(st.floats(-9, 9), st.floats(-9, 9)),
    },
).flatmap(lambda keys: st.sampled_from([keys, keys | {"step": 0.1}, keys | {"time_column": 2}]))


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


def assert_loads_or_is_refused(path, changes=None):
    try:
        assert isinstance(sw.load_case(path, changes), sw.Case)
    except sw.CaseError as error:
        assert 0 < len(str(error)) < 2000


@given(formulas)
def test_formulas(text):
    try:
        tree = parse(text, {}, ("x", "y", "t"))
    except ValueError as error:
        assert str(error)
    else:
        assert isinstance(tree, Operation | str) or math.isfinite(tree)


@given(st.sampled_from(FILES), st.dictionaries(real_keys | keys, values, min_size=1, max_size=2))
def test_changed_cases(path, changes):
    assert_loads_or_is_refused(path, changes)


@given(st.sampled_from(FILES), st.integers(0, 600), st.integers(0, 9), st.binary(max_size=6))
def test_damaged_case_files(scratch, path, place, removed, inserted):
    content = path.read_bytes()
    scratch.write_bytes(content[:place] + inserted + content[place + removed :])
    assert_loads_or_is_refused(scratch)


@given(real_keys | st.text(max_size=9), formulas)
def test_settings(key, text):
    assert_loads_or_is_refused(CASES / "impact.toml", dict([parse_setting(f"{key}={text}")]))


def reading(path, keys):
    """A signal's samples, after checking that they are sound; or the error, as text."""
    try:
        signal = sw.Signal(file=path, **keys)
        samples = signal.samples
    except sw.CaseError as error:
        assert str(path) in str(error)
        assert len(str(error)) < 2000
        assert str(error).endswith("."), "Python's own messages end with no stop"
        return str(error)
    assert (np.diff(samples.times) > 0).all()
    assert np.isfinite([samples.value(0.5), samples.slope(0.5), samples.integral(0, 1)]).all()
    assert all(text.isprintable() for text in signal.summary() + signal.new_doubts(1))
    return samples.times.tolist(), samples.values.tolist()


@given(st.binary(max_size=40) | signal_texts.map(str.encode), signal_keys)
def test_signals(scratch, content, keys):
    scratch.write_bytes(content)
    assert reading(scratch, keys)


@given(st.sampled_from(RECORDS), st.integers(0, 300), st.integers(0, 30), signal_texts, signal_keys)
def test_damaged_records(scratch, path, place, removed, inserted, keys):
    text = path.read_text()
    scratch.write_text(text[:place] + inserted[:12] + text[place + removed :])
    assert reading(scratch, keys)


@given(
    st.sampled_from(["{0}.5,{1}", "{0},5;{1};7;", "{0}.5  {1}D0", '"{0}"\t"{1}"\tok', "{1}.5"]),
    st.integers(4, 300),
    st.integers(0, 3),
    signal_texts,
    st.sampled_from([{"column": 2}, {"column": 2, "step": 1}, {"step": 1}]),
)
def test_rows_read_in_bulk_are_read_as_one_by_one(scratch, layout, place, removed, inserted, keys):
    text = "".join(layout.format(row, row % 7) + "\n" for row in range(40))
    scratch.write_text(text[:place] + inserted[:3] + text[place + removed :])
    one_by_one = reading(scratch, keys)
    with mock.patch("strainwave.signals.body.CHARACTERS_AT_A_TIME", 30):
        assert reading(scratch, keys) == one_by_one


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=9),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
)
def test_written_signals_read_back_exactly(scratch, numbers, marks):
    delimiter, point = marks
    rows = [f"{time}.5{delimiter}{number!r}" for time, number in enumerate(numbers)]
    scratch.write_text("\n".join(row.replace(".", point) for row in rows))
    assert sw.Signal(file=scratch).samples.values.tolist() == numbers


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000, "a" + ".a" * 100_000 + " = 1", "a = " + "9" * 100_000, ". " * 500_000],
    ids=["brackets", "dots", "digits", "spaces"],
)
def test_huge_case_files(scratch, text):
    scratch.write_text(text)
    with pytest.raises(sw.CaseError):
        sw.load_case(scratch)
