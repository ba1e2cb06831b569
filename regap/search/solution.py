"""A hypothesis, its solution, and how several solutions are compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.imaging.regridding import regrid_both
from regap.instrument.model import ramp
from regap.result import LARGE_MISFIT
from regap.search import recipes
from regap.search.candidate import Candidate
from regap.search.findings import NEARLY_RIGHT, Findings
from regap.search.grids import Measurement
from regap.search.problem import Problem
from regap.search.rounds import Effort
from regap.search.scoring import Score
from regap.search.twins import is_near_twin
from regap.search.workspace import Workspace

BRIEF = Effort(alike=1, unlike=3, once=(recipes.SOLID, *recipes.FOR_TWINS, recipes.EDGES))
"""The effort of a first look at a hypothesis."""
UNRELATED = 0.7
"""Two objects on one support are about this far apart by chance."""
MOSTLY_ODD = 0.7
"""An uneven response leaves at least this share of its misfit between Friedel mates."""
TAKEN_UP = 0.1
"""An image that takes up a camera's uneven response changes by less than this."""
CLOSE = 0.02
"""Halves that explain the data and are this close leave too little for more rounds to gain."""

FEWEST_PIXELS = 3
"""An image with its light in fewer pixels is a point, whose pattern is an even floor."""
REFUTED = 3
"""A solution that fits this many times worse than another is not pursued."""


@dataclass(frozen=True)
class Hypothesis:
    """All that regap assumes without being told, and where the search for its object begins."""

    frame: Problem
    """The problem with some or all of the frame's corrections."""
    kind: str
    """The kind of object, as `--object` names it."""
    terms: tuple[str, ...] = ()
    """The terms of the instrument that may be fitted, if they earn their place."""
    outline: str = "box"
    """The shape of the first support, unless the user gave one."""
    effort: Effort = BRIEF
    parent: "Solution | None" = None
    """The solution of the same frame whose objects the search goes on from, or None to begin at the
    run's start."""
    on_a_pedestal: bool = False
    """Whether a search without a parent allows for an even background from its first step."""

    def only_adds_terms_on(self, data: Measurement) -> bool:
        """Tell whether, on this grid, the hypothesis differs from its parent only by new terms."""
        if self.parent is None or self.parent.search.workspace.data is not data:
            return False
        old = self.parent.hypothesis
        return old.kind == self.kind and set(self.terms) > set(old.terms) and self.effort.alike == 0


class OnGrid(NamedTuple):
    """Findings, with the workspace of the grid that they lie on."""

    workspace: Workspace
    found: Findings


class Solution(NamedTuple):
    """The outcome of one hypothesis."""

    hypothesis: Hypothesis
    search: OnGrid
    """The search as it ended. Its halves are the check, and other hypotheses go on from them."""
    image: OnGrid
    """The image and its model, fitted to the unbinned pixels."""
    score: Score

    def kept_of(self, terms: Sequence[str]) -> tuple[str, ...]:
        """Give those of these terms that the image's model holds."""
        return tuple(name for name in terms if name in self.image.found.model.names)

    @property
    def apart(self) -> float:
        """The distance between the two halves, which is 0 in a run without them."""
        halves = self.search.found.halves
        return halves.apart if halves else 0.0

    @property
    def is_found(self) -> bool:
        """The object is found if both halves show it. Without halves, it must explain the data."""
        halves = self.search.found.halves
        return halves.alike if halves else self.score.is_noise

    @property
    def is_nearly_found(self) -> bool:
        """The object is nearly found if the halves share enough for a finer grid to go on from."""
        halves = self.search.found.halves
        return halves.apart < NEARLY_RIGHT if halves else self.score.is_noise

    @property
    def has_an_outline(self) -> bool:
        """The halves have an outline if they share anything that more freedom could build on."""
        return self.apart < UNRELATED

    @property
    def is_open(self) -> bool:
        """A solution is open if it explains the data, and yet fits differ by more than noise.

        Such fits are worth averaging. The mean of a crystal's partial twins would lose its strain,
        so those do not count.
        """
        found = self.image.found
        halves = self.search.found.halves
        if halves is None or halves.within_noise or found.is_given or found.model.smears:
            return False
        return self.score.is_noise and not is_near_twin(found.best)

    @property
    def is_settled(self) -> bool:
        """A solution is settled if more rounds have nothing to find."""
        halves = self.search.found.halves
        if halves is None:
            return self.score.is_noise
        fits = self.score.is_noise and self.image.found.best.fits
        return halves.within_noise or (fits and halves.apart < CLOSE)


