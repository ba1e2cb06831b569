"""Several measurements of one pattern: how they lie, whether they match, and their sum."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.detector.frame import Frame
from regap.detector.grid import argmax
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred, window_shape
from regap.imaging.resampling import resample
from regap.instrument.noise import Noise

COMPARED_PIXELS = 1 << 20
"""The middle of the patterns, by which they are aligned and compared."""
FURTHEST = 0.25
"""The share of an axis by which a repeat may have moved."""
ENVELOPE = 3
"""The standard deviation, in pixels, of the smoothing that leaves a pattern without speckles."""
LIT = 2
"""Photons in a pixel of the fainter measurement from which it is compared."""
UNLIKE = 0.12
"""The `speckles` from which two patterns are of different objects. Unrelated ones give 0.4."""
SHOWS = 0.2
"""The share of the noise's variance from which a shift by part of a pixel is worth a resampling."""
REFINEMENTS = 4
SMALLEST_HALF = 0.25
"""The least share of the light with which a set of measurements can be one half of the check."""


def displacement(first: Pattern, other: Pattern, noise: Noise) -> Array:
    """Give the pixels, with their fractions, by which the other pattern lies beyond the first.

    The logarithms are correlated over the pixels that both have measured at each displacement, so
    that a beamstop or a gap, which stays where it is, has no say.
    """
    shape = window_shape(first.shape, COMPARED_PIXELS)
    unit = max(noise.photon, noise.read, 1e-12 * float(first.intensity.max()))
    spectra = []
    for pattern in (first, other):
        level = unit * pattern.intensity.sum(dtype=float) / first.intensity.sum(dtype=float)
        seen = recentred(pattern.measured, shape)
        image = np.log1p(recentred(pattern.intensity, shape) / level, dtype=float)
        spectra.append([scipy.fft.rfftn(seen * image**power) for power in range(3)])

    def moment(own: int, others: int) -> Array:
        product = spectra[0][own].conj() * spectra[1][others]
        return scipy.fft.fftshift(scipy.fft.irfftn(product, shape))

    count = moment(0, 0).clip(1)
    means = moment(1, 0) / count, moment(0, 1) / count
    variances = (moment(2, 0) / count - means[0] ** 2) * (moment(0, 2) / count - means[1] ** 2)
    correlation = (moment(1, 1) / count - means[0] * means[1]) / np.sqrt(variances.clip(1e-30))
    middle, reach = np.array(shape) // 2, np.multiply(shape, FURTHEST).astype(int)
    peak = argmax(correlation, tuple(map(slice, middle - reach, middle + reach + 1)))
    fractions = []
    for step in np.eye(len(shape), dtype=int):
        before, top, after = (correlation[tuple((peak + k * step) % shape)] for k in (-1, 0, 1))
        fractions.append((after - before) / (2 * max(2 * top - before - after, 1e-12)))
    return peak - middle + np.clip(fractions, -0.5, 0.5)


class Mismatch(NamedTuple):
    """How two patterns differ that have been aligned to the nearest pixel."""

    speckles: float
    """The mean squared difference of the moduli over their local mean, beyond noise and `shift`."""
    shift: Array
    """About the fractions of a pixel by which the second still lies beyond the first."""
    shift_shows: bool
    """Whether that changes the pixels by a good part of their noise."""


