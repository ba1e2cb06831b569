"""Fitting the instrument between the rounds of a search.

A term is proposed from the residual of the best candidate, fitted together with the object, and
kept if its trial bears it out.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np

from regap.arrays import Array
from regap.feasibility.log import Log
from regap.imaging.convolution import gaussian
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.fitted import carried, moved
from regap.instrument.fitting import Fit
from regap.instrument.guesses import GUESSED, guessed
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.proposals import neutral, promises
from regap.instrument.terms.blur import Blur
from regap.search.candidate import typical
from regap.search.refocusing import refocused, trimmed
from regap.search.rounds import SHORTEST_RESTART
from regap.search.trials import LEAST_BUDGET, Trials

REFIT_STEPS = 30
REFIT_SHARE = 0.2
"""Of what a new term must gain, for better values of the old ones."""
PROMISING = 0.4
"""A fit finds more than the score test, which need promise only this share of what is wanted."""
SECOND_CHANCE = 1.5
"""A term that failed is tried again once it promises this many times as much."""
UNCHANGED = 0.03
"""A candidate whose misfit and size are this near the last one's has nothing new to tell."""
POOR = 1.3
"""A misfit that noise cannot explain, even in an object from half of the counts."""
LOOSE = 0.9
"""A support is worth tightening if the object needs less than this share of it."""
PLAIN = 1.5
"""A gain or a beam whose removal raises the misfit this many times needs no second trial."""
BODY, BLOATED = 0.25, 0.6
"""What is fainter than the first share of the object's typical value may be a fault that the
support has taken up, if the rest is less than the second share of the support."""

Placed = tuple[SupportSet, Array]


