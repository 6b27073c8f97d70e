"""Every value of a case that may be a formula, by its dotted key."""

from collections.abc import Iterator
from typing import Any

from strainwave.case.fields import is_free
from strainwave.case.material import LOSSES, MATERIAL_NAMES
from strainwave.case.tables import Tables

type Datum = tuple[str, Any, tuple[str, ...]]
"""A key, its value, and the symbols that it may use."""


def data_of(case: Tables) -> Iterator[Datum]:
    """Lists are given entry by entry."""
    for key, value, symbols in (*_scalars_of(case), *vectors_of(case), *directions_of(case)):
        if not isinstance(value, tuple):
            yield key, value, symbols
            continue
        for axis, entry in zip("xyz", value, strict=False):
            if not is_free(entry):
                yield f"{key} ({axis})", entry, symbols


def vectors_of(case: Tables) -> Iterator[Datum]:
    """Those that have the displacement's components."""
    space, time = _symbols(case)
    if not case.initial.preloaded:
        yield "initial.displacement", case.initial.displacement, space + time
    yield "initial.velocity", case.initial.velocity, space + time
    yield "load.body", case.load.body, space + time
    for name, load in case.load.points.items():
        yield f"load.points.{name}.force", load.force, time
    if case.exact:
        yield "exact.displacement", case.exact.displacement, space + time
    for name, condition in case.conditions():
        if condition.kind not in ("pressure", "absorbing"):
            yield f"boundary.{name}.{condition.kind}", condition.value, space + time
        if condition.incident is not None:
            yield f"boundary.{name}.incident", condition.incident, space + time


def directions_of(case: Tables) -> Iterator[Datum]:
    for prefix, material in case.material.regions().items():
        if material.fibre:
            yield f"{prefix}.fibre.direction", material.fibre.direction, _symbols(case)[0]


def _scalars_of(case: Tables) -> Iterator[Datum]:
    space, time = _symbols(case)
    for prefix, material in case.material.regions().items():
        for name in (*MATERIAL_NAMES[:3], "poisson", "toughness", *LOSSES):
            yield f"{prefix}.{name}", getattr(material, name), space
        yield f"{prefix}.stress", material.stress, ("strain", *MATERIAL_NAMES, *space)
        if material.fibre:
            yield f"{prefix}.fibre.modulus", material.fibre.modulus, space
    if case.fracture:
        yield "fracture.damage", case.fracture.damage, space
    for name, condition in case.conditions():
        yield f"boundary.{name}.pressure", condition.pressure, space + time
        yield f"boundary.{name}.where", condition.where, space


def _symbols(case: Tables) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple("xyz"[: case.mesh.dim]), () if case.analysis == "static" else ("t",)
