"""Fields that are known at quadrature points, as continuous fields at the nodes of a frame."""

import numpy as np
from dolfinx import fem, la

from strainwave.mesh.geometry import fitted_at
from strainwave.output.grid import equally_spaced
from strainwave.parallel import Floats


class Recovery:
    """Each cell fits a polynomial of one degree less than the space's, and a node takes the mean.

    A fit may overshoot, at a shock or past the strain limit. So no cell contributes a value
    outside the range of its own quadrature points.
    """

    def __init__(self, space: fem.FunctionSpace, rule: tuple[Floats, Floats]) -> None:
        from scipy import sparse  # It is slow to load, and linear elements do not need it.

        element, topology = space.element.basix_element, space.mesh.topology
        places = equally_spaced(element.cell_type, element.degree).points
        self._fit = fitted_at(places, element.cell_type, element.degree - 1, rule)
        self._map = space.dofmap.index_map
        nodes = space.dofmap.list[: topology.index_map(topology.dim).size_local].ravel()
        self._gather = sparse.csr_array(
            (np.ones(len(nodes)), (nodes, np.arange(len(nodes)))),
            shape=(self._map.size_local + self._map.num_ghosts, len(nodes)),
        )
        self._counts = self._summed(np.ones((len(nodes), 1))).clip(min=1)

    def __call__(self, values: Floats) -> Floats:
        """From an array of shape (cells, points, ...), on every rank."""
        entries = values.shape[2:]
        known = values.reshape(*values.shape[:2], int(np.prod(entries)))
        fitted = self._fit @ known
        fitted.clip(known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True), out=fitted)
        # Entries that are each in range can still make too long a vector.
        lengths, longest = _lengths(fitted), _lengths(known).max(axis=1, keepdims=True)
        fitted *= np.divide(longest, lengths, np.ones_like(lengths), where=lengths > longest)
        means = self._summed(fitted.reshape(-1, known.shape[2])) / self._counts
        return means.reshape(-1, *entries)

    def _summed(self, values: Floats) -> Floats:
        """Over the cells around each node, on whichever rank they are."""
        sums = la.vector(self._map, values.shape[1])
        sums.array[:] = (self._gather @ values).ravel()
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        return sums.array.reshape(-1, values.shape[1]).copy()


def _lengths(values: Floats) -> Floats:
    return np.sqrt(np.einsum("cpk,cpk->cp", values, values))[..., None]
