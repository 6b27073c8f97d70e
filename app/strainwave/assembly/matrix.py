"""A PETSc matrix whose storage is one NumPy array, so that compiled loops can add into it."""

from collections.abc import Callable, Iterable

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from strainwave.parallel import Indices, Mask, anywhere

CHUNK = 1 << 16


class Matrix:
    """A square matrix on a scalar space, in which `fixed` dofs are uncoupled from all others.

    `values` holds PETSc's diagonal block, then its off-diagonal block, then the rows that other
    ranks own. `slots[cell]` lists where that cell's element matrix goes.
    """

    def __init__(self, space: fem.FunctionSpace, fixed: Mask, comm: MPI.Intracomm) -> None:
        self._comm = comm
        dof_map = space.dofmap.index_map
        self._start, self._stop = map(int, dof_map.local_range)
        self._size = dof_map.size_global
        numbers = np.concatenate([np.arange(self._start, self._stop), dof_map.ghosts])
        cells = space.dofmap.list[
            : space.mesh.topology.index_map(space.mesh.topology.dim).size_local
        ]
        chunks = [slice(first, first + CHUNK) for first in range(0, len(cells) + 1, CHUNK)]

        def cell_keys(chunk: slice) -> Indices:
            dofs = numbers[cells[chunk]]
            return (dofs[:, :, None] * self._size + dofs[:, None, :]).ravel()

        # An entry's key is row * size + column, so sorted keys are in CSR order.
        local = _distinct(np.concatenate([_distinct(cell_keys(chunk)) for chunk in chunks]))
        starts = np.array([*self._comm.allgather(self._start), self._size], dtype=np.int64)
        outgoing = np.split(local, np.searchsorted(local, starts[1:-1] * self._size))
        outgoing[self._comm.rank] = local[:0]
        incoming = self._comm.alltoall(outgoing)
        self._counts = [len(part) for part in outgoing], [len(part) for part in incoming]
        keys = _distinct(np.concatenate([local, *incoming]))
        # This is the peak of a run's memory, so arrays go as soon as they can.
        del local, outgoing
        rows, columns = (keys // self._size).astype(np.int32), (keys % self._size).astype(np.int32)
        block = np.where(self._owns(rows), ~self._owns(columns), np.int8(2))
        position = np.empty(len(keys), dtype=np.int32)
        position[np.argsort(block, kind="stable")] = np.arange(len(keys), dtype=np.int32)

        self.slots = np.empty((len(cells), cells.shape[1] ** 2), dtype=np.int32)
        for chunk in chunks:
            self.slots[chunk].flat = position[np.searchsorted(keys, cell_keys(chunk))]
        self._targets = position[np.searchsorted(keys, np.concatenate(incoming))]
        del keys

        held = np.concatenate(self._comm.allgather(numbers[fixed]))
        self._cleared = position[(np.isin(rows, held) | np.isin(columns, held)) & (rows != columns)]
        self._diagonal = position[(rows == columns) & (block == 0)]
        self.values = np.zeros(len(position))
        self._sent = self.values[np.count_nonzero(block < 2) :]
        self.petsc = self._wrap(rows, columns, block, numbers)

    def assemble(self, parts: Iterable[Callable[[], None]]) -> bool:
        """Set the matrix to the sum of what `parts` add. Returns whether it is finite."""
        self.values[:] = 0.0
        for add in parts:
            add()
        if self._comm.size > 1:
            received = np.empty(len(self._targets))
            self._comm.Alltoallv((self._sent, self._counts[0]), (received, self._counts[1]))
            np.add.at(self.values, self._targets, received)
        self.petsc.assemble()
        self.values[self._cleared] = 0.0
        self.diagonal = self.values[self._diagonal]
        return not anywhere(self._comm, ~np.isfinite(self.diagonal).all())

    def _owns(self, dofs: Indices) -> Mask:
        return (dofs >= self._start) & (dofs < self._stop)

    def _wrap(self, rows: Indices, columns: Indices, block: Indices, numbers: Indices) -> PETSc.Mat:
        blocks, used = [], 0
        for which, shift in ((0, self._start), (1, 0)):
            inside = block == which
            offsets = np.searchsorted(
                rows[inside], np.arange(self._start, self._stop + 1, dtype=np.int32)
            )
            indices = (columns[inside] - shift).astype(PETSc.IntType)
            data = self.values[used : used + len(indices)]
            blocks.append((offsets.astype(PETSc.IntType), indices, data))
            used += len(indices)
        sizes = (self._stop - self._start, self._size)
        csr = blocks[0] if self._comm.size == 1 else tuple(blocks)
        matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), csr, comm=self._comm)
        mapping = PETSc.LGMap().create(numbers.astype(PETSc.IntType), comm=self._comm)
        matrix.setLGMap(mapping, mapping)
        mapping.destroy()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        return matrix


def _distinct(keys: Indices) -> Indices:
    """Like np.unique, but sorting in place, which is faster and needs less memory."""
    keys.sort()
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)]]
