"""Newton's safeguard near the strain limit: the point at which the law is linearised.

Plain Newton linearises the law at its iterate, which may lie past the limit. Here each quadrature
point keeps an admissible anchor instead. The linearised law predicts a stress, and the anchor
moves to the strain that truly has that stress. Once the iterate itself is as good, it becomes the
anchor, and the equations are the true ones again. Only such an iterate is accepted.
"""

import sys
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import ufl
from dolfinx import fem

from strainwave.assembly.terminals import Field
from strainwave.newton.system import Equations, Workspace
from strainwave.parallel import Floats, anywhere
from strainwave_forms.algebra import Expr, norm
from strainwave_forms.laws import Law

INSIDE = 1 - 1e-14
"""Keeps the anchor of an enormous stress from rounding to the limit itself."""


class Anchor:
    def __init__(self, equations: Equations, workspace: Workspace) -> None:
        law, strain, assembler = equations.law, equations.strain, workspace.assembler
        mesh, points = assembler.mesh, equations.rule.points
        space = fem.functionspace(mesh, equations.rule.element(mesh.basix_cell(), strain.ufl_shape))
        anchor, last = Field(space), equations.last_strain
        self._comm, self._dofs = workspace.comm, space.dofmap.list[assembler.cells]
        self._assembler = assembler
        self._strain = strain
        self._points = points
        self._values = anchor.array.reshape(-1, len(strain))

        self.stress = partial(law.linearised_stress, strain, anchor)
        self.damping = assembler.constant(0.0)
        """The share of the secant that is added to the tangent of a law with no inverse."""
        self._propose = assembler.values(partial(_proposal, law, strain, anchor), points, hot=True)
        self._last_level = assembler.values(lambda: [*law.admissible(last)], points)
        self._law_at_anchor: Callable[[], Floats] | None = None
        if not law.has_inverse:
            self.stress = partial(_damped_stress, law, strain, anchor, self.damping)
            self._law_at_anchor = assembler.values(
                lambda: [law.saturation(anchor), law.secant(anchor), law.tangent(anchor)], points
            )

    def reset(self) -> None:
        self._values[self._dofs] = self._last_level()

    def follow(self) -> None:
        """Move to the iterate, however good it is."""
        self._values[self._dofs] = self._iterate()

    def update(self) -> bool:
        """Move towards the iterate. Returns whether every anchor is now the iterate's strain."""
        table = self._propose()
        arrived, proposal = table[..., 0] > 0, table[..., 1:]
        if self._law_at_anchor and not arrived.all():
            proposal[~arrived] = self._invert(proposal[~arrived], ~arrived, self._law_at_anchor)
        self._values[self._dofs] = proposal
        return not anywhere(self._comm, not arrived.all())

    @cached_property
    def _iterate(self) -> Callable[[], Floats]:
        strain = self._strain
        return self._assembler.values(lambda: [*strain], self._points)

    def _invert(self, stress: Floats, where: np.ndarray, law: Callable[[], Floats]) -> Floats:
        """For a law with no closed inverse: Newton along the stress, kept inside a bracket."""
        dofs = self._dofs[where]
        with np.errstate(all="ignore"):
            wanted = np.linalg.norm(stress, axis=1)
            direction = np.nan_to_num(stress / wanted[:, None])
            size = np.linalg.norm(self._values[dofs], axis=1)
            low, high = np.zeros_like(size), np.full_like(size, np.inf)
            for _ in range(60):
                self._values[dofs] = size[:, None] * direction
                saturation, secant, tangent = law()[where].T
                miss = np.where(saturation < 1, secant * size - wanted, np.inf)
                done = np.abs(miss) <= 1e-4 * wanted
                low, high = np.where((miss < 0) | done, size, low), np.where(miss > 0, size, high)
                if done.all():
                    break
                step = size - miss / tangent
                inside = (low < step) & (step < high)
                size = np.where(done, size, np.where(inside, step, (low + high) / 2))
        return low[:, None] * direction


def _damped_stress(law: Law, strain: Expr, anchor: Expr, damping: Expr) -> Expr:
    secant_change = law.secant(anchor) * law.felt(law.felt(strain - anchor))
    return law.linearised_stress(strain, anchor) + damping * secant_change


def _proposal(law: Law, strain: Expr, anchor: Expr) -> list[Expr]:
    """Whether the iterate is as good; then the next anchor, or with no inverse its stress."""
    predicted = law.linearised_stress(strain, anchor)
    predicted_change = norm(predicted - law.stress(anchor))
    # A softening law's stress is rounded by more than its slope explains.
    modulus = ufl.max_value(law.tangent(anchor), law.secant(anchor))
    round_off = 16 * sys.float_info.epsilon * modulus * norm(anchor)
    as_good = ufl.And(
        ufl.lt(law.saturation(strain), 1),
        ufl.le(norm(law.stress(strain) - law.stress(anchor)), 1.5 * predicted_change + round_off),
    )
    aim = law.aim(strain, anchor)
    otherwise = INSIDE * law.inverse(aim) if law.has_inverse else aim
    return [ufl.conditional(as_good, 1.0, 0.0), *ufl.conditional(as_good, strain, otherwise)]
