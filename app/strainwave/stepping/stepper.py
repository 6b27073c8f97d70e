"""What the time loop asks of any way to make a step."""

from typing import Protocol

from strainwave.problem.level import Level, Outcome
from strainwave_forms.phase import Dispersion


class Stepper(Protocol):
    """It belongs to one mesh. The problem's fields change only when a step succeeds."""

    advice: str
    """A cure to offer when steps fail, or nothing."""
    local_error: float
    """Of the last step in u, over the largest u so far."""

    @property
    def longest_step(self) -> float:
        """The one that suits the speed of the waves and the cracks."""

    @property
    def stable_step(self) -> float:
        """No step may be longer."""

    def start(self, level: Level) -> None:
        """Complete and measure the level at t = 0, whose u and v are given."""

    def adopt(self, level: Level) -> None:
        """Take over a level from another mesh, or from a checkpoint without our own fields."""

    def step(self, level: Level, end: float) -> Outcome:
        """Go to time `end`, or say why not and change nothing."""


class WaveStepper(Stepper, Protocol):
    dispersion: Dispersion

    @property
    def rate(self) -> float:
        """How many nodes the waves cross in unit time."""

    @property
    def shock_loss(self) -> float | None:
        """As much of the numerical loss so far as shocks explain, if that is known."""
