"""Keeping ranks in step: shared results, shared errors, and messages printed once."""

import logging
from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from strainwave.errors import StrainwaveError

type Floats = NDArray[np.float64]
type Indices = NDArray[np.integer]
type Mask = NDArray[np.bool_]


def on_every_rank[T](comm: MPI.Intracomm, action: Callable[[], T]) -> T:
    """Run `action`. If it fails on any rank, every rank raises that error."""
    error = None
    try:
        result = action()
    except StrainwaveError as raised:
        error = raised
    for shared in comm.allgather(error):
        if shared is not None:
            raise shared
    return result


def on_root[T](comm: MPI.Intracomm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0. Every rank gets its result, or raises its error."""
    return comm.bcast(on_every_rank(comm, lambda: action() if comm.rank == 0 else None))


def reduce(comm: MPI.Intracomm, values: Sequence[float] | Floats, op: MPI.Op = MPI.SUM) -> Floats:
    """Combine a few numbers over the ranks."""
    combined = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, combined, op)
    return combined


def total(comm: MPI.Intracomm, value: float | Floats) -> float:
    return float(value) if comm.size == 1 else float(reduce(comm, [float(value)])[0])


def largest(comm: MPI.Intracomm, values: Floats | float) -> float:
    """The maximum over all ranks. NaN counts as infinite, and nothing as minus infinity."""
    local = np.max(np.asarray(values, dtype=np.float64), initial=-np.inf)
    return float(reduce(comm, [np.inf if np.isnan(local) else local], MPI.MAX)[0])


def anywhere(comm: MPI.Intracomm, condition: bool | np.bool_) -> bool:
    return total(comm, float(condition)) > 0


def warn(comm: MPI.Intracomm, message: str) -> None:
    if comm.rank == 0:
        logging.getLogger("strainwave").warning(message)
