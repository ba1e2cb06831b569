"""Light that the object did not scatter: hot pixels, and aliens, the spots of other grains."""

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array
from regap.detector.grid import argmax, photons
from regap.imaging.pixels import by_slabs, mates, overlap, sample, slabs

HOT = 5
"""No pixel of an oversampled pattern is this many times as bright as all its neighbours."""
LEAST_EXCESS = 12
"""Photons."""
ALIEN = 10
"""An alien is this many times as bright as its surroundings, and as those of its Friedel mate."""
WIDEST_ALIEN = 14
"""The radius in pixels."""
REACH = 2 * WIDEST_ALIEN + 2
MOST_SPOTS = 20
UNLIKE = 8
"""Standard deviations between mates."""


def hot_pixels(values: Array, measured: Array, unit: float) -> Array:
    """Pixels far above their neighbours, up to two steps away."""
    hot = np.zeros(values.shape, bool)
    for part in slabs(values) if values.ndim > 1 else [slice(None)]:
        lines = values[part]
        limit = (lines - np.float64(LEAST_EXCESS * unit)) / HOT
        found = limit > 0
        found[..., 1:] &= limit[..., 1:] > lines[..., :-1]
        found[..., :-1] &= limit[..., :-1] > lines[..., 1:]
        hot[part] = found
    at = np.array(np.nonzero(hot))
    limit = (values[tuple(at)] - np.float64(LEAST_EXCESS * unit)) / HOT
    seen, above = np.zeros(at.shape[1]), np.ones(at.shape[1], bool)
    steps = np.array(list(np.ndindex((3,) * values.ndim))) - 1
    for step in [*steps, *(2 * step for step in steps if abs(step).sum() == 1)]:
        if step.any():
            beside = at + step[:, None]
            inside = ((beside >= 0) & (beside < np.array(values.shape)[:, None])).all(axis=0)
            known = inside & measured[tuple(beside * inside)]
            seen += known
            above &= ~known | (limit > values[tuple(beside * inside)])
    hot[tuple(at)] = above & (seen >= 3 * values.ndim)
    return hot


def aliens(
    values: Array, measured: Array, trusted: Array, center: Array, unit: float
) -> list[tuple[Array, Array]]:
    """The peak and the pixels, as indices, of each lone spot that has no mate and no fringes."""
    smooth = _smoothed(values, measured, unit)
    limit = mates(smooth, center)
    limit *= ALIEN
    limit += LEAST_EXCESS / 3
    if not (smooth > limit).any():
        return []
    measured = np.logical_and(measured, trusted, out=trusted)
    del smooth
    smooth = _smoothed(values, measured, unit)
    for axis in range(values.ndim):
        scipy.ndimage.maximum_filter1d(limit, 5, axis, output=limit)
    smooth *= smooth > limit
    del limit
    inner, within = np.zeros_like(measured), (slice(1, -1),) * values.ndim
    inner[within] = measured[within]
    smooth *= mates(inner, center) & inner
    found = []
    for _ in range(MOST_SPOTS):
        if not smooth[tuple(peak := argmax(smooth))]:
            break
        near = overlap(peak - REACH, [2 * REACH + 1] * values.ndim)
        corner = np.array([span.start for span in near])
        odd, known = smooth[near], measured[near]
        axes = np.ix_(*(np.arange(n) - at for n, at in zip(odd.shape, peak - corner, strict=True)))
        shells = np.rint(np.sqrt(sum(axis**2 for axis in axes))).astype(int)
        radius = _extent(photons(values[near], known, unit)[known], shells[known])
        around = shells <= 2 * (radius or 3) + 2
        pixels = np.argwhere(known & (shells <= radius)) + corner
        if radius and _falls_steeply(odd[around], shells[around]):
            found.append((peak, pixels.T))
            odd[around] = 0
        else:
            odd[...] = 0  # What is fainter nearby may be its fringes.
    return found


def _smoothed(values: Array, measured: Array, unit: float) -> Array:
    smooth = photons(values, measured, unit)
    return scipy.ndimage.uniform_filter(smooth, 3, output=smooth, mode="constant")


def _extent(values: Array, shells: Array) -> int:
    """The radius at which a spot sinks into its surroundings; 0 if it has the neighbours of a
    speckle, or lights up its surroundings as a part of the object does."""
    # Logarithms, so that a streak or the bright middle of the pattern counts for little.
    sums, sizes = (np.bincount(shells, each, REACH + 1) for each in (np.log1p(values), None))
    level = np.expm1(sums / np.maximum(sizes, 1)) + 0.1
    top = float(values[shells <= 1].max())
    for radius in range(2, WIDEST_ALIEN):
        ring, outside = level[radius + 1 : radius + 4].mean(), values[abs(shells - radius - 2) <= 1]
        if level[radius] < min(1.5 * ring + 0.2, top / ALIEN) and outside.size:
            brightest = 2 * top > values[shells <= radius].max()
            lone = brightest and top > ALIEN * np.quantile(outside, 0.9)
            fringed = ring > 2.5 * level[2 * radius + 2 : 2 * radius + 5].mean()
            return radius if lone and not fringed else 0
    return 0


def _falls_steeply(excess: Array, shells: Array) -> bool:
    """Whether what has no mate stays under a Gaussian of twice its width, as fringes do not."""
    width = 2 * (shells[excess > excess.max() / 2].max() + 0.5)
    return bool((excess <= 2 * excess.max() * 0.5 ** ((shells / width) ** 2)).all())


def unlike_mates(values: Array, trusted: Array, center: Array, unit: float) -> Array:
    """Pairs of a real object's pattern that differ far more than noise and the other pairs do."""
    own = photons(values, trusted & mates(trusted, center), unit)
    other = mates(own, center)
    odd = by_slabs(lambda a, b: a > 1.5 * b + UNLIKE**2 / 2, own, other)
    if not odd.any():
        return odd
    a, b = sample(own, 1 << 14), sample(other, 1 << 14)
    lit = a + b >= max(np.quantile(a + b, 0.9), 1)
    usual = (
        SIGMA_OVER_MEDIAN * float(np.median(abs(a - b)[lit] / (a + b)[lit])) if lit.any() else 1.0
    )
    if np.abs(2 * center - np.rint(2 * center)).max() > 0.02:
        # The mate lies between pixels, so it may be as bright as any of them.
        scipy.ndimage.maximum_filter(other, 3, output=other)
    doubtful = np.empty_like(odd)
    for part in slabs(own):
        both = own[part] + other[part]
        excess = (own[part] - other[part]) / np.sqrt(both + (usual * both) ** 2 + 1)
        odd[part] &= excess > UNLIKE
        doubtful[part] = excess > UNLIKE / 3
    del own, other, a, b
    return scipy.ndimage.binary_propagation(odd, mask=doubtful)
