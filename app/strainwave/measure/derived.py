"""Quantities derived from a level: fields per cell, values at points, and errors."""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem

from strainwave.measure.pointwise import LawAtPoints
from strainwave.mesh.axis import axis_tolerance
from strainwave.mesh.geometry import centre, tabulate
from strainwave.mesh.points import place
from strainwave.parallel import Floats, Indices, reduce
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr, entries_of
from strainwave_forms.balance import Body
from strainwave_forms.reports import at_point, in_cell, point_names, squared_errors


def point_columns(problem: Problem) -> list[str]:
    """The names of the values at a point."""
    axes = [f"_{axis}" for axis in problem.data.axes] or [""]
    motion = [field + axis for field in "uv" for axis in axes]
    return [*motion, *point_names(problem.body.model.axes)] + ["damage"] * bool(problem.damage)


def law_fields(
    problem: Problem, body: Body, u: fem.Function, v: fem.Function
) -> Callable[[], dict[str, Floats]]:
    """Values at each cell's quadrature points, which is where the law is enforced."""
    fields = in_cell(body, u, v)
    parts = [entries_of(field) for field in fields.values()]
    evaluate = problem.assembler.values([e for part in parts for e in part], problem.stress_rule[0])
    ends = np.cumsum([*map(len, parts)])

    def values() -> dict[str, Floats]:
        pairs = zip(fields.items(), np.split(evaluate(), ends[:-1], axis=2), strict=True)
        return {name: at.reshape(*at.shape[:2], *field.ufl_shape) for (name, field), at in pairs}

    return values


def cell_means(problem: Problem, values: Floats) -> Floats:
    """Of one of `law_fields`."""
    weights = problem.stress_rule[1]
    return np.einsum("cq...,q->c...", values, weights / weights.sum())


class PointValues:
    """The values of `point_columns` at given reference points of given cells, and then the
    acceleration, which the problem holds with some lag."""

    def __init__(
        self, problem: Problem, cells: Indices, reference: Floats, jacobians: Floats
    ) -> None:
        self._problem, self._cells = problem, cells.astype(np.int32)
        element, self._nodes = problem.space.element.basix_element, problem.cell_dofs[cells]
        table = tabulate(element, reference)
        gradients = np.einsum("pkd,kpn->pnd", np.linalg.inv(jacobians), table[1:])
        # Just inside the cell: a point on an interface gets its material, and none is on an axis.
        nudged = reference + 1e-6 * (centre(problem.mesh.basix_cell()) - reference)
        self._weights = np.dstack([gradients, tabulate(element, nudged)[0], table[0]])
        count = problem.nodes.components
        self._dofs = count * self._nodes[:, None] + np.arange(count)[:, None]
        geometry = tabulate(problem.domain.coordinate_element, nudged)[0]
        nodes = problem.domain.points[problem.domain.cell_nodes[cells]]
        if problem.body.model.has_axis:
            # The hoop strain divides by the radius, which must vanish where u_x does.
            nodes[..., 0] *= nodes[..., 0] > axis_tolerance(problem.domain)
        self._law = LawAtPoints(problem, self._cells, np.einsum("pn,pnd->pd", geometry, nodes))

        # Probes are read at every step, so all arrays and views are made once.
        at_dofs = np.zeros((4, *self._dofs.shape))
        fields = problem.u, problem.v, problem.a, problem.jerk
        self._sources = [(field.array, out) for field, out in zip(fields, at_dofs, strict=True)]
        self._at_dofs, self._results = at_dofs, at_dofs @ self._weights
        self._u, self._v, self._a, self._jerk = self._results[..., -1]
        self._motion = self._results[
            : 1 if problem.body.viscosity is None else 2, ..., :-1
        ].swapaxes(0, 1)

    def __call__(self, lag: float) -> Floats:
        for source, out in self._sources:
            source.take(self._dofs, out=out, mode="clip")
        np.matmul(self._at_dofs, self._weights, out=self._results)
        damage = []
        if self._problem.damage:
            at_nodes = self._problem.fields["damage"][self._nodes]
            damage = [(at_nodes * self._weights[..., -1]).sum(axis=1, keepdims=True).clip(0, 1)]
        reported = self._law(self._motion, *damage)
        if not all(saturation < 1 for saturation in reported[:, -1].tolist()):
            past = ~(reported[:, -1] < 1)
            reported[past, :-1] = _reported_means(self._problem, self._cells[past])
        columns = self._u, self._v, reported[:, :-1], *damage, self._a + lag * self._jerk
        return np.concatenate(columns, axis=1)


def sampler(problem: Problem, points: Floats, keys: list[str]) -> Callable[[float], Floats]:
    """Values at points anywhere in the mesh, on every rank. `keys` name them in messages."""
    found = place(problem.domain, points, keys)
    local = PointValues(problem, found.cells, found.reference, found.jacobians)

    if problem.comm.size == 1:
        return local

    def sample(lag: float) -> Floats:
        ours = local(lag)
        values = np.zeros((len(points), ours.shape[1]))
        values[found.rows] = ours
        return reduce(problem.comm, values)

    return sample


def midpoint_table(problem: Problem) -> Floats:
    """In 1D: x, h, u, v, strain and stress at every cell's midpoint, left to right, on rank 0."""
    length, strain = abs(ufl.JacobianDeterminant(problem.mesh)), problem.body.strain(problem.u)
    values = [problem.data.x[0], length, problem.u, problem.v, *_reported(problem).values()]
    values += [problem.damage.now] if problem.damage else []
    evaluate = problem.assembler.values(
        [*values, problem.law.saturation(strain)], np.array([[0.5]])
    )
    table = evaluate()[:, 0]
    if (past := ~(table[:, -1] < 1)).any():
        table[past, 4:6] = _reported_means(problem, np.flatnonzero(past))
    table = np.concatenate(problem.comm.gather(table[:, :-1]) or [table[:0, :-1]])
    return table[np.argsort(table[:, 0])]


def error_norms(
    problem: Problem, exact: Expr, degree: int | None = None
) -> Callable[[], dict[str, float]]:
    """The L2 and full H1 norms of u - exact. By default the quadrature is ample."""
    ample = problem.body.mass_degree + (6 if problem.domain.dim < 3 else 3)
    rule = problem.assembler.quadrature(degree or ample)
    summary = problem.summary((squared_errors(problem.u - exact), {}), rule=rule)
    return lambda: {name: value**0.5 for name, value in summary().items()}


def exact_errors(
    problem: Problem, degree: int | None = None
) -> Callable[[float], dict[str, float]]:
    """Error norms at a time, against the case's [exact] solution."""
    assert problem.case.exact
    exact = problem.data.motion("exact.displacement", problem.case.exact.displacement)
    norms = error_norms(problem, exact(problem.data.t), degree)

    def at(t: float) -> dict[str, float]:
        problem.data.t.value = t
        return norms()

    return at


def _reported(problem: Problem) -> dict[str, Expr]:
    return at_point(problem.body, ufl.grad(problem.u), problem.u, problem.body.strain(problem.v))


def _reported_means(problem: Problem, cells: Indices) -> Floats:
    """Strain and stress where a polynomial passes the limit between its quadrature points."""
    (points, weights), values = problem.stress_rule, [*_reported(problem).values()]
    evaluate = problem.assembler.values(values, points, cells.astype(np.int32))
    return weights @ evaluate() / weights.sum()
