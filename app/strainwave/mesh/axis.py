"""The axis of a body of revolution, which a mesher may have left a rounding away from x = 0."""

import numpy as np

from strainwave.mesh.domain import Domain
from strainwave.parallel import largest

ROUNDING = 1e-5
"""Of the mesh's size. A file with six digits, or in single precision, stays within it."""
CELL_SHARE = 1e-3
"""A hole is meant as one if it is wider than this share of the cells beside it."""


def axis_tolerance(domain: Domain) -> float:
    """Nodes that are no farther than this from x = 0 are on the axis."""
    domain = domain.base or domain  # Refining must not open a hole.
    radii = domain.points[domain.cell_nodes, 0]
    rounding = ROUNDING * domain.size
    widths = np.ptp(radii, axis=1)[radii.min(axis=1) <= rounding]
    return min(rounding, CELL_SHARE * -largest(domain.comm, -widths))
