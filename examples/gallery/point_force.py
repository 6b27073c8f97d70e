"""A line force in a linear solid, against the traces of its Green's function."""

import runpy

import numpy as np

from common import CASES, compare, panels, solved, table

response = runpy.run_path(str(CASES.parents[1] / "tests" / "green.py"))["response"]


def ricker(t: np.ndarray) -> np.ndarray:
    return (1 - 2 * (square := (18 * np.pi * (t - 0.07)) ** 2)) * np.exp(-square)


probes = table(solved("point-force", time__scheme="explicit"), "probes")
exact = response(probes["t"], ricker, (500, 500), 2000, 3297.849, 2222.536)
with panels(1, 2, (7, 2.5), sharey=True) as both:
    for axes, axis, trace in zip(both, "xy", exact, strict=True):
        compare(axes, probes["t"], 1e12 * probes[f"receiver.u_{axis}"], 1e12 * trace)
        axes.set(xlabel="$t$ (s)", ylabel=f"$u_{axis}$ (pm)", xlim=(0.2, 0.46))
    both[0].legend()
