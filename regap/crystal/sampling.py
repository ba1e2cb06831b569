"""Whether the frames of a rocking curve lie close enough together for its fringes."""

import numpy as np
import scipy

from regap.arrays import Array

WRAPPED = 0.03
"""The share of its peak that the autocorrelation may have at half the grid. An ellipsoid's
oversampling is then 1.7, and a box's 1.97."""
ABOVE_NOISE = 5
ENDS = (0.25, 0.75)
"""The weights of the two outermost frames, under which a level and a slope cancel."""


def is_undersampled(intensity: Array, measured: Array) -> bool:
    """Tell whether the autocorrelation reaches half the grid along axis 0.

    That plane of it is the transform of the frames' alternating sum, and is empty if the
    oversampling is over 2.
    """
    total = intensity.sum(dtype=float)
    # A scan that ends in the light would leave half of its last frame in the sum.
    signs = (-1.0) ** np.arange(len(intensity))
    signs[:2] *= ENDS
    signs[:-3:-1] *= ENDS
    alternating = np.einsum("f,frc->rc", signs, intensity, dtype=float)
    plane = np.abs(scipy.fft.fft2(alternating)) / total
    # A pixel that is missing from the sum may be as bright as those before and after it.
    missing = np.pad(~measured, ((1, 1), (0, 0), (0, 0)), constant_values=True)
    gaps = sum(intensity.sum(where=side, dtype=float) for side in (missing[:-2], missing[2:]))
    return bool(plane.max() > max(WRAPPED + gaps / total, ABOVE_NOISE * np.quantile(plane, 0.25)))
