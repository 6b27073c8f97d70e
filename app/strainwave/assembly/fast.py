"""The fast path: FFCx's kernels, run in a compiled loop. It knows no physics."""

import ctypes
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from strainwave.assembly.cache import load_library
from strainwave.assembly.loop import Layout, Sink, generate
from strainwave.assembly.matrix import Matrix
from strainwave.parallel import Floats, Indices
from strainwave_forms.algebra import Expr


class Kernel(NamedTuple):
    """Compiled code, and what it reads."""

    library: ctypes.CDLL
    functions: tuple[fem.Function, ...]
    constants: tuple[fem.Constant, ...]


class FastPath:
    """`entities` are cells, or rows of (cell, local facet)."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._nodes = mesh, mesh.geometry.dofmaps[0]

    def covers(self, form: ufl.Form) -> bool:
        """Whether the loop can reach every function with a plain dofmap."""
        spaces = [function.function_space for function in form.coefficients()]
        spaces += [argument.ufl_function_space() for argument in form.arguments()]
        # A proxy's test function has a space of UFL's, and is never assembled.
        spaces = [space for space in spaces if isinstance(space, fem.FunctionSpace)]
        return form.integrals()[0].integral_type() in ("cell", "exterior_facet") and all(
            space.mesh is self._mesh
            and not space.component()
            and not space.ufl_element().is_mixed
            and not space.element.needs_dof_transformations
            for space in spaces
        )

    def form_kernel(self, form: ufl.Form, optimise: bool) -> Kernel:
        """Optimising takes three times as long to compile."""
        if not (rank := len(form.arguments())):
            return self._kernel(form, form, "REDUCE", 1, optimise)
        dofmap = form.arguments()[0].ufl_function_space().dofmap
        sink: Sink = "ADD_BLOCKS" if rank == 2 and dofmap.bs > 1 else "ADD"
        size = (dofmap.list.shape[1] * dofmap.bs) ** rank
        return self._kernel(form, form, sink, size, optimise, dofmap)

    def expression_kernel(
        self, expression: Expr, points: Floats, proxy: ufl.Form, sink: Sink, optimise: bool
    ) -> Kernel:
        """`proxy` is a form with the same terminals, which gives their order and a signature."""
        size = len(points) * len(expression)
        return self._kernel((expression, points), proxy, sink, size, optimise)

    def scalar(self, kernel: Kernel, entities: Indices) -> Callable[[], float]:
        reduction = self.sums_and_maxima(kernel, entities, np.ones(1), 1)
        return lambda: reduction()[0]

    def vector(self, kernel: Kernel, entities: Indices, space: fem.FunctionSpace) -> "Loop":
        return Loop(kernel.library.run, self._inputs(kernel, entities, space.dofmap.list))

    def matrix(self, kernel: Kernel, entities: Indices, target: Matrix) -> "Loop":
        return Loop(kernel.library.run, self._inputs(kernel, entities, target.slots, target.blocks))

    def values(self, kernel: Kernel, cells: Indices) -> "Loop":
        return Loop(kernel.library.run, self._inputs(kernel, cells))

    def sums_and_maxima(
        self, kernel: Kernel, entities: Indices, weights: Floats, count: int
    ) -> Callable[[], list[float]]:
        inputs = self._inputs(kernel, entities, weights=np.array(weights, dtype=np.float64))
        run, out = kernel.library.run, (ctypes.c_double * (2 * count))()

        def reduction() -> list[float]:
            run(inputs, out)
            return out[:]

        return reduction

    @cached_property
    def _axes(self) -> list[Floats]:
        return [self._mesh.geometry.x[:, axis].copy() for axis in range(self._mesh.geometry.dim)]

    def _kernel(
        self,
        ufl_object: Any,
        proxy: ufl.Form,
        sink: Sink,
        size: int,
        optimise: bool,
        test: fem.DofMap | None = None,
    ) -> Kernel:
        functions, constants = tuple(proxy.coefficients()), tuple(proxy.constants())
        spaces = [function.function_space for function in functions]
        points = ufl_object[1].tolist() if isinstance(ufl_object, tuple) else None
        layout = Layout(
            sink=sink,
            size=size,
            points=len(points) if points else 1,
            test_nodes=test.list.shape[1] if test else 0,
            block_size=test.bs if test else 1,
            nodes=self._nodes.shape[1],
            dim=self._mesh.geometry.dim,
            on_facets=proxy.integrals()[0].integral_type() != "cell",
            optimise=optimise,
            coefficients=tuple(
                (s.dofmap.list.shape[1], s.dofmap.bs, [other is s for other in spaces].index(True))
                for s in spaces
            ),
            constants=tuple(constant.value.size for constant in constants),
        )
        signature = f"{proxy.signature()} {points} {layout}"
        library = load_library(signature, lambda: generate(ufl_object, layout), optimise)
        return Kernel(library, functions, constants)

    def _inputs(
        self,
        kernel: Kernel,
        entities: Indices,
        slots: Indices | None = None,
        blocks: Indices | None = None,
        weights: Floats | None = None,
    ) -> ctypes.Array:
        """loop.c's `Inputs`, which keeps its arrays alive."""
        columns = entities.T if entities.ndim == 2 else (entities, entities)
        cells, facets = (np.ascontiguousarray(column, dtype=np.int32) for column in columns)
        values = [function.x.array for function in kernel.functions]
        dofs = [function.function_space.dofmap.list for function in kernel.functions]
        constants = [constant.value for constant in kernel.constants]
        arrays = [cells, facets, self._axes, self._nodes, values, dofs, constants]
        return table([len(cells), *arrays, slots, blocks, weights], owner=kernel)


SMALL = 10_000
"""For an output of this size, finding its address again costs more than keeping it alive."""


class Loop:
    """A compiled loop that is bound to its inputs, and is called with an array for its output."""

    def __init__(self, run: Any, inputs: ctypes.Array) -> None:
        self.call = self._run, self._inputs = run, inputs
        self._out = self._address = None

    def __call__(self, out: Any) -> None:
        if out is not self._out:
            self._run(self._inputs, where := address(out))
            if out.size <= SMALL:
                self._out, self._address = out, where
        else:
            self._run(self._inputs, self._address)


def address(array: np.ndarray) -> Any:
    """As an argument of compiled code, five times sooner than by `array.ctypes`."""
    return ctypes.byref(ctypes.c_char.from_buffer(array)) if array.size else None


def table(items: list[Any], owner: object = None) -> ctypes.Array:
    """A C structure of counts, and of pointers to arrays or to lists of them."""
    items = [table(item) if isinstance(item, list) else item for item in items]
    words = (ctypes.c_size_t * len(items))(*map(_word, items))
    words.keep_alive = items, owner  # type: ignore[attr-defined]
    return words


def _word(item: Any) -> int:
    if isinstance(item, np.ndarray):
        is_plain = item.size and item.flags.carray
        return ctypes.addressof(ctypes.c_char.from_buffer(item)) if is_plain else item.ctypes.data
    return ctypes.addressof(item) if isinstance(item, ctypes.Array) else item or 0
