"""What every stage does with its objects: restart them, score them anew, and compare the halves."""

import math
from collections.abc import Sequence
from functools import partial

from regap.arrays import norm
from regap.feasibility.log import Log
from regap.imaging.regridding import regrid_both
from regap.instrument.model import Model
from regap.progress import Progress
from regap.search.candidate import Candidate, distance
from regap.search.findings import Findings, Halves
from regap.search.restarts import Restart
from regap.search.session import Session
from regap.search.workspace import Workspace

NOISE_SPREAD = 3.0
"""Noise alone can set the halves apart by this many times the error of well-determined pixels."""


def run_restarts(
    workspace: Workspace, model: Model, restarts: Sequence[Restart], session: Session
) -> list[Candidate]:
    """Give the outcome of each restart. They run side by side where there are threads."""
    for restart in restarts:
        workspace.scoring(restart.half)  # This splits the counts before any thread needs them.
    is_alone = len(restarts) == 1
    work = partial(_restart, workspace, model, is_alone)
    return session.side_by_side(work, restarts, workspace.pixels)


def replace_searched(
    workspace: Workspace, found: Findings, objects: Sequence[Candidate]
) -> Findings:
    """Put these objects in the place of the two halves, or of the best if there is only one."""
    if len(objects) == 1:
        return found._replace(best=objects[0])
    errors = []
    for half, each in enumerate(objects):
        # Well-determined pixels would leave the relative error noise · √values / ‖x‖.
        noise = workspace.solver(found.model, half, Log(0)).noise(each)
        errors.append(noise * math.sqrt(each.support.values) / (norm(each.point) or math.inf))
    apart = distance(objects[0], objects[1], found.model.shape)
    return found._replace(halves=Halves(tuple(objects), apart, NOISE_SPREAD * min(errors)))


def rescore(workspace: Workspace, found: Findings, session: Session, polish: bool) -> Findings:
    """Score the searched objects under the model of the findings, which is new to them.

    Beside halves, the best object is scored only if it had a score, and it is not refined.
    """
    old = found.halves
    if old is None:
        best = _score(workspace, found.model, polish, (None, found.best), session.log)
        return found._replace(best=best)
    if math.isfinite(found.best.score):
        best = _score(workspace, found.model, False, (None, found.best), session.log)
        found = found._replace(best=best)
    workspace.scoring(0)  # This splits the counts before any thread needs them.
    work = partial(_score, workspace, found.model, polish)
    halves = session.side_by_side(work, list(enumerate(old.found)), workspace.pixels)
    return replace_searched(workspace, found, halves)


def report_progress(
    workspace: Workspace, found: Findings, session: Session, stage: str, steps: int
) -> None:
    """Tell whoever waits which stage begins, and how many more iterations are likely."""
    if session.watcher is None:
        return
    leader = found.leader
    steps = min(steps, session.log.remaining)
    if math.isinf(leader.score):
        session.watcher(Progress(stage, None, steps))
        return
    divergence = workspace.modulus(found.model).full_step(leader.point)[0]
    misfit = divergence / workspace.level if workspace.level else None
    session.watcher(Progress(stage, misfit, steps, leader.whole))


def _restart(
    workspace: Workspace, model: Model, is_alone: bool, restart: Restart, log: Log
) -> Candidate:
    """Run one restart. A pooled strategy is steered by all the counts, even for one half."""
    steering = workspace.modulus(model) if restart.strategy.pooled else None
    return workspace.solver(model, restart.half, log, is_alone).restart(restart, steering)


def _score(
    workspace: Workspace, model: Model, polish: bool, job: tuple[int | None, Candidate], log: Log
) -> Candidate:
    """Score the job's object on the job's half of the counts, and refine it if `polish` is set."""
    half, candidate = job
    solver = workspace.solver(model, half, log)
    candidate = solver.assess(*regrid_both(candidate.support, candidate.point, model.grid))
    return solver.polish(candidate) if polish else candidate
