"""From a plan to the first state of a start, and the data that its actions work on."""

import numpy as np

from regap.feasibility.divergences import DIVERGENCES, EUCLIDEAN, KL
from regap.feasibility.log import Log
from regap.feasibility.loop import Convergence
from regap.imaging.autocorrelation import support_from_data
from regap.imaging.regridding import moved
from regap.imaging.start import flat_start, random_start
from regap.instrument.model import Model
from regap.runs.plan import Plan
from regap.search import recipes
from regap.search.actions import Stage
from regap.search.candidate import Candidate
from regap.search.performing import Performer
from regap.search.policy import affords_a_check
from regap.search.region import Region
from regap.search.state import Findings, Goal, Halves, Rounds, State
from regap.search.workspace import Workspace
from regap.settings.notation import Recipe, recipe

PATIENCE = 100
SHRINKWRAP_ALONE = recipe("er:200")
"""Shrink-wrap needs steps to act between, even where no search is allowed."""


def initial(plan: Plan, number: int, threads: int = 1) -> tuple[State, Workspace]:
    """A fresh start and one that goes on from a result differ only in what this state holds."""
    method, start = plan.method, plan.start
    own = method.search if isinstance(method.search, Recipe) else None
    if own is None and method.shrinkwrap and not plan.may_search:
        own = SHRINKWRAP_ALONE
    schedule = recipes.schedule(len(plan.pattern.shape), plan.object_kind == "complex")
    if start and start.is_released and start.is_found:
        schedule = recipes.near_what_was_found(schedule)
    budget = method.max_iterations or 0
    goal = Goal(
        schedule,
        budget // 2 if plan.has_two_kinds and affords_a_check(budget // 2) else budget,
        (method.seed, number),
        recipe=own,
        polishes=method.epsilon == "auto" and method.search != "none",
        fits_terms=bool(method.asked_terms) or method.tries_terms,
        ranks_by_proof=DIVERGENCES[method.divergence] is not EUCLIDEAN,
    )
    workspace, todo = workspace_of(plan, goal.seed, threads), stages_of(plan, goal)
    first, model = workspace.region.first, (start and start.model) or Model.of(plan.pattern)
    if start is None:
        data = first, plan.pattern, plan.dtype
        rng = np.random.default_rng(goal.seed)
        point = flat_start(*data) if method.start == "flat" else random_start(*data, rng)
        return State(goal, todo, Findings(model, Candidate(first, point))), workspace

    placed = (start.support or first).lit(plan.light)
    point = placed.project(start.values[placed.window]).astype(plan.dtype)
    best = Candidate(*workspace.region.confined(*moved(placed, point, model.grid)))
    found, rounds = Findings(model, best, is_given=True), Rounds()
    if start.check:
        halves = (Candidate(s.lit(plan.light), x.astype(plan.dtype)) for s, x in start.check.halves)
        found = found._replace(halves=Halves(tuple(halves)), is_given=start.check.is_given)
        found = found._replace(ambiguity=start.check.ambiguity)
        idle = goal.schedule.patience * start.is_final
        rounds = Rounds(start.check.rounds, idle, fitted=start.is_settled)
        rounds = rounds._replace(fitted=True, is_released=True) if start.is_released else rounds
    if goal.polishes:
        found = Performer(workspace, Log(0), map).carried(found, model, polish=False, best=best)
    return State(goal, todo, found, rounds, start.is_settled, has_searched=goal.polishes), workspace


def stages_of(plan: Plan, goal: Goal) -> tuple[Stage, ...]:
    method, start = plan.method, plan.start
    check = (Stage.CHECK,) * method.checks
    if goal.recipe:
        return (Stage.START, Stage.CALIBRATE, *(Stage.SETTLE,) * goal.polishes, Stage.PROVE, *check)
    if not goal.polishes:
        after_a_stall = (Stage.WHOLE, Stage.PROVE) * plan.may_search
        return (Stage.CALIBRATE, Stage.PROVE, *after_a_stall, *check)
    has_halves = start is not None and start.check is not None
    search = Stage.HALVES if has_halves or (check and affords_a_check(goal.budget)) else Stage.WHOLE
    first = (Stage.START, Stage.CALIBRATE) if start and not has_halves else ()
    return (*first, search, Stage.EVEN, Stage.COMBINE, Stage.SETTLE, Stage.AVERAGE, Stage.PROVE)


def workspace_of(plan: Plan, seed: tuple[int, ...], threads: int) -> Workspace:
    method, pattern, first, start = plan.method, plan.pattern, plan.first, plan.start
    divergence = ranking = DIVERGENCES[method.divergence]
    level, wants_image = plan.epsilon, method.epsilon == "auto"
    if wants_image and divergence is EUCLIDEAN and plan.noise:
        # A few bright pixels make up this divergence, so it cannot rank images.
        ranking, level = KL, plan.noise.level(pattern, KL, method.model_error)
    support = first.support or (start and start.outline) or support_from_data(pattern, plan.kind)
    region = check_region = Region(support.lit(plan.light), first.shrinkwrap, first.bounded)
    if first.is_fitted and method.checks:
        # A support that was cut to fit the start would lead both halves back to it.
        check_region = Region(support_from_data(pattern, plan.kind).lit(plan.light), True, False)
    split = int(np.random.SeedSequence(seed).generate_state(1)[0])
    # Where something better can be done next, creeping towards convergence is wasted time.
    is_impatient = (wants_image or plan.may_search) and plan.rule.is_full
    return Workspace(
        pattern=pattern,
        noise=plan.noise,
        rule=plan.rule,
        convergence=Convergence(method.tolerance, PATIENCE if is_impatient else 0),
        divergence=divergence,
        noise_level=plan.noise_level or 0.0,
        ranking=ranking,
        level=level,
        model_error=method.model_error,
        region=region,
        check_region=check_region,
        split=start.check.split if start and start.check else split,
        tried=plan.optional_terms,
        asked=method.asked_terms,
        stops_inside=not wants_image,
        beta=method.beta,
        precision=method.precision,
        threads=threads,
    )
