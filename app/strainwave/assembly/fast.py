"""The fast path: FFCx's kernels, run in a compiled loop. It knows no physics."""

import ctypes
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import ufl
from dolfinx.mesh import Mesh

from strainwave.assembly.cache import load_library
from strainwave.assembly.loop import BATCH, Layout, Sink, generate
from strainwave.assembly.matrix import Matrix
from strainwave.parallel import Floats, Indices
from strainwave_forms.algebra import Expr

# DOLFINx copies this array on every access, so all loops on a mesh share one copy.
_cell_nodes: WeakKeyDictionary[Mesh, Indices] = WeakKeyDictionary()


def covers(form: ufl.Form, mesh: Mesh) -> bool:
    """Whether the loop can gather every coefficient with a plain dofmap."""
    spaces = [function.function_space for function in form.coefficients()]
    return form.integrals()[0].integral_type() in ("cell", "exterior_facet") and all(
        space.mesh is mesh
        and not space.component()
        and not space.ufl_element().is_mixed
        and not space.element.needs_dof_transformations
        for space in spaces
    )


def scalar(form: ufl.Form, mesh: Mesh, entities: Indices) -> Callable[[], float]:
    reduction = _reduction(_Loop(form, form, mesh, entities, "reduce", 1), 1)
    return lambda: float(reduction()[0, 0])


def vector(form: ufl.Form, mesh: Mesh, entities: Indices) -> Callable[[Floats], None]:
    dofmap = form.arguments()[0].ufl_function_space().dofmap.list
    return _Loop(form, form, mesh, entities, "add", dofmap.shape[1], dofmap)


def matrix(form: ufl.Form, mesh: Mesh, entities: Indices, target: Matrix) -> Callable[[], None]:
    loop = _Loop(form, form, mesh, entities, "add", target.slots.shape[1], target.slots)
    return lambda: loop(target.values)


def values(
    expression: Expr, points: Floats, proxy: ufl.Form, mesh: Mesh, cells: Indices
) -> Callable[[], Floats]:
    shape = (len(cells), len(points), len(expression))
    loop = _Loop((expression, points), proxy, mesh, cells, "store", shape[1] * shape[2])

    def evaluate() -> Floats:
        result = np.empty(shape)
        loop(result)
        return result

    return evaluate


def sums_and_maxima(
    expression: Expr, points: Floats, proxy: ufl.Form, mesh: Mesh, cells: Indices
) -> Callable[[], Floats]:
    size = len(points) * len(expression)
    reduction = _reduction(_Loop((expression, points), proxy, mesh, cells, "reduce", size), size)
    return lambda: reduction().reshape(2, len(points), -1)


def _reduction(loop: "_Loop", size: int) -> Callable[[], Floats]:
    lanes = np.empty((2, size, BATCH))

    def run() -> Floats:
        lanes[0], lanes[1] = 0.0, -np.inf
        loop(lanes)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.array([lanes[0].sum(axis=1), lanes[1].max(axis=1)])

    return run


class _Loop:
    """A compiled loop, bound to the arrays of its mesh, coefficients and constants.

    `proxy` is a form with the kernel's terminals, which gives their order and the cache key.
    """

    def __init__(
        self,
        ufl_object: Any,
        proxy: ufl.Form,
        mesh: Mesh,
        entities: Indices,
        sink: Sink,
        size: int,
        slots: Indices | None = None,
    ) -> None:
        functions, constants = proxy.coefficients(), [c.value for c in proxy.constants()]
        spaces = [function.function_space for function in functions]
        dofmaps = [space.dofmap.list for space in spaces]
        if mesh not in _cell_nodes:
            _cell_nodes[mesh] = mesh.geometry.dofmaps[0]
        nodes = _cell_nodes[mesh]
        layout = Layout(
            sink=sink,
            size=size,
            nodes=nodes.shape[1],
            dim=mesh.geometry.dim,
            on_facets=entities.ndim == 2,
            coefficients=tuple(
                (dofmap.shape[1], space.dofmap.bs, [s is space for s in spaces].index(True))
                for space, dofmap in zip(spaces, dofmaps, strict=True)
            ),
            constants=tuple(value.size for value in constants),
        )
        points = ufl_object[1].tolist() if isinstance(ufl_object, tuple) else None
        signature = f"{proxy.signature()} {points} {layout}"
        self._run = load_library(signature, lambda: generate(ufl_object, layout)).run

        columns = entities.T if layout.on_facets else (entities, entities)
        cells, facets = (np.ascontiguousarray(column, dtype=np.int32) for column in columns)
        arrays = [function.x.array for function in functions]
        self._keep_alive = (mesh, proxy, cells, facets, arrays, dofmaps, constants, slots)
        self._arguments = (
            ctypes.c_int(len(cells)),
            *map(_address, (cells, facets, mesh.geometry.x, nodes)),
            *map(_addresses, (arrays, dofmaps, constants)),
            None if slots is None else _address(slots),
        )

    def __call__(self, out: Floats) -> None:
        self._run(*self._arguments, _address(out))


def _address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _addresses(arrays: list[np.ndarray]) -> ctypes.Array[ctypes.c_void_p]:
    return (ctypes.c_void_p * len(arrays))(*map(_address, arrays))
