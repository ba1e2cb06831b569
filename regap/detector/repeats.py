"""Several measurements of one pattern: how they lie, whether they match, and their sum."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array
from regap.detector.frame import Frame
from regap.detector.grid import argmax
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred, window_shape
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
"""The `mismatch` from which two patterns are of different objects. Unrelated speckles give 0.4."""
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


def mismatch(first: Pattern, other: Pattern, noises: tuple[Noise, Noise]) -> float:
    """Give the mean squared difference of two aligned patterns' moduli, over their local mean.

    It leaves out noise and what is left of their displacement, and is 0 if too little is lit.
    """
    shape = window_shape(first.shape, COMPARED_PIXELS)
    both = recentred(first.measured & other.measured, shape)
    own, others = (recentred(each.intensity, shape).astype(float) * both for each in (first, other))
    if not (own.any() and others.any()):
        return math.inf
    ratio = others.sum() / own.sum()
    total, count = (
        scipy.ndimage.gaussian_filter(a, ENVELOPE, output=float)
        for a in (own + others / ratio, both)
    )
    envelope = total / (2 * count.clip(1e-3)) + 1e-300
    variances = noises[0].variance(envelope), noises[1].variance(ratio * envelope) / ratio**2
    lit = scipy.ndimage.binary_erosion(both) & (envelope**2 > LIT * np.maximum(*variances))
    if not lit.any():
        return 0.0
    moduli = np.sqrt(own / envelope), np.sqrt(others / ratio / envelope)
    mean = (moduli[0] + moduli[1]) / 2
    slopes = np.reshape(np.gradient(mean), (mean.ndim, *shape))[:, lit].T
    difference = (moduli[0] - moduli[1])[lit]
    difference -= slopes @ np.linalg.lstsq(slopes, difference)[0]
    # The root of a count varies by a quarter of a photon, and by up to 0.4 where counts are few.
    from_noise = 0.35 * (variances[0] + variances[1])[lit] / envelope[lit] ** 2
    return float(np.mean(difference**2 - from_noise))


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
