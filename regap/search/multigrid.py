"""How findings pass from one hypothesis to the next, and from one grid to a finer one."""

from dataclasses import replace

import numpy as np

from regap.imaging.autocorrelation import support_from_data
from regap.imaging.regridding import (
    FADING,
    UNFADED,
    downsample_sharply,
    regrid_both,
    upsample_within_support,
)
from regap.imaging.support import SupportSet
from regap.instrument.terms import Background, Blur, Margin, Offset
from regap.search import recipes
from regap.search.candidate import Candidate
from regap.search.findings import Findings, Halves
from regap.search.finishing import average, settle
from regap.search.grids import Grids, Measurement, carry_object, carry_support
from regap.search.objects import replace_searched, rescore, run_restarts
from regap.search.problem import Problem
from regap.search.restarts import Restart
from regap.search.session import Session
from regap.search.solution import Hypothesis, OnGrid, Solution
from regap.search.twins import is_near_twin
from regap.search.workspace import Workspace, initial_findings, open_workspace

WIDER = 1.1
"""A box that is this much wider on some axis brings new phases, which a descent would not find."""
AVERAGED_PIXELS = 1 << 16
"""On more pixels, further fits would take longer than the search did."""
LAST_WORK = 6e7
"""The last refinement takes this many steps divided by the number of pixels."""
FEWEST_LAST_STEPS = 6
MOST_LAST_STEPS = 60
SMEARING_COST = 20
"""A step under a spectrum costs about so many plain ones."""


