"""A run's saved frames, as arrays to draw."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from strainwave.output.vtk import read_frame

INTERVAL_TYPES, TRIANGLE_TYPES = (3, 68), (5, 69)


@dataclass(frozen=True)
class Frame:
    t: float
    points: np.ndarray
    cells: np.ndarray
    """Each cell's corners."""
    nodal: dict[str, np.ndarray]
    per_cell: dict[str, np.ndarray]
    """Vectors are reduced to their magnitudes."""

    @property
    def is_1d(self) -> bool:
        return bool(self.cells.shape[1] == 2)

    def profile(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """In 1D: a field against x, with cell values as steps."""
        if name in self.nodal:
            order = np.argsort(self.points[:, 0])
            return self.points[order, 0], self.nodal[name][order]
        ends = np.sort(self.points[self.cells, 0])
        order = np.argsort(ends[:, 0])
        return ends[order].ravel(), np.repeat(self.per_cell[name][order], 2)

    def values(self, name: str) -> np.ndarray:
        return (self.nodal | self.per_cell)[name]

    def triangles(self) -> np.ndarray:
        """In 2D: the cells, with quadrilaterals split in two."""
        if self.cells.shape[1] == 3:
            return self.cells
        return np.concatenate([self.cells[:, :3], self.cells[:, [0, 2, 3]]])

    def crack_edges(self) -> np.ndarray:
        """In 2D: the ends of each cell edge that lies on a crack."""
        edges = np.stack([self.cells, np.roll(self.cells, 1, axis=1)], axis=-1).reshape(-1, 2)
        on_crack = self.nodal.get("crack", np.zeros(len(self.points)))
        return self.points[edges[on_crack[edges].all(axis=1)], :2]

    def quantile(self, name: str, fraction: float) -> float:
        """In 2D: the value that a cell field stays below in this fraction of the area."""
        corners = self.points[self.cells[:, :3], :2]
        areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        return float(
            np.quantile(self.per_cell[name], fraction, weights=areas, method="inverted_cdf")
        )


def load_frame(t: float, path: Path) -> Frame:
    pieces = list(read_frame(path))
    kind = pieces[0].cell_type
    corners = 2 if kind in INTERVAL_TYPES else 3 if kind in TRIANGLE_TYPES else 4
    offsets = np.cumsum([0, *(len(piece.points) for piece in pieces[:-1])])
    cells = [piece.cells[:, :corners] + start for piece, start in zip(pieces, offsets, strict=True)]
    nodal = {
        name: np.concatenate([p.point_data[name] for p in pieces]) for name in pieces[0].point_data
    }
    per_cell = {}
    for name in pieces[0].cell_data:
        values = np.concatenate([piece.cell_data[name] for piece in pieces])
        per_cell[name] = values if values.ndim == 1 else np.linalg.norm(values, axis=1)
    points = np.concatenate([piece.points for piece in pieces])
    return Frame(t, points, np.concatenate(cells), nodal, per_cell)
