"""Checks that a case's mesh, material and data suit its model."""

from typing import Any

from strainwave.case.conditions import MOTIONS
from strainwave.case.data import directions_of, vectors_of
from strainwave.case.fields import BadKey, is_free, is_python_value, is_zero
from strainwave.case.tables import Tables
from strainwave_forms.models import MODELS


def check_model(case: Tables) -> None:
    model, dim = case.model_type, case.mesh.dim
    fitting = " or ".join(f'"{name}"' for name, m in MODELS.items() if m.axes and dim in m.dims)
    choose = f"Set model = {fitting}, or " if fitting else "On a bar, "
    if dim not in model.dims:
        cure = f"Set model = {fitting}" if fitting else "Remove it"
        raise BadKey(
            "model", f'"{case.model}" needs a {model.dims[0]}D mesh, and this is {dim}D. {cure}.'
        )
    if model.axes:
        _check_solid(case)
        return
    for key, value, _ in vectors_of(case):
        if isinstance(value, tuple):
            raise BadKey(
                key, f"is a list, but the scalar model has one component. {choose}give one value."
            )
    unused = [
        f"boundary.{name}.pressure" for name, part in case.conditions() if part.given("pressure")
    ]
    for prefix, material in case.material.regions().items():
        unused += [f"{prefix}.{name}" for name in material.given("poisson", "fibre")]
    for key in unused:
        raise BadKey(key, f"has no effect in the scalar model. {choose}remove it.")


def _check_solid(case: Tables) -> None:
    count, (own, *groups) = len(case.model_type.axes), case.material.regions().values()
    if own.poisson is None and (not groups or any(group.poisson is None for group in groups)):
        raise BadKey(
            "material.poisson", f'is required by model = "{case.model}". Add it, such as 0.3.'
        )
    for key, value, _ in vectors_of(case):
        if not is_zero(value):
            _check_length(key, value, (count,))
        free = [is_free(entry) for entry in value] if isinstance(value, tuple) else []
        held = key.startswith("boundary") and key.endswith(MOTIONS)
        if any(free) and (all(free) or not held):
            raise BadKey(key, '"free" is for some components of a held boundary. Give a value.')
    for key, value, _ in directions_of(case):
        _check_length(key, value, (count, 3) if case.model_type.has_axis else (count,))


def _check_length(key: str, value: Any, counts: tuple[int, ...]) -> None:
    if not (is_python_value(value) or (isinstance(value, tuple) and len(value) in counts)):
        example = ", ".join(["1"] + ["0"] * (counts[0] - 1))
        raise BadKey(key, f"needs a list of {counts[0]} components, such as [{example}].")
