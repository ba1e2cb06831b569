"""From the objects of a search to one image, which is fitted to the detector's own pixels."""

import math
from collections.abc import Sequence

from regap.imaging.alignment import align_cropped, aligned_mean
from regap.result import LARGE_MISFIT
from regap.search import recipes
from regap.search.calibration import Calibration
from regap.search.candidate import AS_GOOD, Candidate, better, distance
from regap.search.findings import Findings
from regap.search.objects import replace_searched, report_progress, run_restarts
from regap.search.restarts import Restart, Solver
from regap.search.rounds import SHORTEST_RESTART, take_round
from regap.search.session import Session
from regap.search.twins import is_near_twin
from regap.search.workspace import Workspace

AVERAGING_STREAM = 3
"""This number in a seed keeps the averaged fits' random numbers apart from those of the rounds."""
FINAL_STEPS = 200
"""The iterations that the rounds leave for the steps of this module."""


def resolve_twins(workspace: Workspace, found: Findings, session: Session) -> Findings:
    """Restart each half with a ceiling on its modulus, which leads out of a partial twin."""
    halves = found.halves
    if halves is None or session.log.remaining < 2 * SHORTEST_RESTART:
        return found
    if is_near_twin(found.leader):
        return take_round(workspace, found, recipes.EVEN, session)
    is_open = halves.alike and not halves.within_noise and found.leader.misfit < LARGE_MISFIT
    if is_open and found.leader.support.is_freely_complex:
        return take_round(workspace, found, recipes.FLAT, session)
    return found


def fit_hidden_modes(workspace: Workspace, found: Findings, session: Session) -> Findings:
    """Fit what a beamstop hides in each of the searched objects."""
    if workspace.pattern.shows_origin or workspace.problem.light:
        return found
    halves = (0, 1) if found.halves else (None,)
    objects = [
        workspace.solver(found.model, half, session.log).fit_hidden_modes(candidate)
        for half, candidate in zip(halves, found.searched, strict=True)
    ]
    return replace_searched(workspace, found, objects)


def combine(workspace: Workspace, found: Findings, session: Session) -> Findings:
    """Make one object for all the counts from the objects of the two halves.

    It is refined from their mean if they are alike, and from the better one if they are not, or if
    that clearly leads. The user's own start stays if it fits and lies amid the halves, or if
    nothing is much better.
    """
    if found.halves is None:
        return found
    report_progress(workspace, found, session, "refining", FINAL_STEPS)
    workspace.release()
    whole = workspace.solver(found.model, None, session.log)
    halves = found.halves.found
    best = found.best
    if workspace.check_region is not workspace.region:
        # The halves were free to lie anywhere, but the image must keep to its own support.
        halves = tuple(
            Candidate(best.support, align_cropped(half.point, best.point)) for half in halves
        )
    ranked = [whole.assess(half.support, half.point) for half in halves]
    ranked.sort(key=lambda half: half.score)
    starts = []
    if found.halves.alike:
        starts.append(_mean(whole, ranked))
    if not found.halves.alike or found.halves.lead > AS_GOOD:
        starts.append(ranked[0])

    if found.is_given:
        best = whole.assess(best.support, best.point)
        if best.fits and distance(best, starts[0], found.model.shape) <= found.halves.apart / 2:
            return found._replace(best=best)
    new = better(*map(whole.polish, starts))
    if found.is_given and best.score < AS_GOOD * new.score:
        return found._replace(best=best)
    return found._replace(best=new, is_given=False)


def settle(workspace: Workspace, found: Findings, session: Session) -> Findings:
    """Fit the best object for the last time, and drop the terms that it can do without."""
    report_progress(workspace, found, session, "refining", FINAL_STEPS)
    whole = workspace.solver(found.model, None, session.log)
    best = whole.assess(found.best.support, found.best.point)
    if best.misfit > LARGE_MISFIT:
        # Without noise the descent gains for long, so it goes on while it halves the divergence.
        last = math.inf
        while not best.fits and best.divergence < last / 2:
            last = best.divergence
            best = better(best, whole.polish(best))
    found = Calibration(workspace, session).conclude(found._replace(best=best, halves=None))
    found = fit_hidden_modes(workspace, found, session)
    whole = workspace.solver(found.model, None, session.log)
    return found._replace(best=whole.smoothed(found.best))


def average(workspace: Workspace, found: Findings, session: Session) -> Findings:
    """Give the mean of several fits, since each settles at random what the data leave open.

    The mean is not refined, which would make it one of the fits again.
    """
    strategies = recipes.AVERAGING[: session.log.remaining // (2 * SHORTEST_RESTART)]
    if not strategies:
        return found
    report_progress(workspace, found, session, "averaging", len(strategies) * 3 * SHORTEST_RESTART)
    restarts = [
        Restart(strategy, found.best, effort=1, seed=(*workspace.seed, AVERAGING_STREAM, number))
        for number, strategy in enumerate(strategies)
    ]
    best, *others = sorted(
        [found.best, *run_restarts(workspace, found.model, restarts, session)],
        key=lambda each: each.score,
    )
    good = [each for each in others if each.score < AS_GOOD * best.score]
    if good:
        mean = _mean(workspace.solver(found.model, None, session.log), [best, *good])
        if mean.fits or mean.divergence < AS_GOOD * best.divergence:
            best = mean
    return found._replace(best=best)


def _mean(whole: Solver, objects: Sequence[Candidate]) -> Candidate:
    """Give the mean of these objects, each aligned to the first."""
    first, *others = objects
    support = whole.wrap.dilated(first.support) if whole.wrap else first.support
    mean = aligned_mean(first.point_on(support), *(each.point for each in others))
    return whole.assess(support, mean)
