"""A case as it was given, before its formulas became numbers. Studies make variants from it."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from strainwave.case.fields import Table, is_python_value
from strainwave.case.material import Material

FILE_KEYS = ("file", "facets")


class Source(NamedTuple):
    data: dict[str, Any]
    folder: Path
    """Its paths start here."""


def plain(value: Any) -> Any:
    """A copy in dicts and lists, as TOML would give it."""
    if isinstance(value, Table):
        given = {key: getattr(value, key) for key in value.given(*type(value).model_fields)}
        groups = given.pop("groups", {}) if isinstance(value, Material) else {}
        value = given | groups
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def as_toml(source: Source, folder: Path) -> str | None:
    """For a file in this folder. None if the case holds Python's objects."""

    def moved(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: moved(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [moved(item, key) for item in value]
        if key in FILE_KEYS and isinstance(value, str | Path):
            path = source.folder / str(value).replace("\\", "/")
            return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
        if is_python_value(value):
            raise TypeError
        return value

    try:
        return tomli_w.dumps(moved(source.data, ""))
    except TypeError:
        return None


def files_in(value: Any, folder: Path, key: str = "") -> list[Path]:
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else ((key, item) for item in value)
        return [path for name, item in items for path in files_in(item, folder, name)]
    is_file = key in FILE_KEYS and isinstance(value, str | Path)
    return [folder / str(value).replace("\\", "/")] * is_file


def name_of(value: Any) -> str:
    """Of a Python object, for a table or a legend."""
    return getattr(value, "__name__", None) or str(value)
