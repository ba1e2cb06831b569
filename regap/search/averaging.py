"""From the objects of the two halves to one object for all the counts."""

from collections.abc import Sequence

from regap.imaging.alignment import align_cut
from regap.search.candidate import AS_GOOD, Candidate
from regap.search.restarts import Search
from regap.search.rounds import SHORTEST_RESTART


def combine(whole: Search, found: Sequence[Candidate], alike: bool) -> None:
    """Offer to `whole` the better half's object and the mean of both, fitted to all the counts."""
    ranked = sorted((whole.assess(*each[:2]) for each in found), key=whole.score.__call__)
    for candidate in [_mean(whole, ranked)] * alike + ranked[:1]:
        whole.offer(whole.polish(candidate, whole.schedule.effort))


def average(whole: Search) -> None:
    """Find the best object a few times more, and keep the mean of those that are as good.

    Where the data leave something open, each fit settles it at random, so their mean is nearer the
    truth than any one. It is not refined, which would make it one such fit again.
    """
    assert whole.best is not None
    found = [whole.best]
    for plan in whole.schedule.averaging:
        if whole.remaining >= SHORTEST_RESTART:
            found.append(whole.restart(plan))
    bar = AS_GOOD * whole.best_score
    good = sorted((each for each in found if whole.score(each) < bar), key=whole.score.__call__)
    if len(good) > 1:
        mean = _mean(whole, good)
        if mean.divergence < max(whole.score.level, AS_GOOD * good[0].divergence):
            whole.best = mean


def _mean(whole: Search, found: Sequence[Candidate]) -> Candidate:
    """Aligned to the first."""
    support = whole.wrap.dilated(found[0].support) if whole.wrap else found[0].support
    point = found[0].point_on(support)
    total = point + sum(align_cut(each.point, point) for each in found[1:])
    return whole.assess(support, total / len(found))
