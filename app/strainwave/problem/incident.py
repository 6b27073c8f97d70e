"""A wave that comes in through an absorbing boundary.

The dashpots should resist only the velocity of what leaves. That comes to a load of twice their
force on the incident velocity, with the impedance of the accepted level, as theirs has.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import ufl

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.terminals import Field
from strainwave.parallel import Floats, Indices
from strainwave.problem.prescribed import Prescribed
from strainwave_forms.balance import Body


class Incident:
    """A Source. `parts` has each component's dofs and datum."""

    varies = True

    def __init__(
        self,
        key: str,
        facets: Indices,
        parts: Sequence[tuple[Indices, Prescribed]],
        assembler: Assembler,
        body: Body,
        u: Field,
    ) -> None:
        self.key, self.cells, self._parts = key, facets[:, 0], parts
        self.timelines = [line for _, datum in parts for line in datum.timelines]
        self._velocity, test = Field(u.function_space), ufl.TestFunction(u.function_space)
        self._add = assembler.vector(
            partial(body.dashpot, u, 2 * self._velocity, test, assembler.measure(facets))
        )
        self._mean: tuple[float, float, list] = (0.0, 0.0, [])

    def at(self, t: float) -> Floats:
        return self._load([datum.sample(t)[0] for _, datum in self._parts])

    def mean(self, start: float, end: float) -> Floats:
        if self._mean[:2] != (start, end):
            means = [datum.integrals(start, end)[0] / (end - start) for _, datum in self._parts]
            self._mean = start, end, means
        return self._load(self._mean[2])

    def is_smooth(self, start: float, end: float) -> bool:
        return all(line.is_smooth(start, end) for line in self.timelines)

    def passed_on(self, start: float, end: float, moved: Floats) -> float:
        """On this rank, the part of its work that is no wave's: the dashpots take it at once."""
        return float(self.mean(start, end) @ (moved - (end - start) / 2 * self._velocity.array))

    def _load(self, values: list) -> Floats:
        for (dofs, _), value in zip(self._parts, values, strict=True):
            self._velocity.array[dofs] = value
        self._add(load := np.zeros_like(self._velocity.array))
        return load
