"""One start: a search if one is called for, then the paper's iteration, which gives the verdict."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from regap.arrays import Array, norm
from regap.errors import RunError
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.log import Log, Observer, columns
from regap.feasibility.loop import Convergence, Outcome, alternate, alternate_for_each
from regap.feasibility.rate import observed_rate
from regap.feasibility.stopping import Status
from regap.imaging.autocorrelation import autocorrelation_support, half_box
from regap.imaging.modulus import ModulusSet
from regap.imaging.start import flat_start, given_start, random_start
from regap.imaging.support import SupportSet
from regap.result import Result
from regap.runs.problem import Problem
from regap.runs.searching import run_search
from regap.settings.notation import Recipe

PATIENCE = 100


def solve(problem: Problem, threads: int = 1, observer: Observer | None = None) -> Result:
    return solve_start(problem, 0, threads, observer)[0]


def solve_start(
    problem: Problem, number: int, threads: int = 1, observer: Observer | None = None
) -> tuple[Result, float]:
    """One of several starts, with a score to rank it by; lower is better."""
    run = _Run(problem, number, threads, observer)
    try:
        result = run.result(problem, run.solve())
    except FloatingPointError as error:
        raise RunError(f"The run failed: {error}. Try --precision double.") from None
    return result, result.divergence if math.isnan(run.free_score) else run.free_score


def ranked_by(problem: Problem) -> str:
    return "withheld pixels" if problem.withholds else "divergence"


def shares_trajectory(problem: Problem) -> bool:
    """Whether the iterates, and their log, are the same whatever ε is."""
    method = problem.method
    plain = method.search == "none" and not method.shrinkwrap and method.starts == 1
    return plain and problem.rule.is_full and not method.diagnostics and method.epsilon != "auto"


def solve_together(
    problems: Sequence[Problem], threads: int = 1, observer: Observer | None = None
) -> Iterator[tuple[int, Result]]:
    """What `solve` gives for each of problems that share a trajectory, as each stops."""
    run = _Run(problems[0], 0, threads, observer)
    rules = [problem.rule for problem in problems]
    for index, outcome in alternate_for_each(
        run.point, run.support, run.modulus, rules, run.log, run.convergence
    ):
        yield index, run.result(problems[index], outcome)


class _Run:
    def __init__(
        self, problem: Problem, number: int, threads: int, observer: Observer | None
    ) -> None:
        self.problem, method = problem, problem.method
        divergence, real = DIVERGENCES[method.divergence], method.object != "complex"
        self.modulus = ModulusSet(problem.pattern, divergence, real, method.precision, threads)
        self.began = time.perf_counter()
        self.log = Log(method.max_iterations or 0, observer)
        self.rng = np.random.default_rng([method.seed, number])
        # Where something better can be done next, creeping towards convergence is wasted time.
        impatient = method.epsilon == "auto" or problem.may_search
        self.convergence = Convergence(
            method.tolerance, PATIENCE if impatient and problem.rule.is_full else 0
        )
        self.support = problem.support or self._support_from_data()
        self.point = self._start()
        self.doubtful, self.free_score = False, math.nan

    def solve(self) -> Outcome:
        problem, method = self.problem, self.problem.method
        wants_best_image = problem.may_search and method.epsilon == "auto"
        if not (wants_best_image or method.shrinkwrap or isinstance(method.search, Recipe)):
            outcome = self._alternate()
            if not (problem.may_search and outcome.verdict.status is Status.STALLED):
                return outcome
            self.point = outcome.verdict.point
        finding, self.free_score = run_search(
            problem, self.modulus, self.support, self.point, self.log, self.rng
        )
        (self.support, self.point, _), self.doubtful, exhausted = finding
        outcome = self._alternate()
        verdict = outcome.verdict
        if self.log.interrupted:
            # Even a point inside M_ε is not the one that the whole search would have given.
            verdict = verdict._replace(status=Status.INTERRUPTED, radius=None)
        elif exhausted and verdict.status is Status.STALLED:
            verdict = verdict._replace(status=Status.BUDGET)
        return outcome._replace(verdict=verdict)

    def result(self, problem: Problem, outcome: Outcome) -> Result:
        status, point, divergence, radius = outcome.verdict
        loose = 2 * self.support.size > np.count_nonzero(problem.pattern.measured)
        if status is Status.INTERIOR and (loose or self.doubtful):
            status, radius = Status.UNDERDETERMINED, None
        rows = self.log.rows[: outcome.iterations]
        return Result(
            status=status.value,
            iterations=outcome.iterations,
            epsilon=problem.epsilon,
            divergence=divergence,
            floor=problem.floor,
            radius=radius,
            rate=observed_rate(rows, 4 * self.modulus.rounding * norm(point)),
            noise_level=problem.noise_level,
            seconds=time.perf_counter() - self.began,
            residuals=columns([*rows, outcome.last_row], problem.method.diagnostics),
            options=problem.settings.record(),
            inputs=problem.inputs,
            notes=problem.notes,
            warnings=problem.all_warnings(),
            _pattern=problem.pattern,
            _support=self.support,
            _point=point,
        )

    def _alternate(self) -> Outcome:
        rule = self.problem.rule
        return alternate(self.point, self.support, self.modulus, rule, self.log, self.convergence)

    def _support_from_data(self) -> SupportSet:
        start = self.problem.start
        if start is not None and 2 * np.count_nonzero(start) <= start.size:
            return SupportSet(start != 0, self.problem.method.object)
        box = half_box(autocorrelation_support(self.problem.pattern))
        return SupportSet(box, self.problem.method.object)

    def _start(self) -> Array:
        if self.problem.start is not None:
            return given_start(self.problem.start, self.support, self.modulus)
        if self.problem.method.start == "flat":
            return flat_start(self.support, self.modulus)
        return random_start(self.support, self.modulus, self.rng)
