"""What each action does: from findings to new findings."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from regap.arrays import norm
from regap.feasibility.log import Log
from regap.feasibility.loop import Outcome, alternate
from regap.feasibility.stopping import Ending
from regap.imaging.alignment import align_cut, aligned_mean
from regap.imaging.regridding import moved
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.result import is_loose
from regap.search import actions
from regap.search.actions import Restart
from regap.search.calibration import Calibration
from regap.search.candidate import AS_GOOD, Candidate, better, distance
from regap.search.restarts import Solver
from regap.search.sharing import Map, side_by_side
from regap.search.state import Findings, Halves
from regap.search.twins import are_rivals, preferred
from regap.search.workspace import Workspace

NOISE_SPREAD = 3.0
"""The halves' distance, over the error of well-determined pixels, that noise alone can cause."""


@dataclass(frozen=True)
class Performer:
    workspace: Workspace
    log: Log
    map: Map

    def __call__(self, action: actions.Action, found: Findings) -> Findings:
        self.log.budget = len(self.log.rows) + action.budget
        match action:
            case actions.Average():
                return self.average(found, self._restarted(found.model, action.restarts))
            case actions.Even():
                return self.even(found, self._restarted(found.model, action.restarts))
            case actions.Round():
                return self._gauged(self.keep_best(found, action.restarts))
            case actions.FitModel():
                fitted = self.fit_model(found, action)
                return fitted if fitted.model is found.model else self._gauged(fitted)
            case actions.Combine():
                return self.combine(found)
            case actions.Settle():
                found = self.settle(found)
                return found._replace(best=self._solver(found.model).smoothed(found.best))
        assert isinstance(action, actions.Alternate)
        return self.alternate(found, action)

    def keep_best(self, found: Findings, restarts: Sequence[Restart]) -> Findings:
        new = self._restarted(found.model, restarts)
        if restarts[0].half is None:
            return found._replace(best=better(*new, found.best), outcome=None)
        halves = list(found.halves.found if found.halves else new)
        for restart, outcome in zip(restarts, new, strict=True):
            halves[restart.half or 0] = better(halves[restart.half or 0], outcome)
        return found._replace(halves=self._compared(found.model, halves))

    def even(self, found: Findings, new: list[Candidate]) -> Findings:
        pairs = list(zip(found.halves.found if found.halves else [found.best], new, strict=True))
        kept = [preferred(*pair) for pair in pairs]
        apart = (distance(*pair, found.model.shape) for pair in pairs if are_rivals(*pair))
        found = found._replace(ambiguity=max([found.ambiguity, *apart]))
        if found.halves:
            return found._replace(halves=self._compared(found.model, kept))
        return found._replace(best=kept[0])

    def fit_model(self, found: Findings, action: actions.FitModel) -> Findings:
        calibration, before = self._calibration(found), found.model
        for _ in range(action.times):
            leader = found.leader
            fit = calibration.trials.fit(found.model, *leader[:2])
            if (improved := calibration.improved(fit, action.unrivalled, action.tightens)) is None:
                break
            found = self._adopted(found, leader, improved, action.polish)
        is_stuck = action.may_guess and found.model is before and not found.leader.fits
        is_stuck = is_stuck and calibration.trials.affordable
        if is_stuck and (model := calibration.guessed(fit, action.is_last)):
            found = self.carried(found, model, polish=True)
        return found._replace(history=calibration.history)

    def combine(self, found: Findings) -> Findings:
        """A given object stays if it fits and lies amid the halves, or if none is much better."""
        assert found.halves is not None
        whole, (halves, apart, _), best = self._solver(found.model), found.halves, found.best
        self.workspace.release()
        if self.workspace.check_region is not self.workspace.region:
            halves = tuple(Candidate(best.support, align_cut(h.point, best.point)) for h in halves)
        ranked = sorted((whole.assess(*each[:2]) for each in halves), key=lambda each: each.score)
        starts = [_mean(whole, ranked)] if found.halves.alike else []
        starts += [] if starts and found.halves.lead <= AS_GOOD else ranked[:1]
        is_kept = found.is_given and best.fits
        if is_kept and distance(best, starts[0], found.model.shape) <= apart / 2:
            return found
        new = better(*map(whole.polish, starts))
        stays = best.score < new.score * (AS_GOOD if found.is_given else 1)
        return found if stays else found._replace(best=new, is_given=False)

    def settle(self, found: Findings) -> Findings:
        whole, last = self._solver(found.model), math.inf
        best = whole.assess(*found.best[:2])
        is_refitted = self._has_fitted_terms(found.model) and found.model.has_parameters
        # Without noise, the descent goes on gaining for long.
        while not (best.fits or (is_refitted and found.is_loose)) and best.divergence < last / 2:
            best, last = better(best, whole.polish(best)), best.divergence
        found = found._replace(best=best)
        if not self._has_fitted_terms(found.model) or self.log.remaining <= 0:
            return found
        calibration = self._calibration(found)
        fit = calibration.settled(calibration.trials.fit(found.model, *best[:2]))
        is_new = fit.model.names != found.model.names or fit.support is not best.support
        best = Candidate(*self.workspace.region.confined(fit.support, fit.point))
        # The halves keep their scores: they only have to be compared with the image.
        settled = self.carried(found._replace(halves=None), fit.model, is_new, best)
        if found.halves:
            each = (_on_grid(half, fit.model) for half in found.halves.found)
            return settled._replace(halves=found.halves._replace(found=tuple(each)))
        return settled

    def average(self, found: Findings, new: list[Candidate]) -> Findings:
        """The mean is not refined, which would make it one of the fits again."""
        fits = [found.best, *new]
        best = better(*fits)
        good = [best, *(f for f in fits if f is not best and f.score < AS_GOOD * best.score)]
        if len(good) > 1:
            mean = _mean(self._solver(found.model), good)
            is_as_good = not best.fits and mean.divergence < AS_GOOD * best.divergence
            best = mean if mean.fits or is_as_good else best
        return found._replace(best=best)

    def alternate(self, found: Findings, action: actions.Alternate) -> Findings:
        workspace, model, (support, point) = self.workspace, found.model, found.best[:2]
        workspace.release()
        if self._has_fitted_terms(model):
            fit = workspace.trials(model, self.log).fit(model, support, point)
            found = found._replace(absorbed=fit.share_of_terms())
        epsilon = workspace.rule.epsilon - found.absorbed * workspace.noise_level
        rule = dataclasses.replace(workspace.rule, epsilon=epsilon)
        modulus = workspace.proving_set(model, action.after_search)
        self.log.budget -= 0 if action.moves else action.budget
        outcome = alternate(point, support, modulus, rule, self.log, workspace.convergence)
        if outcome.stop.ending is Ending.BUDGET and action.budget and not action.moves:
            outcome = outcome._replace(stop=outcome.stop._replace(ending=Ending.CONVERGED))
        return ended(found, outcome, workspace)

    def _gauged(self, found: Findings) -> Findings:
        if self.workspace.stops_inside:
            return found
        trials = self.workspace.trials(found.model, self.log)
        misfit = trials.misfit(trials.fit(found.model, *found.leader[:2]))
        return found._replace(is_loose=is_loose(misfit))

    def _has_fitted_terms(self, model: Model) -> bool:
        return bool(model.terms and (self.workspace.tried or self.workspace.asked))

    def _restarted(self, model: Model, restarts: Sequence[Restart]) -> list[Candidate]:
        if restarts[0].half is not None:
            self.workspace.split_counts()
        work = partial(_restart, self.workspace, model, len(restarts) == 1)
        return side_by_side(self.map, self.log, work, restarts)

    def _compared(self, model: Model, halves: Sequence[Candidate]) -> Halves:
        """Well-determined pixels would leave the relative error noise · √values / ‖x‖."""
        errors = []
        for half, each in enumerate(halves):
            spread = self._solver(model, half).noise(each) * math.sqrt(each.support.values)
            errors.append(spread / (norm(each.point) or math.inf))
        apart = distance(halves[0], halves[1], model.shape)
        return Halves(tuple(halves), apart, NOISE_SPREAD * min(errors))

    def _adopted(self, found: Findings, leader: Candidate, fit: Fit, polish: bool) -> Findings:
        """With the fit's model, and its object in the place of the one that it began from."""
        region = self.workspace.region if leader is found.best else self.workspace.check_region
        new = Candidate(*region.confined(fit.support, fit.point))
        if found.halves:
            halves = tuple(new if each is leader else each for each in found.halves.found)
            found = found._replace(halves=Halves(halves))
        return self.carried(found, fit.model, polish, new if leader is found.best else None)

    def carried(
        self, found: Findings, model: Model, polish: bool, best: Candidate | None = None
    ) -> Findings:
        """Each object, scored under this model. A start that was never scored is left alone."""
        under = partial(_scored, self.workspace, model, polish)
        if best or math.isfinite(found.best.score):
            found = found._replace(best=under((None, best or found.best), self.log))
        if found.halves:
            self.workspace.split_counts()
            halves = side_by_side(self.map, self.log, under, list(enumerate(found.halves.found)))
            found = found._replace(halves=self._compared(model, halves))
        return found._replace(model=model)

    def _solver(self, model: Model, half: int | None = None) -> Solver:
        return self.workspace.solver(model, half, self.log)

    def _calibration(self, found: Findings) -> Calibration:
        workspace = self.workspace
        trials = workspace.trials(found.model, self.log, self.map)
        return Calibration(trials, workspace.tried, workspace.asked, found.history)


