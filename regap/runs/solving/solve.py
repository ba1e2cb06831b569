"""One start of a plan: the solver, and then the verdict."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import cast

from regap.diversity.judging import judge as judge_stack
from regap.diversity.solve import solve as solve_stack
from regap.errors import RunError
from regap.feasibility.log import Log, Observer
from regap.progress import Watcher
from regap.result import Result
from regap.runs.plan import Plan
from regap.search import paper
from regap.search import solve as default
from regap.search.session import Session
from regap.verdict.judging import Run, judge


def solve(
    plan: Plan,
    threads: int = 1,
    observer: Observer | None = None,
    watcher: Watcher | None = None,
) -> Result:
    """Run the first start of a plan in this process, and give its result."""
    return solve_start(plan, 0, threads, observer, watcher).result


def solve_start(
    plan: Plan,
    number: int,
    threads: int = 1,
    observer: Observer | None = None,
    watcher: Watcher | None = None,
    interrupted: bool = False,
) -> Run:
    """Run the start of this number. One that is `interrupted` beforehand gives its first point."""
    began = time.perf_counter()
    log = Log(plan.method.max_iterations or 0, observer, interrupted=interrupted)
    solver = _solve_one_pattern if plan.diversity is None else _solve_stack
    try:
        with ThreadPoolExecutor(max(threads - 1, 1)) as helpers:
            run, kept = solver(plan, number, Session(log, threads, helpers, watcher))
    except FloatingPointError as error:
        raise RunError(f"The run failed: {error}. Try --precision double.") from None
    return _complete_result(run, kept, began)


def _solve_one_pattern(plan: Plan, number: int, session: Session) -> tuple[Run, Plan]:
    """Give the run, and the plan of the frame that it kept."""
    is_default = plan.wants_image and plan.may_search
    solver = default.solve if is_default else paper.follow_the_paper
    answer = solver(plan, number, session)
    kept = cast(Plan, answer.workspace.problem)
    if answer.has_compared_kinds:
        # The comparison supersedes the note on the first guess at the kind of object.
        notes = tuple(note for note in kept.notes if note != kept.pattern.remarks.first_kind)
        kept = replace(kept, notes=notes)
    return judge(kept, answer, session.log), kept


def _solve_stack(plan: Plan, number: int, session: Session) -> tuple[Run, Plan]:
    return judge_stack(solve_stack(plan, number, session), session.log), plan


def shares_trajectory(plan: Plan) -> bool:
    """Tell whether the iterates, and their log, are the same whatever ε is."""
    method = plan.method
    if method.search != "none" or method.starts != 1:
        return False
    if method.shrinkwrap or method.check or method.diagnostics or method.asked_terms:
        return False
    return plan.rule.is_full and method.epsilon != "auto" and plan.diversity is None


def solve_together(
    plans: Sequence[Plan], threads: int = 1, observer: Observer | None = None
) -> Iterator[tuple[int, Run]]:
    """Follow the trajectory that several plans share, and yield each one's index and run.

    A run is yielded as soon as its plan stops, and is what `solve_start` would give for that plan.
    """
    began = time.perf_counter()
    log = Log(plans[0].method.max_iterations or 0, observer)
    for index, answer in paper.follow_together(plans, Session(log, threads)):
        yield index, _complete_result(judge(plans[index], answer, log), plans[index], began)


def _complete_result(run: Run, plan: Plan, began: float) -> Run:
    """Add what the solver knows nothing of: the inputs, what was said about them, and the time."""
    result = run.result
    foreseen = (*plan.warnings, *plan.floor_warning(result.epsilon, result.floor))
    result = replace(
        result,
        inputs=plan.inputs,
        notes=(*plan.notes, *result.notes),
        warnings=(*foreseen, *result.warnings),
        seconds=time.perf_counter() - began,
    )
    return run._replace(result=result)
