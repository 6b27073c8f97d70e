"""All the figures of a run, from the files in its folder."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import ParseError

from strainwave.errors import CaseError
from strainwave.output.folder import read_record
from strainwave.plots import curves, maps, profiles
from strainwave.plots.animation import animation
from strainwave.plots.cracks import crack_growth
from strainwave.plots.frames import Series
from strainwave.plots.subject import Subject

type Drawings = Iterator[tuple[str, Callable[[Path], None]]]


def plot_run(folder: Path, components: Sequence[str] = ()) -> list[Path]:
    """Draw whatever the folder has data for, and return the files."""
    case = read_record(folder)["case"]
    try:
        subject = Subject.of(case, components)
        places = case.get("output", {}).get("probes", {}).values()
        is_bar = all(len(place) == 1 for place in places)
        drawings = dict([*_of_tables(folder, subject, is_bar), *_of_frames(folder, subject)])
        for name, draw in drawings.items():
            draw(folder / "figures" / name)
    except (OSError, ValueError, LookupError, ParseError, zlib.error) as error:
        raise CaseError(
            f"{folder} has missing or damaged results ({error}). Run it again."
        ) from None
    return [folder / "figures" / name for name in drawings]


def _of_tables(folder: Path, subject: Subject, is_bar: bool) -> Drawings:
    history = curves.read_table(folder / "history.csv")
    if not subject.is_static:
        t = history["t"]
        yield "energies.png", lambda path: curves.energies(path, history, subject)
        if integrals := curves.starting_with("J.", history):
            yield "j-integral.png", lambda path: curves.against_time(path, t, integrals, "$J$")
        if forces := curves.starting_with("R.", history):
            yield "reactions.png", lambda path: curves.against_time(path, t, forces, "reaction")
        if moved := [name for name, u in curves.starting_with("U.", history).items() if u.any()]:
            yield "force-displacement.png", lambda p: curves.force_displacement(p, history, moved)
        if (folder / "probes.csv").exists():
            probes = curves.read_table(folder / "probes.csv")
            yield "probes.png", lambda path: curves.probes(path, probes, subject, is_bar)
    if (folder / "lines.csv").exists():
        lines = curves.read_table(folder / "lines.csv")
        if len(lines["t"]):
            yield "lines.png", lambda path: curves.lines(path, lines, subject)


def _of_frames(folder: Path, subject: Subject) -> Drawings:
    if not (folder / "fields.pvd").exists():
        return
    series = Series(folder / "fields.pvd")
    last = series.last()
    if last.mesh.dim == 1:
        yield "profiles.png", lambda path: profiles.profiles(path, series, subject)
        if len(series) > 1:
            yield "x-t.png", lambda path: profiles.space_time(path, series)
    else:
        yield "fields.png", lambda path: maps.fields(path, last, subject)
    if last.mesh.dim == 3:
        yield "slices.png", lambda path: maps.slices(path, last, subject)
    if subject.axes:
        yield "deformed.png", lambda path: maps.deformed(path, last, subject)
    if subject.has_cracks and last.mesh.dim > 1 and len(series) > 2:
        yield "crack-growth.png", lambda path: crack_growth(path, series, subject.has_inertia)
    if len(series) > 1:
        yield "animation.gif", lambda path: animation(path, series, subject)
