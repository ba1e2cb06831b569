"""The size of one photon, where the histogram of a camera's readings has a peak for each."""

import dataclasses
import math

import numpy as np

from regap.arrays import Array, number_text
from regap.detector.corrections import are_whole
from regap.detector.frame import Frame
from regap.detector.remarks import Remarks

SAMPLED_PIXELS = 1 << 18
SMALLEST, LARGEST = 3.5, 200
"""A photon's reading, in standard deviations of the read noise."""
COARSEST = 4.5
"""The least period that whole numbers do not mimic."""
PEAKS = 3.5
"""The first so many show the comb best, since each is broader than the last."""
LEAST_CONTRAST, SIGNIFICANT = 0.2, 6
RESOLVED = 5
"""From so many standard deviations a photon, rounding miscounts about one reading in 100."""


def counted(frame: Frame, remarks: Remarks) -> Frame:
    """With the photon's size, and with the readings rounded to it if that loses nothing."""
    read = frame.read_noise()
    if not read or (photon := photon_size(frame.values, read)) is None:
        return frame
    note = f"The histogram shows photons of {photon:.4g} units, under a read noise of "
    note += number_text(read)
    if frame.weight is None and photon >= RESOLVED * read:
        frame.values[...] = np.rint(frame.values / photon).clip(0) * photon
        note += ". Rounded the readings to whole photons"
    remarks.notes.append(f"{note}; --common-mode none turns this off.")
    return dataclasses.replace(frame, photon=photon)


def photon_size(values: Array, read: float) -> float | None:
    """The period g at which the mean of cos(2π v / g) over the faint readings v is largest."""
    values = values.ravel()[:: 1 + 2 * (values.size // SAMPLED_PIXELS // 2)].astype(float)
    lit = np.sort(values[(values > SMALLEST / 2 * read) & (values < PEAKS * LARGEST * read)])
    least = max(SMALLEST * read, COARSEST * are_whole(lit))

    def contrast(size: float, peaks: float = PEAKS) -> float:
        first, second, stop = np.searchsorted(lit, np.array([0.5, 1.5, peaks]) * size)
        chosen = lit[first : stop : 1 + (stop - first) // 2000]
        is_single = second - first > SIGNIFICANT**2
        waves = np.cos(2 * np.pi * chosen / size) if is_single else np.zeros(1)
        chance = max(LEAST_CONTRAST, SIGNIFICANT / math.sqrt(2 * waves.size))
        return float(waves.mean()) * (waves.mean() > chance)

    sizes = np.geomspace(least, LARGEST * read, 150)
    contrasts = np.array([contrast(size) for size in sizes])
    if not contrasts.any():
        return None
    # A whole fraction of the period fits too, though no better.
    size = float(sizes[contrasts >= 0.7 * contrasts.max()].max())
    for peaks, reach in ((PEAKS, 0.1), (4 * PEAKS + 0.5, 0.01)):
        near = size * (1 + reach * np.linspace(-1, 1, 41))
        size = max([size, *near], key=lambda each: contrast(each, peaks))
    return float(f"{size:.4g}")
