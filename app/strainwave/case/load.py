"""Reading a case file, with changes such as those of --set."""

import contextlib
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from strainwave.case.fields import explain
from strainwave.case.model import Case, source_of
from strainwave.case.parameters import MAX_NESTING, words_in
from strainwave.case.source import plain
from strainwave.case.tables import resolve_parameters
from strainwave.errors import CaseError, suggest
from strainwave.text import read_text


def load_case(path: str | Path, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a TOML case. `changes` maps dotted keys to new values; None removes a key."""
    return read_case(Path(path), changes or {}, also_used=())


def read_case(path: Path, changes: Mapping[str, Any], also_used: Collection[str]) -> Case:
    """As `load_case`. Parameters among `also_used` need no formula in the case."""
    text = read_text(path, megabytes=4)
    # The parser's time and memory grow with the square of a key's length.
    if re.search(r"""(\.\s*([\w-]+|"[^"\n]*"|'[^'\n]*')\s*){40}""", text):
        raise CaseError(f"{path} has a key that is nested too deeply.")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CaseError(
            f"{path} is not valid TOML: {str(error)[:200]}. Formulas and words need straight "
            'quotes ("sin(x)"), numbers a decimal point, and paths forward slashes.'
        ) from None
    # A change may leave a parameter of the file unused, which is no mistake.
    used = words_in(data) | set(also_used)
    for key, value in changes.items():
        _change(data, key, value)
    case = _validated(data, path.absolute().parent)
    used |= words_in(data)
    for name in sorted(case.parameters.keys() - used):
        raise CaseError(f"parameters.{name}: has no effect, since no formula uses it. Remove it.")
    return case


def variant(case: Case, changes: Mapping[str, Any], new_parameters: Collection[str] = ()) -> Case:
    """With these dotted keys changed, and all that follows from any parameters among them.

    They may add only those parameters that `new_parameters` names.
    """
    data, folder = source_of(case)
    for key, value in changes.items():
        name = key.removeprefix("parameters.")
        if name != key and name not in case.parameters and name not in new_parameters:
            raise CaseError(f"{key}: no such parameter. {suggest(name, case.parameters)}")
        _change(data, key, plain(value))
    return _validated(data, folder)


def _validated(data: dict[str, Any], folder: Path) -> Case:
    parameters = {}
    # Case reports a mistake in them, before any that follows from it.
    with contextlib.suppress(ValueError):
        parameters = resolve_parameters(data.get("parameters", {}))
    try:
        return Case.model_validate(data, context={"folder": folder, "parameters": parameters})
    except ValidationError as error:
        raise explain(error) from None


def parse_setting(
    setting: str, flag: str = "--set", example: str = "mesh.cells=800"
) -> tuple[str, Any]:
    """KEY=VALUE. The value is TOML if it reads as TOML, otherwise text; empty removes the key."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or len(setting) > 4000:
        raise CaseError(f"{flag} {setting[:80]}: write KEY=VALUE, such as {example}.")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        value = text or None
    return key, value


def _change(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = names = key.split(".")
    if not all(names) or len(names) > MAX_NESTING:
        raise CaseError(f"cannot set {key[:80]!r}: write a dotted key, such as mesh.cells.")
    for name in tables:
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise CaseError(f"cannot set {key}: {name} is not a table. Set it as a whole.")
    if value is not None:
        data[last] = value
    elif data.pop(last, None) is None:
        raise CaseError(f"cannot remove {key}: the case does not set it. Give it a value instead.")
