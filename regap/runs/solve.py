"""One start: the search and the check if they are called for, then the paper's iteration."""

import dataclasses
import time
from collections.abc import Iterator, Sequence

import numpy as np

from regap.arrays import Array
from regap.errors import RunError
from regap.feasibility.divergences import DIVERGENCES, EUCLIDEAN, KL
from regap.feasibility.log import Log, Observer
from regap.feasibility.loop import Convergence, Outcome, alternate, alternate_for_each
from regap.feasibility.stopping import Ending
from regap.imaging.autocorrelation import support_from_data
from regap.imaging.start import flat_start, given_start, random_start
from regap.imaging.support import SupportSet
from regap.instrument.fitted import moved
from regap.instrument.modelled import Modulus, modulus_set
from regap.instrument.position import MIXING
from regap.instrument.proposals import applicable
from regap.progress import Watcher
from regap.result import Result
from regap.runs.conclusion import Conclusion, Solution, conclude
from regap.runs.problem import Problem
from regap.search.calibration import Calibration
from regap.search.region import Region
from regap.search.session import EXPECTED_STEPS, LEAST_FOR_A_CHECK, Session
from regap.settings.notation import Recipe, recipe

PATIENCE = 100
SHRINKWRAP_ALONE = recipe("er:200")
"""Shrink-wrap needs steps to act between, even where no search is allowed."""
RESERVE = 300
"""Iterations kept back for the paper's iteration, or a tenth of the budget if that is less."""


def solve(
    problem: Problem,
    threads: int = 1,
    observer: Observer | None = None,
    watcher: Watcher | None = None,
) -> Result:
    return solve_start(problem, 0, threads, observer, watcher).result


def solve_start(
    problem: Problem,
    number: int,
    threads: int = 1,
    observer: Observer | None = None,
    watcher: Watcher | None = None,
) -> Conclusion:
    run = _Run(problem, number, threads, observer, watcher)
    try:
        return run.conclusion(problem, run.solve())
    except FloatingPointError as error:
        raise RunError(f"The run failed: {error}. Try --precision double.") from None


def shares_trajectory(problem: Problem) -> bool:
    """Whether the iterates, and their log, are the same whatever ε is."""
    method = problem.method
    plain = method.search == "none" and not method.shrinkwrap and method.starts == 1
    plain = plain and not (method.check or method.diagnostics or isinstance(method.model, tuple))
    return plain and problem.rule.is_full and method.epsilon != "auto"


def solve_together(
    problems: Sequence[Problem], threads: int = 1, observer: Observer | None = None
) -> Iterator[tuple[int, Conclusion]]:
    """What `solve_start` gives for each of problems that share a trajectory, as each stops."""
    run = _Run(problems[0], 0, threads, observer, None)
    rules = [problem.rule for problem in problems]
    for index, outcome in alternate_for_each(
        run.point, run.support, run.modulus, rules, run.log, run.convergence
    ):
        yield index, run.conclusion(problems[index], outcome)


