"""What each action does: from findings to new findings."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from regap.arrays import norm
from regap.feasibility.log import Log
from regap.feasibility.loop import Outcome, alternate
from regap.imaging.alignment import align_cut, aligned_mean
from regap.imaging.regridding import moved
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.search import actions
from regap.search.actions import Restart
from regap.search.calibration import Calibration
from regap.search.candidate import AS_GOOD, Candidate, better, distance
from regap.search.recipes import Strategy
from regap.search.restarts import Solver
from regap.search.state import Findings, Halves
from regap.search.workspace import Workspace

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""The builtin, or that of any pool."""

START_STEPS = 100
"""Of plain descent from a given start, before its support may change."""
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
            case actions.Follow():
                return self.follow(found, action)
            case actions.Refine():
                return self.refine(found)
            case actions.Round():
                return self.round(found, action.restarts)
            case actions.FitModel():
                return self.fit_model(found, action)
            case actions.Combine():
                return self.combine(found)
            case actions.Settle():
                return self.settle(found, action.polish)
            case actions.Average():
                return self.average(found, action.restarts)
        assert isinstance(action, actions.Alternate)
        return self.alternate(found, action)

    def follow(self, found: Findings, action: actions.Follow) -> Findings:
        whole = self._solver(found.model)
        best = whole.follow(Strategy("first", "best", action.recipe), *found.best[:2])
        best = whole.polish(best) if action.polish else best
        return found._replace(best=best, closest=whole.closest, is_given=False)

    def refine(self, found: Findings) -> Findings:
        found = self._carried(found, found.model, polish=False, best=found.best)
        whole = self._solver(found.model)
        refined = whole.polish(whole.refine(found.best, START_STEPS))
        return found._replace(best=better(found.best, refined))

    def round(self, found: Findings, restarts: Sequence[Restart]) -> Findings:
        outcomes = self._restarted(found.model, restarts)
        if restarts[0].half is None:
            [(new, closest)] = outcomes
            best = better(new, found.best)
            if closest and found.closest and found.closest.divergence < closest.divergence:
                closest = found.closest
            return found._replace(best=best, closest=closest, outcome=None, is_given=False)
        halves = [new for new, _ in outcomes]
        if found.halves:
            halves = list(map(better, found.halves.found, halves))
        return found._replace(halves=self._compared(found.model, halves))

    def fit_model(self, found: Findings, action: actions.FitModel) -> Findings:
        calibration, before = self._calibration(found), found.model
        for _ in range(action.times):
            leader = found.leader
            fit = calibration.trials.fit(found.model, *leader[:2])
            if (improved := calibration.improved(fit, action.unrivalled)) is None:
                break
            found = self._adopted(found, leader, improved, action.polish)
        may_guess = action.may_guess and found.model is before and calibration.trials.affordable
        if may_guess and (model := calibration.guessed(fit)):
            found = self._carried(found, model, polish=True)
        return found._replace(history=calibration.history)

    def combine(self, found: Findings) -> Findings:
        """A given object stays if it fits and the halves bear it out, or if none is much better."""
        assert found.halves is not None
        whole, (halves, apart, _), best = self._solver(found.model), found.halves, found.best
        self.workspace.release()
        if self.workspace.check_region is not self.workspace.region:
            halves = tuple(Candidate(best.support, align_cut(h.point, best.point)) for h in halves)
        ranked = sorted((whole.assess(*each[:2]) for each in halves), key=lambda each: each.score)
        starts = [_mean(whole, ranked), ranked[0]] if found.halves.alike else ranked[:1]
        if (
            found.is_given
            and best.fits
            and distance(best, starts[0], found.model.shape) <= apart / 2
        ):
            return found
        new = better(*map(whole.polish, starts))
        stays = best.score < new.score * (AS_GOOD if found.is_given else 1)
        return found if stays else found._replace(best=new, is_given=False)

    def settle(self, found: Findings, polish: bool) -> Findings:
        whole, last = self._solver(found.model), math.inf
        best = whole.assess(*found.best[:2])
        # Without noise, the descent goes on gaining for long.
        while polish and not best.fits and best.divergence < last / 2:
            best, last = better(best, whole.polish(best)), best.divergence
        found = found._replace(best=best)
        if not (found.model.terms and (self.workspace.tried or self.workspace.asked)):
            return found
        if self.log.remaining <= 0:
            return found
        calibration = self._calibration(found)
        fit = calibration.settled(calibration.trials.fit(found.model, *best[:2]))
        is_new = fit.model.names != found.model.names or fit.support is not best.support
        best = Candidate(*self.workspace.region.confined(fit.support, fit.point))
        # The halves keep their scores: they only have to be compared with the image.
        settled = self._carried(found._replace(halves=None), fit.model, is_new, best)
        if found.halves:
            each = (_on_grid(half, fit.model) for half in found.halves.found)
            return settled._replace(halves=found.halves._replace(found=tuple(each)))
        return settled

    def average(self, found: Findings, restarts: Sequence[Restart]) -> Findings:
        """The mean is not refined, which would make it one of the fits again."""
        fits = [found.best, *(new for new, _ in self._restarted(found.model, restarts))]
        best = better(*fits)
        good = [best, *(f for f in fits if f is not best and f.score < AS_GOOD * best.score)]
        if len(good) > 1:
            mean = _mean(self._solver(found.model), good)
            best = mean if mean.fits or mean.divergence < AS_GOOD * best.divergence else best
        return found._replace(best=best)

    def alternate(self, found: Findings, action: actions.Alternate) -> Findings:
        workspace, model, (support, point) = self.workspace, found.model, action.start[:2]
        workspace.release()
        absorbed = 0.0
        if model.terms and (workspace.tried or workspace.asked):
            absorbed = workspace.trials(model, self.log).fit(model, support, point).share_of_terms()
        epsilon = workspace.rule.epsilon - absorbed * workspace.noise_level
        rule = dataclasses.replace(workspace.rule, epsilon=epsilon)
        modulus = workspace.modulus(model, None, workspace.divergence, action.after_search)
        outcome = alternate(point, support, modulus, rule, self.log, workspace.convergence)
        return ended(found._replace(absorbed=absorbed, best=action.start), outcome, workspace)

    def _restarted(
        self, model: Model, restarts: Sequence[Restart]
    ) -> list[tuple[Candidate, Candidate | None]]:
        """Each has its own share of the budget, so the order in which they run is no matter."""
        if restarts[0].half is not None:
            self.workspace.scoring(0)  # Splits the counts once, and not in each worker.
        jobs = list(zip(restarts, self.log.parts(len(restarts)), strict=True))
        outcomes = list(self.map(partial(_restart, self.workspace, model), jobs))
        self.log.join([log for *_, log in outcomes])
        return [(new, closest) for new, closest, _ in outcomes]

    def _compared(self, model: Model, halves: Sequence[Candidate]) -> Halves:
        """Well-determined pixels would leave the relative error noise · √values / ‖x‖."""
        errors = (
            self._solver(model, half).noise(each) * np.sqrt(each.support.values)
            / (norm(each.point) or math.inf)
            for half, each in enumerate(halves)
        )  # fmt: skip
        apart = distance(halves[0], halves[1], model.shape)
        return Halves(tuple(halves), apart, NOISE_SPREAD * float(min(errors)))

    def _adopted(self, found: Findings, leader: Candidate, fit: Fit, polish: bool) -> Findings:
        """With the fit's model, and its object in the place of the one that it began from."""
        region = self.workspace.region if leader is found.best else self.workspace.check_region
        new = Candidate(*region.confined(fit.support, fit.point))
        if found.halves:
            halves = tuple(new if each is leader else each for each in found.halves.found)
            found = found._replace(halves=Halves(halves))
        return self._carried(found, fit.model, polish, new if leader is found.best else None)

    def _carried(
        self, found: Findings, model: Model, polish: bool, best: Candidate | None = None
    ) -> Findings:
        """Each object, scored under this model. A start that was never scored is left alone."""

        def under(half: int | None, candidate: Candidate) -> Candidate:
            solver = self._solver(model, half)
            candidate = solver.assess(*_on_grid(candidate, model)[:2])
            return solver.polish(candidate) if polish else candidate

        if best or math.isfinite(found.best.score):
            best = under(None, best or found.best)
            found = found._replace(best=best, closest=best if found.closest else None)
        if found.halves:
            halves = [under(*each) for each in enumerate(found.halves.found)]
            found = found._replace(halves=self._compared(model, halves))
        return found._replace(model=model)

    def _solver(self, model: Model, half: int | None = None) -> Solver:
        return self.workspace.solver(model, half, self.log)

    def _calibration(self, found: Findings) -> Calibration:
        workspace = self.workspace
        trials = workspace.trials(found.model, self.log)
        return Calibration(trials, workspace.tried, workspace.asked, found.history)


def ended(found: Findings, outcome: Outcome, workspace: Workspace) -> Findings:
    """With the point at which the paper's iteration stopped."""
    best = Candidate(found.best.support, outcome.stop.point, outcome.stop.divergence)
    if workspace.ranking is workspace.divergence:
        best = workspace.scoring(None)(*best[:3])
    return found._replace(best=best, closest=best, outcome=outcome)


def _restart(
    workspace: Workspace, model: Model, job: tuple[Restart, Log]
) -> tuple[Candidate, Candidate | None, Log]:
    restart, log = job
    solver = workspace.solver(model, restart.half, log)
    found = solver.restart(restart, workspace.modulus(model) if restart.strategy.pooled else None)
    return found, solver.closest, log


def _on_grid(candidate: Candidate, model: Model) -> Candidate:
    return Candidate(*moved(*candidate[:2], model.grid), *candidate[2:])


def _mean(whole: Solver, found: Sequence[Candidate]) -> Candidate:
    """Aligned to the first."""
    support = whole.wrap.dilated(found[0].support) if whole.wrap else found[0].support
    points = found[0].point_on(support), *(each.point for each in found[1:])
    return whole.assess(support, aligned_mean(*points))
