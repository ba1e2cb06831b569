"""The one loop of a run, and what it tells whoever waits."""

import math

from regap.feasibility.log import Log
from regap.progress import Progress, Watcher
from regap.search import actions
from regap.search.actions import Action, Stage, Stop
from regap.search.performing import Performer
from regap.search.policy import FINAL_STEPS, next_action
from regap.search.sharing import Map
from regap.search.state import State
from regap.search.workspace import Workspace

USUAL_STEPS = 2000
"""The forecast before the first round."""


def drive(
    state: State,
    workspace: Workspace,
    log: Log,
    map: Map = map,
    watcher: Watcher | None = None,
    before: Stage | None = None,
) -> State:
    """The last state, or the last `before` a stage. It is the same whatever `map` is."""
    perform = Performer(workspace, log, map)
    while not isinstance(action := next_action(state), Stop):
        if before and action.stage.value >= before.value:
            return state
        if watcher and (forecast := _forecast(state, action)):
            watcher(_progress(state, workspace, *forecast))
        found = perform(action, state.findings)
        state = state.after(action, found, len(log.rows), log.interrupted)
    workspace.release()
    return state


def _forecast(state: State, action: Action) -> tuple[str, int] | None:
    """The stage that this action begins, and the iterations that the run is likely to take."""
    halves, rounds = state.findings.halves, state.rounds
    match action:
        case actions.Average():
            return "averaging", len(action.restarts) * rounds.steps // 2 + FINAL_STEPS // 2
        case actions.Round() if state.goal.recipe and not halves:
            return "searching", sum(stage.steps for stage in state.goal.recipe)
        case actions.Round():
            is_found = halves.agree if halves else state.findings.best.fits
            to_go = 1 if is_found else (state.goal.schedule.patience - rounds.idle + 1) // 2
            stage = "checking" if halves and halves.alike else "searching"
            return stage, to_go * rounds.steps + FINAL_STEPS if rounds.steps else USUAL_STEPS
        case actions.Combine() | actions.Settle():
            return "refining", FINAL_STEPS
    return None


def _progress(state: State, workspace: Workspace, stage: str, steps: int) -> Progress:
    leader, steps = state.findings.leader, min(steps, state.remaining)
    if math.isinf(leader.score):
        return Progress(stage, None, steps)
    divergence = workspace.modulus(state.findings.model).full_step(leader.point)[0]
    misfit = divergence / workspace.level if workspace.level else None
    return Progress(stage, misfit, steps, leader.whole)
