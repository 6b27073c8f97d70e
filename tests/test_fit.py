"""Fits to synthetic records: what they recover, and whether their errors are honest."""

import functools
import json

import numpy as np
import pytest

import strainwave as sw
from helpers import CASES, case, command, table
from strainwave.studies.estimate import Estimator

slow = pytest.mark.slow
TRUTH = {"material.beta": 1.2, "material.modulus": 2.0}


@functools.cache
def gauge(folder):
    """From another scheme, on a mesh that is four times finer."""
    sw.run(case("gauged-bar", mesh__cells=160, time__scheme="explicit"), folder, quiet=True)
    probes, t = table(folder / "probes.csv"), np.linspace(0, 1.2, 300)
    return t, np.interp(t, probes["t"], probes["gauge.strain"])


@pytest.fixture
def noisy(tmp_path_factory):
    t, strain = gauge(tmp_path_factory.getbasetemp() / "gauge")
    return lambda seed: (
        t,
        strain + 0.01 * strain.max() * np.random.default_rng(seed).normal(size=300),
    )


@slow
@pytest.mark.parametrize("factors", [(1.4, 0.6), (0.6, 1.4), (1.4, 1.4), (0.6, 0.6)])
def test_beta_and_the_modulus_are_recovered(factors, noisy, tmp_path):
    np.savetxt(tmp_path / "record.csv", np.transpose(noisy(0)), delimiter=",")
    starts = [
        f"--vary={key}={value * f}" for (key, value), f in zip(TRUTH.items(), factors, strict=True)
    ]
    match, out = f"--match=gauge.strain={tmp_path / 'record.csv'}", tmp_path / "fit"
    result = command("fit", CASES / "gauged-bar.toml", *starts, match, "--out", out)
    found = json.loads((out / "fit.json").read_text())
    assert (result.status, found["warnings"]) == (0, [])
    assert found["values"] == pytest.approx(TRUTH, rel=0.03)
    assert "misfit" in result.out and (out / "fit.png").exists()
    assert sw.load_case(out / "fitted.toml").material.beta == found["values"]["material.beta"]
    assert (
        "--overwrite" in command("fit", CASES / "gauged-bar.toml", *starts, match, "--out", out).err
    )


@slow
def test_the_standard_errors_are_honest(noisy):
    fits = [
        sw.fit(case("gauged-bar"), TRUTH, {"gauge.strain": noisy(s)}, quiet=True) for s in range(16)
    ]
    for key, truth in TRUTH.items():
        scores = [(fit["values"][key] - truth) / fit["standard_errors"][key] for fit in fits]
        assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.slow
@pytest.mark.parametrize("memory", [1, 8])
def test_they_are_honest_for_filtered_noise_and_unlike_channels_too(memory):
    t, random, scores = np.linspace(0, 6, 600), np.random.default_rng(0), []

    def model(values):
        return [values[0] * np.sin(values[1] * t), 1e6 * values[0] * t]

    for _ in range(300):
        noises = [
            np.convolve(random.normal(size=599 + memory), np.ones(memory), "valid") for _ in "ab"
        ]
        data = [
            y + size * noise
            for y, size, noise in zip(model([1, 1]), (0.01, 3e5), noises, strict=True)
        ]
        found = Estimator(model, data, np.array([1.2, 0.9]), np.array([[0, 0], [9, 9]])).estimate()
        scores.append((found.values - 1) / found.errors)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.2)


def test_a_burst_that_starts_cycles_away_is_found_past_failed_trials():
    t = np.linspace(0, 3, 900)

    def model(values):
        late = t - 1 / values[0]
        return None if 1.25 < values[0] < 1.3 else [np.sin(60 * late) * np.exp(-100 * late**2)]

    found = Estimator(model, model([1.0]), np.array([1.4]), np.array([[0], [9]])).estimate()
    assert found.values == pytest.approx(1, abs=1e-5)


@slow
def test_keys_that_the_data_cannot_tell_apart_are_named(noisy, caplog):
    vary = {"material.density": 1.1, "material.modulus": 2.1}
    found = sw.fit(case("gauged-bar"), vary, {"gauge.strain": noisy(0)}, quiet=True)
    assert found["standard_errors"] == dict.fromkeys(vary)
    assert "cannot tell material.density and material.modulus apart" in caplog.text


