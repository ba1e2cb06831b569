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
from regap.imaging.regridding import regrid_both
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.readings import Readings
from regap.search.grids import Measurement
from regap.search.refinement import refine_jointly
from regap.search.session import Session

PHASE = "calibrate"
"""The steps of these fits have this name in the log."""
TRIAL_STEPS = 20
"""Each fit of a trial takes so many steps."""
FAIR_SHARE = 0.2
"""A term must remove this share of the misfit beyond the noise. Terms that only cover for a wrong
object remove about 0.1."""
BEYOND_CHANCE = 2.5
"""A change of the misfit is beyond chance if it exceeds so many standard deviations."""
VANISHED = 0.01
"""A term that leaves less than this of the object has only taken its place."""
HELD_OUT = 0.1
"""Cross-validation holds out about this share of the pixels."""


class Trials:
    """Fits of an object and its instrument to one pattern, and the tests that compare them."""

    def __init__(self, data: Measurement, unit: float, session: Session, threads: int) -> None:
        assert data.noise is not None
        self.pattern = data.pattern
        self.noise = data.noise
        self.unit = unit
        self.session = session
        self.threads = threads
        self.readings = Readings(data.pattern, unit)
        self._level = data.level(KL) / unit**2
        self._measured = data.pixels
        self._chosen: tuple[Bright, Readings] | None = None

    @property
    def affordable(self) -> bool:
        """A trial is affordable if the budget holds three fits: with, without, and the winner's."""
        return self.session.log.remaining >= 3 * TRIAL_STEPS

    def fit(self, model: Model, support: SupportSet, point: Array) -> Fit:
        """Move an object to the model's grid, and pair both with the readings. No step is taken."""
        support, point = regrid_both(support, point, model.grid)
        return Fit(model, support, point, self.readings, self.threads)

    def misfit(self, fit: Fit) -> float:
        """Give the misfit of all pixels, or of the bright ones if that is worse beyond chance."""
        whole, bright = self._misfits(fit)
        return max(whole, bright / (1 + BEYOND_CHANCE * self._bright(fit)[0].scatter))

    def gain(self, plain: Fit, fit: Fit) -> float:
        """Give the log-likelihood that `fit` gains on `plain`, over all pixels."""
        offset = plain.scatter.offset
        return self._likelihoods(plain, offset)[0] - self._likelihoods(fit, offset)[0]

    def is_significant(self, plain: Fit, fit: Fit) -> bool:
        """Tell whether `fit` gains enough on `plain` to count.

        It must do so on all pixels, or else on the bright ones at no cost to the rest.
        """
        offset = plain.scatter.offset
        least_whole, least_bright = self.least_gains(plain)
        before = self._likelihoods(plain, offset)
        after = self._likelihoods(fit, offset)
        whole, bright = np.subtract(before, after)
        return bool(whole > least_whole or min(whole, bright) > least_bright)

    def cross_validates(self, plain: Fit, fit: Fit) -> bool:
        """Tell whether `fit` gains significantly, and predicts the held-out pixels better too.

        The gain on those must exceed its standard deviation. Both fits come from `held_out_fits`.
        """
        if norm(fit.point) < VANISHED * norm(plain.point):
            return False
        offset = plain.scatter.offset
        dispersion = plain.scatter.dispersion
        chosen = self._held_out
        read = self.readings.intensity[chosen]
        weight = self.readings.weight[chosen]

        def loss(each: Fit) -> Array:
            # The logarithm keeps a few bright pixels from deciding alone.
            term = scipy.special.kl_div(read + offset, each.expected[chosen] + offset, dtype=float)
            return np.log1p(weight * term / (4 * dispersion))

        gains = loss(plain) - loss(fit)
        return gains.sum() > math.sqrt(inner(gains, gains)) and self.is_significant(plain, fit)

    def held_out_fits(self, *fits: Fit) -> list[Fit]:
        """Refine each of these fits on all but the held-out pixels."""
        measured = self.pattern.measured & ~self._held_out
        seen = Readings(dataclasses.replace(self.pattern, measured=measured), self.unit)
        return self.refined([dataclasses.replace(fit, readings=seen) for fit in fits], TRIAL_STEPS)

    def refined(self, fits: Sequence[Fit], steps: int) -> list[Fit]:
        """Refine the object and the terms of each fit for so many steps, side by side.

        The outcomes have the readings of all pixels, whichever they were fitted to.
        """
        threads_each = math.ceil(self.threads / len(fits))
        jobs = [dataclasses.replace(fit, threads=threads_each) for fit in fits]
        pixels = self.pattern.intensity.size
        outcomes = self.session.side_by_side(partial(_refine_fit, steps), jobs, pixels)
        return [
            dataclasses.replace(fit, readings=self.readings, threads=self.threads)
            for fit in outcomes
        ]

    def least_gains(self, fit: Fit) -> list[float]:
        """Give the least gains in log-likelihood that count, on all pixels and on bright ones.

        Each is a fair share of the misfit beyond the noise, plus what chance could give.
        """
        scatters = (math.sqrt(2 / self._measured), self._bright(fit)[0].scatter)
        misfits = self._misfits(fit)
        likelihoods = self._likelihoods(fit, fit.scatter.offset)
        return [
            (FAIR_SHARE + (BEYOND_CHANCE * scatter - FAIR_SHARE) / max(misfit, 1)) * likelihood
            for misfit, scatter, likelihood in zip(misfits, scatters, likelihoods, strict=True)
        ]

    def _misfits(self, fit: Fit) -> tuple[float, float]:
        """Give the misfit of all pixels, and that of the bright ones."""
        whole = self.readings.divergence(fit.expected, KL) / self._level
        return whole, self._bright(fit)[0].misfit(fit.expected, self.unit**2)

    def _likelihoods(self, fit: Fit, offset: float) -> tuple[float, float]:
        """Give the negative log-likelihood of all pixels, and that of the bright ones."""
        bright, readings = self._bright(fit)
        whole = self.readings.likelihood(fit.expected, offset)[0]
        return whole, readings.likelihood(fit.expected.flat[bright.places], offset)[0]

    def _bright(self, fit: Fit) -> tuple[Bright, Readings]:
        """Give the bright pixels and their readings. The first fit chooses them for all others."""
        if self._chosen is None:
            expected = fit.expected.astype(self.pattern.intensity.dtype) * self.unit**2
            bright = Bright.of(self.pattern, expected, self.noise)
            self._chosen = bright, Readings(bright.pattern, self.unit)
        return self._chosen

    @cached_property
    def _held_out(self) -> Array:
        """The mask of the pixels that cross-validation holds out.

        It includes their Friedel mates, which in a symmetrised pattern would give them away.
        """
        chosen = np.random.default_rng(0).random(self.pattern.shape, np.float32) < HELD_OUT / 2
        return (chosen | mates(chosen)) & self.pattern.measured


def _refine_fit(steps: int, fit: Fit, log: Log) -> Fit:
    """Refine an object and its terms for at most so many steps, within the log's budget."""
    if log.remaining <= 0:
        return fit
    for following in itertools.islice(refine_jointly(fit), steps):
        fit = following
        log.add(Row(PHASE, log.divergence))
        if log.remaining <= 0:
            break
    return fit
