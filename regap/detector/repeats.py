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
"""Patterns are aligned and compared by about this many pixels in their middle."""
FURTHEST = 0.25
"""The share of an axis by which a repeat may have moved."""
ENVELOPE = 3
"""The standard deviation, in pixels, of the smoothing that leaves a pattern without speckles."""
LIT = 2
"""A pixel is compared if the fainter measurement has this many photons around it."""
UNLIKE = 0.12
"""From this `Mismatch.speckles`, two patterns are of different objects. Unrelated ones give 0.4."""
SHOWS = 0.2
"""The share of the noise's variance from which a shift by part of a pixel is worth a resampling."""
REFINEMENTS = 4
"""A shift by part of a pixel is estimated in this many steps."""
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

    def moment(first_power: int, other_power: int) -> Array:
        """Sum the product of these powers of the two images, at every displacement."""
        product = spectra[0][first_power].conj() * spectra[1][other_power]
        return scipy.fft.fftshift(scipy.fft.irfftn(product, shape))

    count = moment(0, 0).clip(1)
    first_mean = moment(1, 0) / count
    other_mean = moment(0, 1) / count
    variances = (moment(2, 0) / count - first_mean**2) * (moment(0, 2) / count - other_mean**2)
    correlation = (moment(1, 1) / count - first_mean * other_mean) / np.sqrt(variances.clip(1e-30))
    middle = np.array(shape) // 2
    reach = np.multiply(shape, FURTHEST).astype(int)
    peak = argmax(correlation, tuple(map(slice, middle - reach, middle + reach + 1)))
    # A parabola through the peak and its neighbours gives the fraction along each axis.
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
    """The rough fractions of a pixel by which the second pattern still lies beyond the first."""
    shift_shows: bool
    """Whether that shift changes the pixels by a good part of their noise."""


def mismatch(first: Pattern, other: Pattern, noises: tuple[Noise, Noise]) -> Mismatch:
    """Compare two aligned patterns, in the pixels that are lit in both.

    The other is scaled to the first's light. The part of their difference that follows the slopes
    of the pattern is taken as a shift, and what noise does not explain of the rest as speckles.
    """
    shape = window_shape(first.shape, COMPARED_PIXELS)
    no_shift = np.zeros(len(shape))
    both = recentred(first.measured & other.measured, shape)
    own = recentred(first.intensity, shape).astype(float) * both
    others = recentred(other.intensity, shape).astype(float) * both
    if not (own.any() and others.any()):
        return Mismatch(speckles=math.inf, shift=no_shift, shift_shows=False)

    ratio = others.sum() / own.sum()
    total = scipy.ndimage.gaussian_filter(own + others / ratio, ENVELOPE, output=float)
    count = scipy.ndimage.gaussian_filter(both, ENVELOPE, output=float)
    envelope = total / (2 * count.clip(1e-3)) + 1e-300
    own_variance = noises[0].variance(envelope)
    other_variance = noises[1].variance(ratio * envelope) / ratio**2
    lit = scipy.ndimage.binary_erosion(both)
    lit &= envelope**2 > LIT * np.maximum(own_variance, other_variance)
    if not lit.any():
        return Mismatch(speckles=0.0, shift=no_shift, shift_shows=False)

    own_modulus = np.sqrt(own)
    other_modulus = np.sqrt(others / ratio)
    slopes = np.reshape(np.gradient((own_modulus + other_modulus) / 2), (-1, *shape))[:, lit].T
    difference = (own_modulus - other_modulus)[lit]
    scale = np.sqrt(envelope[lit])
    shift = np.linalg.lstsq(slopes / scale[:, None], difference / scale)[0]
    from_shift = slopes @ shift
    # The root of a count varies by a quarter of a photon, and by up to 0.4 where counts are few.
    from_noise = 0.35 * (own_variance + other_variance)[lit] / envelope[lit]
    return Mismatch(
        speckles=float(np.mean(((difference - from_shift) ** 2 - from_noise) / envelope[lit])),
        shift=shift,
        shift_shows=np.mean(from_shift**2 / from_noise) > SHOWS,
    )


def resample_onto(
    first: Pattern, other: Pattern, noises: tuple[Noise, Noise]
) -> tuple[Pattern, Array]:
    """Move the other pattern onto the first by fractions of a pixel, and give those too."""
    moved = other
    shift = np.zeros(len(first.shape))
    for _ in range(REFINEMENTS):
        # The slopes between pixels are too low, so each estimate goes too far.
        shift = (shift + 0.75 * mismatch(first, moved, noises).shift).clip(-0.9, 0.9)
        values = other.readings.astype(float)
        measured = other.measured.copy()
        resample(values, measured, shift)
        new = Frame(values * measured, measured, other.weight).pattern()
        moved = dataclasses.replace(
            other, intensity=new.intensity, signed=new.signed, measured=measured, counts=False
        )
    return moved, shift


def sum_repeats(patterns: Sequence[Pattern], keeps_weight: bool) -> Pattern:
    """Add aligned measurements. A pixel that some lack is scaled up, and weighs less.

    The sum also holds two sets of the measurements as its `halves`, if they share the light evenly
    enough.
    """
    common = np.logical_and.reduce([each.measured for each in patterns])
    light = np.array([each.intensity.sum(where=common, dtype=float) for each in patterns])
    shares = light / light.sum() if light.all() else np.full(len(light), 1 / len(light))
    whole = _sum(patterns, shares, factor=1, keeps_weight=keeps_weight)
    # From the brightest on, each measurement joins the set that has less light so far.
    sets: tuple[list[int], list[int]] = [], []
    for index in np.argsort(-shares, kind="stable"):
        min(sets, key=lambda each: shares[each].sum()).append(index)
    if min(shares[each].sum() for each in sets) < SMALLEST_HALF:
        return whole
    first, second = (
        _sum([patterns[k] for k in each], shares[each], factor=2, keeps_weight=True)
        for each in sets
    )
    return dataclasses.replace(whole, halves=(first, second))


def _sum(patterns: Sequence[Pattern], shares: Array, factor: int, keeps_weight: bool) -> Pattern:
    """Give the pattern as these shares of its light show it, with `factor` times their weight.

    A half has the factor 2, since its noise is then that of half the counts, doubled.
    """
    first = patterns[0]
    recorded = np.zeros(first.shape)
    weight = np.zeros(first.shape)
    for pattern, share in zip(patterns, shares, strict=True):
        response = pattern.measured * (1 if pattern.weight is None else pattern.weight)
        recorded += pattern.readings * response
        weight += share * response
    measured = weight > 0
    weight[~measured] = shares.sum()
    is_even = np.allclose(factor * weight, 1, rtol=1e-9, atol=0)
    values = recorded * factor if is_even else recorded / weight
    photon = None
    if first.photon:
        photon = factor * first.photon
    elif factor > 1 and all(each.counts for each in patterns):
        photon = factor
    kept_weight = factor * weight if keeps_weight and not is_even else None
    total = Frame(values, measured, kept_weight, photon).pattern()
    names = ("intensity", "measured", "signed", "weight", "counts", "read_noise", "photon")
    return dataclasses.replace(
        first, pristine=None, **{name: getattr(total, name) for name in names}
    )
