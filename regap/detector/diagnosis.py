"""What a pattern tells of its object: whether it is real, and whether it is too large."""

import numpy as np
import scipy

from regap.arrays import other_axes
from regap.imaging.autocorrelation import object_widths
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.asymmetry import asymmetry, is_a_response
from regap.instrument.noise import estimate_noise
from regap.instrument.redundancy import (
    LONG_FILTER,
    centred,
    clean_white_noise,
    friedel_gain,
    white_noise,
)

SUGGESTIVE, CONVINCING = 2.5, 5
"""Standard errors."""
NEGLIGIBLE = 0.01
LEAST_ASYMMETRY = 0.04
"""Instruments are no more symmetric than this."""
ASYMMETRY_OF_OPTICS = 0.3
"""What lenses, stray light and a camera may add."""
UNRESOLVED = 0.45
"""The relative difference between bright neighbours that only too fine a speckle explains."""
LARGEST_GAIN = 30
BRIGHTEST_FRINGE = 6
"""No fringe of a hologram is so many times as bright as its beam."""


def excess_asymmetry(pattern: Pattern) -> float:
    """By how much Friedel mates differ, relatively, beyond what noise, gains and the centre
    explain; 0 if they do not. The pattern must be centred as well as it can be."""
    symmetric = centred(pattern)
    found = asymmetry(symmetric)
    line = len(pattern.shape) == 1
    # Resampling leaves errors of its own, which are smooth.
    least = CONVINCING if pattern.offset else SUGGESTIVE
    if not line and (found.speckled < NEGLIGIBLE or found.significance < least):
        return 0.0
    if (gain := friedel_gain(symmetric)) is None:
        return 0.0
    if line:
        # Too few pixels to see speckles in, so the differences must be far from white.
        white, _ = clean_white_noise(pattern)
        rough = white is not None and gain > 10 * white.total
        return found.typical if rough and found.typical > NEGLIGIBLE else 0.0
    noise = estimate_noise(pattern, real=False)
    if noise.counted:
        explained = found.significance < CONVINCING and gain < 2 * noise.photon
    else:
        white, leaking = clean_white_noise(pattern)
        explained = (
            white.bears_out(gain) if white and not leaking else found.significance < CONVINCING
        )
    return 0.0 if explained else found.speckled


def source_of(pattern: Pattern, excess: float) -> str:
    """Of the asymmetry: "camera" for an uneven response, "optics" if that or the object may be to
    blame, and "object". Only a photon counter has no lenses, stray light or uneven pixels, and only
    a frame comes from a camera."""
    if len(pattern.shape) != 2:
        return "object"
    noise = estimate_noise(pattern, real=False)
    if excess < ASYMMETRY_OF_OPTICS:
        speckle = np.divide(pattern.shape, object_widths(pattern))
        # An uneven response also pulls the centre a little off its pixel.
        forms = pattern, centred(pattern)
        if any(is_a_response(each, noise.variance, speckle) for each in forms):
            return "camera"
    return "object" if noise.counted and not (noise.read or pattern.photon) else "optics"


def calls_for_complex(source: str, excess: float) -> bool:
    """Whether to try a complex object first. A non-negative one is far easier to find."""
    return excess > (LEAST_ASYMMETRY if source == "object" else ASYMMETRY_OF_OPTICS)


def taken_as_real(source: str, excess: float) -> str:
    differ = f"Friedel pairs differ by about {excess:.0%} more than noise explains"
    if source == "camera":
        return f"{differ}, in the minima no more than elsewhere, as under an uneven response."
    return f"{differ}. The object is first taken as non-negative, and may then be given a phase."


def taken_as_complex(excess: float) -> str:
    return (
        f"Took the object as complex: Friedel pairs differ by about {excess:.0%} more than noise, "
        "gains and the centre explain. --object overrides that."
    )


def not_real(excess: float) -> str:
    return (
        f"The object looks complex, not real: Friedel pairs differ by about {excess:.0%} more than "
        "noise, gains and the centre explain. Try --object complex."
    )


def is_undersampled(pattern: Pattern) -> bool:
    """Whether the autocorrelation reaches the corner of the grid with far more than noise."""
    # An object that only just reaches half the grid leaks through the shorter filter alone.
    for taps in (LONG_FILTER, 2 * LONG_FILTER - 1):
        if (white := white_noise(pattern, taps)) is None:
            return taps > LONG_FILTER
        # If no pixel is faint, the noise does not show. Whole numbers then bound it.
        noise = min(white.gains.min(), LARGEST_GAIN if pattern.counts else np.inf)
        gains, means = white.gains[-3:], white.means[-3:]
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
    """Of an undersampled object. A box w wide on a grid of n has an autocorrelation that wraps
    round to (2w − n) / w of its peak at the edge; any other object has less there."""
    widths = []
    for axis, n in enumerate(pattern.shape):
        profile = pattern.intensity.sum(other_axes(pattern.intensity, axis), dtype=float)
        edge = abs(profile[::2].sum() - profile[1::2].sum()) / profile.sum()
        widths.append(round(n / (2 - edge)))
    return widths


def cut_short(pattern: Pattern) -> list[str]:
    """A warning for each axis on which the data end near the origin on one side. A complex
    object has no Friedel mates to make up for that."""
    warnings = []
    for axis, length in enumerate(pattern.shape):
        seen = np.flatnonzero(pattern.measured.any(other_axes(pattern.measured, axis)))
        before, after = int(length // 2 - seen[0]), int(seen[-1] - length // 2)
        if 2 * min(before, after) + 2 < max(before, after):
            steps = "frames" if (len(pattern.shape), axis) == (3, 0) else f"pixels of axis {axis}"
            warnings.append(
                f"The pattern is cut short: it has {before} {steps} before its peak and {after} "
                f"after it. The other {length - 1 - before - after} were not recorded and count as "
                "unmeasured, so the image is blurred or distorted in that direction."
            )
    return warnings
