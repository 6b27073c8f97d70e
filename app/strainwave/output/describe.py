"""A case as plain JSON, and how it differs from the case that a run was started with."""

import hashlib
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from strainwave.assembly.assembler import Assembler
from strainwave.case.fields import Table, is_python_value
from strainwave.case.from_summary import CHOSEN
from strainwave.case.model import Case
from strainwave.case.signal import Signal
from strainwave.data.symbols import Data
from strainwave.mesh.domain import Domain
from strainwave.parallel import reduce
from strainwave.version import __version__
from strainwave_forms.algebra import entries_of

MAY_CHANGE = (
    "time.end",
    "output.plots",
    "output.components",
    "output.checkpoint_every",
    "solver",
    "format",
    f"adapt.{CHOSEN}",
)
"""What a resumed run may have otherwise than before."""


def versions() -> dict[str, str]:
    return {
        "strainwave": __version__,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


def describe(case: Case, domain: Domain) -> dict[str, Any]:
    """Every key with its resolved value. Files and Python objects get a fingerprint."""

    def plain(value: Any, key: str) -> Any:
        if isinstance(value, Signal):
            keys = {name: getattr(value, name) for name in value.given(*Signal.model_fields)}
            if value.window:
                keys["window"] = list(value.window)  # As JSON gives it back.
            content = {"rows": len(value.samples.times), "fingerprint": value.samples.fingerprint()}
            return keys | {"file": value.file.name} | content
        if isinstance(value, Path) or key == "mesh.dolfinx":
            name = {"name": value.name} if isinstance(value, Path) else {}
            return name | {"fingerprint": mesh_fingerprint(domain)}
        if key == "mesh.groups":
            return sorted(value) or None
        if isinstance(value, Table):
            value = {name: getattr(value, name) for name in type(value).model_fields}
        if isinstance(value, dict):
            items = {name: item for name, item in value.items() if item is not None}
            items = {name: plain(item, f"{key}.{name}".lstrip(".")) for name, item in items.items()}
            return {name: item for name, item in items.items() if item not in (None, {}, [])}
        if isinstance(value, tuple):
            parts = [plain(item, key) for item in value]
            return (
                parts[0]
                if len(parts) == 1 and not key.startswith(("output", "fracture"))
                else parts
            )
        if is_python_value(value):
            return {"python": _python_fingerprint(value, key, domain)}
        return value

    description = plain(case, "")
    if case.fracture and case.adapt and case.adapt.given("tolerance"):
        description["adapt"][CHOSEN] = True
    # A group's table holds defaults for the keys that it does not override.
    for name, region in zip(
        case.material.groups, [*case.material.regions().values()][1:], strict=True
    ):
        whole = region.model_copy(update={"groups": {}})
        description["material"]["groups"][name] = plain(whole, "material")
    return description


def differences(before: dict[str, Any], after: dict[str, Any], case: Case) -> Iterator[str]:
    """What forbids resuming the run that `before` describes as `case`, which `after` describes."""
    end = before.get("time", {}).get("end", 0.0)

    def compare(old: Any, new: Any, value: Any, key: str) -> Iterator[str]:
        if key in MAY_CHANGE:
            return
        if isinstance(value, tuple) and len(value) == 1 and not isinstance(new, list):
            (value,) = value
        if isinstance(value, Signal) and isinstance(old, dict) and "file" in old:
            yield from _signal_differences(old, new, value, key, end)
        elif isinstance(old, dict | None) and isinstance(new, dict | None):
            # Within a table that is new as a whole, a default is news too.
            parts = {} if old is None else dict(value) if isinstance(value, Table | dict) else {}
            for name in sorted((old or {}).keys() | (new or {}).keys()):
                if old is None or name in old or not _has_default(value, name):
                    pair = (old or {}).get(name), (new or {}).get(name)
                    yield from compare(*pair, parts.get(name), f"{key}.{name}".lstrip("."))
        elif _are_lists_of_tables(old, new) and isinstance(value, tuple):
            for old_item, new_item, item in zip(old, new, value, strict=True):
                yield from compare(old_item, new_item, item, key)
        elif old != new and key.endswith((".fingerprint", ".python")):
            yield f"the content of {key.rpartition('.')[0]} has changed"
        elif old != new:
            yield _change(key, old, new)

    return compare(before, after, case, "")


def _change(key: str, old: Any, new: Any) -> str:
    was, now = ("not set" if value is None else repr(value) for value in (old, new))
    return f"{key} was {was} and is now {now}"


def _are_lists_of_tables(old: Any, new: Any) -> bool:
    alike = isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    return alike and any(isinstance(item, dict | list) for item in new)


def _has_default(table: Any, name: str) -> bool:
    """A run that began before a key existed ran as its default does."""
    if not isinstance(table, Table) or name not in type(table).model_fields:
        return False
    value = getattr(table, name)
    default = type(table).model_fields[name].get_default(call_default_factory=True)
    if isinstance(value, Table):
        return default == {} and all(_has_default(value, key) for key, _ in value)
    return not is_python_value(value) and bool(value == default)


def _signal_differences(
    old: dict[str, Any], new: dict[str, Any], signal: Signal, key: str, end: float
) -> Iterator[str]:
    """None if the samples have only grown at their end, whichever keys now read them."""
    if "rows" in old:
        has_grown: bool | None = signal.samples.fingerprint(old["rows"]) == old["fingerprint"]
    else:
        has_grown = signal.samples.begin_with(old["fingerprint"], end)
    names = ["file"] if has_grown else Signal.model_fields
    changed = [name for name in names if old.get(name) != new.get(name)]
    yield from (_change(f"{key}.{name}", old.get(name), new.get(name)) for name in changed)
    if has_grown is None:
        yield (
            f"the content of {key} has changed, and is too long to tell whether it has only grown "
            "(if so, first resume once with the old file, so that the run notes its length)"
        )
    elif not has_grown and not changed:
        yield f"the content of {key} has changed"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def mesh_fingerprint(domain: Domain) -> str:
    """A sum of integers over the cells, which is exact on any number of ranks."""
    words = np.ascontiguousarray(domain.points).view(np.uint64)[domain.cell_nodes]
    marks = (domain.keys.astype(np.uint64) * np.uint64(2) + np.uint64(1)) * np.uint64(0x9E3779B1)
    sums = [(marks * (words ^ words >> np.uint64(32)).sum(axis=(1, 2))).sum()]
    cells, facets = domain.boundary.T
    on_boundary = marks[cells] * (facets + 1).astype(np.uint64)
    sums += [on_boundary[mask].sum() for _, mask in sorted(domain.facet_groups.items())]
    sums += [marks[mask].sum() for _, mask in sorted(domain.cell_groups.items())]
    return _digest(np.sum(domain.comm.allgather(sums), axis=0, dtype=np.uint64).tobytes())


def _python_fingerprint(value: Any, key: str, domain: Domain) -> str:
    data = Data(Assembler(domain.mesh), {})
    if key.endswith(".stress"):
        expression = data.curve(key, value, {})(data.x[0])
    else:
        given = value if hasattr(value, "ufl_shape") else value(data.x, data.t)
        entries = given if isinstance(given, list | tuple) else entries_of(given)
        parts = [
            data.expression(key, entry if is_python_value(entry) else float(entry))
            for entry in entries
        ]
        expression = parts[0] if len(parts) == 1 else ufl.inner(*[ufl.as_vector(parts)] * 2)
    form = expression * ufl.dx(domain.mesh)
    content = [form.signature(), *(constant.value.tolist() for constant in form.constants())]
    for function in form.coefficients():
        space = function.function_space
        places = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        squares = (function.x.array.reshape(-1, space.dofmap.index_map_bs)[: len(places)] ** 2).sum(
            axis=1
        )
        moments = reduce(domain.comm, [squares.sum(), *(squares @ places**2)])
        content.append([f"{moment:.8e}" for moment in moments])
    return _digest(str(content).encode())
