"""A force on a piece that has broken off: only the stiffness that cracks keep can balance it."""

import numpy as np

from strainwave.errors import SolveError
from strainwave.parallel import Floats
from strainwave.problem.problem import Problem
from strainwave.stepping.equilibrium import Equilibrium
from strainwave_forms.damage import Damaged

SUSPECT = 0.01
"""A share of the stored energy. That of an open crack is about 1e-8 times its length in cells."""


class Fragments:
    """It stops a run in which such a force acts. Both checks judge the equilibrium just found."""

    def __init__(self, problem: Problem, equilibrium: Equilibrium) -> None:
        body, u = problem.body, equilibrium.u
        law = body.law
        assert isinstance(law, Damaged)
        self._equilibrium = equilibrium
        self._summary = problem.summary(
            lambda: ({"residual": law.residual_energy(body.strain(u))}, {})
        )

    def check_runaway(self, t: float) -> None:
        """Within a step: a large force throws its fragment so far that all else would break."""
        measured = self._equilibrium.energies.last
        if self._residual_energy() > max(measured.stored / 2, measured.fracture):
            raise _no_equilibrium(t)

    def check(self, t: float, loads: Floats, force_scale: float) -> None:
        """A moved boundary opens a crack too, but only an opening by force follows the loads."""
        equilibrium = self._equilibrium
        whole = self._residual_energy()
        if whole <= SUSPECT * equilibrium.energies.last.stored:
            return
        kept = equilibrium.u.array.copy()
        is_solved = equilibrium.solve(loads / 2, force_scale)
        # Half the load would leave a quarter of the energy.
        follows = is_solved and self._residual_energy() < whole / 2
        np.copyto(equilibrium.u.array, kept)
        equilibrium.energies.measure()
        if follows:
            raise _no_equilibrium(t)

    def _residual_energy(self) -> float:
        return self._summary()["residual"]


def _no_equilibrium(t: float) -> SolveError:
    when = f"before t = {t:.6g}" if t else "at t = 0"
    return SolveError(
        f"stopped {when}: the body breaks through, and nothing then balances its load. "
        'Prescribe a displacement instead, or set analysis = "dynamic", with no static preload.'
    )
