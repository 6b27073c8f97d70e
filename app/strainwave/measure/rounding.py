"""Whether rounding has spoilt an equilibrium.

Newton accepts a residual that the rounding of the displacement explains. Nearly always that is far
below any force in the body. In a very slender body, between very unlike stiffnesses, or at the very
limit of the strain, it is not.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl

from strainwave.assembly.terminals import Field
from strainwave.measure.energy import Measured
from strainwave.mesh.domain import Domain
from strainwave.newton.newton import Newton
from strainwave.parallel import Floats, summed
from strainwave.problem.checks import ILL_CONDITIONED
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr

SPOILT = 3e-5
"""The relative error that is warned of, when a result has about four sound digits left."""
MEANINGLESS = 0.3
RUINED = "rounding has spoilt the solve, and the results are meaningless"
RIGID = 1e-10
"""Strains below this share of the displacement over the body's size are those of a rigid motion."""
AT_THE_LIMIT = 1 - 1e-7
"""From this share of the strain limit, the law's steepness is taken to be the cause."""
USUAL_SHARE = 0.25
"""A number's rounding is about this share of the machine's epsilon, as a root mean square."""


def is_ruined(domain: Domain) -> bool:
    """Whether this run has been told that its results are meaningless."""
    return any(text.startswith(RUINED) for text in domain.warned)


class RoundingCheck:
    """For the displacement `u`, at which the law acts on `strain`.

    A run is warned once, and once more if its results then become meaningless.
    """

    def __init__(self, problem: Problem, newton: Newton, u: Field, strain: Expr) -> None:
        self._problem = problem
        self._newton = newton
        self._u = u
        self._strain = strain

    def warn(self, loads: Floats, force_scale: float, measured: Measured) -> None:
        """After a solve that has succeeded. Errors far below `force_scale` do not count."""
        domain = self._problem.domain
        error = max(self._newton.uncertainty, self._imbalance(loads, force_scale, measured))
        if error <= SPOILT:
            return
        start = RUINED if error > MEANINGLESS else "rounding has spoilt the solve"
        if any(text.startswith(start) for text in domain.warned):
            return
        cause = ILL_CONDITIONED
        if measured.saturation > AT_THE_LIMIT:
            cause = (
                f"The strain is within {1 - measured.saturation:.0e} of its limit, where its last "
                "digit decides the stress. Lower the load, material.beta or material.gamma."
            )
        elif not self._problem.is_linear:
            cause += " If the strain is near a limit, lower the load."
        if start != RUINED:
            start += f", and the results may be off by {error:.0e} of their size or more"
        domain.warn_once(f"{start}. {cause}")

    def _imbalance(self, loads: Floats, force_scale: float, measured: Measured) -> float:
        """The residual's share of the work or of the forces in the body, whichever is more."""
        problem = self._problem
        residual = self._newton.residual
        u = self._u.array[: problem.owned]
        sums = [residual @ residual, u @ u, loads @ loads]
        unbalanced, moved, loaded = map(math.sqrt, summed(problem.comm, sums))
        # The residual does not feel the rounding of the sum of the step and the last solution.
        unbalanced = max(unbalanced, USUAL_SHARE * self._newton.rounding())
        if unbalanced * moved <= SPOILT * measured.stored or unbalanced <= SPOILT * force_scale:
            return 0.0
        typical = moved / math.sqrt(problem.unknowns)
        if not loaded and measured.max_strain * problem.domain.size <= RIGID * typical:
            return 0.0
        # A shift of the whole body would multiply the residual's own rounding.
        rows = u.reshape(-1, problem.nodes.components)
        *shift, count = summed(problem.comm, [*rows.sum(axis=0), len(rows)])
        (work,) = summed(problem.comm, [residual @ (rows - np.array(shift) / count).ravel()])
        scales = self._scales()
        if not min(scales.values()) > 0:
            return 0.0
        return max(abs(work) / scales["work"], unbalanced / math.sqrt(scales["squared_forces"]))

    @cached_property
    def _scales(self) -> Callable[[], dict[str, float]]:
        """The stress's work, and the sum over the cells of the squared force that crosses each."""
        body, strain = self._problem.body, self._strain

        def integrands() -> tuple[dict[str, Expr], dict[str, Expr]]:
            stress = body.law.stress(strain)
            inverse_jacobian = ufl.JacobianInverse(body.mesh)
            volume = body.model.volume * abs(ufl.JacobianDeterminant(body.mesh))
            area = volume * ufl.inner(inverse_jacobian, inverse_jacobian)
            squared_forces = ufl.inner(stress, stress) * area
            return {"work": ufl.inner(stress, strain), "squared_forces": squared_forces}, {}

        return self._problem.summary(integrands)
