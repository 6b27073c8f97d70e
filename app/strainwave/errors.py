"""The errors that users see. Each message names the cause and the cure."""

import difflib
from collections.abc import Iterable


class StrainwaveError(Exception):
    """The base of every error that strainwave raises on purpose."""

    exit_status = 3


class CaseError(StrainwaveError):
    """Bad input, or an environment that cannot run it."""

    exit_status = 2


class SolveError(StrainwaveError):
    """The solution cannot be continued."""


class OutputError(StrainwaveError):
    """Results cannot be written."""


def not_finite(key: str, t: float) -> CaseError:
    return CaseError(
        f"{key}: is NaN or infinite at t = {t:g}. Look for a division by zero, or a root or "
        "logarithm of a negative number."
    )


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, and lists them all."""
    names = sorted(known)
    lowered = {known.lower(): known for known in names}
    nearest = difflib.get_close_matches(name[:80].lower(), lowered, n=1)
    guess = f"Did you mean {lowered[nearest[0]]!r}? " if nearest else ""
    return f"{guess}The choices are: {', '.join(names) or 'none'}."
