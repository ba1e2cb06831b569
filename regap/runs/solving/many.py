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
    """One run of the solver: the indices of the plans that it serves, and its start's number."""

    entries: tuple[int, ...]
    start: int = 0


def solve_all(
    plans: Sequence[Plan], observer: Observer | None = None, watcher: Watcher | None = None
) -> list[Result]:
    """Run every start of every plan, and give a result for each plan.

    A plan whose starts all fail is left out, and the other results warn of it. The observer hears
    how many starts of all plans have ended, and not iterations.
    """
    tasks = _list_tasks(plans)
    gathered = [Starts(plan) for plan in plans]
    ended = 0

    def should_stop() -> bool:
        return observer is not None and observer(ended, math.nan)

    work = partial(_solve_task, plans)
    resources = plans[0].settings.resources
    pixels = plans[0].pattern.intensity.size
    with closing(run_tasks(work, tasks, resources, pixels, should_stop)) as ends:
        for index, outcome in ends:
            task = tasks[index]
            ended += len(task.entries)
            for entry in task.entries:
                if isinstance(outcome, Failure):
                    gathered[entry].fail(task.start, outcome.message)
                else:
                    gathered[entry].add(
                        task.start, _swap_pattern(outcome[entry], None, plans[entry].pattern)
                    )
            if watcher is not None and (best := gathered[task.entries[0]].best):
                watcher(Progress("searching", best.misfit, 0, partial(getattr, best, "object")))
    return _gather_results(plans, gathered)


def _list_tasks(plans: Sequence[Plan]) -> list[Task]:
    """Make one task for all plans that share a trajectory, and one for each start of the rest."""
    shared = tuple(entry for entry, plan in enumerate(plans) if shares_trajectory(plan))
    tasks = [Task(shared)] if shared else []
    for entry, plan in enumerate(plans):
        if not shares_trajectory(plan):
            tasks += [Task((entry,), start) for start in range(plan.method.starts)]
    return tasks


def _solve_task(
    plans: Sequence[Plan], task: Task, threads: int, observer: Observer
) -> dict[int, Run]:
    """Give the run of each plan that the task serves, under the plan's index.

    The results leave out their plan's pattern. The caller has it, so a worker need not send it.
    """
    served = [plans[entry] for entry in task.entries]
    if len(served) > 1:
        runs = dict(solve_together(served, threads, observer))
    else:
        runs = {0: solve_start(served[0], task.start, threads, observer)}
    return {
        task.entries[index]: _swap_pattern(run, served[index].pattern, None)
        for index, run in runs.items()
    }


def _swap_pattern(run: Run, old: Any, new: Any) -> Run:
    """Exchange the result's pattern if it is the `old` one. A run may have kept another frame."""
    if run.result._pattern is not old:
        return run
    return run._replace(result=dataclasses.replace(run.result, _pattern=new))


def _gather_results(plans: Sequence[Plan], gathered: Sequence[Starts]) -> list[Result]:
    """Give a result for each plan that has not failed, or raise a RunError if all have.

    A plan that was interrupted before any of its starts began gives its first point.
    """
    if all(starts.failure for starts in gathered):
        raise RunError(gathered[0].failure)
    results = []
    missing = []
    for plan, starts in zip(plans, gathered, strict=True):
        if starts.failure:
            method = plan.method
            missing.append(
                f"Epsilon {method.epsilon} with step {method.step} has no entry. {starts.failure}"
            )
        else:
            results.append(starts.result() or solve_start(plan, 0, interrupted=True).result)
    return [dataclasses.replace(each, warnings=(*each.warnings, *missing)) for each in results]
