"""A patch of the body as an image, which any field can colour."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.cm import ScalarMappable

from strainwave.parallel import Floats, Mask
from strainwave.plots.frames import Field, Frame
from strainwave.plots.patches import Patch
from strainwave.plots.raster import rasterise

# The directions to the right, upwards and towards the eye. y is up, as in a box's `top`.
EYE = np.array([[0.8, 0, -0.6], [-0.6 * 7 / 17, 240**0.5 / 17, -0.8 * 7 / 17]])
EYE = np.vstack([EYE, np.cross(*EYE)])
LIGHT, DARKEST = np.array([-1, 2, 2]) / 3, 0.85
CREASE = np.cos(np.radians(35))
OPEN = 1.3
"""Times its area at rest, as it is drawn."""
NEIGHBOURS = (np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1, :], np.s_[1:, :])


@dataclass(frozen=True)
class View:
    """A parallel projection, and the window on it."""

    directions: Floats
    window: Floats

    @classmethod
    def of(cls, box: Floats, axes: tuple[int, int] | None = None, margin: float = 0) -> "View":
        """A whole box: in the plane of two axes, or else in 3D from above one of its corners."""
        dim = box.shape[1]
        directions = EYE if dim == 3 and not axes else np.eye(dim)[list(axes or (0, 1))]
        corners = np.array([*itertools.product(*box.T)]) @ directions[:2].T
        window = np.array([corners.min(axis=0), corners.max(axis=0)])
        margin = max(margin, 0.01 * (len(directions) == 3))
        return cls(directions, window + margin * np.ptp(corners, axis=0).max() * np.c_[[-1, 1]])

    @property
    def is_oblique(self) -> bool:
        return len(self.directions) == 3

    @property
    def aspect(self) -> float:
        """Height over width."""
        width, height = self.window[1] - self.window[0]
        return float(height / width)


class Picture:
    """`places` are those of the mesh's nodes, and `shape` is the image's rows and columns."""

    def __init__(self, patch: Patch, places: Floats, view: View, shape: tuple[int, int]) -> None:
        self._patch, self._places, self.view, self.shape = patch, places, view, shape
        self._raster = rasterise(patch.corners(places @ view.directions.T), view.window, shape)
        self._cells = patch.cells[self._raster.triangles]

    def values(self, field: Field) -> Floats:
        """At each pixel that shows the body."""
        if field.is_nodal:
            return self._raster.interpolate(field.on(self._patch))
        return field.values[self._cells]

    def extremes(self, field: Field) -> Floats:
        """The least and the greatest value on the patch, unless it is empty."""
        values = field.on(self._patch)
        return np.array([values.min(), values.max()] if len(values) else [])

    def gaps(self, frame: Frame) -> Mask | None:
        """The pixels in broken cells that have opened, which a plane body leaves empty."""
        if not (frame.has_damage and frame.mesh.dim == 2):
            return None
        is_broken, cells = frame.broken_cells()[self._patch.cells], self._patch.cells
        now, at_rest = (
            np.abs(np.linalg.det(np.diff(self._patch.corners(places)[is_broken], axis=1)))
            for places in (self._places, frame.mesh.points)
        )
        opening = np.bincount(cells[is_broken], now - OPEN * at_rest, len(frame.mesh.cells))
        return np.asarray(opening[self._cells] > 0)

    def image(self, values: Floats, scale: ScalarMappable, gaps: Mask | None = None) -> np.ndarray:
        """Red, green, blue and opacity, as bytes. The first row is the lowest."""
        palette, (low, high) = scale.cmap(np.arange(256), bytes=True), scale.get_clim()
        shades = ((values - low) * (256 / (high - low))).clip(0, 255).astype(np.uint8)
        colours = palette.view(np.uint32)[:, 0][shades]
        words = self._raster.image(colours if gaps is None else colours * ~gaps, 0)
        image = words.view(np.uint8).reshape(*words.shape, 4)
        if self.view.is_oblique:
            image[..., :3] = image[..., :3] * self._lighting[..., None]
            image[self._creases] = (40, 40, 40, 255)
        return image

    def outline(self) -> np.ndarray:
        """In 3D: an image of the edges alone."""
        return self._creases[..., None] * np.array([213, 94, 0, 255], dtype=np.uint8)

    @cached_property
    def _creases(self) -> np.ndarray:
        """In 3D: the pixels at which the surface ends, folds, or passes in front of itself."""
        raster, normals = self._raster, self._normals
        nearness = raster.image(raster.interpolate(raster.corners[:, :, 2]), 0)
        inside = raster.image(np.ones(len(raster.pixels), dtype=bool), False)
        found = np.zeros(raster.shape, dtype=bool)
        for axis, (here, next_) in enumerate(NEIGHBOURS):
            folds = np.einsum("ijk,ijk->ij", normals[here], normals[next_]) < CREASE
            rise = (nearness[next_] - nearness[here]) * normals[here][..., 2]
            jumps = np.abs(rise + normals[here][..., axis]) > 2
            found[here] |= (folds | jumps) & (inside[here] | inside[next_])
        return found

    @cached_property
    def _normals(self) -> Floats:
        """Unit vectors that face the eye, and zero beside the body."""
        first, second, third = self._raster.corners.transpose(1, 0, 2)
        normals = np.cross(second - first, third - first)
        normals /= np.copysign(np.linalg.norm(normals, axis=1) + 1e-300, normals[:, 2])[:, None]
        return self._raster.image(normals.astype(np.float32)[self._raster.triangles], 0)

    @cached_property
    def _lighting(self) -> Floats:
        """Faint, so that colours can still be read off the scale."""
        return DARKEST + (1 - DARKEST) * (self._normals @ LIGHT).clip(0, 1)
