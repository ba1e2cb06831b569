"""Rounds of restarts on the two halves of the counts, until both give the same object."""

import itertools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from regap.arrays import Shape, norm
from regap.imaging.start import random_start
from regap.search import recipes
from regap.search.candidate import ALIKE, AS_GOOD, Candidate, distance
from regap.search.restarts import Search

PROGRESS = 0.004
"""The share by which a score has to fall."""
SHORTEST_RESTART = 150
EFFORT_GROWTH = 0.1
"""Each round is longer than the first by this much more."""
NOISE_SPREAD = 3.0
"""The halves' distance, over the error of well-determined pixels, that noise alone can cause."""
BEHIND = 1.05
"""A half whose score is this many times the other's may borrow the other's support."""
FAR_BEHIND = 1.3
"""If the other has just leapt this far ahead, it does so at once."""


class Standing(NamedTuple):
    """Where the search stands after a round."""

    rounds: int
    apart: float
    """The distance between the halves' objects; infinite for a single search."""
    expected: float
    """As much of that as their residuals account for."""
    to_go: int
    """A guess at how many rounds are left; 0 once the search is over."""
    agreed: bool
    """No rival is in sight: the halves' objects are alike, and neither is behind."""
    repeats: bool
    """They are even as good as each other."""
    stuck: bool
    """This round gained nothing, or was the last."""
    exhausted: bool
    """The budget, and not the search itself, ended it."""


def rounds(
    searches: Sequence[Search], whole: Search, seen: Shape, start: Candidate | None, parallel: bool
) -> Iterator[Standing]:
    """Restart each search, round after round. The caller may change them between rounds."""
    idle, alike, lagging, log, schedule = 0, False, False, whole.log, whole.schedule
    for number in itertools.count():
        before = [each.best_score for each in searches]
        table = schedule.improving if alike else schedule.exploring
        plan = recipes.RESEED if lagging else table[(number - alike) % len(table)]
        starts = [start, None] if number == 0 else _borrowed(searches, plan)
        _restart_each(searches, plan, 1 + EFFORT_GROWTH * number, starts, whole, parallel)

        found = [(each, each.best) for each in searches if each.best]
        gains = (each.best_score / old for each, old in zip(searches, before, strict=True))
        idle = 0 if min(gains) < 1 - PROGRESS else idle + 1
        fits = all(each.fits for each in searches)
        if len(found) == 2:
            apart = distance(found[0][1], found[1][1], seen)
            expected = NOISE_SPREAD * min(_noise_error(*each) for each in found)
            alike, settled = apart < ALIKE, apart < min(expected, ALIKE) and (fits or idle > 0)
        else:
            apart, expected, alike, settled = math.inf, 0.0, fits, fits and idle > 0
        scores = [each.best_score for each in searches]
        brief = alike and max(scores) <= BEHIND * min(scores)
        lagging = max(scores) > FAR_BEHIND * min(scores) and min(scores) < min(before) / FAR_BEHIND
        patience = schedule.brief_patience if brief else schedule.patience
        repeats = brief and max(scores) <= AS_GOOD * min(scores) and len(found) == 2
        finished = settled or idle + repeats >= patience
        exhausted = not finished and log.remaining < SHORTEST_RESTART * len(searches)
        finished |= exhausted or searches[0].remaining <= 0 < log.remaining
        to_go = 1 if brief else (patience - idle + 1) // 2
        agreed = brief or len(found) == 1
        to_go, stuck = 0 if finished else to_go, finished or idle > 0
        yield Standing(number + 1, apart, expected, to_go, agreed, repeats, stuck, exhausted)
        if finished:
            return


def _restart_each(
    searches: Sequence[Search],
    plan: recipes.Restart,
    effort: float,
    starts: Sequence[Candidate | None],
    whole: Search,
    parallel: bool,
) -> None:
    """Each half has its own share of the budget, so the order in which they run is no matter."""
    if len(searches) == 1:
        whole.restart(plan, effort, starts[0])
        return
    with whole.log.shared(2) as logs, ThreadPoolExecutor(1) as helper:
        first, second = (
            partial(search.restart, plan, effort, start, whole.modulus if plan.pooled else None)
            for search, start in zip(searches, starts, strict=True)
        )
        searches[0].log, searches[1].log = logs
        if parallel and not plan.pooled:
            second = helper.submit(second).result  # type: ignore[assignment]
        first()
        second()


def _borrowed(searches: Sequence[Search], plan: recipes.Restart) -> list[Candidate | None]:
    """For a half that is far behind, random values on the other's support."""
    starts: list[Candidate | None] = [None] * len(searches)
    if len(searches) == 2 and (plan.support, plan.start) == ("best", "random"):
        for index, (own, other) in enumerate((searches, searches[::-1])):
            if other.best and own.best_score > BEHIND * other.best_score:
                support = other.best.support
                starts[index] = Candidate(support, random_start(support, own.modulus, own.rng), 0)
    return starts


def _noise_error(search: Search, candidate: Candidate) -> float:
    """The relative error that the residual would leave if every pixel were well determined."""
    spread = search.noise(candidate) * np.sqrt(candidate.support.values)
    return float(spread / (norm(candidate.point) or math.inf))
