"""What a pattern tells of its object: whether it is real, and whether it is too large."""

import numpy as np
import scipy

from regap.arrays import other_axes
from regap.imaging.autocorrelation import object_widths
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.asymmetry import is_a_response, measure_asymmetry
from regap.instrument.noise import estimate_noise
from regap.instrument.redundancy import (
    LONG_FILTER,
    clean_white_noise,
    friedel_gain,
    resample_to_centre,
    white_noise,
)

SUGGESTIVE = 2.5
"""An asymmetry of fewer standard errors than this is ignored."""
CONVINCING = 5
"""An asymmetry of this many standard errors counts even where the noise is not well known."""
NEGLIGIBLE = 0.01
"""Friedel mates that differ by less than this share count as equal."""
LEAST_ASYMMETRY = 0.04
"""Instruments are no more symmetric than this."""
ASYMMETRY_OF_OPTICS = 0.3
"""Lenses, stray light and a camera may make Friedel mates differ by up to this share."""
UNRESOLVED = 0.45
"""The relative difference between bright neighbours that only too fine a speckle explains."""
LARGEST_GAIN = 30
"""If the readings are whole numbers, one photon is taken to read no more than this."""
BRIGHTEST_FRINGE = 6
"""No fringe of a hologram is so many times as bright as its beam."""


def excess_asymmetry(pattern: Pattern) -> float:
    """Give the relative difference of Friedel mates that noise, gains and the centre leave.

    It is 0 if those explain all of it. The pattern must be centred as well as it can be.
    """
    symmetric = resample_to_centre(pattern)
    found = measure_asymmetry(symmetric)
    is_line = len(pattern.shape) == 1
    # Resampling leaves errors of its own, which are smooth.
    least = CONVINCING if pattern.offset else SUGGESTIVE
    if not is_line and (found.speckled < NEGLIGIBLE or found.significance < least):
        return 0.0
    gain = friedel_gain(symmetric)
    if gain is None:
        return 0.0
    if is_line:
        # A line has too few pixels to show speckles, so the differences must be far from white.
        white, _ = clean_white_noise(pattern)
        exceeds_noise = white is not None and gain > 10 * white.total
        return found.typical if exceeds_noise and found.typical > NEGLIGIBLE else 0.0
    noise = estimate_noise(pattern, real=False)
    if noise.counted:
        is_noise = found.significance < CONVINCING and gain < 2 * noise.photon
    else:
        white, is_leaking = clean_white_noise(pattern)
        if white and not is_leaking:
            is_noise = white.explains_gain(gain)
        else:
            is_noise = found.significance < CONVINCING
    return 0.0 if is_noise else found.speckled


def source_of(pattern: Pattern, excess: float) -> str:
    """Name the likely source of an `excess` asymmetry between Friedel mates.

    It is "camera" for an uneven response, "optics" if either the instrument or the object may be to
    blame, and "object" otherwise. Only a photon counter has no lenses, stray light or uneven
    pixels, and only a 2-D pattern comes from a camera.
    """
    if len(pattern.shape) != 2:
        return "object"
    noise = estimate_noise(pattern, real=False)
    if excess < ASYMMETRY_OF_OPTICS:
        speckle = np.divide(pattern.shape, object_widths(pattern))
        # An uneven response also pulls the centre a little off its pixel.
        forms = pattern, resample_to_centre(pattern)
        if any(is_a_response(each, noise.variance, speckle) for each in forms):
            return "camera"
    is_photon_counter = noise.counted and not (noise.read or pattern.photon)
    return "object" if is_photon_counter else "optics"


def calls_for_complex(source: str, excess: float) -> bool:
    """Tell whether to try a complex object first. A non-negative one is far easier to find."""
    return excess > (LEAST_ASYMMETRY if source == "object" else ASYMMETRY_OF_OPTICS)


def note_taken_as_real(source: str, excess: float) -> str:
    """Give the note for an object that is taken as real, though its Friedel mates differ."""
    differ = f"Friedel pairs differ by about {excess:.0%} more than noise explains"
    if source == "camera":
        return f"{differ}, in the minima no more than elsewhere, as under an uneven response."
    return f"{differ}. The object is first taken as non-negative, and may then be given a phase."


