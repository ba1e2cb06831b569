"""What the residual of a failed fit looks like, and the cause that this is evidence for."""

import math
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, inner, norm, number_text
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import mates, recentred, sample, slabs, window_shape
from regap.instrument.noise import Noise

MOST = 0.5
"""A part of the pattern is to blame if it holds this share of the misfit."""
FEW_PIXELS, FEW_FRAMES, BORDER = 0.002, 0.1, 0.075
WINDOW = 1 << 20
"""The pixels about the origin in which the residual's texture is judged."""
OPPOSED = -0.15
"""The correlation between Friedel mates under which the residual is odd."""
UNKNOWN = "No cause is known."


class Cause(NamedTuple):
    name: str
    text: str
    """The evidence."""
    meaning: str = UNKNOWN
    """What the evidence points to."""
    level: float = 0.0
    """Of a saturation."""


def diagnose(pattern: Pattern, expected: Array, noise: Noise, real: bool) -> Cause | None:
    """None if noise explains the residual. `real` is the kind of the object that was fitted."""
    scores = partial(_scores, pattern, expected, noise)
    surplus, due = np.empty(pattern.shape, np.float32), 0.0
    for part in slabs(surplus):
        score, variance = scores(itemgetter(part))
        surplus[part], due = score**2 - variance, due + variance.sum()
    if not (excess := float(surplus.sum(dtype=float))) > 3 * math.sqrt(2 * due):
        return None
    surplus /= excess
    if place := _in_few_pixels(surplus, pattern, expected) or _in_few_frames(surplus):
        return place

    middle = partial(recentred, shape=window_shape(pattern.shape, WINDOW))
    (score, variance), seen = scores(middle), middle(pattern.measured)
    peak = float(pattern.intensity.max())
    b, e = (middle(each) / peak * seen for each in (pattern.intensity, expected))
    if real and _correlation(np.arcsinh(score), mates(np.arcsinh(score))) < OPPOSED:
        return Cause(
            "phase",
            "The residual changes sign between opposite pixels, which no real object can follow.",
            "The object has some phase, or the detector's response is uneven.",
        )
    inside = tuple(slice(round(BORDER * n), n - int(BORDER * n)) for n in pattern.shape)
    if surplus[inside].sum(dtype=float) < (1 - MOST) / 2:
        return Cause("term", "The misfit lies at high frequency, by the detector's edge.")
    spread = np.maximum(scipy.ndimage.uniform_filter(e, 3, mode="wrap"), 1e-30)
    if _correlation(score, (spread - e) / np.sqrt(spread) * seen) > MOST:
        return Cause(
            "term",
            "The minima between the fringes are brighter than the fit.",
            "Partial coherence or stray light does that, here of a form that regap cannot fit.",
        )
    if _whiteness(b - e, score**2 - variance, variance, seen) < MOST:
        return Cause("speckle", "The residual forms fringes and speckles.")
    # The variance beyond the noise is either σ² · expected², or a multiple of the noise.
    weights = scores(sample)[1] + 1e-9
    median = np.quantile(sample(expected), 0.5, weights=weights, method="inverted_cdf")
    if surplus.sum(dtype=float, where=expected < median) < 0.2:
        return Cause(
            "gains",
            "The residual differs from pixel to pixel and grows with the intensity, as under "
            "uneven gains.",
        )
    times = number_text(1 + excess / due)
    text = f"The residual looks like noise, but with {times} times the variance that was assumed."
    ones, twos = (np.count_nonzero(sample(pattern.intensity) == n) for n in (1, 2))
    knows_the_photon = pattern.photon or (noise.counted and ones > twos)
    return Cause("noise" if knows_the_photon else "photon", text)


