"""One start: an optional search, then the paper's iteration, which gives the verdict."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.errors import RunError
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.log import Log, Observer, columns
from regap.feasibility.loop import Convergence, Outcome, alternate, alternate_for_each
from regap.feasibility.rate import observed_rate
from regap.feasibility.steps import StepRule
from regap.feasibility.stopping import Status
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.start import flat_start, given_start, random_start
from regap.imaging.support import SupportSet
from regap.result import Result
from regap.runs.problem import Problem
from regap.settings.notation import Recipe

PATIENCE = 100


class Attempt(NamedTuple):
    """Where a search leaves a run."""

    support: SupportSet
    point: Array
    ambiguous: bool = False


def solve(
    problem: Problem,
    threads: int = 1,
    observer: Observer | None = None,
    start_number: int = 0,
    search_pattern: Pattern | None = None,
) -> Result:
    """`search_pattern`, if given, is what the search sees: the pattern with pixels withheld."""
    modulus = _modulus_set(problem, problem.pattern, threads)
    began = time.perf_counter()
    method = problem.method
    log = Log(method.max_iterations or 0, observer)
    rng = _generator(problem, start_number)
    rule = _rule(problem)
    may_search = method.search == "auto" and rule.is_full and rule.epsilon > problem.floor
    patient = method.epsilon == "auto" or may_search
    convergence = Convergence(method.tolerance, PATIENCE if patient else 0)
    attempt = _first_attempt(problem, modulus, rng)

    def iterate() -> Outcome:
        return alternate(attempt.point, attempt.support, modulus, rule, log, convergence)

    try:
        if not (_searches_first(problem)):
            outcome = iterate()
            if not (may_search and outcome.verdict.status is Status.STALLED):
                return _result(problem, attempt, outcome, log, modulus, began)
            attempt = attempt._replace(point=outcome.verdict.point)
        seen = _modulus_set(problem, search_pattern, threads) if search_pattern else modulus
        attempt = _search(problem, attempt, seen, log, rng)
        return _result(problem, attempt, iterate(), log, modulus, began)
    except FloatingPointError as error:
        raise RunError(f"The run failed: {error}. Try --precision double.") from None


def shares_trajectory(problem: Problem) -> bool:
    """Whether the iterates are the same whatever ε is."""
    method = problem.method
    plain = method.search == "none" and not method.shrinkwrap and method.starts == 1
    return plain and _rule(problem).is_full and not method.diagnostics and method.epsilon != "auto"


def solve_together(
    problems: Sequence[Problem], threads: int = 1, observer: Observer | None = None
) -> Iterator[tuple[int, Result]]:
    """What `solve` gives for each of problems that share a trajectory, as each stops."""
    first = problems[0]
    modulus = _modulus_set(first, first.pattern, threads)
    began = time.perf_counter()
    log = Log(first.method.max_iterations or 0, observer)
    attempt = _first_attempt(first, modulus, _generator(first, 0))
    rules, convergence = list(map(_rule, problems)), Convergence(first.method.tolerance)
    for index, outcome in alternate_for_each(
        attempt.point, attempt.support, modulus, rules, log, convergence
    ):
        yield index, _result(problems[index], attempt, outcome, log, modulus, began)


def _searches_first(problem: Problem) -> bool:
    method = problem.method
    if isinstance(method.search, Recipe) or method.shrinkwrap:
        return True
    return method.search == "auto" and method.epsilon == "auto"


def _search(
    problem: Problem, attempt: Attempt, modulus: ModulusSet, log: Log, rng: np.random.Generator
) -> Attempt:
    from regap.imaging.search import Search

    method = problem.method
    search = Search(
        modulus,
        log,
        rng,
        problem.epsilon,
        method.epsilon == "auto",
        bool(method.shrinkwrap),
        problem.support if problem.bounded else None,
        method.beta,
    )
    if isinstance(method.search, Recipe):
        return Attempt(*search.follow(method.search, attempt.support, attempt.point))
    return Attempt(*search.auto(attempt.support, attempt.point))


def _modulus_set(problem: Problem, pattern: Pattern, threads: int) -> ModulusSet:
    method = problem.method
    real = method.object != "complex"
    return ModulusSet(pattern, DIVERGENCES[method.divergence], real, method.precision, threads)


def _generator(problem: Problem, start_number: int) -> np.random.Generator:
    return np.random.default_rng([problem.method.seed, start_number])


def _rule(problem: Problem) -> StepRule:
    return StepRule(problem.method.step, problem.epsilon, problem.method.diagnostics)


def _first_attempt(problem: Problem, modulus: ModulusSet, rng: np.random.Generator) -> Attempt:
    support = problem.support
    if support is None:
        from regap.imaging.autocorrelation import autocorrelation_support

        support = SupportSet(autocorrelation_support(problem.pattern), problem.method.object)
    if problem.start is not None:
        return Attempt(support, given_start(problem.start, support, modulus))
    if problem.method.start == "flat":
        return Attempt(support, flat_start(support, modulus))
    return Attempt(support, random_start(support, modulus, rng))


def _result(
    problem: Problem,
    attempt: Attempt,
    outcome: Outcome,
    log: Log,
    modulus: ModulusSet,
    began: float,
) -> Result:
    status, point, divergence, radius = outcome.verdict
    loose = 2 * attempt.support.size > np.count_nonzero(problem.pattern.measured)
    if status is Status.INTERIOR and (loose or attempt.ambiguous):
        status, radius = Status.UNDERDETERMINED, None
    rows = log.rows[: outcome.iterations]
    return Result(
        status=status.value,
        iterations=outcome.iterations,
        epsilon=problem.epsilon,
        divergence=divergence,
        floor=problem.floor,
        radius=radius,
        rate=observed_rate(rows, 4 * modulus.rounding * norm(point)),
        noise_level=problem.noise_level,
        seconds=time.perf_counter() - began,
        residuals=columns([*rows, outcome.last_row], problem.method.diagnostics),
        options=problem.settings.record(),
        inputs=problem.inputs,
        notes=problem.notes,
        warnings=problem.all_warnings(),
        _pattern=problem.pattern,
        _support=attempt.support,
        _point=point,
    )
