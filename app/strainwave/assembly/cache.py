"""Compiled code on disk, safe for mixed CPUs, simultaneous runs and killed runs."""

import contextlib
import ctypes
import fcntl
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import basix
import ffcx
import ufl

from strainwave.errors import CaseError

# No -ffast-math: a strain past the limit must still give NaN.
FLAGS = (
    "-std=gnu17 -shared -fPIC -fno-math-errno -fno-trapping-math -fno-signed-zeros "
    f"-freciprocal-math {'-march' if platform.machine() == 'x86_64' else '-mcpu'}=native"
).split()
OPTIMISED, QUICK = ["-O2", "-ftree-vectorize"], ["-O1"]


def cache_folder() -> Path:
    """$STRAINWAVE_CACHE, or strainwave in the user's cache."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("STRAINWAVE_CACHE") or home / "strainwave")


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
    flags = (OPTIMISED if optimise else QUICK) + FLAGS
    name = hashlib.sha256(f"{_toolchain()} {flags} {signature}".encode()).hexdigest()[:32]
    path = cache_folder() / f"{name}.so"
    with contextlib.suppress(OSError):
        return ctypes.CDLL(str(path))
    with cache_lock(name):
        with contextlib.suppress(OSError):
            return ctypes.CDLL(str(path))
        _compile(generate(), flags, path)
        return ctypes.CDLL(str(path))


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or "cc")


@functools.cache
def _toolchain() -> str:
    """Everything besides the form that shapes the code, the CPU's instruction set included."""
    features = platform.node()
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [package.__version__ for package in (basix, ffcx, ufl)]
    loop = [Path(__file__).with_name(name).read_text() for name in ("loop.py", "loop.c")]
    return str([features, platform.machine(), platform.libc_ver(), versions, loop])


def _compile(source: str, flags: list[str], target: Path) -> None:
    with tempfile.TemporaryDirectory(dir=target.parent, prefix="build-") as scratch:
        code, library = Path(scratch, "kernel.c"), Path(scratch, "kernel.so")
        code.write_text(source)
        command = [*_compiler(), *flags, str(code), "-o", str(library), "-lm"]
        try:
            # Detached, so that Ctrl-C does not reach the compiler and the step can finish.
            done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
        except FileNotFoundError:
            raise CaseError(
                f"no C compiler ({command[0]}) was found. Install gcc or clang, or set CC."
            ) from None
        if done.returncode:
            raise CaseError(
                f"the C compiler failed: {done.stderr.strip()[-500:]}\n"
                'Set CC to gcc or clang, or use solver.assembler = "dolfinx".'
            )
        with library.open("rb") as file:
            os.fsync(file.fileno())
        library.replace(target)
