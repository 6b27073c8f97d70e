"""The time to an answer: small runs, the schemes, adaptive meshes, figures and sweeps."""

import runpy
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from strainwave.case.material import Material
from strainwave.parallel import Floats
from strainwave.riemann import solve_riemann
from strainwave.studies.benchmark.timing import Bench, Timing, agree, require, timed

FIRST_RELEASE = "943788a"
NO_FRAMES = "output.frames=0"


def point_force(bench: Bench) -> Iterator[str]:
    response = runpy.run_path(str(bench.root / "tests" / "green.py"))["response"]

    def ricker(t: Floats) -> Floats:
        return (1 - 2 * (square := (18 * np.pi * (t - 0.07)) ** 2)) * np.exp(-square)

    yield "point-force: whole process, and the L2 errors of the two traces"
    schemes = ("explicit", "stable")
    runs = bench.best(*(partial(bench.run, "point-force", f"time.scheme={s}") for s in schemes))
    for scheme, run in zip(schemes, runs, strict=True):
        exact = response(run.tables["t"], ricker, (500, 500), 2000, 3297.849, 2222.536)
        ours = np.array([run.tables[f"receiver.u_{axis}"] for axis in "xy"])
        errors = np.linalg.norm(ours - exact, axis=1) / np.linalg.norm(exact, axis=1)
        require(errors.max() < 0.01, f"{scheme} is off by {errors}")
        yield f"  {scheme:9}{run.seconds:5.1f} s  {errors[0]:.2%} and {errors[1]:.2%}"


def small(bench: Bench) -> Iterator[str]:
    yield f"A default step on 100 cells, in microseconds, against {FIRST_RELEASE}"
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "-C", bench.root, "archive", FIRST_RELEASE])
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        for name, case, end in (
            ("impact", "impact", 0.471691),
            ("smooth wave", "speed-1d", 4),
        ):
            changes = case, "mesh.cells=100", f"time={{end={end}}}", NO_FRAMES
            sides = partial(bench.run, *changes, source=Path(old)), partial(bench.run, *changes)
            before, now = bench.best(*sides)
            agree(before, now, 0.02 * max(abs(before.answer), 0.1))
            slow, fast = (run.nanoseconds * run.unknowns / 1000 for run in (before, now))
            yield f"  {name:12}{slow:5.0f} {fast:5.0f}  {slow / fast:.1f} times cheaper"


def pyclaw(bench: Bench) -> Iterator[str]:
    if not bench.has_rival("clawpack"):
        yield "PyClaw is not installed for the Python that --rivals names, so it is left out."
        return
    yield "Impact: seconds after the imports, to reach the mean strain error of PyClaw's 400 cells"
    script = bench.root / "scripts" / "baseline_pyclaw.py"
    for speed in (0.3, 1):
        strain = solve_riemann(Material(beta=1), (0, -speed), (0, speed)).middle.strain
        end = 0.6 * strain / speed

        def theirs(speed: float = speed, end: float = end) -> Timing:
            working, *strains = map(float, timed(bench.rivals, script, speed, 400, end)[0].split())
            cells = {"x": np.arange(0.5, 400) / 400, "h": np.full(400, 1 / 400)}
            return Timing(0, 0, 0, 0, 0, working, cells | {"strain": np.array(strains)})

        wanted, sides = _shock_error(theirs(), strain), {}
        for scheme in ("stable", "explicit"):
            changes = f"boundary.right.velocity={speed}", f"time.end={end}", f"time.scheme={scheme}"
            cells, error = 200, np.inf
            while error > wanted:
                cells = 5 * round(cells * min(max(error / wanted, 1.05), 2) / 5)
                side = partial(bench.run, "impact", f"mesh.cells={cells}", NO_FRAMES, *changes)
                error = _shock_error(side(), strain)
            sides[f"{scheme}, {cells} cells"] = side
        reference, *ours = bench.best(theirs, *sides.values())
        yield f"  speed {speed}, error {wanted:.2e}: PyClaw {reference.working:.2f}"
        yield from (
            f"    {name:22}{run.working:.2f}" for name, run in zip(sides, ours, strict=True)
        )


def adaptivity(bench: Bench) -> Iterator[str]:
    yield "Uniform against adaptive meshes: whole process, frames included"
    with tempfile.TemporaryDirectory() as folder:
        uniform, adaptive = bench.best(
            partial(bench.run, "crack", "adapt=", "mesh.cells=192", out=folder),
            partial(bench.run, "crack", "adapt.levels=3"),
        )
        drawing = min(
            float(bench.command("plot", folder)[0].split()[-1]) for _ in range(bench.repeats)
        )
        frames = sum(file.stat().st_size for file in Path(folder, "fields").iterdir())
    finer = bench.run("crack", "adapt=", "mesh.cells=384", NO_FRAMES)
    times = np.linspace(0, finer.tables["t"][-1], 301)
    exact, *found = (
        np.interp(times, run.tables["t"], run.tables["J.tip"]) for run in (finer, uniform, adaptive)
    )
    errors = np.linalg.norm(np.array(found) - exact, axis=1) / np.linalg.norm(exact)
    require(errors.max() < 0.02, f"J is off by {errors}")
    yield f"  crack: {_race(uniform, adaptive)}"
    yield f"    J against 384 x 384 cells: {errors[0]:.2%} and {errors[1]:.2%} in L2"
    yield "    at the end: {:.2%} and {:.2%}".format(*(j[-1] / exact[-1] - 1 for j in found))
    share = drawing / uniform.working
    yield f"    figures {drawing:.1f} s, or {share:.0%} of solving; frames {frames / 1e6:.0f} MB"

    uniform, adaptive = bench.best(
        partial(bench.run, "impact", "mesh.cells=3200"),
        partial(bench.run, "impact", "mesh.cells=100", "adapt.levels=5"),
    )
    first, second = (_shock_error(run, 0.786151) for run in (uniform, adaptive))
    require(second < 1.5 * first, f"errors of {first} and {second}")
    yield f"  impact: {_race(uniform, adaptive)}; errors {first:.1e} and {second:.1e}"


def sweep(bench: Bench) -> Iterator[str]:
    yield "A sweep of the impact template over 8 values of beta: whole process"
    case = bench.root / "app" / "strainwave" / "templates" / "impact.toml"
    tables = set()

    def swept(*options: str) -> Timing:
        with tempfile.TemporaryDirectory() as folder:
            over = "--over=material.beta=[0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]"
            _, seconds, megabytes = bench.command("sweep", case, over, "--out", folder, *options)
            tables.add(Path(folder, "sweep.csv").read_text())
        return Timing(0, 0, seconds, megabytes, working=seconds)

    for name, *options in (("with figures",), ("without", "--set=output.plots=false")):
        one, two = bench.best(*(partial(swept, f"--jobs={jobs}", *options) for jobs in (1, 2)))
        require(len(tables) == 1, "the sweeps' tables")
        yield f"  {name}, 1 job and 2: {_race(one, two)}"


def _race(slow: Timing, fast: Timing) -> str:
    ratio = slow.seconds / fast.seconds
    return f"{slow.seconds:.1f} s and {fast.seconds:.1f} s, {ratio:.2f} times faster"


def _shock_error(run: Timing, strain: float) -> float:
    """The mean error over the exact `strain`, when the shock stands at x = 0.4."""
    x, h = run.tables["x"], run.tables["h"]
    return float(np.abs(run.tables["strain"] / strain - np.clip((x - 0.4) / h + 0.5, 0, 1)) @ h)
