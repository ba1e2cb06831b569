"""A pattern laid out as the spectrum is, with each pixel beside its Friedel mate.

A real object has z(k) = z(−k), so one pixel of the half spectrum answers to two measurements,
its two *sides*. For a complex object there is one side.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regap.arrays import CHUNK, Array, chunks, inner
from regap.feasibility.divergences import Divergence
from regap.feasibility.moduli import Targets
from regap.imaging.pattern import Pattern


class Pooled(NamedTuple):
    """The sides of each pixel, pooled into the flat arrays that the λ = 1 step needs.

    Summed over the sides, the divergence at the modulus a is fit_weight · f(a; best), and the
    squared gap is gap_weight · (a − mean)², each plus a constant. P_M₀ moves the modulus by pull ·
    (mean − a). The three factors are multiples of ½, and are stored doubled, in one byte.
    """

    mean: Array
    best: Array
    fit_weight: Array
    gap_weight: Array
    pull: Array
    floor: float
    """The sum of the divergence's constants."""
    spread: float
    """The sum of the gap's constants."""


def sides(pattern: Pattern, real: bool, unit: float = 1.0) -> Iterator[tuple[slice, list[Targets]]]:
    """Yield each slab of the flat spectrum, as its slice and its one or two sides.

    The moduli are in float64, and divided by `unit`. The weights are such that a sum over all sides
    is one over the whole grid.
    """
    grid = pattern.shape
    frequencies = [np.arange(n) for n in grid]
    shares = np.ones(grid[-1])
    if real:
        frequencies[-1] = frequencies[-1][: grid[-1] // 2 + 1]
        # These planes hold both pixels of their pairs, which would otherwise count twice.
        shares = np.where(2 * frequencies[-1] % grid[-1] == 0, 0.5, 1.0)
    row = math.prod(map(len, frequencies[1:]))
    signs = (1, -1) if real else (1,)
    for rows in chunks(len(frequencies[0]), max(1, CHUNK // row)):
        slab = [frequencies[0][rows], *frequencies[1:]]
        share = shares[rows] if len(grid) == 1 else shares
        found = []
        for sign in signs:
            index = [(n // 2 + sign * k) % n for n, k in zip(grid, slab, strict=True)]
            modulus = np.sqrt(_gather(pattern.intensity, index), dtype=float) / unit
            weight = _gather(pattern.measured, index) * share
            found.append(Targets(modulus.ravel(), weight.ravel()))
        yield slice(rows.start * row, rows.start * row + modulus.size), found


def _gather(array: Array, index: list[Array]) -> Array:
    """Give array[np.ix_(*index)], taking one axis at a time."""
    for axis, chosen in enumerate(index):
        array = array[chosen] if axis == 0 else array.take(chosen, axis)
    return array


def floor(pattern: Pattern, divergence: Divergence, real: bool) -> float:
    """Give the divergence of the best symmetric pattern, which no real object can get under."""
    if not real:
        return 0.0
    return sum(_pool(found, divergence).floor for _, found in sides(pattern, real))


def pool(pattern: Pattern, divergence: Divergence, real: bool, unit: float, dtype: type) -> Pooled:
    """Pool the sides of every pixel of the pattern, with the moduli divided by `unit`."""
    size = spectrum_size(pattern, real)
    mean: Array = np.empty(size, dtype)
    if real:
        best: Array = np.empty(size, dtype)
        fit_weight, gap_weight, pull = np.empty((3, size), np.uint8)
    else:
        # With one side these arrays are equal, so they share their memory.
        best = mean
        fit_weight = gap_weight = pull = np.empty(size, np.uint8)
    lowest = 0.0
    spread = 0.0
    for part, found in sides(pattern, real, unit):
        slab = _pool(found, divergence)
        mean[part] = representable(slab.mean, dtype)
        best[part] = representable(slab.best, dtype)
        fit_weight[part] = slab.fit_weight
        gap_weight[part] = slab.gap_weight
        pull[part] = slab.pull
        lowest += slab.floor
        spread += slab.spread
    return Pooled(
        mean=mean,
        best=best,
        fit_weight=fit_weight,
        gap_weight=gap_weight,
        pull=pull,
        floor=lowest,
        spread=spread,
    )


def _pool(found: list[Targets], divergence: Divergence) -> Pooled:
    """Pool the sides of one slab."""
    if len(found) == 1:
        modulus = found[0].modulus
        doubled = 2 * found[0].weight
        return Pooled(
            mean=modulus,
            best=modulus,
            fit_weight=doubled,
            gap_weight=doubled,
            pull=doubled,
            floor=0.0,
            spread=0.0,
        )
    first, second = found
    # An unmeasured side takes its mate's modulus, so that the pair adds nothing to the constants.
    s = np.where(first.weight > 0, first.modulus, second.modulus)
    t = np.where(second.weight > 0, second.modulus, first.modulus)
    best, share = divergence.compromise(s, t)
    best = np.where(s == t, s, best)
    lowest = inner(first.weight, divergence.term(best, s) + divergence.term(best, t))
    spread = inner(first.weight, (s - t) ** 2) / 2
    doubled = 2 * (first.weight + second.weight)
    return Pooled(
        mean=(s + t) / 2,
        best=best,
        fit_weight=doubled * share,
        gap_weight=doubled,
        pull=np.sign(first.weight) + np.sign(second.weight),
        floor=lowest,
        spread=spread,
    )


def mean_intensity(pattern: Pattern, real: bool, unit: float, dtype: type) -> Array:
    """Give the mean intensity of each pixel's measured sides, over unit².

    That is all that a likelihood needs of the data. Readings below zero keep their sign.
    """
    intensity: Array = np.empty(spectrum_size(pattern, real), dtype)
    for part, found in sides(pattern, real, unit):
        seen = sum(side.weight > 0 for side in found)
        total = sum(side.modulus**2 * (side.weight > 0) for side in found)
        intensity[part] = total / np.maximum(seen, 1)
    if pattern.signed is not None:
        below = replace(pattern, intensity=pattern.intensity - pattern.signed, signed=None)
        intensity -= mean_intensity(below, real, unit, dtype)
    return intensity


def differences(pattern: Pattern, unit: float, dtype: type) -> tuple[Array, Array]:
    """Give each pixel's first side minus its second, for a real object.

    The first array is the difference of the moduli, with 0 for an unmeasured side. The second is 1
    where only the first side is measured, −1 where only the second is, and 0 elsewhere.
    """
    excess: Array = np.empty(spectrum_size(pattern, True), dtype)
    lone = np.empty(excess.size, np.int8)
    for part, (first, second) in sides(pattern, True, unit):
        excess[part] = first.modulus * (first.weight > 0) - second.modulus * (second.weight > 0)
        lone[part] = np.sign(first.weight) - np.sign(second.weight)
    return excess, lone


def spectrum_size(pattern: Pattern, real: bool) -> int:
    """Give the number of Fourier coefficients, of which a real object needs only about half."""
    *others, last = pattern.shape
    return math.prod(others) * (last // 2 + 1 if real else last)


def representable(modulus: Array, dtype: type) -> Array:
    """Cast moduli of at most about 1 to `dtype`.

    The faintest positive ones are raised, so that dividing by their squares stays finite.
    """
    least = np.sqrt(np.finfo(dtype).tiny)
    return np.where(modulus > 0, np.maximum(modulus, least), 0).astype(dtype)
