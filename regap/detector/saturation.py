"""The one test for saturation: the brightest readings pile up under a ceiling.

About a true peak, each factor in brightness takes up the same area, or more at the lower ones.
"""

from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.detector.remarks import pixels

BRIGHTEST = 0.5
"""The share of the pixels among which a ceiling is looked for."""
CLIPPED = 0.002
"""The width of the pile under a sharp ceiling, in the logarithm of the reading."""
BENT = 0.12
"""The width of the pile under a soft ceiling, in the logarithm of the reading."""
BELOW = (0.35, 1.2)
"""A pile is compared with the readings that lie this far under its top, in the logarithm."""
CROWDED = 2.5
"""A pile is at least this many times as dense as the readings that it is compared with."""
SIGNIFICANT = 6
"""A pile exceeds the expected number of readings by this many standard deviations."""
SYMMETRY = {1: 2, 2: 8, 3: 48}
"""For each number of axes, how many pixels of a pattern its symmetry alone can make equal."""
ABOVE = 0.5
"""Stray light may outshine the ceiling in this many pixels for each of the pile's."""
KNEE = 0.65
"""The share of its ceiling up to which the response is taken as straight."""
FAINTEST = 30
"""A ceiling lies above this many photons. Smaller counts are equal by chance."""


class Ceiling(NamedTuple):
    """The reading under which the brightest pixels pile up."""

    level: float
    is_sharp: bool
    """Whether some readings are clipped at exactly that level."""

    @property
    def knee(self) -> float:
        """The reading from which the response may bend towards it."""
        return KNEE * self.level


def find_ceiling(values: Array, measured: Array, unit: float) -> Ceiling | None:
    """Give the level at which the detector saturated, if it did. `unit` is about one photon."""
    top = float(values.max(where=measured, initial=0))
    bright = np.sort(values[measured & (values > max(top / 30, FAINTEST * unit))])[::-1]
    bright = bright[: int(BRIGHTEST * values.size)]
    logarithms = -np.log(bright.astype(float))
    pile = _find_pile(logarithms[:1], logarithms, CLIPPED, SYMMETRY[values.ndim])
    if pile is not None:
        return Ceiling(float(bright[pile][-1]), is_sharp=True)
    if values.ndim == 2:
        pile = _find_pile(logarithms, logarithms, BENT, 0)
        if pile is not None:
            return Ceiling(float(np.median(bright[pile])), is_sharp=False)
    return None


def _find_pile(starts: Array, logarithms: Array, width: float, fewest: int) -> slice | None:
    """Give the run of the sorted readings that is most crowded, if that is beyond chance.

    `logarithms` holds −log(reading), from the brightest on. A run begins at one of the `starts`,
    spans this `width`, and must hold more than `fewest` readings.
    """
    ranks = np.arange(starts.size)
    end = np.searchsorted(logarithms, starts + width)
    piled = end - ranks
    first, last = (np.searchsorted(logarithms, starts + depth) for depth in BELOW)
    usual = (last - first + 1) * width / (BELOW[1] - BELOW[0])
    is_pile = (piled > np.maximum(CROWDED * usual, fewest)) & (ranks <= ABOVE * piled)
    excess = (piled - usual) / np.sqrt(usual + 1) * (is_pile & (last < logarithms.size))
    if not excess.max(initial=0) > SIGNIFICANT:
        return None
    start = int(excess.argmax())
    return slice(start, int(end[start]))


def warn_of_clipping(raw: Array, measured: Array) -> list[str]:
    """Give a warning with the level for --saturation, if the raw readings are clipped."""
    unit = 1.0 if raw.dtype.kind in "iu" else 0.0
    ceiling = find_ceiling(raw, measured, unit)
    if ceiling is None or not ceiling.is_sharp:
        return []
    count = int(np.count_nonzero((raw >= ceiling.level) & measured))
    return [
        f"The peak looks clipped: {pixels(count)} hold the highest value. "
        f"If the detector saturated, give --saturation {ceiling.level:.9g} or less."
    ]
