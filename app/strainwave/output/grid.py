"""A Lagrange space as VTK's cells, and its fields as VTK's arrays."""

from functools import cache

import basix
import numpy as np
from dolfinx import cpp, fem, mesh

from strainwave.output.vtk import Geometry
from strainwave.parallel import Floats, Indices

VTK_TYPES = {
    "interval": (3, 68),
    "triangle": (5, 69),
    "quadrilateral": (9, 70),
    "tetrahedron": (10, 71),
    "hexahedron": (12, 72),
}
"""For each shape: the linear cell, and the Lagrange cell of any degree."""
CELLS_AT_A_TIME = 1 << 14


class Grid:
    """The cells that this rank owns, with a point for each node of a scalar or blocked space."""

    def __init__(self, space: fem.FunctionSpace) -> None:
        topology, element = space.mesh.topology, space.element.basix_element
        owned = topology.index_map(topology.dim).size_local
        self._cell_nodes, self._components = space.dofmap.list[:owned], space.dofmap.bs
        self._to_equal_spacing = _to_equal_spacing(element) if element.degree > 2 else None
        self.geometry = Geometry(
            self._resampled(space.tabulate_dof_coordinates()),
            self._cell_nodes[:, vtk_order(element.cell_type, element.degree)],
            VTK_TYPES[element.cell_type.name][element.degree > 1],
        )

    def at_points(self, dofs: Floats, is_scalar: bool = False) -> Floats:
        """A function of the space, given by its local array, or a scalar at its nodes."""
        return in_three_dimensions(
            self._resampled(dofs.reshape(-1, 1 if is_scalar else self._components))
        )

    def _resampled(self, values: Floats) -> Floats:
        if self._to_equal_spacing is None:
            return values
        result = values.copy()
        for first in range(0, len(self._cell_nodes), CELLS_AT_A_TIME):
            nodes = self._cell_nodes[first : first + CELLS_AT_A_TIME]
            result[nodes] = self._to_equal_spacing @ values[nodes]
        return result


def in_three_dimensions(values: Floats) -> Floats:
    """Rows of scalars, vectors or square tensors, as the 1, 3 or 9 components that VTK knows."""
    if values.ndim == 1 or values.shape[1] == 1:
        return values.ravel()
    padded = np.zeros((len(values), 3 ** (values.ndim - 1)), dtype=values.dtype)
    # Column by column, since NumPy is slow along short rows.
    for entry in np.ndindex(values.shape[1:]):
        padded[:, np.ravel_multi_index(entry, (3,) * len(entry))] = values[:, *entry]
    return padded


@cache
def equally_spaced(shape: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    """The element that has VTK's nodes, in our order."""
    return basix.create_element(
        basix.ElementFamily.P, shape, degree, basix.LagrangeVariant.equispaced
    )


def vtk_order(shape: basix.CellType, degree: int) -> Indices:
    """Our number for each of VTK's nodes of a cell."""
    order = np.argsort(
        cpp.io.perm_vtk(mesh.CellType[shape.name], equally_spaced(shape, degree).dim)
    )
    if shape == basix.CellType.hexahedron:
        # In files of the version that we write, VTK expects the last two edges swapped.
        inner = degree - 1
        edges = np.arange(8 + 10 * inner, 8 + 12 * inner)
        order[edges] = order[np.roll(edges, inner)]
    return order


def _to_equal_spacing(element: basix.finite_element.FiniteElement) -> Floats:
    """From a cell's values at our nodes, which crowd towards its edges, to those at VTK's."""
    equal = equally_spaced(element.cell_type, element.degree)
    weights = element.tabulate(0, equal.points)[0, :, :, 0]
    # Without the round-off, corners keep their values and a clamped edge stays at 0.
    return np.where(np.abs(weights - weights.round()) < 1e-12, weights.round(), weights)
