"""From a problem to the workspace of one grid, and to the objects that a run begins with."""

import numpy as np

from regap.arrays import Array
from regap.imaging.autocorrelation import support_from_data
from regap.imaging.start import flat_start, random_start
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.search.candidate import Candidate
from regap.search.findings import Findings, Halves
from regap.search.grids import Measurement, carry_object, carry_support
from regap.search.problem import Problem
from regap.search.shrinkwrap import Region
from regap.search.workspace import Workspace


def open_workspace(
    problem: Problem,
    data: Measurement,
    number: int,
    threads: int,
    outline: SupportSet | None = None,
) -> Workspace:
    """Set the problem up on one of its grids, for the start of this number.

    `outline` is the first support where the user gave none. It defaults to the usual box.
    """
    first, start, method = problem.first, problem.start, problem.method
    given = first.support or (start and start.outline)

    def from_the_data() -> SupportSet:
        return (outline or support_from_data(data.pattern, problem.kind)).of_kind(problem.kind)

    support = carry_support(given, problem.pattern, data.pattern) if given else from_the_data()
    region = check_region = Region(support.lit(problem.light), first.shrinkwrap, first.bounded)
    if first.is_fitted and method.checks:
        # A support that was cut to fit the start would lead both halves back to it.
        check_region = Region(from_the_data().lit(problem.light), shrinkwrap=True, bounded=False)
    return Workspace(
        problem,
        data,
        region,
        check_region,
        (method.seed, number),
        threads,
        tried=problem.optional_terms if method.tries_terms else (),
        asked=method.asked_terms,
        stops_inside=not problem.wants_image,
    )


def initial_findings(workspace: Workspace) -> Findings:
    """Give a random or flat object, or the user's start with all that its result file holds."""
    problem, first, pattern = workspace.problem, workspace.region.first, workspace.pattern
    start = problem.start
    if start is None:
        if problem.method.start == "flat":
            point = flat_start(first, pattern, problem.dtype)
        else:
            rng = np.random.default_rng(workspace.seed)
            point = random_start(first, pattern, problem.dtype, rng)
        return Findings(Model.of(pattern), Candidate(first, point))

    model = start.model or Model.of(problem.pattern)
    if pattern is not problem.pattern:
        model = model.regridded(problem.pattern, pattern)

    def place(support: SupportSet, point: Array) -> Candidate:
        support = support.lit(problem.light)
        own = Candidate(support, support.project(point).astype(problem.dtype))
        return carry_object(own, problem.pattern, pattern, model.grid, problem.light)

    support = start.support or problem.first.support or start.outline
    support = support or carry_support(first, pattern, problem.pattern)
    best = place(support, start.values[support.window])
    best = Candidate(*workspace.region.confined(best.support, best.point))
    if start.check is None:
        return Findings(model, best, is_given=True)
    check = start.check
    halves = Halves(tuple(place(*half) for half in check.halves))
    return Findings(model, best, halves, check.is_given, check.rounds, ambiguity=check.ambiguity)
