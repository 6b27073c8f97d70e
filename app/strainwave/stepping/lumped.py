"""The mass and the forces of an explicit step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl

from strainwave.assembly.sweep import general_sweep, sweep
from strainwave.assembly.terminals import Field
from strainwave.mesh.domain import shared_sums
from strainwave.parallel import Floats, most, summed
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr
from strainwave_forms.explicit import stiffening


class Strained(NamedTuple):
    stored: float
    max_strain: float
    saturation: float
    stiffening: float
    fracture: float = 0.0
    viscous_power: float = 0.0


class InternalForce:
    """That of the displacement in `u` and a viscous body's `rate`, with what the pass measures."""

    def __init__(self, problem: Problem, u: Field) -> None:
        self._problem, self.u, body, assembler = problem, u, problem.body, problem.assembler
        self._vector, law, strain = problem.function().x, body.law, body.strain(u)
        self.values: Floats = self._vector.array
        self.measured = Strained(0.0, 0.0, 0.0, 1.0)
        self.rate = None if body.viscosity is None else problem.function()
        leading, size = body.leading_strain(u, self.rate), law.measure(strain)
        form = body.internal_force(law.stress(leading), problem.test)
        sums = [body.model.volume * law.energy(strain)]
        maxima = [ufl.inner(size, size), law.saturation(leading), stiffening(body, leading)]
        if self.rate is None:
            moving = problem.damage.now if problem.damage else None
            self._sweep = sweep(assembler, form, u, sums, maxima, problem.rule, moving)
        else:
            sums.append(body.model.volume * body.viscous_power(u, self.rate))
            self._sweep = general_sweep(assembler, form, sums, maxima, problem.rule)
        self._cracks = body.cracks and problem.summary(
            lambda: ({"all": body.crack_energy()}, {}), True
        )

    def evaluate(
        self, add_more: Callable[[Floats], None] | None = None, is_clear: bool = False
    ) -> bool:
        """Returns whether the displacement is admissible. `is_clear` says that `values` is 0."""
        comm = self._problem.comm
        if not is_clear:
            self.values[:] = 0.0
        results = self._sweep(self.values)
        (stored, *power), (square, *peaks) = summed(comm, results[:-3]), most(comm, results[-3:])
        cracks = self._cracks()["all"] if self._cracks else 0.0
        self.measured = Strained(stored, max(square, 0) ** 0.5, peaks[0], peaks[1], cracks, *power)
        if add_more:
            add_more(self.values)
        self._problem.nodes.share_sums(self._vector)
        return self.measured.saturation < 1 and math.isfinite(sum(self.measured))


class LumpedLoads:
    """A step's loads at every copy of a dof. An array is None if it would always be 0.

    `kick` is the velocity that each half step needs beyond the levels' own, to keep the impulse.
    """

    def __init__(self, problem: Problem, lightness: Floats) -> None:
        self._loads, self._nodes, self._lightness = problem.loads, problem.nodes, lightness
        self.last = self.mean = self.kick = None
        if self._loads.sources:
            self.last = self.mean = self._at(0.0).copy()
        if self._loads.vary:
            self.mean, self.kick = np.zeros((2, len(lightness)))
            # An incident wave's load depends on the level before, so it cannot be found again.
            self._first = problem.field("level_load", problem.u.ufl_shape).reshape(-1)

    def settle(self, t: float) -> Floats:
        """Make the load at this time the present level's."""
        loads = self._at(t)
        if self.kick is not None:
            self._first[:] = loads
        return loads

    def accept(self) -> None:
        if self.kick is not None:
            self._first[:] = self.last

    def _at(self, t: float) -> Floats:
        return self._nodes.summed(self._loads.vector(t))

    def prepare(self, start: float, end: float) -> None:
        if self.kick is None or self.last is None or self.mean is None:
            return
        self.mean[:] = self._nodes.summed(self._loads.mean(start, end, by_ends=False))
        first, self.last[:] = self._first, self._at(end)
        self.kick[:] = (end - start) / 2 * self._lightness * (self.mean - (first + self.last) / 2)


def lumped_masses(problem: Problem, factor: Expr = 1) -> Floats:
    """At every dof, ghosts included: the row sums of each cell's mass matrix.

    On an axis those of higher degrees vanish. There the diagonal serves, at the cost of the cell's
    other nodes, so that the body keeps its mass.
    """
    body, (points, weights) = problem.body, problem.mass_rule
    density = factor * body.density * body.model.volume * abs(ufl.JacobianDeterminant(problem.mesh))
    masses = problem.assembler.values([density], points)()[..., 0] * weights
    basis = problem.space.element.basix_element.tabulate(0, points)[0, :, :, 0]
    lumps = np.maximum(masses @ basis, masses @ basis**2)
    lumps *= masses.sum(axis=1, keepdims=True) / (lumps.sum(axis=1, keepdims=True) + 1e-300)
    sums = shared_sums(problem.space.dofmap.index_map, problem.cell_dofs, lumps)
    return sums.repeat(problem.nodes.components)
