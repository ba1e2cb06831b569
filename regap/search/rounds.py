"""Rounds of restarts on one grid, until the object has been found twice or patience runs out."""

from typing import NamedTuple

import numpy as np

from regap.search import recipes
from regap.search.calibration import Calibration
from regap.search.candidate import AS_GOOD, Candidate, better
from regap.search.findings import BEHIND, NEARLY_RIGHT, Findings
from regap.search.objects import replace_searched, report_progress, run_restarts
from regap.search.recipes import Strategy
from regap.search.restarts import Restart
from regap.search.session import Session
from regap.search.twins import are_rivals, choose_between_twins, is_near_twin
from regap.search.workspace import Workspace

SHORTEST_RESTART = 150
"""A restart is not worth beginning with fewer iterations than this."""
USUAL_ROUND = 800
"""The iterations of a round, for the forecast before the first."""
EFFORT_GROWTH = 0.1
"""Each round is longer than the first by this much more."""
PROGRESS = 0.004
"""A round has gained if it lowers a score by this share."""
SETTLED_PROGRESS = 0.02
"""A round that leaves the image as it was must lower a score by this share."""
LOOSE_PROGRESS = 0.1
"""The share of a misfit beyond the noise that must go. A poor fit is always mended a little."""
STEADY = 0.9
"""Alike halves that keep this share of their distance show the same image as before."""


class Effort(NamedTuple):
    """How long a search goes on."""

    alike: int
    """How many rounds in a row may gain nothing, if the two halves show the same object."""
    unlike: int
    """How many rounds in a row may gain nothing, if the halves differ or there are none."""
    once: tuple[Strategy, ...] = ()
    """Strategies that each get one round, as soon as the findings call for them."""
    first: Strategy | None = None
    """The strategy that finds the first two halves, if not the usual one."""
    lost: int = 0
    """The least value of `unlike` for halves that do not even share an outline."""


