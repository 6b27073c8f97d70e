"""The case behind both TOML and Python. docs/case.md describes every key."""

from pathlib import Path
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, ValidationInfo, model_validator

from strainwave.case.degree import with_default_degree
from strainwave.case.from_summary import as_given, is_from_summary
from strainwave.case.rules import check_case
from strainwave.case.source import Source, plain
from strainwave.case.tables import Tables


class Case(Tables):
    """A whole problem. Each table may be given as its class or as a dict."""

    @model_validator(mode="wrap")
    @classmethod
    def _check(
        cls, data: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        folder = (info.context or {}).get("folder", Path.cwd())
        if is_from_summary(data):
            data = as_given(data, folder)
        case = validate(data)
        vars(case)["mesh"] = with_default_degree(case)
        with case.mesh.file_errors_first():
            check_case(case)
        if isinstance(data, dict):
            vars(case)["_source"] = Source(plain(data), folder), dict(case)
        return case


def source_of(case: Case) -> Source:
    """A copy to change. A table that has been replaced since has only its values."""
    (given, folder), made = vars(case)["_source"]
    data = {
        key: plain(given[key] if key in given and value is made[key] else value)
        for key, value in case
        if case.given(key)
    }
    for name, parts in data.get("boundary", {}).items():
        data["boundary"][name] = parts[0] if isinstance(parts, list) and len(parts) == 1 else parts
    return Source(data, folder)
