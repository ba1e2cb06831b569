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
FEW_PIXELS = 0.002
"""Single pixels are blamed only if they are at most this share of all."""
FEW_FRAMES = 0.1
"""Single frames are blamed only if they are at most this share of all."""
BORDER = 0.075
"""The detector's border is this share of each axis, at either end."""
WINDOW = 1 << 20
"""The residual's texture is judged in this many pixels about the origin."""
OPPOSED = -0.15
"""The residual counts as odd if Friedel mates have a correlation under this."""
UNKNOWN = "No cause is known."


class Cause(NamedTuple):
    """The likely reason why a fit has left more than noise."""

    name: str
    """A key by which the advice is chosen, such as "gains" or "saturation"."""
    text: str
    """A sentence that gives the evidence."""
    meaning: str = UNKNOWN
    """A sentence that says what the evidence points to."""
    level: float = 0.0
    """For a saturation, the intensity at which it sets in."""


def diagnose(pattern: Pattern, expected: Array, noise: Noise, real: bool) -> Cause | None:
    """Name the likely cause of a fit's misfit, or give None if noise explains the residual.

    The tests ask first where the misfit lies, and then what texture it has. The first that holds
    decides. `real` says whether the fitted object was real.
    """
    scores = partial(_scores, pattern, expected, noise)
    surplus = np.empty(pattern.shape, np.float32)  # Each pixel's χ² beyond that of noise.
    from_noise = 0.0
    for part in slabs(surplus):
        score, variance = scores(itemgetter(part))
        surplus[part] = score**2 - variance
        from_noise += variance.sum()
    excess = float(surplus.sum(dtype=float))
    is_significant = excess > 3 * math.sqrt(2 * from_noise)
    if not is_significant:
        return None
    surplus /= excess
    local_cause = _in_few_pixels(surplus, pattern, expected) or _in_few_frames(surplus)
    if local_cause is not None:
        return local_cause

    middle = partial(recentred, shape=window_shape(pattern.shape, WINDOW))
    score, variance = scores(middle)
    seen = middle(pattern.measured)
    peak = float(pattern.intensity.max())
    b = middle(pattern.intensity) / peak * seen
    e = middle(expected) / peak * seen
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
    times = number_text(1 + excess / from_noise)
    text = f"The residual looks like noise, but with {times} times the variance that was assumed."
    ones = np.count_nonzero(sample(pattern.intensity) == 1)
    twos = np.count_nonzero(sample(pattern.intensity) == 2)
    knows_the_photon = pattern.photon or (noise.counted and ones > twos)
    return Cause("noise" if knows_the_photon else "photon", text)


def _scores(
    pattern: Pattern, expected: Array, noise: Noise, part: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Give the standardised residual on a part of the grid, and its variance from noise."""
    b = part(pattern.intensity).astype(float)
    e = part(expected).astype(float)
    seen = part(pattern.measured)
    weight = pattern.weights(part)
    # With the mean of the two and half a photon, no dark pixel has an unbounded score.
    variance = noise.variance((b + e + noise.photon) / 2, weight)
    from_noise = (noise.variance(e, weight) / variance).clip(0, 1)
    return (b - e) * seen / np.sqrt(variance), from_noise * seen


def _in_few_pixels(shares: Array, pattern: Pattern, expected: Array) -> Cause | None:
    """Blame the mask's rim, saturation or stray pixels, if a few pixels hold half of the misfit.

    `shares` is each pixel's share of the misfit.
    """
    least = np.quantile(sample(shares, WINDOW), 1 - 2 * FEW_PIXELS)
    worst = np.flatnonzero(shares >= max(least, np.finfo(np.float32).tiny))
    worst = worst[np.argsort(-shares.flat[worst])][: max(1, int(FEW_PIXELS * shares.size))]
    needed = np.searchsorted(np.cumsum(shares.flat[worst]), MOST) + 1
    if needed > worst.size:
        return None

    at = np.array(np.unravel_index(worst[:needed], shares.shape))
    b = pattern.intensity[tuple(at)]
    e = expected[tuple(at)]
    # Each column of `around` holds the flat indices of one of these pixels and of its neighbours.
    steps = np.indices((3,) * len(at)).reshape(len(at), -1, 1) - 1
    around = np.ravel_multi_index(tuple(at[:, None] + steps), shares.shape, "clip")
    place = tuple(at[:, 0].tolist())
    where = f"Half of the misfit lies in {needed} of the pixels, the worst at {place}"

    borders_mask = ~pattern.measured.flat[around].all(0)
    if np.mean(borders_mask & (b < e)) > MOST:
        text = f"{where}. They border the mask and are dim, as if half shadowed."
        return Cause("rim", text)
    flattened = (b > 0.1 * pattern.intensity.max()) & (b < 0.9 * e)
    if np.mean(flattened) > MOST:
        level = b[flattened].min()
        above = pattern.intensity >= level
        if np.mean(pattern.intensity[above] < expected[above]) > MOST:
            text = f"{where}. They are bright, but less so than the fit."
            return Cause("saturation", text, level=float(level))
    # A minimum that is filled in is no stray pixel: that must stand out from the whole fringe.
    near = expected.flat[around]
    if np.mean((b > 2 * near.max(0)) | (b < near.min(0) / 2)) > MOST:
        return Cause("pixels", f"{where} of the prepared pattern.")
    return None


def _in_few_frames(shares: Array) -> Cause | None:
    """Blame single frames of a volume, if a few of them hold most of the misfit."""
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


def _whiteness(residual: Array, surplus: Array, from_noise: Array, seen: Array) -> float:
    """Give the share of the excess misfit that changes from pixel to pixel, as no pattern does.

    `from_noise` is the χ² that noise gives each pixel, and `surplus` is its χ² beyond that.
    """
    local = partial(scipy.ndimage.gaussian_filter, sigma=3)
    # The scale is smooth, since the noise of each pixel would add the speckles' own roughness.
    level = residual / np.sqrt(local(np.square(residual)) + 1e-30)
    # A second difference of unit norm keeps the variance of white noise, and removes speckles.
    rough = level
    for axis in range(residual.ndim):
        rough = scipy.ndimage.correlate1d(rough, np.array([1, -2, 1]) / math.sqrt(6), axis)
    excess = local(surplus).clip(0)
    share = excess / (excess + local(from_noise) + 1e-30)
    weight = share * scipy.ndimage.minimum_filter(seen, 3, mode="constant")
    total = float(np.sum(weight * share * level**2))
    if not total:
        return 1.0
    return float(np.sum(weight * (rough**2 - (1 - share) * level**2))) / total


def _correlation(first: Array, second: Array) -> float:
    return inner(first.ravel(), second.ravel()) / (norm(first) * norm(second) or 1)