@slow
def test_a_static_curve_gives_the_law_despite_trials_past_the_limit():
    strain = np.linspace(0, 0.78, 40)
    force = 3e9 * strain / (1 - (1.25 * strain) ** 1.5) ** (1 / 1.5)
    bar = sw.Case(
        analysis="quasi-static",
        mesh=sw.Interval(0, 1, 2),
        boundary={"left": sw.Displacement(0), "right": sw.Displacement("t")},
        time={"end": 0.78, "step": 0.02},
        output={"reactions": ["right"]},
    )
    truth = {"material.modulus": 3e9, "material.beta": 1.25, "material.gamma": 1.5}
    starts = dict(zip(truth, (2e9, 1.0, 2.0), strict=True))
    found = sw.fit(bar, starts, {"R.right": (strain, force)}, quiet=True)
    assert found["values"] == pytest.approx(truth, rel=1e-3)
    assert found["failed_runs"] > 0


@pytest.mark.parametrize(
    ("vary", "match", "words"),
    [
        ({"material.beta": "one"}, {}, "give a number"),
        ({"material.beta": -1}, {}, "must be 0"),
        ({"mesh.cells": 100}, {}, "cannot take other values"),
        ({"parameters.nothing": 1}, {}, "no such parameter"),
        (TRUTH, {"gage.strain": ([0, 0.5, 1], [0, 1, 0])}, "Did you mean 'gauge.strain'"),
        (TRUTH, {"gauge.v": ([5, 6, 7], [0, 1, 0])}, "covers t = 5 to 7"),
        (TRUTH, {"gauge.v": ([0, 1, 0.5], [0, 1, 0])}, "increasing times"),
        (TRUTH, {"gauge.v": "missing.csv"}, "missing.csv"),
    ],
)
def test_mistakes_are_named(vary, match, words):
    with pytest.raises(sw.CaseError, match=words):
        sw.fit(case("gauged-bar"), vary, {"gauge.u": ([0, 0.3, 0.5, 1], [0, 1, 2, 3])} | match)


def tensile_bar():
    return sw.Case(
        analysis="quasi-static",
        mesh=sw.Interval(0, 1, 2),
        boundary={"left": sw.Displacement(0), "right": sw.Displacement("t")},
        time={"end": 0.8, "step": 0.1},
        output={"reactions": ["right"]},
    )


@slow
def test_a_test_machines_curve_is_read_or_doubted(tmp_path, caplog, capsys):
    strain = np.linspace(0, 0.8, 81)
    columns = {"Time (s)": 10 * strain, "Extension (mm)": strain, "Load (N)": 2 * strain}

    def fit(names, **keys):
        caplog.clear()
        rows = np.transpose([columns[name] for name in names])
        np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=",".join(names), comments="")
        match = {"R.right": {"file": tmp_path / "a.csv", "column": "Load"} | keys}
        return sw.fit(tensile_bar(), {"material.modulus": 1}, match)["values"]["material.modulus"]

    assert fit([*columns][1:]) == pytest.approx(2) and not caplog.text
    assert "R.right: 81 of 81 samples" in capsys.readouterr().out
    assert fit(columns, time_column="Extension") == pytest.approx(2) and not caplog.text
    fit(columns)
    assert "only 9 of its 81 samples" in caplog.text and "time_column" in caplog.text
    fit([*columns][1:], scale=-1)
    assert "set scale = 1." in caplog.text
    columns["Extension (mm)"] = -strain
    with pytest.raises(sw.CaseError, match="in compression"):
        fit([*columns][1:])


@slow
def test_other_mistakes_are_named():
    curve = [0, 0.3, 0.5, 0.8], [0, 1, 2, 3]
    for vary, match, words in [
        (["material.modulus"], {"R.right": curve}, "give dicts"),
        ({"material.modulus": 1}, {"kinetic": curve}, "stays constant"),
        ({"material.modulus": 1}, {"R.rihgt": curve}, "Did you mean 'R.right'"),
        ({"material.modulus": 1}, {"R.right": ([0, 0.5], [0, 1])}, "needs 3 samples"),
    ]:
        with pytest.raises(sw.CaseError, match=words):
            sw.fit(tensile_bar(), vary, match)
