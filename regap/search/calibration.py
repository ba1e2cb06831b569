"""Fitting the instrument to one object.

A term is proposed from the residual, fitted together with the object, and kept if it passes its
trial.
"""

import dataclasses
import math

import numpy as np

from regap.arrays import Array
from regap.imaging.refocusing import EDGE, centring_roll
from regap.imaging.support import bounding_box, typical
from regap.instrument.fitting import Fit, expected_gains
from regap.instrument.model import Model
from regap.instrument.terms import TERMS, Term
from regap.search.findings import NEARLY_RIGHT, Findings, Halves
from regap.search.objects import rescore
from regap.search.session import Session
from regap.search.workspace import Workspace

REFIT_STEPS = 30
"""The object and the terms that it already has are fitted together for so many steps."""
MOST_TURNS = 4
"""The instrument and the objects are fitted in turn at most so often, before any new round."""
GLANCE_STEPS = 5
"""In so many steps an object takes up most of what it can of a term that was dropped."""
REFIT_SHARE = 0.2
"""Better values of the old terms count if they gain this share of what a new term must."""
WORTH_A_TRIAL = 0.4
"""A fit finds more than the score test, which need expect only this share of the least gain."""
EVIDENT = 2.0
"""A term that only covers for a wrong object never gains this many times the least gain."""
SECOND_CHANCE = 1.5
"""A term that failed is tried again once this many times as much is expected of it."""
UNCHANGED = 0.03
"""An object whose misfit and size are this near the last one's has nothing new to tell."""
POOR = 1.3
"""Noise cannot explain a misfit over this, even in an object from half of the counts."""
LOOSE = 0.9
"""A support is worth tightening if the object needs less than this share of it."""


