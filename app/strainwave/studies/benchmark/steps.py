"""The cost of a step, against plain DOLFINx scripts and hand-written C."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from strainwave.assembly import compiler
from strainwave.studies.benchmark.timing import Bench, Timing, agree, run_baseline, timed

SPEED_CASES = {
    "speed-1d": (1, 65536, 512),
    "speed-2d": (2, 256, 64),
    "speed-plane": (2, 192, 48),
    "speed-3d": (3, 32, 8),
}
"""For each case, the baseline's arguments: dimension, cells and steps."""


def steps(bench: Bench) -> Iterator[str]:
    for case, arguments in SPEED_CASES.items():
        is_solid = case in ("speed-plane", "speed-3d")
        script = bench.baseline.with_name("baseline_vector.py") if is_solid else bench.baseline
        baseline, ours, stable, two = bench.best(
            partial(run_baseline, sys.executable, script, *arguments),
            partial(bench.run, case),
            partial(bench.run, case, "time.scheme=stable"),
            partial(bench.run, case, ranks=2),
        )
        agree(baseline, ours)
        agree(baseline, two)
        agree(baseline, stable, 1 / arguments[1] ** 2 * 10 if is_solid else 1e-4)
        yield f"{case}: ns per unknown and step; u = {ours.answer:.8f} on both sides"
        yield f"  baseline    {baseline.nanoseconds:6.0f}"
        for name, slow, fast, words in (
            ("strainwave", baseline, ours, "faster than the baseline"),
            ("on 2 ranks", ours, two, "faster than on 1"),
        ):
            ratio = slow.nanoseconds / fast.nanoseconds
            yield f"  {name}  {fast.nanoseconds:6.0f}  {ratio:.2f} times {words}"
        ratio = stable.nanoseconds / ours.nanoseconds
        yield f"  stable      {stable.nanoseconds:6.0f}  {ratio:.2f} times the cost of HHT"


def explicit(bench: Bench) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "spectral"), bench.baseline.with_name("spectral.c")
        flags = ["-O3", "-march=native", "-fno-math-errno"]
        timed(compiler.command(optimise=True)[0], *flags, source, "-lm", "-o", program)
        by_hand, ours, two, twice = bench.best(
            partial(run_baseline, program, 64, 320),
            partial(bench.run, "speed-spectral"),
            partial(bench.run, "speed-spectral", ranks=2),
            partial(_slower_of_two, program, 64, 320),
        )
    agree(by_hand, ours)
    agree(by_hand, two)
    cost, gain = (ours.nanoseconds / other.nanoseconds for other in (by_hand, two))
    yield f"speed-spectral: ns per unknown and step; u = {ours.answer:.8f} on both sides"
    yield f"  spectral.c  {by_hand.nanoseconds:6.1f}"
    yield f"  strainwave  {ours.nanoseconds:6.1f}  {cost:.2f} times as long"
    yield f"  on 2 ranks  {two.nanoseconds:6.1f}  {gain:.2f} times faster than on 1"
    ceiling = 2 * by_hand.nanoseconds / twice.nanoseconds
    yield f"  two copies of spectral.c at once do {ceiling:.2f} times the work of one"


def _slower_of_two(*command: object) -> Timing:
    """What a second core is worth: virtual ones may be two threads of one."""
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(run_baseline, *command) for _ in range(2)]
    return max((run.result() for run in runs), key=lambda run: run.nanoseconds)


def elements(bench: Bench) -> Iterator[str]:
    yield "speed-2d with other elements, 16 steps: ns per unknown and step"
    for name, *settings in (
        ("degree 2", "mesh.degree=2", "mesh.cells=128"),
        ("quadrilaterals", "mesh.shape=quadrilateral"),
    ):
        changes = ("speed-2d", *settings, "time.end=0.0625")
        fast, plain = bench.best(
            partial(bench.run, *changes),
            partial(bench.run, *changes, "solver.assembler=dolfinx"),
        )
        agree(plain, fast)
        ratio = plain.nanoseconds / fast.nanoseconds
        gain = f"{ratio:.1f} times faster than with DOLFINx's assembler"
        yield f"  {name:15}{fast.nanoseconds:5.0f}  {gain}"


def scaling(bench: Bench) -> Iterator[str]:
    def sized(cells: int, steps: int) -> Callable[[], Timing]:
        changes = f"mesh.cells={cells}", f"time.step={1 / cells}", f"time.end={steps / cells}"
        return lambda: bench.run("speed-2d", *changes)

    yield "speed-2d at other sizes, 32 steps: time and peak memory of the whole process"
    *sizes, longer = bench.best(sized(316, 32), sized(1000, 32), sized(316, 320))
    for run in sizes:
        memory = f"{run.megabytes:.0f} MB, {1e6 * run.megabytes / run.unknowns:.0f} bytes each"
        yield f"  {run.unknowns:8} unknowns  {run.nanoseconds:5.0f} ns  {memory}"
    yield f"  {longer.unknowns:8} unknowns, 320 steps: {longer.megabytes:.0f} MB"


def solids(bench: Bench) -> Iterator[str]:
    dynamic = ("time.scheme=stable",)
    static = ("analysis=static", "time=", "initial=", "load.body=[20, 0, 0]")
    yield "speed-3d at two sizes: time and peak memory of the whole process, per unknown"
    for name, settings in (("static", static), ("8 steps", dynamic)):
        runs = []
        for cells in (32, 69):
            steps = (f"time.step={1 / cells}", f"time.end={8 / cells}") * (settings is dynamic)
            runs.append(partial(bench.run, "speed-3d", f"mesh.cells={cells}", *settings, *steps))
        for run in bench.best(*runs):
            time, memory = 1e6 * run.seconds / run.unknowns, 1e6 * run.megabytes / run.unknowns
            yield f"  {name:8}{run.unknowns:8} unknowns  {time:4.0f} us  {memory:5.0f} bytes"


def startup(bench: Bench) -> Iterator[str]:
    small = "mesh.cells=64", "time.step=0.015625", "time.end=0.25"
    plain = partial(run_baseline, sys.executable, bench.baseline, 1, 64, 16)
    runs = bench.best(*[plain, partial(bench.run, "speed-1d", *small)] * 5)
    agree(runs[0], runs[1])
    baseline, ours = (min(run.seconds for run in runs[side::2]) for side in (0, 1))
    yield "64 cells and 16 steps, whole process with a warm cache"
    yield f"  baseline {baseline:.2f} s, ours {ours:.2f} s: {ours / baseline:.2f} times as long"
