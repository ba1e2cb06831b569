"""An upper bound on an image's error, from its halves and from what its model leaves unexplained.

Noise shows in the halves. A fault of the instrument does not, since both share it: the object takes
up most of the fault, and only the rest shows in the residual.
"""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.imaging.hidden import hidden_shares
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import mates, slabs
from regap.imaging.smoothing import Sums
from regap.imaging.support import SupportSet
from regap.instrument.brightness import likely_mean
from regap.instrument.clipping import excess_dark_level
from regap.instrument.noise import Noise

COVERAGE = 2.4
"""The bound is this many standard errors."""
HIDDEN = 3.5
"""A smooth fault causes an error of this many times the residual that it leaves."""
FILLED = 3.0
"""The like factor for a blur or a background of the wrong form; see `error_from_residual`."""
SLACK = 2
"""A support that regap found may be too tight by this many pixels."""
MOSTLY_SEEN = 0.5
"""A mode with a smaller eigenvalue is mostly measured, so its error shows in the halves."""
RINGING = 0.5
"""Fitting a share s of white noise correlates neighbouring residuals by about −s times this."""
WITH_PHASES = 2
"""Too high a dark level also deepens every minimum, which makes phases as wrong as the moduli."""


class Unexplained(NamedTuple):
    """The squared residuals of the moduli beyond those of noise, as shares of Σ b.

    Each array has one value for each period of smoothing.
    """

    total: Array
    """All that noise does not explain."""
    smooth: Array
    """The part that neighbouring pixels share, and that the object could have followed."""
    odd: Array
    """The part that differs between Friedel mates, which a real object cannot follow."""


def measure_unexplained(
    pattern: Pattern, expected: Array, noise: Noise, share: float, real: bool, sums: Sums
) -> Unexplained:
    """Measure the residual that noise does not explain, and split it by texture and symmetry.

    The residual of a modulus is u = (b − expected) / 2√expected ≈ √b − √expected. Σ u² gives the
    total, and Σ u · (its neighbour) the smooth part. These are sums, so empty pixels add nothing.
    `share` is the number of the object's free values for each pixel of its grid.
    """
    unit = float(pattern.intensity.max())
    dark = max(noise.photon, noise.read, 1e-15 * unit) / 2
    residual, from_noise = np.empty((2, *pattern.shape), np.float32)
    for slab in slabs(residual):
        b = pattern.readings[slab].astype(float)
        e = expected[slab].astype(float)
        # A pixel that was rounded to zero agrees with any fit under one step.
        b = np.where((b == 0) & (e < noise.step), e, b)
        weight = pattern.weights(itemgetter(slab))
        scale = pattern.measured[slab] / (
            4 * unit * (likely_mean(b.clip(0), e, noise, weight) + dark)
        )
        residual[slab] = (b - e) * np.sqrt(scale)
        from_noise[slab] = noise.variance(e, weight) * scale

    photons = sums(pattern.intensity) / unit
    squares = sums(np.square(residual))
    odd = np.zeros_like(squares)
    if real:
        paired = pattern.measured & mates(pattern.measured)
        odd = sums(_times_neighbours((residual - mates(residual)) * paired)) / 4
    # A noise that is too high for the faint pixels must not hide the misfit of the bright ones. No
    # smoothing adds to a sum, so each is at least that of any longer period.
    beyond_noise = (squares - sums(from_noise) * (1 - share)).clip(0)
    total = np.maximum.accumulate(beyond_noise[::-1])[::-1]
    smooth = np.clip(sums(_times_neighbours(residual)) - odd + RINGING * share * squares, 0, total)
    return Unexplained(
        total=total / photons, smooth=smooth / photons, odd=np.clip(odd, 0, total) / photons
    )


def hidden_error(pattern: Pattern, expected: Array, support: SupportSet, is_given: bool) -> float:
    """Give the relative standard error of an image from the modes that a beamstop hides.

    Both halves settle such a mode on much the same support, so their distance does not show it all.
    Unless the support `is_given`, it is first widened by `SLACK`.
    """
    if pattern.measured.all():
        return 0.0
    slack = 0 if is_given else round(SLACK * support.grid[0] / pattern.shape[0])
    shares = hidden_shares(pattern.measured, support, slack)
    shares = shares[shares > MOSTLY_SEEN].clip(max=1 - 1e-12)
    residual = (np.sqrt(expected) - np.sqrt(pattern.intensity))[pattern.measured]
    variance = np.mean(np.square(residual), dtype=float) / expected.sum(dtype=float)
    return math.sqrt(variance * np.sum(shares / (1 - shares)))


def clipping_error(pattern: Pattern, noise: Noise, sums: Sums) -> Array | float:
    """Give the relative error from the faint light that was set to zero.

    A picture loses what is under half a step, and a frame what too high a dark level covers.
    Beyond its bright middle a pattern falls as a power of the radius, and the number N of the
    pixels above a level t grows about as t^(−2/3). The pixels under t then hold the light
    2 t N (1 − √(N / all pixels)). They lie further out than those N, so a smoothing weakens them at
    least as much.
    """
    level = max(noise.step / 2, WITH_PHASES * excess_dark_level(pattern, noise))
    if not level:
        return 0.0
    lit = pattern.intensity > 0
    lost = 2 * level * sums(lit) * (1 - math.sqrt(lit.sum() / pattern.measured.sum()))
    return np.sqrt(lost / (lost + sums(pattern.intensity)))


def error_from_residual(left: Unexplained, share: float, filling: Array | float) -> Array:
    """Give the image's relative standard error from the residual that is `left` unexplained.

    The object has taken up `share` of a white residual, and its phases are as wrong as its moduli.
    An odd residual may be half of an imaginary part that the image lacks.

    `filling` is the relative change of the moduli by terms that fill the minima and leave a misfit.
    The depth of a minimum steers the phases around it, and goes as the root of such a term's error.
    """
    in_minima = FILLED**2 * filling * np.sqrt(left.smooth)
    return np.sqrt(2 * (share * left.total + left.odd) + HIDDEN**2 * left.smooth + in_minima)


def shared_error(estimate: float, limit: float) -> float:
    """Give the standard error that the halves share: what the bound `limit` adds to `estimate`."""
    return math.sqrt(max((limit / COVERAGE) ** 2 - estimate**2, 0))


def _times_neighbours(residual: Array) -> Array:
    """Give each pixel's product with the next one, as the mean over the axes."""
    products = np.zeros_like(residual)
    for axis in range(residual.ndim):
        lines = residual.swapaxes(0, axis)
        products.swapaxes(0, axis)[1:] += lines[1:] * lines[:-1]
    return products / residual.ndim
