"""Whether the frames of a rocking curve lie close enough together for its fringes."""

import numpy as np
import scipy

from regap.arrays import Array

WRAPPED = 0.03
"""Of the autocorrelation's peak: an ellipsoid's oversampling is then 1.7, and a box's 1.97."""
ABOVE_NOISE = 5


def is_undersampled(intensity: Array, measured: Array) -> bool:
    """Whether the autocorrelation reaches half the grid along axis 0.

    That plane of it is the transform of the frames' alternating sum, and is empty if the
    oversampling is over 2.
    """
    total = intensity.sum(dtype=float)
    alternating = intensity[::2].sum(axis=0, dtype=float) - intensity[1::2].sum(axis=0, dtype=float)
    plane = np.abs(scipy.fft.fft2(alternating)) / total
    # A pixel that is missing from the sum may be as bright as those before and after it.
    missing = np.pad(~measured, ((1, 1), (0, 0), (0, 0)), constant_values=True)
    gaps = sum(intensity.sum(where=side, dtype=float) for side in (missing[:-2], missing[2:]))
    return bool(plane.max() > max(WRAPPED + gaps / total, ABOVE_NOISE * np.quantile(plane, 0.25)))
