"""The command line. It loads DOLFINx only for the commands that need it."""

import argparse
import contextlib
import gc
import io
import logging
import os
import sys
import time
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from strainwave.environment import launcher_rank, refuse_mismatched_launch, require_dolfinx
from strainwave.errors import StrainwaveError
from strainwave.version import __version__

INTERRUPTED, UNEXPECTED = 130, 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    with contextlib.ExitStack() as stack:
        if launcher_rank():
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        options = _parser().parse_args(arguments)
    # Ranks share the cores, and our vector operations are too short for threads.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")
    # PETSc would answer SIGTERM, or a closed pipe, with a crash report.
    os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} -no_signal_handler"
    logging.basicConfig(format="strainwave: warning: %(message)s")
    try:
        if options.command == "new":
            if not launcher_rank():
                templates = import_module("strainwave.templates")
                print(templates.write_template(options.template, options.out))
            return 0
        finished = getattr(_load_commands(), options.command)(options)
        return 0 if finished else INTERRUPTED
    except StrainwaveError as error:
        return _fail(error, f"error: {error}", error.exit_status)
    except BrokenPipeError as error:
        return _fail(error, "error: standard output was closed.", UNEXPECTED)
    except KeyboardInterrupt as error:
        return _fail(error, "interrupted.", INTERRUPTED)
    except MemoryError as error:
        return _fail(error, "error: out of memory. Use fewer cells, or more machines.", 3)
    except Exception as error:
        if os.environ.get("STRAINWAVE_TRACEBACK"):
            traceback.print_exc()
        message = (
            f"internal error: {type(error).__name__}: {str(error)[:1000]}\n"
            "Please report it, with the output of a run with STRAINWAVE_TRACEBACK=1."
        )
        return _fail(error, message, UNEXPECTED)


def _load_commands() -> ModuleType:
    # Imports make no garbage, and searching them for it would take a tenth of a short run.
    is_first = "strainwave.commands" not in sys.modules
    gc.disable()
    try:
        require_dolfinx()
        refuse_mismatched_launch()
        return import_module("strainwave.commands")
    finally:
        if is_first:  # Later, this would keep the meshes of earlier commands for ever.
            gc.freeze()
        gc.enable()


def _fail(error: BaseException, message: str, status: int) -> int:
    """Print an error once. If other ranks do not share it, they wait for us: end them."""
    parallel, rank = sys.modules.get("strainwave.parallel"), launcher_rank()
    if parallel:
        comm = parallel.MPI.COMM_WORLD
        rank = comm.rank
        if not parallel.is_shared(comm, error):
            print(f"strainwave: {message} (on rank {rank})", file=sys.stderr, flush=True)
            time.sleep(0.2)  # The launcher drops output that is still on its way.
            comm.Abort(status)
    if rank == 0:
        print(f"strainwave: {message}", file=sys.stderr, flush=True)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="strainwave",
        description="Waves, shocks and cracks in strain-limiting solids. Begin with `new`.",
        epilog="Exit status: 0 done, 2 bad input, 3 the solve or a write failed, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"strainwave {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, takes_case: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if takes_case:
            sub.add_argument("case", type=Path, help="a TOML case file")
            sub.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="change a dotted key, as in mesh.cells=800 or solver.petsc.ksp_type=gmres; "
                "an empty value removes the key",
            )
        return sub

    names = sorted(path.stem for path in (Path(__file__).parent / "templates").glob("*.toml"))
    new = command("new", "write a commented case to start from")
    new.add_argument(
        "template", nargs="?", default="pulse", help=f"{', '.join(names)} (default: pulse)"
    )
    new.add_argument("--out", type=Path, metavar="FILE", help="default: TEMPLATE.toml")

    command(
        "check", "validate a case, and print its size and nearness to the limit", takes_case=True
    )

    run = command("run", "run a case", takes_case=True)
    run.add_argument("--out", type=Path, metavar="DIR", help="default: the case's name, then -run")
    run.add_argument("--resume", action="store_true", help="continue from the last checkpoint")
    run.add_argument("--overwrite", action="store_true", help="replace the run in that folder")

    converge = command("converge", "errors and orders under refinement", takes_case=True)
    converge.add_argument("--levels", type=int, default=4, help="number of meshes (default: 4)")
    converge.add_argument("--out", type=Path, metavar="DIR", help="also save a table and a figure")

    def repeated(sub: argparse.ArgumentParser, flag: str, form: str, text: str) -> None:
        sub.add_argument(
            flag, action="append", required=True, metavar=form, help=f"{text}; repeat it"
        )

    sweep = command("sweep", "run a case over a grid of values, or continue that", takes_case=True)
    repeated(sweep, "--over", "KEY=[V1,V2,...]", "a dotted key and its values")
    sweep.add_argument(
        "--jobs", type=int, metavar="N", help="cases at a time (default: one a core)"
    )

    fit = command("fit", "fit a case's numbers to measured traces", takes_case=True)
    repeated(fit, "--vary", "KEY=START", "a dotted key and a guess")
    repeated(fit, "--match", "COLUMN=FILE", "a column of the results, and a file or a {signal}")
    for name, study in (("sweep", sweep), ("fit", fit)):
        study.add_argument(
            "--out", type=Path, metavar="DIR", help=f"default: the case's name, then -{name}"
        )
        study.add_argument("--overwrite", action="store_true", help=f"replace the {name} there")

    plot = command("plot", "draw figures and an animation from a finished or stopped run")
    plot.add_argument("folder", type=Path, metavar="DIR")
    plot.add_argument(
        "--components",
        nargs="+",
        default=[],
        metavar="NAME",
        help="what to show, as in stress_yy u_x (default: the run's output.components)",
    )

    paper = command("paper", "reproduce the paper's tables and figures")
    paper.add_argument("example", nargs="?", type=int, choices=(1, 2), help="default: both")
    paper.add_argument(
        "--out", type=Path, default=Path("results"), metavar="DIR", help="default: results"
    )
    return parser
