"""The damage that a case begins with."""

from itertools import combinations

import basix
import numpy as np

from strainwave.errors import CaseError
from strainwave.mesh.domain import facet_vertices
from strainwave.parallel import Floats, Mask, anywhere, largest
from strainwave.problem.boundary import held_facets
from strainwave.problem.problem import Problem

HAIR = 1e-6
"""Of a cell: a node this near a crack is on it."""
SAMPLES, FAINT = {1: 64, 2: 16, 3: 4}, 0.02
"""By dimension, the parts of an edge in which a field is looked for; and the least that counts."""
WHOLE = 0.999
"""The damage from which a vertex is meant to be broken."""


def seed_damage(problem: Problem) -> None:
    fracture, damage, comm = problem.case.fracture, problem.damage, problem.comm
    assert fracture and damage
    values = damage.now.array
    if isinstance(fracture.damage, float):
        values[:] = fracture.damage
    else:
        damage.nodes.interpolate(
            problem.data.expression("fracture.damage", fracture.damage), damage.now
        )
    if largest(comm, np.abs(values - 0.5)) > 0.5:
        raise CaseError("fracture.damage: must be between 0 and 1 everywhere. Use min and max.")
    points = damage.space.tabulate_dof_coordinates()[:, :2]
    for segment in fracture.cracks:
        broken = _broken_by(np.array(segment), problem, points)
        if not anywhere(comm, broken.any()):
            raise CaseError(
                f"fracture.cracks: {[*map(list, segment)]} is outside the mesh. Move it inside."
            )
        values[broken] = 1.0
    damage.nodes.share_maximum(values)
    np.minimum(values, damage.most, out=values)
    problem.keep_damage()


def damage_between_vertices(problem: Problem) -> Mask:
    """The cells whose vertices miss much of the initial damage in them."""
    fracture, dim = problem.case.fracture, problem.domain.dim
    assert fracture
    if isinstance(fracture.damage, float):
        return np.zeros(len(problem.assembler.cells), dtype=bool)
    cell, kind = problem.mesh.basix_cell(), basix.LatticeType.equispaced
    corners = basix.geometry(cell)
    points = np.vstack([corners, basix.create_lattice(cell, SAMPLES[dim], kind, True)])
    formula = problem.data.expression("fracture.damage", fracture.damage)
    samples = problem.assembler.values([formula], points)()[..., 0]
    return samples.max(axis=1) > 2 * samples[:, : len(corners)].max(axis=1) + FAINT


def warn_of_lost_damage(problem: Problem) -> None:
    """To be called on the first level's mesh, once the damage has its profile."""
    damage = problem.damage
    assert damage
    _warn_of_thin_damage(problem)
    is_sound = damage.now.array[damage.cell_dofs].max(axis=1) < FAINT
    if anywhere(problem.comm, (damage_between_vertices(problem) & is_sound).any()):
        problem.domain.warn_once(
            "fracture.damage: some of it lies between the vertices, and is lost. "
            "Widen it, or refine."
        )


def _warn_of_thin_damage(problem: Problem) -> None:
    """Broken vertices carry load unless they fill a cell, or lie on a face that is open."""
    damage, domain, comm = problem.damage, problem.domain, problem.comm
    assert damage
    is_broken = damage.now.array > WHOLE
    is_open = damage.nodes.on_facets(domain.boundary[~_is_held(problem)])
    fills_cell = anywhere(comm, is_broken[damage.cell_dofs].all(axis=1).any())
    if anywhere(comm, (is_broken & ~is_open).any()) and not fills_cell:
        domain.warn_once(
            "fracture.damage: reaches 1, but nowhere across a whole cell, so it still carries "
            "load. Widen it to a row of cells."
        )


def _is_held(problem: Problem) -> Mask:
    """Over the domain's boundary."""
    nothing = np.zeros(len(problem.domain.boundary), dtype=bool)
    return np.any([nothing, *held_facets(problem.case, problem.domain).values()], axis=0)


def _broken_by(segment: Floats, problem: Problem, points: Floats) -> Mask:
    """The vertices of the row of cells that it cuts. Only a whole row can open freely.

    Along a free boundary or a cut, which is open already, they are the vertices on it.
    Along a held boundary, the row is the one that touches it.
    """
    damage, domain = problem.damage, problem.domain
    assert damage
    length = np.linalg.norm(direction := segment[1] - segment[0])
    along, across = (
        (points - segment[0]) @ np.array([direction, direction[::-1] * [-1, 1]]).T
    ).T / length
    facets = damage.cell_dofs[
        domain.boundary[:, :1], facet_vertices(domain.mesh)[domain.boundary[:, 1]]
    ]
    corners = range(damage.cell_dofs.shape[1])
    first, second = np.concatenate(
        [damage.cell_dofs[:, pair] for pair in combinations(corners, 2)]
    ).T
    near = np.abs(across[first]) + np.abs(across[second]) < 1.001 * np.hypot(
        *(points[first] - points[second]).T
    )
    first, second = first[near], second[near]
    widths = np.hypot(*(points[first] - points[second]).T)
    hairs = np.zeros(len(points))
    np.maximum.at(hairs, np.concatenate([first, second]), HAIR * np.tile(widths, 2))
    on_line = np.abs(across) <= hairs
    is_face = on_line[facets].all(axis=1)
    is_torn = is_face & (np.abs(along[facets].mean(axis=1) - length / 2) < length / 2)
    is_torn &= _is_held(problem)
    marks = np.zeros((len(points), 3))
    for column, chosen in zip(marks.T, (facets, facets[is_face], facets[is_torn]), strict=True):
        column[chosen] = 1.0
    damage.nodes.share_maximum(marks)
    on_boundary, on_face, on_grip = marks.T > 0

    across = np.where(on_line, 0.0, across)
    cut = ((across[first] > 0) != (across[second] > 0)) & ~(on_face[first] | on_face[second])
    first, second, widths = first[cut], second[cut], widths[cut]
    share = across[first] / (across[first] - across[second])
    crossing = np.abs(along[first] + share * (along[second] - along[first]) - length / 2)
    beyond = np.abs(along - length / 2) - length / 2
    broken = on_face & (beyond <= hairs)
    row = damage.cell_dofs[on_grip[damage.cell_dofs].any(axis=1)]
    broken[row[beyond[row] < 0.6 * np.ptp(along[row], axis=1, keepdims=True)]] = True
    for ends in (first, second):
        reaches = crossing <= length / 2 + np.where(length < widths, widths / 2, HAIR * widths)
        broken[ends[reaches & (on_boundary[ends] | (beyond[ends] < 0.6 * widths))]] = True
    return broken
