"""What the autocorrelation, the inverse transform of the pattern, tells of the support."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import without_specks
from regap.imaging.support import SupportSet, bounding_box, draw
from regap.settings.notation import Outline

FAINTEST_SHARE = 0.004
ABOVE_BACKGROUND = 4
FADING = 3.0
"""Pixels over which the pattern fades towards a mask."""
RISE, WIDEST_RISE = 4, 0.08
"""From a beamstop it takes so many times that one's radius, but at most this share of the grid."""
OUTLINES = {
    "box": ("box", 0.55, 2),
    "disc": ("disc", 0.5, 1),
    "small disc": ("disc", 0.36, 1),
    "wide box": ("box", 0.7, 4),
}
"""The first supports: a shape, its width as a share of the autocorrelation's, and further pixels.

The box is a little wider than the object, and a disc leaves it less room to spread. A beamstop
makes the autocorrelation ring, so that it looks too wide. Faint parts make it look too narrow.
"""


def autocorrelation_support(pattern: Pattern) -> Array:
    """Where the autocorrelation stands out, centred: about twice the object on each axis."""
    correlation = scipy.fft.fftshift(np.abs(scipy.fft.ifftn(_tapered(pattern), overwrite_x=True)))
    envelope = scipy.ndimage.gaussian_filter(correlation, 1.0, mode="wrap")
    # An oversampled object leaves at least a quarter of the grid to noise and to mask ripple.
    background = np.quantile(envelope.ravel()[:: 1 + 2 * (envelope.size >> 19)], 0.25)
    peak = envelope.max()
    return envelope >= np.clip(ABOVE_BACKGROUND * background, FAINTEST_SHARE * peak, peak / 5)


def support_from_data(pattern: Pattern, kind: str, outline: str = "box") -> SupportSet:
    """Give a first support of one of the `OUTLINES`, in the middle of the grid or of the light."""
    extent = bounding_box(without_specks(autocorrelation_support(pattern)))
    shape, share, slack = OUTLINES[outline]
    sizes = zip(pattern.shape, extent, strict=True)
    wanted = (min(share * (span.stop - span.start) + slack, max(1, 0.6 * n)) for n, span in sizes)
    box = SupportSet(draw(Outline(shape, tuple(map(int, wanted))), pattern.shape), kind)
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


def _fading_inwards(measured: Array) -> Array:
    """Give weights that rise slowly from 0 at the rim of a beamstop.

    The pattern is brightest there, so a quick rise would ring far beyond the autocorrelation.
    """
    axes = np.ix_(*((np.arange(n, dtype=np.float32) - n // 2) / n for n in measured.shape))
    radius = np.sqrt(sum(axis**2 for axis in axes))
    rim = float(radius.min(where=measured, initial=1))
    rise = min(RISE * rim + FADING / min(measured.shape), WIDEST_RISE)
    return np.square(1 - np.exp(-np.square((radius - rim).clip(0) / rise)))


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
        intensity *= np.clip(2 * scipy.ndimage.gaussian_filter(seen, FADING) - 1, 0, 1) ** 4 * seen
        if not seen[tuple(n // 2 for n in seen.shape)]:
            intensity *= _fading_inwards(pattern.measured)
    return scipy.fft.ifftshift(intensity)
