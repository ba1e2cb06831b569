"""The grids on which a run works, which the signal chooses and not the detector."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape
from regap.detector.survey import Survey, best_bins, widths_of
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.instrument.terms.spectrum import is_drawn_out
from regap.runs.start import FirstSupport, Start

SMALL = 1 << 15
"""Pixels. On fewer, a step hardly gets faster."""
SAVING = 2.5
"""A grid is worth its own steps if the next has so many times its pixels."""
DRAFT_SAVING = 6
"""More, since the next grid has to repeat much of a draft's work."""
GROWTH = 2
"""Of an axis, from one grid to the next. Phases can be extended only so far in one go."""
ROOM = 1.25
"""The least field of view, over the width that a given support or start takes up in it."""


class Rung(NamedTuple):
    shape: Shape
    loss: float
    """The share of the signal that lies beyond it."""


class Ladder(NamedTuple):
    """From coarse to fine. All its grids have the same bins."""

    bins: Shape
    rungs: tuple[Rung, ...]
    bright: int
    """The number of the last rung that helps a model which does not fit."""
    whole: Shape
    """The grid beyond which there is no light."""


def ladder_for(
    pattern: Pattern, noise: Noise, first: FirstSupport, start: Start | None
) -> Ladder | None:
    """None if the pattern's own grid is the only one."""
    is_small = pattern.intensity.size <= SMALL
    if is_small and first.support:
        return None
    widths = np.array(pattern.shape) if is_small else widths_of(pattern, first.support)
    bins = best_bins(pattern.shape, widths, _roomy_bins(pattern.shape, first, start))
    survey = Survey(pattern, noise, bins, widths)
    whole = survey.whole
    if math.prod(whole) <= SMALL:
        bright = last = draft = whole
    else:
        last = _unless_near(survey.informative, whole)
        bright = _unless_near(survey.bright, last)
        draft = _unless_near(survey.draft, bright, DRAFT_SAVING)
        if pattern.spectrum is not None or is_drawn_out(pattern):
            # A spectrum wipes out the outer fringes, and its cost grows as the pixels squared.
            bright = draft = _unless_near(survey.draft, bright)
    shapes = [draft]
    for goal in (bright, last):
        while shapes[-1] != goal:
            growth = np.divide(goal, shapes[-1])
            steps = max(math.ceil(math.log(growth.max(), GROWTH)), 1)
            reach = survey.at_least(np.minimum(shapes[-1] * growth ** (1 / steps) - 1, goal))
            shapes.append(_unless_near(reach, goal) if reach != shapes[-1] else goal)
    if shapes == [pattern.shape]:
        return None
    rungs = tuple(Rung(shape, survey.loss(shape)) for shape in shapes)
    return Ladder(bins, rungs, shapes.index(bright), whole)


def within_fringes(
    ladder: Ladder, pattern: Pattern, noise: Noise, first: FirstSupport, bandwidth: float
) -> Ladder | None:
    """With the one grid on which this bandwidth leaves fringes; None if the ladder began there."""
    survey = Survey(pattern, noise, ladder.bins, widths_of(pattern, first.support))
    if (shape := survey.fringed(bandwidth)) == ladder.rungs[0].shape:
        return None
    return ladder._replace(rungs=(Rung(shape, survey.loss(shape)),), bright=0)


def _unless_near(shape: Shape, finer: Shape, saving: float = SAVING) -> Shape:
    return shape if saving * math.prod(shape) <= math.prod(finer) else finer


def _roomy_bins(shape: Shape, first: FirstSupport, start: Start | None) -> Array:
    """Binning narrows the field of view, which must still hold all that was given."""
    given: list[SupportSet | None] = [first.support]
    if start:
        given += [start.support or start.outline or first.support]
        given += [support for support, _ in start.check.halves] if start.check else []
        if given[1] is None:
            return np.ones(len(shape))
    reach = np.full(len(shape), 1e-9)
    for support in filter(None, given):
        ends = np.array([(span.start, span.stop) for span in support.window]).T / support.grid
        reach = np.maximum(reach, abs(2 * ends - 1).max(axis=0))
    return np.maximum(1 // (ROOM * reach), 1)
