"""The part of a large pattern that `--crop` keeps, where that is known before it is read."""

import math

import numpy as np

from regap.arrays import Shape
from regap.detector.grid import per_axis
from regap.io.reading import Window
from regap.settings import Preparation

READ_WHOLE = 1 << 22
"""A pattern of up to this many pixels is read whole, to judge its gaps, hot pixels and noise."""
AFFORDABLE = 1 << 26
"""Up to this many pixels, more than the crop is read where the result depends on it."""
MARGIN = 9
"""So many raw pixels are read beyond the crop, for centring by a fraction of a pixel."""


def crop_window(name: str, shape: Shape, options: Preparation) -> Window | None:
    """Give the slices of the raw pattern that `--crop` needs, or None if all has to be read."""
    if options.given_crop is None or options.center in ("auto", "corner"):
        return None
    if math.prod(shape) <= READ_WHOLE:
        return None
    center = given_center(name, shape, options)
    lengths = np.array(shape)
    if (center < -0.5).any() or (center > lengths - 0.5).any():
        return None
    crop = np.array(per_axis(options.given_crop, "--crop", name, shape))
    reach = crop // 2 + per_axis(options.given_bins or (1,), "--bin", name, shape) + MARGIN
    first = center.astype(int) - reach
    stop = center.astype(int) + reach + 1
    # A pattern with its origin in the corners goes on at the opposite edge.
    at_corner = (np.abs(center / lengths - 0.5) > 0.25).all()
    if at_corner and ((first < 0) | (stop > lengths)).any() and math.prod(shape) <= AFFORDABLE:
        return None
    if options.flat is not None and math.prod(shape[-2:]) <= AFFORDABLE:
        # A flat is scaled by the median of all its pixels, so whole frames are read.
        first[-2:] = 0
        stop[-2:] = shape[-2:]
    first = np.maximum(first, 0)
    stop = np.minimum(stop, lengths)
    if (stop - first == lengths).all():
        return None
    return tuple(slice(int(a), int(b)) for a, b in zip(first, stop, strict=True))


def given_center(name: str, shape: Shape, options: Preparation) -> np.ndarray:
    """Give `--center` in raw pixels along each axis. Any word stands for the middle, n // 2."""
    if isinstance(options.center, str):
        return np.array(shape) // 2
    return np.array(per_axis(options.center, "--center", name, shape))