def _scores(
    pattern: Pattern, expected: Array, noise: Noise, part: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """In a part of the grid, the standardised residual and the variance that noise gives it."""
    b, e = (part(each).astype(float) for each in (pattern.intensity, expected))
    seen, weight = part(pattern.measured), pattern.weights(part)
    # With the mean of the two and half a photon, no dark pixel has an unbounded score.
    variance = noise.variance((b + e + noise.photon) / 2, weight)
    due = (noise.variance(e, weight) / variance).clip(0, 1)
    return (b - e) * seen / np.sqrt(variance), due * seen


def _in_few_pixels(shares: Array, pattern: Pattern, expected: Array) -> Cause | None:
    least = np.quantile(sample(shares, WINDOW), 1 - 2 * FEW_PIXELS)
    worst = np.flatnonzero(shares >= max(least, np.finfo(np.float32).tiny))
    worst = worst[np.argsort(-shares.flat[worst])][: max(1, int(FEW_PIXELS * shares.size))]
    if (needed := np.searchsorted(np.cumsum(shares.flat[worst]), MOST) + 1) > worst.size:
        return None
    at = np.array(np.unravel_index(worst[:needed], shares.shape))
    steps = np.indices((3,) * len(at)).reshape(len(at), -1, 1) - 1
    around = np.ravel_multi_index(tuple(at[:, None] + steps), shares.shape, "clip")
    b, e = pattern.intensity[tuple(at)], expected[tuple(at)]
    seen, near = pattern.measured.flat[around], expected.flat[around]
    place = tuple(at[:, 0].tolist())
    where = f"Half of the misfit lies in {needed} of the pixels, the worst at {place}"
    if np.mean(~seen.all(0) & (b < e)) > MOST:
        text = f"{where}. They border the mask and are dim, as if half shadowed."
        return Cause("rim", text)
    if np.mean(dim := (b > 0.1 * pattern.intensity.max()) & (b < 0.9 * e)) > MOST:
        above = pattern.intensity >= (level := b[dim].min())
        if np.mean(pattern.intensity[above] < expected[above]) > MOST:
            text = f"{where}. They are bright, but less so than the fit."
            return Cause("saturation", text, level=float(level))
    # A minimum that is filled in is no stray pixel: that must stand out from the whole fringe.
    if np.mean((b > 2 * near.max(0)) | (b < near.min(0) / 2)) > MOST:
        return Cause("pixels", f"{where} of the prepared pattern.")
    return None


def _in_few_frames(shares: Array) -> Cause | None:
    if shares.ndim != 3:
        return None
    shares = shares.sum((1, 2), dtype=float)
    # Bright frames have the largest misfit anyway, so each is held against its neighbours.
    usual = scipy.ndimage.median_filter(shares, 7, mode="nearest")
    odd = np.flatnonzero(shares - 3 * abs(usual) > 0.1)
    if odd.size > FEW_FRAMES * shares.size or shares[odd].sum() < MOST:
        return None
    listed = ", ".join(map(str, odd))
    text = f"Most of the misfit lies in these frames of the prepared pattern: {listed}."
    return Cause("frames", text)


def _whiteness(residual: Array, surplus: Array, due: Array, seen: Array) -> float:
    """The share of the excess that changes from pixel to pixel, as no object's pattern does."""
    local = partial(scipy.ndimage.gaussian_filter, sigma=3)
    # A smooth scale, since the noise of each pixel would add the speckles' own roughness.
    rough = level = residual / np.sqrt(local(np.square(residual)) + 1e-30)
    for axis in range(residual.ndim):
        rough = scipy.ndimage.correlate1d(rough, np.array([1, -2, 1]) / math.sqrt(6), axis)
    excess = local(surplus).clip(0)
    share = excess / (excess + local(due) + 1e-30)
    weight = share * scipy.ndimage.minimum_filter(seen, 3, mode="constant")
    total = float(np.sum(weight * share * level**2))
    return float(np.sum(weight * (rough**2 - (1 - share) * level**2))) / total if total else 1.0


def _correlation(first: Array, second: Array) -> float:
    return inner(first.ravel(), second.ravel()) / (norm(first) * norm(second) or 1)
