"""The bound on an image's error, against the period to which the image is smoothed.

The error at a period is the relative distance between the smoothed image and the smoothed truth.
Each part of the bound is a sum over frequencies, which the smoothing weights. So an error from
noise falls quickly, and one that lies in the broad features does not fall at all.
"""

import math

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.alignment import align, pad_to_common_grid
from regap.imaging.extent import mean_width
from regap.imaging.pattern import Pattern
from regap.imaging.smoothing import (
    RIVAL_PERIODS,
    Sums,
    distances,
    periods_up_to,
    pixel_steps,
    squared_norms,
    sums_over_pattern,
)
from regap.instrument.noise import Noise
from regap.result import ErrorCurve
from regap.search.candidate import ALIKE
from regap.search.findings import Findings
from regap.verdict import bound

COARSEST = 0.25
"""A period over this share of the object's width shows little more than a blob."""
FOLDED = 0.05
"""A margin ends too, so this share of an object's norm beyond the detector comes back as error."""


def error_curve(
    found: Findings,
    pattern: Pattern,
    expected: Array,
    noise: Noise,
    fits_poorly: bool,
    seen: Shape,
    knows_the_support: bool,
) -> ErrorCurve:
    """Give the estimate of the image's relative error, and the bound on it, for each period.

    The arguments are those of `check_by_halves`.
    """
    support = found.best.support
    point = found.best.point
    steps = pixel_steps(pattern) * np.divide(pattern.shape, support.grid)[:, None]
    width = mean_width(point, steps)
    # The many objects that share a line's pattern differ in their broad features too, and both
    # halves may settle on the same wrong one. So no smoothing earns a line a better grade.
    coarsest = COARSEST * width if point.ndim > 1 else 0.0
    periods = periods_up_to(width, coarsest)
    sums = sums_over_pattern(pattern.shape, pixel_steps(pattern), periods)
    light = sums(expected)

    band = np.divide(seen, support.grid)
    apart = _from_the_halves(found, band, steps, periods)
    beyond_detector = _share_beyond(
        point, np.divide(pattern.unpadded, support.grid), steps, periods
    )
    beyond_halves = _share_beyond(point, band, steps, periods)
    # Detail that the detector recorded, but that the halves were not fitted to, may all be wrong.
    unchecked = np.sqrt(np.maximum(beyond_halves - beyond_detector, 0))
    # What is folded back is spread over all frequencies, while hidden modes lie at the lowest.
    white = sums(pattern.measured) / np.count_nonzero(pattern.measured)
    growth = np.sqrt(light[0] / light)
    folded = FOLDED * np.sqrt(beyond_detector[0] * white) * growth
    hidden = bound.hidden_error(pattern, expected, support, knows_the_support) * growth
    from_model = _from_the_model(found, pattern, expected, noise, fits_poorly, sums)
    error = np.sqrt(apart**2 + folded**2 + hidden**2 + from_model**2)

    # Another object that fits as well may be the true one, so the bound must reach it.
    mimicry = sum(term.mimicry(expected) for term in found.model.terms)
    ambiguity = np.broadcast_to(found.ambiguity, RIVAL_PERIODS.shape)
    to_a_rival = np.hypot(np.interp(periods, RIVAL_PERIODS, ambiguity), mimicry)
    limit = np.maximum(bound.COVERAGE * error, np.hypot(to_a_rival, error))
    limit = np.sqrt(limit**2 + bound.clipping_error(pattern, noise, sums) ** 2 + unchecked**2)
    statistical = bound.COVERAGE * apart
    return ErrorCurve(
        period=periods,
        # No aligned image is over 100% wrong.
        estimate=np.sqrt(apart**2 + folded**2 + unchecked**2).clip(max=1),
        bound=limit.clip(max=1),
        statistical=statistical.clip(max=1),
        systematic=np.sqrt(np.maximum(limit**2 - statistical**2, 0)).clip(max=1),
        confirmed=2 * apart < ALIKE,
        coarsest=coarsest,
    )


def contest_curve(curve: ErrorCurve, least: float) -> ErrorCurve:
    """Give the curve of an image that other evidence contests, with a bound of at least `least`."""
    limit = np.maximum(curve.bound, min(least, 1))
    return curve._replace(
        bound=limit,
        systematic=np.sqrt(limit**2 - curve.statistical**2),
        confirmed=np.zeros_like(curve.confirmed),
    )


def _from_the_halves(found: Findings, band: Array, steps: Array, periods: Array) -> Array:
    """Give the standard error that shows in the halves, within their `band` of frequencies.

    Each half has twice the variance of the whole, so their distance is twice its error. An image
    that is further than that from their mean is at least as wrong as it is far.
    """
    assert found.halves is not None
    first, second = (half.point for half in found.halves.found)
    between = distances(first, second, band, steps, periods)
    first, second = pad_to_common_grid(first, second)
    mean = (first + align(second, first)) / 2
    return np.maximum(between / 2, distances(found.best.point, mean, band, steps, periods))


def _share_beyond(point: Array, band: Array, steps: Array, periods: Array) -> Array:
    """Give the share of an object's squared norm that lies outside a `band`, for each period.

    The band is a share of the frequencies on each axis.
    """
    if min(band) >= 1 or not point.any():
        return np.zeros(len(periods))
    images = [pad_to_common_grid(point, point, each)[0] for each in (band, None)]
    within, whole = squared_norms(images, steps, periods)
    return np.maximum(1 - within / whole, 0)


def _from_the_model(
    found: Findings, pattern: Pattern, expected: Array, noise: Noise, fits_poorly: bool, sums: Sums
) -> Array:
    """Give the standard error from what the model leaves unexplained, which both halves share."""
    model = found.model
    support = found.best.support
    share = min(support.values / math.prod(support.grid), 1)
    left = bound.measure_unexplained(
        pattern, expected, noise, share, support.kind != "complex", sums
    )
    if not (fits_poorly and any(term.mixes for term in model.terms)):
        return bound.error_from_residual(left, share, filling=0.0)
    sharp = model.keeping(lambda term: not term.mixes).expected(found.best.point)
    change = (np.sqrt(expected) - np.sqrt(sharp)) ** 2
    filling = np.sqrt(sums(change * pattern.measured) / sums(expected * pattern.measured))
    return bound.error_from_residual(left, share, filling)
