"""Which cells to refine or coarsen: an error indicator."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import basix
import numpy as np
import ufl

from strainwave.mesh.domain import shared_sums
from strainwave.parallel import Floats, Indices, Mask, summed, total
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr
from strainwave_forms.balance import Body

FAINTEST_MOTION = 1e-6
"""As a fraction of the stored energy. Remeshing a loaded body stirs up about this much."""
ROUND_OFF = 1e-16


@dataclass
class _Seen:
    peak_motion: float = 0.0


class Indicator:
    """Two errors, each relative to its own energy, so that a preload cannot hide a small wave.

    The strain's is Zienkiewicz and Zhu's: the energy in the gap to its nodal average. The
    velocity's is the part that a polynomial of the strain's degree could not follow.
    """

    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem, self._seen = problem, memory.record(_Seen)
        body, u, values = problem.body, problem.u, problem.assembler.values
        element = problem.space.element.basix_element
        self._strains = values(lambda: [*body.law.felt(body.strain(u))], element.points)
        self._weights = values(partial(_weights, body, u), problem.stress_rule[0])
        self._remainder = _remainder(element.cell_type, element.degree, element.points.tobytes())

    @property
    def peak_motion(self) -> float:
        """Twice the most kinetic energy so far, apart from the body's drift."""
        return self._seen.peak_motion

    def needed_levels(self, levels: Floats, tolerance: float, level: Level) -> Floats:
        """The levels, not rounded, that would share out a relative error of `tolerance` evenly."""
        problem, comm, rule = self._problem, self._problem.comm, self._problem.stress_rule[1]
        volume, secant, density = np.einsum("cqk,q->kc", self._weights(), rule / rule.sum())
        volume, mean = volume * rule.sum(), np.full(len(self._remainder), 1 / len(self._remainder))
        gaps = sum(self._gap(part) ** 2 for part in self._strains().transpose(2, 0, 1))
        elastic, mass = volume * secant * (gaps @ mean), volume * density

        moving = problem.v.array * (problem.case.analysis == "dynamic")
        velocity = [part[problem.cell_dofs] for part in problem.nodes.rows(moving).T]
        kinetic = mass * (sum((part @ self._remainder) ** 2 for part in velocity) @ mean)
        whole, *momenta = summed(comm, [mass.sum(), *(mass @ part @ mean for part in velocity)])
        pairs = zip(velocity, momenta, strict=True)
        motion = sum(mass @ (part - momentum / whole) ** 2 @ mean for part, momentum in pairs)
        self._seen.peak_motion = max(self.peak_motion, total(comm, motion))

        strain_scale = 2 * (level.stored + self.peak_motion) + total(comm, elastic.sum())
        motion_scale = 2 * self.peak_motion + FAINTEST_MOTION * level.stored
        motion_scale += ROUND_OFF * level.kinetic
        shares = np.maximum(elastic / (strain_scale + 1e-300), kinetic / (motion_scale + 1e-300))
        ratio = shares * (problem.domain.cell_count / tolerance**2)
        change = np.log2(ratio + 1e-300) / (2 * problem.case.mesh.degree + problem.domain.dim)
        return levels + change.clip(-2, 2)

    def _gap(self, values: Floats) -> Floats:
        """Each material group is averaged on its own, since the strain may jump between them."""
        gap, dofs = values.copy(), self._problem.cell_dofs
        for cells, sharing in self._regions:
            gap[cells] -= (self._sums(dofs[cells], values[cells]) / sharing)[dofs[cells]]
        return gap

    @cached_property
    def _regions(self) -> list[tuple[Mask | slice, Floats]]:
        """For each region: its cells, and how many of them share each dof."""
        problem = self._problem
        masks = [problem.domain.cells_of(name) for name in problem.case.material.groups]
        regions = [~np.any(masks, axis=0), *masks] if masks else [slice(None)]
        return [(cells, self._sums(problem.cell_dofs[cells], 1.0).clip(1)) for cells in regions]

    def _sums(self, dofs: Indices, values: Floats | float) -> Floats:
        return shared_sums(self._problem.space.dofmap.index_map, dofs, values)


def _weights(body: Body, u: Expr) -> list[Expr]:
    volume = body.model.volume * abs(ufl.JacobianDeterminant(body.mesh))
    return [volume, body.law.secant(body.strain(u)), body.density]


@cache
def _remainder(cell: basix.CellType, degree: int, nodes: bytes) -> Floats:
    """Takes values at the nodes to what a polynomial of one degree less leaves of them."""
    points = np.frombuffer(nodes).reshape(-1, len(basix.topology(cell)) - 1).copy()
    lower = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree - 1, points)
    return np.eye(len(points)) - np.linalg.pinv(lower) @ lower
