"""A DOLFINx mesh from cells that are already shared out and in a good order.

`create_mesh` would partition and reorder them again, which takes longer than all else in a change
of mesh.
"""

from typing import NamedTuple

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem, graph
from dolfinx import mesh as dmesh
from dolfinx.common import IndexMap

from strainwave.arrays import ghosted_map
from strainwave.parallel import Floats, Indices


class Numbering(NamedTuple):
    """This rank's points: first those that it owns, and then the ghosts."""

    cells: Indices
    owned: int
    ghosts: Indices
    """Their global numbers."""


def assembled(
    comm: MPI.Intracomm,
    element: basix.ufl._ElementBase,
    vertices: Numbering,
    nodes: Numbering,
    x: Floats,
) -> dmesh.Mesh:
    cell_map, vertex_map = IndexMap(comm, len(nodes.cells)), ghosted_map(comm, *vertices[1:])
    node_map = vertex_map if nodes is vertices else ghosted_map(comm, *nodes[1:])
    topology = cpp.mesh.Topology(
        dmesh.CellType[element.cell_type.name],
        vertex_map,
        cell_map,
        graph.adjacencylist(vertices.cells.astype(np.int32))._cpp_object,
        np.arange(*cell_map.local_range, dtype=np.int64),
    )
    geometry = cpp.mesh.Geometry_float64(
        node_map,
        nodes.cells.astype(np.int32),
        fem.coordinate_element(element.basix_element)._cpp_object,
        x,
        np.concatenate([np.arange(*node_map.local_range), nodes.ghosts]).astype(np.int64),
    )
    return dmesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), ufl.Mesh(element))
