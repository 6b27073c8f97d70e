"""One component through the run, on one scale. Solids are shown deformed."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from strainwave.output.files import replacing
from strainwave.plots import panels, patches
from strainwave.plots.frames import Frame, Series
from strainwave.plots.mesh import Mesh
from strainwave.plots.picture import DARKEST, Picture, View
from strainwave.plots.profiles import profile
from strainwave.plots.scales import Deformation, colours_for, damage_colours
from strainwave.plots.style import STYLE, draw, screen, snapshot
from strainwave.plots.subject import Subject

MOST_FRAMES, DPI, MILLISECONDS = 51, 140, 80


def animation(path: Path, series: Series, subject: Subject) -> None:
    with mpl.rc_context(STYLE):
        sheet = Figure(dpi=DPI, layout="compressed")
        axes = sheet.subplots()
        stage = (_Bar if series.last().mesh.dim == 1 else _Body)(axes, series, subject)
        title = sheet.suptitle(f"t = 0{stage.caption}", fontsize=9, animated=True)
        # Axes and labels take longer to draw than the data, so they are drawn once.
        canvas = draw(sheet)
        background = canvas.copy_from_bbox(sheet.bbox)

        def still(frame: Frame) -> Image.Image:
            canvas.restore_region(background)
            stage.draw(frame)
            title.set_text(f"t = {frame.t:.4g}{stage.caption}")
            sheet.draw_artist(title)
            return snapshot(sheet)

        palette = _palette(still(series.last()), is_shaded=series.last().mesh.dim == 3)
        stills = map(still, series.spread(MOST_FRAMES))
        images = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in stills]
    _save(path, images)


class _Bar:
    caption = ""

    def __init__(self, axes: Any, series: Series, subject: Subject) -> None:
        self._axes, self._component = axes, subject.leading
        fields = (frame.field(subject.leading).values for frame in series.spread(MOST_FRAMES))
        extremes = np.array([(values.min(), values.max()) for values in fields])
        pad = 0.05 * np.ptp(extremes) or 1
        axes.figure.set_size_inches(4.3, 2.2)
        axes.set(xlabel="$x$", xlim=series.last().mesh.box[:, 0])
        axes.set(ylim=(extremes.min() - pad, extremes.max() + pad))
        axes.set_ylabel(subject.label(subject.leading, is_signed=True))
        (self._curve,) = axes.plot([], [], animated=True)

    def draw(self, frame: Frame) -> None:
        self._curve.set_data(*profile(frame, self._component))
        self._axes.draw_artist(self._curve)


class _Body:
    caption = ""

    def __init__(self, axes: Any, series: Series, subject: Subject) -> None:
        self._axes, self._component, mesh = axes, subject.leading, series.last().mesh
        self._deformation, self._view = None, View.of(mesh.box)
        if subject.axes:
            self._deformation = Deformation.of(lambda: series.spread(MOST_FRAMES))
            self._view = View.of(self._deformation.box, margin=0.02)
            self.caption = f", {self._deformation.caption}"
        fields = (frame.field(subject.leading).values for frame in series.spread(MOST_FRAMES))
        colours = colours_for(fields, may_be_singular=subject.leading.startswith("stress"))
        colours = damage_colours() if subject.leading == "damage" else colours
        width, height = panels.inches(self._view, side=2.8)
        axes.figure.set_size_inches(max(width + 1.6, 3.8), panels.height_with_bar(height) + 0.8)
        panels.colour_bar(axes, (width, height), colours).set_label(subject.label(subject.leading))
        panels.set_up(axes, self._view)
        style = {"color": "k", "lw": 0.5} if subject.axes else {"color": "w", "lw": 0.8}
        (self._line,) = axes.plot([], [], animated=True, **style)
        self._scale = colours.scale
        self._mesh: Mesh | None = None

    def draw(self, frame: Frame) -> None:
        mesh, axes = frame.mesh, self._axes
        (left, bottom), (right, top) = axes.bbox.get_points().round().astype(int)
        pixels = screen(axes.figure)[::-1][bottom:top, left:right]
        if is_new := mesh is not self._mesh:
            self._mesh, self._patch = mesh, patches.visible(mesh)
            self._edges = patches.facets(
                mesh, *(mesh.boundary if self._deformation else mesh.cracks)
            )
        if is_new or self._deformation:
            places = self._deformation.places(frame) if self._deformation else mesh.points
            self._picture = Picture(self._patch, places, self._view, pixels.shape[:2])
            if mesh.dim == 2:
                self._line.set_data(*panels.polyline(self._edges, places))
        picture, gaps = self._picture, self._picture.gaps(frame) if self._deformation else None
        image = picture.image(picture.values(frame.field(self._component)), self._scale, gaps)
        np.copyto(pixels.view(np.uint32), image.view(np.uint32), where=image[..., 3:] > 0)
        axes.draw_artist(self._line)


def _palette(example: Image.Image, is_shaded: bool) -> Image.Image:
    """One for all frames, spread over the whole colour bar, keeps them from flickering."""
    if is_shaded:
        lights = np.linspace(DARKEST, 1, 3)[:, None, None, None]
        example = Image.fromarray(np.vstack(lights * np.asarray(example)[::2]).astype(np.uint8))
    indexed = example.quantize(method=Image.Quantize.MAXCOVERAGE)
    colours = np.reshape(indexed.getpalette() or [], (-1, 3))
    # Pillow matches colours only roughly, and would turn the paper grey.
    colours[colours.min(axis=1) >= 248] = 255
    indexed.putpalette(colours.ravel().tolist())
    return indexed


def _save(path: Path, images: list[Image.Image]) -> None:
    first, *rest = images
    # Pillow would close the file that it is given.
    content = io.BytesIO()
    first.save(
        content,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=MILLISECONDS,
        loop=0,
        optimize=False,
    )
    with replacing(path) as file:
        file.write(content.getbuffer())
