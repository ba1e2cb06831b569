"""An object that has drifted over the edge of the periodic grid, and how it is brought back."""

import numpy as np

from regap.imaging.extent import extent
from regap.imaging.refocusing import centring_roll
from regap.search.candidate import Candidate
from regap.search.findings import Findings
from regap.search.problem import Problem


def in_one_piece(problem: Problem, found: Findings) -> Findings:
    """Give the findings with each object rolled to the middle, if the grid's edge had cut it.

    A roll leaves the pattern as it is, unless a support or a light fixes the object's place, or the
    origin lies between pixels.
    """
    is_placed = problem.first.bounded or found.best.support.light is not None
    if is_placed or any(term.shifts for term in found.model.terms):
        return found
    halves = found.halves
    if halves is not None:
        halves = halves._replace(found=tuple(map(_rolled, halves.found)))
    return found._replace(best=_rolled(found.best), halves=halves)


def _rolled(candidate: Candidate) -> Candidate:
    """Roll an object along each axis on which it lies at both ends of the grid."""
    support = candidate.support
    is_cut = extent(candidate.point) >= np.subtract(support.grid, 1)
    if not is_cut.any():
        return candidate
    image = support.embed(candidate.point)
    axes = np.flatnonzero(is_cut).tolist()
    shifts = [centring_roll(np.moveaxis(image, axis, 0)) for axis in axes]
    moved = support.redrawn(np.roll(support.mask(), shifts, axes))
    return candidate._replace(support=moved, point=np.roll(image, shifts, axes)[moved.window])
