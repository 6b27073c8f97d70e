"""Fields on the mesh: profiles and an x-t diagram in 1D, maps in 2D, and an animation."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image

from strainwave.output.files import replacing
from strainwave.plots.frames import Frame
from strainwave.plots.style import STYLE, figure, letter, scale_for, shades

FIELDS = ("displacement", "velocity", "strain", "stress")
MOST_PROFILES, MOST_ANIMATED, DIAGRAM_COLUMNS = 5, 51, 800

type Frames = Sequence[Callable[[], Frame]]
"""Frames are loaded one at a time, since all of them may not fit in memory."""


def spread[T](items: Sequence[T], most: int) -> list[T]:
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]


def profiles(path: Path, frames: Frames, static: bool) -> None:
    shown = [load() for load in spread(frames, MOST_PROFILES)]
    names = [name for name in FIELDS if not (static and name == "velocity")]
    with figure(path, *((1, 3) if static else (2, 2))) as (sheet, panels):
        for axes, name in zip(panels, names, strict=True):
            for frame, colour in zip(shown, shades(len(shown)), strict=True):
                axes.plot(*frame.profile(name), color=colour, label=f"$t$ = {frame.t:.3g}")
            axes.set(xlabel="$x$", ylabel=name)
        if not static:
            sheet.legend(
                handles=list(panels[0].lines), loc="outside upper center", ncols=len(shown)
            )
        letter(panels)


def space_time(path: Path, frames: Frames) -> None:
    times, rows = [], []
    for load in spread(frames, DIAGRAM_COLUMNS):
        frame = load()
        x = np.linspace(frame.points[:, 0].min(), frame.points[:, 0].max(), DIAGRAM_COLUMNS)
        times.append(frame.t)
        rows.append([np.interp(x, *frame.profile(name)) for name in FIELDS[2:]])
    with figure(path, 1, 2, (3.6, 3.0)) as (sheet, panels):
        for axes, name, values in zip(panels, FIELDS[2:], np.swapaxes(rows, 0, 1), strict=True):
            scale = scale_for(values)
            axes.pcolormesh(x, times, values, norm=scale.norm, cmap=scale.cmap)
            axes.set(xlabel="$x$", ylabel="$t$", ylim=(times[0], times[-1]))
            sheet.colorbar(scale, ax=axes, label=name)
        letter(panels)


def field_maps(path: Path, frame: Frame, static: bool) -> None:
    names = [name for name in FIELDS if not (static and name == "velocity")] + ["mesh"] * static
    size = _map_size(frame)
    with figure(path, *((4, 1) if size[0] > 5 else (2, 2)), size) as (sheet, panels):
        sheet.set_layout_engine("compressed")
        for axes, name in zip(panels, names, strict=True):
            axes.set_title(f"|{name}|" if name in frame.per_cell else name)
            draw_cracks(axes, frame, "C1" if name == "mesh" else "white")
            if name == "mesh":
                draw_mesh(axes, frame)
                continue
            values = frame.values(name)
            # A singular stress would leave one bright cell in a dark map.
            top = frame.quantile(name, 0.998) if name == "stress" else 0.0
            clipped = 0 < 2 * top < values.max()
            scale = scale_for(np.minimum(values, top) if clipped else values)
            draw_map(axes, frame, name, scale)
            sheet.colorbar(scale, ax=axes, extend="max" if clipped else "neither")
        if not static:
            sheet.suptitle(f"$t$ = {frame.t:.4g}", fontsize=10)
        letter(panels)


def draw_map(axes: Any, frame: Frame, name: str, scale: ScalarMappable) -> Any:
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal", xmargin=0, ymargin=0)
    triangles, values = frame.triangles(), frame.values(name)
    options = {"norm": scale.norm, "cmap": scale.cmap}
    if name in frame.nodal:
        return axes.tripcolor(*frame.points.T[:2], triangles, values, shading="gouraud", **options)
    colours = np.tile(values, len(triangles) // len(values))
    return axes.tripcolor(*frame.points.T[:2], triangles, facecolors=colours, **options)


def draw_cracks(axes: Any, frame: Frame, colour: str) -> None:
    edges = LineCollection(list(frame.crack_edges()), colors=colour, linewidths=0.8, zorder=3)
    axes.add_collection(edges, autolim=False)


def draw_mesh(axes: Any, frame: Frame) -> None:
    outlines = frame.points[frame.cells, :2]
    axes.add_collection(PolyCollection(list(outlines), fc="none", ec="k", lw=0.15))
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal", xmargin=0, ymargin=0)
    axes.autoscale_view()


def animation(path: Path, frames: Frames) -> None:
    """The strain through the run, on one scale."""
    frames = spread(frames, MOST_ANIMATED)
    strains = (load().per_cell["strain"] for load in frames)
    extremes = np.array([(strain.min(), strain.max()) for strain in strains])
    low, high = extremes.min(), extremes.max()
    first, images = frames[0](), []
    with mpl.rc_context(STYLE):
        width, height = (4.3, 2.2) if first.is_1d else _map_size(first)
        sheet = Figure(figsize=(width, height), dpi=140, layout="compressed")
        canvas, axes = FigureCanvasAgg(sheet), sheet.subplots()
        scale = ScalarMappable(Normalize(0, high or 1), "viridis")
        if first.is_1d:
            pad = 0.05 * (high - low) or 1
            axes.set(xlabel="$x$", ylabel="strain", ylim=(low - pad, high + pad))
        else:
            sheet.colorbar(scale, ax=axes, label="|strain|")
            draw_cracks(axes, first, "white")
        cracks, title, background = list(axes.collections), axes.set_title("t"), None
        title.set_animated(True)
        for load in frames:
            frame = load()
            if frame.is_1d:
                (artist,) = axes.plot(*frame.profile("strain"), color="C0")
            else:
                artist = draw_map(axes, frame, "strain", scale)
            # Axes and labels take longer to draw than the data, so they are drawn once.
            if background is None:
                artist.set_animated(True)
                canvas.draw()
                background = canvas.copy_from_bbox(sheet.bbox)
            canvas.restore_region(background)
            title.set_text(f"t = {frame.t:.4g}")
            for item in (artist, *cracks, title):
                axes.draw_artist(item)
            image = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
            images.append(image.quantize(method=Image.Quantize.FASTOCTREE))
            artist.remove()
    # Pillow would close the file that it is given.
    content = io.BytesIO()
    images[0].save(content, "GIF", save_all=True, append_images=images[1:], duration=80, loop=0)
    with replacing(path) as file:
        file.write(content.getbuffer())


def _map_size(frame: Frame) -> tuple[float, float]:
    width, height = np.ptp(frame.points[:, :2], axis=0)
    across = 6.0 if width > 3.5 * height else 2.8
    return across + 1.2, float(np.clip(across * height / width, 0.7, 4.0)) + 0.8
