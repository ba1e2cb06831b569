"""How findings pass from one hypothesis to the next, and from one grid to a finer one."""

from dataclasses import replace

import numpy as np

from regap.imaging.autocorrelation import support_from_data
from regap.imaging.regridding import FADING, UNFADED, extrapolated, moved, sampled_sharply
from regap.imaging.support import SupportSet
from regap.instrument.terms import Blur, Margin, Offset
from regap.search import recipes
from regap.search.candidate import Candidate
from regap.search.findings import Findings, Halves
from regap.search.finishing import average, settle
from regap.search.grids import Grids, Measurement, carry_object, carry_support
from regap.search.initial import initial_findings, open_workspace
from regap.search.objects import rescore, run_restarts, with_searched
from regap.search.problem import Problem
from regap.search.restarts import Restart
from regap.search.session import Session
from regap.search.solution import Hypothesis, OnGrid, Solution
from regap.search.twins import is_near_twin
from regap.search.workspace import Workspace

WIDER = 1.1
"""A box that is this much wider on some axis brings new phases, which a descent would not find."""
AVERAGED_PIXELS = 1 << 16
"""On more pixels, further fits would take longer than the search did."""
LAST_WORK, LAST_STEPS = 6e7, (6, 60)
"""The pixels times the steps of the last refinement, and the least and the most of those steps."""
SMEARING_COST = 20
"""A step under a spectrum costs about so many plain ones."""


class Multigrid:
    """Leads the hypotheses of one start over their grids. It builds each frame's grids once."""

    def __init__(self, problem: Problem, number: int, session: Session, in_halves: bool) -> None:
        assert problem.noise is not None
        self.noise = problem.noise
        """The noise in whose units all frames are scored."""
        self.number = number
        self.session = session
        self.in_halves = in_halves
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
        elif Margin.name in workspace.asked:
            model = found.model.with_terms(Margin.neutral(found.model.shape, found.best.support))
            best = Candidate(*moved(found.best.support, found.best.point, model.grid))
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

        Only a model that explains the bright pixels can find the phases of much fainter ones.
        Any other is fitted to those in a few steps, so that it predicts no light that they lack.
        """
        hypothesis, grids = solution.hypothesis, self.grids(solution.hypothesis.frame)
        image = solution.image
        if solution.is_open and image.workspace.pixels <= AVERAGED_PIXELS:
            image = OnGrid(image.workspace, average(*image, self.session))
        if grids.faint and solution.score.is_noise:
            for data in grids.faint:
                image = self.refine_on(data, hypothesis, image)
            image = OnGrid(image.workspace, settle(*image, self.session))
        workspace, found = image
        if workspace.data is not grids.prepared:
            workspace = self._workspace(hypothesis, grids.prepared)
            found = self._carry(image, workspace, UNFADED)
            support, _ = workspace.region.confined(found.best.support, found.best.point)
            solver = workspace.solver(found.model, None, self.session.log)
            best = solver.assess(support, extrapolated(*image.found.best[:2], support))
            if not (best.fits and image.found.best.fits):
                cost = workspace.pixels * (SMEARING_COST if found.model.smears else 1)
                best = solver.refine(best, int(np.clip(LAST_WORK / cost, *LAST_STEPS)))
            found = found._replace(best=best)
        searched, halves = solution.search.workspace, solution.search.found.halves
        if halves:
            light = workspace.problem.light
            ends = searched.pattern, workspace.pattern, found.model.grid, light, UNFADED
            # The verdict needs the scores that the halves had on their own counts.
            carried = (Candidate(*carry_object(h, *ends)[:2], *h[2:]) for h in halves.found)
            halves = halves._replace(found=tuple(carried))
        self._grids.clear()
        searched.data.forget_halves()
        return OnGrid(workspace, found._replace(halves=halves))

    def _workspace(self, hypothesis: Hypothesis, data: Measurement) -> Workspace:
        frame, stage = hypothesis.frame, self.grids(hypothesis.frame).stages[0]
        coarsest, outline = stage.searched[0].pattern, None
        if frame.first.support is None or frame.first.is_fitted:
            key = frame, hypothesis.outline
            if key not in self._outlines:
                self._outlines[key] = support_from_data(coarsest, frame.kind, hypothesis.outline)
            outline = carry_support(self._outlines[key], coarsest, data.pattern)
        problem = frame.of_kind(hypothesis.kind).lit_on(data.pattern)
        workspace = open_workspace(problem, data, self.number, self.session.threads, outline)
        tried, asked = hypothesis.terms, workspace.asked
        if np.all(np.less(workspace.field_of_view(), frame.pattern.unpadded)):
            # What lies beyond this box was measured, so no margin may fill it with light.
            tried, asked = (tuple(n for n in each if n != Margin.name) for each in (tried, asked))
        if stage.is_draft and data in (*stage.searched, stage.unbinned):
            # A draft cuts through the signal, though. Without a margin it would blame other terms.
            asked = (*asked, Margin.name)
        return replace(workspace, tried=tried, asked=asked, in_halves=self.in_halves)

    def _take_over(self, parent: OnGrid, workspace: Workspace) -> Findings:
        """Give the parent's objects as the kind, and under the terms, of this workspace."""
        problem, found = workspace.problem, parent.found
        model = found.model
        if Margin.name not in (*workspace.tried, *workspace.asked):
            model = model.without(Margin.name)
        is_same_kind = parent.workspace.problem.object_kind == problem.object_kind
        if is_same_kind and model.grid == found.model.grid:
            return rescore(workspace, found, self.session, polish=False)
        if not problem.is_real:
            model = model.without(Offset.name)

        def convert(each: Candidate) -> Candidate:
            support, point = each.support, each.point
            if not is_same_kind:
                support = support.of_kind(problem.kind).lit(problem.light)
                point = support.project(np.abs(point) if problem.is_real else point)
            if model.grid != support.grid:
                support, point = workspace.region.confined(
                    *sampled_sharply(support, point, model.grid)
                )
            return Candidate(support, point.astype(problem.dtype))

        halves = found.halves and Halves(tuple(map(convert, found.halves.found)))
        return self._sharpen(workspace, Findings(model, convert(found.best), halves, rounds=1))

    def _carry(self, old: OnGrid, new: Workspace, fading: tuple[float, float]) -> Findings:
        """Move the findings to another grid, without the terms that only the old one needed."""
        old.workspace.release()
        found, before = old.found, old.workspace.pattern
        model = found.model
        for name in {Margin.name, Blur.name} - {*new.tried, *new.asked}:
            model = model.without(name)
        if Margin.name in old.workspace.asked and Margin.name not in new.asked:
            model = model.without(Margin.name)
        model = model.regridded(before, new.pattern)

        def move(each: Candidate) -> Candidate:
            return carry_object(each, before, new.pattern, model.grid, new.problem.light, fading)

        halves = found.halves and found.halves._replace(found=tuple(map(move, found.halves.found)))
        return found._replace(model=model, best=move(found.best), halves=halves)

    def _sharpen(self, workspace: Workspace, found: Findings) -> Findings:
        """Let the objects relax near where they are, as they must with new freedom."""
        halves = (0, 1) if found.halves else (None,)
        pairs = zip(found.searched, halves, strict=True)
        restarts = [Restart(recipes.SHARPEN, own, half) for own, half in pairs]
        outcomes = run_restarts(workspace, found.model, restarts, self.session)
        return with_searched(workspace, found, outcomes)
