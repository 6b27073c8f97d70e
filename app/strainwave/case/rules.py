"""Checks that span several tables of a case, and need no mesh."""

import re
from collections.abc import Iterator
from typing import Any

from strainwave.case.analysis_rules import check_analysis
from strainwave.case.components import check_components
from strainwave.case.data import data_of
from strainwave.case.fields import BadKey, is_python_value
from strainwave.case.formula import Node, parse, symbols_in
from strainwave.case.material import GROUP_KEYS, MATERIAL_NAMES
from strainwave.case.model_rules import check_model
from strainwave.case.signal import Signal
from strainwave.case.tables import Tables
from strainwave.errors import suggest


def check_case(case: Tables) -> None:
    check_model(case)
    check_analysis(case)
    _check_exact(case)
    _check_held(case)
    for key, value, symbols in data_of(case):
        _tree(case, key, value, symbols)
    _check_materials(case)
    _check_signals(case)
    _check_points(case)
    _check_reactions(case)
    check_components(
        case.output.components, case.model_type.axes, case.analysis == "static", bool(case.fracture)
    )
    if case.adapts and case.mesh.dim == 3:
        raise BadKey("adapt.levels", "only 1D and 2D meshes adapt. Grade the mesh in its mesher.")
    if case.adapts and case.mesh.shape == "quadrilateral":
        raise BadKey("adapt.levels", "only intervals and triangles adapt. Remove mesh.shape.")


def _tree(case: Tables, key: str, value: Any, symbols: tuple[str, ...]) -> Node | None:
    if not isinstance(value, str):
        return value if isinstance(value, float) else None
    try:
        tree = parse(value, case.parameters, symbols)
    except ValueError as error:
        raise BadKey(key, str(error)) from None
    for name in symbols_in(tree) & case.parameters.keys():
        raise BadKey(
            key,
            f"{name!r} is both a parameter and a symbol here. Rename the parameter.",
        )
    return tree


def _check_exact(case: Tables) -> None:
    if case.exact is None:
        if case.initial.acceleration == "exact":
            raise BadKey("initial.acceleration", '"exact" needs an [exact] table. Add one.')
        return
    derived = [f"initial.{key}" for key in case.initial.given("displacement", "velocity")]
    derived += [f"load.{key}" for key in case.load.given("body", "points")]
    derived += [f"boundary.{name}" for name in case.boundary]
    if derived:
        raise BadKey(derived[0], "has no effect, since it is derived from [exact]. Remove it.")


def _check_held(case: Tables) -> None:
    held = case.exact or any(condition.holds for _, condition in case.conditions())
    if (case.analysis != "dynamic" or case.initial.preloaded) and not held:
        raise BadKey(
            "boundary",
            "nothing is held, so the static solution is not unique. "
            "Give at least one boundary a displacement.",
        )


def _check_materials(case: Tables) -> None:
    trees = {key: _tree(case, key, value, symbols) for key, value, symbols in data_of(case)}
    used_by_any: set[str] = set()
    tables = [case.material, *case.material.groups.values()]
    for (prefix, material), table in zip(case.material.regions().items(), tables, strict=True):
        for name in MATERIAL_NAMES[:3]:
            value, least = trees[f"{prefix}.{name}"], 0.0 if name == "beta" else 1e-60
            if isinstance(value, float) and value < least:
                wanted = "positive" if least else "0 (linear) or positive"
                raise BadKey(f"{prefix}.{name}", f"must be {wanted}, but is {value:g}.")
        used = set(MATERIAL_NAMES)
        if is_python_value(material.stress):
            used = {"density"}
        elif (law := trees[f"{prefix}.stress"]) is not None:
            if "strain" not in symbols_in(law):
                raise BadKey(f"{prefix}.stress", 'must use strain, as in "strain + strain^3".')
            used = symbols_in(law) | {"density"}
        used |= {"modulus"} if material.fibre else set()
        used_by_any |= used
        if table is not case.material:
            if table.groups or not table.model_fields_set:
                raise BadKey(prefix, f"a group's table holds {', '.join(GROUP_KEYS)}.")
            _refuse_unused(prefix, table.given(*MATERIAL_NAMES), used)
    _refuse_unused("material", case.material.given(*MATERIAL_NAMES), used_by_any)


def _refuse_unused(prefix: str, given: list[str], used: set[str]) -> None:
    for name in given:
        if name not in used:
            raise BadKey(
                f"{prefix}.{name}", "has no effect, as `stress` does not use it. Remove it."
            )


def signals_of(case: Tables) -> dict[str, Signal]:
    """Every signal, by its dotted key."""
    return {key: value for key, value, _ in data_of(case) if isinstance(value, Signal)}


def signal_doubts(case: Tables) -> Iterator[str]:
    for key, signal in signals_of(case).items() if case.time else ():
        assert case.time
        yield from (f"{key}: {doubt}" for doubt in signal.new_doubts(case.time.end, key))


def _check_signals(case: Tables) -> None:
    for key, signal in signals_of(case).items() if case.time else ():
        assert case.time
        signal.check(key, case.time.end)


def _check_reactions(case: Tables) -> None:
    held = {name for name, condition in case.conditions() if condition.holds}
    for name in case.output.reactions:
        if name not in held:
            raise BadKey(
                "output.reactions", f"{name[:80]!r} is no held boundary. {suggest(name, held)}"
            )
        # It becomes a column's heading.
        if re.search(r'[,;"\x00-\x1f]', name) or case.output.reactions.count(name) > 1:
            raise BadKey("output.reactions", "give each name once, and with no comma or quote.")


def _check_points(case: Tables) -> None:
    points = {f"output.probes.{name}": point for name, point in case.output.probes.items()}
    for name, line in case.output.lines.items():
        points |= {f"output.lines.{name}.start": line.start, f"output.lines.{name}.end": line.end}
    points |= {f"load.points.{name}.at": load.at for name, load in case.load.points.items()}
    for key, point in points.items():
        if len(point) != case.mesh.dim:
            raise BadKey(key, f"needs {case.mesh.dim} coordinate(s), but has {len(point)}.")
    if case.output.j_integral and case.mesh.dim != 2:
        raise BadKey("output.j_integral", "needs a 2D mesh with a crack. Remove it.")
