"""The damage that a case begins with."""

from itertools import combinations

import numpy as np

from strainwave.errors import CaseError
from strainwave.mesh.domain import facet_vertices
from strainwave.parallel import Floats, Mask, anywhere, largest
from strainwave.problem.problem import Problem

HAIR = 1e-6
"""Of a cell: a node this near a crack is on it."""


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
    if fracture.given("damage") and not anywhere(comm, values.any()) and not problem.case.adapts:
        problem.domain.warn_once("fracture.damage: is 0 at every vertex. Widen it, or refine.")
    points = damage.space.tabulate_dof_coordinates()[:, :2]
    for segment in fracture.cracks:
        broken = _broken_by(np.array(segment), problem, points)
        if not anywhere(comm, broken.any()):
            raise CaseError(
                f"fracture.cracks: {[*map(list, segment)]} is outside the mesh. Move it inside."
            )
        values[broken] = 1.0
    damage.nodes.share_maximum(values)
    problem.keep_damage()


def _broken_by(segment: Floats, problem: Problem, points: Floats) -> Mask:
    """The vertices of the row of cells that it cuts. Only a whole row can open freely.

    Along a boundary or a cut, which is open already, they are the vertices on it.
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
    marks = np.zeros((len(points), 2))
    marks[facets, 0], marks[facets[on_line[facets].all(axis=1)], 1] = 1.0, 1.0
    damage.nodes.share_maximum(marks)
    on_boundary, on_face = marks.T > 0

    across = np.where(on_line, 0.0, across)
    cut = ((across[first] > 0) != (across[second] > 0)) & ~(on_face[first] | on_face[second])
    first, second, widths = first[cut], second[cut], widths[cut]
    share = across[first] / (across[first] - across[second])
    crossing = np.abs(along[first] + share * (along[second] - along[first]) - length / 2)
    beyond = np.abs(along - length / 2) - length / 2
    broken = on_face & (beyond <= hairs)
    for ends in (first, second):
        reaches = crossing <= length / 2 + np.where(length < widths, widths / 2, HAIR * widths)
        broken[ends[reaches & (on_boundary[ends] | (beyond[ends] < 0.6 * widths))]] = True
    return broken
