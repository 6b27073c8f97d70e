"""Processes that run the members of a sweep, so that a crash loses only one of them."""

import contextlib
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

from strainwave.case.load import read_case
from strainwave.case.model import Case
from strainwave.errors import StrainwaveError
from strainwave.interrupts import is_interrupted, noting_interrupts
from strainwave.output.folder import read_json
from strainwave.runner import run

CASE_FILE = "case.toml"
LAUNCHERS_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "SLURM_", "SLURMD_")
"""With these, a worker's MPI would try to join the job that started the sweep."""

type Result = tuple[str, str]
"""A member's status, and its error."""


def run_member(folder: Path, case: Case | None = None) -> Result:
    """In this process, from its checkpoint if it was stopped."""
    has_checkpoint = (folder / "run.json").exists() and (folder / "checkpoints").exists()
    resumes = has_checkpoint and not has_failed(folder)
    try:
        case = case or read_case(folder / CASE_FILE, {}, also_used=stored_parameters(folder))
        summary = run(
            case, folder, resume=resumes, overwrite=not resumes, quiet=True, comm=MPI.COMM_SELF
        )
    except StrainwaveError as error:
        return "failed", str(error)
    except Exception as error:
        return "failed", f"internal error: {type(error).__name__}: {error}"
    return summary["status"], ""


def has_failed(folder: Path) -> bool:
    return read_json(folder / "summary.json").get("status") == "failed"


def stored_parameters(folder: Path) -> list[str]:
    """Those that a member's run began with. To resume, it must keep even the unused ones."""
    return list(read_json(folder / "run.json").get("case", {}).get("parameters", {}))


def in_workers(folders: list[Path], jobs: int) -> Iterator[tuple[Path, Result]]:
    """As they finish. After a signal the workers save, and no more members start."""
    waiting = folders[::-1]
    is_stopping = False
    with noting_interrupts(), selectors.DefaultSelector() as busy:

        def give_next(worker: subprocess.Popen[str]) -> None:
            assert worker.stdin and worker.stdout
            folder = waiting.pop()
            _send(worker.stdin.fileno(), str(folder.absolute()))
            busy.register(worker.stdout, selectors.EVENT_READ, (worker, folder))

        for _ in range(min(jobs, len(waiting))):
            give_next(_started())
        while busy.get_map():
            if is_interrupted() and not is_stopping:
                is_stopping = True
                for key in busy.get_map().values():
                    key.data[0].terminate()
            for key, _ in busy.select(timeout=0.1):
                worker, folder = busy.unregister(key.fileobj).data
                reply = worker.stdout.readline()
                result = tuple(json.loads(reply)) if reply.endswith("\n") else None
                goes_on = bool(waiting) and not is_stopping
                # A worker ends itself after a signal, even one that did not come from us.
                is_reused = goes_on and result is not None and result[0] != "interrupted"
                if not is_reused:
                    worker.communicate()
                if goes_on:
                    give_next(worker if is_reused else _started())
                yield folder, result or (("interrupted", "") if is_stopping else _lost(worker))


def _send(pipe: int, message: object) -> None:
    """If the other side has died, that shows when we next read from it."""
    with contextlib.suppress(BrokenPipeError), os.fdopen(pipe, "w", closefd=False) as file:
        print(json.dumps(message), file=file)


def _lost(worker: subprocess.Popen[str]) -> Result:
    """The result of a member whose worker ended without a reply."""
    if worker.returncode == -signal.SIGKILL:
        cause = "was killed, perhaps for lack of memory: if so, lower --jobs"
    elif worker.returncode < 0:
        cause = f"was ended by a signal ({signal.strsignal(-worker.returncode)})"
    else:
        cause = f"ended with the status {worker.returncode}"
    return "failed", f"its process {cause}. The same command tries it again."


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
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Between two runs there is nothing to save.
    replies = os.dup(1)
    os.dup2(2, 1)  # PETSc's monitors must not be taken for replies.
    folders: queue.SimpleQueue[Path] = queue.SimpleQueue()

    def listen() -> None:
        # Python aborts if it ends while a thread holds the lock of sys.stdin.
        for line in os.fdopen(os.dup(0)):
            folders.put(Path(json.loads(line)))
        os.kill(os.getpid(), signal.SIGTERM)  # The sweep has ended, or been killed.

    threading.Thread(target=listen, daemon=True).start()
    status = ""
    while status != "interrupted":
        folder = folders.get()
        logging.basicConfig(format=f"strainwave: warning: {folder.name}: %(message)s", force=True)
        status, error = run_member(folder)
        _send(replies, [status, error])


if __name__ == "__main__":
    _serve()
