"""Fitting the instrument to one object.

A term is proposed from the residual, fitted together with the object, and kept if it passes its
trial.
"""

import dataclasses
import math

import numpy as np

from regap.arrays import Array
from regap.imaging.refocusing import EDGE, way_to_the_middle
from regap.imaging.support import bounding_box, typical
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.proposals import expected_gains
from regap.instrument.terms import TERMS, Term
from regap.search.findings import NEARLY_RIGHT, Findings, Halves
from regap.search.objects import rescore
from regap.search.session import Session
from regap.search.workspace import Workspace

REFIT_STEPS = 30
MOST_TURNS = 4
"""How often the instrument and the objects are fitted in turn, before any new round."""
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


class Calibration:
    """Fits the instrument between the rounds of one search. It remembers what it tried in vain."""

    def __init__(self, workspace: Workspace, session: Session, polishes: bool = True) -> None:
        self.workspace, self.session, self.polishes = workspace, session, polishes
        self.tried, self.asked = workspace.tried, workspace.asked
        self._last_seen = (math.inf, 0, False)
        self._failed: dict[str, float] = {}
        """For each term that failed, the expected gain that earns it another trial."""
        self._guessed: set[str] = set()

    def improve(self, found: Findings, is_stuck: bool) -> Findings:
        """Fit the instrument to the leading object, and carry the others over to the new model.

        If the search `is_stuck` and the fit finds nothing, a term may be guessed from the pattern.
        """
        if not (self.tried or self.asked) or self.session.log.interrupted:
            return found
        halves, leader = found.halves, found.leader
        self.trials = self.workspace.trials(found.model, self.session)
        fit = self.trials.fit(found.model, leader.support, leader.point)
        unrivalled = not halves or halves.agree or (halves.alike and is_stuck)
        # Finer pixels make a wrong object harder to leave, but a complex one can hide its need.
        is_near = halves is not None and halves.apart < NEARLY_RIGHT
        may_refine = unrivalled or (is_near and leader.support.is_freely_complex)
        if improved := self._improved(fit, unrivalled):
            found = self._with_fit(found, improved)
        elif is_stuck and not leader.fits and (model := self._guess(fit, may_refine)):
            found = found._replace(model=model)
        else:
            return found
        return rescore(self.workspace, found, self.session, self.polishes)

    def improve_fully(self, found: Findings, is_stuck: bool) -> Findings:
        """Fit the instrument and the objects in turn, for as long as the terms change."""
        for _ in range(MOST_TURNS):
            before, found = found, self.improve(found, is_stuck)
            if found is before or (found.model.names == before.model.names and not is_stuck):
                break
        return found

    def conclude(self, found: Findings) -> Findings:
        """Drop the terms that the last object can do without, and fit the others with it."""
        is_free = self.workspace.problem.optional_terms or self.asked
        if not (is_free and found.model.terms) or self.session.log.remaining <= 0:
            return found
        self.trials = self.workspace.trials(found.model, self.session)
        first = self.trials.fit(found.model, found.best.support, found.best.point)
        fit = self._pruned(first)
        if fit.model.names == first.model.names and not fit.model.has_parameters:
            return found
        fit = self._tightened(self._refitted(fit))
        is_new = fit.model.names != first.model.names or fit.support is not first.support
        return rescore(self.workspace, self._with_fit(found, fit), self.session, polish=is_new)

    def _with_fit(self, found: Findings, fit: Fit) -> Findings:
        """Take the fit's model, and its object in the place of the leader that it began from."""
        leader = found.leader
        region = self.workspace.region if leader is found.best else self.workspace.check_region
        support, point = region.confined(fit.support, fit.point)
        new = leader._replace(support=support, point=point)
        if leader is found.best or found.halves is None:
            return found._replace(model=fit.model, best=new)
        halves = tuple(new if each is leader else each for each in found.halves.found)
        return found._replace(model=fit.model, halves=Halves(halves))

    def _improved(self, first: Fit, unrivalled: bool) -> Fit | None:
        """Give the object under a better model, or None if there is none."""
        fit = first
        now = self.trials.misfit(fit), fit.support.size, unrivalled
        if np.allclose(self._last_seen, now, rtol=UNCHANGED, atol=0):
            return None
        self._last_seen = now
        for name in self.asked:
            if name not in fit.model.names:
                fit = self._with(fit, _neutral(name, fit))
        # The blur of a binned grid is known, and may not stand in for one that is not allowed.
        may_refit = not all(TERMS[name].refines for name in (*self.tried, *self.asked))
        refitted = fit = self._refitted(fit) if may_refit else fit
        # Some terms improve any poor fit, so they wait until the object and the rest stand.
        sure = unrivalled and not self._outdates(first, fit)
        while better := self._extended(fit, sure):
            refines = better.model.grid != fit.model.grid
            fit, sure = better, False
            if refines:
                break  # The object has to settle on its new grid first.
        if fit is not refitted and may_refit:
            fit = self._refitted(fit)
        fit = self._tightened(fit)
        unmoved = fit is refitted and not self._outdates(first, fit)
        return None if unmoved and fit.model.names == first.model.names else fit

    def _guess(self, fit: Fit, may_refine: bool) -> Model | None:
        """If the fit stays poor, take a term as the pattern alone suggests it. Each gets one go."""
        trials, model = self.trials, fit.model
        if not trials.affordable or trials.misfit(fit) <= POOR:
            return None
        may_refine = may_refine and model.grid == model.shape
        is_smeared = any(
            term.smears and (term.is_given or term.shows_in(trials.pattern)) for term in model.terms
        )
        for name in (*self.tried, *self.asked):
            is_barred = (is_smeared and TERMS[name].mixes) or (TERMS[name].refines > may_refine)
            if is_barred or name in self._guessed:
                continue
            self._guessed.add(name)
            evened = model.keeping(lambda term: term.scales).without(name)
            term = model.term(name) or _neutral(name, fit)
            if guess := term.guessed(evened.corrected(trials.pattern), trials.noise, model.unit):
                return model.with_terms(guess)
        return None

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
            needed = least * self._failed.get(term.name, WORTH_A_TRIAL)
            if expected[term] > needed and trials.affordable:
                trial, *first = trials.held_out_fits(self._with(fit, term), *[fit] * (not plain))
                plain = plain or first[0]
                if trials.cross_validates(plain, trial):
                    self._failed.clear()
                    return trial
                again = SECOND_CHANCE * expected[term] / least if least else np.inf
                self._failed[term.name] = again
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