def mismatch(first: Pattern, other: Pattern, noises: tuple[Noise, Noise]) -> Mismatch:
    """Compare the pixels that are lit in both patterns."""
    shape = window_shape(first.shape, COMPARED_PIXELS)
    both, no_shift = recentred(first.measured & other.measured, shape), np.zeros(len(shape))
    own, others = (recentred(each.intensity, shape).astype(float) * both for each in (first, other))
    if not (own.any() and others.any()):
        return Mismatch(math.inf, no_shift, False)
    ratio = others.sum() / own.sum()
    total, count = (
        scipy.ndimage.gaussian_filter(each, ENVELOPE, output=float)
        for each in (own + others / ratio, both)
    )
    envelope = total / (2 * count.clip(1e-3)) + 1e-300
    variances = noises[0].variance(envelope), noises[1].variance(ratio * envelope) / ratio**2
    lit = scipy.ndimage.binary_erosion(both) & (envelope**2 > LIT * np.maximum(*variances))
    if not lit.any():
        return Mismatch(0.0, no_shift, False)
    moduli = np.sqrt(own), np.sqrt(others / ratio)
    slopes = np.reshape(np.gradient((moduli[0] + moduli[1]) / 2), (-1, *shape))[:, lit].T
    difference, root = (moduli[0] - moduli[1])[lit], np.sqrt(envelope[lit])
    shift = np.linalg.lstsq(slopes / root[:, None], difference / root)[0]
    # The root of a count varies by a quarter of a photon, and by up to 0.4 where counts are few.
    from_noise = 0.35 * (variances[0] + variances[1])[lit] / envelope[lit]
    speckles = np.mean(((difference - slopes @ shift) ** 2 - from_noise) / envelope[lit])
    return Mismatch(float(speckles), shift, np.mean((slopes @ shift) ** 2 / from_noise) > SHOWS)


def resampled_onto(
    first: Pattern, other: Pattern, noises: tuple[Noise, Noise]
) -> tuple[Pattern, Array]:
    """Move the other pattern onto the first by fractions of a pixel, and give those too."""
    moved, shift = other, np.zeros(len(first.shape))
    for _ in range(REFINEMENTS):
        # The slopes between pixels are too low, so each estimate goes too far.
        shift = (shift + 0.75 * mismatch(first, moved, noises).shift).clip(-0.9, 0.9)
        values, measured = other.readings.astype(float), other.measured.copy()
        resample(values, measured, shift)
        new = Frame(values * measured, measured, other.weight).pattern()
        moved = dataclasses.replace(
            other, intensity=new.intensity, signed=new.signed, measured=measured, counts=False
        )
    return moved, shift


def summed(patterns: Sequence[Pattern], keeps_weight: bool) -> Pattern:
    """Add aligned measurements. A pixel that some lack is scaled up, and weighs less.

    The sum also holds two sets of the measurements as its `halves`, if they share the light evenly
    enough.
    """
    common = np.logical_and.reduce([each.measured for each in patterns])
    light = np.array([each.intensity.sum(where=common, dtype=float) for each in patterns])
    shares = light / light.sum() if light.all() else np.full(len(light), 1 / len(light))
    whole = _sum(patterns, shares, 1, keeps_weight)
    sets: tuple[list[int], list[int]] = [], []
    for index in np.argsort(-shares, kind="stable"):
        min(sets, key=lambda each: shares[each].sum()).append(index)
    if min(shares[each].sum() for each in sets) < SMALLEST_HALF:
        return whole
    first, second = (_sum([patterns[k] for k in each], shares[each], 2, True) for each in sets)
    return dataclasses.replace(whole, halves=(first, second))


def _sum(patterns: Sequence[Pattern], shares: Array, factor: int, keeps_weight: bool) -> Pattern:
    """Give the pattern as these shares of its light show it, with `factor` times their weight.

    A half has the factor 2, since its noise is then that of half the counts, doubled.
    """
    first = patterns[0]
    recorded, weight = np.zeros((2, *first.shape))
    for pattern, share in zip(patterns, shares, strict=True):
        response = pattern.measured * (1 if pattern.weight is None else pattern.weight)
        recorded += pattern.readings * response
        weight += share * response
    measured = weight > 0
    weight[~measured] = shares.sum()
    is_even = np.allclose(factor * weight, 1, rtol=1e-9, atol=0)
    values = recorded * factor if is_even else recorded / weight
    photon = first.photon or (factor > 1 and all(each.counts for each in patterns))
    kept = factor * weight if keeps_weight and not is_even else None
    total = Frame(values, measured, kept, factor * photon or None).pattern()
    names = ("intensity", "measured", "signed", "weight", "counts", "read_noise", "photon")
    return dataclasses.replace(
        first, pristine=None, **{name: getattr(total, name) for name in names}
    )
