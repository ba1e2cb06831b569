"""Whether a term earns its place: a fair share of the misfit, and pixels that it never saw."""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, inner, norm
from regap.feasibility.divergences import KL
from regap.feasibility.log import Log, Row
from regap.imaging.pattern import Pattern
from regap.instrument.fitting import Fit
from regap.instrument.noise import Noise
from regap.instrument.readings import Readings
from regap.search.joint import refine_jointly

PHASE = "calibrate"
TRIAL_STEPS = 20
LEAST_BUDGET = 3 * TRIAL_STEPS
FAIR_SHARE = 0.2
"""Of the misfit beyond the noise. Terms that only cover for a wrong object remove about 0.1."""
BEYOND_CHANCE = 2.5
"""Standard deviations of the misfit."""
VANISHED = 0.01
"""A term that leaves less than this of the object has only taken its place."""
WITHHELD = 0.1


class Trials:
    def __init__(self, pattern: Pattern, noise: Noise, unit: float, log: Log) -> None:
        self.pattern, self.noise, self.unit, self.log = pattern, noise, unit, log
        self.readings = Readings(pattern, unit)
        self._level = noise.level(pattern, KL) / unit**2
        self.pixels = int(np.count_nonzero(pattern.measured))

    @property
    def affordable(self) -> bool:
        return self.log.remaining >= LEAST_BUDGET

    def misfit(self, fit: Fit) -> float:
        return self.readings.divergence(fit.expected, KL) / self._level

    def wanted(self, fit: Fit) -> float:
        """The least fall of the likelihood that counts: a fair share, and more than chance."""
        noise = 1 / max(self.misfit(fit), 1)
        share = FAIR_SHARE * (1 - noise) + BEYOND_CHANCE * math.sqrt(2 / self.pixels) * noise
        return share * self.readings.likelihood(fit.expected, fit.scatter.offset)[0]

    def fall(self, plain: Fit, fit: Fit) -> float:
        """Of the likelihood, over all pixels."""
        offset = plain.scatter.offset
        before, after = (self.readings.likelihood(each.expected, offset) for each in (plain, fit))
        return before[0] - after[0]

    def matters(self, plain: Fit, fit: Fit) -> bool:
        return self.fall(plain, fit) > self.wanted(plain)

    def borne_out(self, plain: Fit, fit: Fit) -> bool:
        """Whether `fit` also predicts the withheld pixels better, by a standard deviation."""
        if norm(fit.point) < VANISHED * norm(plain.point):
            return False
        (offset, dispersion), chosen = plain.scatter, self._withheld
        b, weight = self.readings.intensity[chosen], self.readings.weight[chosen]

        def loss(each: Fit) -> Array:
            # The logarithm keeps a few bright pixels from deciding alone.
            term = scipy.special.kl_div(b + offset, each.expected[chosen] + offset, dtype=float)
            return np.log1p(weight * term / (4 * dispersion))

        gains = loss(plain) - loss(fit)
        return gains.sum() > math.sqrt(inner(gains, gains)) and self.matters(plain, fit)

    def blind(self, fit: Fit) -> Fit:
        """Refined without the withheld pixels."""
        measured = self.pattern.measured & ~self._withheld
        seen = Readings(dataclasses.replace(self.pattern, measured=measured), self.unit)
        return self.refined(dataclasses.replace(fit, readings=seen), TRIAL_STEPS)

    def refined(self, fit: Fit, steps: int) -> Fit:
        def go_on() -> bool:
            self.log.add(Row(PHASE))
            return self.log.remaining > 0

        if self.log.remaining > 0:
            fit = refine_jointly(fit, steps, go_on)
        return dataclasses.replace(fit, readings=self.readings)

    @cached_property
    def _withheld(self) -> Array:
        """With their Friedel mates, which in a symmetrised pattern would give them away."""
        shape = self.pattern.shape
        chosen = np.random.default_rng(0).random(shape, np.float32) < WITHHELD / 2
        chosen |= np.roll(np.flip(chosen), [1 - n % 2 for n in shape], range(len(shape)))
        return chosen & self.pattern.measured
