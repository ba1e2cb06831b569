"""The paper's iteration: y_k is a step from x_k towards M_ε, and x_{k+1} = P_C y_k."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from regap.arrays import Array, norm
from regap.feasibility.log import Log, Row
from regap.feasibility.sets import Constraint, FattenedSet
from regap.feasibility.steps import Step, StepRule
from regap.feasibility.stopping import Ending, Stop, StoppingTest

PHASE = "projection"


class Convergence(NamedTuple):
    tolerance: float = 0.0
    """The relative change of the point that counts as converged; 0 for never."""
    patience: int = 0
    """If not 0, also give up once this many steps have shortened the gap by under 0.1%."""


class Outcome(NamedTuple):
    stop: Stop
    iterations: int
    """The rows of the log that came before this stop."""
    last_row: Row
    """The final iterate, from which no step was taken."""


def alternate(
    start: Array,
    constraint: Constraint,
    fattened: FattenedSet,
    rule: StepRule,
    log: Log,
    convergence: Convergence,
) -> Outcome:
    """Iterate from `start`, a point of C, to a stop."""
    return next(alternate_for_each(start, constraint, fattened, [rule], log, convergence))[1]


def alternate_for_each(
    start: Array,
    constraint: Constraint,
    fattened: FattenedSet,
    rules: Sequence[StepRule],
    log: Log,
    convergence: Convergence,
) -> Iterator[tuple[int, Outcome]]:
    """One trajectory, tested under each of several rules that take the same steps.

    Gives each rule's index and outcome as it stops.
    """
    tests = {index: StoppingTest(fattened, rule) for index, rule in enumerate(rules)}
    leader = min(rules, key=lambda rule: rule.epsilon)
    gaps: deque[float] = deque(maxlen=convergence.patience + 1)
    point, converged, return_gap = start, False, math.nan
    step: Step | None = None
    while True:
        step = leader.take(fattened, point, step)
        if not math.isfinite(step.move.gap):
            raise FloatingPointError(f"iterate {len(log.rows)} is not finite")
        ending = _ending(log, converged)
        for index, test in list(tests.items()):
            if stop := test(point, step.divergence, ending):
                del tests[index]
                yield index, Outcome(stop, len(log.rows), Row(PHASE, step.divergence))
        if not tests:
            return

        target, gap = step.move
        following = constraint.project(target)
        change = norm(following - point)
        condition_a = gap / return_gap if return_gap else math.nan
        log.add(Row(PHASE, step.divergence, gap, change, step.length, step.gamma, condition_a))
        if leader.diagnostics:
            # The part of y that P_C does not read adds the same to both distances.
            unread = max(0.0, gap**2 - norm(target - point) ** 2)
            return_gap = math.sqrt(unread + norm(target - following) ** 2)

        if convergence.tolerance:
            converged = change <= convergence.tolerance * norm(following)
            gaps.append(gap)
            converged |= 0 < convergence.patience < len(gaps) and gap > 0.999 * gaps[0]
        point = following


def _ending(log: Log, converged: bool) -> Ending | None:
    if log.interrupted:
        return Ending.INTERRUPTED
    if converged:
        return Ending.CONVERGED
    return Ending.BUDGET if log.remaining <= 0 else None
