"""Where cracks are, or are about to be, so that the mesh is finest there."""

from functools import partial

import numpy as np

from strainwave.mesh.leaves import depth
from strainwave.parallel import Floats, Indices, Mask
from strainwave.problem.problem import Problem
from strainwave_forms.reports import nearness_to_strength

CRACKING = {"AT1": 0.02, "AT2": 0.15}
"""The damage from which a crack may follow. Under AT2, any strain does some damage."""
NEAR, FAINT = 0.8, 1e-3
"""A share of the strength; and the damage that a coarser mesh need not keep."""


def is_cracking(problem: Problem, damage: Floats) -> Mask:
    assert problem.case.fracture
    return damage > CRACKING[problem.case.fracture.model]


def coarse_vertices(problem: Problem) -> Indices | None:
    """Those of cells that could still be refined, if the mesh adapts."""
    damage, adapt = problem.damage, problem.case.adapt
    if not (damage and adapt and adapt.levels):
        return None
    is_coarse = np.zeros(damage.nodes.count, dtype=bool)
    is_coarse[damage.cell_dofs[depth(problem.domain.keys) < adapt.levels * problem.domain.dim]] = (
        True
    )
    return np.flatnonzero(is_coarse)


def crack_zone(problem: Problem) -> tuple[Mask, Mask]:
    """The cells that should be finest, and those that have damage to lose if they coarsen."""
    damage = problem.damage
    assert damage
    coming = damage.before.array + damage.read(problem.field("damage_expected"))
    worst = np.maximum.reduce(coming[damage.cell_dofs.T])
    nearness = problem.assembler.values(
        partial(nearness_to_strength, problem.body, problem.u), problem.stress_rule[0]
    )
    return is_cracking(problem, worst) | (nearness().max(axis=(1, 2)) > NEAR**2), worst > FAINT
