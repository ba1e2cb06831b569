"""From a nearly right object to the support that its data justify."""

from dataclasses import dataclass

import numpy as np
import scipy

from regap.imaging.alignment import sharpest
from regap.imaging.search.shrinkwrap import ShrinkWrap
from regap.imaging.search.stages import Candidate, Stages
from regap.imaging.support import SupportSet

CUTS = (0.01, 0.025, 0.06, 0.12, 0.2)
"""Levels at which to trim, as shares of the object's typical value."""
GROWTH_ROUNDS = 5
GROWTH = 2
NEARLY = 1.5


@dataclass
class Polisher:
    stages: Stages
    wrap: ShrinkWrap
    epsilon: float

    def polish(self, candidate: Candidate) -> Candidate:
        grown = self.grow(candidate)
        if grown.divergence > NEARLY * self.epsilon:
            return grown
        return self._trim(self._snap(grown))

    def grow(self, candidate: Candidate) -> Candidate:
        """Win back faint edges and parts that shrink-wrap cut off, while that pays."""
        largest = min(self.wrap.largest, GROWTH * candidate.support.size)
        for _ in range(GROWTH_ROUNDS):
            if candidate.divergence < self.epsilon or self.stages.remaining <= 0:
                break
            support = self._wanted(candidate)
            if not candidate.support.size < support.size <= largest:
                break
            grown = self.stages.settle(50, support, candidate.point_on(support))
            pays = (
                grown.divergence * support.size
                < 0.85 * candidate.divergence * candidate.support.size
            )
            if not (pays or grown.divergence < self.epsilon):
                break
            candidate = grown
        return candidate

    def _wanted(self, candidate: Candidate) -> SupportSet:
        """The support a pixel wider, with the places outside it that the data ask for most."""
        support = candidate.support
        window = support.surroundings(max(support.grid) // 8)
        outside = self.stages.modulus.project(candidate.whole()).point[window]
        outside[support.mask()[window]] = 0
        pull = np.abs(scipy.ndimage.gaussian_filter(outside, 1.0))
        mask = self.wrap.dilated(support).mask()[window] | (pull > 0.6 * pull.max())
        return self.wrap.within_bounds(mask, window) or support

    def _snap(self, candidate: Candidate) -> Candidate:
        """A copy shifted by part of a pixel fits almost as well, but rings at every edge."""
        support = self.wrap.dilated(candidate.support)
        whole, window = candidate.whole(), support.surroundings(4)
        moved = sharpest(whole[window])
        if moved is None:
            return self.stages.refine(60, candidate)
        whole[window] = moved
        snapped = self.stages.settle(80, support, whole[support.window])
        return snapped if snapped.divergence < candidate.divergence else candidate

    def _trim(self, candidate: Candidate) -> Candidate:
        """Drop the pixels that hold only noise, which are most of a loose solution's error."""
        noise = min(self.epsilon, candidate.divergence) / self.stages.measured
        for cut in CUTS:
            support = self.wrap.trimmed(candidate, cut)
            if support.size > 0.995 * candidate.support.size:
                continue
            trimmed = self.stages.settle(30, support, candidate.point_on(support))
            if trimmed.divergence > max(self.epsilon, 1.1 * candidate.divergence):
                break
            spoilt = candidate.divergence < self.epsilon <= trimmed.divergence
            if trimmed.penalised(noise) < candidate.penalised(noise) and not spoilt:
                candidate = trimmed
        return candidate
