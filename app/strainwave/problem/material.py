"""A case's [material] tables as one body."""

import math
from functools import partial
from typing import Any

import basix
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_type

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.rules import Rule, gauss_rule, nodal_rule
from strainwave.assembly.terminals import Field
from strainwave.case.material import LOSSES, MATERIAL_NAMES, Material
from strainwave.case.model import Case
from strainwave.data.symbols import Data
from strainwave.errors import CaseError
from strainwave.mesh.domain import Domain
from strainwave.mesh.widths import SIMPLICES, jacobians
from strainwave.parallel import anywhere
from strainwave.problem.damage import Damage
from strainwave_forms.algebra import Expr
from strainwave_forms.balance import Body
from strainwave_forms.cells import Sides
from strainwave_forms.damage import POWERS, Cracks, Damaged
from strainwave_forms.laws import FormulaLaw, Law, Linear, Piecewise, StrainLimiting, select
from strainwave_forms.models.plane_stress import PlaneStress
from strainwave_forms.splits import SPLITS, THICKNESSES

DIRECTION = ("fibre.direction_x", "fibre.direction_y", "fibre.direction_z")
INWARDS = 1e-3
"""The share of the way to a cell's centre that clears the rounding of a mesh file's coordinates."""


def build_body(
    case: Case, domain: Domain, assembler: Assembler, data: Data, rule: Rule, damage: Damage | None
) -> tuple[Body, dict[str, Expr]]:
    """The body, and its scalar properties as fields, by their keys."""
    materials = case.material.regions()
    fibres = any(material.fibre for material in materials.values())
    optional = [name for name in LOSSES if case.material.has(name)] + ["toughness"] * bool(damage)
    rules = rule, gauss_rule(domain.mesh.basix_cell(), 2 * case.mesh.degree)
    sides = None
    if any(each.touches_edges(domain.mesh.basix_cell()) for each in rules):
        sides = Sides(data.x, _just_inside(domain, assembler, data.x), case.exact is not None)
    regions = [
        _region(key, material, data, fibres, optional, sides) for key, material in materials.items()
    ]
    law, properties = regions[0]
    if case.material.groups:
        number = _region_numbers(case, domain, assembler)
        law = Piecewise(number, [law for law, _ in regions])
        properties = {name: select(number, [p[name] for _, p in regions]) for name in properties}
    elastic = {"poisson": properties["poisson"]} if data.axes else {}
    if fibres:
        elastic["fibre_share"] = properties["fibre.modulus"] / properties["slope"]
        elastic["fibre_direction"] = ufl.as_vector([properties[name] for name in DIRECTION])

    model = case.model_type(data.x, elastic)
    like = data.x if data.axes else data.x[0]
    rest = data.constant(np.zeros(len(model.strain(like))))
    cracks = None
    if damage and (fracture := case.fracture):
        closed = partial(SPLITS[fracture.split], model)
        thickening = None
        if isinstance(model, PlaneStress) and fracture.split in THICKNESSES:
            thickening = partial(model.thickening, THICKNESSES[fracture.split])
        law = Damaged(law, damage.now, damage.before, closed, rest, thickening)
        cracks = Cracks(
            properties["toughness"], data.constant(fracture.length), POWERS[fracture.model]
        )
    body = Body(
        model,
        law,
        properties["density"],
        case.mesh.degree,
        rule.metadata,
        rest,
        cracks,
        *map(properties.get, LOSSES),
    )
    return body, properties


def has_lumped_mass(domain: Domain, degree: int) -> bool:
    return degree == 1 or domain.dim == 1 or domain.mesh.basix_cell() not in SIMPLICES


def stress_rule(case: Case, domain: Domain) -> Rule:
    """The fewest points that keep the order: more would lock elements near the strain limit."""
    cell, degree = domain.mesh.basix_cell(), case.mesh.degree
    if case.time and case.time.scheme == "explicit":
        if not has_lumped_mass(domain, degree):
            raise CaseError(
                f"time.scheme: a {cell.name} has a lumped mass only at degree 1. Use "
                'quadrilaterals or hexahedra, mesh.degree = 1, or the "stable" scheme.'
            )
        if _may_use_nodes(case, domain):
            return nodal_rule(cell, degree)
    return gauss_rule(cell, 2 * degree - 2 if domain.is_affine else 2 * degree)


