"""The table of features, the pairs that are refused, and entries that cover all other pairs.

To add a feature, give it a row here, and say in problems.py and material.py what it does.
"""

import itertools
import random
from types import SimpleNamespace

FEATURES = {
    "model": [
        *("plane-strain", "bar", "anti-plane", "scalar-3d"),
        *("plane-stress", "cylinder", "tube", "3d"),
    ],
    "scheme": ["stable", "static", "quasi-static", "hht", "explicit"],
    "cells": ["simplices", "boxes"],
    "degree": [1, 2, 3],
    "law": ["limiting", "linear", "gamma-1", "own"],
    "fibres": [False, True],
    "layers": [None, "formula", "groups"],
    "viscosity": [False, True],
    "drag": [False, True],
    "damage": [None, "volumetric", "spectral", "growing"],
    "adapts": [False, True],
    "fixed_step": [False, True],
    "ranks": [1, 2],
    "resumes": [False, True],
}
"""Each feature's first value is its default."""

SCALAR = ("bar", "anti-plane", "scalar-3d")
REVOLVED = ("cylinder", "tube")
DIMENSIONS = {"bar": 1, "scalar-3d": 3, "3d": 3}
NOT_BARS = FEATURES["model"][:1] + FEATURES["model"][2:]
DAMAGED = FEATURES["damage"][1:]

REFUSALS = [
    ("material.fibre", {"model": SCALAR, "fibres": [True]}),
    ("fracture.split", {"model": SCALAR, "damage": ["spectral"]}),
    ("material.viscosity", {"scheme": ["static"], "viscosity": [True]}),
    ("material.drag", {"scheme": ["static", "quasi-static"], "drag": [True]}),
    ("fracture", {"scheme": ["static"], "damage": DAMAGED}),
    ("time", {"scheme": ["static"], "fixed_step": [True]}),
    ("time.scheme", {"scheme": ["hht"], "damage": DAMAGED}),
    (
        "time.scheme",
        {"scheme": ["explicit"], "cells": ["simplices"], "degree": [2, 3], "model": NOT_BARS},
    ),
    ("adapt.levels", {"adapts": [True], "model": ["scalar-3d", "3d"]}),
    ("adapt.levels", {"adapts": [True], "cells": ["boxes"], "model": NOT_BARS}),
    ("--overwrite", {"scheme": ["static"], "resumes": [True]}),
]
"""The key that the message must name, and the values that together are refused."""


class Entry(SimpleNamespace):
    """A value for each feature."""

    def __init__(self, **values):
        super().__init__(**{name: options[0] for name, options in FEATURES.items()} | values)

    def __str__(self):
        chosen = {name: value for name, value in vars(self).items() if value}
        words = [
            name if value is True else value if isinstance(value, str) else f"{name}{value}"
            for name, value in chosen.items()
        ]
        return ",".join(words)

    @property
    def dim(self):
        return DIMENSIONS.get(self.model, 2)

    @property
    def is_solid(self):
        return self.model not in SCALAR

    @property
    def is_revolved(self):
        return self.model in REVOLVED

    @property
    def has_inertia(self):
        return self.scheme not in ("static", "quasi-static")


def is_refused(values):
    """Whether these values, of some or all features, hold a whole refusal."""
    return any(
        all(name in values and values[name] in options for name, options in rule.items())
        for _, rule in REFUSALS
    )


def pairs_in(values):
    return set(itertools.combinations(((name, values[name]) for name in FEATURES), 2))


def all_pairs():
    for one, other in itertools.combinations(FEATURES, 2):
        for first, second in itertools.product(FEATURES[one], FEATURES[other]):
            yield (one, first), (other, second)


def random_values(chance, given=()):
    """Values that include `given`, and that are not refused."""
    while True:
        values = {name: chance.choice(options) for name, options in FEATURES.items()} | dict(given)
        if not is_refused(values):
            return values


def covering_entries(first=()):
    """Few entries that, with those in `first`, hold every pair that is not refused."""
    chance = random.Random(0)
    missing = [pair for pair in all_pairs() if not is_refused(dict(pair))]
    covered = set().union(*(pairs_in(vars(entry)) for entry in first))
    entries = []
    while missing := [pair for pair in missing if pair not in covered]:
        candidates = (random_values(chance, missing[0]) for _ in range(40))
        best = max(candidates, key=lambda values: len(pairs_in(values) - covered))
        covered |= pairs_in(best)
        entries.append(Entry(**best))
    return entries


def refused_entries():
    """Each refused set of values, with the key that must be named. All else is at its default."""
    for key, rule in REFUSALS:
        for values in itertools.product(*rule.values()):
            yield Entry(**dict(zip(rule, values, strict=True))), key
