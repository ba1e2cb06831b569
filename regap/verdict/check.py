"""The check by halves: what the objects from two halves of the counts say of the one from all."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape, norm
from regap.imaging.alignment import align, align_cut, disagreement, on_one_grid
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.result import ShellCorrelation
from regap.search.candidate import ALIKE, distance
from regap.search.findings import Findings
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

    Each half has twice the variance of the whole, so their distance is twice its error. An image
    that is further than that from their mean is at least as wrong as it is far.
    """
    assert found.halves is not None
    best, halves = found.best, found.halves.found
    detector = np.divide(pattern.shape, best.support.grid)
    band = np.divide(seen or pattern.shape, best.support.grid)
    first, second = on_one_grid(halves[0].point, halves[1].point)
    second = align(second, first)
    mean = (first + second) / 2
    image = align_cut(best.point, mean)

    apart = max(disagreement(first, second, band) / 2, disagreement(best.point, mean, band))
    beyond_detector = _share_beyond(best.point, np.divide(pattern.unpadded, best.support.grid))
    beyond_halves = _share_beyond(best.point, band)
    estimate = math.hypot(apart, FOLDED * math.sqrt(beyond_detector))
    hidden = bound.hidden_error(pattern, expected, best.support, knows_the_support)
    limit = bound_of(found, math.hypot(estimate, hidden), pattern, expected, noise, is_loose)
    unchecked = math.sqrt(max(beyond_halves - beyond_detector, 0))
    limit = math.hypot(limit, bound.rounded_away(pattern, noise))
    estimate = min(math.hypot(estimate, unchecked), 1.0)
    limit = min(math.hypot(limit, unchecked), 1.0)
    rest = math.sqrt(max((limit / bound.COVERAGE) ** 2 - estimate**2, 0))
    least = BEYOND_CHANCE if is_loose and 2 * apart > ALIKE else 0.0

    def period(
        voxel: Array, direction: int | None = None
    ) -> tuple[float | None, ShellCorrelation, Array]:
        """Where the halves cease to agree, or the image to match them; and the FSC and the PRTF.

        A tight support carries detail far beyond the photons, and the halves agree on it. That
        holds only if the model does. Otherwise the counts themselves must bear it out.
        """
        shells = Shells.of(first.shape, voxel * detector[:, None], tuple(band), direction)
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

    pixel = np.eye(len(pattern.shape))
    pixels, curve, prtf = period(pixel)
    metres = xyz = None
    if (voxel := resolution.voxel_of(pattern)) is not None:
        metres = period(voxel)[0]
        if pattern.voxel_vectors is not None:
            xyz = tuple(period(voxel, direction)[0] or math.nan for direction in range(3))
    where = uncertainty(best, halves, estimate, rest, pattern.shape)
    return Check(estimate, limit, pixels, metres, xyz, curve, prtf, where)


def _share_beyond(point: Array, band: Array) -> float:
    """Give the share of an object's squared norm that lies beyond this share of the frequencies."""
    if min(band) >= 1:
        return 0.0
    within = norm(on_one_grid(point, point, band)[0]) / (norm(point) or 1)
    return max(1 - within**2, 0)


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
