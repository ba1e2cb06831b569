"""One pattern, one result."""

from regap.feasibility.log import Observer
from regap.result import Result
from regap.runs.problem import Problem
from regap.runs.resources import threads_for_one_run
from regap.runs.solve import solve


def reconstruct(problem: Problem, observer: Observer | None = None) -> Result:
    return solve(problem, threads_for_one_run(problem.settings.resources), observer)