class Multigrid:
    """The working grids of one start, and the moves between them. Each frame's are built once."""

    def __init__(self, problem: Problem, number: int, session: Session, in_halves: bool) -> None:
        assert problem.noise is not None
        self.noise = problem.noise
        """The noise in whose units all frames are scored."""
        self.number = number
        self.session = session
        self.in_halves = in_halves
        """Whether the object is sought in each half of the counts, and not once in all of them."""
        self._grids: dict[Problem, Grids] = {}
        self._outlines: dict[tuple[Problem, str], SupportSet] = {}

    def grids(self, frame: Problem) -> Grids:
        """Give the working grids of a frame."""
        if frame not in self._grids:
            self._grids[frame] = Grids(Measurement(frame.pattern, frame.noise), frame.ladder)
        return self._grids[frame]

    def begin(self, hypothesis: Hypothesis, data: Measurement) -> OnGrid:
        """Give the findings that the search of a hypothesis begins with, on this grid."""
        parent = hypothesis.parent
        if parent is not None and parent.search.workspace.data is not data:
            return self.refine_on(data, hypothesis, parent.search)
        workspace = self._workspace(hypothesis, data)
        if parent is not None:
            return OnGrid(workspace, self._take_over(parent.search, workspace))
        found = initial_findings(workspace)
        if workspace.problem.start:
            found = rescore(workspace, found, self.session, polish=found.halves is None)
        elif hypothesis.on_a_pedestal:
            background = Background.neutral(found.model.shape, found.best.support)
            pedestal = background.as_pedestal(workspace.pattern, found.model.unit)
            found = found._replace(model=found.model.with_terms(pedestal))
        elif Margin.name in workspace.asked:
            model = found.model.with_terms(Margin.neutral(found.model.shape, found.best.support))
            best = Candidate(*regrid_both(found.best.support, found.best.point, model.grid))
            found = found._replace(model=model, best=best)
        return OnGrid(workspace, found)

    def refine_on(self, data: Measurement, hypothesis: Hypothesis, old: OnGrid) -> OnGrid:
        """Carry the findings to a grid with more pixels, and fit them to those."""
        workspace = self._workspace(hypothesis, data)
        found = self._carry(old, workspace, FADING)
        growth = np.divide(workspace.field_of_view(), old.workspace.field_of_view())
        # Left free, the halves of a near twin would drift apart. `resolve_twins` restarts them.
        if growth.max() > WIDER and not (found.halves and is_near_twin(found.best)):
            return OnGrid(workspace, self._sharpen(workspace, found))
        return OnGrid(workspace, rescore(workspace, found, self.session, polish=True))

    def extend(self, solution: Solution) -> OnGrid:
        """Fit the image to the faint pixels too, and carry it and its halves to the prepared grid.

        Only a model that explains the bright pixels can find the phases of much fainter ones. Any
        other is fitted to those in a few steps, so that it predicts no light that they lack.
        """
        hypothesis = solution.hypothesis
        grids = self.grids(hypothesis.frame)
        image = solution.image
        if solution.is_open and image.workspace.pixels <= AVERAGED_PIXELS:
            image = image._replace(found=average(image.workspace, image.found, self.session))
        if grids.faint and solution.score.is_noise:
            for data in grids.faint:
                image = self.refine_on(data, hypothesis, image)
            image = image._replace(found=settle(image.workspace, image.found, self.session))
        if image.workspace.data is not grids.prepared:
            image = self._extrapolate(image, self._workspace(hypothesis, grids.prepared))
        halves = _carry_halves(solution.search, image)
        self._grids.clear()
        solution.search.workspace.data.forget_halves()
        return OnGrid(image.workspace, image.found._replace(halves=halves))

    def _extrapolate(self, image: OnGrid, workspace: Workspace) -> OnGrid:
        """Carry the image to the prepared grid, and refine it briefly unless it fits on both."""
        old = image.found.best
        found = self._carry(image, workspace, UNFADED)
        support, _ = workspace.region.confined(found.best.support, found.best.point)
        solver = workspace.solver(found.model, None, self.session.log)
        best = solver.assess(support, upsample_within_support(old.support, old.point, support))
        if not (best.fits and old.fits):
            cost = workspace.pixels * (SMEARING_COST if found.model.smears else 1)
            steps = int(np.clip(LAST_WORK / cost, FEWEST_LAST_STEPS, MOST_LAST_STEPS))
            best = solver.refine(best, steps)
        return OnGrid(workspace, found._replace(best=best))

    def _workspace(self, hypothesis: Hypothesis, data: Measurement) -> Workspace:
        """Set a hypothesis up on one grid, with its first support and the terms allowed there."""
        frame = hypothesis.frame
        stage = self.grids(frame).stages[0]
        coarsest = stage.searched[0].pattern
        outline = None
        if frame.first.support is None or frame.first.is_fitted:
            key = frame, hypothesis.outline
            if key not in self._outlines:
                self._outlines[key] = support_from_data(coarsest, frame.kind, hypothesis.outline)
            outline = carry_support(self._outlines[key], coarsest, data.pattern)
        problem = frame.of_kind(hypothesis.kind).lit_on(data.pattern)
        workspace = open_workspace(problem, data, self.number, self.session.threads, outline)

        tried = hypothesis.terms
        asked = workspace.asked
        if np.all(np.less(workspace.field_of_view(), frame.pattern.unpadded)):
            # What lies beyond this box was measured, so no margin may fill it with light.
            tried = tuple(name for name in tried if name != Margin.name)
            asked = tuple(name for name in asked if name != Margin.name)
        if stage.is_draft and data in (*stage.searched, stage.unbinned):
            # A draft cuts through the signal, though. Without a margin it would blame other terms.
            asked = (*asked, Margin.name)
        return replace(workspace, tried=tried, asked=asked, in_halves=self.in_halves)

    def _take_over(self, parent: OnGrid, workspace: Workspace) -> Findings:
        """Give the parent's objects as the kind, and under the terms, of this workspace."""
        problem = workspace.problem
        found = parent.found
        model = found.model
        if Margin.name not in (*workspace.tried, *workspace.asked):
            model = model.without(Margin.name)
        is_same_kind = parent.workspace.problem.object_kind == problem.object_kind
        if is_same_kind and model.grid == found.model.grid:
            return rescore(workspace, found, self.session, polish=False)
        if not problem.is_real:
            model = model.without(Offset.name)

        def convert(each: Candidate) -> Candidate:
            support = each.support
            point = each.point
            if not is_same_kind:
                support = support.of_kind(problem.kind).lit(problem.light)
                point = support.project(np.abs(point) if problem.is_real else point)
            if model.grid != support.grid:
                support, point = workspace.region.confined(
                    *downsample_sharply(support, point, model.grid)
                )
            return Candidate(support, point.astype(problem.dtype))

        halves = None
        if found.halves is not None:
            halves = Halves(tuple(map(convert, found.halves.found)))
        return self._sharpen(workspace, Findings(model, convert(found.best), halves, rounds=1))

    def _carry(self, old: OnGrid, new: Workspace, fading: tuple[float, float]) -> Findings:
        """Move the findings to another grid, without the terms that only the old one needed."""
        old.workspace.release()
        found = old.found
        before = old.workspace.pattern
        model = found.model
        for name in {Margin.name, Blur.name} - {*new.tried, *new.asked}:
            model = model.without(name)
        if Margin.name in old.workspace.asked and Margin.name not in new.asked:
            model = model.without(Margin.name)
        model = model.regridded(before, new.pattern)

        def move(each: Candidate) -> Candidate:
            return carry_object(each, before, new.pattern, model.grid, new.problem.light, fading)

        halves = found.halves
        if halves is not None:
            halves = halves._replace(found=tuple(map(move, halves.found)))
        return found._replace(model=model, best=move(found.best), halves=halves)

    def _sharpen(self, workspace: Workspace, found: Findings) -> Findings:
        """Let the objects relax near where they are, as they must with new freedom."""
        halves = (0, 1) if found.halves else (None,)
        restarts = [
            Restart(recipes.SHARPEN, origin, half)
            for origin, half in zip(found.searched, halves, strict=True)
        ]
        outcomes = run_restarts(workspace, found.model, restarts, self.session)
        return replace_searched(workspace, found, outcomes)


def _carry_halves(search: OnGrid, image: OnGrid) -> Halves | None:
    """Move the halves of a search to the image's grid.

    They keep the scores that they had on their own counts, which the verdict needs.
    """
    halves = search.found.halves
    if halves is None:
        return None
    old = search.workspace.pattern
    new = image.workspace.pattern
    light = image.workspace.problem.light
    objects = []
    for half in halves.found:
        carried = carry_object(half, old, new, image.found.model.grid, light, UNFADED)
        objects.append(half._replace(support=carried.support, point=carried.point))
    return halves._replace(found=tuple(objects))
