"""The C compiler: its flags, and what identifies the code that it makes."""

import contextlib
import functools
import os
import platform
import shlex
import subprocess
from pathlib import Path

from strainwave.errors import CaseError

ALWAYS = ["-std=gnu17", "-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math"]
ALWAYS += ["-fno-signed-zeros", "-freciprocal-math", "-fopenmp-simd"]
OPTIMISED, QUICK = ["-O2", "-ftree-vectorize"], ["-O1"]
KEEP_NAN = """#if __FINITE_MATH_ONLY__
#error "Remove -ffast-math, -Ofast and -ffinite-math-only: a strain past the limit must give NaN."
#endif
"""
CPU_INFO = Path("/proc/cpuinfo")


def command(optimise: bool) -> list[str]:
    """The compiler and its flags. The user's come last, and so prevail."""
    # On ARM, `native` goes by the chip's name, and a virtual machine may lack what that implies.
    native = platform.machine() == "x86_64" and _cpu_features()
    users = _words("STRAINWAVE_CFLAGS", "-march=native" if native else "")
    return [*(_words("CC", "") or ["cc"]), *(OPTIMISED if optimise else QUICK), *ALWAYS, *users]


@functools.cache
def target(*words: str) -> str:
    """The machines on which this command's code runs."""
    processor = ""
    if any("native" in word for word in words):
        # The compiler's own macros name the instructions that it would use.
        processor = _cpu_features() or _run([*words, "-dM", "-E", "-x", "c", os.devnull])
    return str([platform.system(), platform.machine(), platform.libc_ver(), processor])


def build(source: str, words: list[str], folder: Path) -> Path:
    code, library = folder / "kernel.c", folder / "kernel.so"
    code.write_text(KEEP_NAN + source)
    _run([*words, str(code), "-o", str(library), "-lm"])
    return library


def _words(variable: str, default: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, default))
    except ValueError as error:
        raise CaseError(f"{variable} cannot be read: {error}. Mend or unset it.") from None


@functools.cache
def _cpu_features() -> str:
    with contextlib.suppress(OSError), CPU_INFO.open() as lines:
        return next((line for line in lines if line.startswith("flags")), "")
    return ""


def _run(words: list[str]) -> str:
    try:
        # Detached, so that Ctrl-C does not reach the compiler and the run can still save.
        done = subprocess.run(
            words, capture_output=True, text=True, errors="replace", start_new_session=True
        )
    except OSError:
        raise CaseError(
            f"no C compiler ({words[0]}) was found. Install gcc or clang, or set CC."
        ) from None
    if done.returncode:
        raise CaseError(
            f"the C compiler failed: {done.stderr.strip()[-500:]}\n"
            f"It ran as: {shlex.join(word for word in words if 'kernel.' not in word)}\n"
            "Set CC to gcc or clang, and STRAINWAVE_CFLAGS to flags that it takes, or to nothing. "
            'With solver.assembler = "dolfinx", DOLFINx does all the compiling, with its own flags.'
        )
    return done.stdout
