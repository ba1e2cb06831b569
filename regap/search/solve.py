"""The default run: fit each hypothesis, and keep the one that accounts best for the pixels."""

from functools import reduce

import numpy as np

from regap.arrays import Array
from regap.imaging.light import Light
from regap.imaging.mirroring import smoother_twin
from regap.search.calibration import Calibration
from regap.search.findings import Findings
from regap.search.finishing import FINAL_STEPS, combine, fit_hidden_modes, resolve_twins, settle
from regap.search.grids import Measurement, Stage
from regap.search.hypotheses import beyond_the_draft, explain_choice, hypotheses, of_other_kinds
from regap.search.initial import initial_findings, open_workspace
from regap.search.mirror import distances_to_mirror_image
from regap.search.multigrid import Multigrid
from regap.search.objects import rescore
from regap.search.paper import LEAST_FOR_A_CHECK, Answer, keep_for_the_proof, prove
from regap.search.problem import Problem
from regap.search.rounds import SHORTEST_RESTART, find_twice
from regap.search.scoring import Score
from regap.search.session import Session
from regap.search.solution import (
    Hypothesis,
    OnGrid,
    Solution,
    best_of,
    distances_between,
    rivals_of,
)
from regap.search.workspace import Workspace

AFTER_A_DRAFT = 4000
"""The iterations that a draft leaves for the finer grids, or half of the budget if that is less."""


def solve(problem: Problem, number: int, session: Session) -> Answer:
    """Find the best image for the start of this number, and test whether it is interior."""
    if problem.start and problem.start.is_finished:
        return _take_as_it_is(problem, number, session)
    multigrid = Multigrid(problem, number, session, _can_check(problem, session.log.remaining))
    with session.keeping_back(keep_for_the_proof(session.log.remaining)):
        solutions, is_cut_short = _fit_hypotheses(problem, multigrid)
        best = best_of(solutions)
        rivals = rivals_of(best, solutions)
        doubts: list[Array | float] = [distances_between(best, rival) for rival in rivals]
        if rivals and not best.is_found:
            best = best_of(rivals)  # It fits about as well, and was found twice.
        notes = explain_choice(best, solutions)
        _, *finer = multigrid.grids(best.hypothesis.frame).stages
        # A spectrum washes out the fringes beyond the draft, so no search there could gain.
        is_washed_out = problem.has_draft and best.image.found.model.smears
        if finer and not is_washed_out:
            best = fit(beyond_the_draft(best), finer[0], multigrid)
    doubts.append(distances_to_mirror_image(best))
    workspace, found = multigrid.extend(best)
    ambiguity = reduce(np.maximum, doubts, found.ambiguity)
    found = found._replace(ambiguity=ambiguity, is_cut_short=found.is_cut_short or is_cut_short)
    answer = prove(workspace, _with_the_smoother_twin(workspace, found), session, has_searched=True)
    return answer._replace(
        seen=best.search.workspace.field_of_view(),
        notes=tuple(notes),
        has_compared_kinds=bool(of_other_kinds(best, solutions) or best.hypothesis.frame.light),
    )


def fit(hypothesis: Hypothesis, stage: Stage, multigrid: Multigrid) -> Solution:
    """Find the object of one hypothesis twice, and fit it to the detector's own pixels."""
    session, parent = multigrid.session, hypothesis.parent
    with session.keeping_back(FINAL_STEPS if multigrid.in_halves else 0):
        workspace, found = multigrid.begin(hypothesis, stage.searched[0])
        for data in stage.searched:
            if data is not workspace.data:
                workspace, found = multigrid.refine_on(data, hypothesis, OnGrid(workspace, found))
            calibration = Calibration(workspace, session)
            if found.has_an_object and data is stage.searched[-1]:
                only_adds_terms = hypothesis.only_adds_terms_on(data)
                before, found = found, calibration.improve_fully(found, is_stuck=only_adds_terms)
                is_idle = only_adds_terms and found is before
                if parent and is_idle and parent.image.workspace.data is stage.unbinned:
                    return parent._replace(hypothesis=hypothesis)  # No term has earned its place.
            elif found.has_an_object:
                # The terms know nothing yet of the pixels that this grid has added.
                found = calibration.improve(found, is_stuck=False)
            found = find_twice(workspace, found, hypothesis.effort, calibration)
            found = resolve_twins(workspace, found, session)
        found = fit_hidden_modes(workspace, found, session)
    search = OnGrid(workspace, combine(workspace, found, session))

    image = OnGrid(workspace, search.found._replace(halves=None))
    if stage.unbinned is not workspace.data:
        image = multigrid.refine_on(stage.unbinned, hypothesis, image)
    image = OnGrid(image.workspace, settle(*image, session))
    image.workspace.release()
    score = Score.of(stage.unbinned, image.found, multigrid.noise, session.threads)
    return Solution(hypothesis, search, image, score)


def _fit_hypotheses(problem: Problem, multigrid: Multigrid) -> tuple[list[Solution], bool]:
    """Give the solution of each hypothesis, and whether the budget ended before they did."""
    session = multigrid.session
    solutions: list[Solution] = []
    for_finer_grids = min(session.log.remaining // 2, AFTER_A_DRAFT) if problem.has_draft else 0
    with session.keeping_back(for_finer_grids):
        for hypothesis in hypotheses(problem, solutions):
            if solutions and session.log.remaining < FINAL_STEPS + SHORTEST_RESTART:
                return solutions, True
            stage = multigrid.grids(hypothesis.frame).stages[0]
            solutions.append(fit(hypothesis, stage, multigrid))
    return solutions, False


def _with_the_smoother_twin(workspace: Workspace, found: Findings) -> Findings:
    """Of two transmissions that fit alike under a known illumination, give the smoother."""
    field, (support, point, *_) = workspace.pattern.illumination, found.best
    if field is None or support.grid != field.shape:
        return found
    direction = Light("complex", field).direction[support.window].astype(point.dtype)
    own = point * direction.conj()
    if (other := smoother_twin(support, own, direction)) is own:
        return found
    return found._replace(best=found.best._replace(point=other * direction))


def _can_check(problem: Problem, budget: int) -> bool:
    """Tell whether the object is sought in each half of the counts, and not once in all of them."""
    has_halves = problem.start is not None and problem.start.check is not None
    is_affordable = budget - keep_for_the_proof(budget) >= LEAST_FOR_A_CHECK
    return problem.method.checks and (has_halves or is_affordable)


def _take_as_it_is(problem: Problem, number: int, session: Session) -> Answer:
    """Judge a finished result again, without a step."""
    data = Measurement(problem.pattern, problem.noise)
    workspace = open_workspace(problem, data, number, session.threads)
    found = rescore(workspace, initial_findings(workspace), session, polish=False)
    answer = prove(workspace, found, session, has_searched=True)
    if problem.ladder is None:
        return answer
    return answer._replace(seen=problem.ladder.covered(problem.ladder.searched[-1]))
