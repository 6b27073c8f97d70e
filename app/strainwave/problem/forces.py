"""A body force or a traction, as a UFL form on its cells or facets, and as load vectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl

from strainwave.assembly.assembler import Assembler
from strainwave.data.narrow import NarrowRule
from strainwave.data.symbols import Data
from strainwave.mesh.domain import Domain
from strainwave.parallel import Floats, Indices, anywhere, total
from strainwave.problem.nodes import Nodes
from strainwave_forms.algebra import Expr
from strainwave_forms.balance import Body
from strainwave_forms.cells import on_own_side

NOTICEABLE, GLARING = 0.005, 0.03
"""Errors of a load vector, over its size."""


@dataclass(frozen=True)
class Force:
    key: str
    formula: Expr
    entities: Indices
    """Cells, or rows of (cell, local facet)."""
    measure: ufl.Measure
    on_crack: bool = False
    along: Floats | None = None
    """A scalar formula acts along these components, or else against the normal."""

    @property
    def cells(self) -> Indices:
        return self.entities[:, 0] if self.entities.ndim == 2 else self.entities

    def value(self, body: Body) -> Expr:
        """With the displacement's components."""
        value = on_own_side(self.formula) if self.on_crack else self.formula
        if value.ufl_shape or not body.model.axes:
            return value
        along = -ufl.FacetNormal(body.mesh) if self.along is None else self.along.tolist()
        return value * ufl.as_vector(along)


class Integrator:
    """Integrates a force by its form, except in cells where that would miss part of it."""

    def __init__(
        self, domain: Domain, nodes: Nodes, assembler: Assembler, data: Data, body: Body
    ) -> None:
        self._domain, self._nodes, self._assembler = domain, nodes, assembler
        self._data, self._body = data, body
        self.narrow: dict[str, Indices] = {}
        """For each key, the cells in which its form alone is noticeably wrong."""

    def plain(self, force: Force, skipped: Expr | None = None) -> Callable[[float], Floats]:
        value = force.value(self._body)
        if skipped is not None:
            value = ufl.conditional(skipped > 0, 0 * value, value)
        form = self._body.load(value, ufl.TestFunction(self._nodes.space), force.measure)
        add = self._assembler.vector(form)

        def assemble(t: float) -> Floats:
            self._data.t.value = t
            add(vector := self._nodes.zeros())
            return vector

        return assemble

    def careful(self, force: Force, times: list[float]) -> Callable[[float], Floats]:
        """With several `times`, the finer rule is used only if it matters at one of them."""
        domain, formula = self._domain, self._data.numeric(force.formula * self._body.model.volume)
        at_points = force.entities.ndim == 2 and domain.dim == 1
        if at_points or not (formula.is_whole and self._data.varies_in_space(force.formula)):
            return self.plain(force)
        moves = len(times) > 1
        skipped = self._assembler.cell_function()
        rest = self.plain(force, skipped)
        rule = NarrowRule(domain, self._nodes.space, force.entities, force.on_crack, force.along)

        def both(t: float) -> tuple[Floats, bool]:
            skipped.array[:] = 0.0
            coarse, refined = rest(t), rule.refine(formula, t, roughly=moves)
            if not refined.size or anywhere(domain.comm, ~np.isfinite(coarse).all()):
                return coarse, False
            skipped.array[refined.cells] = 1.0
            fine = rest(t) + refined.vector
            skipped.array[:] = 0.0
            size, error = (total(domain.comm, np.abs(v).sum()) for v in (fine, fine - coarse))
            if refined.doubt * refined.size > 2 * NOTICEABLE * size:
                domain.warn_once(
                    f"{force.key}: is too narrow or too singular to be integrated, so its total is "
                    "in doubt. Smooth it, or give a concentrated force under [load.points]."
                )
            # A moving edge errs to either side in turn, so only a large error counts.
            if matters := error > (GLARING if moves else NOTICEABLE) * size:
                self.narrow[force.key] = refined.cells
            return fine, matters

        if moves and not any(both(t)[1] for t in times):
            return rest
        return lambda t: both(t)[0]