def _may_use_nodes(case: Case, domain: Domain) -> bool:
    """Whether Lobatto's rule saves work, and still carries a uniform stress exactly.

    It gives an axis no weight, and at degree 1 it misses the twist of a hexahedron's faces.
    """
    if case.model_type.has_axis:
        return False
    if case.mesh.degree > 1:
        return True
    cell = domain.mesh.basix_cell()
    return cell not in SIMPLICES and (domain.dim == 2 or _are_parallelepipeds(domain))


def _are_parallelepipeds(domain: Domain) -> bool:
    corners = jacobians(domain, slice(None), basix.geometry(domain.mesh.basix_cell()))
    twists = np.ptp(corners, axis=1).max(axis=(1, 2))
    return not anywhere(domain.comm, (twists > 1e-6 * np.abs(corners).max(axis=(1, 2, 3))).any())


def _just_inside(domain: Domain, assembler: Assembler, x: Expr) -> Expr:
    """Where a point on a cell's edge finds its own side of a jump in the material."""
    centres = assembler.cell_function((domain.dim,))
    centres.array.reshape(-1, domain.dim)[assembler.cells] = domain.centres(assembler.cells)
    return x + INWARDS * (centres - x)


def _region(
    key: str, material: Material, data: Data, fibres: bool, optional: list[str], sides: Sides | None
) -> tuple[Law, dict[str, Expr]]:
    given: dict[str, Any] = {name: getattr(material, name) for name in MATERIAL_NAMES}
    if data.axes:
        # Groups may give it instead. The check of its range finds any cell that they leave out.
        given["poisson"] = math.nan if material.poisson is None else material.poisson
    for name in optional:
        given[name] = math.nan if (value := getattr(material, name)) is None else value
    if fibres:
        fibre, name = material.fibre, f"{key}.fibre.direction"
        direction = data.entries(name, fibre.direction, may_leave_plane=True) if fibre else [1.0]
        given["fibre.modulus"] = fibre.modulus if fibre else 0.0
        given |= dict(zip(DIRECTION, [*direction, 0.0, 0.0], strict=False))
    names = {name: data.expression(f"{key}.{name}", value) for name, value in given.items()}
    for name, value in names.items():
        if data.varies_in_time(value):
            raise CaseError(f"{key}.{name}: a material cannot change in time. Do not use t.")
        if extract_type(value, ufl.classes.Grad):
            raise CaseError(
                f"{key}.{name}: cannot hold a gradient. Interpolate it into a function."
            )
    if sides:
        names = {name: sides.of_property(value) for name, value in names.items()}
    law: Law
    if "toughness" in optional and material.is_linear:
        law = Linear(names["modulus"])
    elif material.stress is None:
        gamma = 2 if material.gamma == 2 else names["gamma"]
        law = StrainLimiting(names["modulus"], names["beta"], gamma)
    else:
        symbols = {name: names[name] for name in MATERIAL_NAMES}
        curve = data.curve(f"{key}.stress", material.stress, symbols)
        law = FormulaLaw(partial(sides.of_law, curve) if sides else curve)
    if fibres:
        # A law of the user's need not use `modulus`.
        has_own_law = material.stress is not None
        names["slope"] = (
            law.tangent(data.constant(np.zeros(1))) if has_own_law else names["modulus"]
        )
    return law, names


def _region_numbers(case: Case, domain: Domain, assembler: Assembler) -> Field:
    number = assembler.cell_function()
    for index, name in enumerate(case.material.groups, start=1):
        if name == "fibre" and name not in domain.cell_groups:
            raise CaseError("material.fibre.direction: this key is required.")
        inside = assembler.cells[domain.cells_of(name)]
        if anywhere(domain.comm, number.array[inside].any()):
            raise CaseError(
                f"material.{name}: its cells overlap those of an earlier material group. "
                "Give each cell one material."
            )
        number.array[inside] = index
    return number
