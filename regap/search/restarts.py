"""One restart on one pattern, which may be half of the counts: a recipe, and then refinement."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, norm
from regap.feasibility.log import Log, Row
from regap.imaging.algorithms import Course
from regap.imaging.hidden import hidden_modes
from regap.imaging.start import random_start
from regap.imaging.support import SupportSet, typical
from regap.instrument.modelled import Modulus
from regap.result import LARGE_MISFIT
from regap.search import recipes
from regap.search.candidate import Candidate, Scoring, better
from regap.search.recipes import Strategy
from regap.search.refinement import SIGNIFICANT, Prior, refine, refine_with_modes
from regap.search.shrinkwrap import Region, ShrinkWrap
from regap.search.twins import ceiling, curved_wave
from regap.settings.notation import Recipe

WRAP_EVERY = 5
WRAP_FROM = 20
"""Steps before the first shrink-wrap, and between two recentrings."""
LOGGED_EVERY = 30
"""Steps. A recipe's iterates lie outside C, so a divergence costs a step of its own."""
REFINING_STEPS = 30
STIFF, LEAST_SEEN, HIDDEN_STEPS = 0.99, 1e-6, 60
"""A mode of which more than the first share is hidden gets an unknown of its own. One of which
less than the second is seen counts as seen by that much."""
CURVED_STEPS = 6
"""Steps of error reduction, after which curved starts are compared."""
SOLID_SIZES = np.geomspace(0.3, 1, 16)
"""The widths of solid starts, as shares of the first support's."""
EDGE = 0.1
"""A step of this share of the object's typical value is an edge, and no ripple."""
STRONGEST_PRIOR, RELAXATION, FLATTENING_STEPS = 1000, (1, 1 / 3, 1 / 9, 1 / 27), 35
NEARBY = 6
"""Pixels around the support's box, beyond which the iterate of a local strategy is 0."""
USUAL_WIDTH, MOST_EFFORT = 52, 4
"""A first support of more pixels across takes that many times the steps, up to a limit."""
RECIPE_SHARE = 0.7
"""Of the budget that is left, so that a short run still ends with refinement."""


class Restart(NamedTuple):
    """One try, which depends on no other."""

    strategy: Strategy
    origin: Candidate | None
    """It gives the support, and the start unless that is random. None for the first support."""
    half: int | None = None
    """Which half of the counts it is for; None for all of them."""
    effort: float | None = None
    """The factor on the recipe's steps; None to take them exactly."""
    seed: tuple[int, ...] = ()
    polish: bool = True