def ended(found: Findings, outcome: Outcome, workspace: Workspace) -> Findings:
    """With the point at which the paper's iteration stopped."""
    best = found.best._replace(point=outcome.stop.point, divergence=outcome.stop.divergence)
    best = workspace.scoring(None)(*best[:3]) if workspace.stops_inside else best
    return found._replace(best=best, outcome=outcome)


def _restart(
    workspace: Workspace, model: Model, is_alone: bool, restart: Restart, log: Log
) -> Candidate:
    steering = workspace.modulus(model) if restart.strategy.pooled else None
    return workspace.solver(model, restart.half, log, is_alone).restart(restart, steering)


def _scored(
    workspace: Workspace, model: Model, polish: bool, job: tuple[int | None, Candidate], log: Log
) -> Candidate:
    solver = workspace.solver(model, job[0], log)
    candidate = solver.assess(*_on_grid(job[1], model)[:2])
    return solver.polish(candidate) if polish else candidate


def _on_grid(candidate: Candidate, model: Model) -> Candidate:
    return Candidate(*moved(*candidate[:2], model.grid), *candidate[2:])


def _mean(whole: Solver, found: Sequence[Candidate]) -> Candidate:
    """Aligned to the first."""
    support = whole.wrap.dilated(found[0].support) if whole.wrap else found[0].support
    points = found[0].point_on(support), *(each.point for each in found[1:])
    return whole.assess(support, aligned_mean(*points))
