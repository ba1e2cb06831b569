"""When to stop, and what can then be said."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from regap.arrays import Array
from regap.feasibility.sets import FattenedSet
from regap.feasibility.steps import StepRule

BOUNDARY_WIDTH = 1e-3
ROUNDING_MARGIN = 100
"""How many roundings the working divergence may be from the true one."""


class Status(StrEnum):
    INTERIOR = "interior"
    BOUNDARY = "boundary"
    UNDERDETERMINED = "underdetermined"
    STALLED = "stalled"
    BUDGET = "budget"
    INTERRUPTED = "interrupted"


class Verdict(NamedTuple):
    status: Status
    point: Array
    divergence: float
    """Of `point`, in double precision."""
    radius: float | None = None


@dataclass
class Judge:
    """Watches one trajectory for one ε."""

    fattened: FattenedSet
    rule: StepRule
    _best: tuple[float, Array] | None = None

    def hear(self, point: Array, divergence: float, ending: Status | None) -> Verdict | None:
        """The verdict at this iterate, or None to go on.

        `ending` is why the trajectory ends here, if it does: STALLED once it has converged.
        """
        epsilon = self.rule.epsilon
        margin = ROUNDING_MARGIN * self.fattened.rounding * epsilon
        if self._best is None or divergence < self._best[0]:
            self._best = divergence, point
        if divergence <= epsilon + margin:
            exact, radius = self.fattened.certify(point, epsilon)
            # Steps that aim at the surface cross it by rounding alone, which proves nothing.
            if radius > 0 and (self.rule.is_full or exact < epsilon - margin):
                return Verdict(Status.INTERIOR, point, exact, radius)
            if exact <= epsilon or (divergence <= epsilon and not self.rule.is_full):
                ending = Status.STALLED
        if ending is None:
            return None
        if ending is Status.STALLED:
            exact = self.fattened.certify(point, 0.0).divergence
            if math.isclose(exact, epsilon, rel_tol=BOUNDARY_WIDTH):
                return Verdict(Status.BOUNDARY, point, exact)
        best = self._best[1]
        exact, radius = self.fattened.certify(best, epsilon)
        if radius > 0:
            return Verdict(Status.INTERIOR, best, exact, radius)
        return Verdict(ending, best, exact)
