"""Keeping ranks in step: shared results, shared errors, and messages printed once."""

import contextlib
import gc
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from strainwave.errors import CaseError, StrainwaveError

type Floats = NDArray[np.float64]
type Indices = NDArray[np.integer]
type Mask = NDArray[np.bool_]

SECONDS_FOR_OTHER_RANKS, FAILURE_TAG = 5.0, 30_917
SPARE_COMMUNICATORS = 48


def is_shared(comm: MPI.Intracomm, error: BaseException) -> bool:
    """Whether every rank has failed. If not, the others are waiting: make no collective call."""
    if "is_shared" not in vars(error):
        # Messages between two ranks cannot be mistaken for a collective that others are in.
        others = [rank for rank in range(comm.size) if rank != comm.rank]
        requests = [comm.Isend(b"", rank, FAILURE_TAG) for rank in others]
        requests += [comm.Irecv(bytearray(), rank, FAILURE_TAG) for rank in others]
        deadline = time.monotonic() + SECONDS_FOR_OTHER_RANKS
        while not (shared := MPI.Request.Testall(requests)) and time.monotonic() < deadline:
            time.sleep(0.005)
        vars(error)["is_shared"] = shared
    return bool(vars(error)["is_shared"])


def require_communicators(comm: MPI.Intracomm) -> None:
    """Every live mesh holds a few of MPI's communicators, and DOLFINx aborts if none is left."""

    def too_few() -> bool:
        spare: list[MPI.Intracomm] = []
        with contextlib.suppress(MPI.Exception):
            while len(spare) < SPARE_COMMUNICATORS:
                spare.append(MPI.COMM_SELF.Dup())
        for communicator in spare:
            communicator.Free()
        return anywhere(comm, len(spare) < SPARE_COMMUNICATORS)

    if too_few():
        gc.collect()
        if too_few():
            raise CaseError(
                "too many meshes are alive for MPI, which allows a few hundred. "
                "Keep the numbers or arrays that you need from each State, and not the State."
            )


def on_every_rank[T](comm: MPI.Intracomm, action: Callable[[], T]) -> T:
    """Run `action`. If it fails on any rank, every rank raises that error."""
    if comm.size == 1:
        return action()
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


def reduce(comm: MPI.Intracomm, values: Sequence[Any] | Floats, op: MPI.Op = MPI.SUM) -> Floats:
    """Combine a few numbers over the ranks."""
    combined = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, combined, op)
    return combined


def summed(comm: MPI.Intracomm, values: Sequence[Any]) -> Sequence[float]:
    return values if comm.size == 1 else reduce(comm, values).tolist()


def most(comm: MPI.Intracomm, values: Sequence[float]) -> Sequence[float]:
    """The maximum of each of these numbers."""
    return values if comm.size == 1 else reduce(comm, values, MPI.MAX).tolist()


def total(comm: MPI.Intracomm, value: float | Floats) -> float:
    return float(value) if comm.size == 1 else float(reduce(comm, [float(value)])[0])


def largest(comm: MPI.Intracomm, values: Floats | float) -> float:
    """The maximum over all ranks. NaN counts as infinite, and nothing as minus infinity."""
    local = np.max(np.asarray(values, dtype=np.float64), initial=-np.inf)
    return float(reduce(comm, [np.inf if np.isnan(local) else local], MPI.MAX)[0])


def anywhere(comm: MPI.Intracomm, condition: bool | np.bool_) -> bool:
    return total(comm, float(condition)) > 0


def sent(comm: MPI.Intracomm, ranks: Indices, *arrays: np.ndarray) -> list[np.ndarray]:
    """The rows that arrive here, when each row of these arrays goes to its rank."""
    parts = [[array[ranks == rank] for array in arrays] for rank in range(comm.size)]
    return [np.concatenate(arrived) for arrived in zip(*comm.alltoall(parts), strict=True)]


def warn(comm: MPI.Intracomm, message: str) -> None:
    if comm.rank == 0:
        logging.getLogger("strainwave").warning(message)
