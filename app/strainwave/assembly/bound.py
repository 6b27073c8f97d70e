"""Forms and expressions that are compiled and bound to their data, and so can be called."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from strainwave.assembly.fast import Loop
from strainwave.assembly.matrix import Matrix
from strainwave.parallel import Floats


class _Form:
    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts, self.is_compiled = parts, all(isinstance(part, Loop) for part in parts)


class LinearForm(_Form):
    """Adds itself to a local array of this size, leaving ghost entries unsent."""

    def __init__(self, parts: Sequence[Any], size: int) -> None:
        super().__init__(parts)
        self._size = size

    def __call__(self, out: Floats) -> None:
        if self.parts and not (
            out.size == self._size and out.dtype.char == "d" and out.flags.carray
        ):
            raise ValueError(f"this form needs a contiguous array of {self._size} float64 values")
        for part in self.parts:
            part(out)


class BilinearForm(_Form):
    """Sets a matrix to itself."""

    def __init__(self, parts: Sequence[Any], target: Matrix) -> None:
        super().__init__(parts)
        self._target = target

    def __call__(self) -> None:
        self._target.assemble(self.parts)


class Values:
    """Gives an array of the `shape` (cells, points, components): a new one, or the caller's."""

    def __init__(self, fill: Callable[[Floats], None], shape: tuple[int, int, int]) -> None:
        self._fill, self.shape = fill, shape

    def __call__(self, out: Floats | None = None) -> Floats:
        out = np.empty(self.shape) if out is None else out
        assert out.shape == self.shape
        self._fill(out)
        return out
