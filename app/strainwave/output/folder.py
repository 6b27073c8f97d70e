"""Claiming a run's folder: one run at a time, and nobody's files lost."""

import contextlib
import fcntl
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

from strainwave.errors import CaseError
from strainwave.output.files import write_json, writing

FORMAT = 2
"""Format 1 differs in that its frames are not compressed, and are in double precision."""
RECORD, LOCK = "run.json", ".lock"
FIGURES = "energies|j-integral|reactions|probes|lines|profiles|x-t|fields|slices|deformed"
FIGURES += "|force-displacement|crack-growth"
OURS = re.compile(
    r"(run\.json|summary\.json|(history|probes|final|lines)\.csv|fields\.pvd"
    r"|fields/frame-\d+(-\d+\.vtu|\.pvtu)"
    r"|checkpoints/step-\d+/(state\.json|part-\d+\.npz)"
    rf"|figures/(({FIGURES})\.png|animation\.gif))(\.part)?"
)


class RunFolder:
    """Used by rank 0 only."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: TextIO | None = None

    def check_usable(self, overwrite: bool) -> None:
        """Refuse early, and without touching anything, what `claim` would refuse."""
        if (self.path / LOCK).is_file():
            self.lock()
        taken = [file for file in self._our_files() if file.suffix != ".part"]
        if taken and read_json(self.path / RECORD).get("program") != "strainwave":
            raise CaseError(
                f"{self.path} holds {taken[0].name} but is not a strainwave run. "
                "Choose another folder with --out."
            )
        if taken and not overwrite:
            raise CaseError(
                f"{self.path} already holds a run. Continue it with --resume, replace it with "
                "--overwrite, or choose another folder with --out."
            )

    def claim(self, overwrite: bool, description: dict[str, Any]) -> None:
        self.lock()
        self.check_usable(overwrite)
        self.clear(lambda name: name != RECORD)
        self.describe(description)

    def is_done(self) -> bool:
        return read_json(self.path / "summary.json").get("status") == "done"

    def describe(self, description: dict[str, Any]) -> None:
        write_json(self.path / RECORD, {"program": "strainwave", "format": FORMAT, **description})

    def clear(self, chosen: Callable[[str], bool]) -> None:
        """Remove those of our own files whose relative path is chosen."""
        with writing(self.path):
            # Checkpoints go first, so that a kill in between leaves none without its history.
            for file in self._our_files():
                if chosen(self._relative(file)):
                    file.unlink()
        # Empty folders go too, including any that a killed run left.
        for pattern in ("checkpoints/step-*", "checkpoints", "fields", "figures"):
            for folder in list(self.path.glob(pattern)):
                with contextlib.suppress(OSError):
                    folder.rmdir()

    def lock(self) -> None:
        """The system frees the lock when this process ends, however it ends."""
        if self._lock:
            return
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / LOCK).open("a")
        except (OSError, ValueError) as error:
            raise CaseError(
                f"cannot write to the folder {self.path}: {getattr(error, 'strerror', error)}. "
                "Choose another with --out."
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CaseError(
                f"another run is using {self.path}. Wait for it, or choose another with --out."
            ) from None
        except OSError:
            pass  # This file system has no locks.

    def release(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def _relative(self, file: Path) -> str:
        return file.relative_to(self.path).as_posix()

    def _our_files(self) -> list[Path]:
        found = []
        with contextlib.suppress(OSError, ValueError):
            for pattern in ("checkpoints/*/*", "fields/*", "figures/*", "*"):
                found += sorted(self.path.glob(pattern), reverse=True)
        return [file for file in found if OURS.fullmatch(self._relative(file))]


def read_record(path: Path) -> dict[str, Any]:
    """What the run in a folder was started with."""
    record = read_json(path / RECORD)
    if record.get("program") != "strainwave":
        raise CaseError(
            f"{path} holds no strainwave run: it has no readable {RECORD}. Check the path."
        )
    if record.get("format") not in (1, FORMAT):
        raise CaseError(f"{path} has format {record.get('format')}. Upgrade strainwave to open it.")
    return record


def read_json(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}