class Calibration:
    """The fit of the instrument between the rounds of one search.

    It remembers what it has tried in vain. If it `polishes`, the objects are refined under each new
    model, and not only scored.
    """

    def __init__(self, workspace: Workspace, session: Session, polishes: bool = True) -> None:
        self.workspace = workspace
        self.session = session
        self.polishes = polishes
        self.tried = workspace.tried
        self.asked = workspace.asked
        self._last_seen = (math.inf, 0, False)
        """The misfit and size of the last object examined, and whether it was unrivalled."""
        self._failed: dict[str, float] = {}
        """For each term that failed, the expected gain that earns it another trial, as a multiple
        of the least gain."""
        self._guessed: set[str] = set()

    def improve(self, found: Findings, is_stuck: bool) -> Findings:
        """Fit the instrument to the leading object, and carry the others over to the new model.

        If the search `is_stuck` and the fit finds nothing, a term may be guessed from the pattern.
        If nothing changes, this gives `found` itself.
        """
        if not (self.tried or self.asked) or self.session.log.interrupted:
            return found
        halves = found.halves
        leader = found.leader
        self.trials = self.workspace.trials(found.model, self.session)
        fit = self.trials.fit(found.model, leader.support, leader.point)
        is_unrivalled = halves is None or halves.agree or (halves.alike and is_stuck)
        improved = self._improve_model(fit, is_unrivalled)
        if improved is not None:
            found = self._adopt(found, improved)
            return rescore(self.workspace, found, self.session, self.polishes)
        if not is_stuck or leader.fits:
            return found

        # Finer pixels make a wrong object harder to leave, but a complex one can hide its need.
        is_near = halves is not None and halves.apart < NEARLY_RIGHT
        may_refine = is_unrivalled or (is_near and leader.support.is_freely_complex)
        guessed = self._guess(fit, may_refine)
        if guessed is None:
            return found
        return rescore(self.workspace, found._replace(model=guessed), self.session, self.polishes)

    def improve_fully(self, found: Findings, is_stuck: bool) -> Findings:
        """Fit the instrument and the objects in turn, for as long as the terms change."""
        for _ in range(MOST_TURNS):
            before = found
            found = self.improve(found, is_stuck)
            if found is before or (found.model.names == before.model.names and not is_stuck):
                break
        return found

    def conclude(self, found: Findings) -> Findings:
        """Drop the terms that the last object can do without, and fit the others with it."""
        may_fit_terms = bool(self.workspace.problem.optional_terms or self.asked)
        if not (may_fit_terms and found.model.terms) or self.session.log.remaining <= 0:
            return found
        self.trials = self.workspace.trials(found.model, self.session)
        first = self.trials.fit(found.model, found.best.support, found.best.point)
        fit = self._drop_needless_terms(first)
        if fit.model.names == first.model.names and not fit.model.has_parameters:
            return found
        fit = self._tighten_support(self._refit(fit))
        is_new = fit.model.names != first.model.names or fit.support is not first.support
        return rescore(self.workspace, self._adopt(found, fit), self.session, polish=is_new)

    def _adopt(self, found: Findings, fit: Fit) -> Findings:
        """Take the fit's model, and its object in the place of the leader that it began from."""
        leader = found.leader
        region = self.workspace.region if leader is found.best else self.workspace.check_region
        support, point = region.confined(fit.support, fit.point)
        new = leader._replace(support=support, point=point)
        if leader is found.best or found.halves is None:
            return found._replace(model=fit.model, best=new)
        halves = tuple(new if each is leader else each for each in found.halves.found)
        return found._replace(model=fit.model, halves=Halves(halves))

    def _improve_model(self, first: Fit, is_unrivalled: bool) -> Fit | None:
        """Give the object under a better model, or None if there is none.

        The object `is_unrivalled` if the other half of the counts casts no doubt on it.
        """
        now = (self.trials.misfit(first), first.support.size, is_unrivalled)
        if np.allclose(self._last_seen, now, rtol=UNCHANGED, atol=0):
            return None
        self._last_seen = now

        fit = first
        for name in self.asked:
            if name not in fit.model.names:
                fit = self._add_term(fit, _neutral_term(name, fit))
        # The blur of a binned grid is known, and may not stand in for one that is not allowed.
        may_refit = not all(TERMS[name].refines for name in (*self.tried, *self.asked))
        if may_refit:
            fit = self._refit(fit)
        with_old_terms = fit

        # Some terms improve any poor fit, so they wait until the object and the rest stand.
        is_settled = is_unrivalled and not self._is_clearly_better(fit, first)
        while extended := self._try_new_terms(fit, is_settled):
            has_new_grid = extended.model.grid != fit.model.grid
            fit = extended
            is_settled = False
            if has_new_grid:
                break  # The object has to settle on its new grid first.
        if fit is not with_old_terms and may_refit:
            fit = self._refit(fit)
        fit = self._tighten_support(fit)

        has_changed = fit is not with_old_terms or self._is_clearly_better(fit, first)
        if has_changed or fit.model.names != first.model.names:
            return fit
        return None

    def _guess(self, fit: Fit, may_refine: bool) -> Model | None:
        """If the fit stays poor, add a term as the pattern alone suggests it. Each gets one go."""
        trials = self.trials
        model = fit.model
        if not trials.affordable or trials.misfit(fit) <= POOR:
            return None
        may_refine = may_refine and model.grid == model.shape
        is_smeared = any(
            term.smears and (term.is_given or term.shows_in(trials.pattern)) for term in model.terms
        )
        for name in (*self.tried, *self.asked):
            if name in self._guessed:
                continue
            if (TERMS[name].mixes and is_smeared) or (TERMS[name].refines and not may_refine):
                continue
            self._guessed.add(name)
            gains = model.keeping(lambda term: term.scales).without(name)
            term = model.term(name) or _neutral_term(name, fit)
            guess = term.guessed(gains.corrected(trials.pattern), trials.noise, model.unit)
            if guess is not None:
                return model.with_terms(guess)
        return None

    def _is_clearly_better(self, fit: Fit, first: Fit) -> bool:
        """Tell whether `fit` has gained more on `first` than its object would by itself.

        An object from half of the counts gains half a photon for each value, once it is fitted to
        all of them.
        """
        of_the_object = fit.support.values * fit.scatter.dispersion / 2
        least = REFIT_SHARE * min(self.trials.least_gains(first))
        return fit is not first and self.trials.gain(first, fit) > least + of_the_object

    def _try_new_terms(self, fit: Fit, is_settled: bool) -> Fit | None:
        """Give the fit with the most promising new term that passes its trial, or None."""
        trials = self.trials
        if not trials.affordable:
            return None
        missing = (name for name in self.tried if name not in fit.model.names)
        terms = [_neutral_term(name, fit) for name in missing if TERMS[name].is_sought]
        if not is_settled:
            terms = [term for term in terms if term.shows_in(trials.pattern)]
        expected = expected_gains(fit, terms, trials.noise)
        least, most = sorted(trials.least_gains(fit))
        if not is_settled and trials.misfit(fit) <= POOR:
            # A slight excess is the usual mark of a wrong object, and these would cover for it.
            expected = {
                term: gain
                for term, gain in expected.items()
                if not term.mixes or gain > EVIDENT * most
            }

        plain = None  # The held-out fit without a new term, which all the trials share.
        for term in sorted(expected, key=lambda term: expected[term], reverse=True):
            needed = least * self._failed.get(term.name, WORTH_A_TRIAL)
            if not (expected[term] > needed and trials.affordable):
                continue
            if plain is None:
                trial, plain = trials.held_out_fits(self._add_term(fit, term), fit)
            else:
                (trial,) = trials.held_out_fits(self._add_term(fit, term))
            if trials.cross_validates(plain, trial):
                self._failed.clear()
                return trial
            self._failed[term.name] = SECOND_CHANCE * expected[term] / least if least else np.inf
        return None

    def _tighten_support(self, fit: Fit) -> Fit:
        """Fit the object again on a tighter support, and keep that if it fits better or to noise.

        Gains and the beam trade against the object's width. Only a tight support separates them.
        """
        if not (any(term.scales for term in fit.model.terms) and fit.point.any()):
            return fit
        misfit = self.trials.misfit
        shorter = _refocus(fit)
        tight = _cut_to_bright_pixels(fit, fit.point, fit.support.window[0].start)
        if shorter is not None:
            tight, refocused = self._refit_each(tight, shorter)
            if misfit(refocused) * refocused.support.size < misfit(tight) * tight.support.size:
                return refocused
        elif tight.support.size > LOOSE * fit.support.size:
            return fit
        else:
            (tight,) = self._refit_each(tight)
        return tight if misfit(tight) < max(misfit(fit), 1) else fit

    def _drop_needless_terms(self, fit: Fit) -> Fit:
        """Put each optional term on trial again, and drop it if the object does as well without."""
        trials = self.trials
        is_held_out = False  # Whether `fit` has been refined without the held-out pixels.
        for term in fit.model.terms:
            if term.name in self.asked or term.is_given:
                continue
            plain = trials.fit(fit.model.without(term.name), fit.support, fit.point)
            (glance,) = trials.refined([plain], GLANCE_STEPS)
            if trials.gain(glance, fit) > EVIDENT * max(trials.least_gains(glance)):
                continue
            if trials.affordable:
                if is_held_out:
                    (plain,) = trials.held_out_fits(plain)
                else:
                    plain, fit = trials.held_out_fits(plain, fit)
                    is_held_out = True
                is_needed = trials.cross_validates(plain, fit)
            else:
                is_needed = trials.is_significant(plain, fit)
            if not is_needed:
                fit = plain
        return fit

    def _refit(self, fit: Fit) -> Fit:
        """Fit the object and its terms together, if the terms have anything to fit."""
        return self._refit_each(fit)[0] if fit.model.has_parameters else fit

    def _refit_each(self, *fits: Fit) -> list[Fit]:
        return self.trials.refined([self._choose_alternative(fit) for fit in fits], REFIT_STEPS)

    def _choose_alternative(self, fit: Fit) -> Fit:
        """Give the likeliest of the fit's model and that model's alternative forms."""
        for model in fit.model.alternatives():
            other = dataclasses.replace(fit, model=model)
            if self.trials.gain(fit, other) > 0:
                fit = other
        return fit

    def _add_term(self, fit: Fit, new: Term) -> Fit:
        """Add a term, and drop those that it displaces unless the user asked for them."""
        displaced = {term.name for term in new.displaces} - set(self.asked)
        kept = fit.model.keeping(lambda old: old.name not in displaced)
        return self.trials.fit(kept.with_terms(new), fit.support, fit.point)


