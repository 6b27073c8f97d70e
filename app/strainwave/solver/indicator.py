"""Which cells to refine or coarsen: an error indicator, and a margin for waves to move into."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import la

from strainwave.parallel import Floats, Indices, anywhere, total
from strainwave.solver.problem import Problem


class Indicator:
    """Zienkiewicz and Zhu's: the energy in the gap between a gradient and its nodal average."""

    def __init__(self, problem: Problem) -> None:
        self._problem, assembler = problem, problem.assembler
        nodes = problem.space.element.interpolation_points
        self._gradients = assembler.values([*ufl.grad(problem.u), *ufl.grad(problem.v)], nodes)
        inertia = problem.body.density * problem.squared_spacing(ufl.grad(problem.v))
        volume = abs(ufl.JacobianDeterminant(problem.mesh))
        weights = [volume, problem.law.secant(ufl.grad(problem.u)), inertia]
        self._weights = assembler.values(weights, problem.stress_rule[0])

    def needed_levels(self, levels: Floats, tolerance: float, energy: float) -> Floats:
        """The levels that would share out a relative error of `tolerance` evenly."""
        problem, dim, rule = self._problem, self._problem.domain.dim, self._problem.stress_rule[1]
        volume, secant, inertia = (rule / rule.sum() @ self._weights()).T
        strain, rate = np.split(self._gradients().transpose(2, 0, 1), 2)
        # Across an interface, normal strain and tangential stress jump: their product is small.
        elastic = sum(self._gap(part) * self._gap(secant[:, None] * part) for part in strain)
        kinetic = inertia[:, None] * sum(self._gap(part) ** 2 for part in rate)
        squared = rule.sum() * volume * (np.abs(elastic) + kinetic).mean(axis=1)
        allowed = tolerance**2 * (2 * energy + total(problem.comm, squared.sum()))
        ratio = squared / (allowed / problem.domain.cell_count + 1e-300)
        change = np.log2(ratio + 1e-300) / (2 * problem.case.mesh.degree + dim)
        return np.ceil(levels + change.clip(-2, 2) - 1e-6)

    def widen(self, needed: Floats, levels: Floats, width: int, most_hops: int) -> Indices:
        """Extend each level by about `width` of its own cells."""
        problem = self._problem
        at_dofs = np.full_like(problem.u.x.array, -np.inf)
        arriving = leaving = needed + 0.999
        for _ in range(most_hops):
            before = at_dofs.copy()
            for dofs in problem.cell_dofs.T:
                np.maximum.at(at_dofs, dofs, leaving)
            problem.share_maximum(at_dofs)
            if not anywhere(problem.comm, (at_dofs > before).any()):
                break
            arriving = at_dofs[problem.cell_dofs.T].max(axis=0)
            # A coarse cell counts as many fine ones, but costs at most one level.
            leaving = arriving - np.minimum(2 ** (np.floor(arriving) - levels) / width, 1)
        return np.floor(arriving).astype(np.int64)

    def _gap(self, values: Floats) -> Floats:
        return values - self._sum_at_dofs(values) / self._sharing

    @cached_property
    def _sharing(self) -> Floats:
        return self._sum_at_dofs(np.ones(self._problem.cell_dofs.shape))

    def _sum_at_dofs(self, values: Floats) -> Floats:
        dofs, sums = self._problem.cell_dofs, la.vector(self._problem.space.dofmap.index_map)
        sums.array[:] = np.bincount(dofs.ravel(), values.ravel(), len(sums.array))
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        return sums.array[dofs]
