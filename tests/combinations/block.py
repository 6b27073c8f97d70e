"""A block of two layers, away from the origin, on a distorted mesh. Its height is its last axis."""

import itertools

import meshio
import numpy as np

CELL_TYPES = {
    "simplices": ["vertex", "line", "triangle", "tetra"],
    "boxes": ["vertex", "line", "quad", "hexahedron"],
}
BOX_CORNERS = [[0], [0, 1], [0, 2, 3, 1], [0, 4, 6, 2, 1, 5, 7, 3]]
"""In Gmsh's order, for corners that are numbered in binary."""
JITTER = 0.15


class Block:
    """It is 1 high, and its layers meet halfway up. `counts` are its cells along each axis."""

    def __init__(self, entry, width, counts):
        self._entry = entry
        self._counts = counts
        self.dim = entry.dim
        self.sizes = np.array([width] * (self.dim - 1) + [1.0])
        self.low = np.array([10.3, 20.6, 30.9][: self.dim])
        if entry.is_revolved:
            self.low[0] = 0.0 if entry.model == "cylinder" else 0.5
        self.high = self.low + self.sizes
        self.height = f"({'xyz'[self.dim - 1]} - {self.low[-1]})"
        """A formula."""
        self.sides = [f"{axis}_{end}" for axis in "xy"[: self.dim - 1] for end in ("low", "high")]
        if entry.model == "cylinder":
            self.sides.remove("x_low")

    @property
    def section(self):
        """The area of its base, which is also its volume."""
        if self._entry.is_revolved:
            return np.pi * (self.high[0] ** 2 - self.low[0] ** 2)
        return self.sizes.prod()

    @property
    def side_area(self):
        """Of `x_high`."""
        return 2 * np.pi * self.high[0] if self._entry.is_revolved else self.sizes[1:].prod()

    def point(self, height):
        return self.low + self.sizes * [*[0.4] * (self.dim - 1), height]

    def write(self, path):
        numbers = np.arange(np.prod(np.add(self._counts, 1))).reshape(np.add(self._counts, 1))
        middle = self._counts[-1] // 2
        groups = {
            "lower": numbers[..., : middle + 1],
            "upper": numbers[..., middle:],
            "base": numbers[..., 0],
            "lid": numbers[..., -1],
        }
        for side in self.sides:
            groups[side] = numbers.take(0 if side.endswith("low") else -1, "xy".index(side[0]))
        cells = [self._cells(nodes) for nodes in groups.values()]
        tags = [np.full(len(rows), tag) for tag, (_, rows) in enumerate(cells, start=1)]
        names = {name: [tag, nodes.ndim] for tag, (name, nodes) in enumerate(groups.items(), 1)}
        data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
        mesh = meshio.Mesh(self._points(), cells, cell_data=data, field_data=names)
        mesh.write(path, "gmsh22", binary=False)

    def _points(self):
        """Nodes on a side or on the interface move only within it."""
        grid = np.array([*np.ndindex(*np.add(self._counts, 1))])
        may_move = (grid > 0) & (grid < self._counts)
        may_move[:, -1] &= grid[:, -1] != self._counts[-1] // 2
        jitter = np.random.default_rng(1).uniform(-JITTER, JITTER, grid.shape)
        points = self.low + self.sizes * (grid + may_move * jitter) / self._counts
        return np.pad(points, ((0, 0), (0, 3 - self.dim)))

    def _cells(self, nodes):
        """The cells between a grid of node numbers, with meshio's name for their type."""
        dim = nodes.ndim
        boxes = np.lib.stride_tricks.sliding_window_view(nodes, (2,) * dim).reshape(-1, 2**dim)
        corners = [BOX_CORNERS[dim]]
        if self._entry.cells == "simplices":
            # Kuhn's simplices: one for each path along the edges, from a corner to its opposite.
            paths = itertools.permutations(2 ** np.arange(dim))
            corners = [np.cumsum([0, *path]) for path in paths]
        return CELL_TYPES[self._entry.cells][dim], boxes[:, corners].reshape(-1, len(corners[0]))
