"""Finding the pixels that no model explains, and saying what they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Window
from regap.detector import darkness, spots
from regap.detector.grid import nearest
from regap.detector.saturation import Ceiling, find_ceiling
from regap.detector.streaks import streaks
from regap.detector.wires import wires
from regap.imaging.pixels import faint_level, mates, overlap
from regap.imaging.support import bounding_box
from regap.instrument.noise import Noise

FRAMES, ZEROS, HOT, ALIEN, SHADOW, UNLIKE, BENT, STREAK = range(1, 9)
MASKS = {
    "the mask of dark pixels": (FRAMES, ZEROS, SHADOW),
    "the mask of saturated pixels": (BENT,),
    "the mask of stray light": (HOT, ALIEN, UNLIKE, STREAK),
}
"""The kinds of fault that stand or fall together, under the names that a note gives them."""
HARMLESS = 0.01
"""A mask that hides less than this share of the pixels and of the light cannot change the image."""
STREAK_REACH = 256
"""Pixels from the origin."""
SHOWS_A_PATTERN = 20
"""Bright pixels in a frame."""


@dataclass
class Suspects:
    labels: Array
    """For each raw pixel, 0 or the kind of its fault."""
    unit: float
    """What a photon reads, or the noise of a dark pixel if that is more."""
    peaks: list[Array]
    """Of the aliens."""
    ceiling: Ceiling | None = None
    is_noisy: bool = False
    """Whether the detector has read noise, and so is no photon counter."""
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
        labels, values, names = self.labels[kept], values[kept], []
        light = float(values.sum(dtype=float, where=labels == 0))
        for name, kinds in MASKS.items():
            if not (hidden := np.isin(labels, kinds)).any():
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
        self.labels[...] = 0
        self.peaks.clear()

    def trusted(self, values: Array, measured: Array) -> Array:
        """The pixels that may vote on the centre."""
        trusted = measured & (self.labels == 0)
        if (self.labels == ZEROS).any():
            trusted &= values != 0
        return trusted if trusted.any() else measured


def screen(
    values: Array, measured: Array, zero: Array, noise: Noise, is_noisy: bool = False
) -> Suspects:
    """Find what shows without a centre. `zero` is where the raw reading was 0, or read noise."""
    unit = max(
        noise.photon, noise.read, noise.step, faint_level(values, 0), 1e-20 * float(values.max())
    )
    labels = np.zeros(values.shape, np.uint8)
    nodal = darkness.has_nodal_planes(values)
    if values.ndim == 3:
        lost = darkness.in_planes(values, measured, 0, unit, nodal)
        # A frame behind an attenuator is faint too, but it still shows the pattern.
        lost[lost] = (values[lost] > spots.LEAST_EXCESS * unit).sum((1, 2)) < SHOWS_A_PATTERN
        labels[lost] = FRAMES
        # A fault of the detector shows best in the sum of the frames.
        readings = measured.sum(0, where=~lost[:, None, None])
        total, known = values.sum(0, dtype=float), readings == readings.max()
        fixed = _of_frame(total, known, np.asarray(zero.all(0)), unit, nodal)
        # A hot pixel near the peak stands out only in the frames that are far from it.
        dimmest = np.argsort(np.where(lost, np.inf, values.sum((1, 2))))[: len(values) // 8 + 2]
        dim, known = values[dimmest].sum(0, dtype=float), measured[dimmest].all(0) & (fixed == 0)
        fixed[spots.hot_pixels(dim, known, unit) & known] = HOT
        labels[~lost] = fixed
        known = measured & (labels == 0)
        found = darkness.false_darkness(values, known, zero, unit, nodal)
        labels[found] = ZEROS
        known &= ~found
        labels[spots.hot_pixels(values, known, unit) & known] = HOT
    else:
        labels = _of_frame(values, measured, zero, unit, nodal)
    labels *= measured
    ceiling = find_ceiling(values, measured & (labels == 0), unit)
    if ceiling:
        bent = values >= ceiling.knee
        # A line between them and a beamstop is half shadowed.
        enclosed = scipy.ndimage.binary_closing(bent | ~measured) & measured
        labels[bent | enclosed & scipy.ndimage.binary_dilation(bent)] = BENT
    return Suspects(labels, unit, [], ceiling, is_noisy)


def _of_frame(values: Array, measured: Array, zero: Array, unit: float, nodal: bool) -> Array:
    hot = spots.hot_pixels(values, measured, unit) & measured
    false = np.zeros(values.shape, bool)
    values, measured = values * ~hot, measured & ~hot
    zero = zero & measured
    if zero.any():
        for axis in range(2) if values.ndim == 2 else ():
            lines = darkness.in_planes(values * ~zero, measured, axis, unit, nodal)
            false |= np.expand_dims(lines & (zero | ~measured).all(1 - axis), 1 - axis)
        if values.ndim == 2:
            false |= darkness.blank_areas(values, measured & ~false, zero & ~false, unit)
        false |= darkness.false_darkness(values, measured & ~false, zero, unit, nodal)
        if values.ndim == 2 and not nodal:
            false |= wires(false, zero, measured)
    return false * np.uint8(ZEROS) + hot * np.uint8(HOT)


def screen_mates(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> None:
    """Add what shows against the Friedel mates, within the part that is kept."""
    labels, first = suspects.labels[kept], np.array([span.start for span in kept])
    center = np.rint(2 * center) / 2 - first
    values, measured = values[kept], measured[kept]
    if (hot := labels == HOT).any():
        # A large lattice has peaks of one pixel, but they come in pairs.
        paired = 3 * mates(values, center)[hot] > values[hot]
        if paired.sum() > 1:
            paired |= ~mates(measured, center)[hot]
        labels[hot] = HOT * ~paired
    hidden = darkness.shadow(values, measured & (labels != FRAMES), center, suspects.unit)
    if hidden is not None:
        labels[hidden] = SHADOW
    for peak, index in spots.aliens(values, measured, labels == 0, center, suspects.unit):
        labels[tuple(index)] = ALIEN
        suspects.peaks.append(peak + first)
    suspects.forget(suspects.ignored)


def screen_streaks(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> bool:
    """Add the streaks near the origin of a frame. Gives whether there are any."""
    near = overlap(nearest(center) - STREAK_REACH, [2 * STREAK_REACH + 1] * 2)
    spans = zip(near, kept, strict=True)
    near = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in spans)
    labels, center = suspects.labels[near], center - [span.start for span in near]
    found = streaks(values[near], measured[near] & (labels == 0), center, suspects.unit)
    labels[found] = STREAK
    suspects.forget(suspects.ignored)
    return bool((labels == STREAK).any())


def screen_pairs(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> None:
    """Add what breaks the symmetry of a real object's pattern."""
    labels, center = suspects.labels[kept], center - [span.start for span in kept]
    brighter = spots.unlike_mates(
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
