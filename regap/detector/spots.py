"""Light that the object did not scatter: hot pixels, and aliens, the spots of other grains."""

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array
from regap.detector.grid import argmax, photons
from regap.imaging.pixels import by_slabs, mates, overlap, sample, slabs

HOT = 5
"""No pixel of an oversampled pattern is this many times as bright as all its neighbours."""
LEAST_EXCESS = 12
"""A hot pixel is at least this many photons brighter than its neighbours allow."""
ALIEN = 10
"""An alien is this many times as bright as its surroundings, and as those of its Friedel mate."""
WIDEST_ALIEN = 14
"""An alien's radius is under this many pixels."""
REACH = 2 * WIDEST_ALIEN + 2
"""A spot's surroundings are looked at out to this many pixels."""
MOST_SPOTS = 20
"""No more spots than this are examined."""
UNLIKE = 8
"""Friedel mates are unlike if they differ by this many standard deviations."""


def find_hot_pixels(values: Array, measured: Array, unit: float) -> Array:
    """Find the pixels that are far brighter than all measured neighbours, up to two steps away.

    `unit` is about what one photon reads. A pixel with too few measured neighbours is not judged.
    """
    # A cheap test against the two neighbours in a row leaves only a few candidates.
    hot = np.zeros(values.shape, bool)
    parts = slabs(values) if values.ndim > 1 else [slice(None)]
    for part in parts:
        lines = values[part]
        limit = (lines - np.float64(LEAST_EXCESS * unit)) / HOT
        found = limit > 0
        found[..., 1:] &= limit[..., 1:] > lines[..., :-1]
        found[..., :-1] &= limit[..., :-1] > lines[..., 1:]
        hot[part] = found

    at = np.array(np.nonzero(hot))
    limit = (values[tuple(at)] - np.float64(LEAST_EXCESS * unit)) / HOT
    neighbours = np.zeros(at.shape[1])
    outshines = np.ones(at.shape[1], bool)
    adjacent = np.array(list(np.ndindex((3,) * values.ndim))) - 1
    two_along_an_axis = [2 * step for step in adjacent if abs(step).sum() == 1]
    for step in [*adjacent, *two_along_an_axis]:
        if step.any():
            beside = at + step[:, None]
            inside = ((beside >= 0) & (beside < np.array(values.shape)[:, None])).all(axis=0)
            known = inside & measured[tuple(beside * inside)]
            neighbours += known
            outshines &= ~known | (limit > values[tuple(beside * inside)])
    hot[tuple(at)] = outshines & (neighbours >= 3 * values.ndim)
    return hot


def find_aliens(
    values: Array, measured: Array, trusted: Array, center: Array, unit: float
) -> list[tuple[Array, Array]]:
    """Find the lone spots that have no Friedel mate about `center`, and no fringes.

    Gives the peak of each, and the indices of its pixels with a row for each axis. To save memory,
    `trusted` is overwritten.
    """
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
    inner = np.zeros_like(measured)
    within = (slice(1, -1),) * values.ndim
    inner[within] = measured[within]
    smooth *= mates(inner, center) & inner

    # Only light without a mate is left. Each spot is erased once it has been judged.
    found = []
    for _ in range(MOST_SPOTS):
        peak = argmax(smooth)
        if not smooth[tuple(peak)]:
            break
        near = overlap(peak - REACH, [2 * REACH + 1] * values.ndim)
        corner = np.array([span.start for span in near])
        unpaired = smooth[near]
        known = measured[near]
        axes = np.ix_(
            *(np.arange(n) - at for n, at in zip(unpaired.shape, peak - corner, strict=True))
        )
        shells = np.rint(np.sqrt(sum(axis**2 for axis in axes))).astype(int)
        radius = _spot_radius(photons(values[near], known, unit)[known], shells[known])
        around = shells <= 2 * (radius or 3) + 2
        pixels = np.argwhere(known & (shells <= radius)) + corner
        if radius and _falls_steeply(unpaired[around], shells[around]):
            found.append((peak, pixels.T))
            unpaired[around] = 0
        else:
            unpaired[...] = 0  # What is fainter nearby may be its fringes.
    return found


def _smoothed(values: Array, measured: Array, unit: float) -> Array:
    """Give the mean number of photons over three pixels along each axis."""
    smooth = photons(values, measured, unit)
    return scipy.ndimage.uniform_filter(smooth, 3, output=smooth, mode="constant")


def _spot_radius(values: Array, shells: Array) -> int:
    """Give the radius in pixels at which a spot sinks into its surroundings.

    It is 0 if the spot has the neighbours of a speckle, or lights up its surroundings as a part of
    the object does. `shells` holds each value's distance from the peak.
    """
    # In a mean of logarithms, a streak or the bright middle of the pattern counts for little.
    sums = np.bincount(shells, np.log1p(values), REACH + 1)
    sizes = np.bincount(shells, minlength=REACH + 1)
    level = np.expm1(sums / np.maximum(sizes, 1)) + 0.1
    top = float(values[shells <= 1].max())
    for radius in range(2, WIDEST_ALIEN):
        ring = level[radius + 1 : radius + 4].mean()
        in_ring = values[abs(shells - radius - 2) <= 1]
        if level[radius] < min(1.5 * ring + 0.2, top / ALIEN) and in_ring.size:
            is_brightest = 2 * top > values[shells <= radius].max()
            is_lone = is_brightest and top > ALIEN * np.quantile(in_ring, 0.9)
            has_fringes = ring > 2.5 * level[2 * radius + 2 : 2 * radius + 5].mean()
            return radius if is_lone and not has_fringes else 0
    return 0


def _falls_steeply(excess: Array, shells: Array) -> bool:
    """Tell whether a spot stays under a Gaussian of twice its width, as fringes do not."""
    width = 2 * (shells[excess > excess.max() / 2].max() + 0.5)
    return bool((excess <= 2 * excess.max() * 0.5 ** ((shells / width) ** 2)).all())


def find_unlike_mates(values: Array, trusted: Array, center: Array, unit: float) -> Array:
    """Find the brighter pixel of each Friedel pair that differs far more than it should.

    The measure is the noise, together with the usual relative difference of the bright pairs. A
    region that is found takes in its doubtful neighbours.
    """
    own = photons(values, trusted & mates(trusted, center), unit)
    other = mates(own, center)
    brighter = by_slabs(lambda a, b: a > 1.5 * b + UNLIKE**2 / 2, own, other)
    if not brighter.any():
        return brighter
    usual = _usual_difference(sample(own, 1 << 14), sample(other, 1 << 14))
    if np.abs(2 * center - np.rint(2 * center)).max() > 0.02:
        # The mate lies between pixels, so it may be as bright as any of them.
        scipy.ndimage.maximum_filter(other, 3, output=other)
    doubtful = np.empty_like(brighter)
    for part in slabs(own):
        both = own[part] + other[part]
        excess = (own[part] - other[part]) / np.sqrt(both + (usual * both) ** 2 + 1)
        brighter[part] &= excess > UNLIKE
        doubtful[part] = excess > UNLIKE / 3
    del own, other
    return scipy.ndimage.binary_propagation(brighter, mask=doubtful)


def _usual_difference(own: Array, other: Array) -> float:
    """Give the scatter of (own − other) / (own + other) in the brightest tenth of the pairs."""
    both = own + other
    lit = both >= max(np.quantile(both, 0.9), 1)
    if not lit.any():
        return 1.0
    return SIGMA_OVER_MEDIAN * float(np.median(abs(own - other)[lit] / both[lit]))
