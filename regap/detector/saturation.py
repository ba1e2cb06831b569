"""The one test for saturation: the brightest readings pile up under a ceiling.

About a true peak, each factor in brightness takes up the same area, or more at the lower ones.
"""

from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.detector.remarks import pixels

BRIGHTEST = 0.5
"""The share of the pixels among which a ceiling is looked for."""
CLIPPED, BENT = 0.002, 0.12
"""The width of a pile, in the logarithm of the reading: under a sharp ceiling, and a soft one."""
BELOW = (0.35, 1.2)
"""How far under the pile, in that logarithm, the range lies that it is held against."""
CROWDED, SIGNIFICANT = 2.5, 6
"""A pile is so many times as dense as that range, and by so many standard deviations."""
SYMMETRY = {1: 2, 2: 8, 3: 48}
"""By the number of axes: how many pixels of a pattern its symmetry alone can make equal."""
ABOVE = 0.5
"""Stray light may outshine the ceiling in this many pixels for each of the pile's."""
KNEE = 0.65
"""The share of its ceiling up to which the response is taken as straight."""
FAINTEST = 30
"""Photons. Smaller counts are equal by chance."""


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
    sharp = _pile(logarithms[:1], logarithms, CLIPPED, SYMMETRY[values.ndim])
    soft = _pile(logarithms, logarithms, BENT, 0) if values.ndim == 2 else None
    if (pile := sharp or soft) is None:
        return None
    return Ceiling(float(bright[pile][-1] if sharp else np.median(bright[pile])), sharp is not None)


def _pile(starts: Array, logarithms: Array, width: float, fewest: int) -> slice | None:
    """Give the run of the sorted readings that is most crowded, if that is beyond chance."""
    ranks = np.arange(starts.size)
    end, first, last = (np.searchsorted(logarithms, starts + by) for by in (width, *BELOW))
    piled, usual = end - ranks, (last - first + 1) * width / (BELOW[1] - BELOW[0])
    is_pile = (piled > np.maximum(CROWDED * usual, fewest)) & (ranks <= ABOVE * piled)
    excess = (piled - usual) / np.sqrt(usual + 1) * (is_pile & (last < logarithms.size))
    if not excess.max(initial=0) > SIGNIFICANT:
        return None
    return slice(start := int(excess.argmax()), int(end[start]))


def warn_of_clipping(raw: Array, measured: Array) -> list[str]:
    """Give a warning with the level for --saturation, if the raw readings are clipped."""
    ceiling = find_ceiling(raw, measured, unit=float(raw.dtype.kind in "iu"))
    if ceiling is None or not ceiling.is_sharp:
        return []
    count = int(np.count_nonzero((raw >= ceiling.level) & measured))
    return [
        f"The peak looks clipped: {pixels(count)} hold the highest value. "
        f"If the detector saturated, give --saturation {ceiling.level:.9g} or less."
    ]
