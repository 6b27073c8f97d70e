"""Turning the `case` of a run's summary back into the tables of a case.

A summary lists every key, with its default if none was given, and a case refuses keys that have no
effect. It also has fingerprints in place of files and Python's objects.
"""

from pathlib import Path
from typing import Any

from strainwave.case.conditions import Initial
from strainwave.case.fields import BadKey, Table
from strainwave.case.fracture import Fracture
from strainwave.case.material import Material
from strainwave.case.mesh import Mesh
from strainwave.case.settings import Adapt, Output, Time

WITH_DEFAULTS: dict[str, type[Table]] = {
    "mesh": Mesh,
    "material": Material,
    "initial": Initial,
    "time": Time,
    "fracture": Fracture,
    "adapt": Adapt,
    "output": Output,
}
INITIAL_KEYS = {"displacement", "velocity", "method", "acceleration"}
"""Every release's summaries have these, and `format`."""
CHOSEN = "tolerance_is_given"
"""A flag in a summary's `adapt`. With cracks, no tolerance means a looser one than the default."""


def is_from_summary(data: Any) -> bool:
    if not (isinstance(data, dict) and "format" in data):
        return False
    return isinstance(data.get("initial"), dict) and data["initial"].keys() >= INITIAL_KEYS


def as_given(description: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Files are looked for in `folder`."""
    data = _with_files(description, "", folder)
    material = data.get("material")
    if isinstance(material, dict) and isinstance(groups := material.get("groups"), dict):
        material["groups"] = {name: _overrides(group, material) for name, group in groups.items()}
    # The default degree depends on the mesh, and on the release.
    kept = {"mesh.degree"}
    if isinstance(data.get("adapt"), dict) and data["adapt"].pop(CHOSEN, False):
        kept.add("adapt.tolerance")
    for name, table in WITH_DEFAULTS.items():
        if isinstance(data.get(name), dict):
            data[name] = {
                key: value
                for key, value in data[name].items()
                if f"{name}.{key}" in kept or not _is_default(table, key, value)
            }
    if isinstance(load := data.get("load"), dict) and load.get("body") == 0:
        del load["body"]
    return data


def _is_default(table: type[Table], key: str, value: Any) -> bool:
    is_plain = isinstance(value, str | int | float)
    return is_plain and key in table.model_fields and value == table.model_fields[key].default


def _overrides(group: Any, material: dict[str, Any]) -> Any:
    """A summary has each group's whole material. One key stays, as a group's table needs one."""
    if not isinstance(group, dict):
        return group
    return {
        key: value for key, value in group.items() if key == "density" or value != material.get(key)
    }


def _with_files(value: Any, key: str, folder: Path) -> Any:
    """A copy, with a file's name in place of its fingerprint."""
    if isinstance(value, list):
        return [_with_files(item, key, folder) for item in value]
    if not isinstance(value, dict):
        return value
    if key == "mesh.dolfinx" or (value.keys() == {"python"} and isinstance(value["python"], str)):
        raise BadKey(
            key, "was an object of Python's, which a summary cannot hold. Put it back in its place."
        )
    if isinstance(value.get("fingerprint"), str):
        name = str(value.get("file", value.get("name")))
        if not (folder / name).is_file():
            raise BadKey(
                key if "name" in value else f"{key}.file",
                f"a summary holds only the name {name[:80]}, and {folder} has no such file. "
                "Put the file's path in this key, or work in its folder.",
            )
        if "name" in value:
            return name
        return {part: item for part, item in value.items() if part not in ("rows", "fingerprint")}
    return {
        name: _with_files(item, f"{key}.{name}".lstrip("."), folder) for name, item in value.items()
    }
