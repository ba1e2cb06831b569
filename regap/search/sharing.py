"""Independent pieces of one action, which any pool may run."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from regap.feasibility.log import Log

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""The builtin, or that of any pool."""


def side_by_side(
    map: Map, log: Log, work: Callable[[Any, Log], Any], jobs: Sequence[Any]
) -> list[Any]:
    """Each job has its own share of the budget, so the order in which they run is no matter."""
    each = list(zip(jobs, log.parts(len(jobs)), strict=True))
    outcomes, logs = zip(*map(partial(_logged, work), each), strict=True)
    log.join(logs)
    return list(outcomes)


def _logged(work: Callable[[Any, Log], Any], job: tuple[Any, Log]) -> tuple[Any, Log]:
    return work(*job), job[1]
