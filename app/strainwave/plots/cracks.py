"""How far cracks have grown, and how fast."""

from pathlib import Path

import numpy as np

from strainwave.parallel import Floats
from strainwave.plots.frames import BROKEN, Series
from strainwave.plots.style import figure, letter

MOST_FRAMES = 400


def crack_growth(path: Path, series: Series) -> None:
    t, reach = extension(series)
    with figure(path, 1, 2) as (_, (length, speed)):
        length.plot(t, reach, ".-")
        length.set(xlabel="$t$", ylabel="advance of the leading tip")
        speed.stairs(np.diff(reach) / np.diff(t), t, baseline=None)
        speed.set(xlabel="$t$", ylabel="its speed")
        letter([length, speed])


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
