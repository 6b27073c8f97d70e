"""SNES's residual and Jacobian as lists of compiled calls.

On a small mesh, Python's part of these callbacks would cost several times the kernels'.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from petsc4py import PETSc

from strainwave.assembly.bound import BilinearForm, LinearForm
from strainwave.assembly.cache import load_library
from strainwave.assembly.fast import table
from strainwave.newton.system import Workspace

SOURCE = """
typedef struct { void (*function)(void*, void*); void *first, *second; } Call;

static int play(const Call* call) {
  for (; call->function; ++call) call->function(call->first, call->second);
  return 0;
}
int residual(void* snes, void* x, void* f, Call* calls) { return calls->first = x, play(calls); }
int jacobian(void* snes, void* x, void* a, void* p, const Call* calls) { return play(calls); }
"""


@cache
def _petsc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(PETSc.__file__)
    return library if hasattr(library, "SNESSetFunction") else None


def may_compile(work: Workspace, residual: LinearForm, jacobian: BilinearForm) -> bool:
    """The user's options could bring a line search, which has vectors of its own."""
    is_alone = work.comm.size == 1 and not work.petsc
    return is_alone and residual.is_compiled and jacobian.is_compiled and bool(_petsc())


class CompiledCallbacks:
    """SNES's iterate is copied to `unknown`. The residual in `f` is the form plus `known`."""

    def __init__(
        self,
        work: Workspace,
        forms: tuple[LinearForm, BilinearForm],
        unknown: PETSc.Vec,
        f: PETSc.Vec,
    ) -> None:
        petsc, fuse, matrix, values = _petsc(), work.assembler.fuse, work.matrix, f.array_w
        self.known = np.zeros_like(values)
        assert petsc
        self._petsc, self._code = petsc, load_library(SOURCE, lambda: SOURCE)
        self._f, self._matrix = ctypes.c_void_p(f.handle), ctypes.c_void_p(matrix.petsc.handle)
        borrowed = table([0])
        self._residual = _listed(
            (petsc.VecCopy, None, unknown.handle),
            (petsc.VecGetArray, f.handle, borrowed),
            (*fuse(_copy, values, self.known).call, None),
            *((*part.call, values) for part in forms[0].parts),
            (*fuse(_clear_at, work.held, values).call, None),
            (petsc.VecRestoreArray, f.handle, borrowed),
        )
        self._jacobian = _listed(
            (*fuse(_clear, matrix.values).call, None),
            *((*part.call, matrix.values) for part in forms[1].parts),
            (*fuse(_clear_at, matrix.cleared, matrix.values).call, None),
            (petsc.MatAssemblyBegin, matrix.petsc.handle, 0),
            (petsc.MatAssemblyEnd, matrix.petsc.handle, 0),
        )

    def install(self, snes: PETSc.SNES) -> None:
        handle, code, matrix = ctypes.c_void_p(snes.handle), self._code, self._matrix
        self._petsc.SNESSetFunction(handle, self._f, code.residual, self._residual)
        self._petsc.SNESSetJacobian(handle, matrix, matrix, code.jacobian, self._jacobian)


def _listed(*calls: tuple) -> ctypes.Array:
    rows = ((ctypes.cast(function, ctypes.c_void_p).value, *rest) for function, *rest in calls)
    return table([*(word for row in rows for word in row), None])


def _copy(values: Any, known: Any) -> None:
    values[:] = known


def _clear(values: Any) -> None:
    values[:] = 0.0


def _clear_at(places: Any, values: Any) -> None:
    values[places] = 0.0
