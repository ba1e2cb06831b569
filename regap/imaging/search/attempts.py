"""The ways in which one try at a solution can be made."""

from dataclasses import dataclass

import numpy as np

from regap.arrays import Array
from regap.imaging.search.shrinkwrap import ShrinkWrap
from regap.imaging.search.stages import Candidate, Stages
from regap.imaging.support import SupportSet
from regap.settings.notation import Recipe

USUAL_BETA = 0.9
ANNEALED = 0.8
WRAP_EVERY = 20
SQUEEZE_EVERY = 5
CHECKPOINTS = 12
COLLAPSED = 4
"""A support that fits this many times worse than a larger one has cut into the object."""


@dataclass
class Attempts:
    stages: Stages
    wrap: ShrinkWrap | None

    def follow(
        self,
        recipe: Recipe,
        support: SupportSet,
        iterate: Array,
        level: float = 0.1,
    ) -> Candidate:
        """Run the stages in order, with shrink-wrap at `level` if that is on."""
        total, done = sum(stage.steps for stage in recipe), 0
        estimate = iterate
        for algorithm, steps, beta in recipe:
            for first in range(0, steps, WRAP_EVERY):
                if self.stages.remaining <= 0:
                    break
                if self.wrap is not None and done > WRAP_EVERY:
                    blur = 2.5 - 1.5 * done / total
                    support = self.wrap.by_level(support, estimate, iterate, blur, level)
                count = min(WRAP_EVERY, steps - first)
                if algorithm == "er":
                    iterate = self.stages.estimated(support, estimate, count).whole()
                    estimate = self.stages.modulus.project(iterate).point if self.wrap else iterate
                else:
                    estimate = self.stages.roam(
                        algorithm, count, beta or USUAL_BETA, support, iterate
                    )
                done += count
        if self.wrap is not None:
            support = self.wrap.dilated(support)
        return self.stages.estimated(support, estimate)

    def anneal(self, steps: int, support: SupportSet, iterate: Array, beta: float) -> Candidate:
        """RAAR with β falling from `beta`, which frees the faint speckles that HIO leaves wrong."""
        estimate = iterate
        for each in np.linspace(beta, ANNEALED * beta, max(1, steps // 10)):
            if self.stages.remaining > 0:
                estimate = self.stages.roam("raar", 10, float(each), support, iterate)
        return self.stages.refine(60, self.stages.estimated(support, estimate, 3))

    def squeeze(
        self,
        steps: int,
        support: SupportSet,
        iterate: Array,
        sizes: tuple[float, float],
        beta: float,
        damping: float,
    ) -> Candidate:
        """HIO on a support of prescribed size, which lingers at the first and falls to the second.

        This is for patterns on which a level fails: behind a beamstop the unmeasured coefficients
        swell into a blob that draws the support in after it. `damping` holds them down.
        """
        assert self.wrap is not None
        found: list[Candidate] = []
        rounds = max(1, steps // SQUEEZE_EVERY)
        estimate = self.stages.roam("hio", WRAP_EVERY, beta, support, iterate)
        for number in range(1, rounds + 1):
            if self.stages.remaining <= 0:
                break
            size = sizes[0] * (sizes[1] / sizes[0]) ** (number / rounds) ** 3
            size = max(size, 0.96 * support.size)
            support = self.wrap.by_size(support, estimate, iterate, 0.8, int(size))
            estimate = self.stages.roam("hio", SQUEEZE_EVERY, beta, support, iterate, damping)
            if 2 * number > rounds and number % max(1, rounds // CHECKPOINTS // 2) == 0:
                found.append(self.stages.estimated(support, estimate, 12))
                if found[-1].divergence > COLLAPSED * min(each.divergence for each in found):
                    found.pop()
                    break
        if not found:
            return self.stages.estimated(support, estimate)
        return min(found, key=lambda each: each.cost)