class _Run:
    def __init__(
        self,
        problem: Problem,
        number: int,
        threads: int,
        observer: Observer | None,
        watcher: Watcher | None,
    ) -> None:
        self.problem, self.threads, self.watcher, method = problem, threads, watcher, problem.method
        self.wants_image = method.epsilon == "auto"
        self.log = Log(method.max_iterations or 0, observer)
        self.calibration = self._calibration()
        self.model = self.calibration.model
        self.session: Session | None = None
        self.modulus = self._modulus()
        self.began = time.perf_counter()
        self.rng = np.random.default_rng([method.seed, number])
        # Where something better can be done next, creeping towards convergence is wasted time.
        impatient = (self.wants_image or problem.may_search) and problem.rule.is_full
        self.convergence = Convergence(method.tolerance, PATIENCE if impatient else 0)
        self.support = problem.support or self._support_from_data()
        self.region = Region(self.support, bool(method.shrinkwrap), problem.bounded)
        self.point = self._start()
        self.allowance = 0.0

    def solve(self) -> Outcome:
        problem, method = self.problem, self.problem.method
        recipe = method.search if isinstance(method.search, Recipe) else None
        if recipe is None and method.shrinkwrap and not problem.may_search:
            recipe = SHRINKWRAP_ALONE
        if recipe or (problem.may_search and self.wants_image):
            self._search(recipe)
            outcome = self._alternate()
        else:
            self._fit_asked_terms()
            outcome = self._alternate()
            ending, self.point, _, radius = outcome.stop
            if problem.may_search and ending is Ending.CONVERGED and not radius:
                self._search(None)
                outcome = self._alternate()
        if self._can_check() and not (self.session and self.session.halves):
            # The check's iterations count too, but they do not move this point.
            self.calibration.frozen = True
            self._check(self.session or self._session())
            outcome = outcome._replace(iterations=len(self.log.rows))
        return outcome

    def conclusion(self, problem: Problem, outcome: Outcome) -> Conclusion:
        solution = Solution(outcome, self.support, self.model, self.modulus, self.log, self.session)
        return conclude(self._allowing(problem), solution, time.perf_counter() - self.began)

    def _search(self, recipe: Recipe | None) -> None:
        session = self._session()
        start = session.whole.assess(self.support, self.point)
        resumes = self.problem.start is not None
        with self.log.reserving(min(RESERVE, self.log.budget // 10)):
            if recipe:
                polish = self.wants_image and self.problem.method.search != "none"
                session.follow(recipe, start, polish)
            else:
                if resumes:
                    session.resume(start)
                # A start that fits is the answer, and stays where it lies.
                settled = resumes and session.found().divergence < session.level
                if self.wants_image and self._can_check():
                    self._check(session)
                    if not (settled or self.problem.inherits_support):
                        session.combine()
                elif not settled:
                    session.search(start)
        self._adopt(*session.found()[:2])

    def _fit_asked_terms(self) -> None:
        """With no search, the terms are fitted from the start, on at most half of the budget."""
        if self.calibration.asked:
            with self.log.reserving(self.log.remaining // 2):
                self._adopt(*self.region.confined(*self.calibration.fit(self.support, self.point)))

    def _adopt(self, support: SupportSet, point: Array) -> None:
        """Go on from here, under the model as it now stands."""
        self.support, self.point = moved(support, point, self.calibration.model.grid)
        if self.model is not self.calibration.model:
            self.model = self.calibration.model
            self.modulus = self._modulus()
        self.allowance = self.calibration.finish(self.support, self.point)

    def _allowing(self, problem: Problem) -> Problem:
        """The noise level, less what the terms' parameters have fitted of it."""
        if not (self.model.terms and problem.noise_alone and problem.allowed):
            return problem
        fitted = self.allowance * problem.noise_alone
        return dataclasses.replace(
            problem,
            noise_alone=problem.noise_alone - fitted,
            allowed=problem.allowed - fitted,
            floor=self.modulus.floor,
        )

    def _calibration(self) -> Calibration:
        problem, method = self.problem, self.problem.method
        tried = []
        if problem.tries_terms:
            tried = applicable(len(problem.pattern.shape), problem.kind != "complex")
            tried = [name for name in tried if method.step != "exact" or name not in MIXING]
        asked = method.model if isinstance(method.model, tuple) else ()
        return Calibration(problem.pattern, problem.noise, tried, asked, self.log, self.threads)

    def _can_check(self) -> bool:
        return self.problem.checks and self.log.remaining >= LEAST_FOR_A_CHECK

    def _check(self, session: Session) -> None:
        problem, region = self.problem, self.region
        if problem.inherits_support:
            # A support that was cut to fit the start would lead both halves back to it.
            region = Region(support_from_data(problem.pattern, problem.kind), True, False)
        assert problem.noise is not None
        divergence, allowed = session.divergence, problem.method.model_error
        session.check(problem.noise, lambda n, half: n.level(half, divergence, allowed), region)

    def _session(self) -> Session:
        problem, method = self.problem, self.problem.method
        divergence, level = DIVERGENCES[method.divergence], problem.epsilon
        if self.wants_image and divergence is EUCLIDEAN and problem.noise:
            # A few bright pixels make up this divergence, so it cannot rank images.
            divergence, level = KL, problem.noise.level(problem.pattern, KL, method.model_error)
        self.session = Session(
            problem.pattern, self.calibration, divergence, level, self.region, method.precision,
            self.threads, self.rng, self.log, method.beta, not self.wants_image, self.watcher,
        )  # fmt: skip
        return self.session

    def _alternate(self) -> Outcome:
        rule = self._allowing(self.problem).rule
        return alternate(self.point, self.support, self.modulus, rule, self.log, self.convergence)

    def _modulus(self) -> Modulus:
        problem, method = self.problem, self.problem.method
        if self.session and self.session.divergence is DIVERGENCES[method.divergence]:
            return self.session.whole.modulus
        steps = EXPECTED_STEPS if self.wants_image and problem.may_search else 0
        options = problem.kind != "complex", method.precision, self.threads, steps
        return modulus_set(self.model, problem.pattern, DIVERGENCES[method.divergence], *options)

    def _support_from_data(self) -> SupportSet:
        start = self.problem.start
        if start is not None and 2 * np.count_nonzero(start) <= start.size:
            return SupportSet(start != 0, self.problem.kind)
        return support_from_data(self.problem.pattern, self.problem.kind)

    def _start(self) -> Array:
        if self.problem.start is not None:
            return given_start(self.problem.start, self.support, self.modulus)
        if self.problem.method.start == "flat":
            return flat_start(self.support, self.modulus)
        return random_start(self.support, self.modulus, self.rng)
