"""The paper's own path: alternate projections from a start, until a point is proved interior."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from regap.arrays import Shape
from regap.feasibility.loop import Convergence, Outcome, alternate, alternate_for_each
from regap.feasibility.stopping import Ending
from regap.search import recipes
from regap.search.calibration import Calibration
from regap.search.candidate import better
from regap.search.findings import Findings
from regap.search.finishing import settle
from regap.search.grids import Measurement
from regap.search.objects import report_progress, rescore, run_restarts
from regap.search.problem import Problem
from regap.search.restarts import Restart
from regap.search.rounds import Effort, find_twice
from regap.search.session import Session
from regap.search.workspace import Workspace, initial_findings, open_workspace
from regap.settings.notation import Recipe, recipe

PROOF_STEPS = 300
"""A search leaves so many steps for the paper's iteration."""
PROOF_SHARE = 0.1
"""Those steps take at most this share of the budget."""
CREEPING = 100
"""Where a search can do better, so many steps that hardly shorten the gap end the iteration."""
SHRINKWRAP_ALONE = recipe("er:200")
"""Shrink-wrap needs steps to act between, even where no search is allowed."""
PATIENT = Effort(alike=3, unlike=12)
"""The effort of a search after the paper's iteration has stalled, and of the check."""
LEAST_FOR_A_CHECK = 1000
"""A budget of fewer iterations than this is all spent on the image, and none on the check."""
CALIBRATIONS = 4
"""The model and the support of one object are fitted in turn at most so often."""


class Answer(NamedTuple):
    """How a run ended, on the prepared grid. The verdict is drawn from this."""

    workspace: Workspace
    found: Findings
    outcome: Outcome
    """Where the paper's iteration stopped, which is at the best object of `found`."""
    iterations: int
    has_searched: bool
    absorbed: float = 0.0
    """The share of the noise that the terms' parameters have fitted, and that ε must forgo."""
    seen: Shape | None = None
    """The box of the pattern that the halves were fitted to, if that is not all of it."""
    notes: tuple[str, ...] = ()
    """Sentences for the user on which hypothesis was kept, and why."""
    has_compared_kinds: bool = False
    """Whether the notes say which kind of object was kept."""


def follow_the_paper(problem: Problem, number: int, session: Session) -> Answer:
    """Run with a number for ε, with `--search none` or with a recipe. Nothing is guessed."""
    data = Measurement(problem.pattern, problem.noise)
    workspace = open_workspace(problem, data, number, session.threads)
    kept = keep_for_the_proof(session.log.remaining)
    own = _own_recipe(problem)
    found = initial_findings(workspace)._replace(halves=None, rounds=0)
    with session.keeping_back(kept):
        found = _follow_recipe(workspace, found, own, session)
    answer = prove(workspace, found, session, has_searched=own is not None)

    stop = answer.outcome.stop
    if stop.ending is Ending.CONVERGED and not stop.radius and problem.may_search:
        with session.keeping_back(kept):
            calibration = Calibration(workspace, session, polishes=False)
            found = find_twice(workspace, answer.found, PATIENT, calibration)
        answer = prove(workspace, found, session, has_searched=True)

    if problem.method.checks and session.log.remaining >= LEAST_FOR_A_CHECK:
        # These halves only judge the object, under its own model.
        witness = dataclasses.replace(workspace, tried=(), asked=(), in_halves=True)
        found = answer.found._replace(rounds=0)
        found = find_twice(witness, found, PATIENT, Calibration(witness, session))
        answer = answer._replace(found=found, iterations=len(session.log.rows))
    return answer