class Calibration:
    """The model so far. `tried` are the terms that must earn their place; `asked` need not."""

    def __init__(
        self,
        pattern: Pattern,
        noise: Noise | None,
        tried: list[str],
        asked: tuple[str, ...],
        log: Log,
        threads: int = 1,
    ) -> None:
        self.pattern, self.noise, self.tried, self.asked = pattern, noise, tried, asked
        self.log, self.threads = log, threads
        self.model = Model.of(pattern)
        self.frozen = not (tried or asked)
        self._guesses = [name for name in GUESSED if name in (*tried, *asked)]
        self._last = (math.inf, 0, False)
        self._failed: dict[str, float] = {}

    def update(self, support: SupportSet, point: Array, agreed: bool = True) -> Placed | None:
        """The candidate under a better model, which is then `model`; None if there is none.

        `agreed` says that no other candidate contradicts this one.
        """
        idle = not (self.asked or self.model.terms) and self.log.remaining < LEAST_BUDGET
        if self.frozen or idle or self.log.interrupted:
            return None
        first = fit = self._fit(self.model, support, point)
        if not self._is_new(first, agreed):
            return None
        for name in self.asked:
            fit = fit if name in fit.model.names else self._with(fit, name)
        refitted = fit = self._refitted(fit)
        # Finer pixels improve any poor fit, so they wait until the object and the rest stand.
        sure = agreed and not self._outdates(first, fit)
        while better := self._extended(self._body(fit), False) or self._extended(fit, sure):
            refines, fit, sure = better.model.grid != fit.model.grid, better, False
            if refines:
                break  # The object has to settle on its new grid first.
        fit = self._pruned(fit, refit=False) if agreed else fit
        if fit is not refitted:
            fit = self._refitted(fit)
        fit = self._tightened(fit)
        unmoved = fit is refitted and not self._outdates(first, fit)
        if unmoved and fit.model.names == self.model.names:
            return None
        self.model = fit.model
        return fit.support, fit.point

    def guess(self, support: SupportSet, point: Array) -> bool:
        """If the fit stays poor, take a term as the pattern alone suggests it. Each gets one go."""
        if self.frozen or not self._guesses or self.log.remaining < SHORTEST_RESTART:
            return False
        fit = self._fit(self.model, support, point)
        while self._guesses and self._trials.misfit(fit) > POOR:
            name, noise = self._guesses.pop(0), self._trials.noise
            if model := guessed(name, fit.model, fit.support, self.pattern, noise):
                self.model = model
                return True
        return False

    def fit(self, support: SupportSet, point: Array) -> Placed:
        """The same, until nothing more is gained."""
        while better := self.update(support, point):
            support, point = better
        return support, point

    def settle(self, support: SupportSet, point: Array) -> Placed:
        """For the last candidate: drop the terms that it can do without, and fit the others."""
        if self.frozen:
            return support, point
        fit = self._refitted(self._pruned(self._fit(self.model, support, point), refit=True))
        fit = self._tightened(fit)
        self.model = fit.model
        return fit.support, fit.point

    def finish(self, support: SupportSet, point: Array) -> float:
        """The share of the noise that the terms' parameters have fitted, and that ε must forgo."""
        fitted = self.model.terms and not self.frozen
        share = self._fit(self.model, support, point).share_of_terms() if fitted else 0.0
        vars(self).pop("_trials", None)  # Its arrays would add to the verdict's.
        return share

    def _is_new(self, fit: Fit, agreed: bool) -> bool:
        now = self._trials.misfit(fit), fit.support.size, agreed
        if np.allclose(self._last, now, rtol=UNCHANGED, atol=0):
            return False
        self._last = now
        return True

    def _outdates(self, first: Fit, fit: Fit) -> bool:
        """An object from half of the counts gains half a photon for each value by itself."""
        own = fit.support.values * fit.scatter.dispersion / 2
        wanted = REFIT_SHARE * self._trials.wanted(first)
        return fit is not first and self._trials.fall(first, fit) > wanted + own

    def _extended(self, fit: Fit | None, sure: bool) -> Fit | None:
        """With the most promising new term that is borne out."""
        trials = self._trials
        if fit is None or not trials.affordable:
            return None
        barred = fit.model.names
        if not sure:
            # A slight excess is the usual mark of a wrong object, and these would cover for it.
            barred += ["margin"] if trials.misfit(fit) > POOR else ["margin", "blur", "background"]
        names = [name for name in self.tried if name not in barred]
        promised, wanted, plain = promises(fit, names, trials.noise), trials.wanted(fit), None
        for name in sorted(promised, key=promised.__getitem__, reverse=True):
            if promised[name] > wanted * self._failed.get(name, PROMISING) and trials.affordable:
                plain = plain or trials.blind(fit)
                trial = trials.blind(self._with(fit, name))
                if trials.borne_out(plain, trial):
                    self._failed.clear()
                    return trial
                self._failed[name] = SECOND_CHANCE * promised[name] / wanted
        return None

    def _tightened(self, fit: Fit) -> Fit:
        """Gains and beam trade against the object's width. Only a tight support separates them."""
        if fit.model.unscaled.names == fit.model.names or not fit.point.any():
            return fit
        misfit, tight, shorter = self._trials.misfit, trimmed(fit), refocused(fit)
        if not shorter and tight.support.size > LOOSE * fit.support.size:
            return fit
        tight = self._refitted(tight)
        if shorter:
            shorter = self._refitted(shorter)
            if misfit(shorter) * shorter.support.size < misfit(tight) * tight.support.size:
                return shorter
        return tight if misfit(tight) < max(misfit(fit), 1) else fit

    def _pruned(self, fit: Fit, refit: bool) -> Fit:
        """Without `refit`, only terms go that do nothing even for this very object."""
        trials, blinded = self._trials, False
        for name in fit.model.names:
            if name in self.asked or (name == "margin" and not refit):
                continue
            plain = self._fit(fit.model.without(name), fit.support, fit.point)
            if name in ("frames", "gain") and trials.misfit(plain) > PLAIN * trials.misfit(fit):
                continue
            if refit and trials.affordable:
                plain, fit = trials.blind(plain), fit if blinded else trials.blind(fit)
                blinded = True
                fit = fit if trials.borne_out(plain, fit) else plain
            elif not trials.matters(plain, fit):
                fit = plain
        return fit

    def _refitted(self, fit: Fit) -> Fit:
        if not fit.model.without("margin").terms:
            return fit
        for term in fit.model.terms:
            if isinstance(term, Blur) and "margin" not in fit.model.names:
                other = dataclasses.replace(fit, model=fit.model.with_terms(term.other_edges()))
                fit = other if self._trials.fall(fit, other) > 0 else fit
        return self._trials.refined(fit, REFIT_STEPS)

    def _body(self, fit: Fit) -> Fit | None:
        """The object without its faint parts, if those make up much of the support."""
        support, relative = fit.support, np.abs(fit.point) / (typical(fit.point) or 1)
        body = support.inside & (gaussian(relative, 1.0) > BODY)
        if not 0 < np.count_nonzero(body) < BLOATED * support.size:
            return None
        corner = tuple(span.start for span in support.window)
        tight = SupportSet(body, support.kind, support.grid, corner)
        return self._fit(fit.model, tight, carried(support, fit.point, tight))

    def _with(self, fit: Fit, name: str) -> Fit:
        model = fit.model.with_terms(neutral(name, fit.model, fit.support))
        if name == "margin" and "background" not in self.asked:
            # It may have stood in for the margin, so it has to earn its place again.
            model = model.without("background")
        return self._fit(model, fit.support, fit.point)

    def _fit(self, model: Model, support: SupportSet, point: Array) -> Fit:
        support, point = moved(support, point, model.grid)
        return Fit(model, support, point, self._trials.readings, self.threads)

    @cached_property
    def _trials(self) -> Trials:
        assert self.noise is not None
        return Trials(self.pattern, self.noise, self.model.unit, self.log)
