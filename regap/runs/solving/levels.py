"""The working grids of a run, from coarse to fine, and how findings pass from one to the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from regap.arrays import Shape
from regap.detector.survey import on_blocks
from regap.feasibility.divergences import DIVERGENCES
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import FADING, carried, carried_support
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.noise import estimate_noise
from regap.runs.plan import Plan
from regap.runs.start import Start
from regap.search.candidate import Candidate
from regap.search.state import Findings


def plan_on(plan: Plan, shape: Shape) -> Plan:
    """The same run on a working grid."""
    if shape == plan.pattern.shape:
        return plan
    assert plan.ladder and plan.noise
    pattern, noise = on_blocks(plan.pattern, shape, plan.ladder.bins), plan.noise
    if max(plan.ladder.bins) > 1 and (noise.read or not noise.counted):
        noise = estimate_noise(pattern, plan.is_real)
    divergence, down = DIVERGENCES[plan.method.divergence], Passage(plan.pattern, pattern)
    first = plan.first.support
    return replace(
        plan,
        pattern=pattern,
        first=plan.first._replace(support=first and down.support(first)),
        start=plan.start and down.start(plan.start, plan.kind),
        noise=noise,
        noise_alone=noise.level(pattern, divergence),
        allowed=noise.level(pattern, divergence, plan.method.model_error),
        floor=0.0,
    )


@dataclass(frozen=True)
class Passage:
    """From one grid of a pattern to another."""

    old: Pattern
    new: Pattern
    fading: tuple[float, float] = FADING

    def support(self, support: SupportSet, grid: Shape | None = None) -> SupportSet:
        return carried_support(support, grid or self.new.shape, self.old.field_of(self.new))

    def candidate(self, candidate: Candidate, grid: Shape) -> Candidate:
        onto, field = self.support(candidate.support, grid), self.old.field_of(self.new)
        return Candidate(onto, carried(*candidate[:2], onto, field, self.fading))

    def findings(self, found: Findings) -> Findings:
        """Without scores. The best object is the leading one, whatever counts it came from."""
        model = found.model.regridded(self.old, self.new)
        halves = found.halves and found.halves._replace(
            found=tuple(self.candidate(each, model.grid) for each in found.halves.found)
        )
        best = found.best if math.isfinite(found.best.score) else found.leader
        best = self.candidate(best, model.grid)
        return found._replace(model=model, best=best, halves=halves, outcome=None)

    def start(self, start: Start, kind: str) -> Start:
        model = start.model.regridded(self.old, self.new) if start.model else Model.of(self.new)
        own = start.support or start.outline or SupportSet(np.ones(start.values.shape, bool), kind)
        best = self.candidate(Candidate(own, start.values[own.window]), model.grid)
        check = start.check and start.check._replace(
            halves=tuple(self.candidate(Candidate(*h), model.grid)[:2] for h in start.check.halves)
        )
        return start._replace(
            values=best.whole(),
            support=start.support and best.support,
            outline=start.outline and self.support(start.outline),
            model=model,
            check=check,
        )
