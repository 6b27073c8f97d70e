"""Which pairs of nodes a matrix couples, and in what order they are stored."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from strainwave.arrays import distinct
from strainwave.parallel import Indices, Mask

PAIRS_AT_A_TIME = 1 << 17


class Sparsity:
    """Pairs of nodes, by their global numbers, in three parts that are each in CSR order.

    The first has this rank's rows and columns, the second its rows and other ranks' columns, and
    the third the rows that it sends to their owners.
    """

    def __init__(self, space: fem.FunctionSpace, comm: MPI.Intracomm) -> None:
        nodes, topology = space.dofmap.index_map, space.mesh.topology
        self.start, self.stop = map(int, nodes.local_range)
        self.size: int = nodes.size_global
        self.numbers = np.concatenate([np.arange(self.start, self.stop), nodes.ghosts])
        """The global number of each local node."""
        cells = space.dofmap.list[: topology.index_map(topology.dim).size_local]
        step = max(PAIRS_AT_A_TIME // cells.shape[1] ** 2, 1)
        chunks = [slice(first, first + step) for first in range(0, len(cells) + 1, step)]

        def cell_keys(chunk: slice) -> Indices:
            numbers = self.numbers[cells[chunk]]
            return (numbers[:, :, None] * self.size + numbers[:, None, :]).ravel()

        # A pair's key is row * size + column, so sorted keys are in CSR order.
        local = distinct(np.concatenate([distinct(cell_keys(chunk)) for chunk in chunks]))
        starts = np.array(comm.allgather(self.start), dtype=np.int64)
        outgoing = np.split(local, np.searchsorted(local, starts[1:] * self.size))
        outgoing[comm.rank] = local[:0]
        incoming = comm.alltoall(outgoing)
        self.sent, self.received = (np.array([*map(len, parts)]) for parts in (outgoing, incoming))
        """How many pairs go to each rank, and come from it."""
        keys = distinct(np.concatenate([local, *incoming]))
        # This is the peak of a scalar run's memory, so arrays go as soon as they can.
        del local, outgoing
        rows, columns = (keys // self.size).astype(np.int32), (keys % self.size).astype(np.int32)
        part = np.where(self._owns(rows), ~self._owns(columns), np.int8(2))
        order = np.argsort(part, kind="stable")
        self.rows, self.columns = rows[order], columns[order]
        del rows, columns
        position = np.empty(len(keys), dtype=np.int32)
        position[order] = np.arange(len(keys), dtype=np.int32)
        del order
        ends = np.count_nonzero(part == 0), np.count_nonzero(part < 2)
        self.parts = slice(0, ends[0]), slice(*ends), slice(ends[1], len(keys))

        self.slots = np.empty((len(cells), cells.shape[1] ** 2), dtype=np.int32)
        """For each cell, the pairs of its nodes."""
        for chunk in chunks:
            self.slots[chunk].flat = position[np.searchsorted(keys, cell_keys(chunk))]
        self.targets = position[np.searchsorted(keys, np.concatenate(incoming))]
        """The pairs that are received."""

    def row_starts(self, part: slice) -> Indices:
        """Where each owned row starts in one of the first two parts, and where the last ends."""
        return np.searchsorted(
            self.rows[part], np.arange(self.start, self.stop + 1, dtype=np.int32)
        )

    def _owns(self, nodes: Indices) -> Mask:
        return (nodes >= self.start) & (nodes < self.stop)
