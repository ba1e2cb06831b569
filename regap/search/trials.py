"""Whether a term earns its place: a fair share of the misfit, and cross-validation."""

import dataclasses
import itertools
import math
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, inner, norm
from regap.feasibility.divergences import KL
from regap.feasibility.log import Log, Row
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import mates
from regap.imaging.regridding import moved
from regap.imaging.support import SupportSet
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.readings import Readings
from regap.search.refinement import refine_jointly

PHASE = "calibrate"
TRIAL_STEPS = 20
FAIR_SHARE = 0.2
"""Of the misfit beyond the noise. Terms that only cover for a wrong object remove about 0.1."""
BEYOND_CHANCE = 2.5
"""Standard deviations of the misfit."""
VANISHED = 0.01
"""A term that leaves less than this of the object has only taken its place."""
HELD_OUT = 0.1
"""The share of the pixels."""


class Trials:
    def __init__(
        self, pattern: Pattern, noise: Noise, level: float, unit: float, log: Log, threads: int
    ) -> None:
        """`level` is the `kl` divergence that the noise explains."""
        self.pattern, self.noise, self.unit, self.log = pattern, noise, unit, log
        self.readings, self.threads = Readings(pattern, unit), threads
        self._level = level / unit**2

    @property
    def affordable(self) -> bool:
        """Whether the budget holds a fit with the term, one without, and one of the winner."""
        return self.log.remaining >= 3 * TRIAL_STEPS

    def fit(self, model: Model, support: SupportSet, point: Array) -> Fit:
        return Fit(model, *moved(support, point, model.grid), self.readings, self.threads)

    def misfit(self, fit: Fit) -> float:
        return self.readings.divergence(fit.expected, KL) / self._level

    def least_gain(self, fit: Fit) -> float:
        """The least `gain` that counts: a fair share, and more than chance."""
        noise, pixels = 1 / max(self.misfit(fit), 1), np.count_nonzero(self.pattern.measured)
        share = FAIR_SHARE * (1 - noise) + BEYOND_CHANCE * math.sqrt(2 / pixels) * noise
        return share * self.readings.likelihood(fit.expected, fit.scatter.offset)[0]

    def gain(self, plain: Fit, fit: Fit) -> float:
        """In the logarithm of the likelihood, over all pixels."""
        offset = plain.scatter.offset
        before, after = (self.readings.likelihood(each.expected, offset) for each in (plain, fit))
        return before[0] - after[0]

    def is_significant(self, plain: Fit, fit: Fit) -> bool:
        return self.gain(plain, fit) > self.least_gain(plain)

    def cross_validates(self, plain: Fit, fit: Fit) -> bool:
        """Whether `fit` also predicts the held-out pixels better, by a standard deviation."""
        if norm(fit.point) < VANISHED * norm(plain.point):
            return False
        (offset, dispersion), chosen = plain.scatter, self._held_out
        b, weight = self.readings.intensity[chosen], self.readings.weight[chosen]

        def loss(each: Fit) -> Array:
            # The logarithm keeps a few bright pixels from deciding alone.
            term = scipy.special.kl_div(b + offset, each.expected[chosen] + offset, dtype=float)
            return np.log1p(weight * term / (4 * dispersion))

        gains = loss(plain) - loss(fit)
        return gains.sum() > math.sqrt(inner(gains, gains)) and self.is_significant(plain, fit)

    def held_out_fit(self, fit: Fit) -> Fit:
        """Refined without the held-out pixels."""
        measured = self.pattern.measured & ~self._held_out
        seen = Readings(dataclasses.replace(self.pattern, measured=measured), self.unit)
        return self.refined(dataclasses.replace(fit, readings=seen), TRIAL_STEPS)

    def refined(self, fit: Fit, steps: int) -> Fit:
        descent = refine_jointly(fit) if self.log.remaining > 0 else ()
        for following in itertools.islice(descent, steps):
            fit = following
            self.log.add(Row(PHASE, self.log.divergence))
            if self.log.remaining <= 0:
                break
        return dataclasses.replace(fit, readings=self.readings)

    @cached_property
    def _held_out(self) -> Array:
        """With their Friedel mates, which in a symmetrised pattern would give them away."""
        chosen = np.random.default_rng(0).random(self.pattern.shape, np.float32) < HELD_OUT / 2
        return (chosen | mates(chosen)) & self.pattern.measured
