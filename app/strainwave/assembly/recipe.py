"""Reading what a form is made from, without making it.

A recipe holds numbers, UFL, containers, dataclasses, and functions of this project with all that
they close over. Two that differ only in their fields, constants and subdomains read alike.
"""

import dataclasses
from collections.abc import Hashable, Sequence
from functools import partial
from types import FunctionType, MethodType, NoneType
from typing import Any

import numpy as np
import ufl
from dolfinx.mesh import Mesh
from ufl import classes

from strainwave.assembly.terminals import Constant, Field
from strainwave.parallel import Indices

PLAIN = (str, int, float, bool, NoneType, np.float64)


class Foreign(Exception):
    """A part that could change unseen, such as a user's function."""


class Reader:
    """Turns a recipe into `words` that are the same on any mesh, and the `inputs` that are not."""

    def __init__(self, mesh: Mesh, subdomains: Sequence[Indices]) -> None:
        self._domain, self._subdomains = mesh.ufl_domain(), subdomains
        self.words: list[Any] = [self._domain.ufl_coordinate_element()]
        self.inputs: list[Any] = []
        # Each item is kept, so that no other can be given its id.
        self._seen: dict[Hashable, tuple[int, Any]] = {}

    def read(self, recipe: Any) -> None:
        pending, words = [recipe], self.words
        while pending:
            words.append(kind := type(item := pending.pop()))
            if kind in PLAIN:
                words.append(item)
            elif kind in (tuple, list):
                words.append(len(item))
                pending += item
            elif self._is_new(id(item), item):
                pending += self._parts(item)

    def _is_new(self, name: Hashable, item: Any = None) -> bool:
        count = len(self._seen)
        self.words.append(number := self._seen.setdefault(name, (count, item))[0])
        return number == count

    def _parts(self, item: Any) -> Sequence[Any]:
        if isinstance(item, classes.Operator):
            self.words.append(len(item.ufl_operands))
            return item.ufl_operands
        if isinstance(item, classes.Terminal):
            return self._of_terminal(item)
        if isinstance(item, ufl.Form):
            return [item.integrals()]
        if isinstance(item, classes.Integral | ufl.Measure):
            self._name_subdomain(item.subdomain_id(), item.ufl_domain())
            integrand = [item.integrand()] if isinstance(item, classes.Integral) else []
            return [item.integral_type(), item.metadata(), *integrand]
        if isinstance(item, dict):
            return [list(item.items())]
        if isinstance(item, np.ndarray):
            self.words += item.shape, item.dtype, item.tobytes()
            return ()
        if isinstance(item, partial):
            return item.func, item.args, item.keywords
        if isinstance(item, MethodType):
            return item.__func__, item.__self__
        return self._of_our_own(item)

    def _of_our_own(self, item: Any) -> Sequence[Any]:
        if not getattr(item, "__module__", "").startswith("strainwave"):
            raise Foreign
        if isinstance(item, type):
            self.words.append(item)
            return ()
        if isinstance(item, FunctionType):
            self.words += item.__module__, item.__qualname__, item.__code__.co_firstlineno
            self.words.append(item.__code__.co_linetable)
            closure = [cell.cell_contents for cell in item.__closure__ or ()]
            return item.__defaults__, item.__kwdefaults__, closure
        if isinstance(item, tuple):
            return item
        if dataclasses.is_dataclass(item):
            return [getattr(item, name) for name in item.__dataclass_fields__]
        raise Foreign

    def _of_terminal(self, item: Any) -> Sequence[Any]:
        if isinstance(item, Field | classes.Argument):
            space = item.ufl_function_space()
            self._require_our_mesh(space.ufl_domain())
            self._is_new(("space", id(space)))
            self.words.append(space.ufl_element())
            self.inputs.append(item)
            return [item.number()] if isinstance(item, classes.Argument) else ()
        if isinstance(item, Constant):
            self.inputs.append(item)
            return [item.ufl_shape]
        if isinstance(item, classes.GeometricQuantity):
            self._require_our_mesh(item._domain)
        elif isinstance(item, classes.MultiIndex):
            for index in item:
                if isinstance(index, classes.FixedIndex):
                    self.words.append(str(index))
                else:
                    self._is_new(("index", index.count()))
            self.words.append(None)
        elif isinstance(item, classes.ConstantValue):
            self.words.append(repr(item))
        elif not isinstance(item, classes.Label):
            raise Foreign
        return ()

    def _name_subdomain(self, number: int | str, domain: ufl.Mesh | None) -> None:
        self._require_our_mesh(domain or self._domain)
        self._is_new(("subdomain", number))
        self.words.append(isinstance(number, int))
        if isinstance(number, int):
            self.inputs.append(self._subdomains[number])

    def _require_our_mesh(self, domain: ufl.Mesh) -> None:
        if domain is not self._domain:
            raise Foreign
