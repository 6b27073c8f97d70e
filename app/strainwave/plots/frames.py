"""A run's saved frames, as arrays to draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from strainwave.output.packing import StoredPiece
from strainwave.output.vtk import read_frame, read_series
from strainwave.parallel import Floats, Mask
from strainwave.plots.mesh import DEFINING, Mesh
from strainwave.plots.patches import Patch

BROKEN = 0.9
"""The damage from which material is drawn as a crack."""
ARRAYS = {"u": "displacement", "v": "velocity", "a": "acceleration"}


class Field(NamedTuple):
    values: Floats
    is_nodal: bool
    """Otherwise there is one value per cell."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """Between the nodes, a length must not fall below 0, nor a strain pass its limit."""

    def on(self, patch: Patch) -> Floats:
        """At the corners of each of its simplices."""
        if self.is_nodal:
            return patch.corners(self.values).clip(*self.bounds)
        return np.broadcast_to(self.values[patch.cells, None], patch.simplices.shape)


@dataclass(frozen=True)
class Frame:
    t: float
    mesh: Mesh
    pieces: list[StoredPiece]

    def field(self, component: str) -> Field:
        """One of `known_components`. A whole vector gives its length, and a tensor its measure."""
        quantity, _, entry = component.partition("_")
        name = ARRAYS.get(quantity, quantity)
        if not entry and ("CellData", f"{name}_measure") in self.pieces[0].tags:
            name += "_measure"
        values, is_nodal, bounds = self._array(name)
        if entry:
            column = np.ravel_multi_index([*map("xyz".index, entry)], (3,) * len(entry))
            values = values[:, column]
        elif values.ndim > 1:
            values = np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float))
            bounds = (0, np.inf)
        if quantity not in ARRAYS:
            bounds = (values.min(), values.max())
        return Field(values.astype(float), is_nodal, bounds)

    @property
    def has_damage(self) -> bool:
        return ("PointData", "damage") in self.pieces[0].tags

    def broken_cells(self) -> Mask:
        if not self.has_damage:
            return np.zeros(len(self.mesh.cells), dtype=bool)
        return np.asarray(self.field("damage").values[self.mesh.cells].min(axis=1) > BROKEN)

    def displacement(self) -> Floats:
        """Of a solid's nodes."""
        return self._array("displacement").values[:, : self.mesh.dim]

    def _array(self, name: str) -> Field:
        is_nodal = ("PointData", name) in self.pieces[0].tags
        section = "PointData" if is_nodal else "CellData"
        return Field(np.concatenate([p.array(section, name) for p in self.pieces]), is_nodal)


class Series:
    """Frames are read one at a time, since all of them may not fit in memory."""

    def __init__(self, path: Path) -> None:
        self._entries = read_series(path)
        self._latest: tuple[list[list[bytes]], Mesh] | None = None

    def __len__(self) -> int:
        return len(self._entries)

    def last(self) -> Frame:
        return self._load(*self._entries[-1])

    def spread(self, most: int) -> Iterator[Frame]:
        return (self._load(*entry) for entry in spread(self._entries, most))

    def _load(self, t: float, path: Path) -> Frame:
        """Frames in a row on one mesh share it, and so all that is worked out from it."""
        pieces = read_frame(path)
        stored = [piece.blocks(*key) for piece in pieces for key in DEFINING]
        if self._latest is None or self._latest[0] != stored:
            self._latest = stored, Mesh(pieces)
        return Frame(t, self._latest[1], pieces)


def spread[T](items: Sequence[T], most: int) -> list[T]:
    """Evenly, from the first to the last."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]
