"""Fitting the instrument to one object.

A term is proposed from the residual, fitted together with the object, and kept if it passes its
trial.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from regap.arrays import Array
from regap.imaging.refocusing import EDGE, way_to_the_middle
from regap.imaging.support import bounding_box, typical
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.proposals import expected_gains
from regap.instrument.terms import TERMS, Term
from regap.search.state import TrialHistory
from regap.search.trials import Trials

REFIT_STEPS = 30
GLANCE_STEPS = 5
"""In so many steps an object takes up most of what it can of a term that was dropped."""
REFIT_SHARE = 0.2
"""Of what a new term must gain, for better values of the old ones."""
WORTH_A_TRIAL = 0.4
"""A fit finds more than the score test, which need expect only this share of the least gain."""
EVIDENT = 2.0
"""Least gains. A term that only covers for a wrong object is never expected to gain so much."""
SECOND_CHANCE = 1.5
"""A term that failed is tried again once this many times as much is expected of it."""
UNCHANGED = 0.03
"""An object whose misfit and size are this near the last one's has nothing new to tell."""
POOR = 1.3
"""A misfit that noise cannot explain, even in an object from half of the counts."""
LOOSE = 0.9
"""A support is worth tightening if the object needs less than this share of it."""


@dataclass
class Calibration:
    """Serves one action. `tried` are the terms that must earn their place; `asked` need not."""

    trials: Trials
    tried: tuple[str, ...]
    asked: tuple[str, ...]
    history: TrialHistory

    def improved(self, first: Fit, unrivalled: bool, tightens: bool) -> Fit | None:
        """The object under a better model; None if there is none."""
        trials, fit = self.trials, first
        now = trials.misfit(fit), fit.support.size, unrivalled
        if np.allclose(self.history.last, now, rtol=UNCHANGED, atol=0):
            return None
        self.history = self.history._replace(last=now)
        for name in self.asked:
            fit = fit if name in fit.model.names else self._with(fit, _neutral(name, fit))
        refitted = fit = self._refitted(fit)
        # Some terms improve any poor fit, so they wait until the object and the rest stand.
        sure = unrivalled and not self._outdates(first, fit)
        while better := self._extended(fit, sure):
            refines, fit, sure = better.model.grid != fit.model.grid, better, False
            if refines:
                break  # The object has to settle on its new grid first.
        fit = fit if fit is refitted else self._refitted(fit)
        fit = self._tightened(fit) if tightens or fit is not refitted else fit
        unmoved = fit is refitted and not self._outdates(first, fit)
        return None if unmoved and fit.model.names == first.model.names else fit

    def guessed(self, fit: Fit, is_last: bool) -> Model | None:
        """If the fit stays poor, take a term as the pattern alone suggests it. Each gets one go.

        Finer pixels are a last resort, and only a complex object can hide its need of them.
        """
        trials, model = self.trials, fit.model
        may_refine = is_last and fit.support.is_freely_complex and model.grid == model.shape
        is_smeared = any(
            t.smears and (t.is_given or t.shows_in(trials.pattern)) for t in model.terms
        )
        for name in (*self.tried, *self.asked) if trials.misfit(fit) > POOR else ():
            if is_smeared and TERMS[name].mixes:
                continue
            if name not in self.history.guessed and (may_refine or not TERMS[name].refines):
                self.history = self.history._replace(guessed=(*self.history.guessed, name))
                evened = model.keeping(lambda term: term.scales).without(name)
                term = model.term(name) or _neutral(name, fit)
                pattern = evened.corrected(trials.pattern)
                if guess := term.guessed(pattern, trials.noise, model.unit):
                    return model.with_terms(guess)
        return None

    def settled(self, fit: Fit) -> Fit:
        """For the last object: drop the terms that it can do without, and fit the others."""
        pruned = self._pruned(fit)
        # The trials leave a fit to only some of the pixels, which nothing else would mend.
        is_same = pruned.model.names == fit.model.names and not fit.model.has_parameters
        return fit if is_same else self._tightened(self._refitted(pruned))

    def _outdates(self, first: Fit, fit: Fit) -> bool:
        """An object from half of the counts gains half a photon for each value by itself."""
        own = fit.support.values * fit.scatter.dispersion / 2
        least = REFIT_SHARE * min(self.trials.least_gains(first))
        return fit is not first and self.trials.gain(first, fit) > least + own

    def _extended(self, fit: Fit, sure: bool) -> Fit | None:
        """With the new term of most expected gain that passes its trial."""
        trials = self.trials
        if not trials.affordable:
            return None
        names = (name for name in self.tried if name not in fit.model.names)
        terms = [_neutral(name, fit) for name in names if TERMS[name].is_sought]
        terms = [term for term in terms if sure or term.shows_in(trials.pattern)]
        expected = expected_gains(fit, terms, trials.noise)
        (least, most), plain = sorted(trials.least_gains(fit)), None
        if not sure and trials.misfit(fit) <= POOR:
            # A slight excess is the usual mark of a wrong object, and these would cover for it.
            expected = {t: g for t, g in expected.items() if not t.mixes or g > EVIDENT * most}
        for term in sorted(expected, key=expected.__getitem__, reverse=True):
            failed = self.history.failed
            if expected[term] > least * failed.get(term.name, WORTH_A_TRIAL) and trials.affordable:
                trial, *first = trials.held_out_fits(self._with(fit, term), *[fit] * (not plain))
                plain = plain or first[0]
                if trials.cross_validates(plain, trial):
                    self.history = self.history._replace(failed={})
                    return trial
                again = SECOND_CHANCE * expected[term] / least if least else np.inf
                self.history = self.history._replace(failed={**failed, term.name: again})
        return None

    def _tightened(self, fit: Fit) -> Fit:
        """Gains and beam trade against the object's width. Only a tight support separates them."""
        if not (any(term.scales for term in fit.model.terms) and fit.point.any()):
            return fit
        misfit, shorter = self.trials.misfit, _refocused(fit)
        tight = _cut(fit, fit.point, fit.support.window[0].start)
        if not shorter and tight.support.size > LOOSE * fit.support.size:
            return fit
        tight, *others = self._all_refitted(tight, *filter(None, [shorter]))
        for other in others:
            if misfit(other) * other.support.size < misfit(tight) * tight.support.size:
                return other
        return tight if misfit(tight) < max(misfit(fit), 1) else fit

    def _pruned(self, fit: Fit) -> Fit:
        trials, is_held_out = self.trials, False
        for term in fit.model.terms:
            if term.name in self.asked or term.is_given:
                continue
            plain = trials.fit(fit.model.without(term.name), fit.support, fit.point)
            (glance,) = trials.refined([plain], GLANCE_STEPS)
            if trials.gain(glance, fit) > EVIDENT * max(trials.least_gains(glance)):
                continue
            if trials.affordable:
                plain, *own = trials.held_out_fits(plain, *[fit] * (not is_held_out))
                fit, is_held_out = own[0] if own else fit, True
                fit = fit if trials.cross_validates(plain, fit) else plain
            elif not trials.is_significant(plain, fit):
                fit = plain
        return fit

    def _refitted(self, fit: Fit) -> Fit:
        return self._all_refitted(fit)[0] if fit.model.has_parameters else fit

    def _all_refitted(self, *fits: Fit) -> list[Fit]:
        return self.trials.refined([*map(self._in_its_best_form, fits)], REFIT_STEPS)

    def _in_its_best_form(self, fit: Fit) -> Fit:
        for model in fit.model.alternatives():
            other = dataclasses.replace(fit, model=model)
            fit = other if self.trials.gain(fit, other) > 0 else fit
        return fit

    def _with(self, fit: Fit, new: Term) -> Fit:
        gone = {term.name for term in new.displaces} - set(self.asked)
        kept = fit.model.keeping(lambda old: old.name not in gone)
        return self.trials.fit(kept.with_terms(new), fit.support, fit.point)


def _neutral(name: str, fit: Fit) -> Term:
    return TERMS[name].neutral(fit.model.shape, fit.support)


def _refocused(fit: Fit) -> Fit | None:
    """A shorter object with the terms that give it the same pattern, if there is one."""
    span, grid = fit.support.window[0], fit.support.grid
    for term in fit.model.terms:
        if found := term.refocused(fit.point, grid):
            shift = way_to_the_middle(found[1]) + (span.start + span.stop) // 2 - grid[0] // 2
            other = dataclasses.replace(fit, model=fit.model.with_terms(found[0]))
            return _cut(other, np.roll(found[1], shift, 0), 0)
    return None


def _cut(fit: Fit, columns: Array, first: int) -> Fit:
    """The object on its bright pixels. Its `columns` begin at this index of axis 0."""
    old, inside = fit.support, abs(columns) > EDGE * typical(columns)
    support = old.redrawn(inside, (slice(first, None), *old.window[1:]))
    point = support.project(columns[bounding_box(inside)])
    return dataclasses.replace(fit, support=support, point=point)
