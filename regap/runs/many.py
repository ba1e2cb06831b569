"""Every start of several problems on one pattern, as independent tasks."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from regap.errors import RunError
from regap.feasibility.log import Observer
from regap.result import Result
from regap.runs.executors.dispatch import run_tasks
from regap.runs.executors.task import Failure
from regap.runs.problem import Problem
from regap.runs.solve import shares_trajectory, solve, solve_start, solve_together
from regap.runs.starts import Starts


class Run(NamedTuple):
    """One trajectory, and the problems that it serves."""

    entries: tuple[int, ...]
    start: int = 0


def solve_all(problems: Sequence[Problem], observer: Observer | None = None) -> list[Result]:
    """A result for each problem. One that fails is left out, and the others warn of it.

    The observer hears how many starts of all problems have ended, not iterations.
    """
    pattern, runs = problems[0].pattern, _runs(problems)
    gathered = [Starts(problem) for problem in problems]
    ended = 0

    def should_stop() -> bool:
        return observer is not None and observer(ended, math.nan)

    work, resources = partial(_solve_run, problems), problems[0].settings.resources
    with closing(run_tasks(work, runs, resources, pattern.intensity.size, should_stop)) as ends:
        for index, outcome in ends:
            entries, start = runs[index]
            ended += len(entries)
            for entry in entries:
                if isinstance(outcome, Failure):
                    gathered[entry].fail(start, outcome.message)
                else:
                    result, score = outcome[entry]
                    gathered[entry].add(start, dataclasses.replace(result, _pattern=pattern), score)
    return _results(problems, gathered)


def _runs(problems: Sequence[Problem]) -> list[Run]:
    shared = tuple(entry for entry, problem in enumerate(problems) if shares_trajectory(problem))
    return [Run(shared)] * bool(shared) + [
        Run((entry,), start)
        for entry, problem in enumerate(problems)
        if not shares_trajectory(problem)
        for start in range(problem.method.starts)
    ]


def _solve_run(
    problems: Sequence[Problem], run: Run, threads: int, observer: Observer
) -> dict[int, tuple[Result, float]]:
    """Each entry's result and score. The result lacks its pattern, which the caller has."""
    own = [problems[entry] for entry in run.entries]
    if own[0].method.starts > 1:
        scored = {0: solve_start(own[0], run.start, threads, observer)}
    elif len(own) > 1:
        scored = {index: (each, 0.0) for index, each in solve_together(own, threads, observer)}
    else:
        scored = {0: (solve(own[0], threads, observer), 0.0)}
    bare: dict[str, Any] = {"_pattern": None}
    return {
        run.entries[index]: (dataclasses.replace(result, **bare), score)
        for index, (result, score) in scored.items()
    }


def _results(problems: Sequence[Problem], gathered: Sequence[Starts]) -> list[Result]:
    if all(starts.failure for starts in gathered):
        raise RunError(gathered[0].failure)
    results, missing, first_point = [], [], None
    for problem, starts in zip(problems, gathered, strict=True):
        if starts.failure:
            method = problem.method
            missing.append(
                f"Epsilon {method.epsilon} with step {method.step} has no entry. {starts.failure}"
            )
        elif result := starts.result():
            results.append(result)
        else:
            # All problems begin at the same point, which is the best so far of one never begun.
            idle = {"epsilon": 0, "search": "none", "shrinkwrap": False, "max_iterations": 0}
            first_point = first_point or solve(problem.varied(**idle))
            results.append(_not_begun(problem, first_point))
    return [dataclasses.replace(each, warnings=(*each.warnings, *missing)) for each in results]


def _not_begun(problem: Problem, first_point: Result) -> Result:
    return dataclasses.replace(
        first_point,
        status="interrupted",
        epsilon=problem.epsilon,
        radius=None,
        noise_level=problem.noise_level,
        options=problem.settings.record(),
        notes=problem.notes,
        warnings=problem.all_warnings(),
    )
