"""Which of a case's [parameters] its formulas use."""

import re
from collections.abc import Collection
from typing import Any

from strainwave.errors import CaseError

MAX_NESTING = 8


def words_in(value: Any, depth: int = 0) -> set[str]:
    """The words of every text in a value, and in its tables and lists."""
    if depth > MAX_NESTING:
        raise CaseError(f"the case nests tables or lists deeper than {MAX_NESTING} levels.")
    if isinstance(value, str):
        return set(re.findall(r"\w+", value))
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return set().union(*(words_in(item, depth + 1) for item in items))


def needed_by(value: Any, parameters: dict[str, Any]) -> set[str]:
    """The words in a value, with those of the parameters that they name, and so on."""
    words = words_in(value)
    for name in reversed(parameters):  # Each may use only those before it.
        if name in words:
            words |= words_in(parameters[name])
    return words


def used_parameters(data: dict[str, Any]) -> set[str]:
    """Those on which the rest of a case's tables depend."""
    parameters = data.get("parameters", {})
    return needed_by(data | {"parameters": {}}, parameters) & parameters.keys()


def without_unused(data: dict[str, Any], kept: Collection[str] = ()) -> dict[str, Any]:
    """A case's tables without the parameters that would make its file be refused."""
    if "parameters" not in data:
        return data
    wanted = used_parameters(data) | set(kept)
    return data | {"parameters": {k: v for k, v in data["parameters"].items() if k in wanted}}
