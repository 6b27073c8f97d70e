"""Every pair of features gives the exact answer, or is refused by name. See combinations/."""

import random
import re

import numpy as np
import pytest
import tomli_w

from combinations.features import (
    REFUSALS,
    Entry,
    all_pairs,
    covering_entries,
    is_refused,
    pairs_in,
    random_values,
    refused_entries,
)
from combinations.problems import Fall, Patch, Pulse
from helpers import ROOT, command, on_ranks, table

QUICK = [
    Entry(model="tube", scheme="static", degree=2, fibres=True, law="own"),
    Entry(model="cylinder", scheme="explicit", cells="boxes", layers="formula", drag=True),
    Entry(model="plane-stress", scheme="quasi-static", damage="volumetric", viscosity=True),
    Entry(model="plane-stress", scheme="static", law="linear", cells="boxes", layers="formula"),
    Entry(model="plane-strain", scheme="quasi-static", law="linear", damage="spectral"),
    Entry(model="bar", scheme="explicit", law="linear", ranks=2),
    Entry(model="bar", layers="groups", viscosity=True, drag=True, adapts=True, resumes=True),
    Entry(model="bar", scheme="hht", law="gamma-1", viscosity=True, fixed_step=True),
    Entry(model="bar", scheme="quasi-static", damage="growing"),
]
PAIRS = covering_entries(QUICK)
SAMPLE = [Entry(**random_values(random.Random(seed))) for seed in range(4)]
# Mixtures of more than two features that take a path of their own.
SAMPLE += [Entry(model="cylinder", scheme="explicit", cells="boxes", degree=2)]
SAMPLE += [Entry(model="scalar-3d", scheme="static", degree=3, layers="formula")]
SAMPLE += [Entry(model="scalar-3d", scheme="explicit", cells="boxes", layers="formula")]


def problems_of(entry):
    return [Patch, Fall, Pulse] if entry.has_inertia else [Patch]


def tolerance(entry, kind):
    """Only time is discretised, except in a pulse and by a lumped or corrected mass."""
    if not entry.has_inertia:
        return 1e-6 if entry.scheme == "static" else 0.002
    if entry.model == "cylinder" and entry.scheme == "explicit" and entry.degree > 1:
        return 0.015  # The axis borrows its mass from its neighbours, but not their weight.
    return {Patch: 0.015, Fall: 0.002, Pulse: 0.015}[kind]


def saved(problem, folder):
    (folder / "case.toml").write_text(tomli_w.dumps(problem.data))
    return folder / "case.toml"


def run(problem, folder):
    """A run that resumes stops halfway, and goes on with one rank."""
    entry = problem.entry
    arguments = ["run", saved(problem, folder), "--out", folder / "run"]
    halfway = [f"--set=time.end={problem.end / 2}"] * (entry.resumes and "time" in problem.data)
    result = on_ranks(problem.ranks, *arguments, *halfway)
    return on_ranks(1, *arguments, "--resume") if entry.resumes and not result.status else result


def fix_a_stable_step(problem, folder):
    """It leaves room for the material to stiffen, and for the cells to be halved."""
    del problem.data["time"]["step"]
    report = command("check", saved(problem, folder))
    limit = float(re.search(r"up to (\S+),", report.out)[1])
    step = min(limit / (12 if problem.entry.adapts else 3), 0.01)
    problem.data["time"]["step"] = problem.end / 2 / np.ceil(problem.end / 2 / step)


@pytest.mark.parametrize(
    ("entry", "kind"),
    [
        pytest.param(
            entry,
            kind,
            id=f"{kind.__name__}:{entry}",
            marks=[] if entry in QUICK else pytest.mark.slow,
        )
        for entry in QUICK + PAIRS + SAMPLE
        for kind in problems_of(entry)
    ],
)
def test_an_entry_gives_the_exact_answer(entry, kind, tmp_path):
    problem = kind(entry, tmp_path)
    if entry.scheme == "explicit" and entry.fixed_step:
        fix_a_stable_step(problem, tmp_path)
    result = run(problem, tmp_path)
    assert result.status == 0, result.err
    found = table(tmp_path / "run" / "history.csv") | table(tmp_path / "run" / "probes.csv")
    assert entry.scheme == "static" or found["t"][-1] == pytest.approx(problem.end)
    errors = {
        column: np.abs(found[column][-np.size(exact) :] - exact).max() / size
        for column, exact, size in problem.expected(found["t"])
    }
    assert {name: e for name, e in errors.items() if not e < tolerance(entry, kind)} == {}


@pytest.mark.parametrize(("entry", "key"), [*refused_entries()], ids=str)
def test_a_refusal_names_its_key(entry, key, tmp_path):
    result = run(Patch(entry, tmp_path), tmp_path)
    assert result.status == 2
    assert f" {key}" in result.err.splitlines()[-1]


def test_every_pair_is_run_or_refused():
    run_pairs = set().union(*(pairs_in(vars(entry)) for entry in QUICK + PAIRS))
    assert [pair for pair in all_pairs() if (pair in run_pairs) == is_refused(dict(pair))] == []


def test_the_manual_lists_every_refusal():
    section = (ROOT / "docs" / "case.md").read_text().partition("## What cannot be combined")[2]
    assert [key for key, _ in REFUSALS if f"`{key}`" not in section] == []
