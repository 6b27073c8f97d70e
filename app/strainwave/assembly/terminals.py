"""The constants and functions that our forms are made of."""

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.corealg.dag_traverser import DAGTraverser

from strainwave.parallel import Floats


class Constant(fem.Constant):
    """A constant whose place in a form does not depend on how many were made before it.

    UFL orders constants by their repr, in which 10 sorts before 9. The same form would then get
    a new signature now and then, and be compiled again.
    """

    def __init__(self, mesh: Mesh, value: float | Floats) -> None:
        super().__init__(mesh, np.asarray(value, dtype=np.float64))
        self._array = super().value

    @property
    def value(self) -> Floats:
        return self._array

    @value.setter
    def value(self, value: float | Floats) -> None:
        self._array[...] = value

    def __repr__(self) -> str:
        return f"Constant({self.count():015d})"

    def __float__(self) -> float:
        # Otherwise math.sin(t) would quietly freeze a load at t = 0.
        raise TypeError("this is a UFL symbol, and not a number")


class Field(fem.Function):
    """A function that keeps its `array`, since asking DOLFINx for it costs as much as a kernel."""

    def __init__(self, space: fem.FunctionSpace) -> None:
        super().__init__(space)
        self.array: Floats = self.x.array


def release_terminals(kind: type[object] = DAGTraverser) -> None:
    """Early Pythons 3.13 keep every UFL traversal for ever, with its fields and their mesh."""
    if remembered := getattr(vars(kind).get("process"), "_method_cache", None):
        remembered.clear()
    for subclass in kind.__subclasses__():
        release_terminals(subclass)
