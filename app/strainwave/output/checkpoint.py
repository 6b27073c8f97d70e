"""Checkpoints, format 2: a folder with one .npz per rank, and a state.json written last.

Fields are stored cell by cell under the cells' keys, so any number of ranks can read them.
Format 1 differs in holding the motion alone, and in not listing its fields.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from strainwave.errors import CaseError, StrainwaveError
from strainwave.output.files import replacing, write_json, writing
from strainwave.parallel import Floats, Indices, on_every_rank, on_root, warn
from strainwave.problem.problem import Problem
from strainwave.simulation import Simulation

FORMAT = 2
FIELDS_OF_FORMAT_1: dict[str, list[int]] = {name: [] for name in ("u", "v", "a", "jerk")}
CELLS_AT_A_TIME = 1 << 16


class Damaged(StrainwaveError):
    pass


def save(folder: Path, simulation: Simulation, position: dict[str, Any]) -> None:
    problem, comm = simulation.problem, simulation.comm
    target = folder / "checkpoints" / f"step-{simulation.level.step:09d}"

    def write_part() -> None:
        with writing(target):
            target.mkdir(parents=True, exist_ok=True)
        with (
            replacing(target / f"part-{comm.rank}.npz", durable=True) as file,
            zipfile.ZipFile(file, "w") as archive,
        ):
            _write(archive, "keys", problem.domain.keys, problem.assembler.cells)
            for name, (values, places) in _arrays(problem).items():
                _write(archive, name, values, places)

    on_every_rank(comm, write_part)
    state = {"parts": comm.size, "progress": simulation.memory.saved(), **position}
    state["fields"] = {name: field.shape[1:] for name, field in problem.fields.items()}
    state["cell_fields"] = {name: field.ufl_shape for name, field in problem.cell_fields.items()}
    content = {"format": FORMAT, "state": state, "checksum": _checksum(state)}
    on_root(comm, lambda: write_json(target / "state.json", content, durable=True))


def complete_checkpoints(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted(
        (path.parent for path in folder.glob("checkpoints/step-*/state.json")), reverse=True
    )


def restore(folder: Path, simulation: Simulation) -> dict[str, Any] | None:
    """Load the newest sound checkpoint, and return the recorder's position, if there is one."""
    comm, damage = simulation.comm, []
    for path in on_root(comm, lambda: complete_checkpoints(folder)):
        try:
            state = _load(path, simulation)
        except Damaged as error:
            damage.append(f"the checkpoint {path.name} cannot be used ({error})")
            continue
        if damage:
            warn(comm, f"{'; '.join(damage)}. Resuming from {path.name}.")
        return state
    if damage:
        raise CaseError(f"{folder}: {'; '.join(damage)}. Start again with --overwrite.")
    return None


def _load(path: Path, simulation: Simulation) -> dict[str, Any]:
    comm = simulation.comm
    state = on_root(comm, lambda: _read_state(path))
    parts = [path / f"part-{rank}.npz" for rank in range(state["parts"])]
    if simulation.case.adapts:
        keys = np.concatenate(on_every_rank(comm, lambda: [_read(part, "keys") for part in parts]))
        simulation.meshes.restore(keys)
    problem = simulation.problem
    fields = [
        problem.field(name, tuple(shape))
        for name, shape in state.get("fields", FIELDS_OF_FORMAT_1).items()
    ]
    for name, shape in state.get("cell_fields", {}).items():
        problem.cell_field(name, tuple(shape))

    def fill() -> None:
        for part, rows, cells in _matches(parts, problem.domain.keys):
            for name, (values, places) in _arrays(problem).items():
                values[places[cells]] = _read(part, name)[rows]

    for field in fields:
        field[:] = -np.inf
    on_every_rank(comm, fill)
    for field in fields:
        problem.nodes.share_maximum(field)
    problem.take_in_fields()
    simulation.resume(state["progress"], whole="fields" in state)
    return state


def _arrays(problem: Problem) -> dict[str, tuple[Floats, Indices]]:
    """Each field's values, with a row for each node or cell, and the rows of each cell."""
    arrays = {name: (field, problem.cell_dofs) for name, field in problem.fields.items()}
    for name, field in problem.cell_fields.items():
        arrays[name] = field.array.reshape(-1, *field.ufl_shape), problem.assembler.cells
    return arrays


def _matches(parts: list[Path], keys: Indices) -> Iterator[tuple[Path, Indices, Indices]]:
    """For each part that has some of our cells: its rows, and our cells."""
    found = 0
    for part in parts:
        _, rows, cells = np.intersect1d(_read(part, "keys"), keys, True, return_indices=True)
        found += len(cells)
        if len(cells):
            yield part, rows, cells
    if found != len(keys):
        raise Damaged("its cells are not those of the mesh")


def _write(archive: zipfile.ZipFile, name: str, source: np.ndarray, indices: Indices) -> None:
    """Store source[indices] in pieces: as one array, it would be the peak of a run's memory."""
    shape = (*indices.shape, *source.shape[1:])
    header = {"descr": source.dtype.str, "fortran_order": False, "shape": shape}
    with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
        np.lib.format.write_array_header_1_0(entry, header)
        for first in range(0, len(indices), CELLS_AT_A_TIME):
            entry.write(source[indices[first : first + CELLS_AT_A_TIME]].tobytes())


def _read(part: Path, name: str) -> np.ndarray:
    try:
        with zipfile.ZipFile(part) as archive, archive.open(f"{name}.npy") as entry:
            array = np.lib.format.read_array(entry, allow_pickle=False)
            entry.read()  # The archive's checksum is verified at the entry's end.
            return array
    except Exception as error:  # A damaged archive raises errors of many kinds.
        raise Damaged(f"{part.name} is damaged: {error}") from None


def _read_state(path: Path) -> dict[str, Any]:
    try:
        content = json.loads((path / "state.json").read_bytes())
        if content["format"] > FORMAT:
            raise CaseError(
                f"{path} has format {content['format']}. Upgrade strainwave to open it."
            )
        state = content["state"]
        if content["checksum"] != _checksum(state):
            raise ValueError("its checksum is wrong")
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise Damaged(f"state.json is damaged: {error}") from None
    for name, length in state["lengths"].items():
        table = path.parent.parent / Path(name).name
        if not table.is_file() or table.stat().st_size < length:
            raise Damaged(f"{name} is missing, or shorter than when it was made")
    return state


def _checksum(state: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())