@dataclass
class Solver:
    """Restarts and refines objects on one pattern, for as long as the log's budget lasts."""

    modulus: Modulus
    score: Scoring
    region: Region
    log: Log
    beta: float | None
    damping: float
    """The factor on the unmeasured coefficients in each step of a recipe."""
    logs_divergence: bool
    closest: Candidate | None = field(default=None, init=False)
    """Where the first fit will do, the point of least divergence that was seen."""

    def __post_init__(self) -> None:
        first, shrinkwrap, bounded = self.region
        self.wrap = ShrinkWrap(first, bounded) if shrinkwrap else None
        self.effort = recipes.schedule(first).effort

    @property
    def remaining(self) -> int:
        return 0 if self.closest and self.closest.fits else self.log.remaining

    def restart(self, restart: Restart, steering: Modulus | None = None) -> Candidate:
        """The recipe runs on `steering` if that is given."""
        strategy, origin, _, effort, seed, polish = restart
        support, rng = origin.support if origin else self.region.first, np.random.default_rng(seed)
        if origin and strategy.outline and self.wrap:
            support = self.wrap.outline(support, origin.point, strategy.outline)
        if strategy.start == "solid":
            support, point = self._solid_start()
        elif origin is None or strategy.start == "random":
            point = random_start(support, self.modulus.pattern, self.modulus.dtype, rng)
        else:
            point = origin.point if support is origin.support else origin.point_on(support)
        if strategy.start == "curved":
            support, point = self._curved_start(support, point, strategy.curvatures)
        if strategy.start == "flattened":
            support, point, *_ = self._flattened(Candidate(support, point))
        if strategy.capped and point.any():
            support = support.capped(ceiling(point))
        if effort is not None:
            strategy = strategy._replace(recipe=self._scaled(strategy.recipe, effort))
        found = self.follow(strategy, support, point, steering)
        found = self.polish(found) if polish else found
        return self.closest or found

    def follow(
        self, strategy: Strategy, support: SupportSet, point: Array, steering: Modulus | None = None
    ) -> Candidate:
        """Run the recipe's stages in order, with shrink-wrap if that is on."""
        total, done = sum(stage.steps for stage in strategy.recipe), 0
        wrap = None if strategy.capped or strategy.outline else self.wrap
        estimate = iterate = support.embed(point)
        for algorithm, steps, beta in strategy.recipe:
            stride = 1 if algorithm == "er" else WRAP_EVERY
            for first in range(0, steps, stride):
                if self.score.by_divergence or done % LOGGED_EVERY < stride:
                    self.assess(support.hardened(), estimate[support.window])
                if (count := min(stride, steps - first, self.remaining)) <= 0:
                    break
                if wrap and done >= WRAP_FROM and done % WRAP_EVERY < count:
                    blur, level = (
                        a * (b / a) ** (done / total) for a, b in (strategy.blur, strategy.level)
                    )
                    support = wrap.softened(support, estimate, blur, level)
                    if done % WRAP_FROM < count:
                        support = wrap.recentred(support, iterate)
                if algorithm == "er":
                    estimate = self._reduce_error(iterate, support.hardened())
                else:
                    beta = beta or self.beta or recipes.USUAL_BETA
                    advance = partial((steering or self.modulus).advance_by, count, algorithm)
                    advance = partial(_nearby, advance) if strategy.is_local else advance
                    estimate, rows = advance(iterate, support, beta, self.damping)
                    for gap, change in rows:
                        self.log.add(Row(algorithm, self.log.divergence, gap, change))
                done += count
        return self.assess(support.hardened(), estimate[support.window])

    def polish(self, candidate: Candidate) -> Candidate:
        """The best fit nearby, on the pixels that the data justify if shrink-wrap is on."""
        if self.wrap is None:
            return self.refine(candidate, 2 * REFINING_STEPS)
        steps = int(self.effort * REFINING_STEPS)
        for prior in recipes.POLISH:
            if self.remaining <= 0:
                return candidate
            wider = self.wrap.dilated(candidate.support)
            found = self.refine(self.assess(wider, candidate.point_on(wider)), steps, prior)
            trimmed = self.wrap.trimmed(wider, found.point, SIGNIFICANT * self.noise(found))
            candidate = self.assess(trimmed, found.point_on(trimmed))
        return self.refine(candidate, steps)

    def with_hidden_modes(self, candidate: Candidate) -> Candidate:
        """Fit the modes that a beamstop hides, which the recipes leave too faint.

        That can have opened holes in the support, so those are closed first. In a poor fit the
        modes would only magnify what the model lacks.
        """
        if candidate.misfit > LARGE_MISFIT:
            return candidate
        support = candidate.support
        if self.wrap:
            support = self.wrap.outline(support, support.inside.astype(np.float32), 0.5)
        found = hidden_modes(self.modulus.pattern.measured, support, STIFF)
        if not found or self.remaining <= 0:
            return candidate
        modes = np.array([mode / math.sqrt(max(1 - share, LEAST_SEEN)) for share, mode in found])
        parts = (modes, 1j * modes) if support.kind == "complex" else (modes.real, modes.imag)
        point, noise = candidate.point_on(support), self.noise(candidate)
        descent = refine_with_modes(self.modulus, support, point, noise, np.concatenate(parts))
        filled = self._descend(descent, support, point, HIDDEN_STEPS)
        return better(candidate, self.refine(filled, REFINING_STEPS))

    def smoothed(self, candidate: Candidate) -> Candidate:
        """A fit to sparse counts puts speckles where single photons fell, which `kl` counts against
        it. Damping them lowers the divergence, and keeps the intensity."""
        return better(candidate, self.refine(candidate, REFINING_STEPS, recipes.SMOOTHING))

    def refine(self, candidate: Candidate, steps: int, prior: Prior | None = None) -> Candidate:
        if self.remaining <= 0:
            return candidate
        support, point = candidate[:2]
        descent = refine(self.modulus, support, point, self.noise(candidate), prior)
        return self._descend(descent, support, point, steps)

    def _descend(
        self, descent: Iterator[Array], support: SupportSet, point: Array, steps: int
    ) -> Candidate:
        for following in itertools.islice(descent, steps):
            self.log.add(Row("refine", self.log.divergence, change=norm(following - point)))
            point = following
            if self.score.by_divergence:
                self.assess(support, point)
            if self.remaining <= 0:
                break
        return self.assess(support, point)

    def assess(self, support: SupportSet, point: Array) -> Candidate:
        """A point of the support's box, projected on C, with its divergence and its score."""
        point = np.array(support.project(point))
        found = self.score(support, point, self.modulus.full_step(point)[0])
        if self.logs_divergence:
            self.log.divergence = found.divergence
        if self.score.by_divergence:
            self.closest = better(self.closest or found, found)
        return found

    def noise(self, candidate: Candidate) -> float:
        """The standard error of one pixel of the object, if all of the gap is noise."""
        gap = self.modulus.gap(candidate.point)
        rounding = self.modulus.rounding * norm(candidate.point)
        return max(gap, rounding) / math.sqrt(self.score.measured)

    def _curved_start(
        self, support: SupportSet, point: Array, curvatures: tuple[float, ...]
    ) -> tuple[SupportSet, Array]:
        """Give the curved wave on the object's outline that fits best after a few steps."""
        outlines = [support]
        if self.wrap:
            outline = self.wrap.outline(support, point, recipes.OUTLINE_LEVEL)
            outlines = [outline, self.wrap.dilated(outline, 2)]
        starts = []
        for outline, radians in itertools.product(outlines, curvatures):
            wave = curved_wave(outline, radians)
            wave = (wave * (norm(point) / norm(wave))).astype(point.dtype)
            room = self.wrap.dilated(outline) if self.wrap else outline
            wave = Candidate(outline, wave).point_on(room)
            for _ in range(min(CURVED_STEPS, self.remaining)):
                target, gap = self.modulus.project(wave)
                wave = np.array(room.project(target))
                self.log.add(Row("er", self.log.divergence, gap, step=1.0))
            starts.append(self.assess(room, wave))
        best = better(*starts)
        return best.support, best.point

    def _solid_start(self) -> tuple[SupportSet, Array]:
        """Give the even ellipsoid within the first support whose size fits the pattern best."""
        first, starts = self.region.first, []
        pattern = self.modulus.pattern
        light = math.sqrt(float(pattern.intensity.sum(dtype=float)))
        for share in SOLID_SIZES:
            lines = np.ix_(*(np.linspace(-1, 1, n) / share for n in first.inside.shape))
            body = first.project(np.clip(1 - sum(line**2 for line in lines), 0, 1) ** 0.25 + 1e-6)
            seen = abs(scipy.fft.fftn(body, first.grid)) * scipy.fft.ifftshift(pattern.measured)
            body = (body * (light / norm(seen))).astype(self.modulus.dtype)
            starts.append(self.assess(first, body))
        best = min(starts, key=lambda each: each.divergence)
        if self.wrap is None:
            return first, best.point
        room = self.wrap.dilated(self.wrap.outline(first, best.point, recipes.OUTLINE_LEVEL), 3)
        return room, best.point_on(room)

    def _flattened(self, candidate: Candidate) -> Candidate:
        """Refine the object under a strong preference for flat parts, which is then relaxed.

        At first a ripple of `EDGE` costs about as much as the data would charge for it.
        """
        support = self.wrap.dilated(candidate.support) if self.wrap else candidate.support
        candidate = self.assess(support, candidate.point_on(support))
        signal_to_noise = typical(candidate.point) / (self.noise(candidate) or math.inf)
        weight = min((EDGE * signal_to_noise) ** 2, STRONGEST_PRIOR)
        for share in RELAXATION:
            candidate = self.refine(candidate, FLATTENING_STEPS, Prior(0, share * weight, EDGE))
        return candidate

    def _scaled(self, recipe: Recipe, effort: float) -> Recipe:
        width = self.region.first.size ** (1 / len(self.region.first.grid))
        effort *= self.effort * float(np.clip(width / USUAL_WIDTH, 1, MOST_EFFORT))
        effort = min(effort, RECIPE_SHARE * self.remaining / sum(each.steps for each in recipe))
        return Recipe(
            stage._replace(steps=int(stage.steps * effort), beta=self.beta or stage.beta)
            for stage in recipe
        )

    def _reduce_error(self, iterate: Array, support: SupportSet) -> Array:
        """One step of error reduction, in place. Gives P_M₀ of the old iterate."""
        estimate, gap = self.modulus.project(iterate)
        following = support.embed(support.project(estimate[support.window]))
        self.log.add(Row("er", self.log.divergence, gap, norm(following - iterate), 1.0))
        iterate[...] = following
        return estimate


def _nearby(
    advance: Callable[..., Course], iterate: Array, support: SupportSet, *more: float
) -> Course:
    """`advance` on a box around the support, whose transforms skip the empty lines."""
    window = support.surroundings(NEARBY)
    near, estimate = np.ascontiguousarray(iterate[window]), np.zeros(iterate.shape, iterate.dtype)
    estimate[window], rows = advance(near, support.within(window), *more)
    iterate[window] = near
    return Course(estimate, rows)
