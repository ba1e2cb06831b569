"""Every start of several plans on one pattern, as independent tasks."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from regap.errors import RunError
from regap.feasibility.log import Observer
from regap.progress import Progress, Watcher
from regap.result import Result
from regap.runs.executors.dispatch import run_tasks
from regap.runs.executors.task import Failure
from regap.runs.plan import Plan
from regap.runs.solving.solve import shares_trajectory, solve_start, solve_together
from regap.runs.solving.starts import Starts
from regap.verdict.judging import Run


class Task(NamedTuple):
    """One trajectory, and the plans that it serves."""

    entries: tuple[int, ...]
    start: int = 0


def solve_all(
    plans: Sequence[Plan], observer: Observer | None = None, watcher: Watcher | None = None
) -> list[Result]:
    """A result for each plan. One that fails is left out, and the others warn of it.

    The observer hears how many starts of all plans have ended, not iterations.
    """
    pattern, runs = plans[0].pattern, _runs(plans)
    gathered = [Starts(plan) for plan in plans]
    ended = 0

    def should_stop() -> bool:
        return observer is not None and observer(ended, math.nan)

    work, resources = partial(_solve_run, plans), plans[0].settings.resources
    with closing(run_tasks(work, runs, resources, pattern.intensity.size, should_stop)) as ends:
        for index, outcome in ends:
            entries, start = runs[index]
            ended += len(entries)
            for entry in entries:
                if isinstance(outcome, Failure):
                    gathered[entry].fail(start, outcome.message)
                else:
                    gathered[entry].add(
                        start, _with_pattern(outcome[entry], None, plans[entry].pattern)
                    )
            if watcher is not None and (best := gathered[entries[0]].best):
                watcher(Progress("searching", best.misfit, 0, partial(getattr, best, "object")))
    return _results(plans, gathered)


def _runs(plans: Sequence[Plan]) -> list[Task]:
    shared = tuple(entry for entry, plan in enumerate(plans) if shares_trajectory(plan))
    return [Task(shared)] * bool(shared) + [
        Task((entry,), start)
        for entry, plan in enumerate(plans)
        if not shares_trajectory(plan)
        for start in range(plan.method.starts)
    ]


def _solve_run(
    plans: Sequence[Plan], run: Task, threads: int, observer: Observer
) -> dict[int, Run]:
    """Each entry's run. Its result lacks the plan's pattern, which the caller has."""
    own = [plans[entry] for entry in run.entries]
    if len(own) > 1:
        found = dict(solve_together(own, threads, observer))
    else:
        found = {0: solve_start(own[0], run.start, threads, observer)}
    return {
        run.entries[index]: _with_pattern(each, own[index].pattern, None)
        for index, each in found.items()
    }


def _with_pattern(run: Run, old: Any, new: Any) -> Run:
    """Exchange the result's pattern if it is the `old` one. A run may have kept another frame."""
    if run.result._pattern is not old:
        return run
    return run._replace(result=dataclasses.replace(run.result, _pattern=new))


def _results(plans: Sequence[Plan], gathered: Sequence[Starts]) -> list[Result]:
    if all(starts.failure for starts in gathered):
        raise RunError(gathered[0].failure)
    results, missing = [], []
    for plan, starts in zip(plans, gathered, strict=True):
        if starts.failure:
            method = plan.method
            missing.append(
                f"Epsilon {method.epsilon} with step {method.step} has no entry. {starts.failure}"
            )
        else:
            results.append(starts.result() or solve_start(plan, 0, interrupted=True).result)
    return [dataclasses.replace(each, warnings=(*each.warnings, *missing)) for each in results]
