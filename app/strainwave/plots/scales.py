"""The scales of pictures: of their colours, and of the displacement."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from strainwave.parallel import Floats
from strainwave.plots.frames import Frame
from strainwave.plots.style import NOISE

PEAK_SHARE = 0.002
"""A singularity covers less of a picture than this."""
VISIBLE_MOTION, VISIBLE_STRAIN = 0.1, 0.3


@dataclass(frozen=True)
class Colours:
    scale: ScalarMappable
    extend: str
    """The ends of the scale beyond which there are values, in Matplotlib's words."""


def colours_for(
    samples: Iterable[Floats], may_be_singular: bool = False, noise: float = 0
) -> Colours:
    """A diverging scale about zero for signed values, and else one that is darkest towards zero.

    Differences as small as `noise` are not spread over the colours.
    """
    shares = [0, PEAK_SHARE, 1 - PEAK_SHARE, 1]
    spans = np.array(
        [
            np.quantile(part, shares) if may_be_singular else (part.min(), part.max())
            for part in samples
        ]
    )
    least, most = low, high = spans.min(), spans.max()
    # A singular stress would leave one bright cell in a dark map.
    if may_be_singular and noise < 2 * (usual := np.abs(spans[:, 1:3]).max()) < max(-least, most):
        low, high = max(least, -usual), min(most, usual)
    size, palette = max(-low, high), "viridis" if high >= -low else "viridis_r"
    if high - low <= max(noise, NOISE * size):
        pad = max(0.1 * size, 100 * noise) or 1
        low, high = low - pad, high + pad
    if min(-low, high) > 0.02 * (high - low):
        low, high, palette = min(low, -high), max(high, -low), "RdBu_r"
    extend = ("neither", "min", "max", "both")[int(least < low) + 2 * int(most > high)]
    return Colours(ScalarMappable(Normalize(low, high), palette), extend)


def damage_colours() -> Colours:
    return Colours(ScalarMappable(Normalize(0, 1), "viridis"), "neither")


@dataclass(frozen=True)
class Deformation:
    magnification: float
    box: Floats
    """It holds the body at rest, and as it is drawn in every frame."""

    @classmethod
    def of(cls, frames: Callable[[], Iterable[Frame]]) -> "Deformation":
        """A round magnification that makes small motions visible. Large ones are drawn true."""
        visibility = max(map(_visibility, frames()))
        factor = _round_down(1 / visibility) if 0 < visibility < 1 else 1.0
        corners = []
        for frame in frames():
            places = frame.mesh.points + factor * frame.displacement()
            corners += [*frame.mesh.box, places.min(axis=0), places.max(axis=0)]
        return cls(factor, np.array([np.min(corners, axis=0), np.max(corners, axis=0)]))

    def places(self, frame: Frame) -> Floats:
        return frame.mesh.points + self.magnification * frame.displacement()

    @property
    def caption(self) -> str:
        if self.magnification == 1:
            return "deformed, to scale"
        digit, power = f"{self.magnification:.0e}".split("e")
        large = rf"${digit} \cdot 10^{{{int(power)}}}$"
        return rf"displacement $\times$ {large if int(power) > 4 else round(self.magnification)}"


def _visibility(frame: Frame) -> float:
    """1 if the motion, drawn true, is just as large as it should look."""
    share = np.abs(frame.displacement()).max() / np.ptp(frame.mesh.box, axis=0).max()
    # Not the largest strain, which may be that of a singularity.
    strain = np.quantile(frame.field("strain").values, 0.95)
    return float(max(share / VISIBLE_MOTION, strain / VISIBLE_STRAIN))


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(number))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= number)
