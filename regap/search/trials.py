"""Whether a term earns its place: a fair share of the misfit, and cross-validation."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import scipy

from regap.arrays import Array, inner, norm
from regap.feasibility.divergences import KL
from regap.feasibility.log import Log, Row
from regap.imaging.pixels import mates
from regap.imaging.regridding import moved
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.readings import Readings
from regap.search.grids import Measurement
from regap.search.refinement import refine_jointly
from regap.search.session import Session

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
    """Fits of an object and its instrument to one pattern, and the tests that compare them."""

    def __init__(self, data: Measurement, unit: float, session: Session, threads: int) -> None:
        assert data.noise is not None
        self.pattern, self.noise, self.unit = data.pattern, data.noise, unit
        self.session, self.threads = session, threads
        self.readings = Readings(data.pattern, unit)
        self._level, self._measured = data.level(KL) / unit**2, data.pixels
        self._chosen: tuple[Bright, Readings] | None = None

    @property
    def affordable(self) -> bool:
        """Whether the budget holds a fit with the term, one without, and one of the winner."""
        return self.session.log.remaining >= 3 * TRIAL_STEPS

    def fit(self, model: Model, support: SupportSet, point: Array) -> Fit:
        return Fit(model, *moved(support, point, model.grid), self.readings, self.threads)

    def misfit(self, fit: Fit) -> float:
        """Over all pixels or, if that is worse by more than chance, over the bright ones."""
        whole, bright = self._misfits(fit)
        return max(whole, bright / (1 + BEYOND_CHANCE * self._bright(fit)[0].scatter))

    def gain(self, plain: Fit, fit: Fit) -> float:
        """In the logarithm of the likelihood, over all pixels."""
        offset = plain.scatter.offset
        return self._likelihoods(plain, offset)[0] - self._likelihoods(fit, offset)[0]

    def is_significant(self, plain: Fit, fit: Fit) -> bool:
        """On all pixels; or on the bright ones, at no cost to the rest."""
        offset, least = plain.scatter.offset, self.least_gains(plain)
        before, after = (self._likelihoods(each, offset) for each in (plain, fit))
        whole, bright = np.subtract(before, after)
        return bool(whole > least[0] or min(whole, bright) > least[1])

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

    def held_out_fits(self, *fits: Fit) -> list[Fit]:
        """Refined without the held-out pixels."""
        measured = self.pattern.measured & ~self._held_out
        seen = Readings(dataclasses.replace(self.pattern, measured=measured), self.unit)
        return self.refined([dataclasses.replace(fit, readings=seen) for fit in fits], TRIAL_STEPS)

    def refined(self, fits: Sequence[Fit], steps: int) -> list[Fit]:
        shared = [dataclasses.replace(fit, threads=-(-self.threads // len(fits))) for fit in fits]
        pixels = self.pattern.intensity.size
        found = self.session.side_by_side(partial(_refined, steps), shared, pixels)
        return [dataclasses.replace(f, readings=self.readings, threads=self.threads) for f in found]

    def least_gains(self, fit: Fit) -> list[float]:
        """The least gains that count, on all pixels and on the bright ones: a fair share, and
        more than chance."""
        scatters = math.sqrt(2 / self._measured), self._bright(fit)[0].scatter
        each = zip(
            self._misfits(fit), scatters, self._likelihoods(fit, fit.scatter.offset), strict=True
        )
        return [
            (FAIR_SHARE + (BEYOND_CHANCE * scatter - FAIR_SHARE) / max(misfit, 1)) * likelihood
            for misfit, scatter, likelihood in each
        ]

    def _misfits(self, fit: Fit) -> tuple[float, float]:
        whole = self.readings.divergence(fit.expected, KL) / self._level
        return whole, self._bright(fit)[0].misfit(fit.expected, self.unit**2)

    def _likelihoods(self, fit: Fit, offset: float) -> tuple[float, float]:
        bright, readings = self._bright(fit)
        whole = self.readings.likelihood(fit.expected, offset)[0]
        return whole, readings.likelihood(fit.expected.flat[bright.places], offset)[0]

    def _bright(self, fit: Fit) -> tuple[Bright, Readings]:
        """As the first fit has them, so that all are judged on the same pixels."""
        if self._chosen is None:
            expected = fit.expected.astype(self.pattern.intensity.dtype) * self.unit**2
            bright = Bright.of(self.pattern, expected, self.noise)
            self._chosen = bright, Readings(bright.pattern, self.unit)
        return self._chosen

    @cached_property
    def _held_out(self) -> Array:
        """With their Friedel mates, which in a symmetrised pattern would give them away."""
        chosen = np.random.default_rng(0).random(self.pattern.shape, np.float32) < HELD_OUT / 2
        return (chosen | mates(chosen)) & self.pattern.measured


def _refined(steps: int, fit: Fit, log: Log) -> Fit:
    for following in itertools.islice(refine_jointly(fit) if log.remaining > 0 else (), steps):
        fit = following
        log.add(Row(PHASE, log.divergence))
        if log.remaining <= 0:
            break
    return fit
