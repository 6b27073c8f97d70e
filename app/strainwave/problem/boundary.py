"""Where each boundary condition acts."""

import dataclasses

import basix
import numpy as np

from strainwave.assembly.assembler import Assembler
from strainwave.case.conditions import Boundary
from strainwave.case.model import Case
from strainwave.data.symbols import Data
from strainwave.errors import CaseError
from strainwave.mesh.domain import WHOLE_BOUNDARY, Domain, facet_vertices
from strainwave.parallel import Mask, anywhere
from strainwave.problem.nodes import INWARDS
from strainwave_forms.algebra import Expr


def _conditions_of(case: Case) -> list[tuple[str, str, Boundary]]:
    """Each condition's dotted key and boundary name. An exact solution holds every boundary."""
    if case.exact:
        held = Boundary.model_construct(displacement=case.exact.displacement)
        return [("exact.displacement", WHOLE_BOUNDARY, held)]
    return [(f"boundary.{name}.{part.kind}", name, part) for name, part in case.conditions()]


def placed_conditions(case: Case, domain: Domain) -> list[tuple[str, Boundary, Mask]]:
    """Each condition with its dotted key, and its mask over the domain's boundary."""
    pairs = zip(_conditions_of(case), domain.parts, strict=True)
    return [(key, condition, mask) for (key, _, condition), mask in pairs]


def held_facets(case: Case, domain: Domain) -> dict[str, Mask]:
    """For each boundary that is held in any direction, its mask over the domain's boundary."""
    held: dict[str, Mask] = {}
    for (_, name, condition), mask in zip(_conditions_of(case), domain.parts, strict=True):
        if condition.holds:
            held[name] = mask | held.get(name, False)
    return held


def with_parts(domain: Domain, case: Case) -> Domain:
    """The domain, knowing the facets of each condition. `where` is tested at their midpoints."""
    assembler = Assembler(domain.mesh, case.solver.assembler == "fast")
    parts: list[Mask] = []
    for _, name, condition in _conditions_of(case):
        mask = np.ones(len(domain.boundary), dtype=bool) if case.exact else domain.facets_of(name)
        if condition.where is not None:
            key = f"boundary.{name}.where"
            test = Data(assembler, case.parameters).expression(key, condition.where)
            mask = mask & _holds(test, domain, assembler)
            if not anywhere(domain.comm, mask.any()):
                raise CaseError(
                    f"{key}: holds at no facet's midpoint. Widen it, or refine the mesh."
                )
        if anywhere(domain.comm, any((mask & earlier).any() for earlier in parts)):
            raise CaseError(
                f"boundary.{name}: overlaps an earlier condition. Narrow one of them with `where`."
            )
        parts.append(mask)
    return dataclasses.replace(domain, parts=tuple(parts))


def _holds(test: Expr, domain: Domain, assembler: Assembler) -> Mask:
    """At each boundary facet. If a crack's two sides disagree, each face takes its own."""
    corners, (cells, facets) = basix.geometry(domain.mesh.basix_cell()), domain.boundary.T
    midpoints = corners[facet_vertices(domain.mesh)].mean(axis=1)
    hair = INWARDS * (corners.mean(axis=0) - midpoints)
    points = np.concatenate([midpoints, midpoints + hair, midpoints - hair])
    values = assembler.values([test], points, cells.copy())().reshape(len(cells), 3, len(hair))
    on, own, other = np.abs(values[np.arange(len(cells)), :, facets].T) > 0
    return np.where(domain.seams & (own != other), own, on)
