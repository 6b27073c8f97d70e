"""Kernels remembered by their recipes, so that a new mesh or a new run builds no forms.

Building a form and finding its signature take milliseconds, and each mesh has dozens.
"""

import contextlib
import ctypes
import functools
import hashlib
import json
import os
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

from dolfinx.mesh import Mesh

import strainwave_forms
from strainwave.assembly.cache import cache_folder, path_for
from strainwave.assembly.fast import Kernel
from strainwave.assembly.recipe import Foreign, Reader
from strainwave.parallel import Indices

MOST_KEPT = 10_000

_known: dict[Hashable, Any] = {}


def remembered[T](
    make: Callable[[], T], recipe: Any, mesh: Mesh, subdomains: Sequence[Indices]
) -> T:
    """The result of `make`, which must depend on nothing but `recipe`.

    It is kept if it holds only tuples, kernels, text, counts, and the recipe's own inputs.
    """
    reader = Reader(mesh, subdomains)
    try:
        reader.read(recipe)
    except Foreign:
        return make()
    if len(_known) >= MOST_KEPT:
        _known.clear()
    if (key := tuple(reader.words)) in _known:
        with contextlib.suppress(OSError):  # The cache may have been emptied.
            return _filled(_known[key], reader.inputs)
    path = path_for(f"{_sources()} {key}", ".json")
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        result = _filled(stored := json.loads(path.read_bytes()), reader.inputs)
        _known[key] = stored
        return result
    result = make()
    with contextlib.suppress(Foreign, OSError):
        _known[key] = _blanked(result, {id(item): n for n, item in enumerate(reader.inputs)})
        partial = path.with_suffix(f".{os.uname().nodename}-{os.getpid()}")
        partial.write_text(json.dumps(_known[key]))
        partial.replace(path)
    return result


def _blanked(item: Any, places: dict[int, int]) -> Any:
    if isinstance(item, Kernel):
        return {"library": Path(item.library._name).name, "reads": _blanked(item[1:], places)}
    if isinstance(item, tuple):
        return [_blanked(part, places) for part in item]
    if id(item) in places:
        return {"input": places[id(item)]}
    if isinstance(item, str | int | None):
        return item
    raise Foreign


def _filled(item: Any, inputs: list[Any]) -> Any:
    if isinstance(item, list):
        return tuple(_filled(part, inputs) for part in item)
    if not isinstance(item, dict):
        return item
    if "input" in item:
        return inputs[item["input"]]
    return Kernel(_opened(item["library"]), *_filled(item["reads"], inputs))


@functools.cache
def _opened(name: str) -> ctypes.CDLL:
    return ctypes.CDLL(str(cache_folder() / Path(name).name))


@functools.cache
def _sources() -> str:
    """A recipe names functions, so any change to ours may change its meaning."""
    packages = Path(__file__).parents[1], Path(strainwave_forms.__file__).parent
    files = sorted(file for package in packages for file in package.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
