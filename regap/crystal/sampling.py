"""Whether the frames of a rocking curve lie close enough together for its fringes."""

import numpy as np
import scipy

from regap.arrays import Array

ENVELOPE = 2.0
"""The pixels over which a frame is smoothed to part its envelope from its fringes."""
ALTERNATING, ABOVE_NOISE = 0.17, 2.5
"""An ellipsoid's alternating fringes reach 0.12 at an oversampling of 2.3, and 0.3 at 1.9."""


def is_undersampled(intensity: Array, measured: Array) -> bool:
    """Whether fringes change sign from one frame to the next.

    The alternating sum of the frames is the autocorrelation half a grid away along axis 0, which
    is empty if the oversampling is over 2. Each frame is divided by its own envelope first, so
    that a beam that flickers is not mistaken for fringes.
    """
    peak = float(intensity.max())
    faint = max(3 * float(intensity.min(where=intensity > 0, initial=peak)), 1e-7 * peak)
    sums = np.zeros((2, *intensity.shape[1:]))
    for number, (frame, seen) in enumerate(zip(intensity, measured, strict=True)):
        share = scipy.ndimage.gaussian_filter(seen.astype(float), ENVELOPE)
        envelope = scipy.ndimage.gaussian_filter(frame, ENVELOPE) / np.maximum(share, 1e-3)
        sums[number % 2] += seen * (frame - envelope) / (envelope + faint)
    steady, alternating = (
        scipy.ndimage.uniform_filter(np.abs(scipy.fft.ifft2(each)) ** 2, 3, mode="wrap")
        for each in (sums[0] + sums[1], sums[0] - sums[1])
    )
    least = max(ALTERNATING**2 * steady.max(), ABOVE_NOISE**2 * alternating.mean())
    return bool(alternating.max() > least)
