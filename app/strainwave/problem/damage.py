"""The damage of a body that can crack: a field that is linear in each cell, whatever the degree.

So its bounds at the vertices hold everywhere.
"""

from collections.abc import Sequence

import numpy as np

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.terminals import Field
from strainwave.mesh.geometry import lagrange, tabulate
from strainwave.parallel import Floats
from strainwave.problem.nodes import Nodes


class Damage:
    """`now` is what the body's law reads. It differs from `before` only within a step.

    A run's state holds such fields at the displacement's nodes, as it does all others.
    """

    def __init__(self, assembler: Assembler, nodes: Nodes, intact: Sequence[str]) -> None:
        self.space = assembler.space(1)
        self.now, self.before = Field(self.space), Field(self.space)
        self.nodes = Nodes(nodes.domain, self.space, assembler, nodes.keep)
        self.most = np.ones(self.nodes.count)
        """Its upper bound, which is 0 on the boundaries that stay `intact`."""
        for name in intact:
            facets = nodes.domain.boundary[nodes.domain.facets_of(name, "fracture.intact")]
            self.most[self.nodes.on_facets(facets)] = 0.0
        self.cell_dofs = self.space.dofmap.list[: len(assembler.cells)]
        theirs, ours, element = nodes.space.dofmap.list, self.space.dofmap.list, nodes.space.element
        self._vertices = np.empty(self.nodes.count, dtype=np.int64)
        self._vertices[ours] = theirs[:, : ours.shape[1]]
        self._cells, self._spread = (ours, theirs), None
        if element.basix_element.degree > 1:
            linear = lagrange(assembler.mesh.basix_cell(), 1)
            self._spread = tabulate(linear, element.basix_element.points)[0].T

    def write(self, values: Floats, at_nodes: Floats) -> None:
        if self._spread is not None:
            inside = values[self._cells[0]] @ self._spread
            at_nodes[self._cells[1]] = inside.clip(0, 1)
        at_nodes[self._vertices] = values

    def read(self, at_nodes: Floats) -> Floats:
        return at_nodes[self._vertices].clip(0, self.most)
