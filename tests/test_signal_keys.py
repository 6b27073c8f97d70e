"""The keys that prepare a raw record: `zero`, `window`, and a negative `time_scale`."""

import pytest

import strainwave as sw
from helpers import command, table

# A load of 10 t on an offset of 480, with a pre-trigger, in a test that shortens the specimen.
RAW = "Time,Extension,Load\n-1,0.1,470\n0,0,480\n1,-0.1,490\n2,-0.2,500\n3,-0.3,510\n4,-0.4,520\n"
BAR = """
analysis = "quasi-static"
mesh = { interval = [0, 1], cells = 1 }
boundary.left.displacement = 0
boundary.right.traction = { file = "raw.csv", column = "Load", %s }
time = { end = 1, step = 0.5 }
output = { probes = { p = [1] }, frames = 0, plots = false }
"""


def samples(folder, text=RAW, **keys):
    (folder / "raw.csv").write_text(text)
    read = sw.Signal(file=folder / "raw.csv", column="Load", **keys).samples
    return read.times.tolist(), read.values.tolist()


@pytest.mark.parametrize(
    ("keys", "times", "values"),
    [
        ({"zero": True, "scale": 2}, [-1, 0, 1, 2, 3, 4], [0, 20, 40, 60, 80, 100]),
        ({"window": [1, 3]}, [1, 2, 3], [490, 500, 510]),
        ({"window": [3.5, 0.5], "time_scale": 2}, [2, 4, 6], [490, 500, 510]),
        ({"window": [0, 2], "zero": True}, [0, 1, 2], [0, 10, 20]),
        ({"window": [2, 4], "zero": True}, [2, 3, 4], [20, 30, 40]),
        ({"window": [2, 4], "zero": True, "time_shift": -2}, [0, 1, 2], [0, 10, 20]),
        ({"window": [2, 3], "zero": True, "time_shift": -0.5}, [1.5, 2.5], [15, 25]),
        ({"window": [0.1, 0.3], "step": 0.1}, [0.1, 0.2, 0.3], [480, 490, 500]),
        ({"window": [-0.2, 0], "time_column": 2, "time_scale": -10}, [0, 1, 2], [480, 490, 500]),
        ({"window": [2, 4], "time_scale": -1, "time_shift": 4}, [0, 1, 2], [520, 510, 500]),
    ],
)
def test_the_samples_that_the_keys_leave(keys, times, values, tmp_path):
    assert samples(tmp_path, **keys) == (pytest.approx(times), pytest.approx(values))


def test_rows_outside_the_window_need_no_order(tmp_path):
    text = "Extension,Load\n0,0\n1,5\n2,9\n3.2,0\n3.1,0\n"
    assert samples(tmp_path, text, window=[0, 2]) == ([0, 1, 2], [0, 5, 9])


def test_a_window_in_other_units_is_refused_with_the_files_range(tmp_path):
    with pytest.raises(sw.CaseError, match=r"keeps 0 of its 6 samples.* from -1 to 4"):
        samples(tmp_path, window=[1000, 3000], time_scale=1000)


def test_a_run_with_these_keys_resumes_unless_they_change(tmp_path):
    def run(keys, *flags):
        (tmp_path / "case.toml").write_text(BAR % keys)
        return command("run", tmp_path / "case.toml", "--out", tmp_path / "run", *flags)

    (tmp_path / "raw.csv").write_text(RAW)
    longer = ("--resume", "--set=time.end=2")
    assert run("window = [1, 3], time_shift = -1, zero = true").status == 0
    refusal = run("window = [1, 3], time_shift = -1", *longer).err
    assert "zero was True" in refusal
    assert "window" not in refusal
    assert run("window = [1, 4], time_shift = -1, zero = true", *longer).status == 0
    assert table(tmp_path / "run" / "probes.csv")["p.u"] == pytest.approx([0, 5, 10, 15, 20])
