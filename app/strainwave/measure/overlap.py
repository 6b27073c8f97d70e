"""Whether the faces of a cut pass through each other, which nothing in the model prevents."""

from dataclasses import dataclass

import numpy as np

from strainwave.mesh.domain import facet_vertices
from strainwave.mesh.geometry import written
from strainwave.mesh.rows import twins
from strainwave.parallel import Floats, warn
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem

NOTICEABLE = 0.1
"""Of the faces' largest separation. On a coarse mesh, sliding overlaps them by a few percent."""
ROUND_OFF = 1e-3
"""Of what the body's largest strain does across a facet."""
STEPS_BETWEEN = 8
"""With inertia. No wave that the mesh carries has a shorter period."""


@dataclass
class _Faces:
    deepest_overlap: float = 0.0
    place_of_overlap: str = ""
    widest_separation: float = 0.0


class Overlap:
    """It follows a run, and warns at its end."""

    def __init__(self, memory: Memory) -> None:
        self._faces = memory.record(_Faces)
        self._pairs: _FacingPairs | None = None

    def follow(self, problem: Problem, level: Level, is_last: bool) -> None:
        case = problem.case
        if not (problem.data.axes and (problem.nodes.cracked or case.output.j_integral)):
            return
        if is_last or case.analysis != "dynamic" or level.step % STEPS_BETWEEN == 0:
            self._measure(problem, level)
        faces = self._faces
        if is_last and faces.deepest_overlap > NOTICEABLE * faces.widest_separation:
            wrong = "J and the stresses" if case.output.j_integral else "the stresses"
            warn(
                problem.comm,
                f"a crack's faces overlap, by up to {faces.deepest_overlap:.3g} near "
                f"{faces.place_of_overlap}. There is no contact, so {wrong} are those of an open "
                "crack. Where it stays shut, leave the cut out of the mesh, or make it a "
                'fracture.cracks with split = "spectral", which carries pressure.',
            )

    def _measure(self, problem: Problem, level: Level) -> None:
        if self._pairs is None or self._pairs.problem is not problem:
            self._pairs = _FacingPairs(problem)
        pairs, faces = self._pairs, self._faces
        if not len(pairs.normals):
            return
        jumps = pairs.jumps()
        separation = float(np.linalg.norm(jumps, axis=1).max())
        faces.widest_separation = max(faces.widest_separation, separation)
        overlaps = (jumps * pairs.normals).sum(axis=1)
        overlaps *= overlaps > ROUND_OFF * level.peak_strain * pairs.widths
        if overlaps.max() > faces.deepest_overlap:
            faces.deepest_overlap = float(overlaps.max())
            faces.place_of_overlap = written(pairs.middles[overlaps.argmax()])


class _FacingPairs:
    """Facets that face each other across a cut. Every rank knows them all.

    In half a body, the faces near a J integral's tip are paired with the plane of symmetry.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        domain = problem.domain
        cells, facets = domain.boundary.T
        self._nodes = problem.cell_dofs[cells[:, None], facet_vertices(domain.mesh)[facets]]
        corners = domain.boundary_corners()
        middles = corners.mean(axis=1)
        normals = _normals(corners, middles - domain.centres(cells))
        is_free = ~problem.nodes.rows(problem.dirichlet.mask)[self._nodes].all(axis=1)
        is_held_across = np.abs(normals * is_free).max(axis=1) < 1e-3
        widths = np.ptp(corners, axis=1).max(axis=1)
        middles, normals, widths, seams, is_held_across = map(
            self._gathered, (middles, normals, widths, domain.seams, is_held_across)
        )

        # An adaptive mesh may leave some facets with no twin.
        places = (middles[seams] / domain.size).round(10)
        pairs = [np.flatnonzero(seams)[twins(places)]]
        for contour in problem.case.output.j_integral.values():
            distances = np.linalg.norm(middles - contour.tip, axis=1)
            is_near = (distances < contour.radius) & ~seams
            is_behind = (middles - contour.tip) @ contour.direction < 0
            for plane in np.flatnonzero(is_near & is_held_across)[:1]:
                faces = np.flatnonzero(is_near & is_behind)
                pairs.append(np.column_stack([faces, np.full_like(faces, plane)]))
        self._first, self._second = np.concatenate(pairs).T
        self.middles = middles[self._first]
        self.normals = normals[self._first]
        self.widths = widths[self._first]

    def jumps(self) -> Floats:
        """The displacement of each pair's first facet, less that of its second."""
        at_corners = self.problem.nodes.rows(self.problem.u.array)[self._nodes]
        means = self._gathered(at_corners.mean(axis=1))
        return means[self._first] - means[self._second]

    def _gathered(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self.problem.comm.allgather(rows))


def _normals(corners: Floats, outwards: Floats) -> Floats:
    """The unit normals of facets, on the side of `outwards`."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 2:
        normals = edges[:, 0, ::-1] * [1, -1]
    else:
        normals = np.cross(edges[:, 0], edges[:, 1])
    sides = np.sign((normals * outwards).sum(axis=1, keepdims=True))
    return sides * normals / np.linalg.norm(normals, axis=1, keepdims=True)
