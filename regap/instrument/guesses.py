"""What a pattern shows of the instrument by itself, with no object.

A wrong object can take up most of a blur or an attenuator, and so hide it from a fit.
"""

import itertools
import math

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.proposals import neutral
from regap.instrument.readings import FAINTEST
from regap.instrument.terms.background import Background
from regap.instrument.terms.blur import Blur
from regap.instrument.terms.margin import recentred

GUESSED = ("frames", "blur", "background")
LARGEST_SAMPLE = 1 << 20
SIGNIFICANT = 3
DEEPEST = 500
"""How many pixels bound the widths."""
SHARP, WIDEST = 0.16, 1.5
"""Pixels. A pattern with minima deeper than the first allows has no blur worth a guess."""
SPECKLE = 5
"""Pixels, among which there is a minimum."""
LIT = 10
"""Photons."""
FEW_PIXELS = 20
LEAST_JUMP = 0.3
"""In the logarithm of the beam."""
LEAST_GUESS, WIDER = 0.3, 1.15
"""A narrower blur, or one less far beyond the model's, leaves the object near enough for a fit."""


def guessed(
    name: str, model: Model, support: SupportSet, pattern: Pattern, noise: Noise
) -> Model | None:
    """The model with one of `GUESSED` as the pattern suggests it; None if that is no news."""
    if name == "frames":
        beam = beam_from_jumps(pattern, noise)
        return model.with_terms(neutral(name, model, support).varied(beam)) if beam.any() else None
    if name == "background" and model.term(name):
        return None
    evened = model.without("margin", "blur", "background").corrected(pattern)
    if name == "background":
        floor = background_from_minima(evened, noise, model.unit)
        return model.with_terms(floor) if floor else None
    widths = widths_from_minima(evened, noise)
    blur = model.term(name) or neutral(name, model, support)
    assert isinstance(blur, Blur)
    if math.hypot(*widths) < max(LEAST_GUESS, WIDER * math.hypot(*blur.widths)):
        return None
    return model.with_terms(blur.gaussian(widths))


def widths_from_minima(pattern: Pattern, noise: Noise) -> Array:
    """For each axis, the largest blur in pixels that leaves no pixel negative.

    Between its speckles a coherent pattern falls to zero. A blur of variance σ² raises each pixel
    by σ²/2 times its second difference, so the deepest minima bound σ, and closely.
    """
    ndim = len(pattern.shape)
    middle = tuple(min(n, round(LARGEST_SAMPLE ** (1 / ndim))) for n in pattern.shape)
    b = recentred(pattern.intensity, middle).astype(float)
    inner = scipy.ndimage.minimum_filter(recentred(pattern.measured, middle), 3, mode="constant")
    rises = [((np.roll(b, 1, axis) + np.roll(b, -1, axis)) / 2 - b)[inner] for axis in range(ndim)]
    most = b[inner] + noise.photon
    most += SIGNIFICANT * np.sqrt(noise.variance(most))
    depths = np.transpose(rises / np.maximum(most, np.finfo(float).tiny))
    deepest = depths[np.argsort(-depths.sum(axis=1))[:DEEPEST]]
    if not (deepest.size and 1 / WIDEST**2 < deepest[0].sum() < 1 / SHARP**2):
        return np.zeros(ndim)
    fits = {"type": "ineq", "fun": lambda widths: 1 - deepest @ widths**2}
    start, bounds = np.full(ndim, SHARP), [(0, WIDEST)] * ndim
    return scipy.optimize.minimize(lambda w: -w.sum(), start, bounds=bounds, constraints=fits).x


def background_from_minima(pattern: Pattern, noise: Noise, unit: float) -> Background | None:
    """A smooth surface through the minima between the speckles, unless most of them are dark."""
    lifted = (pattern.intensity / unit**2).astype(np.float32)
    lifted[~pattern.measured] = 1
    floor, photon = scipy.ndimage.minimum_filter(lifted, SPECKLE), noise.photon / unit**2
    if np.median(floor[pattern.measured]) <= photon:
        return None
    # Each spline takes the geometric mean, so that the bright middle does not spread outwards.
    term, known = Background.neutral(pattern.shape), pattern.measured.astype(np.float32)
    logarithm = np.log(floor + np.float32(photon + FAINTEST)) * known
    total, weight = (term.gradient(known, each) for each in (logarithm, known))
    return term.varied(np.exp(total / np.maximum(weight, 1e-30)) * (weight > 0))


def beam_from_jumps(pattern: Pattern, noise: Noise) -> Array:
    """The logarithm of a beam that is steady but for jumps, which all pixels make together."""
    least = LIT * max(noise.photon, noise.read)
    slopes = np.zeros(len(pattern.intensity) - 1)
    for index, (before, after) in enumerate(itertools.pairwise(pattern.intensity)):
        lit = (before > least) & (after > least)
        if np.count_nonzero(lit) >= FEW_PIXELS:
            slopes[index] = np.median(np.log(after[lit] / before[lit]))
    jumps = slopes - scipy.ndimage.median_filter(slopes, 5, mode="nearest")
    beam = np.append(0, np.cumsum(jumps * (abs(jumps) > LEAST_JUMP)))
    return beam - np.median(beam)
