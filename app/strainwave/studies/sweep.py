"""One case over a grid of values, with a run for each and a table of them all."""

import csv
import hashlib
import io
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from strainwave.case.degree import began_at_degree_1
from strainwave.case.load import variant
from strainwave.case.model import Case, source_of
from strainwave.case.parameters import used_parameters, without_unused
from strainwave.case.source import Source, as_toml, files_in, name_of, plain
from strainwave.errors import CaseError
from strainwave.mesh.build import build_domain
from strainwave.output.describe import mesh_fingerprint
from strainwave.output.files import replacing, write_json, writing
from strainwave.output.folder import RunFolder, read_json
from strainwave.parallel import on_every_rank, on_root, warn
from strainwave.studies.workers import (
    CASE_FILE,
    Result,
    has_failed,
    in_workers,
    run_member,
    stored_parameters,
)

FORMAT = 1
RECORD = "sweep.json"
MOST_MEMBERS = 10_000
REPLACE = "Replace the sweep with --overwrite, or choose another folder with --out."


@dataclass
class _Member:
    values: dict[str, Any]
    folder: Path
    case: Case | None = None
    text: str | None = None
    result: Result = ("waiting", "")
    last: dict[str, float] = field(default_factory=dict)

    def stamp(self) -> str:
        """What its results depend on. Python's objects cannot be told apart, so never match."""
        if self.case is None or self.text is None:
            return ""
        digest = hashlib.sha256(self.text.encode())
        for path in files_in(*source_of(self.case)):
            digest.update(path.read_bytes() if path.is_file() else b"")
        return digest.hexdigest()[:16]


