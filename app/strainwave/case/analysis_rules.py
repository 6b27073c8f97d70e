"""Checks that a case's keys suit its analysis, and its fracture."""

from strainwave.case.data import data_of
from strainwave.case.fields import BadKey, is_zero
from strainwave.case.material import LOSSES
from strainwave.case.signal import Signal
from strainwave.case.tables import Tables


def check_analysis(case: Tables) -> None:
    if case.analysis != "static" and case.time is None:
        raise BadKey(
            "time.end", f'a {case.analysis} case needs it. Add it, or set analysis = "static".'
        )
    if case.analysis != "dynamic" and (unused := _needing_inertia(case) + _needing_time(case)):
        raise BadKey(
            min(unused), f'has no effect when analysis = "{case.analysis}". Remove one of them.'
        )
    for key in _losses(case, *LOSSES) if case.output.j_integral else ():
        raise BadKey("output.j_integral", f"is for an elastic body. Remove it, or {key}.")
    if case.fracture:
        _check_fracture(case)
        return
    for prefix, material in case.material.regions().items():
        if material.toughness is not None:
            raise BadKey(f"{prefix}.toughness", "has no effect without [fracture]. Add its length.")


def _needing_inertia(case: Tables) -> list[str]:
    keys = [f"initial.{key}" for key in case.initial.model_fields_set]
    keys += _conditions(case, "absorbing", "acceleration") + _losses(case, "drag")
    if case.analysis == "static":
        return keys
    if case.initial.preloaded or not case.starts_in_equilibrium:
        keys = [key for key in keys if key != "initial.displacement"]
    return keys + [f"time.{key}" for key in case.time.given("scheme")] if case.time else keys


def _needing_time(case: Tables) -> list[str]:
    if case.analysis != "static":
        return []
    keys = case.given("time") + [f"output.{key}" for key in case.output.given("checkpoint_every")]
    keys += _conditions(case, "velocity") + _losses(case, "viscosity")
    return keys + [key for key, value, _ in data_of(case) if isinstance(value, Signal)]


def _conditions(case: Tables, *kinds: str) -> list[str]:
    return [f"boundary.{name}.{c.kind}" for name, c in case.conditions() if c.kind in kinds]


def _losses(case: Tables, *names: str) -> list[str]:
    regions = case.material.regions().items()
    return [
        f"{key}.{n}" for key, region in regions for n in names if not is_zero(getattr(region, n))
    ]


def _check_fracture(case: Tables) -> None:
    fracture, dim = case.fracture, case.mesh.dim
    assert fracture
    if case.time is None:
        raise BadKey("fracture", 'cracks grow in steps. Set analysis = "quasi-static", and [time].')
    if case.time.scheme == "hht":
        raise BadKey("time.scheme", '"hht" cannot grow cracks. Use "stable" or "explicit".')
    if case.exact:
        raise BadKey("exact", "no load is derived for a damaged body. Remove it, or [fracture].")
    if case.output.j_integral:
        raise BadKey("output.j_integral", "is for a crack that stands. Remove it, or [fracture].")
    own, *groups = case.material.regions().values()
    if own.toughness is None and (not groups or any(g.toughness is None for g in groups)):
        raise BadKey("material.toughness", "is required by [fracture]. Add it.")
    if fracture.cracks and dim != 2:
        raise BadKey(
            "fracture.cracks", "are segments in 2D. Mesh the crack, or give fracture.damage."
        )
    if not case.model_type.axes and fracture.given("split"):
        if dim > 1 and fracture.split != "none":
            raise BadKey("fracture.split", "has no effect, since this is all shear. Remove it.")
        if fracture.split == "spectral":
            raise BadKey("fracture.split", 'on a bar, "spectral" is the default split. Remove it.')
