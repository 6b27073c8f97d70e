"""The frequencies in a datum."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from strainwave.parallel import Floats
from strainwave.problem.drives import Trace

BINS = 256


@dataclass(frozen=True)
class Spectrum:
    key: str
    omegas: Floats
    """Angular frequencies, rising."""
    shares: Floats
    """Of the waves' energy."""
    own_shares: Floats
    """Of the datum's own square, which differ for a displacement."""
    dominant: float | None
    """Where the datum's own spectrum peaks, if it oscillates."""
    jumps: bool
    half_time: float
    """When half of the datum's energy has gone in."""

    @property
    def usual(self) -> float:
        """The dominant frequency, or else the median one."""
        return self.dominant or float(self.omegas[np.searchsorted(self.own_shares.cumsum(), 0.5)])

    def highest(self, share: float) -> float:
        """The frequency above which lies this share of the energy."""
        return float(self.omegas[np.searchsorted(np.cumsum(self.shares), 1 - share)])


def spectrum_of(trace: Trace) -> Spectrum | None:
    """None for a datum that is constant."""
    size = np.abs(trace.velocity).max()
    if np.ptp(trace.velocity) <= 1e-9 * size:
        return None
    values = trace.velocity / size
    omegas = 2 * np.pi * np.fft.rfftfreq(4 * len(values), trace.spacing)[1:]
    # A record's two ends are no part of the wave. Mirror it there in the way that is smoothest.
    mirrored = (
        np.concatenate([values, right * values[::-1], left * right * values, left * values[::-1]])
        for left, right in product((1, -1), repeat=2)
    )
    power = np.abs(np.fft.rfft(min(mirrored, key=_roughness))[1:]) ** 2
    starts = np.unique(np.geomspace(1, len(power), BINS).astype(int)) - 1
    shares = np.add.reduceat(power, starts) + 1e-300
    centres = np.maximum(np.add.reduceat(power * omegas, starts) / shares, omegas[starts])
    jumps = bool(np.abs(np.diff(values)).max() > 0.2 * np.ptp(values))
    datum = np.cumsum(values) if trace.is_rate else values
    own = shares / (centres / centres[0]) ** (2 * trace.is_rate)
    dominant = _peak(datum, trace.spacing)
    energy = np.cumsum(values**2)
    half_time = trace.spacing * float(np.searchsorted(energy, energy[-1] / 2))
    shares, own = shares / shares.sum(), own / own.sum()
    return Spectrum(trace.key, centres, shares, own, dominant, jumps, half_time)


def _roughness(values: Floats) -> float:
    return float(np.sum(np.diff(values, 2, prepend=values[-2:]) ** 2))


def _peak(values: Floats, spacing: float) -> float | None:
    """It must stand out from the lowest frequencies, which a single pulse or a ramp fills."""
    length = 1 << max(4 * len(values), 4096).bit_length()
    sizes = np.abs(np.fft.rfft(values - np.median(values), length))
    peak = int(sizes.argmax())
    if sizes[0] > sizes[peak] / 2 or peak * len(values) < 1.5 * length:
        return None
    return 2 * np.pi * peak / (length * spacing)
