"""Solving from Python: a generator of states."""

import logging
from collections.abc import Iterator
from functools import cached_property

from mpi4py import MPI

from dolfinx import fem

from strainwave.case.model import Case
from strainwave.measure.derived import cell_means, law_fields
from strainwave.simulation import Simulation


class State:
    """One time level. It stays valid after the run has moved on.

    The numbers are those of history.csv. The fields are DOLFINx functions on this level's mesh;
    under MPI, ask for them on every rank.
    """

    def __init__(self, simulation: Simulation) -> None:
        level, self._problem = simulation.level, simulation.problem
        self.t: float = level.t
        self.step: int = level.step
        self.dt: float = level.dt
        self.cells: int = level.cells
        self.newton: int = level.newton
        self.max_strain: float = level.max_strain
        self.kinetic: float = level.kinetic
        self.stored: float = level.stored
        self.fracture: float = level.fracture
        self.work: float = level.work
        self.dissipated: float = level.dissipated
        self.numerical: float = level.numerical
        self._arrays = {
            "displacement": self._problem.u.x.array.copy(),
            "velocity": self._problem.v.x.array.copy(),
            "acceleration": simulation.acceleration(),
        }
        self._damage = self._problem.damage and self._problem.damage.before.array.copy()

    @cached_property
    def u(self) -> fem.Function:
        """Displacement."""
        return self._nodal("displacement")

    @cached_property
    def v(self) -> fem.Function:
        """Velocity."""
        return self._nodal("velocity")

    @cached_property
    def a(self) -> fem.Function:
        """Acceleration."""
        return self._nodal("acceleration")

    @cached_property
    def damage(self) -> fem.Function:
        """From 0 to 1, in a space of degree 1. It is 0 in a case with no fracture."""
        function = fem.Function(self._problem.assembler.space(1), name="damage")
        function.x.array[:] = 0.0 if self._damage is None else self._damage
        return function

    @cached_property
    def strain(self) -> fem.Function:
        """Each cell's mean strain: a number on a bar, a 3 x 3 tensor in a solid, else a vector."""
        return self._per_cell("strain")

    @cached_property
    def stress(self) -> fem.Function:
        """Each cell's mean stress: a number on a bar, a 3 x 3 tensor in a solid, else a vector."""
        return self._per_cell("stress")

    def _nodal(self, name: str) -> fem.Function:
        function = fem.Function(self._problem.space, name=name)
        function.x.array[:] = self._arrays.pop(name)
        return function

    def _per_cell(self, name: str) -> fem.Function:
        body = self._problem.body
        body = body.with_damage(self.damage) if body.cracks else body
        values = cell_means(self._problem, law_fields(self._problem, body, self.u, self.v)()[name])
        shape = values.shape[1:] if values.shape[1:] != (1,) else ()
        function = self._problem.assembler.cell_function(shape)
        function.name, function.x.array[: values.size] = name, values.ravel()
        function.x.scatter_forward()
        return function


def simulate(case: Case, comm: MPI.Intracomm = MPI.COMM_WORLD) -> Iterator[State]:
    """Yield the state at t = 0 and after each step. A static case has one state."""
    with Simulation(case, comm) as simulation:
        for _ in simulation.levels():
            if simulation.finished:
                _warn_if_coarse(simulation)
            yield State(simulation)


def solve(case: Case, comm: MPI.Intracomm = MPI.COMM_WORLD) -> State:
    """The final state."""
    with Simulation(case, comm) as simulation:
        for _ in simulation.levels():
            pass
        _warn_if_coarse(simulation)
        return State(simulation)


def _warn_if_coarse(simulation: Simulation) -> None:
    """A program that has silenced the warnings is spared the estimate too."""
    if simulation.comm.bcast(logging.getLogger("strainwave").isEnabledFor(logging.WARNING)):
        simulation.estimate_error()
