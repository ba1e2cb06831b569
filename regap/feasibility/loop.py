"""The paper's iteration: y_k is a step from x_k towards M_ε, and x_{k+1} = P_C y_k."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from regap.arrays import Array, norm
from regap.feasibility.log import Log, Row
from regap.feasibility.sets import Constraint, FattenedSet
from regap.feasibility.steps import Step, StepRule
from regap.feasibility.stopping import Ending, Stop, StoppingTest

PHASE = "projection"
"""What the log calls a step of this iteration."""
RATE_WINDOW = 20
"""The last steps over which the rate of convergence is observed."""


class Convergence(NamedTuple):
    """When an iteration that has not reached the interior of M_ε counts as converged."""

    tolerance: float = 0.0
    """The relative change of the point that counts as converged; 0 for never."""
    patience: int = 0
    """If not 0, also give up once this many steps have shortened the gap by under 0.1%."""


class Outcome(NamedTuple):
    """How the iteration ended under one step rule."""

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
    """Alternate between the two sets from `start`, a point of C, until the iteration stops."""
    return next(alternate_for_each(start, constraint, fattened, [rule], log, convergence))[1]


def alternate_for_each(
    start: Array,
    constraint: Constraint,
    fattened: FattenedSet,
    rules: Sequence[StepRule],
    log: Log,
    convergence: Convergence,
) -> Iterator[tuple[int, Outcome]]:
    """Follow one trajectory, and test it under each of several rules that take the same steps.

    This gives each rule's index and outcome as it stops.
    """
    tests = {index: StoppingTest(fattened, rule) for index, rule in enumerate(rules)}
    leader = min(rules, key=lambda rule: rule.epsilon)
    gaps: deque[float] = deque(maxlen=convergence.patience + 1)
    point = start
    converged = False
    return_gap = math.nan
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
            if 0 < convergence.patience < len(gaps) and gap > 0.999 * gaps[0]:
                converged = True
        point = following


def _ending(log: Log, converged: bool) -> Ending | None:
    if log.interrupted:
        return Ending.INTERRUPTED
    if converged:
        return Ending.CONVERGED
    return Ending.BUDGET if log.remaining <= 0 else None


def observed_rate(rows: Sequence[Row], noise: float) -> float | None:
    """Give the linear rate (change_k / change_{k−m})^(1/m) over the iteration's last steps.

    Changes under `noise` are rounding, and are left out. The rate is None if there are too few
    steps, or if they do not shrink.
    """
    final_phase = takewhile(lambda row: row.phase == PHASE, reversed(rows))
    changes = [row.change for row in final_phase if row.change > noise]
    span = min(RATE_WINDOW, len(changes) // 2)
    if not span or changes[0] >= changes[span]:
        return None
    return (changes[0] / changes[span]) ** (1 / span)
