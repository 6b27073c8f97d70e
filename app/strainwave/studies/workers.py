"""Processes that run the members of a sweep, so that a crash loses only one of them."""

import json
import logging
import os
import queue
import selectors
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

from strainwave.case.load import load_case
from strainwave.case.model import Case
from strainwave.errors import StrainwaveError
from strainwave.interrupts import is_interrupted, noting_interrupts
from strainwave.output.folder import read_json
from strainwave.runner import run

CASE_FILE = "case.toml"
LAUNCHERS_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_")

type Result = tuple[str, str]
"""A member's status, and its error."""


def run_member(folder: Path, case: Case | None = None) -> Result:
    """In this process, from its checkpoint if it was stopped."""
    has_failed = read_json(folder / "summary.json").get("status") == "failed"
    resumes = (
        (folder / "run.json").exists() and (folder / "checkpoints").exists() and not has_failed
    )
    try:
        case = case or load_case(folder / CASE_FILE)
        summary = run(
            case, folder, resume=resumes, overwrite=not resumes, quiet=True, comm=MPI.COMM_SELF
        )
    except StrainwaveError as error:
        return "failed", str(error)
    except Exception as error:
        return "failed", f"internal error: {type(error).__name__}: {error}"
    return summary["status"], ""


def in_workers(folders: list[Path], jobs: int) -> Iterator[tuple[Path, Result]]:
    """As they finish. After a signal the workers save, and no more members start."""
    waiting, is_stopping = folders[::-1], False
    with noting_interrupts(), selectors.DefaultSelector() as busy:

        def give(worker: subprocess.Popen[str]) -> None:
            assert worker.stdin and worker.stdout
            print(
                json.dumps(str((folder := waiting.pop()).absolute())), file=worker.stdin, flush=True
            )
            busy.register(worker.stdout, selectors.EVENT_READ, (worker, folder))

        for _ in range(min(jobs, len(waiting))):
            give(_started())
        while busy.get_map():
            if is_interrupted() and not is_stopping:
                is_stopping = True
                for key in busy.get_map().values():
                    key.data[0].terminate()
            for key, _ in busy.select(timeout=0.1):
                worker, folder = busy.unregister(key.fileobj).data
                reply = worker.stdout.readline()
                goes_on = bool(waiting) and not is_stopping
                if not (reply and goes_on):
                    worker.communicate()
                if goes_on:
                    give(worker if reply else _started())
                lost = "failed", f"its process ended with the status {worker.returncode}."
                yield (
                    folder,
                    tuple(json.loads(reply))
                    if reply
                    else ("interrupted", "")
                    if is_stopping
                    else lost,
                )


def _started() -> subprocess.Popen[str]:
    ours = {k: v for k, v in os.environ.items() if not k.startswith(LAUNCHERS_VARIABLES)}
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "STRAINWAVE_INDEPENDENT": "1"}
    settings["PETSC_OPTIONS"] = f"{ours.get('PETSC_OPTIONS', '')} -no_signal_handler"
    settings["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    # In a session of its own, it gets Ctrl-C only once: from us.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=ours | settings,
        start_new_session=True,
    )


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # PETSc's monitors must not be taken for replies.
    folders: queue.SimpleQueue[Path] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            folders.put(Path(json.loads(line)))
        os.kill(os.getpid(), signal.SIGTERM)  # The sweep has ended, or been killed.

    threading.Thread(target=listen, daemon=True).start()
    status = ""
    while status != "interrupted":
        folder = folders.get()
        logging.basicConfig(format=f"strainwave: warning: {folder.name}: %(message)s", force=True)
        status, error = run_member(folder)
        print(json.dumps([status, error]), file=replies, flush=True)


if __name__ == "__main__":
    _serve()
