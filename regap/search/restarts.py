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
"""Shrink-wrap updates the support every so many steps."""
WRAP_FROM = 20
"""So many steps pass before the first shrink-wrap, and between two recentrings."""
LOGGED_EVERY = 30
"""The divergence is logged every so many steps. A recipe's iterates lie outside C, so it costs a
step of its own."""
REFINING_STEPS = 30
"""One refinement usually takes so many steps."""
STIFF = 0.99
"""A mode of which the mask hides more than this share gets an unknown of its own."""
LEAST_SEEN = 1e-6
"""At least this share of a mode counts as seen, which bounds the mode's standard error."""
HIDDEN_STEPS = 60
"""The hidden modes are fitted for so many steps."""
CURVED_STEPS = 6
"""Curved starts are compared after so many steps of error reduction."""
SOLID_SIZES = np.geomspace(0.3, 1, 16)
"""The widths of solid starts, as shares of the first support's."""
EDGE = 0.1
"""A step of this share of the object's typical value is an edge, and no ripple."""
STRONGEST_PRIOR = 1000
"""The weight of the prior that flattens an object is at most so many nats."""
RELAXATION = (1, 1 / 3, 1 / 9, 1 / 27)
"""That prior is applied with each of these shares of its weight in turn."""
FLATTENING_STEPS = 35
"""Each of those refinements takes so many steps."""
NEARBY = 6
"""The iterate of a local strategy reaches so many pixels beyond the support's box."""
USUAL_WIDTH = 52
"""A first support of more pixels across than this takes more steps, in proportion."""
MOST_EFFORT = 4
"""A wide support takes at most this many times the steps."""
RECIPE_SHARE = 0.7
"""A recipe takes at most this share of the budget left, so that a short run ends with
refinement."""


class Restart(NamedTuple):
    """One try at finding the object, which depends on no other try."""

    strategy: Strategy
    origin: Candidate | None
    """The candidate that gives the support, and the start unless that is random. None stands for
    the first support."""
    half: int | None = None
    """The half of the counts to fit, as 0 or 1, or None for all of them."""
    effort: float | None = None
    """The factor on the recipe's steps, or None to take them exactly."""
    seed: tuple[int, ...] = ()
    polish: bool = True


