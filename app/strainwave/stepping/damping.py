"""The part of the stable scheme's theta - 1/2 that follows fronts."""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import basix
import numpy as np

from strainwave.parallel import Floats, largest, most
from strainwave.problem.level import Memory
from strainwave.problem.problem import Problem
from strainwave.stepping.sensor import FrontSensor, node_share
from strainwave_forms.increment import Increment
from strainwave_forms.stable import front_times

FADES, NEGLIGIBLE = 0.25, 1e-4
"""The share of the relaxation time that goes in each crossing, and the least, in steps."""
MOST_RINGS = 6


class FrontDamping:
    """It sets `excess`, which is theta - 1/2 in each cell, from the acceleration in `a`.

    `linear` is a linear front's relaxation time, in node crossings.
    """

    def __init__(
        self,
        problem: Problem,
        memory: Memory,
        step: Increment,
        excess: Floats,
        a: Floats,
        linear: float,
    ) -> None:
        self._problem, self._sensor = problem, FrontSensor(problem, memory, a)
        assembler, sensor, dofs = problem.assembler, self._sensor, problem.cell_dofs
        self.relaxation, self._excess = problem.field("relaxation"), excess[: len(dofs)]
        size = assembler.constant(problem.domain.size)
        self._times = assembler.values(
            lambda: list(front_times(step, size, linear)), problem.stress_rule[0], hot=True
        )
        self._table, self._worst = np.empty(self._times.shape), np.empty((problem.nodes.count, 3))
        self._needed, self._wanted = np.empty(len(dofs)), np.empty(problem.nodes.count)
        vertices = dofs[:, : len(basix.geometry(problem.mesh.basix_cell()))].copy()
        self._average = assembler.fuse(_average, self._excess, vertices, self.relaxation)
        self._fade = assembler.fuse(_fade, self.relaxation, sensor.tau)
        self._take = assembler.fuse(
            _take, self._worst, sensor.tau, sensor.softness, sensor.stirring
        )
        self._sharpen = assembler.fuse(_sharpen, sensor.softness)
        self._spread = assembler.fuse(_spread, dofs, sensor.strength, self._needed, self._wanted)

    def settle(self) -> None:
        """Set up for a level that is new to this mesh."""
        self._survey()
        # Interpolation from another mesh can undershoot.
        np.maximum(self.relaxation, 0, out=self.relaxation)

    def restart(self) -> None:
        """Begin to listen again, after steps that went unheard."""
        self._sensor.restart()
        self._survey()

    def prepare(self, dt: float, speed: float) -> float:
        """Set `excess`. If waves cross the body within the step, it is uniform and returned."""
        if dt * speed > self._problem.domain.size:
            self._excess[:] = uniform = largest(self._problem.comm, self.relaxation) / dt
            return uniform
        self._average(dt)
        return 0.0

    def follow(self, dt: float, rate: float) -> None:
        """Take in a step that has succeeded, while `step` still holds both of its levels."""
        self._fade(dt)
        if not self._sensor.listen(dt):  # Smooth motion needs no survey.
            return
        nodes, wanted = self._problem.nodes, self._wanted
        self._survey()
        self._sensor.judge(dt)
        for ring in range(1 + min(max(int(dt * rate / self._problem.degree - 0.3), 0), MOST_RINGS)):
            if ring:
                self._sensor.strength[:], self._needed[:] = wanted, 1.0
            wanted[:] = 0.0
            self._spread()
            nodes.share_maximum(wanted)
        np.maximum(self.relaxation, wanted, out=self.relaxation)

    def _survey(self) -> None:
        """Update what the sensor knows of the nodes, and the relaxation that the cells need."""
        self._times(self._table)
        self._worst[:] = -np.inf
        self._gather()
        self._problem.nodes.share_maximum(self._worst)
        self._sharpen(*most(self._problem.comm, self._take(node_share(self._problem.degree))))

    @cached_property
    def _gather(self) -> Callable[[], Any]:
        cells, points, count = self._table.shape
        rows = self._table.reshape(cells, points * count)
        return self._problem.assembler.fuse(
            _gather, rows, self._problem.cell_dofs, self._worst, self._needed
        )


def _average(excess: Any, vertices: Any, relaxation: Any, dt: Any) -> None:
    """A front reaches the neighbouring cells within the step. Theta falls off across them."""
    excess[:] = sum(relaxation[vertex] for vertex in vertices) / (len(vertices) * dt)


def _fade(relaxation: Any, tau: Any, dt: Any) -> None:
    faded = relaxation * (1 - FADES * dt / np.maximum(tau, dt))
    relaxation[:] = faded * (faded > NEGLIGIBLE * dt)


def _gather(times: Any, dofs: Any, worst: Any, needed: Any) -> None:
    """Each node gets the least crossing and stirring nearby, negated, and the most stiffening."""
    crossing, stirring = (-reduce(np.minimum, times[first::4]) for first in (0, 2))
    stiffening, needed[:] = (reduce(np.maximum, times[first::4]) for first in (1, 3))
    for nodes in dofs:
        for target, values in zip(worst, (crossing, stiffening, stirring), strict=True):
            np.maximum.at(target, nodes, values)


def _take(worst: Any, tau: Any, softness: Any, stirring: Any, share: Any) -> tuple:
    tau[:], softness[:], stirring[:] = -share * worst[0], 1 / worst[1], -worst[2]
    return (softness.max(initial=0.0),)


def _sharpen(softness: Any, softest: Any) -> None:
    """The sensor's floor falls as the eighth power where the material is stiffer than elsewhere.

    A shock sheds a small ripple as it crosses each cell, and locked cells barely accelerate.
    """
    power = softness / softest
    for _ in range(3):
        power = power * power
    softness[:] = power


def _spread(dofs: Any, strength: Any, needed: Any, wanted: Any) -> None:
    in_cell = reduce(np.maximum, [strength[nodes] for nodes in dofs]) * needed
    for nodes in dofs:
        np.maximum.at(wanted, nodes, in_cell)