def find_twice(
    workspace: Workspace, found: Findings, effort: Effort, calibration: Calibration
) -> Findings:
    """Restart each half of the counts, round after round, and keep the best object of each.

    The rounds end once `effort` allows no more that gain nothing, or when the budget does. The
    instrument is fitted between them. In a run without a check there is only one object, which is
    sought on all the counts.
    """
    session = calibration.session
    log = session.log
    idle = 0  # The rounds in a row that have gained nothing.
    steps = USUAL_ROUND
    untried = list(effort.once)
    while True:
        rounds_left = _rounds_left(workspace, found, idle, effort)
        due = _due_strategy(untried, workspace, found)
        if rounds_left <= 0 and not due:
            return found._replace(is_cut_short=False)
        needed = SHORTEST_RESTART * len(found.searched) if found.rounds else 1
        if log.remaining < needed:
            return found._replace(is_cut_short=rounds_left > 0)
        stage = "checking" if found.halves and found.halves.alike else "searching"
        report_progress(workspace, found, session, stage, (max(rounds_left, 1) + 1) * steps // 2)

        if due is not None:
            strategy = due
            untried = [each for each in untried if each is not due]
        elif found.rounds == 0 and effort.first is not None:
            strategy = effort.first
        else:
            strategy = _next_strategy(workspace, found)
        before = found
        spent = len(log.rows)
        found = take_round(workspace, found, strategy, session)
        steps = len(log.rows) - spent
        if _has_gained(before, found):
            idle = 0
        elif strategy.is_local:
            continue  # The objects are as they were, so the instrument has nothing new to learn.
        else:
            idle += 1

        before = found
        found = calibration.improve(found, is_stuck=idle > 0)
        has_new_terms = found.model.names != before.model.names
        if has_new_terms or AS_GOOD * found.leader.score < before.leader.score:
            idle = 0
            found = found._replace(ambiguity=0.0)


def take_round(
    workspace: Workspace, found: Findings, strategy: Strategy, session: Session
) -> Findings:
    """Restart each searched object once by this strategy, and keep the outcome if it is better."""
    halves: tuple[int | None, ...] = (0, 1) if workspace.in_halves else (None,)
    origins: list[Candidate | None] = list(found.searched)
    lag = recipes.schedule(workspace.region.first).lag
    if strategy.support == "first":
        origins = [None] * len(halves)
    elif strategy.start == "random" and found.halves and found.halves.lead > lag:
        # The half that lags borrows the other's support, though none of its values.
        origins = [better(*found.searched)] * 2
    # A local strategy only relaxes its start, which needs no more steps in a later round.
    effort = None if strategy.is_local else 1 + EFFORT_GROWTH * found.rounds
    seed = (*workspace.seed, len(halves), found.rounds)
    restarts = [
        Restart(strategy, origin, half, effort, seed=(*seed, half or 0))
        for origin, half in zip(origins, halves, strict=True)
    ]
    outcomes = run_restarts(workspace, found.model, restarts, session)
    if not strategy.is_local:
        found = found._replace(rounds=found.rounds + 1)
    if len(outcomes) != len(found.searched):
        # These are the first halves, so there is nothing to compare them with.
        return replace_searched(workspace, found, outcomes)
    return _keep_better(workspace, found, outcomes, strategy)


def _keep_better(
    workspace: Workspace, found: Findings, outcomes: list[Candidate], strategy: Strategy
) -> Findings:
    """Keep the better of each old object and its restart.

    Partial twins fit equally well, so between them the density decides, and their distance is
    remembered for the bound.
    """
    pairs = list(zip(found.searched, outcomes, strict=True))
    leading = better(*outcomes, *found.searched).score
    ambiguity = 0.0 if AS_GOOD * leading < better(*found.searched).score else found.ambiguity
    if not (found.halves and is_near_twin(found.leader)):
        kept = [better(old, new) for old, new in pairs]
        return replace_searched(workspace, found._replace(ambiguity=ambiguity), kept)
    kept = []
    for old, new in pairs:
        kept.append(
            choose_between_twins(new, old)
            if strategy.start == "curved"
            else choose_between_twins(old, new)
        )
        if are_rivals(old, new) and kept[-1].score < BEHIND * leading:
            ambiguity = np.maximum(ambiguity, workspace.distances(old, new))
    return replace_searched(workspace, found._replace(ambiguity=ambiguity), kept)


def _due_strategy(
    untried: list[Strategy], workspace: Workspace, found: Findings
) -> Strategy | None:
    """Give the first of these strategies that suits what the halves show."""
    halves = found.halves
    if halves is None or not untried:
        return None
    for strategy in untried:
        if strategy is recipes.SOLID:
            is_free = workspace.check_region.shrinkwrap and not workspace.pattern.shows_origin
            is_due = is_free and not halves.within_noise
        elif strategy is recipes.EDGES:
            is_due = halves.apart < NEARLY_RIGHT and not halves.within_noise
        else:
            is_due = is_near_twin(found.leader)
        if is_due:
            return strategy
    return None


def _next_strategy(workspace: Workspace, found: Findings) -> Strategy:
    """Give the strategy whose turn it is in the schedule."""
    schedule = recipes.schedule(workspace.region.first)
    if found.halves:
        return schedule.in_turn(found.rounds, is_found=found.halves.alike)
    if workspace.in_halves:
        return schedule.exploring[0]
    strategy = schedule.in_turn(found.rounds, is_found=found.best.fits)
    # The first round on all the counts goes on from the start.
    return strategy if found.rounds else strategy._replace(support="best", start="best")


def _rounds_left(workspace: Workspace, found: Findings, idle: int, effort: Effort) -> int:
    """Give the number of further rounds that may gain nothing. This is the one rule to stop."""
    halves = found.halves
    fits = all(each.fits for each in found.searched)
    if halves:
        if halves.within_noise and (fits or idle > 0):
            return 0
        if halves.apart > NEARLY_RIGHT:
            return max(effort.unlike, effort.lost) - idle
        is_behind = found.leader.fits and not halves.agree
        if halves.alike and not is_behind:
            return effort.alike - idle
        return effort.unlike - idle
    if workspace.in_halves:
        return max(effort.unlike, 1)  # The halves have yet to be found.
    # One object has no witness, so a round must show that no better one lies nearby.
    if fits and (workspace.stops_inside or found.rounds == 0 or idle > 0):
        return 0
    if found.rounds == 0:
        return max(effort.unlike, 1) - idle
    return effort.unlike - idle


def _has_gained(before: Findings, after: Findings) -> bool:
    """Tell whether a round has lowered the score of any of the searched objects."""
    if len(before.searched) != len(after.searched):
        return True
    is_steady = False
    if before.halves and after.halves:
        is_steady = before.halves.alike and after.halves.apart > STEADY * before.halves.apart
    excess = 1 - 1 / max(after.leader.misfit, 1)
    least = max(SETTLED_PROGRESS if is_steady else PROGRESS, LOOSE_PROGRESS * excess)
    pairs = zip(before.searched, after.searched, strict=True)
    return any(new.score < (1 - least) * old.score for old, new in pairs)
