"""A run's way from its coarsest working grid to the prepared one."""

from collections.abc import Callable
from dataclasses import replace

from regap.feasibility.log import Log
from regap.imaging.regridding import UNFADED, carried_support, extrapolated
from regap.instrument.terms import Margin
from regap.runs.plan import Plan
from regap.runs.solving.beginning import initial, workspace_of
from regap.runs.solving.levels import Passage, plan_on
from regap.runs.start import FirstSupport
from regap.search.actions import Stage
from regap.search.candidate import Candidate, better
from regap.search.performing import Performer
from regap.search.policy import affords_a_check
from regap.search.region import Region
from regap.search.state import BEHIND, Rounds, State
from regap.search.workspace import Workspace


def climbed(
    plan: Plan, number: int, threads: int, log: Log, drive: Callable[..., State]
) -> tuple[Plan, State, Workspace]:
    """Search up to the last grid that helps. Gives that grid, and the state to finish on it."""
    shapes, drafts = [plan.pattern.shape], 0
    if plan.ladder:
        shapes, drafts = [rung.shape for rung in plan.ladder.rungs], plan.ladder.bright
    if plan.start or not affords_a_check(plan.method.max_iterations or 0):
        shapes = [shapes[drafts if plan.start and plan.start.is_loose else -1]]
    level = plan_on(plan, shapes[0])
    state, workspace = initial(level, number, threads)
    state = replace(state, interrupted=log.interrupted, spent=len(log.rows))
    goal, todo = state.goal, state.todo
    for rung, shape in enumerate(shapes[1:]):
        if is_draft := rung < drafts:
            half = (state.spent + goal.budget) // 2
            state = replace(state, goal=goal._replace(budget=half, is_draft=True))
        own = _for_a_draft(workspace, is_first=not rung) if is_draft else workspace
        state = replace(drive(state, own, before=Stage.COMBINE), goal=goal)
        found = state.findings
        if state.interrupted or (found.is_loose and not is_draft):
            break
        if is_draft:
            found = found._replace(model=found.model.without(Margin.name))
        finer = plan_on(plan, shape)
        found = Passage(level.pattern, finer.pattern).findings(found)
        level, workspace = finer, workspace_of(finer, goal.seed, threads)
        best = None if found.halves else found.best
        found = Performer(workspace, Log(0), map).carried(found, found.model, False, best)
        rounds = Rounds(state.rounds.done, steps=state.rounds.steps, is_coarse=True)
        state = replace(state, todo=todo, findings=found, rounds=rounds)
    return level, state, workspace


def _for_a_draft(workspace: Workspace, is_first: bool) -> Workspace:
    """The pattern goes on beyond a draft. Without a margin, the first would blame other terms."""
    tried, asked = (
        [n for n in names if n != Margin.name] for names in (workspace.tried, workspace.asked)
    )
    return replace(workspace, tried=tuple(tried), asked=(*asked, *[Margin.name] * is_first))


def extended(plan: Plan, level: Plan, state: State, threads: int) -> tuple[State, Workspace]:
    """On the prepared grid, whose other pixels only judge the object.

    It is refined there only if it has lost a good fit, and no further than until it fits.
    """
    before, first, start = state.findings, plan.first, plan.start
    found = Passage(level.pattern, plan.pattern, UNFADED).findings(before)
    support, point = found.best[:2]
    if start and start.model and start.support and state.is_settled:
        found, support = found._replace(model=start.model), start.support
        point = support.project(start.values[support.window]).astype(plan.dtype)
    elif first.support:
        region = Region(first.support, first.shrinkwrap, first.bounded)
        support, point = region.confined(support, point)
    fixed = FirstSupport(carried_support(support, plan.pattern.shape), False)
    workspace = workspace_of(replace(plan, first=fixed), state.goal.seed, threads)
    # A support that the user drew on these pixels tells more than it did on coarser ones.
    workspace = replace(workspace, tried=(), asked=(), stops_inside=first.shrinkwrap)
    assess = workspace.solver(found.model, None, Log(0)).assess

    def has_lost(best: Candidate) -> bool:
        return not best.fits and (before.best.fits or best.misfit > BEHIND * before.best.misfit)

    if has_lost(best := assess(support, point)) and not state.interrupted:
        field = level.pattern.field_of(plan.pattern)
        best = better(best, assess(support, extrapolated(*before.best[:2], support, field)))
    absorbed = before.absorbed * (level.noise_alone or 0) / (plan.noise_alone or 1)
    found = found._replace(best=best, absorbed=absorbed)
    todo = (*(Stage.SETTLE,) * (has_lost(best) and not before.is_loose), Stage.PROVE)
    return replace(state, todo=todo, findings=found), workspace
