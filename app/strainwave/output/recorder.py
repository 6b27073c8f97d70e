"""Writing each level's tables and frames as the run goes."""

import contextlib
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from strainwave.errors import OutputError
from strainwave.measure.derived import midpoint_table, point_columns
from strainwave.output import vtk
from strainwave.output.files import GrowingCsv, write_csv, writing
from strainwave.output.observers import Observers
from strainwave.parallel import on_every_rank, on_root
from strainwave.simulation import Simulation

SECONDS_BETWEEN = 0.01
"""Rows of quicker steps are written together."""


class Recorder:
    """`position` is what `self.position()` gave at the checkpoint being resumed, if any."""

    def __init__(
        self, folder: Path, simulation: Simulation, observers: Observers, position: dict[str, Any]
    ) -> None:
        self._folder, self._simulation, self._observers = folder, simulation, observers
        self._comm = simulation.comm
        self._frames: list[float] = position.get("frames", [])
        self._tables: dict[str, GrowingCsv] = {}
        self._unwritten: dict[str, list[list]] = defaultdict(list)
        self._due = 0.0
        self._series = vtk.Collection(folder / "fields.pvd")
        for index, t in enumerate(self._frames):
            self._series.add(t, f"{frame_stem(index)}.pvtu")

        def open_files() -> None:
            for name, header in observers.headers.items():
                length = position["lengths"][name] if position else None
                self._tables[name] = GrowingCsv(folder / name, header, length)
            if self._frames:
                self._series.write()

        on_root(self._comm, open_files)

    def record(self) -> None:
        if self._observers.problem is not self._simulation.problem:
            self._observers = Observers(self._simulation)
        for name, rows in self._observers.rows().items():
            self._unwritten[name] += rows
        if self._simulation.level.is_frame:
            self._write_frame()

    def is_due(self) -> bool:
        """Whether rows should be written, by this rank's clock. The ranks must agree on it."""
        return time.monotonic() > self._due

    def write_rows(self) -> None:
        on_every_rank(self._comm, self._append)
        self._due = time.monotonic() + SECONDS_BETWEEN

    def position(self) -> dict[str, Any]:
        """How much has been written, once it is safely on disk."""

        def lengths() -> dict[str, int]:
            for table in self._tables.values():
                table.sync()
            return {name: table.length for name, table in self._tables.items()}

        self.write_rows()
        return {"lengths": on_root(self._comm, lengths), "frames": list(self._frames)}

    def write_final(self) -> None:
        self.write_rows()
        if self._simulation.base.dim == 1:
            rows, header = (
                midpoint_table(self._simulation.problem),
                ("x", "h", *point_columns(self._simulation.problem)),
            )
            on_root(
                self._comm, lambda: write_csv(self._folder / "final.csv", header, rows.tolist())
            )

    def close(self) -> None:
        with contextlib.suppress(OutputError):
            self._append()
        for table in self._tables.values():
            table.close()

    def _append(self) -> None:
        unwritten, self._unwritten = self._unwritten, defaultdict(list)
        for name in unwritten.keys() & self._tables.keys():
            self._tables[name].append(unwritten[name])

    def _write_frame(self) -> None:
        piece, stem = self._observers.fields.piece(), self._folder / frame_stem(len(self._frames))

        def write_piece() -> str | None:
            if not len(piece.geometry.cells):
                return None
            path = Path(f"{stem}-{self._comm.rank}.vtu")
            with writing(path):
                path.parent.mkdir(exist_ok=True)
            vtk.write_piece(path, piece)
            return path.name

        names = self._comm.allgather(on_every_rank(self._comm, write_piece))
        self._series.add(self._simulation.level.t, f"{frame_stem(len(self._frames))}.pvtu")
        self._frames.append(self._simulation.level.t)

        def list_pieces() -> None:
            vtk.write_frame(stem.with_suffix(".pvtu"), piece, [name for name in names if name])
            self._series.write()

        on_root(self._comm, list_pieces)


def frame_stem(index: int) -> str:
    return f"fields/frame-{index:05d}"
