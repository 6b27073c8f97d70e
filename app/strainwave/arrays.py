"""Arrays of indices, on one rank and across them."""

from mpi4py import MPI

import numpy as np
from dolfinx.common import IndexMap

from strainwave.parallel import Indices


def ghosted_map(comm: MPI.Intracomm, owned: int, ghosts: Indices) -> IndexMap:
    """Of this many entries of our own, and of others' by their global numbers."""
    owners = np.searchsorted(np.cumsum(comm.allgather(owned)), ghosts, side="right")
    return IndexMap(comm, owned, ghosts.astype(np.int64), owners.astype(np.int32), 0)


def distinct(keys: Indices) -> Indices:
    """Like np.unique, but sorting in place, which is faster and needs less memory."""
    keys.sort(kind="stable")  # It profits from long sorted runs.
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)]]
