"""A PETSc matrix whose storage is one NumPy array, so that compiled loops can add into it."""

import itertools
import math
from collections.abc import Callable, Iterable

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from strainwave.assembly.sparsity import Sparsity
from strainwave.errors import CaseError
from strainwave.parallel import Floats, Indices, Mask, anywhere, total

MOST_ENTRIES = np.iinfo(np.int32).max


class Matrix:
    """A square matrix on a scalar or blocked space, in which `fixed` dofs are uncoupled.

    `fixed` and `diagonal` go by the unrolled dof, node * block size + component, and `fixed`
    covers the ghosts too. `values` holds the three parts of a `Sparsity`. It is PETSc's AIJ, which
    multigrid needs, so the rows of one pair's block lie apart: `blocks[pair]` is the position of
    its first entry, and the distance between its rows. A scalar pair is its own position.
    """

    def __init__(self, space: fem.FunctionSpace, fixed: Mask, comm: MPI.Intracomm) -> None:
        self.space, self._comm, self._block_size = space, comm, space.dofmap.bs
        pairs, area = Sparsity(space, comm), self._block_size**2
        if anywhere(comm, len(pairs.rows) * area > MOST_ENTRIES):
            raise CaseError(
                f"a rank's part of the matrix has over {MOST_ENTRIES:.1e} entries. "
                "Use more ranks, fewer cells or a lower degree."
            )
        self.slots = pairs.slots
        self.blocks = _blocks(pairs, self._block_size) if area > 1 else None
        self._counts = area * pairs.sent, area * pairs.received
        self._targets = self._positions(pairs.targets).ravel()
        own = np.flatnonzero((pairs.rows == pairs.columns)[pairs.parts[0]])
        self.diagonal_places = self._positions(own).diagonal(axis1=1, axis2=2).ravel()
        self.cleared = self._couplings_of(fixed, pairs)
        self.values = np.zeros(area * len(pairs.rows))
        self._sent = self.values[area * pairs.parts[2].start :]
        self.parts = [self._part(pairs, 0, pairs.start), self._part(pairs, 1, 0)]
        """For our columns and for others': the pairs' row starts and columns, and the values."""
        self.petsc = self._wrap(pairs)

    def assemble(self, parts: Iterable[Callable[[Floats], None]]) -> None:
        """Set the matrix to the sum of what `parts` add."""
        self.values[:] = 0.0
        for add in parts:
            add(self.values)
        if self._comm.size > 1:
            received = np.empty(len(self._targets))
            self._comm.Alltoallv((self._sent, self._counts[0]), (received, self._counts[1]))
            np.add.at(self.values, self._targets, received)
        self.petsc.assemble()
        self.values[self.cleared] = 0.0

    @property
    def diagonal(self) -> Floats:
        return self.values[self.diagonal_places]

    def is_finite(self) -> bool:
        return math.isfinite(total(self._comm, np.add.reduce(self.diagonal)))

    def _positions(self, pairs: Indices) -> Indices:
        """Where the blocks of these pairs are in `values`, shaped (pairs, rows, columns)."""
        if self.blocks is None:
            return pairs.astype(np.int32)[:, None, None]
        first, stride = self.blocks[pairs].T[..., None, None]
        components = np.arange(self._block_size, dtype=np.int32)
        return first + stride * components[:, None] + components

    def _couplings_of(self, fixed: Mask, pairs: Sparsity) -> Indices:
        """The positions in the rows and columns of fixed dofs, but for the diagonal."""
        nodes, components = np.nonzero(fixed.reshape(len(pairs.numbers), self._block_size))
        held = np.zeros((pairs.size, self._block_size), dtype=bool)
        for dofs in self._comm.allgather((pairs.numbers[nodes], components)):
            held[dofs] = True
        any_held = held.any(axis=1)
        touched = np.flatnonzero(any_held[pairs.rows] | any_held[pairs.columns])
        rows, columns = pairs.rows[touched], pairs.columns[touched]
        diagonal = (rows == columns)[:, None, None] & np.eye(self._block_size, dtype=bool)
        return self._positions(touched)[(held[rows, :, None] | held[columns, None, :]) & ~diagonal]

    def _wrap(self, pairs: Sparsity) -> PETSc.Mat:
        size, comm = self._block_size, self._comm
        inner, outer = self._csr(pairs, 0), self._csr(pairs, 1)
        sizes = size * (pairs.stop - pairs.start), size * pairs.size
        csr = inner if comm.size == 1 else (inner, outer)
        matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), csr, comm=comm)
        matrix.setBlockSize(size)
        mapping = PETSc.LGMap().create(pairs.numbers.astype(PETSc.IntType), size, comm=comm)
        matrix.setLGMap(mapping, mapping)
        mapping.destroy()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        return matrix

    def _part(self, pairs: Sparsity, which: int, first_column: int) -> tuple[np.ndarray, ...]:
        area, part = self._block_size**2, pairs.parts[which]
        pattern = pairs.row_starts(part), pairs.columns[part] - first_column
        values = self.values[area * part.start : area * part.stop]
        return *(indices.astype(PETSc.IntType, copy=False) for indices in pattern), values

    def _csr(self, pairs: Sparsity, which: int) -> tuple[np.ndarray, ...]:
        size, part = self._block_size, pairs.parts[which]
        starts, columns, values = self.parts[which]
        if self.blocks is None:  # PETSc renumbers other ranks' columns in place.
            return starts, columns.copy() if which else columns, values
        row_lengths = np.repeat(size * np.diff(starts), size)
        row_starts = np.concatenate([[0], row_lengths.cumsum()]).astype(PETSc.IntType)
        columns, offset = size * columns, size**2 * part.start
        unrolled, (first, stride) = np.empty(len(values), PETSc.IntType), self.blocks[part].T
        for row, column in itertools.product(range(size), repeat=2):
            unrolled[first + stride * row + (column - offset)] = columns + column
        return row_starts, unrolled, values


def _blocks(pairs: Sparsity, size: int) -> Indices:
    # Blocks that are only sent away stay whole.
    blocks = np.full((len(pairs.rows), 2), size, dtype=np.int32)
    blocks[:, 0] = size**2 * np.arange(len(blocks), dtype=np.int32)
    for part in pairs.parts[:2]:
        starts = (pairs.row_starts(part) + part.start).astype(np.int32)
        lengths = np.diff(starts)
        before_in_row = np.arange(part.start, part.stop, dtype=np.int32)
        before_in_row -= np.repeat(starts[:-1], lengths)
        blocks[part, 0] -= (size**2 - size) * before_in_row
        blocks[part, 1] = size * np.repeat(lengths, lengths)
    return blocks
