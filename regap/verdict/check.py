"""The check by halves: what the objects from two halves of the counts say of the one from all."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.alignment import align, align_cut, on_one_grid
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.result import ErrorCurve, Resolutions, ShellCorrelation
from regap.search.candidate import distance
from regap.search.findings import Findings
from regap.verdict import bound, resolution
from regap.verdict.curve import error_curve
from regap.verdict.decision import Comparison
from regap.verdict.resolution import Shells
from regap.verdict.uncertainty import uncertainty

BEYOND_CHANCE = 0.95
"""The threshold for unlike halves that do not fit. Wrong objects that share a support and moduli
correlate by far more than noise does."""
COMPARABLE = 1.2
"""Scores within this factor fit about as well."""
THOROUGH_ROUNDS = 4


class Check(NamedTuple):
    """Named as the fields of a Result."""

    error_estimate: float
    error_bound: float
    resolution_pixels: float | None
    resolution: float | None
    resolution_xyz: tuple[float, ...] | None
    shells: ShellCorrelation
    prtf: Array
    curve: ErrorCurve
    resolutions: Resolutions
    uncertainty: tuple[SupportSet, Array]


class _Sharpness(NamedTuple):
    """The resolution in one unit of length and one direction, and the curves that it comes from."""

    period: float | None
    by_fsc: float | None
    by_prtf: float | None
    shells: ShellCorrelation
    prtf: Array


def compared(found: Findings, estimate: float, seen: Shape) -> Comparison:
    """The largest distance among the halves and the image.

    An image that they had no part in must lie as near their mean as they do. But halves that both
    fall far short of it cannot contest it.
    """
    assert found.halves is not None
    halves = found.halves
    rival_fits = all(each.fits for each in halves.found) or halves.lead < COMPARABLE
    thorough = not found.is_cut_short or found.rounds >= THOROUGH_ROUNDS
    if found.is_given and all(each.score > COMPARABLE * found.best.score for each in halves.found):
        rival_fits = thorough = False
    apart = 2 * estimate
    if not found.is_given:
        pairs = (halves.found, *((found.best, half) for half in halves.found))
        apart = min(apart, max(distance(a, b, seen) for a, b in pairs))
    return Comparison(apart, halves.from_noise, rival_fits, thorough)


def check(
    found: Findings,
    pattern: Pattern,
    expected: Array,
    noise: Noise,
    is_loose: bool,
    seen: Shape | None = None,
    knows_the_support: bool = False,
) -> Check:
    """`expected` is the best object's pattern, and `is_loose` says that it is far from noise.

    The halves have `seen` only this box of the pattern, if it is given.
    """
    assert found.halves is not None
    best, halves = found.best, found.halves.found
    detector = np.divide(pattern.shape, best.support.grid)
    band = np.divide(seen or pattern.shape, best.support.grid)
    first, second = on_one_grid(halves[0].point, halves[1].point)
    second = align(second, first)
    mean = (first + second) / 2
    image = align_cut(best.point, mean)

    errors = error_curve(
        found, pattern, expected, noise, is_loose, seen or pattern.shape, knows_the_support
    )
    estimate, limit = float(errors.estimate[0]), float(errors.bound[0])
    least = BEYOND_CHANCE if is_loose and not errors.confirmed[0] else 0.0

    def along(voxel: Array, direction: int | None = None) -> _Sharpness:
        """Find where the halves cease to agree, or the image to match them.

        A tight support carries detail far beyond the photons, and the halves agree on it. That
        holds only if the model does. Otherwise the counts themselves must bear it out.
        """
        shells = Shells.of(first.shape, voxel * detector[:, None], tuple(band), direction)
        frequency, halved, half_bit = resolution.shell_correlation(first, second, shells)
        own = resolution.shell_correlation(image, mean, shells).correlation
        threshold = half_bit.clip(least)
        prtf = np.sqrt(halved.clip(0))
        if is_loose or direction is None:
            prtf *= resolution.explained(expected, pattern, frequency, voxel, direction)
        by_fsc = resolution.full_period(frequency, halved - half_bit)
        by_prtf = resolution.full_period(frequency, prtf - resolution.LEAST_EXPLAINED)
        periods = [resolution.full_period(frequency, each - threshold) for each in (halved, own)]
        if is_loose:
            periods.append(by_prtf)
        period = max(filter(None, periods), default=None)
        curve = ShellCorrelation(frequency, halved, threshold)
        return _Sharpness(period, by_fsc, by_prtf, curve, prtf)

    pixels = along(np.eye(len(pattern.shape)))
    criteria = Resolutions(pixels.by_fsc, pixels.by_prtf)
    in_metres = xyz = None
    if (voxel := pattern.geometry.voxel) is not None:
        metres = along(voxel)
        in_metres = metres.period
        criteria = criteria._replace(fsc_metres=metres.by_fsc, prtf_metres=metres.by_prtf)
        if pattern.geometry.voxel_vectors is not None:
            xyz = tuple(along(voxel, direction).period or math.nan for direction in range(3))
    where = uncertainty(best, halves, estimate, bound.beyond(estimate, limit), pattern.shape)
    return Check(
        error_estimate=estimate,
        error_bound=limit,
        resolution_pixels=pixels.period,
        resolution=in_metres,
        resolution_xyz=xyz,
        shells=pixels.shells,
        prtf=pixels.prtf,
        curve=errors,
        resolutions=criteria,
        uncertainty=where,
    )
