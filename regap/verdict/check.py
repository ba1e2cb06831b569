"""The check by halves: what the objects from two halves of the counts say of the one from all."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.alignment import align, align_cut, disagreement, on_one_grid
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.result import ShellCorrelation
from regap.search.candidate import ALIKE, distance
from regap.search.state import Findings
from regap.verdict import bound, resolution
from regap.verdict.decision import Comparison
from regap.verdict.resolution import Shells
from regap.verdict.uncertainty import uncertainty

BEYOND_CHANCE = 0.95
"""The threshold for unlike halves that do not fit. Wrong objects that share a support and moduli
correlate by far more than noise does."""
COMPARABLE = 1.2
"""Scores within this factor fit about as well."""
THOROUGH_ROUNDS = 4
FOLDED = 0.05
"""A margin ends too, so this share of an object's norm beyond the detector comes back as error."""


class Check(NamedTuple):
    """Named as the fields of a Result."""

    error_estimate: float
    error_bound: float
    resolution_pixels: float | None
    resolution: float | None
    resolution_xyz: tuple[float, ...] | None
    shells: ShellCorrelation
    prtf: Array
    uncertainty: tuple[SupportSet, Array]


def compared(found: Findings, estimate: float, rounds: int, exhausted: bool) -> Comparison:
    """The largest distance among the halves and the image.

    An image that they had no part in must lie as near their mean as they do. But halves that both
    fall far short of it cannot contest it.
    """
    assert found.halves is not None
    halves = found.halves
    rival_fits = all(each.fits for each in halves.found) or halves.lead < COMPARABLE
    thorough = not exhausted or rounds >= THOROUGH_ROUNDS
    if found.is_given and all(each.score > COMPARABLE * found.best.score for each in halves.found):
        rival_fits = thorough = False
    apart = 2 * estimate
    if not found.is_given:
        pairs = (halves.found, *((found.best, half) for half in halves.found))
        apart = min(apart, max(distance(a, b, found.model.shape) for a, b in pairs))
    return Comparison(apart, halves.from_noise, rival_fits, thorough)


def check(
    found: Findings,
    pattern: Pattern,
    expected: Array,
    noise: Noise,
    is_loose: bool,
    prepared: Pattern | None = None,
) -> Check:
    """`expected` is the best object's pattern, and `is_loose` says that it is far from noise.

    `pattern` is on a working grid, and lengths are given in the pixels of the `prepared` one.

    Each half has twice the variance of the whole, so their distance is twice its error. An image
    that is further than that from their mean is at least as wrong as it is far.
    """
    assert found.halves is not None
    prepared = prepared or pattern
    best, halves = found.best, found.halves.found
    band = np.divide(pattern.shape, best.support.grid)
    first, second = on_one_grid(halves[0].point, halves[1].point)
    second = align(second, first)
    mean = (first + second) / 2
    image = align_cut(best.point, mean)

    apart = max(disagreement(first, second, band) / 2, disagreement(best.point, mean, band))
    estimate = apart
    if min(band) < 1:
        seen = norm(on_one_grid(best.point, best.point, band)[0]) / (norm(best.point) or 1)
        estimate = math.hypot(apart, FOLDED * math.sqrt(max(1 - seen**2, 0)))
    limit = bound_of(found, estimate, pattern, expected, noise, is_loose)
    rest = math.sqrt(max((limit / bound.COVERAGE) ** 2 - estimate**2, 0))
    least = BEYOND_CHANCE if is_loose and 2 * apart > ALIKE else 0.0

    def period(
        voxel: Array, direction: int | None = None
    ) -> tuple[float | None, ShellCorrelation, Array]:
        """Where the halves cease to agree, or the image to match them; and the FSC and the PRTF.

        A tight support carries detail far beyond the photons, and the halves agree on it. That
        holds only if the model does. Otherwise the counts themselves must bear it out.
        """
        shells = Shells.of(first.shape, voxel * band[:, None], tuple(band), direction)
        frequency, halved, threshold = resolution.shell_correlation(first, second, shells)
        own = resolution.shell_correlation(image, mean, shells).correlation
        threshold = threshold.clip(least)
        margins = [halved - threshold, own - threshold]
        prtf = np.sqrt(halved.clip(0))
        if is_loose or voxel is pixel:
            prtf *= resolution.explained(expected, pattern, frequency, voxel, direction)
            margins += [prtf - resolution.LEAST_EXPLAINED] * is_loose
        periods = (resolution.full_period(frequency, each) for each in margins)
        curve = ShellCorrelation(frequency, halved, threshold)
        return max(filter(None, periods), default=None), curve, prtf

    field = pattern.field_of(prepared)
    pixel = np.diag(np.divide(prepared.shape, pattern.shape) / field)
    pixels, curve, prtf = period(pixel)
    metres = xyz = None
    if (voxel := resolution.voxel_of(pattern)) is not None:
        metres = period(voxel)[0]
        if pattern.voxel_vectors is not None:
            xyz = tuple(period(voxel, direction)[0] or math.nan for direction in range(3))
    where = uncertainty(best, halves, estimate, rest, prepared.shape, field)
    return Check(estimate, limit, pixels, metres, xyz, curve, prtf, where)


def widened(checked: Check, beyond: float, least: float) -> Check:
    """With an error that is known to lie `beyond` the working grid, and a `least` bound."""
    estimate, bound = (max(min(math.hypot(each, beyond), 1), each) for each in checked[:2])
    bound, (box, values) = max(bound, least), checked.uncertainty
    where = box, values * (bound / (checked.error_bound or 1))
    return checked._replace(error_estimate=estimate, error_bound=bound, uncertainty=where)


def bound_of(
    found: Findings,
    estimate: float,
    pattern: Pattern,
    expected: Array,
    noise: Noise,
    is_loose: bool,
) -> float:
    model, (support, point), filling = found.model, found.best[:2], 0.0
    share = min(support.values / math.prod(support.grid), 1)
    left = bound.unexplained(pattern, expected, noise, share, support.kind != "complex")
    if is_loose and any(term.mixes for term in model.terms):
        sharp = model.keeping(lambda term: not term.mixes).expected(point)
        moduli = np.sqrt(expected) * pattern.measured
        filling = norm(moduli - np.sqrt(sharp) * pattern.measured) / (norm(moduli) or 1)
    ambiguity = math.hypot(found.ambiguity, sum(term.mimicry(expected) for term in model.terms))
    return bound.error_bound(estimate, bound.model_part(left, share, filling), ambiguity)
