"""Compiled code on disk, safe for mixed CPUs, simultaneous runs and killed runs."""

import contextlib
import ctypes
import fcntl
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import basix
import ffcx
import ufl

from strainwave.assembly import compiler
from strainwave.errors import CaseError

GENERATORS = ("loop.py", "loop.c", "wide.py", "maths.h")


def cache_folder() -> Path:
    """$STRAINWAVE_CACHE, or strainwave in the user's cache."""
    return _folder(*map(os.environ.get, ("STRAINWAVE_CACHE", "XDG_CACHE_HOME", "HOME")))


@functools.cache
def _folder(chosen: str | None, users: str | None, _: str | None) -> Path:
    return Path(chosen) if chosen else Path(users or Path.home() / ".cache") / "strainwave"


def settings() -> tuple[str | None, ...]:
    """All of the environment that decides where code is compiled, and how."""
    names = ("STRAINWAVE_CACHE", "XDG_CACHE_HOME", "CC", "STRAINWAVE_CFLAGS")
    return tuple(map(os.environ.get, names))


@contextlib.contextmanager
def cache_lock(name: str) -> Iterator[None]:
    """Take turns at compiling. The system frees the lock of a killed process."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with (cache_folder() / f"{name}.lock").open("a") as file:
            # Some cluster file systems have no locks; there, work is merely repeated.
            with contextlib.suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
            yield
    except OSError as error:
        raise CaseError(
            f"compiled code cannot be stored in {cache_folder()}: {error.strerror or error}. "
            "Set STRAINWAVE_CACHE to a writable folder with free space."
        ) from None


def load_library(signature: str, generate: Callable[[], str], optimise: bool = True) -> ctypes.CDLL:
    """The library for a signature, compiled from `generate()` unless it is cached."""
    path = path_for(signature, ".so", optimise)
    with contextlib.suppress(OSError):
        return ctypes.CDLL(str(path))
    with cache_lock(path.stem):
        with contextlib.suppress(OSError):
            return ctypes.CDLL(str(path))
        _compile(generate(), compiler.command(optimise), path)
        return ctypes.CDLL(str(path))


def path_for(signature: str, suffix: str, optimise: bool = True) -> Path:
    command = compiler.command(optimise)
    key = f"{_generator()} {command} {compiler.target(*command)} {signature}"
    return cache_folder() / (hashlib.sha256(key.encode()).hexdigest()[:32] + suffix)


@functools.cache
def _generator() -> str:
    """Everything besides the form that shapes the source."""
    versions = [package.__version__ for package in (basix, ffcx, ufl)]
    return str([versions, *(Path(__file__).with_name(name).read_text() for name in GENERATORS)])


def _compile(source: str, command: list[str], target: Path) -> None:
    with tempfile.TemporaryDirectory(dir=target.parent, prefix="build-") as scratch:
        library = compiler.build(source, command, Path(scratch))
        with library.open("rb") as file:
            os.fsync(file.fileno())
        library.replace(target)
