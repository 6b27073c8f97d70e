"""Signals that ask a run to save and stop. Like signals, the state here is the whole process's."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from mpi4py import MPI

from strainwave.parallel import anywhere

_received: list[int] = []
_may_abandon = threading.local()


class StepAbandoned(Exception):
    """Raised on every rank, before the step has changed the last accepted level."""


@contextlib.contextmanager
def noting_interrupts() -> Iterator[None]:
    """Note signals instead of dying of them. A second Ctrl-C stops at once."""

    def note(number: int, _: Any) -> None:
        _received.append(number)
        if number == signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Open MPI passes SIGUSR1 on with no kill to follow. A program may have its own use for it.
    numbers += [signal.SIGUSR1] * (signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL)
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def is_interrupted() -> bool:
    """Whether this rank has had a signal. The ranks must agree before they act on it."""
    return bool(_received)


def abandonable(step: Callable[[], None]) -> None:
    """Let a signal cut this step short: a launcher may kill us before it would end."""
    _may_abandon.now = True
    try:
        step()
    finally:
        _may_abandon.now = False


def to_its_end[T](part: Callable[[], T]) -> T:
    """For a part of such a step that has changed the last accepted level."""
    before, _may_abandon.now = getattr(_may_abandon, "now", False), False
    try:
        return part()
    finally:
        _may_abandon.now = before


def abandon_if_interrupted(comm: MPI.Intracomm) -> None:
    """Collective. Call it only where the step could also fail and be tried again."""
    if getattr(_may_abandon, "now", False) and anywhere(comm, is_interrupted()):
        raise StepAbandoned
