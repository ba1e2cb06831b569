"""When the paper's iteration stops, and at which point."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from regap.arrays import Array
from regap.feasibility.sets import FattenedSet
from regap.feasibility.steps import StepRule

BOUNDARY_WIDTH = 1e-3
ROUNDING_MARGIN = 100
"""How many roundings the working divergence may be from the true one."""


class Ending(Enum):
    """Why no further step was taken."""

    INSIDE = auto()
    CONVERGED = auto()
    BUDGET = auto()
    INTERRUPTED = auto()


class Stop(NamedTuple):
    """The point at which an iteration has stopped, and why it stopped there."""

    ending: Ending
    point: Array
    divergence: float
    """Of `point`, in double precision."""
    radius: float = 0.0
    """A ball of this radius around `point` is proven to lie in M_ε."""


def on_boundary(divergence: float, epsilon: float) -> bool:
    """Tell whether a divergence equals ε, to within the width that counts as the boundary."""
    return math.isclose(divergence, epsilon, rel_tol=BOUNDARY_WIDTH)


def status_of(ending: Ending, divergence: float, epsilon: float, radius: float) -> str:
    """Name how an iteration ended. Only a point with a certified radius is interior."""
    if ending is Ending.INTERRUPTED:
        return "interrupted"
    if radius:
        return "interior"
    if ending is Ending.BUDGET:
        return "budget"
    if on_boundary(divergence, epsilon):
        return "boundary"
    return "stalled"


@dataclass
class StoppingTest:
    """The test for one ε, which watches a trajectory and remembers its best point."""

    fattened: FattenedSet
    rule: StepRule
    _best: tuple[float, Array] | None = None

    def __call__(self, point: Array, divergence: float, ending: Ending | None) -> Stop | None:
        """Give the stop at this iterate, or None to go on. An `ending` makes it the last one."""
        epsilon = self.rule.epsilon
        margin = ROUNDING_MARGIN * self.fattened.rounding * epsilon
        if self._best is None or divergence < self._best[0]:
            self._best = divergence, point
        if divergence <= epsilon + margin:
            exact, radius = self.fattened.certify(point, epsilon)
            # Steps that aim at the surface cross it by rounding alone, which proves nothing.
            if radius > 0 and (self.rule.is_full or exact < epsilon - margin):
                return Stop(Ending.INSIDE, point, exact, radius)
            if exact <= epsilon or (divergence <= epsilon and not self.rule.is_full):
                ending = Ending.CONVERGED
        if ending is None:
            return None
        if ending is Ending.CONVERGED:
            exact = self.fattened.certify(point, 0.0).divergence
            if on_boundary(exact, epsilon):
                return Stop(ending, point, exact)
        best = self._best[1]
        return Stop(ending, best, *self.fattened.certify(best, epsilon))
