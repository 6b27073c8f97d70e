"""The error of a static solution in the energy norm: a hierarchical estimate.

The solution's stress leaves forces unbalanced on elements of one degree more. A few iterations of
conjugate gradients find the correction that relieves them, and its energy estimates the error's.
Unlike an average of the stress, this needs no knowledge of where materials meet, and it sees a mesh
that is one cell thick. docs/accuracy.md compares it with exact errors.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import basix.ufl
import numpy as np
from dolfinx import fem

from strainwave.assembly.terminals import Field
from strainwave.mesh.domain import shared_sums
from strainwave.mesh.geometry import tabulate
from strainwave.parallel import Floats, largest, summed, total
from strainwave.problem.problem import Problem
from strainwave_forms.error import PointState, Tangent, corrected_force, error_energy, point_state

TINY_MESH = 32
"""Up to this many cells of degree 1 or 2, one degree more may be no better, so two are added."""
FEWEST_ITERATIONS, MOST_ITERATIONS = 3, 500
"""Three find most of the error on cells of a fair shape. Locked ones take hundreds."""
CHEAP_WORK, TOLERABLE_WORK = 300_000, 6_000_000
"""Iterations times unknowns. The first takes milliseconds, and is always worth its while. The
second takes a tenth of a second, and lets a small mesh go past the most iterations."""
OVERHEAD = 3000
"""Python's part of an iteration costs as much as this many unknowns."""
CONVERGED, CHEAPLY_CONVERGED = 0.02, 1e-5
"""Iterations end once they could add no more than about this share to the squared error. They stall
for a while on very long cells, so cheap ones go further."""
SURELY_SOUND, SURELY_COARSE = 0.1, 0.3
"""Between these relative errors, iterations go on whatever they cost: a warning depends on them."""
ALIKE = 2
"""Cells whose ratios of stiffest to softest are within this factor share one bound."""
FAINTEST_STRAIN = 1e-9
"""Of the displacement over a cell's size. A body that is strained less has only moved rigidly."""


@dataclass(frozen=True)
class Solution:
    """One level of a run."""

    problem: Problem
    t: float
    u: Field
    v: Field
    damage: Field | None

    @classmethod
    def of(cls, problem: Problem, t: float) -> Self:
        damage = problem.damage.before if problem.damage else None
        return cls(problem, t, problem.u, problem.v, damage)

    def copy(self) -> Self:
        """One that later levels do not overwrite."""
        damage = _copy(self.damage) if self.damage else None
        return replace(self, u=_copy(self.u), v=_copy(self.v), damage=damage)


