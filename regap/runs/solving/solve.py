"""One start of a plan: the search, and the verdict."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from regap.errors import RunError
from regap.feasibility.log import Log, Observer
from regap.feasibility.loop import alternate_for_each
from regap.imaging.backends import prepare_for_a_search
from regap.progress import Watcher
from regap.result import Result
from regap.runs.plan import Plan
from regap.runs.solving.beginning import initial
from regap.runs.solving.climbing import climbed, extended
from regap.runs.solving.judging import Run, Working, judge
from regap.runs.solving.second_try import preferred, second_plan
from regap.search.actions import Stage, Stop
from regap.search.driver import drive
from regap.search.performing import ended
from regap.search.policy import stop_of
from regap.search.state import State
from regap.search.workspace import Workspace

THREADED_PIXELS = 1 << 15
"""From this size restarts run side by side. Smaller grids would only wait for Python's lock."""


def solve(
    plan: Plan,
    threads: int = 1,
    observer: Observer | None = None,
    watcher: Watcher | None = None,
) -> Result:
    return solve_start(plan, 0, threads, observer, watcher).result


def solve_start(
    plan: Plan,
    number: int,
    threads: int = 1,
    observer: Observer | None = None,
    watcher: Watcher | None = None,
    interrupted: bool = False,
) -> Run:
    """A start that is `interrupted` before it begins gives its first point."""
    began, log = time.perf_counter(), Log(0, observer, interrupted=interrupted)
    if threads > 1 and plan.may_search and plan.method.epsilon == "auto":
        prepare_for_a_search(plan.pattern.shape)
    try:
        with ThreadPoolExecutor(max(threads - 1, 1)) as helper:
            run = partial(_run, number, threads, log, partial(_drive, log, helper, watcher), began)
            first = run(plan)
            other = None if log.interrupted else second_plan(plan, first)
            return preferred(first, run(other)) if other else first
    except FloatingPointError as error:
        raise RunError(f"The run failed: {error}. Try --precision double.") from None


def _run(
    number: int, threads: int, log: Log, drive: Callable[..., State], began: float, plan: Plan
) -> Run:
    level, state, workspace = climbed(plan, number, threads, log, drive)
    state = drive(state, workspace)
    stop, working = stop_of(state), None
    if level is not plan:
        working = Working(level, state, workspace.lasting_split)
        state, workspace = extended(plan, level, state, threads)
        state = drive(state, workspace)
    return judge(plan, state, workspace, log, stop, began, working)


def shares_trajectory(plan: Plan) -> bool:
    """Whether the iterates, and their log, are the same whatever ε is."""
    method = plan.method
    plain = method.search == "none" and not method.shrinkwrap and method.starts == 1
    plain = plain and not (method.check or method.diagnostics or method.asked_terms)
    return plain and plan.rule.is_full and method.epsilon != "auto"


def solve_together(
    plans: Sequence[Plan], threads: int = 1, observer: Observer | None = None
) -> Iterator[tuple[int, Run]]:
    """What `solve_start` gives for each of several plans that share a trajectory, as each stops."""
    began, (state, workspace) = time.perf_counter(), initial(plans[0], 0, threads)
    found, log = state.findings, Log(state.remaining, observer)
    modulus = workspace.proving_set(found.model, is_long=False)
    rules = [plan.rule for plan in plans]
    for index, outcome in alternate_for_each(
        found.best.point, found.best.support, modulus, rules, log, workspace.convergence
    ):
        last = replace(state, findings=ended(found, outcome, workspace), spent=outcome.iterations)
        yield index, judge(plans[index], last, workspace, log, Stop(), began)


def _drive(
    log: Log,
    helper: ThreadPoolExecutor,
    watcher: Watcher | None,
    state: State,
    workspace: Workspace,
    before: Stage | None = None,
) -> State:
    is_threaded = workspace.threads > 1 and workspace.pattern.intensity.size >= THREADED_PIXELS
    mapper: Any = partial(_in_threads, helper, workspace.threads) if is_threaded else map
    return drive(state, workspace, log, mapper, watcher, before)


def _in_threads(
    helper: ThreadPoolExecutor, threads: int, work: Callable[[Any], Any], jobs: Sequence[Any]
) -> list[Any]:
    """`map`, with a share of the jobs in this thread, which alone hears signals."""
    later = [helper.submit(work, job) if k % threads else None for k, job in enumerate(jobs)]
    own = [work(job) for job in jobs[::threads]]
    return [future.result() if future else own[k // threads] for k, future in enumerate(later)]
