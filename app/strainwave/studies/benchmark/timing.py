"""Timing runs, each in a process of its own."""

import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from strainwave.parallel import Floats

AGREEMENT = 1e-7
"""The baselines print eight decimals."""
TIMED_COMMAND = """
import sys, time
from strainwave import cli
cli._load_commands()
began = time.perf_counter()
status = cli.main(sys.argv[1:])
print(time.perf_counter() - began)
sys.exit(status)
"""


@dataclass(frozen=True)
class Timing:
    nanoseconds: float
    """Per unknown and step."""
    answer: float
    """The displacement at the first probe, at the end."""
    seconds: float
    megabytes: float
    unknowns: int = 0
    working: float = 0.0
    """The seconds after the imports."""
    tables: dict[str, Floats] = field(default_factory=dict)
    """The columns of history.csv, probes.csv and final.csv."""


@dataclass(frozen=True)
class Bench:
    """Every time is the best of `repeats`, with the sides of a comparison taking turns."""

    root: Path
    baseline: Path
    repeats: int
    rivals: str
    """A Python that has the other codes."""

    def has_rival(self, module: str) -> bool:
        probe = f"import importlib.util as u, sys; sys.exit(not u.find_spec('{module}'))"
        return not subprocess.run([self.rivals, "-c", probe]).returncode

    def best(self, *sides: Callable[[], Timing]) -> list[Timing]:
        rounds = [[side() for side in sides] for _ in range(self.repeats)]
        return [
            min(runs, key=lambda run: (run.nanoseconds, run.working))
            for runs in zip(*rounds, strict=True)
        ]

    def run(
        self,
        case: str,
        *settings: str,
        ranks: int = 1,
        source: Path | None = None,
        out: str | None = None,
    ) -> Timing:
        """A case of the examples or a template, with our code or with that in `source`."""
        path = self.root / "examples" / "cases" / f"{case}.toml"
        path = path if path.exists() else self.root / "app" / "strainwave" / "templates" / path.name
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(out or scratch)
            changes = (f"--set={setting}" for setting in ("output.plots=false", *settings))
            output, seconds, megabytes = self.command(
                "run", path, "--out", folder, "--overwrite", *changes, ranks=ranks, source=source
            )
            summary, tables = json.loads((folder / "summary.json").read_text()), _columns(folder)
        at_probe = (tables[name][-1] for name in tables if name.endswith((".u", ".u_x")))
        return Timing(
            1e9 * summary["seconds_per_step"] / summary["unknowns"],
            next(at_probe, 0.0),
            seconds,
            megabytes,
            summary["unknowns"],
            float(output.split()[-1]) if ranks == 1 else 0.0,
            tables,
        )

    def command(
        self, *arguments: object, ranks: int = 1, source: Path | None = None
    ) -> tuple[str, float, float]:
        launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
        paths = {"PYTHONPATH": f"{source}/app:{source}/forms"} if source else {}
        return timed(*launcher, sys.executable, "-c", TIMED_COMMAND, *arguments, **paths)


def run_baseline(*command: object) -> Timing:
    output, seconds, megabytes = timed(*command)
    nanoseconds, answer = map(float, re.findall(r"[\d.]+", output.splitlines()[-1]))
    return Timing(nanoseconds, answer, seconds, megabytes)


def timed(*command: object, **environment: str) -> tuple[str, float, float]:
    """A command's output, its wall time, and its peak memory in MB."""
    words, threads = [*map(str, command)], {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:  # Some rivals leave logs where they run.
        began = time.perf_counter()
        with subprocess.Popen(
            words,
            stdout=subprocess.PIPE,
            text=True,
            cwd=scratch,
            env=os.environ | threads | environment,
        ) as process:
            assert process.stdout
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if status:
        raise SystemExit(f"benchmark: this failed: {' '.join(words)}")
    return output, seconds, usage.ru_maxrss * 1024 / 1e6


def agree(one: Timing, other: Timing, tolerance: float = AGREEMENT) -> None:
    require(abs(one.answer - other.answer) <= tolerance, f"{one.answer} against {other.answer}")


def require(holds: bool, found: str) -> None:
    if not holds:
        raise SystemExit(f"benchmark: the answers differ: {found}")


def _columns(folder: Path) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for name in ("history.csv", "probes.csv", "final.csv"):
        if (folder / name).exists():
            header, *rows = csv.reader((folder / name).read_text().splitlines())
            columns |= zip(header, np.array(rows, dtype=float).T, strict=True)
    return columns