def prove(workspace: Workspace, found: Findings, session: Session, has_searched: bool) -> Answer:
    """Run the paper's iteration from the best object, with the model held fixed.

    An object of greatest likelihood is only tested, since under `kl` the steps would dim it.
    """
    problem = workspace.problem
    model = found.model
    log = session.log
    support = found.best.support
    point = found.best.point
    absorbed = 0.0
    if model.terms and (problem.optional_terms or workspace.asked):
        absorbed = workspace.trials(model, session).fit(model, support, point).share_of_terms()
    epsilon = problem.epsilon - absorbed * (problem.noise_level or 0)
    rule = dataclasses.replace(problem.rule, epsilon=epsilon)

    is_likeliest = has_searched and _may_refine(problem) and workspace.ranking is problem.divergence
    unused = max(log.remaining, 0) if is_likeliest else 0
    with session.keeping_back(unused):
        modulus = workspace.proving_set(model, has_searched)
        outcome = alternate(point, support, modulus, rule, log, _convergence(problem))
    if unused and outcome.stop.ending is Ending.BUDGET:
        # The budget was only hidden, and has not run out.
        outcome = outcome._replace(stop=outcome.stop._replace(ending=Ending.CONVERGED))
    return _answer(workspace, found, outcome, has_searched)._replace(absorbed=absorbed)


def follow_together(problems: Sequence[Problem], session: Session) -> Iterator[tuple[int, Answer]]:
    """Run problems that differ only in ε along their one trajectory, and give each as it stops."""
    first = problems[0]
    workspace = open_workspace(first, Measurement(first.pattern, first.noise), 0, session.threads)
    found = initial_findings(workspace)._replace(halves=None)
    modulus = workspace.proving_set(found.model, is_long=False)
    rules = [problem.rule for problem in problems]
    for index, outcome in alternate_for_each(
        found.best.point, found.best.support, modulus, rules, session.log, _convergence(first)
    ):
        yield index, _answer(workspace, found, outcome, has_searched=False)


def keep_for_the_proof(budget: int) -> int:
    """Give the iterations of this budget that a search must leave for the paper's iteration."""
    return min(PROOF_STEPS, int(PROOF_SHARE * budget))


def _follow_recipe(
    workspace: Workspace, found: Findings, own: Recipe | None, session: Session
) -> Findings:
    """Run the user's recipe if there is one, and then fit the instrument to the object."""
    refines = _may_refine(workspace.problem)
    if own is not None:
        report_progress(workspace, found, session, "searching", sum(stage.steps for stage in own))
        restart = Restart(recipes.Strategy("best", "best", own), found.best, polish=refines)
        (best,) = run_restarts(workspace, found.model, [restart], session)
        if workspace.problem.start and refines:
            best = better(best, rescore(workspace, found, session, polish=False).best)
        found = found._replace(best=best)
    calibration = Calibration(workspace, session, polishes=refines)
    with session.keeping_back(max(session.log.remaining, 0) // 2):
        for _ in range(CALIBRATIONS):
            found = calibration.improve(found, is_stuck=False)
    if own is not None and refines:
        return settle(workspace, found, session)
    return found


def _own_recipe(problem: Problem) -> Recipe | None:
    """Give the recipe that precedes the paper's iteration, if the options call for one."""
    method = problem.method
    if isinstance(method.search, Recipe):
        return method.search
    return SHRINKWRAP_ALONE if method.shrinkwrap and not problem.may_search else None


def _may_refine(problem: Problem) -> bool:
    """Tell whether objects may be refined by their likelihood, beyond what the paper does."""
    return problem.wants_image and problem.method.search != "none"


def _convergence(problem: Problem) -> Convergence:
    is_impatient = (problem.wants_image or problem.may_search) and problem.rule.is_full
    return Convergence(problem.method.tolerance, CREEPING if is_impatient else 0)


def _answer(workspace: Workspace, found: Findings, outcome: Outcome, has_searched: bool) -> Answer:
    """Give the answer whose best object is the point at which the paper's iteration stopped."""
    stop = outcome.stop
    best = found.best._replace(point=stop.point, divergence=stop.divergence)
    if workspace.stops_inside or workspace.ranking is workspace.problem.divergence:
        best = workspace.scoring(None)(best.support, best.point, best.divergence)
    return Answer(workspace, found._replace(best=best), outcome, outcome.iterations, has_searched)
