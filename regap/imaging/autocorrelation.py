"""What the autocorrelation, the inverse transform of the pattern, tells of the support."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import without_specks
from regap.imaging.support import SupportSet, bounding_box

FAINTEST_SHARE = 0.004
ABOVE_BACKGROUND = 4


def autocorrelation_support(pattern: Pattern) -> Array:
    """Where the autocorrelation stands out, centred: about twice the object on each axis."""
    correlation = scipy.fft.fftshift(np.abs(scipy.fft.ifftn(_tapered(pattern), overwrite_x=True)))
    envelope = scipy.ndimage.gaussian_filter(correlation, 1.0, mode="wrap")
    # An oversampled object leaves at least a quarter of the grid to noise and to mask ripple.
    background = np.quantile(envelope.ravel()[:: 1 + 2 * (envelope.size >> 19)], 0.25)
    peak = envelope.max()
    return envelope >= np.clip(ABOVE_BACKGROUND * background, FAINTEST_SHARE * peak, peak / 5)


def support_from_data(pattern: Pattern, kind: str) -> SupportSet:
    """In the middle of the grid, or of the illumination."""
    box = SupportSet(half_box(autocorrelation_support(pattern)), kind)
    if pattern.illumination is None:
        return box
    middle = scipy.ndimage.center_of_mass(np.abs(pattern.illumination) ** 2)
    widths = np.array(box.inside.shape)
    corner = (np.rint(middle).astype(int) - widths // 2).clip(0, box.grid - widths)
    return SupportSet(box.inside, kind, box.grid, tuple(corner.tolist()))


def is_wider(pattern: Pattern, support: SupportSet) -> bool:
    """Whether the autocorrelation reaches further than that of any object on this support."""
    # The envelope's blur adds about two pixels on either side.
    return bool(np.any(object_widths(pattern) > np.add(support.inside.shape, 2)))


def object_widths(pattern: Pattern) -> Array:
    """Half those of the autocorrelation, in pixels."""
    extent = bounding_box(without_specks(autocorrelation_support(pattern)))
    return np.array([span.stop - span.start for span in extent]) / 2


def half_box(autocorrelation: Array) -> Array:
    """A centred box a little over half as wide as the autocorrelation, so the object fits in it."""
    extent = bounding_box(without_specks(autocorrelation))
    box = np.zeros(autocorrelation.shape, bool)
    window = []
    for n, span in zip(autocorrelation.shape, extent, strict=True):
        width = int(min((span.stop - span.start) * 0.55 + 2, max(1, 0.6 * n)))
        window.append(slice(n // 2 - width // 2, n // 2 - width // 2 + width))
    box[tuple(window)] = True
    return box


def _tapered(pattern: Pattern) -> Array:
    """The pattern, faded out towards unmeasured pixels, whose sharp edges would ring everywhere."""
    intensity = (pattern.intensity / pattern.intensity.max()).astype(np.float32)
    if not pattern.measured.all():
        seen = pattern.measured.astype(np.float32)
        near = scipy.ndimage.gaussian_filter(seen, 0.8)
        # Dead pixels and thin gaps are filled from their neighbours instead.
        thin = ~pattern.measured & (near > 0.3)
        intensity[thin] = scipy.ndimage.gaussian_filter(intensity, 0.8)[thin] / near[thin]
        seen[~scipy.ndimage.binary_dilation(~pattern.measured & ~thin, iterations=2)] = 1
        intensity *= np.clip(2 * scipy.ndimage.gaussian_filter(seen, 3.0) - 1, 0, 1) ** 4 * seen
    return scipy.fft.ifftshift(intensity)
