"""The check by halves: what the objects from two halves of the counts say of the one from all."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.imaging.alignment import align, align_cut, aligned_mean, disagreement, on_one_grid
from regap.imaging.pattern import Pattern
from regap.result import LARGE_MISFIT, ShellCorrelation
from regap.search.candidate import ALIKE, Candidate
from regap.search.state import Findings
from regap.verdict import resolution
from regap.verdict.decision import Comparison
from regap.verdict.resolution import Shells

BEYOND_CHANCE = 0.95
"""The threshold for unlike halves that do not fit. Wrong objects that share a support and moduli
correlate by far more than noise does."""
COMPARABLE = 1.2
"""Scores within this factor fit about as well."""
THOROUGH_ROUNDS = 4


class Check(NamedTuple):
    error: float
    shells: ShellCorrelation
    pixels: float | None
    """The resolution, as a full period."""
    metres: float | None
    metres_xyz: tuple[float, float, float] | None


def error_estimate(found: Candidate, halves: Sequence[Candidate], band: Array) -> float:
    """Each half has twice the variance of the whole, so their distance is twice its error.

    An object that is further than that from their mean is at least as wrong as it is far.
    """
    first, second = on_one_grid(halves[0].point, halves[1].point)
    mean = aligned_mean(first, second)
    return max(disagreement(first, second, band) / 2, disagreement(found.point, mean, band))


def compared(found: Findings, error: float, rounds: int, exhausted: bool) -> Comparison:
    """Halves that both fall far short of an object that they had no part in cannot contest it."""
    assert found.halves is not None
    halves = found.halves
    rival_fits = all(each.fits for each in halves.found) or halves.lead < COMPARABLE
    thorough = not exhausted or rounds >= THOROUGH_ROUNDS
    if found.is_given and all(each.score > COMPARABLE * found.best.score for each in halves.found):
        rival_fits = thorough = False
    return Comparison(2 * error, halves.from_noise, rival_fits, thorough)


def check(
    found: Candidate,
    halves: Sequence[Candidate],
    pattern: Pattern,
    expected: Callable[[], Array],
    misfit: float,
) -> Check:
    """`expected` gives the pattern that `found` predicts."""
    band = np.divide(pattern.shape, found.support.grid)
    first, second = on_one_grid(halves[0].point, halves[1].point)
    second = align(second, first)
    mean = (first + second) / 2
    image = align_cut(found.point, mean)
    predicted = expected() if misfit > 1 else None
    error = error_estimate(found, halves, band)
    least = BEYOND_CHANCE if misfit > LARGE_MISFIT and 2 * error > ALIKE else 0.0

    def period(voxel: Array, direction: int | None = None) -> tuple[float | None, ShellCorrelation]:
        """Where the halves cease to agree, or the image to match them or to explain the pattern."""
        shells = Shells.of(first.shape, voxel * band[:, None], tuple(band), direction)
        curve = resolution.shell_correlation(first, second, shells)
        curve = ShellCorrelation(curve.frequency, curve.correlation, curve.threshold.clip(least))
        own = resolution.shell_correlation(image, mean, shells).correlation
        periods = [
            resolution.full_period(curve.frequency, each - curve.threshold)
            for each in (curve.correlation, own)
        ]
        if predicted is not None:
            shells = Shells.of(pattern.shape, voxel, None, direction)
            margin = resolution.explained(predicted, pattern, shells, misfit)
            periods += [
                resolution.full_period(shells.frequency, margin - resolution.LEAST_EXPLAINED)
            ]
        return max(filter(None, periods), default=None), curve

    pixels, curve = period(np.eye(first.ndim))
    metres = xyz = None
    if (voxel := resolution.voxel_of(pattern)) is not None:
        metres = period(voxel)[0]
        if pattern.voxel_vectors is not None:
            x, y, z = (period(voxel, direction)[0] or math.nan for direction in range(3))
            xyz = x, y, z
    return Check(error, curve, pixels, metres, xyz)
