"""Maps of one frame: of a plane body, or of the surface and slices of a body in 3D."""

from pathlib import Path
from typing import Any

import numpy as np

from strainwave.plots import panels, patches
from strainwave.plots.frames import Frame
from strainwave.plots.picture import Picture, View
from strainwave.plots.scales import Deformation, colours_for, damage_colours
from strainwave.plots.style import DPI, NOISE, figure, letter
from strainwave.plots.subject import Subject

PLANES = {2: (0, 1), 1: (0, 2), 0: (2, 1)}
"""By the axis across a slice: those that point right and up."""


def fields(path: Path, frame: Frame, subject: Subject) -> None:
    mesh, view = frame.mesh, View.of(frame.mesh.box)
    size = panels.inches(view)
    picture = Picture(patches.visible(mesh), mesh.points, view, panels.pixels(size, DPI))
    shows_mesh = subject.is_static and not subject.axes and mesh.dim == 2
    if mesh.dim == 2:
        cracks, outline = (
            panels.polyline(patches.facets(mesh, *part), mesh.points)
            for part in (mesh.cracks, mesh.boundary)
        )
    count = len(subject.components) + shows_mesh
    room = max(size[0] + 1.4, 2.0), panels.height_with_bar(size[1]) + 0.75
    with figure(path, *panels.grid(view, count), room, count) as (sheet, grid):
        for axes, component in zip(grid, subject.components, strict=False):
            _paint([axes], [picture], frame, component)
            axes.set_title(subject.label(component))
            if mesh.dim == 2:
                # The outline tells a pale part of the body from a hole.
                axes.plot(*cracks, "w", linewidth=1.6, snap=False)
                axes.plot(*outline, "k", linewidth=0.5, clip_on=False, snap=False)
        if shows_mesh:
            panels.set_up(grid[-1], view)
            grid[-1].plot(
                *panels.polyline(patches.edges(mesh), mesh.points), "k", linewidth=0.08, snap=False
            )
            grid[-1].plot(*cracks, "C1")
            grid[-1].set_title("mesh")
        if view.aspect > panels.TALL:
            # The layout makes no room for titles that are wider than their panels.
            sheet.set_layout_engine("constrained", rect=(0, 0, 1 - 0.4 / sheet.get_figwidth(), 1))
        else:
            sheet.set_layout_engine("compressed")
        _finish(sheet, grid, frame, subject)
        for axes in grid if size[1] < panels.SHORTEST_BAR else ():
            # Left alone, it would rise to the colour bar's top. The gap is for a power of ten.
            axes.set_title(axes.get_title("left"), y=1, pad=15)


def slices(path: Path, frame: Frame, subject: Subject) -> None:
    """Through the middle of the body's box, with a row for each component."""
    mesh, middle = frame.mesh, frame.mesh.box.mean(axis=0)
    middle[np.abs(middle) < 1e-9 * np.ptp(mesh.box, axis=0)] = 0
    views = [View.of(mesh.box, plane) for plane in PLANES.values()]
    widths = [1 / np.clip(view.aspect, 0.4, 1) for view in views]
    height = min(1.8, 8.5 / sum(widths))
    pictures = []
    for axis, view, width in zip(PLANES, views, widths, strict=True):
        aspect = panels.drawn_aspect(view)
        across = height * min(width, 1 / aspect)
        shape = panels.pixels((across, across * aspect), DPI)
        pictures.append(
            Picture(patches.section(mesh, axis, middle[axis]), mesh.points, view, shape)
        )
    rows, size = len(subject.components), (height * sum(widths) / 3 + 1.0, height + 0.8)
    with figure(path, rows, 3, size, width_ratios=widths) as (sheet, grid):
        # The layout does not foresee all the room that the colour bars' labels take.
        sheet.set_layout_engine("constrained", rect=(0, 0, 0.98, 1))
        for row, component in zip(grid.reshape(-1, 3), subject.components, strict=True):
            _paint(row, pictures, frame, component).set_label(subject.label(component))
            for axes, axis in zip(row, PLANES, strict=True):
                axes.set_facecolor("0.75")  # A hole must not look like a value of zero.
                axes.set_title(
                    f"${'xyz'[axis]}$ = {middle[axis]:.4g}".replace(" -", " \N{MINUS SIGN}")
                )
        _finish(sheet, grid, frame, subject)


def deformed(path: Path, frame: Frame, subject: Subject) -> None:
    """A solid's shape, and its outline at rest."""
    mesh, deformation = frame.mesh, Deformation.of(lambda: [frame])
    view, places = View.of(deformation.box, margin=0.02), deformation.places(frame)
    size, patch = panels.inches(view, side=3.8), patches.visible(mesh)
    picture = Picture(patch, places, view, panels.pixels(size, DPI))
    room = max(size[0] + 1.6, 4.0), panels.height_with_bar(size[1]) + 0.9
    with figure(path, panel=room) as (sheet, (axes,)):
        _paint([axes], [picture], frame, subject.leading, is_open=True).set_label(
            subject.label(subject.leading)
        )
        if mesh.dim == 2:
            outline = patches.facets(mesh, *mesh.boundary)
            is_sound = ~frame.broken_cells()[mesh.boundary[0]]
            sound = patches.facets(mesh, *(part[is_sound] for part in mesh.boundary))
            axes.plot(*panels.polyline(sound, places), "k", linewidth=0.5)
            axes.plot(*panels.polyline(outline, mesh.points), color="C1", linewidth=0.8, snap=False)
        else:
            at_rest = Picture(patch, mesh.points, view, panels.pixels(size, DPI))
            panels.show(axes, at_rest, at_rest.outline())
        time = "" if subject.is_static else f"$t$ = {frame.t:.4g}, "
        sheet.suptitle(f"{time}{deformation.caption}; orange: at rest", fontsize=9)
        sheet.set_layout_engine("compressed")


def _paint(
    row: Any, pictures: list[Picture], frame: Frame, component: str, is_open: bool = False
) -> Any:
    """Show one field in several pictures, and return their common colour bar."""
    field = frame.field(component)
    values = [picture.values(field) for picture in pictures]
    # A peak may lie between the pixels.
    extremes = [picture.extremes(field) for picture in pictures]
    samples = np.concatenate([*values, *extremes])
    quantity = component.partition("_")[0]
    noise = NOISE * np.abs(frame.field(quantity).values).max()
    colours = colours_for([samples if len(samples) else field.values], quantity == "stress", noise)
    colours = damage_colours() if component == "damage" else colours
    for axes, picture, shown in zip(row, pictures, values, strict=True):
        panels.show(
            axes,
            picture,
            picture.image(shown, colours.scale, picture.gaps(frame) if is_open else None),
        )
        panels.set_up(axes, picture.view)
    height, width = pictures[-1].shape
    return panels.colour_bar(row[-1], (width / DPI, height / DPI), colours)


def _finish(sheet: Any, grid: Any, frame: Frame, subject: Subject) -> None:
    if not subject.is_static:
        sheet.suptitle(f"$t$ = {frame.t:.4g}", fontsize=10)
    letter(grid)
