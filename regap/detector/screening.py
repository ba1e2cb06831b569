"""Finding the pixels that no model explains, and saying what they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, Window
from regap.detector import darkness, spots
from regap.detector.frame import DEEPEST
from regap.detector.grid import nearest
from regap.detector.saturation import Ceiling, find_ceiling
from regap.detector.streaks import find_streaks
from regap.detector.wires import find_wires
from regap.imaging.pixels import faint_level, mates, overlap
from regap.imaging.support import bounding_box
from regap.instrument.noise import Noise

# These label the kinds of fault. A true reading has the label 0.
FRAMES = 1
"""A frame of a volume in which next to nothing was recorded."""
ZEROS = 2
"""A dark pixel whose neighbours predict light."""
HOT = 3
"""A pixel that is far brighter than all its neighbours."""
ALIEN = 4
"""A spot that another grain scattered."""
SHADOW = 5
"""The shadow of a beamstop, in which some stray light was recorded."""
UNLIKE = 6
"""A Friedel pair that differs far more than the others do."""
BENT = 7
"""A reading so high that the response bends towards saturation."""
STREAK = 8
"""A thin ridge that its Friedel mate lacks."""

MASKS = {
    "the mask of dark pixels": (FRAMES, ZEROS, SHADOW),
    "the mask of saturated pixels": (BENT,),
    "the mask of stray light": (HOT, ALIEN, UNLIKE, STREAK),
}
"""The kinds of fault that stand or fall together, under the names that a note gives them."""
HARMLESS = 0.01
"""A mask that hides less than this share of the pixels and of the light cannot change the image."""
STREAK_REACH = 256
"""Streaks are sought within this many pixels of the origin."""
SHOWS_A_PATTERN = 20
"""A frame with this many bright pixels was recorded, however faint it is."""


@dataclass
class Suspects:
    """The raw pixels that look false, and what was learned in finding them."""

    labels: Array
    """For each raw pixel, 0 or the kind of its fault."""
    unit: float
    """What a photon reads, or the noise of a dark pixel if that is more."""
    peaks: list[Array]
    """The raw pixel at the peak of each alien."""
    ceiling: Ceiling | None = None
    """The level at which the detector saturated, if it did."""
    is_noisy: bool = False
    """Whether the detector has read noise, and so is no photon counter."""
    pedestal: float = 0.0
    """What was taken off the readings before they were screened."""
    ignored: tuple[int, ...] = ()
    """The kinds of fault that are to be taken as readings."""

    def forget(self, kinds: Sequence[int]) -> None:
        """Take the pixels of these kinds for readings after all."""
        for kind in kinds:
            self.labels[self.labels == kind] = 0
        if ALIEN in kinds:
            self.peaks.clear()
        if BENT in kinds:
            self.ceiling = None

    def masks_that_matter(self, values: Array, kept: Window) -> list[str]:
        """Name the masks that hide enough of the part that is kept to change the image.

        The light that a mask hides is judged from the pixels along its rim.
        """
        labels = self.labels[kept]
        values = values[kept]
        names = []
        light = float(values.sum(dtype=float, where=labels == 0))
        for name, kinds in MASKS.items():
            hidden = np.isin(labels, kinds)
            if not hidden.any():
                continue
            box = tuple(
                slice(max(span.start - 1, 0), span.stop + 1) for span in bounding_box(hidden)
            )
            rim = scipy.ndimage.binary_dilation(hidden[box]) & (labels[box] == 0)
            covered = (
                np.count_nonzero(hidden) * values[box][rim].sum(dtype=float) / max(rim.sum(), 1)
            )
            if hidden.mean() > HARMLESS or covered > HARMLESS * light:
                names.append(name)
        return names

    def clear(self) -> None:
        """Take every pixel for a reading after all."""
        self.labels[...] = 0
        self.peaks.clear()

    def trusted(self, values: Array, measured: Array) -> Array:
        """Give the measured pixels that may vote on the centre.

        No suspect may. Where some zeros are false, no other zero may either. If that leaves no
        pixel, all may.
        """
        trusted = measured & (self.labels == 0)
        if (self.labels == ZEROS).any():
            trusted &= values != 0
        return trusted if trusted.any() else measured


class _Darkness(NamedTuple):
    """Which pixels of a pattern are dark, and how to judge them."""

    zero: Array
    faintest: float
    """The least light that a pixel shows. A dark one may hold anything under that."""
    nodal: bool
    """Whether the pattern has true dark lines, as that of a box has."""


def screen(
    values: Array, measured: Array, zero: Array, noise: Noise, read: float = 0.0
) -> Suspects:
    """Find the faults that show without a centre: false zeros, hot pixels and saturation.

    `zero` is where the raw reading was 0, or only read noise. `read` is the standard deviation
    of that noise, if the detector has any.
    """
    unit = max(
        noise.photon, noise.read, noise.step, faint_level(values, 0), 1e-20 * float(values.max())
    )
    # Under read noise, a zero stands for any light up to the noise's reach.
    dark = _Darkness(zero, max(unit, DEEPEST * read), darkness.has_nodal_planes(values))
    if values.ndim == 3:
        labels = _screen_volume(values, measured, dark, unit)
    else:
        labels = _screen_frame(values, measured, dark, unit)
    labels *= measured
    ceiling = find_ceiling(values, measured & (labels == 0), unit)
    if ceiling:
        bent = values >= ceiling.knee
        # A line between the bent pixels and a beamstop is half shadowed.
        enclosed = scipy.ndimage.binary_closing(bent | ~measured) & measured
        labels[bent | (enclosed & scipy.ndimage.binary_dilation(bent))] = BENT
    return Suspects(labels=labels, unit=unit, peaks=[], ceiling=ceiling, is_noisy=bool(read))


def _screen_volume(values: Array, measured: Array, dark: _Darkness, unit: float) -> Array:
    """Label the lost frames of a volume, the faults that all frames share, and then the rest."""
    labels = np.zeros(values.shape, np.uint8)
    lost = darkness.find_empty_planes(values, measured, 0, unit, dark.nodal)
    # A frame behind an attenuator is faint too, but it still shows the pattern.
    lost[lost] = (values[lost] > spots.LEAST_EXCESS * unit).sum((1, 2)) < SHOWS_A_PATTERN
    labels[lost] = FRAMES

    # A fault of the detector shows best in the sum of the frames.
    readings = measured.sum(0, where=~lost[:, None, None])
    total = values.sum(0, dtype=float)
    always_dark = dark._replace(zero=np.asarray(dark.zero.all(0)))
    shared = _screen_frame(total, readings == readings.max(), always_dark, unit)
    # A hot pixel near the peak stands out only in the frames that are far from it.
    dimmest = np.argsort(np.where(lost, np.inf, values.sum((1, 2))))[: len(values) // 8 + 2]
    dim_total = values[dimmest].sum(0, dtype=float)
    known = measured[dimmest].all(0) & (shared == 0)
    shared[spots.find_hot_pixels(dim_total, known, unit) & known] = HOT
    labels[~lost] = shared

    known = measured & (labels == 0)
    false = darkness.find_false_zeros(values, known, dark.zero, dark.faintest, dark.nodal)
    labels[false] = ZEROS
    known &= ~false
    labels[spots.find_hot_pixels(values, known, unit) & known] = HOT
    return labels


def _screen_frame(values: Array, measured: Array, dark: _Darkness, unit: float) -> Array:
    """Label the hot pixels and the false zeros of a frame or a line."""
    hot = spots.find_hot_pixels(values, measured, unit) & measured
    values = values * ~hot
    measured = measured & ~hot
    zero, faintest, nodal = dark
    zero = zero & measured
    false = np.zeros(values.shape, bool)
    if zero.any():
        if values.ndim == 2:
            for axis, along in ((0, 1), (1, 0)):
                empty = darkness.find_empty_planes(values * ~zero, measured, axis, faintest, nodal)
                # Read noise can hide faint light in each pixel of a line, but not in their sum.
                empty &= values.sum(along) < faintest * np.sqrt(values.shape[along])
                false |= np.expand_dims(empty & (zero | ~measured).all(along), along)
            false |= darkness.find_blank_areas(values, measured & ~false, zero & ~false, faintest)
        false |= darkness.find_false_zeros(values, measured & ~false, zero, faintest, nodal)
        if values.ndim == 2 and not nodal:
            false |= find_wires(false, zero, measured)
    return false * np.uint8(ZEROS) + hot * np.uint8(HOT)


def screen_mates(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> None:
    """Add a beamstop's shadow and the aliens to the suspects, within the part that is kept.

    Hot pixels whose Friedel mates are bright too are taken as readings again.
    """
    labels = suspects.labels[kept]
    values = values[kept]
    measured = measured[kept]
    first = np.array([span.start for span in kept])
    center = np.rint(2 * center) / 2 - first
    hot = labels == HOT
    if hot.any():
        # A large lattice has peaks of one pixel, but they come in pairs.
        paired = 3 * mates(values, center)[hot] > values[hot]
        if paired.sum() > 1:
            paired |= ~mates(measured, center)[hot]
        labels[hot] = HOT * ~paired
    hidden = darkness.find_beamstop_shadow(
        values, measured & (labels != FRAMES), center, suspects.unit
    )
    if hidden is not None:
        labels[hidden] = SHADOW
    for peak, index in spots.find_aliens(values, measured, labels == 0, center, suspects.unit):
        labels[tuple(index)] = ALIEN
        suspects.peaks.append(peak + first)
    suspects.forget(suspects.ignored)


def screen_streaks(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> bool:
    """Add a frame's streaks near the origin to the suspects, and tell whether there are any."""
    near = overlap(nearest(center) - STREAK_REACH, [2 * STREAK_REACH + 1] * 2)
    spans = zip(near, kept, strict=True)
    near = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in spans)
    labels = suspects.labels[near]
    center = center - [span.start for span in near]
    found = find_streaks(values[near], measured[near] & (labels == 0), center, suspects.unit)
    labels[found] = STREAK
    suspects.forget(suspects.ignored)
    return bool((labels == STREAK).any())


def screen_pairs(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> None:
    """Add to the suspects the Friedel pairs that break a real object's symmetry."""
    labels = suspects.labels[kept]
    center = center - [span.start for span in kept]
    brighter = spots.find_unlike_mates(
        values[kept], measured[kept] & (labels == 0), center, suspects.unit
    )
    if brighter.any():
        # Either of a pair may be the false one, unless one is 0.
        darker = mates(brighter, center)
        dead = darker & (values[kept] == 0) & mates(values[kept] > 0, center)
        least = mates(values[kept], center)[dead] / 4
        dead[dead] = scipy.ndimage.uniform_filter(values[kept], 3)[dead] > least
        labels[(brighter | darker) & ~mates(dead, center)] = UNLIKE
        labels[dead] = ZEROS
        suspects.forget(suspects.ignored)
