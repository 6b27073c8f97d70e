"""What an implicit scheme adds to the one Newmark step. The defaults add nothing."""

from collections.abc import Callable

from strainwave.measure.energy import Energies
from strainwave.parallel import Floats
from strainwave.problem.level import Level
from strainwave.stepping.control import COURANT
from strainwave.stepping.newmark import TrialLevel
from strainwave_forms.increment import Viscous
from strainwave_forms.phase import Dispersion


class Method:
    """`measured` holds the trial level's energies, and the `records` that a method asks for."""

    trial: TrialLevel
    advice = ""
    courant = COURANT
    dispersion = Dispersion(in_time=-1 / 12, in_space=1)
    shock_loss: float | None = None
    relaxation: Floats | None = None
    """At each node, the time over which fronts are damped."""
    samples_loads = False
    """Whether a smooth load acts through its values at the levels, and not its exact impulse."""

    def records(self) -> list[Callable[[], tuple]]:
        """What gives named tuples of integrands, to be measured with each trial level."""
        return []

    def start(self) -> None:
        """Set up for a run's first step."""

    def settle(self) -> None:
        """Set up for the accepted level, which is new to this mesh. The trial level equals it."""

    def prepare(self, dt: float, speed: float) -> float:
        """Set up for a step. Returns how far past the step's middle smooth loads should act."""
        return 0.0

    def needs_more(self, measured: Energies, level: Level) -> bool:
        """Whether the solved step must be solved again, with what this has changed."""
        return False

    def loss(self, measured: Energies, level: Level, supplied: float) -> float:
        """The energy that the step removed, given what loads and boundaries supplied.

        Without a discrete energy law, that is what the other terms leave.
        """
        return supplied - (measured.last.energy - level.energy)

    def viscous_loss(self, measured: Energies, loss: float) -> float:
        """The part of the step's `loss` that the material's viscosity caused."""
        return measured.read(Viscous).viscous_work

    def leave(self, measured: Energies, loss: float, dt: float, rate: float) -> None:
        """Take in a step that has succeeded, while the problem still holds the old level."""

    def arrive(self, level: Level, last_dt: float, speed: float) -> bool:
        """Take in the new level. Returns whether that used the problem's matrix."""
        return False
