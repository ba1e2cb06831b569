"""The check by halves: what the objects from two halves of the counts say of the one from all."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.alignment import align, align_cropped, pad_to_common_grid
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
"""The least threshold of the shell correlation for unlike halves that fit poorly.

Wrong objects that share a support and moduli correlate by far more than noise does.
"""
COMPARABLE = 1.2
"""Scores within this factor fit about as well."""
THOROUGH_ROUNDS = 4
"""After this many rounds of restarts a search counts as thorough, even if its budget ended it."""


class Check(NamedTuple):
    """The errors and resolutions that the halves give. A `Result` holds them under like names."""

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
    """A box of the grid, and the standard error of its pixels for an image of norm 1."""


class _Sharpness(NamedTuple):
    """The resolution in one unit of length and one direction, and the curves that it comes from."""

    period: float | None
    by_fsc: float | None
    by_prtf: float | None
    shells: ShellCorrelation
    prtf: Array


def compare_halves(found: Findings, estimate: float, seen: Shape) -> Comparison:
    """Give the evidence on uniqueness, whose distance is the largest among the halves and image.

    `estimate` is the image's estimated error, and `seen` is the box of the pattern that the halves
    were fitted to. An image that they had no part in must lie as near their mean as they do. But
    halves that both fit far worse than it cannot contest it.
    """
    assert found.halves is not None
    halves = found.halves
    rival_fits = all(each.fits for each in halves.found) or halves.lead < COMPARABLE
    thorough = not found.is_cut_short or found.rounds >= THOROUGH_ROUNDS
    if found.is_given and all(each.score > COMPARABLE * found.best.score for each in halves.found):
        rival_fits = False
        thorough = False
    apart = 2 * estimate
    if not found.is_given:
        first, second = halves.found
        pairs = [(first, second), (found.best, first), (found.best, second)]
        apart = min(apart, max(distance(a, b, seen) for a, b in pairs))
    return Comparison(apart, halves.from_noise, rival_fits, thorough)


def check_by_halves(
    found: Findings,
    pattern: Pattern,
    expected: Array,
    noise: Noise,
    fits_poorly: bool,
    seen: Shape | None = None,
    knows_the_support: bool = False,
) -> Check:
    """Estimate the image's error and resolution from the objects of the two halves of the counts.

    `expected` is the best object's pattern, and `fits_poorly` says that its misfit is far above the
    noise. `seen` is the box of the pattern that the halves were fitted to, if that was not all of
    it. `knows_the_support` says that shrink-wrap had no part in the support.
    """
    assert found.halves is not None
    best = found.best
    halves = found.halves.found
    seen = seen or pattern.shape
    detector = np.divide(pattern.shape, best.support.grid)
    band = np.divide(seen, best.support.grid)
    first, second = pad_to_common_grid(halves[0].point, halves[1].point)
    second = align(second, first)
    mean = (first + second) / 2
    image = align_cropped(best.point, mean)

    errors = error_curve(found, pattern, expected, noise, fits_poorly, seen, knows_the_support)
    estimate = float(errors.estimate[0])
    limit = float(errors.bound[0])
    least_threshold = BEYOND_CHANCE if fits_poorly and not errors.confirmed[0] else 0.0

    def measure_sharpness(voxel: Array, direction: int | None = None) -> _Sharpness:
        """Find the period at which the halves cease to agree, or the image to match them.

        A tight support carries detail far beyond the photons, and the halves agree on it. That
        detail is right only if the model is. After a poor fit, the counts must show it too.
        """
        shells = Shells.of(first.shape, voxel * detector[:, None], tuple(band), direction)
        between_halves = resolution.shell_correlation(first, second, shells)
        frequency = between_halves.frequency
        fsc = between_halves.correlation
        half_bit = between_halves.threshold
        image_fsc = resolution.shell_correlation(image, mean, shells).correlation
        threshold = half_bit.clip(least_threshold)
        prtf = np.sqrt(fsc.clip(0))
        if fits_poorly or direction is None:
            prtf *= resolution.explained_share(expected, pattern, frequency, voxel, direction)

        by_fsc = resolution.full_period(frequency, fsc - half_bit)
        by_prtf = resolution.full_period(frequency, prtf - resolution.LEAST_EXPLAINED)
        periods = [resolution.full_period(frequency, each - threshold) for each in (fsc, image_fsc)]
        if fits_poorly:
            periods.append(by_prtf)
        return _Sharpness(
            period=max((period for period in periods if period), default=None),
            by_fsc=by_fsc,
            by_prtf=by_prtf,
            shells=ShellCorrelation(frequency, fsc, threshold),
            prtf=prtf,
        )

    pixels = measure_sharpness(np.eye(len(pattern.shape)))
    criteria = Resolutions(fsc_pixels=pixels.by_fsc, prtf_pixels=pixels.by_prtf)
    in_metres = None
    xyz = None
    voxel = pattern.geometry.voxel
    if voxel is not None:
        metres = measure_sharpness(voxel)
        in_metres = metres.period
        criteria = criteria._replace(fsc_metres=metres.by_fsc, prtf_metres=metres.by_prtf)
        if pattern.geometry.voxel_vectors is not None:
            xyz = tuple(measure_sharpness(voxel, axis).period or math.nan for axis in range(3))
    shared = bound.shared_error(estimate, limit)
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
        uncertainty=uncertainty(best, halves, estimate, shared, pattern.shape),
    )
