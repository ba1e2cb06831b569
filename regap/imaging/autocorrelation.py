"""What the autocorrelation, the inverse transform of the pattern, tells of the support."""

from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import without_specks
from regap.imaging.support import SupportSet, bounding_box, draw
from regap.settings.notation import Outline

FAINTEST_SHARE = 0.004
"""The autocorrelation's threshold is never under this share of its peak."""
ABOVE_BACKGROUND = 4
"""The autocorrelation stands out where it is this many times its background."""
FADING = 3.0
"""The pattern fades towards a mask over this many pixels."""
RISE = 4
"""Outside a beamstop, the pattern fades in over this many times the beamstop's radius."""
WIDEST_RISE = 0.08
"""The pattern fades in over at most this share of the grid."""


class FirstSupport(NamedTuple):
    """A rule that draws a first support from the extent of the autocorrelation."""

    shape: str
    share: float
    """The support's width as a share of the autocorrelation's."""
    slack: int
    """The pixels that are added to that width."""


OUTLINES = {
    "box": FirstSupport("box", share=0.55, slack=2),
    "disc": FirstSupport("disc", share=0.5, slack=1),
    "small disc": FirstSupport("disc", share=0.36, slack=1),
    "wide box": FirstSupport("box", share=0.7, slack=4),
}
"""The first supports that a search can try, by name.

The box is a little wider than the object, and a disc leaves it less room to spread. A beamstop
makes the autocorrelation ring, so that it looks too wide. Faint parts make it look too narrow.
"""


def autocorrelation_support(pattern: Pattern) -> Array:
    """Give a centred mask of the pixels where the autocorrelation stands out.

    It is about twice as wide as the object on each axis.
    """
    correlation = scipy.fft.fftshift(np.abs(scipy.fft.ifftn(_tapered(pattern), overwrite_x=True)))
    envelope = scipy.ndimage.gaussian_filter(correlation, 1.0, mode="wrap")
    # An oversampled object leaves at least a quarter of the grid to noise and to mask ripple.
    stride = 1 + 2 * (envelope.size >> 19)
    background = np.quantile(envelope.ravel()[::stride], 0.25)
    peak = envelope.max()
    return envelope >= np.clip(ABOVE_BACKGROUND * background, FAINTEST_SHARE * peak, peak / 5)


def support_from_data(pattern: Pattern, kind: str, outline: str = "box") -> SupportSet:
    """Give a first support of one of the `OUTLINES`, in the middle of the grid or of the light."""
    extent = bounding_box(without_specks(autocorrelation_support(pattern)))
    rule = OUTLINES[outline]
    wanted = []
    for n, span in zip(pattern.shape, extent, strict=True):
        width = rule.share * (span.stop - span.start) + rule.slack
        widest = max(1, 0.6 * n)
        wanted.append(int(min(width, widest)))
    box = SupportSet(draw(Outline(rule.shape, tuple(wanted)), pattern.shape), kind)
    if pattern.illumination is None:
        return box
    middle = scipy.ndimage.center_of_mass(np.abs(pattern.illumination) ** 2)
    widths = np.array(box.inside.shape)
    corner = (np.rint(middle).astype(int) - widths // 2).clip(0, box.grid - widths)
    return SupportSet(box.inside, kind, box.grid, tuple(corner.tolist()))


def exceeds_support(pattern: Pattern, support: SupportSet) -> bool:
    """Tell whether the autocorrelation reaches further than that of any object on this support."""
    # The envelope's blur adds about two pixels on either side.
    return bool(np.any(object_widths(pattern) > np.add(support.inside.shape, 2)))


def object_widths(pattern: Pattern) -> Array:
    """Estimate the object's width on each axis in pixels, as half that of the autocorrelation."""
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
    """Give the pattern faded out towards unmeasured pixels, with its origin at index 0.

    The sharp edges of a mask would otherwise ring over the whole autocorrelation.
    """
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