def _neutral_term(name: str, fit: Fit) -> Term:
    """Give the term of this name as a perfect instrument has it."""
    return TERMS[name].neutral(fit.model.shape, fit.support)


def _refocus(fit: Fit) -> Fit | None:
    """Give a shorter object with the terms that give it the same pattern, if there is one."""
    span = fit.support.window[0]
    grid = fit.support.grid
    for term in fit.model.terms:
        refocused = term.refocused(fit.point, grid)
        if refocused is not None:
            new_term, columns = refocused
            shift = centring_roll(columns) + (span.start + span.stop) // 2 - grid[0] // 2
            other = dataclasses.replace(fit, model=fit.model.with_terms(new_term))
            return _cut_to_bright_pixels(other, np.roll(columns, shift, 0), 0)
    return None


def _cut_to_bright_pixels(fit: Fit, columns: Array, first: int) -> Fit:
    """Give the fit with the object `columns`, on a support of only its bright pixels.

    The columns run along axis 0, where they begin at the index `first` of the grid.
    """
    inside = abs(columns) > EDGE * typical(columns)
    support = fit.support.redrawn(inside, (slice(first, None), *fit.support.window[1:]))
    point = support.project(columns[bounding_box(inside)])
    return dataclasses.replace(fit, support=support, point=point)