@dataclass
class Solver:
    """The restarts and refinements of objects on one pattern, within the log's budget."""

    modulus: Modulus
    score: Scoring
    region: Region
    log: Log
    beta: float | None
    """The user's β, if one was given."""
    damping: float
    """The factor on the unmeasured coefficients in each step of a recipe."""
    logs_divergence: bool
    """Whether the divergence that ranks objects is also the one that the log shows."""
    closest: Candidate | None = field(default=None, init=False)
    """Where the first fit will do, the point of least divergence that was seen."""

    def __post_init__(self) -> None:
        region = self.region
        self.wrap = ShrinkWrap(region.first, region.bounded) if region.shrinkwrap else None
        self.effort = recipes.schedule(region.first).effort

    @property
    def remaining(self) -> int:
        """The number of steps that may still be taken. It is 0 once a first fit has been found."""
        if self.closest is not None and self.closest.fits:
            return 0
        return self.log.remaining

    def restart(self, restart: Restart, steering: Modulus | None = None) -> Candidate:
        """Make the restart's start, follow its recipe, and polish the outcome if it asks for that.

        If `steering` is given, the recipe projects onto that set instead of the solver's own.
        """
        strategy = restart.strategy
        support, point = self._make_start(restart)
        if strategy.capped and point.any():
            support = support.capped(ceiling(point))
        if restart.effort is not None:
            strategy = strategy._replace(recipe=self._scale_recipe(strategy.recipe, restart.effort))
        found = self.follow(strategy, support, point, steering)
        if restart.polish:
            found = self.polish(found)
        return self.closest or found

    def follow(
        self, strategy: Strategy, support: SupportSet, point: Array, steering: Modulus | None = None
    ) -> Candidate:
        """Run the recipe's stages in order, with shrink-wrap if that is on."""
        total = sum(stage.steps for stage in strategy.recipe)
        done = 0
        wrap = None if strategy.capped or strategy.outline else self.wrap
        iterate = support.embed(point)
        estimate = iterate
        for stage in strategy.recipe:
            stride = 1 if stage.algorithm == "er" else WRAP_EVERY
            beta = stage.beta or self.beta or recipes.USUAL_BETA
            for first in range(0, stage.steps, stride):
                if self.score.by_divergence or done % LOGGED_EVERY < stride:
                    # Assessing logs the divergence, and notes a first fit.
                    self.assess(support.hardened(), estimate[support.window])
                count = min(stride, stage.steps - first, self.remaining)
                if count <= 0:
                    break

                if wrap and done >= WRAP_FROM and done % WRAP_EVERY < count:
                    blur = _interpolate_geometrically(strategy.blur, done / total)
                    level = _interpolate_geometrically(strategy.level, done / total)
                    support = wrap.softened(support, estimate, blur, level)
                    if done % WRAP_FROM < count:
                        support = wrap.recentred(support, iterate)

                if stage.algorithm == "er":
                    estimate = self._reduce_error(iterate, support.hardened())
                else:
                    advance = partial((steering or self.modulus).advance_by, count, stage.algorithm)
                    if strategy.is_local:
                        advance = partial(_advance_near_support, advance)
                    estimate, rows = advance(iterate, support, beta, self.damping)
                    for gap, change in rows:
                        self.log.add(Row(stage.algorithm, self.log.divergence, gap, change))
                done += count
        return self.assess(support.hardened(), estimate[support.window])

    def polish(self, candidate: Candidate) -> Candidate:
        """Give the best fit near a candidate.

        With shrink-wrap, the support is also widened and then trimmed to the pixels that the data
        justify.
        """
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

    def fit_hidden_modes(self, candidate: Candidate) -> Candidate:
        """Fit the modes that a beamstop hides, which the recipes leave too faint.

        That can have opened holes in the support, so those are closed first. In a poor fit the
        modes would only magnify what the model lacks.
        """
        if candidate.misfit > LARGE_MISFIT:
            return candidate
        support = candidate.support
        if self.wrap:
            support = self.wrap.outline(support, support.inside.astype(np.float32), 0.5)
        hidden = hidden_modes(self.modulus.pattern.measured, support, STIFF)
        if not hidden or self.remaining <= 0:
            return candidate
        modes = np.array([mode / math.sqrt(max(1 - share, LEAST_SEEN)) for share, mode in hidden])
        parts = (modes, 1j * modes) if support.kind == "complex" else (modes.real, modes.imag)
        point = candidate.point_on(support)
        noise = self.noise(candidate)
        descent = refine_with_modes(self.modulus, support, point, noise, np.concatenate(parts))
        filled = self._descend(descent, support, point, HIDDEN_STEPS)
        return better(candidate, self.refine(filled, REFINING_STEPS))

    def smoothed(self, candidate: Candidate) -> Candidate:
        """Damp the noise within the object, if that lowers its score.

        A fit to sparse counts puts speckles where single photons fell, which `kl` counts against
        it. Damping them lowers the divergence, and keeps the intensity.
        """
        return better(candidate, self.refine(candidate, REFINING_STEPS, recipes.SMOOTHING))

    def refine(self, candidate: Candidate, steps: int, prior: Prior | None = None) -> Candidate:
        """Descend on the Poisson likelihood for at most so many steps, on a fixed support."""
        if self.remaining <= 0:
            return candidate
        noise = self.noise(candidate)
        descent = refine(self.modulus, candidate.support, candidate.point, noise, prior)
        return self._descend(descent, candidate.support, candidate.point, steps)

    def _descend(
        self, descent: Iterator[Array], support: SupportSet, point: Array, steps: int
    ) -> Candidate:
        """Take and log at most so many steps of a descent, and assess where it ends."""
        for following in itertools.islice(descent, steps):
            self.log.add(Row("refine", self.log.divergence, change=norm(following - point)))
            point = following
            if self.score.by_divergence:
                self.assess(support, point)
            if self.remaining <= 0:
                break
        return self.assess(support, point)

    def assess(self, support: SupportSet, point: Array) -> Candidate:
        """Project a point of the support's box onto C, and give it as a scored candidate."""
        point = np.array(support.project(point))
        found = self.score(support, point, self.modulus.full_step(point)[0])
        if self.logs_divergence:
            self.log.divergence = found.divergence
        if self.score.by_divergence:
            self.closest = better(self.closest or found, found)
        return found

    def noise(self, candidate: Candidate) -> float:
        """Give the standard error of one pixel of the object, if all of the gap is noise."""
        gap = self.modulus.gap(candidate.point)
        rounding = self.modulus.rounding * norm(candidate.point)
        return max(gap, rounding) / math.sqrt(self.score.measured)

    def _make_start(self, restart: Restart) -> tuple[SupportSet, Array]:
        """Give the support and the point that a restart's recipe begins with."""
        strategy = restart.strategy
        origin = restart.origin
        support = origin.support if origin else self.region.first
        if origin and strategy.outline and self.wrap:
            support = self.wrap.outline(support, origin.point, strategy.outline)

        if strategy.start == "solid":
            return self._solid_start()
        if origin is None or strategy.start == "random":
            rng = np.random.default_rng(restart.seed)
            point = random_start(support, self.modulus.pattern, self.modulus.dtype, rng)
        elif support is origin.support:
            point = origin.point
        else:
            point = origin.point_on(support)

        if strategy.start == "curved":
            return self._curved_start(support, point, strategy.curvatures)
        if strategy.start == "flattened":
            flattened = self._flatten(Candidate(support, point))
            return flattened.support, flattened.point
        return support, point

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
        first = self.region.first
        pattern = self.modulus.pattern
        light = math.sqrt(float(pattern.intensity.sum(dtype=float)))
        starts = []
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

    def _flatten(self, candidate: Candidate) -> Candidate:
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

    def _scale_recipe(self, recipe: Recipe, effort: float) -> Recipe:
        """Scale a recipe's steps for the effort, the object's width and the budget left.

        The user's β, if there is one, replaces the recipe's own.
        """
        width = self.region.first.size ** (1 / len(self.region.first.grid))
        effort *= self.effort * float(np.clip(width / USUAL_WIDTH, 1, MOST_EFFORT))
        effort = min(effort, RECIPE_SHARE * self.remaining / sum(each.steps for each in recipe))
        return Recipe(
            stage._replace(steps=int(stage.steps * effort), beta=self.beta or stage.beta)
            for stage in recipe
        )

    def _reduce_error(self, iterate: Array, support: SupportSet) -> Array:
        """Take one step of error reduction in place, and give P_M₀ of the old iterate."""
        estimate, gap = self.modulus.project(iterate)
        following = support.embed(support.project(estimate[support.window]))
        self.log.add(Row("er", self.log.divergence, gap, norm(following - iterate), 1.0))
        iterate[...] = following
        return estimate


def _interpolate_geometrically(ends: tuple[float, float], share: float) -> float:
    """Give the value at this share of the way between two ends, on a logarithmic scale."""
    first, last = ends
    return first * (last / first) ** share


def _advance_near_support(
    advance: Callable[..., Course], iterate: Array, support: SupportSet, beta: float, damping: float
) -> Course:
    """Call `advance` on a box around the support, so that its transforms skip the empty lines."""
    window = support.surroundings(NEARBY)
    near = np.ascontiguousarray(iterate[window])
    estimate = np.zeros(iterate.shape, iterate.dtype)
    estimate[window], rows = advance(near, support.within(window), beta, damping)
    iterate[window] = near
    return Course(estimate, rows)
