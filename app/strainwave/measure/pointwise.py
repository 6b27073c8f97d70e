"""The law at many points at once, each with its own strain, place and material."""

import weakref
from functools import partial

import numpy as np
import ufl

from strainwave.assembly.lowering import shaped
from strainwave.assembly.terminals import Field
from strainwave.mesh.geometry import centre
from strainwave.parallel import Floats, Indices
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr, entries_of
from strainwave_forms.balance import Body
from strainwave_forms.reports import at_point

# One for all the lines and probes of a problem, since each is as large as the mesh.
_carriers = weakref.WeakKeyDictionary[Problem, Field]()


class LawAtPoints:
    """Compiled code loops over cells, so each point's inputs ride in a cell's piecewise constant.

    Any cell will do, since the law is made to read nothing else.
    """

    def __init__(self, problem: Problem, cells: Indices, places: Floats) -> None:
        assembler, dim, body = problem.assembler, problem.domain.dim, problem.body
        # The law's own functions, such as a modulus, are evaluated at the points too.
        fields_read = 1 if body.viscosity is None else 2
        self._count = fields_read * problem.nodes.components * (dim + 1)
        functions = problem.material_fields + ([problem.damage.now] if problem.damage else [])
        padded = np.pad(places, ((0, 0), (0, 3 - dim)))
        fields = [
            function.eval(padded, cells).reshape(len(cells), function.function_space.value_size)
            for function in functions
        ]
        self._inputs = np.hstack([np.zeros((len(cells), self._count)), places, *fields])
        shape = len(cells), fields_read, problem.nodes.components, dim + 1
        self._motion = self._inputs[:, : self._count].reshape(shape)
        width = self._inputs.shape[1]
        if problem not in _carriers:
            _carriers[problem] = assembler.cell_function((width,))
        carrier, riders = _carriers[problem], assembler.cells[: len(cells)]
        self._rows = carrier.array.reshape(-1, width)[: len(riders)]
        shapes = [(*problem.u.ufl_shape, dim), problem.u.ufl_shape]
        stand_ins = [[assembler.constant(np.zeros(s)) for s in shapes] for _ in range(fields_read)]
        self._evaluate = assembler.values(
            partial(_carried_law, body, carrier, stand_ins, functions),
            centre(problem.mesh.basix_cell())[None],
            riders,
        )
        self._results = np.empty(self._evaluate.shape)

    def __call__(self, motion: Floats, damage: Floats | None = None) -> Floats:
        """A row of `at_point`, and then the saturation, for each point.

        `motion` has the gradient and then the value, shaped (points, fields, components, dim + 1).
        The fields are u, and in a viscous body v.
        """
        self._motion[:] = motion
        if damage is not None:
            self._inputs[:, -1:] = damage
        if len(self._rows) == len(motion):
            self._rows[:] = self._inputs
            return self._evaluate(self._results)[:, 0]
        results = np.empty((len(motion), self._evaluate.shape[2]))
        for start in range(0, len(motion), len(self._rows)):
            batch = self._inputs[start : start + len(self._rows)]
            self._rows[: len(batch)] = batch
            results[start : start + len(batch)] = self._evaluate()[: len(batch), 0]
        return results


def _carried_law(
    body: Body, carrier: Expr, stand_ins: list[list[Expr]], functions: list[Expr]
) -> list[Expr]:
    """`stand_ins` are for the gradient and the value of u, and perhaps of v."""
    strain, *rate = (body.model.measures(*pair) for pair in stand_ins)
    law = [
        *at_point(body, stand_ins[0][0], stand_ins[0][1], next(iter(rate), None)).values(),
        body.law.saturation(strain),
    ]
    entries, inputs = iter(carrier), {}
    for gradient, value in stand_ins:
        rows = [[next(entries) for _ in range(len(body.model.x) + 1)] for _ in entries_of(value)]
        inputs[gradient] = shaped((entry for row in rows for entry in row[:-1]), gradient.ufl_shape)
        inputs[value] = shaped((row[-1] for row in rows), value.ufl_shape)
    inputs |= {item: shaped(entries, item.ufl_shape) for item in (body.model.x, *functions)}
    return [ufl.replace(entry, inputs) for entry in law]
