"""Conjugate gradients with Jacobi's scaling, in single precision.

An iteration is bound by memory, and this moves a third of what PETSc's does. Newton's method
corrects the rounding, since its residual stays in double precision.
"""

import ctypes
import math
from pathlib import Path
from string import Template

from mpi4py import MPI

import numpy as np
from dolfinx import la
from petsc4py import PETSc

from strainwave.arrays import ghosted_map
from strainwave.assembly.cache import load_library
from strainwave.assembly.fast import table
from strainwave.assembly.matrix import Matrix
from strainwave.parallel import largest, total

SOURCE = Path(__file__).with_suffix(".c")
FINEST = 3e-7
"""The least relative residual that single precision can still deliver."""

Reason = PETSc.KSP.ConvergedReason


class ScaledCG:
    """A PETSc linear solver of the type "python"."""

    def __init__(self, matrix: Matrix, comm: MPI.Intracomm) -> None:
        self._matrix, self._comm, self._scaled_at = matrix, comm, -1
        block, nodes = matrix.space.dofmap.bs, matrix.space.dofmap.index_map.size_local
        source = Template(SOURCE.read_text()).substitute(block=block)
        self._code, self._size = load_library(source, lambda: source), nodes * block
        own, (starts, columns, values) = matrix.parts
        ghosts, columns = np.unique(columns, return_inverse=True)
        index_map = ghosted_map(comm, nodes, ghosts)  # These are more than the space's ghosts.
        self._scale = la.vector(index_map, block)
        self._direction = la.vector(index_map, block, dtype=np.float32)
        self._weights, self._x, self._r, self._q = np.zeros((4, self._size), dtype=np.float32)
        self._numbers = np.zeros(2)
        parts = [
            [*(part.astype(np.int32, copy=False) for part in pattern), values, _room_for(values)]
            for *pattern, values in (own, (starts, columns, values))
        ]
        vectors = self._weights, self._x, self._r, self._direction.array, self._q, self._numbers
        self._solver: ctypes.Array = table(
            [nodes, parts[0], parts[1] if len(ghosts) else None, self._scale.array, *vectors]
        )

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if self._scaled_at != self._matrix.petsc.stateGet():
            self._rescale()
        scale = self._scale.array[: self._size]
        scaled = np.multiply(b.array_r, scale, out=x.array_w)
        size = math.sqrt(total(self._comm, scaled @ scaled))
        self._x[:] = 0.0
        if 0 < size < math.inf:
            np.multiply(scaled, 1 / size, out=self._r, casting="same_kind")
            ksp.setConvergedReason(self._iterate(ksp))
        else:
            ksp.setConvergedReason(Reason.DIVERGED_NANORINF if size else Reason.CONVERGED_ATOL)
        np.multiply(self._x, np.multiply(scale, size, out=scaled), out=scaled)

    def _iterate(self, ksp: PETSc.KSP) -> int:
        code, solver, numbers = self._code, self._solver, self._numbers
        tolerance, _, _, most = ksp.getTolerances()
        self._direction.array[:], self._q[:], numbers[0] = 0.0, 0.0, 0.0
        square, first = self._summed(code.advance)
        wanted, numbers[0] = max(tolerance, FINEST) ** 2 * first, 0.0
        for iteration in range(1, most + 1):
            code.turn(solver)
            if self._comm.size > 1:
                self._direction.scatter_forward()
            if not (curvature := self._summed(code.multiply)[0]) > 0:
                return int(Reason.DIVERGED_INDEFINITE_MAT)
            numbers[0], before = square / curvature, square
            square, plain = self._summed(code.advance)
            ksp.setIterationNumber(iteration)
            ksp.monitor(iteration, math.sqrt(plain / (first or 1.0)))
            if plain <= wanted:
                return int(Reason.CONVERGED_RTOL)
            numbers[0] = square / before
        return int(Reason.DIVERGED_MAX_IT)

    def _summed(self, one_pass: "ctypes._FuncPointer") -> list[float]:
        one_pass(self._solver)
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, self._numbers)
        return self._numbers.tolist()

    def _rescale(self) -> None:
        with np.errstate(all="ignore"):
            root = np.sqrt(self._matrix.diagonal)
            self._scale.array[: self._size] = 1 / root
            self._weights[:] = root / largest(self._comm, root)
        self._scale.scatter_forward()
        self._code.scale(self._solver)
        self._scaled_at = self._matrix.petsc.stateGet()


def _room_for(values: np.ndarray) -> np.ndarray:
    return np.zeros(len(values) + 4, dtype=np.float32)