def charged_scores(solutions: Sequence[Solution]) -> list[float]:
    """Give the score of each solution, with the charge for what it fits and for what it masks."""
    # A resampled pattern has fewer pixels without masking any, so those are counted separately.
    most_measured = {False: 0, True: 0}
    for each in solutions:
        is_resampled = each.hypothesis.frame.pattern.is_resampled_in_q
        most_measured[is_resampled] = max(most_measured[is_resampled], each.score.measured)
    sizes = [_count_free_values(each) for each in solutions]
    # Each object is charged for its size over that of the smallest. Beside one that has collapsed
    # to a point, no true object could win. So a point that fits far worse counts as the largest.
    least_deviance = min(each.score.deviance for each in solutions)
    for index, each in enumerate(solutions):
        if sizes[index] < FEWEST_PIXELS and each.score.deviance > REFUTED * least_deviance:
            sizes[index] = max(sizes)
    scores = []
    for each, size in zip(solutions, sizes, strict=True):
        recorded = most_measured[each.hypothesis.frame.pattern.is_resampled_in_q]
        scores.append(each.score.charged(size / min(sizes), recorded))
    return scores


def _count_free_values(solution: Solution) -> float:
    """Count the object's free values.

    Finer pixels are noisier, so more of them are trimmed away. In a poor fit that is no merit, and
    the object counts as no smaller than it was on the detector's own grid. A volume loses a whole
    shell of ringing voxels, though, so there the saving counts if the fit has also improved.
    """
    values = solution.score.values
    parent = solution.hypothesis.parent
    model = solution.image.found.model
    is_finer = model.grid != model.shape
    if parent is None or parent.hypothesis.kind != solution.hypothesis.kind:
        return values
    if len(model.grid) == 3 and solution.score.excess < parent.score.excess:
        return values
    if is_finer and solution.score.misfit > LARGE_MISFIT:
        return max(values, _count_free_values(parent))
    return values


def best_of(solutions: Sequence[Solution]) -> Solution:
    """Give the solution with the lowest charged score, or what a further search has made of it."""
    solutions = [each for each in solutions if not _has_needless_phase(each, solutions)]
    scores = charged_scores(solutions)
    lowest = min(scores)
    best = solutions[scores.index(lowest)]
    for each, score in zip(solutions, scores, strict=True):
        old = best.hypothesis
        new = each.hypothesis
        goes_on = new.parent is best and new.kind == old.kind and new.terms == old.terms
        if goes_on and each.apart < best.apart and score < lowest + best.score.tolerance():
            best = each
    return best


def _has_needless_phase(solution: Solution, solutions: Sequence[Solution]) -> bool:
    """Tell whether this is a complex object that a real one of the same frame rules out.

    A complex object always fits a little better, so it is no candidate where a real one explains
    the data. It would also take up a camera's uneven response, and be the worse for that. So where
    the camera may be to blame for the real object's misfit, the two images must clearly differ.
    """
    if solution.hypothesis.kind != "complex":
        return False
    frame = solution.hypothesis.frame
    for real in solutions:
        if real.hypothesis.frame is frame and real.hypothesis.kind != "complex" and real.is_found:
            if real.score.is_noise:
                return True
            is_uneven = frame.pattern.remarks.asymmetry == "camera" and real.score.odd > MOSTLY_ODD
            if is_uneven and distances_between(real, solution)[0] < TAKEN_UP:
                return True
    return False


def rivals_of(best: Solution, solutions: Sequence[Solution]) -> list[Solution]:
    """Give the solutions that assume something else, were found twice, and fit about as well."""
    scores = charged_scores([best, *solutions])
    limit = scores[0] + best.score.tolerance()
    return [
        each
        for each, score in zip(solutions, scores[1:], strict=True)
        if score < limit and each.is_found and assumptions(each) != assumptions(best)
    ]


def assumptions(solution: Solution) -> tuple[object, ...]:
    """Give what a solution assumes: its corrections, propagation, kind of object and terms."""
    frame = solution.hypothesis.frame
    return frame.without, frame.assumes, solution.hypothesis.kind, solution.image.found.model.names


def distances_between(first: Solution, second: Solution) -> Array:
    """Give the distance of two images at each period, when both are tilted to the same origin."""
    grid = first.image.found.model.grid
    objects = []
    for workspace, found in (first.image, second.image):
        pattern = workspace.pattern
        support, point = regrid_both(found.best.support, found.best.point, grid)
        origin = np.subtract(pattern.center, pattern.offset or 0)
        shift = origin - first.image.workspace.pattern.center
        tilt = ramp(point.shape, grid, shift + found.model.offset, np.dtype(complex))
        objects.append(Candidate(support, point * tilt))
    return first.image.workspace.distances(objects[0], objects[1])
