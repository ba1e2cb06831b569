"""The noise of a camera that recorded a stack.

The variance is photon · (reading − pedestal), or else photon · reading plus a constant. The frames
give it roughly, and the residual of a fit gives it well.
"""

import dataclasses
import math

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.instrument.noise import FINEST_NOISE, Noise, estimate_noise
from regap.instrument.redundancy import clean_white_noise

PEDESTAL = 2
"""A floor is a pedestal if it is so many times the spread of the darkest pixels."""
KNOWN_WITHIN = 1.6
"""The largest factor by which a residual may correct the noise. A poor fit must not pass for it."""
SECOND_DIFFERENCE = np.array([1, -2, 1]) / math.sqrt(6)
"""This filter removes what is smooth, and keeps the variance of white noise."""


def noise_of_frames(pattern: Pattern) -> Noise:
    """Estimate the noise of 2-D frames from what lies beyond their band limit.

    A pedestal is taken off first, since it would hide how the noise grows with the light.
    """
    lowest, faint = np.quantile(pattern.intensity[pattern.measured], (0.001, 0.1)).tolist()
    if lowest <= PEDESTAL * (faint - lowest):
        return estimate_noise(pattern, real=False)
    floor = lowest - (faint - lowest)
    lowered = dataclasses.replace(pattern, intensity=(pattern.intensity - floor).clip(0))
    white, is_leaking = clean_white_noise(lowered)
    if white is None or is_leaking or len(white.means) < 3:
        return estimate_noise(pattern, real=False)
    variances = white.gains * white.means
    at_faint, photon = _fit_line(white.means + floor - faint, variances, white.samples, variances)
    return _noise_from_line(
        "the part of the frames beyond their band limit", faint, at_faint, photon
    )


def noise_of_residual(pattern: Pattern, expected: Array, noise: Noise) -> Noise:
    """Correct the noise by what differs from pixel to pixel in the residual of a stack.

    A few polynomials take up next to none of the noise, and what they fail to explain is smooth.
    """
    weight = 1 if pattern.weight is None else pattern.weight
    residual = (pattern.readings - expected) * weight
    mean = expected * weight
    for axis in (1, 2):
        residual = scipy.ndimage.correlate1d(residual, SECOND_DIFFERENCE, axis)
        mean = scipy.ndimage.correlate1d(mean, SECOND_DIFFERENCE**2, axis)
    used = scipy.ndimage.minimum_filter(pattern.measured, (1, 3, 3), mode="constant")
    if not used.any():
        return noise
    faint = float(np.quantile(mean[used], 0.1))
    mean = mean[used].astype(float)
    before = noise.variance(mean + noise.photon / 2)
    fitted = _fit_line(mean - faint, residual[used].astype(float) ** 2, np.ones(1), before)
    known = np.array([noise.variance(np.array(faint)), noise.photon])
    at_faint, photon = np.clip(fitted, known / KNOWN_WITHIN, known * KNOWN_WITHIN).tolist()
    source = "the part of the residual that changes from pixel to pixel"
    return _noise_from_line(source, faint, at_faint, photon)


def _fit_line(
    means: Array, variances: Array, samples: Array, predicted: Array
) -> tuple[float, float]:
    """Fit variance = constant + slope · mean, and give the constant and the slope.

    The error of a variance is in proportion to it. So the weights begin with the `predicted`
    variances, and then follow the fit.
    """
    least = predicted / 10
    for _ in range(3):
        slope, constant = np.polyfit(means, variances, 1, w=np.sqrt(samples) / predicted)
        predicted = np.maximum(constant + slope * means, least)
    return float(constant), float(slope)


def _noise_from_line(source: str, faint: float, at_faint: float, photon: float) -> Noise:
    """Give the noise that has the variance `at_faint` at the reading `faint`, and this slope."""
    at_faint = max(at_faint, 0)
    photon = max(photon, 0)
    constant = at_faint - photon * faint
    if constant >= 0:
        return Noise(source, photon, read=math.sqrt(constant), relative=2 * FINEST_NOISE)
    return Noise(source, photon, pedestal=-constant / photon, relative=2 * FINEST_NOISE)
