"""One frame on each of its working grids, and how objects pass from one grid to another."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regap.arrays import Shape
from regap.feasibility.divergences import Divergence
from regap.imaging.light import Light
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import FADING, regrid_object, regrid_support
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.search.candidate import Candidate
from regap.search.ladder import Ladder
from regap.search.survey import bin_pattern, crop_pattern


@dataclass(frozen=True, eq=False)
class Measurement:
    """A pattern on one grid, with its noise. It remembers what is costly to derive from them."""

    pattern: Pattern
    noise: Noise | None
    _levels: dict[tuple[str, float], float] = field(default_factory=dict, init=False)
    _halves: dict[int, tuple["Measurement", ...]] = field(default_factory=dict, init=False)

    @cached_property
    def pixels(self) -> int:
        """The number of pixels that were measured."""
        return int(np.count_nonzero(self.pattern.measured))

    def level(self, divergence: Divergence, model_error: float = 0.0) -> float:
        """Give the divergence that the noise explains, with this relative error of the model."""
        assert self.noise is not None
        key = divergence.name, model_error
        if key not in self._levels:
            self._levels[key] = self.noise.level(self.pattern, divergence, model_error)
        return self._levels[key]

    def halves(self, seed: int) -> tuple["Measurement", ...]:
        """Give two independent measurements: sets of repeats, or else the photons dealt out."""
        assert self.noise is not None
        if seed not in self._halves:
            rng = np.random.default_rng(seed)
            patterns = self.pattern.halves or self.noise.split(self.pattern, rng)
            self._halves[seed] = tuple(Measurement(each, self.noise.halved()) for each in patterns)
        return self._halves[seed]

    def forget_halves(self) -> None:
        """Free the memory of the halves. The same seed would give them again."""
        self._halves.clear()


class Stage(NamedTuple):
    """The grids that one fit goes through."""

    searched: list[Measurement]
    """The grids on which the object is sought, from coarse to fine. They may be binned."""
    unbinned: Measurement
    """The detector's own pixels, to which the image is then fitted and on which it is scored."""
    is_draft: bool = False
    """Whether the signal goes on beyond these grids."""


class Grids:
    """A frame on each grid of a `Ladder`. Without a ladder, the prepared grid is the only one."""

    def __init__(self, prepared: Measurement, ladder: Ladder | None) -> None:
        self.prepared = prepared
        self.stages = [Stage([prepared], prepared)]
        """Hypotheses are compared in the first stage. If there is a second, the best goes on to
        it."""
        self.faint: list[Measurement] = []
        """The further boxes of real pixels that hold signal."""
        if ladder is None:
            return
        pattern = prepared.pattern
        noise = prepared.noise
        assert noise is not None
        blocks = bin_pattern(pattern, ladder.blocks)
        boxes = {pattern.shape: prepared}

        def of_pixels(shape: Shape) -> Measurement:
            if shape not in boxes:
                boxes[shape] = Measurement(crop_pattern(pattern, shape), noise)
            return boxes[shape]

        def of_blocks(shape: Shape) -> Measurement:
            if blocks.bins is None:
                return of_pixels(shape)
            return Measurement(crop_pattern(blocks, shape), noise.binned(math.prod(blocks.bins)))

        first, *finer = map(of_blocks, ladder.searched)
        # A fit on a frame's padding would fill it with light of its own invention.
        unpadded = (tuple(map(min, box, pattern.unpadded)) for box in ladder.unbinned)
        bright, *self.faint = map(of_pixels, dict.fromkeys(unpadded))
        if pattern.spectrum is not None:
            # A spectrum's cost grows as the pixels squared, so only the best fit gets them all.
            self.stages = [Stage([first], first), Stage([first], bright)]
        elif finer:
            under_the_draft = of_pixels(ladder.covered(ladder.searched[0]))
            self.stages = [Stage([first], under_the_draft, is_draft=True), Stage(finer, bright)]
        else:
            self.stages = [Stage([first], bright)]


def carry_support(
    support: SupportSet, old: Pattern, new: Pattern, grid: Shape | None = None
) -> SupportSet:
    """Move a support from the `old` grid of a frame to the `new` one.

    `grid` is the object's grid there, if the model makes it finer than the new pattern's.
    """
    return regrid_support(support, grid or new.shape, old.field_of(new))


def carry_object(
    candidate: Candidate,
    old: Pattern,
    new: Pattern,
    grid: Shape,
    light: Light | None,
    fading: tuple[float, float] = FADING,
) -> Candidate:
    """Move an object from the `old` grid of a frame to the `new` one, under that grid's light.

    The object keeps its pattern, but loses its score. `grid` is the object's grid on the new
    pattern.
    """
    onto = carry_support(candidate.support, old, new, grid).lit(light)
    point = regrid_object(candidate.support, candidate.point, onto, old.field_of(new), fading)
    return Candidate(onto, point)
