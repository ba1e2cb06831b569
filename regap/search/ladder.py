"""The grids on which a run works. The signal chooses them, and not the detector."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.search.survey import Survey, bin_pattern, block_counts, estimate_widths, fast_length

SMALL = 1 << 15
"""On fewer pixels than this, a step hardly gets faster."""
CHEAP = 1 << 18
"""Up to so many pixels, the image is fitted to all of them."""
SAVING = 2.5
"""A grid is worth its own steps if the next has so many times its pixels."""
DRAFT_SAVING = 6
"""A draft must save more, since the next grid has to repeat much of its work."""
GROWTH = 2
"""An axis grows by this factor at most, since phases can be extended only so far in one go."""
ROOM = 1.25
"""The least field of view, over the width that a given support or start takes up in it."""


class Ladder(NamedTuple):
    """The shapes of a run's working grids: boxes about the origin, from coarse to fine."""

    shape: Shape
    """The pattern's own shape."""
    blocks: Shape
    """The shape that the whole pattern has once it is binned."""
    searched: tuple[Shape, ...]
    """The boxes of blocks in which objects are sought. The last one holds the bright pixels. If
    there are several, the first is a draft, which holds enough to find the object's outline."""
    unbinned: tuple[Shape, ...]
    """The boxes of the pattern's own pixels to which the image is fitted. The first covers the
    bright pixels, and the last holds all the signal."""

    def covered(self, box: Shape) -> Shape:
        """Give the box of the pattern's own pixels that covers this box of blocks."""
        return tuple(
            pixels if length == blocks else min(fast_length(length * pixels / blocks), pixels)
            for length, pixels, blocks in zip(box, self.shape, self.blocks, strict=True)
        )


def choose_ladder(
    pattern: Pattern, noise: Noise, given: SupportSet | None, kept: Sequence[SupportSet | None]
) -> Ladder | None:
    """Choose the working grids, or give None if the pattern's own grid is the only one.

    `given` is the user's support. Binning narrows the field of view, which must still hold each of
    the `kept` supports where it lies. None among them stands for the whole grid.
    """
    is_small = pattern.intensity.size <= SMALL
    if is_small and given:
        return None
    widths = np.array(pattern.shape) if is_small else estimate_widths(pattern, given)
    blocks = block_counts(pattern.shape, widths, ROOM * _reach(pattern.shape, kept))
    bins = np.divide(pattern.shape, blocks)
    survey = Survey(bin_pattern(pattern, blocks), noise.binned(bins.prod()), widths)
    draft = bright = last = survey.whole
    if math.prod(last) > SMALL:
        last = _unless_near(survey.informative, last)
        bright = _unless_near(survey.bright, last)
        draft = _unless_near(survey.draft, bright, DRAFT_SAVING)
        if pattern.spectrum is not None:
            # A spectrum wipes out the outer fringes, and its cost grows as the pixels squared.
            bright = draft = _unless_near(survey.draft, bright)
    if draft == pattern.shape:
        return None
    searched = (draft, *_grids_between(survey, draft, bright))
    ladder = Ladder(pattern.shape, blocks, searched, unbinned=())
    if pattern.intensity.size <= CHEAP and pattern.spectrum is None:
        return ladder._replace(unbinned=(pattern.shape,))
    boxes = (bright, *_grids_between(survey, bright, last))
    unbinned = dict.fromkeys(_unless_near(ladder.covered(box), pattern.shape) for box in boxes)
    return ladder._replace(unbinned=tuple(unbinned))


def _grids_between(survey: Survey, shape: Shape, goal: Shape) -> tuple[Shape, ...]:
    """List the grids that lead from `shape` up to `goal`, without the first."""
    shapes = []
    while shape != goal:
        growth = np.divide(goal, shape)
        count = max(math.ceil(math.log(growth.max(), GROWTH)), 1)
        reach = survey.at_least(np.minimum(shape * growth ** (1 / count) - 1, goal))
        shape = goal if reach == shape else _unless_near(reach, goal)
        shapes.append(shape)
    return tuple(shapes)


def _unless_near(shape: Shape, finer: Shape, saving: float = SAVING) -> Shape:
    """Give `shape`, or the `finer` one if that has fewer than `saving` times its pixels."""
    return shape if saving * math.prod(shape) <= math.prod(finer) else finer


def _reach(shape: Shape, supports: Sequence[SupportSet | None]) -> Array:
    """Give the width of the centred box that holds all these supports, in pixels."""
    reach = np.zeros(len(shape))
    for support in supports:
        if support is None:
            return np.array(shape)
        ends = np.array([(span.start, span.stop) for span in support.window]).T / support.grid
        reach = np.maximum(reach, abs(2 * ends - 1).max(axis=0))
    return reach * shape
