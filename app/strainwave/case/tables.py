"""A case's tables, before the rules that span them are applied."""

import keyword
import re
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from strainwave.case.conditions import Boundary, Exact, Initial, Load
from strainwave.case.fields import (
    BadKey,
    Count,
    OneOrMore,
    Table,
    as_number,
)
from strainwave.case.formula import FUNCTIONS
from strainwave.case.fracture import Fracture
from strainwave.case.material import Material
from strainwave.case.mesh import Mesh
from strainwave.case.settings import Adapt, Output, Solver, Time
from strainwave.errors import suggest
from strainwave_forms.models import MODELS
from strainwave_forms.models.model import Model

FORMAT = 1


def resolve_parameters(table: Any) -> dict[str, float]:
    """Numbers for [parameters], each of which may use those before it."""
    if not isinstance(table, dict):
        raise ValueError("must be a table of names and numbers.")
    resolved: dict[str, float] = {}
    for name, value in table.items():
        if not re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII) or keyword.iskeyword(name):
            raise BadKey(str(name), "formulas cannot use this name. Choose another, such as k_1.")
        if name in ("x", "y", "t", "pi", "static", *FUNCTIONS):
            raise BadKey(name, "formulas already use this name. Choose another.")
        try:
            resolved[name] = as_number(value, resolved)
        except ValueError as error:
            raise BadKey(name, str(error)) from None
    return resolved


def _model_name(name: Any) -> str:
    if not isinstance(name, str) or name not in MODELS:
        raise ValueError(f"no such model. {suggest(str(name), MODELS)}")
    return name


def _empty_table() -> Any:
    return Field(default_factory=dict, validate_default=True)


class Tables(Table):
    format: Annotated[Count, Field(ge=1)] = FORMAT
    analysis: Literal["dynamic", "quasi-static", "static"] = "dynamic"
    model: Annotated[str, PlainValidator(_model_name)] = "scalar"
    parameters: Annotated[dict[str, float], PlainValidator(resolve_parameters)] = {}
    mesh: Mesh
    material: Material = _empty_table()
    initial: Initial = _empty_table()
    load: Load = _empty_table()
    boundary: dict[str, Annotated[tuple[Boundary, ...], OneOrMore]] = {}
    time: Time | None = None
    fracture: Fracture | None = None
    exact: Exact | None = None
    adapt: Adapt | None = None
    output: Output = _empty_table()
    solver: Solver = _empty_table()

    @classmethod
    def _arrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        version = data.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise BadKey("format", f"this release reads format {FORMAT}. Upgrade strainwave.")
        return data

    @property
    def model_type(self) -> type[Model]:
        return MODELS[self.model]

    @property
    def starts_in_equilibrium(self) -> bool:
        """Whether the first displacement is an equilibrium that must be solved for."""
        creeps = self.analysis == "quasi-static" and self.material.has("viscosity")
        return self.initial.preloaded or not (self.analysis == "dynamic" or creeps)

    @property
    def adapts(self) -> bool:
        return bool(self.adapt and self.adapt.levels)

    def conditions(self) -> list[tuple[str, Boundary]]:
        """Every boundary condition, with its boundary's name."""
        return [(name, part) for name, parts in self.boundary.items() for part in parts]
