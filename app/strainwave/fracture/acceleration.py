"""Speeding up the alternation between the displacement and the damage.

A plain sweep lowers the energy, but moves a crack by a small part of a cell. A bolder one must
lower it too, or a crack could pass a barrier, or break more than it needs to.
"""

import math

from mpi4py import MPI

import numpy as np

from strainwave.parallel import Floats, largest, reduce

DEPTH, CONTRACTS = 5, 0.9
"""Anderson's method mixes this many sweeps, while each shrinks the change by this factor."""
MOST_MOMENTUM, LONGEST_PUSH = 0.98, 0.05
"""The share of the last advance that is repeated, and the most damage that this may add."""


class Acceleration:
    """Momentum while a crack `may_run`, and Anderson's method while the sweeps contract."""

    def __init__(self, comm: MPI.Intracomm, owned: int, may_run: bool) -> None:
        self._comm, self._owned, self._may_run = comm, owned, may_run
        self._results: list[Floats] = []
        self._changes: list[Floats] = []
        self._safe: Floats | None = None
        self._pushes, self._energy, self._was_bold = 0, math.inf, False

    def guess(self, safe: Floats, energy: float) -> None:
        """The first try is a guess, which must do better than `safe` with this energy."""
        self._safe, self._energy, self._was_bold = safe, energy, True

    def retreat(self, energy: float, solved: bool) -> Floats | None:
        """The last plain result, if what was tried in its place has done harm."""
        if self._was_bold and not (solved and energy <= self._energy + 1e-12 * abs(energy)):
            self._results, self._changes = [], []
            self._pushes, self._was_bold = 0, False
            return self._safe
        self._energy = energy
        return None

    def next(self, given: Floats, result: Floats) -> Floats:
        """The damage to try next, after a sweep has turned `given` into `result`."""
        self._safe, self._results = result, [*self._results[-DEPTH:], result]
        self._changes = [*self._changes[-DEPTH:], (result - given)[: self._owned]]
        push = self._push() if len(self._results) > 1 else None
        self._was_bold = push is not None
        if push is None:
            return result
        return result + push * min(1, LONGEST_PUSH / (largest(self._comm, np.abs(push)) + 1e-300))

    def _push(self) -> Floats | None:
        (last, change), travel = self._changes[-2:], self._results[-1] - self._results[-2]
        products = change @ change, last @ last, change @ travel[: self._owned]
        size, before, downhill = reduce(self._comm, products)
        contracts = not self._pushes and size < CONTRACTS**2 * before
        if contracts and (correction := self._anderson()) is not None:
            return correction
        self._results, self._changes = self._results[-1:], self._changes[-1:]
        self._pushes = self._pushes + 1 if downhill > 0 and self._may_run else 0
        momentum = min(self._pushes / (self._pushes + 2), MOST_MOMENTUM)
        return momentum * travel if momentum else None

    def _anderson(self) -> Floats | None:
        """None if it leads uphill, as it would towards an unstable equilibrium."""
        change, differences = self._changes[-1], np.diff(self._changes, axis=0)
        products = reduce(self._comm, differences @ np.vstack([differences, change]).T)
        weights = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-10)[0]
        correction = -weights @ np.diff(self._results, axis=0)
        (downhill,) = reduce(self._comm, [change @ (change + correction[: self._owned])])
        return correction if downhill > 0 else None