def note_taken_as_complex(excess: float) -> str:
    """Give the note for an object that is taken as complex, because its Friedel mates differ."""
    return (
        f"Took the object as complex: Friedel pairs differ by about {excess:.0%} more than noise, "
        "gains and the centre explain. --object overrides that."
    )


def warn_not_real(excess: float) -> str:
    """Give the warning for an object that was said to be real, though its Friedel mates differ."""
    return (
        f"The object looks complex, not real: Friedel pairs differ by about {excess:.0%} more than "
        "noise, gains and the centre explain. Try --object complex."
    )


def is_undersampled(pattern: Pattern) -> bool:
    """Tell whether the speckles are finer than the pixels.

    The autocorrelation then reaches the corner of the grid with far more than noise.
    """
    # An object that only just reaches half the grid leaks through the shorter filter alone.
    for taps in (LONG_FILTER, 2 * LONG_FILTER - 1):
        white = white_noise(pattern, taps)
        if white is None:
            return taps > LONG_FILTER
        # If no pixel is faint, the noise does not show. Whole numbers then bound it.
        noise = min(white.gains.min(), LARGEST_GAIN if pattern.counts else np.inf)
        gains = white.gains[-3:]
        means = white.means[-3:]
        if np.mean((gains > UNRESOLVED**2 * means) & (gains > 20 * noise)) < 0.5:
            return False
    return True


def fills_the_frame(pattern: Pattern) -> bool:
    """Tell whether a frame is a beam with fringes on it.

    A pedestal is as even, but no pattern on it reads less than it does. Speckles have dark minima.
    """
    if len(pattern.shape) != 2:
        return False
    level = float(np.median(sample(pattern.intensity)[sample(pattern.measured)].tolist() or 0))
    if not level or pattern.intensity.max() > BRIGHTEST_FRINGE * level:
        return False
    smooth = scipy.ndimage.uniform_filter(pattern.intensity, 3, float)
    known = smooth[scipy.ndimage.binary_erosion(pattern.measured, np.ones((3, 3)))]
    if not known.size:
        return False
    darkest, dark, brightest = np.quantile(known, (0.002, 0.1, 0.998))
    # Noise alone lowers the darkest mean of nine pixels by about twice this scatter.
    scatter = float(np.median(abs(pattern.intensity - smooth)[pattern.measured]))
    has_troughs = level - darkest > max((brightest - level) / 3, 5 * scatter)
    return bool(has_troughs and dark > level / 2)


def least_widths(pattern: Pattern) -> list[int]:
    """Give the least width, in pixels along each axis, of an undersampled pattern's object.

    A box w wide on a grid of n has an autocorrelation that wraps round to (2w − n) / w of its peak
    at the edge. Any other object has less there.
    """
    widths = []
    for axis, n in enumerate(pattern.shape):
        profile = pattern.intensity.sum(other_axes(pattern.intensity, axis), dtype=float)
        edge = abs(profile[::2].sum() - profile[1::2].sum()) / profile.sum()
        widths.append(round(n / (2 - edge)))
    return widths


def warn_if_cut_short(pattern: Pattern) -> list[str]:
    """Give a warning for each axis on which the data end near the origin on one side.

    A complex object has no Friedel mates to make up for that.
    """
    warnings = []
    for axis, length in enumerate(pattern.shape):
        seen = np.flatnonzero(pattern.measured.any(other_axes(pattern.measured, axis)))
        before = int(length // 2 - seen[0])
        after = int(seen[-1] - length // 2)
        if 2 * min(before, after) + 2 < max(before, after):
            steps = "frames" if len(pattern.shape) == 3 and axis == 0 else f"pixels of axis {axis}"
            warnings.append(
                f"The pattern is cut short: it has {before} {steps} before its peak and {after} "
                f"after it. The other {length - 1 - before - after} were not recorded and count as "
                "unmeasured, so the image is blurred or distorted in that direction."
            )
    return warnings