def sweep(
    case: Case,
    over: Mapping[str, Sequence[Any]],
    folder: str | Path,
    *,
    jobs: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> list[dict[str, Any]]:
    """Run every combination of the values of some dotted keys, and return the rows of sweep.csv.

    The same call continues a sweep that was stopped. Under MPI, each rank runs members of its own.
    """
    if jobs is not None and (comm.size > 1 or not isinstance(jobs, int) or jobs < 1):
        raise CaseError("--jobs: must be 1 or more, and is not for MPI, where each rank is a job.")
    place = RunFolder(Path(folder))
    members = on_every_rank(comm, lambda: _members(case, over, place.path))
    try:
        on_root(comm, place.lock)
        done = on_root(comm, lambda: _claim(place.path, members, overwrite))
        for member in (members[index] for index in done):
            member.result = "done", ""
        waiting = [member for member in members if member.result[0] == "waiting"]
        if on_root(comm, lambda: any(map(_began_at_degree_1, members))):
            warn(comm, f"mesh.degree: {place.path} began at degree 1, and goes on at that.")
            on_every_rank(comm, lambda: _keep_degree_1(waiting, writes=comm.rank == 0))
        for member in _runs(waiting, jobs, comm):
            if not quiet:
                outcome = " ".join(member.result).strip()
                print(f"{member.folder.name} ({_label(member.values)}): {outcome}", flush=True)
        for results in comm.allgather([member.result for member in members]):
            for member, result in zip(members, results, strict=True):
                member.result = member.result if result[0] == "waiting" else result
        results = on_root(comm, lambda: _report(place.path, members, case.output.plots))
        return [member.values | result for member, result in zip(members, results, strict=True)]
    finally:
        place.release()


def _label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {_text(value)}" for key, value in values.items())


def _members(case: Case, over: Mapping[str, Sequence[Any]], folder: Path) -> list[_Member]:
    if not isinstance(case, Case):
        raise CaseError(f"a Case is needed, and not {case!r}. For a file, use load_case.")
    if not isinstance(over, Mapping):
        raise CaseError('over: give a dict of keys and values, as in {"material.beta": [0, 1]}.')
    lists = {key: plain(list(v) if isinstance(v, range) else v) for key, v in over.items()}
    for key, values in lists.items() or [("KEY", None)]:
        if not (isinstance(values, list) and values):
            raise CaseError(f"--over {key}: give a list of values, as in material.beta=[0,0.5,1].")
    if (count := math.prod(map(len, lists.values()))) > MOST_MEMBERS:
        raise CaseError(f"--over: {count} cases are past the limit of {MOST_MEMBERS}. Give fewer.")
    members = []
    for index, values in enumerate(itertools.product(*lists.values())):
        members.append(
            member := _Member(dict(zip(lists, values, strict=True)), folder / f"run-{index:03d}")
        )
        try:
            member.case = variant(case, member.values)
            member.text = as_toml(source_of(member.case), member.folder)
        except CaseError as error:
            member.result = "failed", str(error)
    if not any(member.case for member in members):
        raise CaseError(members[0].result[1])
    _refuse_idle_parameters(lists, [member.case for member in members if member.case])
    return members


def _refuse_idle_parameters(over: Mapping[str, Any], cases: list[Case]) -> None:
    """One that no case uses would give the same run for each of its values."""
    for name in (name for name in cases[0].parameters if f"parameters.{name}" in over):
        if not any(name in used_parameters(source_of(case).data) for case in cases):
            raise CaseError(
                f"--over parameters.{name}: has no effect, since no formula uses it. Leave it out."
            )


def _claim(folder: Path, members: list[_Member], overwrite: bool) -> list[int]:
    """Write the members' cases. Gives those that are done already."""
    record = read_json(folder / RECORD)
    if record and record.get("format") != FORMAT:
        raise CaseError(
            f"{folder} has format {record.get('format')}. Upgrade strainwave to open it."
        )
    ours = ("sweep.csv", "run.json", *(member.folder.name for member in members))
    if not record and (taken := [name for name in ours if (folder / name).exists()]):
        raise CaseError(f"{folder} holds {taken[0]}, but no sweep. Choose another with --out.")
    old, stamps = record.get("members", {}), {m.folder.name: m.stamp() for m in members if m.case}
    stale = [name for name in stamps if name in old and not old[name] == stamps[name] != ""]
    if stale and not overwrite:
        raise CaseError(
            f"{folder / stale[0]} holds a run of another case, or of Python's objects. {REPLACE}"
        )
    if not overwrite:
        _refuse_changed_meshes(members)
    for name in stamps.keys() & old.keys() if overwrite else ():
        RunFolder(folder / name).clear(lambda _: True)
    write_json(
        folder / RECORD, {"program": "strainwave", "format": FORMAT, "members": old | stamps}
    )
    for member in members:
        _write_case(member)
    return [n for n, m in enumerate(members) if m.case and RunFolder(m.folder).is_done()]


def _refuse_changed_meshes(members: list[_Member]) -> None:
    """A stamp misses the files that a mesh file names, but each run notes the mesh that it read."""
    fingerprints: dict[tuple[Path, Path | None], str] = {}
    for member in members:
        if not (member.case and (mesh := member.case.mesh).file):
            continue
        stored = read_json(member.folder / "run.json").get("case", {}).get("mesh", {}).get("file")
        if not stored or has_failed(member.folder):  # It will start afresh.
            continue
        if (files := (mesh.file, mesh.facets)) not in fingerprints:
            fingerprints[files] = mesh_fingerprint(build_domain(mesh, MPI.COMM_SELF))
        if stored["fingerprint"] != fingerprints[files]:
            raise CaseError(
                f"{member.folder} holds a run on another mesh: a file that {mesh.file.name} "
                f"refers to has changed. {REPLACE}"
            )


def _write_case(member: _Member) -> None:
    """Its values may have replaced the only formula that used a parameter, which then goes too."""
    if member.case is None or member.text is None:
        return
    data, origin = source_of(member.case)
    data = without_unused(data, kept=stored_parameters(member.folder))
    text = as_toml(Source(data, origin), member.folder)
    assert text is not None
    with writing(member.folder):
        member.folder.mkdir(exist_ok=True)
    with replacing(member.folder / CASE_FILE) as file:
        file.write(text.encode())


def _began_at_degree_1(member: _Member) -> bool:
    record = read_json(member.folder / "run.json")
    return member.case is not None and began_at_degree_1(member.case, record)


def _keep_degree_1(members: list[_Member], writes: bool) -> None:
    """Members that have not begun get it too, so that the table compares like with like."""
    for member in members:
        if member.case is None or member.case.mesh.given("degree"):
            continue
        member.case = variant(member.case, {"mesh.degree": 1})
        if writes:
            _write_case(member)


def _runs(members: list[_Member], jobs: int | None, comm: MPI.Intracomm) -> Iterator[_Member]:
    if comm.size == 1 and all(member.text for member in members):
        by_folder = {member.folder: member for member in members}
        for folder, result in in_workers([*by_folder], jobs or _cores()):
            by_folder[folder].result = result
            yield by_folder[folder]
        return
    for member in members[comm.rank :: comm.size]:
        member.result = run_member(member.folder, None if member.text else member.case)
        yield member
        if member.result[0] == "interrupted":
            return


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _report(folder: Path, members: list[_Member], draws: bool) -> list[dict[str, Any]]:
    """Gives the rows without the members' values, which may not travel between ranks."""
    done = [member for member in members if member.result[0] == "done"]
    for member in done:
        member.last = _last_row(member.folder / "history.csv") | _last_row(
            member.folder / "probes.csv"
        )
    names = {name: None for member in done for name in member.last}
    rows = [
        {"status": m.result[0]} | names | m.last | {"folder": m.folder.name, "error": m.result[1]}
        for m in members
    ]
    text = io.StringIO()
    lines: list[list[Any]] = [[*members[0].values, *rows[0]]]
    lines += [[*m.values.values(), *row.values()] for m, row in zip(members, rows, strict=True)]
    csv.writer(text, lineterminator="\n").writerows(map(_cell, line) for line in lines)
    with replacing(folder / "sweep.csv") as file:
        file.write(text.getvalue().encode())
    if draws and done:
        from strainwave.plots.sweep import plot_sweep

        plot_sweep(folder / "figures", [(m.values, m.folder, m.last) for m in done])
    return rows


def _last_row(path: Path) -> dict[str, float]:
    if not path.exists():
        return {}
    header, *_, last = path.read_text().splitlines()
    return {
        name: json.loads(cell) if cell.isdecimal() else float(cell)
        for name, cell in zip(header.split(","), last.split(","), strict=True)
    }


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=name_of)


def _cell(value: Any) -> str:
    """A spreadsheet would run text that starts as a formula does."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "" if value is None else "'" * is_formula + _text(value)
