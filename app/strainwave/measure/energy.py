"""The terms of the energy balance, each computed on its own."""

import math
from collections.abc import Callable
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

from strainwave.assembly.assembler import Integrands
from strainwave.assembly.terminals import Field
from strainwave.parallel import Floats, total
from strainwave.problem.level import Level
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import norm
from strainwave_forms.balance import Body
from strainwave_forms.increment import Increment


class Measured(NamedTuple):
    kinetic: float
    stored: float
    max_strain: float
    saturation: float
    fracture: float

    @property
    def energy(self) -> float:
        return self.kinetic + self.stored + self.fracture


class Energies:
    """Measures a level, and in the same pass the named tuples of integrands that `records` give."""

    def __init__(
        self, problem: Problem, body: Body, u: Field, v: Field, *records: Callable[[], Any]
    ) -> None:
        def integrands() -> Integrands:
            law, strain = body.law, body.strain(u)
            more = {name: value for make in records for name, value in make()._asdict().items()}
            maxima = {"max_strain": norm(law.measure(strain)), "saturation": law.saturation(strain)}
            more |= {"fracture": body.crack_energy()} if body.cracks else {}
            return {"stored": law.energy(strain), **more}, maxima

        self._kinetic = problem.assembler.scalar(partial(body.kinetic_energy, v))
        self._summary = problem.summary(integrands, hot=True)
        self._values: dict[str, float] = {}
        self.last: Measured

    def measure(self) -> bool:
        """Returns whether the level is admissible."""
        self._values = values = self._summary()
        values["kinetic"] = self._kinetic()
        values.setdefault("fracture", 0.0)
        self.last = self.read(Measured)
        return self.last.saturation < 1 and math.isfinite(sum(values.values()))

    def read[T](self, kind: Callable[..., T]) -> T:
        return tuple.__new__(kind, _getter(kind)(self._values))  # type: ignore[arg-type, type-var]

    def record(self, level: Level) -> None:
        level.kinetic, level.stored, level.max_strain, level.saturation, level.fracture = self.last
        level.peak_strain = max(level.peak_strain, level.max_strain)


class Work:
    """The energy that crosses the boundary, or comes from loads, in one step."""

    def __init__(self, problem: Problem, step: Increment) -> None:
        self._problem, self._step, assembler = problem, step, problem.assembler
        self._reaction = self._absorbed = None
        self.dragged = float if step.body.drag is None else assembler.scalar(step.dragged)
        if not (problem.dirichlet.move or problem.loads.absorbing):
            return
        travel, drift = problem.function(), problem.function()
        fields = step.old_u, step.new_u, step.old_v, step.new_v, travel, drift
        self._follow = assembler.fuse(_follow, problem.dirichlet.dofs, *(f.array for f in fields))
        if problem.dirichlet.move:
            dx = assembler.measure(problem.cells_at(problem.dirichlet.mask))
            self._reaction = assembler.scalar(partial(step.reaction_work, travel, drift, dx))
        if ds := problem.loads.absorbing:
            self._absorbed = assembler.scalar(partial(step.absorbed, drift, ds))

    def at_boundaries(self, dt: float) -> tuple[float, float]:
        """What held boundaries supply, and what absorbing ones take."""
        supplied = 0.0
        if self._reaction:
            self._follow(dt)
            supplied = self._reaction()
        return supplied, self._absorbed() if self._absorbed else 0.0

    def of_load(self, load: Floats | None) -> float:
        if load is None:
            return 0.0
        moved = self._step.new_u.array - self._step.old_u.array
        # On a held dof, the load's work and its share of the reaction's cancel.
        moved[self._problem.dirichlet.dofs] = 0.0
        return total(self._problem.comm, load @ moved)


@cache
def _getter(kind: Any) -> Callable[[dict[str, float]], tuple]:
    return (
        itemgetter(*kind._fields) if kind._fields[1:] else lambda values: (values[kind._fields[0]],)
    )


def _follow(
    held: Any, old_u: Any, u: Any, old_v: Any, v: Any, travel: Any, drift: Any, dt: Any
) -> None:
    travel[held], drift[held] = u[held] - old_u[held], dt / 2 * (old_v[held] + v[held])
