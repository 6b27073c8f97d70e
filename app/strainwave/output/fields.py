"""The fields of a frame, on the mesh of the moment."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from strainwave.measure.derived import cell_means, law_fields
from strainwave.output.grid import Grid, in_three_dimensions
from strainwave.output.recovery import Recovery
from strainwave.output.vtk import Arrays, Piece
from strainwave.parallel import Floats, largest
from strainwave.simulation import Simulation

SINGLE_RANGE = (1e-20, 1e38)
"""Where a field's largest value may lie, for single precision to hold its small values too."""
SINGLE_BITS = np.uint64(2**64 - 2**29)


class Fields:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self.problem = simulation, simulation.problem

    def piece(self) -> Piece:
        """This rank's part of a frame. Every rank must ask for it."""
        problem, grid, sampled = self.problem, self._grid, self._law_fields()
        rates = {"velocity": problem.v.array, "acceleration": self._simulation.acceleration()}
        nodal: Arrays = {"displacement": grid.at_points(problem.u.array)}
        nodal |= {name: self._compact(grid.at_points(dofs)) for name, dofs in rates.items()}
        if problem.damage:
            damage = grid.at_points(problem.fields["damage"], is_scalar=True)
            nodal["damage"] = damage.clip(0, 1).astype(np.float32)
        if problem.nodes.cracked:
            nodal["crack"] = self._crack
        if self._recovery:
            varying = (name for name in sampled if name.startswith(("strain", "stress")))
            nodal |= {name: self._for_vtk(self._recovery(sampled[name])) for name in varying}
        means = {name: self._for_vtk(cell_means(problem, sampled[name])) for name in sampled}
        return Piece(grid.geometry, nodal, means)

    def _for_vtk(self, values: Floats) -> np.ndarray:
        return in_three_dimensions(self._compact(values))

    def _compact(self, values: Floats) -> np.ndarray:
        """In single precision, cut towards zero so that no strain is rounded up to its limit."""
        size = largest(self.problem.comm, np.array([values.max(initial=0), -values.min(initial=0)]))
        if size and not SINGLE_RANGE[0] < size < SINGLE_RANGE[1]:
            return values
        return (values.view(np.uint64) & SINGLE_BITS).view(np.float64).astype(np.float32)

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.problem.space)

    @cached_property
    def _crack(self) -> np.ndarray:
        domain = self.problem.domain
        return self.problem.nodes.on_facets(domain.boundary[domain.seams]).astype(np.uint8)

    @cached_property
    def _law_fields(self) -> Callable[[], Arrays]:
        return law_fields(self.problem, self.problem.body, self.problem.u, self.problem.v)

    @cached_property
    def _recovery(self) -> Recovery | None:
        """At degree 1, the cells' means say all that there is."""
        space = self.problem.space
        is_linear = space.element.basix_element.degree == 1
        return None if is_linear else Recovery(space, self.problem.stress_rule)
