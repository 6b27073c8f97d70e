"""How far cracks have grown, and how fast."""

from pathlib import Path

import numpy as np

from strainwave.parallel import Floats
from strainwave.plots.frames import BROKEN, Series
from strainwave.plots.style import figure, letter

MOST_FRAMES = 400


def crack_growth(path: Path, series: Series, has_inertia: bool) -> None:
    """With no inertia, a jump's speed would be only its length over the time between frames."""
    t, reach = extension(series)
    with figure(path, 1, 1 + has_inertia) as (_, panels):
        panels[0].plot(t, reach, ".-")
        panels[0].set(xlabel="$t$", ylabel="advance of the leading tip")
        if has_inertia:
            panels[1].stairs(np.diff(reach) / np.diff(t), t, baseline=None)
            panels[1].set(xlabel="$t$", ylabel="its speed")
        letter(panels)


def extension(series: Series) -> tuple[Floats, Floats]:
    """At each frame's time, the largest distance of broken material from the initial cracks.

    So branches and wider damage add nothing. With no initial crack, it is that from the first
    point that broke.
    """
    from scipy.spatial import KDTree

    times: list[float] = []
    reaches, origin = [], None
    for frame in series.spread(MOST_FRAMES):
        points, is_broken = frame.mesh.points, frame.field("damage").values > BROKEN
        if not times and (is_broken | frame.mesh.on_crack).any():
            origin = KDTree(points[is_broken | frame.mesh.on_crack])
        elif origin is None and is_broken.any():
            origin = KDTree(points[[frame.field("damage").values.argmax()]])
        times.append(frame.t)
        reaches.append(origin.query(points[is_broken])[0].max(initial=0) if origin else 0.0)
    return np.array(times), np.maximum.accumulate(reaches)
