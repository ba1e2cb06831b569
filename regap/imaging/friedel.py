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
    """The sides of each pixel pooled, which is all that the λ = 1 step needs. Flat arrays.

    Summed over the sides, the divergence is fit_weight · f(a; best) and the squared gap is
    gap_weight · (a − mean)², each plus a constant. P_M₀ moves the modulus by pull · (mean − a).
    The three factors are multiples of ½, and are stored doubled, in one byte.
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
    """Slabs of the flat spectrum with their sides, in float64, with the moduli divided by `unit`.

    The weights are such that a sum over all sides is one over the whole grid.
    """
    grid = pattern.shape
    frequencies = [np.arange(n) for n in grid]
    shares = np.ones(grid[-1])
    if real:
        frequencies[-1] = frequencies[-1][: grid[-1] // 2 + 1]
        # These planes hold both pixels of their pairs, which would otherwise count twice.
        shares = np.where(2 * frequencies[-1] % grid[-1] == 0, 0.5, 1.0)
    row = math.prod(map(len, frequencies[1:]))
    for rows in chunks(len(frequencies[0]), max(1, CHUNK // row)):
        slab = [frequencies[0][rows], *frequencies[1:]]
        share = shares[rows] if len(grid) == 1 else shares
        found = []
        for sign in (1, -1) if real else (1,):
            index = [(n // 2 + sign * k) % n for n, k in zip(grid, slab, strict=True)]
            modulus = np.sqrt(_gather(pattern.intensity, index), dtype=float) / unit
            weight = _gather(pattern.measured, index) * share
            found.append(Targets(modulus.ravel(), weight.ravel()))
        yield slice(rows.start * row, rows.start * row + modulus.size), found


def _gather(array: Array, index: list[Array]) -> Array:
    for axis, chosen in enumerate(index):
        array = array[chosen] if axis == 0 else array.take(chosen, axis)
    return array


def floor(pattern: Pattern, divergence: Divergence, real: bool) -> float:
    """The divergence of the best symmetric pattern, which no real object can get under."""
    if not real:
        return 0.0
    return sum(_pool(found, divergence).floor for _, found in sides(pattern, real))


def pool(pattern: Pattern, divergence: Divergence, real: bool, unit: float, dtype: type) -> Pooled:
    size = spectrum_size(pattern, real)
    mean: Array = np.empty(size, dtype)
    best = np.empty(size, dtype) if real else mean
    fit_weight, gap_weight, pull = (
        np.empty((3, size), np.uint8) if real else [np.empty(size, np.uint8)] * 3
    )
    lowest = spread = 0.0
    for part, found in sides(pattern, real, unit):
        slab = _pool(found, divergence)
        mean[part], best[part] = representable(slab.mean, dtype), representable(slab.best, dtype)
        fit_weight[part], gap_weight[part], pull[part] = slab[2:5]
        lowest, spread = lowest + slab.floor, spread + slab.spread
    return Pooled(mean, best, fit_weight, gap_weight, pull, lowest, spread)


def _pool(found: list[Targets], divergence: Divergence) -> Pooled:
    if len(found) == 1:
        s, doubled = found[0].modulus, 2 * found[0].weight
        return Pooled(s, s, doubled, doubled, doubled, 0.0, 0.0)
    (s, s_weight), (t, t_weight) = found
    s, t = np.where(s_weight > 0, s, t), np.where(t_weight > 0, t, s)
    best, share = divergence.compromise(s, t)
    best = np.where(s == t, s, best)
    lowest = inner(s_weight, divergence.term(best, s) + divergence.term(best, t))
    spread = inner(s_weight, (s - t) ** 2) / 2
    doubled, pull = 2 * (s_weight + t_weight), np.sign(s_weight) + np.sign(t_weight)
    return Pooled((s + t) / 2, best, doubled * share, doubled, pull, lowest, spread)


def mean_intensity(pattern: Pattern, real: bool, unit: float, dtype: type) -> Array:
    """The mean of each pixel's measured sides, over unit². It is all that a likelihood needs."""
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
    """A real object's first side less its second: in modulus, and in whether it is measured."""
    excess: Array = np.empty(spectrum_size(pattern, True), dtype)
    lone = np.empty(excess.size, np.int8)
    for part, ((s, s_weight), (t, t_weight)) in sides(pattern, True, unit):
        excess[part] = s * (s_weight > 0) - t * (t_weight > 0)
        lone[part] = np.sign(s_weight) - np.sign(t_weight)
    return excess, lone


def spectrum_size(pattern: Pattern, real: bool) -> int:
    *others, last = pattern.shape
    return math.prod(others) * (last // 2 + 1 if real else last)


def representable(modulus: Array, dtype: type) -> Array:
    """Moduli of at most about 1, with the faintest raised so that dividing by them is finite."""
    least = np.sqrt(np.finfo(dtype).tiny)
    return np.where(modulus > 0, np.maximum(modulus, least), 0).astype(dtype)
