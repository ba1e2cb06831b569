"""The observed linear rate of convergence."""

from collections.abc import Sequence
from itertools import takewhile

from regap.feasibility.log import Row
from regap.feasibility.loop import PHASE

WINDOW = 20


def observed_rate(rows: Sequence[Row], noise: float) -> float | None:
    """(change_k / change_{k−m})^(1/m) over the last steps of the paper's iteration.

    Changes under `noise` are rounding, and are left out. None if there are too few steps, or
    they do not shrink.
    """
    final_phase = takewhile(lambda row: row.phase == PHASE, reversed(rows))
    changes = [row.change for row in final_phase if row.change > noise]
    span = min(WINDOW, len(changes) // 2)
    if not span or changes[0] >= changes[span]:
        return None
    return (changes[0] / changes[span]) ** (1 / span)
