"""What a case says about a signal's file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Keys:
    """The keys of `Signal`, without `file`. None is a key that the case leaves out."""

    column: str | int | None = None
    time_column: str | int | None = None
    step: float | None = None
    time_scale: float | None = None
    time_shift: float | None = None
    scale: float | None = None
    zero: bool = False
    window: tuple[float, float] | None = None
    encoding: str | None = None
    wrapped: bool | None = None
