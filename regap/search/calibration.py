"""Fitting the instrument between the rounds of a search.

A term is proposed from the residual of the best candidate, and fitted together with the object.
It is kept if it removes a fair share of the misfit, and predicts pixels that the fit never saw.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, inner
from regap.feasibility.divergences import KL
from regap.feasibility.log import Log, Row
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.fitted import carried, carried_support
from regap.instrument.fitting import Fit, Scatter
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.proposals import neutral, promises
from regap.instrument.readings import Readings

PHASE = "calibrate"
TRIAL_STEPS, REFIT_STEPS = 20, 30
FAIR_SHARE = 0.2
"""Of the misfit beyond the noise. Terms that only cover for a wrong object remove about 0.1."""
PROMISING = 0.4
"""A fit finds more than the score test, which need promise only this share of what is wanted."""
WITHHELD = 0.1
SIGNIFICANT = 1.0
"""Standard deviations by which the withheld pixels must be predicted better."""
BODY = 0.25
"""Of the object's typical value. What is fainter may be a fault that the support has taken up."""


class Calibration:
    """The model so far. `tried` are the terms that must earn their place; `asked` need not."""

    def __init__(
        self,
        pattern: Pattern,
        noise: Noise,
        tried: list[str],
        asked: tuple[str, ...],
        log: Log,
        threads: int = 1,
    ) -> None:
        self.pattern, self.noise, self.tried, self.asked = pattern, noise, tried, asked
        self.log, self.threads = log, threads
        self.model = Model.of(pattern)

    def update(self, support: SupportSet, point: Array) -> tuple[SupportSet, Array] | None:
        """The candidate under a better model, which is then `model`; None if there is none."""
        if not (self.tried or self.asked or self.model.terms):
            return None
        first = fit = Fit(self.model, support, point, self._all, self.threads)
        for name in self.asked:
            fit = fit if name in fit.model.names else self._with(fit, name)
        if fit.model.without("margin").terms:
            fit = self._refined(fit, REFIT_STEPS)
        refitted = fit
        while (better := self._extended(self._body(fit)) or self._extended(fit)) is not None:
            fit = better
        fit = self._pruned(fit, refit=False)
        if fit is not refitted:
            fit = self._refined(fit, REFIT_STEPS)
        elif fit.model.names == self.model.names and not self._matters(first, fit):
            return None
        self.model = fit.model
        return fit.support, fit.point

    def settle(self, support: SupportSet, point: Array) -> tuple[SupportSet, Array]:
        """For the last candidate: drop the terms that it can do without, and fit the others."""
        fit = Fit(self.model, support, point, self._all, self.threads)
        if self.model.terms:
            fit = self._refined(self._pruned(fit, refit=True), REFIT_STEPS)
        self.model = fit.model
        return fit.support, fit.point

    def allowance(self, support: SupportSet, point: Array) -> float:
        """The share of the noise that the terms' parameters have fitted, and that ε must forgo."""
        if not self.model.terms:
            return 0.0
        return Fit(self.model, support, point, self._all, self.threads).share_of_terms()

    def _extended(self, fit: Fit | None) -> Fit | None:
        """With the most promising new term that is borne out."""
        names = [name for name in self.tried if fit and name not in fit.model.names]
        if fit is None or not names or self.log.remaining < 3 * TRIAL_STEPS:
            return None
        expected = fit.predict().expected
        scatter = Scatter.about(expected, self._all)
        wanted = PROMISING * self._wanted(expected, scatter.offset)
        promised = promises(fit, names, scatter, self.noise)
        plain = None
        for name in sorted(promised, key=promised.__getitem__, reverse=True):
            if promised[name] > wanted:
                plain = plain or self._trial(fit)
                trial = self._trial(self._with(fit, name))
                if self._borne_out(trial, plain):
                    return trial
        return None

    def _pruned(self, fit: Fit, refit: bool) -> Fit:
        """Without `refit`, only terms go that do nothing even for this very object."""
        for name in fit.model.names:
            if name in self.asked or (name == "margin" and not refit):
                continue
            plain = self._without(fit, name)
            if refit and self.log.remaining >= 3 * TRIAL_STEPS:
                fit, plain = self._trial(fit), self._trial(plain)
                fit = fit if self._borne_out(fit, plain) else plain
            elif not self._matters(plain, fit):
                fit = plain
        return fit

    def _wanted(self, expected: Array, offset: float) -> float:
        """The least fall of the likelihood that counts: a fair share, and more than chance."""
        misfit = self._all.divergence(expected, KL) / self._level
        share = FAIR_SHARE * max(0.0, 1 - 1 / misfit) + math.sqrt(2 / self._pixels) / max(misfit, 1)
        return share * self._all.likelihood(expected, offset)[0]

    def _matters(self, plain: Fit, fit: Fit) -> bool:
        before, after = plain.predict().expected, fit.predict().expected
        offset = Scatter.about(before, self._all).offset
        fall = self._all.likelihood(before, offset)[0] - self._all.likelihood(after, offset)[0]
        return fall > self._wanted(before, offset)

    def _borne_out(self, fit: Fit, plain: Fit) -> bool:
        """Both were fitted without the withheld pixels."""
        before, after = (each.predict().expected[self._withheld] for each in (plain, fit))
        offset, dispersion = Scatter.about(plain.predict().expected, self._all)
        b, weight = self._all.intensity[self._withheld], self._all.weight[self._withheld]
        # The logarithm keeps a few bright pixels from deciding alone.
        losses = [
            np.log1p(
                weight * scipy.special.kl_div(b + offset, e + offset, dtype=float) / dispersion / 4
            )
            for e in (before, after)
        ]
        gains = losses[0] - losses[1]
        return gains.sum() > SIGNIFICANT * math.sqrt(inner(gains, gains)) and self._matters(
            plain, fit
        )

    def _body(self, fit: Fit) -> Fit | None:
        """The object without its faint parts, if those make up much of the support."""
        modulus = np.abs(fit.point / self.model.unit)
        typical = inner(modulus.ravel(), modulus.ravel()) / modulus.sum()
        body = scipy.ndimage.gaussian_filter(modulus, 1.0, mode="constant") > BODY * typical
        body &= fit.support.inside
        if not 0 < np.count_nonzero(body) < 0.6 * fit.support.size:
            return None
        corner = tuple(span.start for span in fit.support.window)
        return self._on(
            fit, fit.model, SupportSet(body, fit.support.kind, fit.support.grid, corner)
        )

    def _with(self, fit: Fit, name: str) -> Fit:
        model = fit.model.with_terms(neutral(name, fit.model, fit.support))
        return self._on(fit, model, carried_support(fit.support, model.grid))

    def _without(self, fit: Fit, name: str) -> Fit:
        model = fit.model.without(name)
        return self._on(fit, model, carried_support(fit.support, model.grid))

    def _on(self, fit: Fit, model: Model, support: SupportSet) -> Fit:
        point = fit.point if support is fit.support else carried(fit.support, fit.point, support)
        return Fit(model, support, point, self._all, self.threads)

    def _trial(self, fit: Fit) -> Fit:
        return self._refined(fit, TRIAL_STEPS, self._seen)

    def _refined(self, fit: Fit, steps: int, readings: Readings | None = None) -> Fit:
        def go_on() -> bool:
            self.log.add(Row(PHASE))
            return self.log.remaining > 0

        if self.log.remaining > 0:
            start = Fit(fit.model, fit.support, fit.point, readings or self._all, self.threads)
            fit = start.refined(steps, go_on)
        return self._on(fit, fit.model, fit.support)

    @cached_property
    def _level(self) -> float:
        return self.noise.level(self.pattern, KL) / self.model.unit**2

    @cached_property
    def _all(self) -> Readings:
        return Readings(self.pattern, self.model.unit)

    @cached_property
    def _seen(self) -> Readings:
        measured = self.pattern.measured & ~self._withheld
        return Readings(dataclasses.replace(self.pattern, measured=measured), self.model.unit)

    @cached_property
    def _withheld(self) -> Array:
        """With their Friedel mates, which in a symmetrised pattern would give them away."""
        shape = self.pattern.shape
        chosen = np.random.default_rng(0).random(shape, np.float32) < WITHHELD / 2
        chosen |= np.roll(np.flip(chosen), [1 - n % 2 for n in shape], range(len(shape)))
        return chosen & self.pattern.measured

    @cached_property
    def _pixels(self) -> int:
        return int(np.count_nonzero(self.pattern.measured))