class ErrorEstimate:
    """`squared_error / energy` is the square of the relative error.

    `fine` is the solution's problem `at_higher_degree`. An `energy` below `least_energy` is noise.
    """

    def __init__(self, solution: Solution, fine: Problem, least_energy: float) -> None:
        self._solution = solution
        self._problem = problem = solution.problem
        self._fine = fine
        self._body = replace(problem.body, stress_rule=fine.rule.metadata)
        self._error = fine.function()

        state, stress = self._read_solution()
        self._stiffest = self._at_dofs(state.stiffest)
        ratios = state.stiffest / state.softest
        worst = largest(problem.comm, ratios)
        # Cells are mostly alike, and then the second diagonal needs no pass of its own.
        are_alike = worst < -ALIKE * largest(problem.comm, -ratios)
        self._softest = self._stiffest / worst if are_alike else self._at_dofs(state.softest)
        self._add_force = fine.assembler.vector(
            partial(corrected_force, self._body, stress, self._tangent, self._error, fine.test)
        )
        # The hidden part is the tangent times the whole strain, less what the points see of that.
        start = self._raised(solution.u.array) if self._has_hidden_strain else 0.0
        internal = self._force(start)
        stress.array[:] = 0.0

        energy, stiffness = summed(problem.comm, [state.energy.sum(), state.softest.sum()])
        rigid = stiffness * (FAINTEST_STRAIN * largest(problem.comm, np.abs(solution.u.array))) ** 2
        self.energy = max(problem.rule.weights.sum() * max(energy, rigid), least_energy)
        loads = fine.nodes.summed(fine.loads.vector(solution.t))
        self.squared_error = self._relieve(loads - internal)
        # A mesh that is too stiff under a load has too little energy, and the correction adds that.
        self.energy += max(2 * self._dot(self._error.array, internal) + self.squared_error, 0.0)

    def by_cell(self) -> Floats:
        """Each owned cell's part of the squared error."""
        rule = self._fine.rule
        density = partial(error_energy, self._body, self._tangent, self._error)
        return self._fine.assembler.values(density, rule.points)()[..., 0] @ rule.weights

    @property
    def _has_hidden_strain(self) -> bool:
        """Whether the strain is no polynomial, so that the quadrature points miss part of it.

        Near a Poisson's ratio of 0.5 that part can be most of the error. It is not counted with
        damage, since a crack's opening would be taken for it.
        """
        problem = self._problem
        return not problem.damage and (problem.body.model.has_axis or not problem.domain.is_affine)

    def _read_solution(self) -> tuple[PointState, Field]:
        """Each cell's mean state, and the stress. It sets the tangent.

        The law is asked only at the points where it was enforced: between them, the strain may be
        past its limit, or the material another.
        """
        solution, problem = self._solution, self._problem
        rule, assembler = problem.rule, problem.assembler
        body = problem.body.with_damage(solution.damage) if solution.damage else problem.body
        table = assembler.values(partial(point_state, body, solution.u, solution.v), rule.points)()
        count = len(PointState._fields)
        shares = rule.weights / rule.weights.sum()
        means = (table[:, 0] if len(shares) == 1 else shares @ table).T
        state = PointState(*means[:count])
        stresses = table[..., count:]

        secant = assembler.cell_function()
        secant.array[: len(table)] = state.secant
        stiffening = assembler.cell_function(stresses.shape[2:])
        along_stress = (np.sqrt(state.stiffening) * means[count:]).T
        stiffening.array[: along_stress.size] = along_stress.ravel()
        self._tangent = Tangent(secant, stiffening)

        if self._has_hidden_strain:
            tangent, u = self._tangent, solution.u
            linear = assembler.values(lambda: [*tangent.times(body.strain(u))], rule.points)
            stresses = stresses - linear()
        return state, _fitted(problem, stresses)

    def _at_dofs(self, stiffness: Floats) -> Floats:
        """Roughly the diagonal of the fine matrix, for cells of this stiffness. Held dofs: inf."""
        fine = self._fine
        slopes = tabulate(fine.space.element.basix_element, fine.rule.points)[1:]
        shares = fine.rule.weights @ (slopes**2).mean(axis=0)
        index_map = fine.space.dofmap.index_map
        at_nodes = shared_sums(index_map, fine.cell_dofs, np.outer(stiffness, shares))
        diagonal = np.repeat(at_nodes, fine.nodes.components)
        diagonal[fine.dirichlet.dofs] = np.inf
        return diagonal

    def _relieve(self, unbalanced: Floats) -> float:
        """Find the correction by conjugate gradients, and return its energy."""
        correction = self._missed_displacement()
        residual = unbalanced.copy()
        if total(self._problem.comm, np.abs(correction).sum()):
            residual -= self._force(correction)
        work = self._fine.unknowns + OVERHEAD
        cheap = max(CHEAP_WORK // work, FEWEST_ITERATIONS)
        most = max(TOLERABLE_WORK // work, MOST_ITERATIONS)
        direction = self._fine.nodes.zeros()
        last_product = math.inf
        for iteration in itertools.count():
            scaled = residual / self._stiffest
            product = self._dot(residual, scaled)
            squared = self._dot(correction, unbalanced) - self._dot(correction, residual)
            # The most that is left to find, unless it is spread over many cells.
            left = self._dot(residual, residual / self._softest)
            is_decided = not (
                SURELY_SOUND**2 * self.energy - left < squared < SURELY_COARSE**2 * self.energy
            )
            enough = CHEAPLY_CONVERGED if iteration < cheap else CONVERGED
            if not left > enough * squared or iteration >= (cheap if is_decided else most):
                break
            direction *= product / last_product
            direction += scaled
            force = self._force(direction)
            length = product / self._dot(direction, force)
            correction += length * direction
            residual -= length * force
            last_product = product
        self._error.array[:] = correction
        return max(squared, 0.0) if math.isfinite(left) else math.nan

    def _missed_displacement(self) -> Floats:
        """On held boundaries: what the data have between the solution's nodes, beyond it.

        Each datum is compared with its own interpolant, so two that meet at a corner may differ.
        """
        problem, fine, t = self._problem, self._fine, self._solution.t
        missed = fine.nodes.zeros()
        for ours, finer in zip(problem.dirichlet.each, fine.dirichlet.each, strict=True):
            missed[finer.dofs] = 0.0
            if ours.order == 0 and np.ndim(values := ours.datum.sample(t)[0]):
                given = problem.nodes.zeros()
                given[ours.dofs] = values
                missed[finer.dofs] = finer.datum.sample(t)[0] - self._raised(given)[finer.dofs]
        return missed

    def _raised(self, values: Floats) -> Floats:
        """A displacement of the solution's space, at the fine nodes."""
        problem, fine = self._problem, self._fine
        points = fine.space.element.basix_element.points
        basis = tabulate(problem.space.element.basix_element, points)[0]
        raised = fine.nodes.zeros()
        for ours, finer in zip(
            problem.nodes.rows(values).T, fine.nodes.rows(raised).T, strict=True
        ):
            finer[fine.space.dofmap.list] = ours[problem.space.dofmap.list] @ basis.T
        return raised

    def _force(self, correction: Floats | float) -> Floats:
        self._error.array[:] = correction
        self._add_force(force := self._fine.nodes.zeros())
        return self._fine.nodes.summed(force)

    def _dot(self, one: Floats, other: Floats) -> float:
        owned = self._fine.owned
        return total(self._problem.comm, one[:owned] @ other[:owned])


def at_higher_degree(problem: Problem) -> Problem:
    """For its space, loads and supports. The caller closes it."""
    more = 2 if problem.domain.cell_count <= TINY_MESH and problem.degree <= 2 else 1
    mesh = problem.case.mesh.model_copy(update={"degree": problem.degree + more})
    return Problem(problem.case.model_copy(update={"mesh": mesh, "fracture": None}), problem.domain)


def _fitted(problem: Problem, values: Floats) -> Field:
    """In each cell, the polynomial of the highest degree that the quadrature points determine."""
    rule = problem.rule
    degree = rule.metadata["quadrature_degree"] // 2
    element = basix.ufl.element("DG", problem.mesh.basix_cell(), degree, shape=values.shape[2:])
    field = Field(fem.functionspace(problem.mesh, element))
    basis = tabulate(element.basix_element, rule.points)[0]
    weighted = basis.T * rule.weights
    projection = np.linalg.solve(weighted @ basis, weighted)
    cell_dofs = field.function_space.dofmap.list[: len(values)]
    fitted = np.tensordot(values, projection, (1, 1)).swapaxes(1, 2)
    field.array.reshape(-1, values.shape[2])[cell_dofs] = fitted
    return field


def _copy(field: Field) -> Field:
    copy = Field(field.function_space)
    copy.array[:] = field.array
    return copy
