"""One pattern, one result."""

from regap.feasibility.log import Observer
from regap.progress import Watcher
from regap.result import Result
from regap.runs.problem import Problem
from regap.runs.resources import share_cores
from regap.runs.solve import solve


def reconstruct(
    problem: Problem, observer: Observer | None = None, watcher: Watcher | None = None
) -> Result:
    """The observer hears iterations if `runs_here`, and otherwise how many starts have ended."""
    if runs_here(problem):
        return solve(problem, share_cores(problem.settings.resources).threads, observer, watcher)
    from regap.runs.many import solve_all

    return solve_all([problem], observer, watcher)[0]


def runs_here(problem: Problem) -> bool:
    """Whether the job is a single run in this process."""
    return problem.method.starts == 1 and problem.settings.resources.scheduler is None
