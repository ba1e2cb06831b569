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
from regap.search.hypotheses import (
    explain_choice,
    propose_for_finer_grids,
    propose_hypotheses,
    solutions_of_other_kinds,
)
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
from regap.search.workspace import Workspace, initial_findings, open_workspace
from regap.search.wrapping import in_one_piece

AFTER_A_DRAFT = 4000
"""A draft leaves so many iterations for the finer grids, or half of the budget if that is less."""


def solve(problem: Problem, number: int, session: Session) -> Answer:
    """Find the best image, and test whether it is an interior point.

    `number` is the index of this start among the user's starts, and selects its random numbers.
    """
    if problem.start and problem.start.is_finished:
        return _judge_finished_result(problem, number, session)
    in_halves = _can_check(problem, session.log.remaining)
    multigrid = Multigrid(problem, number, session, in_halves)

    with session.keeping_back(keep_for_the_proof(session.log.remaining)):
        solutions, is_cut_short = _fit_hypotheses(problem, multigrid)
        best = best_of(solutions)
        rivals = rivals_of(best, solutions)
        distances: list[Array | float] = [distances_between(best, rival) for rival in rivals]
        if rivals and not best.is_found:
            best = best_of(rivals)  # A rival fits about as well, and was found twice.
        notes = explain_choice(best, solutions)
        best = _fit_second_stage(problem, best, multigrid)
    distances.append(distances_to_mirror_image(best))

    workspace, found = multigrid.extend(best)
    found = found._replace(
        ambiguity=reduce(np.maximum, distances, found.ambiguity),
        is_cut_short=found.is_cut_short or is_cut_short,
    )
    found = in_one_piece(problem, found)
    answer = prove(workspace, _choose_smoother_twin(workspace, found), session, has_searched=True)
    other_kinds = solutions_of_other_kinds(best, solutions)
    return answer._replace(
        seen=best.search.workspace.field_of_view(),
        notes=tuple(notes),
        has_compared_kinds=bool(other_kinds or best.hypothesis.frame.light),
    )


def fit(hypothesis: Hypothesis, stage: Stage, multigrid: Multigrid) -> Solution:
    """Find the object of one hypothesis in each half of the counts, and make one scored image.

    The search goes through the grids of the `stage`, from coarse to fine.
    """
    session = multigrid.session
    with session.keeping_back(FINAL_STEPS if multigrid.in_halves else 0):
        workspace, found = multigrid.begin(hypothesis, stage.searched[0])
        for data in stage.searched:
            if data is not workspace.data:
                workspace, found = multigrid.refine_on(data, hypothesis, OnGrid(workspace, found))

            calibration = Calibration(workspace, session)
            if found.has_an_object:
                calibrated = _fit_terms(calibration, found, hypothesis, stage)
                if calibrated is found and _needs_a_new_term(hypothesis, stage, data):
                    # No term has earned its place, so the parent's solution stands.
                    assert hypothesis.parent is not None
                    return hypothesis.parent._replace(hypothesis=hypothesis)
                found = calibrated

            found = find_twice(workspace, found, hypothesis.effort, calibration)
            found = resolve_twins(workspace, found, session)
        found = fit_hidden_modes(workspace, found, session)

    search = OnGrid(workspace, combine(workspace, found, session))
    image = _fit_image(search, hypothesis, stage, multigrid)
    score = Score.of(stage.unbinned, image.found, multigrid.noise, session.threads)
    return Solution(hypothesis, search, image, score)


def _fit_hypotheses(problem: Problem, multigrid: Multigrid) -> tuple[list[Solution], bool]:
    """Give the solution of each hypothesis, and whether the budget left any untried."""
    session = multigrid.session
    solutions: list[Solution] = []
    for_finer_grids = min(session.log.remaining // 2, AFTER_A_DRAFT) if problem.has_draft else 0
    with session.keeping_back(for_finer_grids):
        for hypothesis in propose_hypotheses(problem, solutions):
            if solutions and session.log.remaining < FINAL_STEPS + SHORTEST_RESTART:
                return solutions, True
            stage = multigrid.grids(hypothesis.frame).stages[0]
            solutions.append(fit(hypothesis, stage, multigrid))
    return solutions, False


def _fit_second_stage(problem: Problem, best: Solution, multigrid: Multigrid) -> Solution:
    """Fit the best solution to the pixels that the comparison of hypotheses left out, if any."""
    stages = multigrid.grids(best.hypothesis.frame).stages
    if len(stages) == 1:
        return best
    if problem.has_draft and best.image.found.model.smears:
        # A spectrum washes out the fringes beyond the draft, so no search there could gain.
        return best
    return fit(propose_for_finer_grids(best), stages[1], multigrid)


def _fit_terms(
    calibration: Calibration, found: Findings, hypothesis: Hypothesis, stage: Stage
) -> Findings:
    """Fit the instrument before the rounds on a grid. Give `found` itself if nothing changes."""
    data = calibration.workspace.data
    if data is stage.searched[-1]:
        return calibration.improve_fully(found, is_stuck=hypothesis.only_adds_terms_on(data))
    # The terms know nothing yet of the pixels that this grid has added.
    return calibration.improve(found, is_stuck=False)


def _needs_a_new_term(hypothesis: Hypothesis, stage: Stage, data: Measurement) -> bool:
    """Tell whether the hypothesis only repeats its parent, unless it gains a term on `data`."""
    parent = hypothesis.parent
    if parent is None or data is not stage.searched[-1]:
        return False
    return hypothesis.only_adds_terms_on(data) and parent.image.workspace.data is stage.unbinned


def _fit_image(
    search: OnGrid, hypothesis: Hypothesis, stage: Stage, multigrid: Multigrid
) -> OnGrid:
    """Fit the best object of a search to the detector's own pixels, which are not binned."""
    image = OnGrid(search.workspace, search.found._replace(halves=None))
    if stage.unbinned is not search.workspace.data:
        image = multigrid.refine_on(stage.unbinned, hypothesis, image)
    settled = settle(image.workspace, image.found, multigrid.session)
    image.workspace.release()
    return OnGrid(image.workspace, settled)


def _choose_smoother_twin(workspace: Workspace, found: Findings) -> Findings:
    """Of two transmissions that fit alike under a known illumination, keep the smoother."""
    field = workspace.pattern.illumination
    best = found.best
    if field is None or best.support.grid != field.shape:
        return found
    direction = Light("complex", field).direction[best.support.window].astype(best.point.dtype)
    own = best.point * direction.conj()
    smoother = smoother_twin(best.support, own, direction)
    if smoother is own:
        return found
    return found._replace(best=best._replace(point=smoother * direction))


def _can_check(problem: Problem, budget: int) -> bool:
    """Tell whether the object is sought in each half of the counts, and not once in all of them."""
    has_halves = problem.start is not None and problem.start.check is not None
    is_affordable = budget - keep_for_the_proof(budget) >= LEAST_FOR_A_CHECK
    return problem.method.checks and (has_halves or is_affordable)


def _judge_finished_result(problem: Problem, number: int, session: Session) -> Answer:
    """Judge a finished result again, without a step."""
    data = Measurement(problem.pattern, problem.noise)
    workspace = open_workspace(problem, data, number, session.threads)
    found = rescore(workspace, initial_findings(workspace), session, polish=False)
    answer = prove(workspace, found, session, has_searched=True)
    if problem.ladder is None:
        return answer
    return answer._replace(seen=problem.ladder.covered(problem.ladder.searched[-1]))
