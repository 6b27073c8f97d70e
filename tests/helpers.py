"""What several test modules share."""

import contextlib
import csv
import io
import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import cpp, mesh

import strainwave as sw
from strainwave import cli

ROOT = Path(__file__).parent.parent
CASES, DATA = ROOT / "examples" / "cases", ROOT / "tests" / "data"
TEMPLATES = ROOT / "app" / "strainwave" / "templates"
QUIET = {"output.plots": False, "output.frames": 0}
TABLES = [item for item in map(sw.__getattr__, sw.__all__) if hasattr(item, "model_fields")]
FIXED = {"left": sw.Displacement(0), "right": sw.Displacement(0)}
# Open MPI adds boxed notices and lines such as "[host:123] ..." when a rank's status is not 0.
LAUNCHER_NOTICE = re.compile(r"^-{50,}\n.*?^-{50,}\n|^\[[\w.-]+:\d+\] [^\n]*\n", re.M | re.S)


@dataclass
class Result:
    status: int
    out: str
    err: str


def case(name, **changes):
    """A shipped case. Keywords are dotted keys, with __ for the dots."""
    path = CASES / f"{name}.toml"
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return sw.load_case(path if path.exists() else TEMPLATES / path.name, QUIET | dotted)


def unit_mesh(shape, *cells):
    """A unit interval, square or cube. The last number of cells serves for any further axes."""
    cell_type = getattr(mesh.CellType, shape)
    dim = cpp.mesh.cell_dim(cell_type)
    counts = [*cells, cells[-1], cells[-1]][:dim]
    if dim == 1:
        return mesh.create_unit_interval(MPI.COMM_WORLD, *counts)
    create = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    return create(MPI.COMM_WORLD, *counts, cell_type)


def seeds(quick, count):
    """All but the first few are slow tests."""
    return [pytest.param(n, marks=[pytest.mark.slow] * (n >= quick)) for n in range(count)]


def settings(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.main(list(map(str, arguments)))
    return Result(status, out.getvalue(), err.getvalue())


def on_ranks(ranks, *arguments):
    """Run the command line. `err` has its warnings, which pytest would otherwise take."""
    if ranks > 1:
        return spawn(*arguments, ranks=ranks)
    logger, handler = logging.getLogger("strainwave"), logging.StreamHandler(io.StringIO())
    logger.addHandler(handler)
    try:
        result = command(*arguments)
    finally:
        logger.removeHandler(handler)
    return Result(result.status, result.out, handler.stream.getvalue() + result.err)


def start(*arguments, ranks=1, program=("-m", "strainwave"), launcher=(), **options):
    """Start the command line, or another Python program, in processes of its own."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else launcher
    # Open MPI needs leave to run as root, and on more ranks than cores.
    environment = os.environ | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMP_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [*launcher, sys.executable, *program, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=options.pop("stdout", subprocess.PIPE),
        stderr=subprocess.PIPE,
        text=True,
        env=environment | options.pop("env", {}),
        **options,
    )


def finish(process, timeout=150):
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        kill(process)
    return Result(process.returncode, out, LAUNCHER_NOTICE.sub("", err))


def spawn(*arguments, **options):
    return finish(start(*arguments, **options))


def succeed(*arguments, **options):
    result = spawn(*arguments, **options)
    assert result.status == 0, result.err
    return result


def children(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    if Path("/proc/self").exists() and not Path(f"/proc/{pid}").exists():
        return []
    return subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()


def kill(process):
    """SIGKILL for a process that we started, and for its descendants."""

    def family(pid):
        return [pid, *(member for child in children(pid) for member in family(int(child)))]

    if process.poll() is None:
        for pid in reversed(family(process.pid)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.wait()


def table(path):
    """A CSV file's numeric columns, by name."""
    header, *rows = csv.reader(Path(path).read_text().splitlines())
    columns = zip(header, zip(*rows, strict=True), strict=True)
    return {name: np.array(values, dtype=float) for name, values in columns if name != "line"}


def read_grid(path):
    """A frame, as VTK itself reads it."""
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def assert_same_tables(one, other, tolerance, names=("history.csv", "probes.csv")):
    """Every column agrees relative to its size, and energies relative to the largest energy."""
    energies = ("kinetic", "stored", "work", "dissipated", "numerical")
    for name in names:
        first, second = table(one / name), table(other / name)
        assert list(first) == list(second)
        for column in first.keys() - {"newton"}:
            size = max(
                np.abs(first[c]).max() for c in (energies if column in energies else [column])
            )
            np.testing.assert_allclose(
                second[column], first[column], rtol=0, atol=tolerance * size + 1e-13, err_msg=column
            )


def by_x(function):
    """In 1D: a function's nodes and values, from left to right."""
    x = function.function_space.tabulate_dof_coordinates()[:, 0]
    order = np.argsort(x)
    return x[order], function.x.array[order]


def series(states, name):
    return np.array([getattr(state, name) for state in states])


def energy(states):
    return series(states, "kinetic") + series(states, "stored") + series(states, "fracture")


def imbalance(states):
    """The drift of kinetic + stored + dissipated - work, over the largest energy."""
    balance = energy(states) + series(states, "dissipated") - series(states, "work")
    return np.ptp(balance) / energy(states).max()


def orders(errors):
    return np.log2(np.array(errors[:-1]) / np.array(errors[1:]))


def wait_for_rows(process, folder, rows, timeout=150):
    """Wait until a running process has written this many rows of history."""
    deadline, history = time.monotonic() + timeout, folder / "history.csv"
    while not (history.exists() and history.read_bytes().count(b"\n") > rows):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)
