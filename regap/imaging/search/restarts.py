"""`--search auto`: try, test against ε, and try again in another way."""

import itertools
from typing import NamedTuple

import numpy as np

from regap.imaging.alignment import align_cut
from regap.imaging.search.selection import Selection
from regap.imaging.search.stages import Candidate
from regap.imaging.search.tactics import Tactics

PATIENCE = 14
"""Tries without progress after which the search gives up."""
OUT_OF_REACH = 3
"""Tries that agree at over this many times ε blame the data, and half the patience will do."""
SHORTEST_TRY = 150
NEAR = 1.6
"""Within this many times ε the object is taken to be roughly right."""
USUAL_LEVELS, NEAR_LEVELS, FAR_LEVELS = (0.08, 0.15), (0.04, 0.14), (0.05, 0.25)


class Finding(NamedTuple):
    candidate: Candidate
    doubtful: bool = False
    """A different object fits as well."""
    exhausted: bool = False
    """The budget ended the search."""


def search(tactics: Tactics, start: Candidate, given: bool, best_image: bool) -> Finding:
    """Stop at the first point under ε or, for the `best_image`, once that is found again."""
    stages, epsilon = tactics.stages, tactics.epsilon
    selection = Selection(stages, epsilon)
    if given:
        selection.add(resumed := tactics.resume(start), independent=True)
        if resumed.divergence < epsilon:
            return Finding(resumed)
    elif tactics.wrap is None:
        selection.add(start, independent=True)

    idle = 0
    for number in itertools.count():
        before = selection.best() if selection.found else None
        tactics.effort = 1 + number / 10
        if number == 0:
            found, independent = tactics.afresh(before, USUAL_LEVELS, start), True
        else:
            found, independent = _next_try(tactics, selection, number)
        selection.add(found, independent)
        if stages.reached or (found.divergence < epsilon and not best_image):
            return Finding(stages.reached or found)
        if selection.is_proven():
            return Finding(_refined(selection))
        idle = 0 if before is None or selection.improves(selection.best(), before) else idle + 1
        exhausted = stages.remaining < SHORTEST_TRY
        hopeless = selection.best().divergence > OUT_OF_REACH * epsilon and selection.is_confirmed()
        if exhausted or idle >= (PATIENCE // 2 if hopeless else PATIENCE):
            break
    return Finding(_consensus(selection), selection.is_doubtful(), exhausted)


def _next_try(tactics: Tactics, selection: Selection, number: int) -> tuple[Candidate, bool]:
    """The candidate, and whether it owes nothing to the earlier ones."""
    best = selection.best()
    near = best.divergence < NEAR * tactics.epsilon
    near = near and not (best.is_loose or selection.is_contested())
    if tactics.wrap is None or (near and number % 6 != 5):
        if number % 3 == 1:
            return tactics.afresh(best, USUAL_LEVELS if number == 1 else NEAR_LEVELS), True
        return tactics.again(best), False
    if number % 4 == 0:
        return tactics.again(best), False
    if number % 4 == 2:
        return tactics.afresh(best, FAR_LEVELS), True
    return tactics.squeeze(best), True


def _consensus(selection: Selection) -> Candidate:
    """The mean of results that fit equally well, whose faults differ and so partly cancel."""
    stages, best, peers = selection.stages, selection.best(), selection.peers()
    if len(peers) > 2:
        mean = np.mean([align_cut(each.point, best.point) for each in peers], axis=0)
        blend = stages.reduce_error(0, best.support, mean)
        # Descend no further than needed, as that leads back to the faults of one of them.
        goal = selection.epsilon if best.divergence < selection.epsilon else 1.05 * best.divergence
        for _ in range(10):
            if blend.divergence < goal:
                return blend
            blend = stages.refine(3, blend)
    return _refined(selection)


def _refined(selection: Selection) -> Candidate:
    best = selection.best()
    refined = selection.stages.refine(100, best)
    return best if best.divergence < selection.epsilon <= refined.divergence else refined
