"""Running the search algorithms for a number of logged steps."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.feasibility.log import Log, Row
from regap.imaging.algorithms import ALGORITHMS
from regap.imaging.modulus import ModulusSet
from regap.imaging.search.likelihood import Likelihood
from regap.imaging.support import SupportSet

SAMPLE_EVERY = 25
"""A search's iterate is in neither set, so the log has d only of its estimate, now and then."""


class Candidate(NamedTuple):
    """A point of C, and how well it fits."""

    support: SupportSet
    point: Array
    divergence: float

    @property
    def cost(self) -> float:
        """d · size^1.5. A loose support fits anything, so it has to pay for its pixels.

        On data with systematic errors the misfit of a wrong object falls about as 1/size, so the
        power has to be above 1.
        """
        return self.divergence * self.support.size**1.5

    @property
    def is_loose(self) -> bool:
        """Whether much of the support is nearly empty."""
        return int(self.above(0.15).sum()) < 0.65 * self.support.size

    def above(self, cut: float) -> Array:
        """The pixels over `cut` times the typical value, Σ|x|² / Σ|x|."""
        size = np.abs(self.point).astype(float)
        return size * size.sum() > cut * np.square(size).sum()

    def penalised(self, noise: float) -> float:
        """Akaike's criterion, for a divergence of `noise` a measured pixel.

        Each free value costs twice what it gains by fitting noise.
        """
        values = self.support.size * (2 if self.support.kind == "complex" else 1)
        return self.divergence + 2 * noise * values

    def whole(self) -> Array:
        return self.support.embed(self.point)

    def point_on(self, support: SupportSet) -> Array:
        return self.whole()[support.window].copy()


@dataclass
class Stages:
    """Each stage stops short when the log's budget runs out or the run is interrupted."""

    modulus: ModulusSet
    log: Log
    enough: float = 0.0
    """A divergence under which the search is over."""
    reached: Candidate | None = None
    """The first point seen under `enough`."""

    @property
    def remaining(self) -> int:
        return 0 if self.reached else self.log.remaining

    def roam(
        self,
        algorithm: str,
        steps: int,
        beta: float,
        support: SupportSet,
        iterate: Array,
        damping: float = 1.0,
    ) -> Array:
        """Steps of hio, raar or dm, which move `iterate` in place. Gives the last estimate."""
        advance, project = ALGORITHMS[algorithm], partial(self.modulus.project, damping=damping)
        estimate = iterate
        for _ in range(steps):
            if self.remaining <= 0:
                break
            # Whole grids are let go early, as they set the peak memory.
            del estimate
            change, estimate, gap = advance(iterate, support, project, beta)
            iterate += change
            row = Row(algorithm, gap=gap, change=norm(change))
            del change
            if len(self.log.rows) % SAMPLE_EVERY == 0:
                row = row._replace(divergence=self.estimated(support, estimate).divergence)
            if self.reached is None:
                self.log.add(row)
        return estimate

    def reduce_error(self, steps: int, support: SupportSet, point: Array) -> Candidate:
        """Project a point of the support's box on C, then take steps of error reduction."""
        point = support.project(point)
        divergence, move = self.modulus.full_step(point)
        for _ in range(steps):
            if self.remaining <= 0 or divergence < self.enough:
                break
            following = support.project(move.point)
            self.log.add(Row("er", divergence, move.gap, norm(following - point), 1.0))
            point = following
            divergence, move = self.modulus.full_step(point)
        return self._seen(Candidate(support, point, divergence))

    def estimated(self, support: SupportSet, estimate: Array, steps: int = 0) -> Candidate:
        """`reduce_error` from an estimate on the whole grid."""
        return self.reduce_error(steps, support, estimate[support.window].copy())

    def refine(self, steps: int, candidate: Candidate) -> Candidate:
        support, point, _ = candidate
        if self.remaining <= 0:
            return candidate
        point = self._likelihood.refine(point, support, steps, self.log)
        return self._seen(Candidate(support, point, self.modulus.full_step(point)[0]))

    def settle(self, steps: int, support: SupportSet, point: Array) -> Candidate:
        """The nearest good fit on `support`."""
        return self.refine(steps, self.reduce_error(3, support, point))

    def _seen(self, candidate: Candidate) -> Candidate:
        if self.reached is None and candidate.divergence < self.enough:
            self.reached = candidate
        return candidate

    @cached_property
    def measured(self) -> int:
        return int(np.count_nonzero(self.modulus.pattern.measured))

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.modulus)
