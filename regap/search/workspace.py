"""A problem on one grid: where the object may lie, the sets that its data define, and its start."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape
from regap.feasibility.divergences import EUCLIDEAN, KL, Divergence
from regap.feasibility.log import Log
from regap.imaging.autocorrelation import support_from_data
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import regrid_support
from regap.imaging.smoothing import RIVAL_PERIODS, distances, pixel_steps
from regap.imaging.start import flat_start, random_start
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.modelled import Modulus, modulus_set
from regap.search.candidate import Candidate, Scoring
from regap.search.findings import Findings, Halves
from regap.search.grids import Measurement, carry_object, carry_support
from regap.search.problem import Problem
from regap.search.restarts import Solver
from regap.search.session import Session
from regap.search.shrinkwrap import Region
from regap.search.trials import Trials

EXPECTED_STEPS = 3000
"""A search is expected to take so many steps, which decides whether to load compiled kernels."""
MARGIN_DAMPING = 0.98
"""Each step damps the pattern beyond the detector by this factor, or it would fill with noise."""
FILLED = 0.5
"""The share of its first support that an object usually fills."""


class _Built(NamedTuple):
    """A modulus set, with the model and the number of threads that it was built for."""

    model: Model
    threads: int
    modulus: Modulus


@dataclass(frozen=True, eq=False)
class Workspace:
    """A problem on one grid, which builds the sets and the solvers for that grid.

    It keeps what it has built only to save time, so no result depends on what it was asked before.
    """

    problem: Problem
    data: Measurement
    region: Region
    """Where the object for all the counts may lie."""
    check_region: Region
    """Where the objects of the two halves may lie."""
    seed: tuple[int, int]
    """The user's seed, and the number of the start."""
    threads: int
    tried: tuple[str, ...] = ()
    """The terms that may be fitted, if they earn their place."""
    asked: tuple[str, ...] = ()
    """The terms that are fitted in any case."""
    stops_inside: bool = False
    """Whether the first object that fits will do."""
    in_halves: bool = False
    """Whether the search is for one object from each half of the counts, or for one from all."""
    _sets: dict[int | str, _Built] = field(default_factory=dict, init=False)

    @property
    def pattern(self) -> Pattern:
        """The pattern on this grid."""
        return self.data.pattern

    @property
    def pixels(self) -> int:
        """The number of pixels of this grid, measured or not."""
        return self.pattern.intensity.size

    @cached_property
    def ranking(self) -> Divergence:
        """The divergence that the search lowers.

        It is the user's, except that images are ranked by `kl` in place of `euclidean`, which a few
        bright pixels dominate.
        """
        own = self.problem.divergence
        return KL if own is EUCLIDEAN and self.problem.wants_image else own

    @cached_property
    def level(self) -> float:
        """The value of `ranking` that the search aims for."""
        if not self.problem.wants_image:
            return self.problem.epsilon
        return self.data.level(self.ranking, self.problem.method.model_error)

    @cached_property
    def split(self) -> int:
        """The seed that shares the counts between the halves."""
        start = self.problem.start
        if start and start.check:
            return start.check.split
        return int(np.random.SeedSequence(self.seed).generate_state(1)[0])

    def solver(self, model: Model, half: int | None, log: Log, is_alone: bool = False) -> Solver:
        """Give what restarts and refines objects, on one half of the counts or on all."""
        region = self.region if half is None else self.check_region
        reaches_beyond = model.grid != model.shape or self.pattern.is_resampled_in_q
        return Solver(
            modulus=self.modulus(model, half, is_alone),
            score=self.scoring(half),
            region=region._replace(first=regrid_support(region.first, model.grid)),
            log=log,
            beta=self.problem.method.beta,
            damping=MARGIN_DAMPING if reaches_beyond else 1.0,
            logs_divergence=self.ranking is self.problem.divergence,
        )

    def scoring(self, half: int | None) -> Scoring:
        """Give what ranks the objects of one half, or those of all the counts.

        Call it for a half before threads are started, so that they do not each split the counts.
        """
        region = self.region if half is None else self.check_region
        usual = region.first.share * (FILLED if region.shrinkwrap else 1)
        if half is None:
            return Scoring(self.level, self.data.pixels, usual, by_divergence=self.stops_inside)
        level = self._counts(half).level(self.ranking, self.problem.method.model_error)
        return Scoring(level, self.data.pixels, usual)

    def modulus(self, model: Model, half: int | None = None, is_alone: bool = False) -> Modulus:
        """Give M_ε for the search. The halves share the threads, unless one `is_alone`.

        A set holds buffers. A half's has one user at a time; any other is one thread's own.
        """
        threads = self.threads if half is None or is_alone else (self.threads + 1) // 2
        key = threading.get_ident() if half is None else f"half {half}"
        return self._set(key, model, half, self.ranking, EXPECTED_STEPS, threads)

    def proving_set(self, model: Model, is_long: bool) -> Modulus:
        """Give M_ε for the paper's iteration. Only a run that has searched is known to be long."""
        divergence = self.problem.divergence
        if is_long and self.ranking is divergence:
            return self.modulus(model)
        steps = EXPECTED_STEPS if is_long else 0
        return self._set("proof", model, None, divergence, steps, self.threads)

    def trials(self, model: Model, session: Session) -> Trials:
        """Give the fits and tests that decide on the instrument's terms, on all the counts."""
        return Trials(self.data, model.unit, session, self.threads)

    def field_of_view(self) -> Shape:
        """Give the box of the prepared pattern's pixels that this grid covers."""
        return tuple(np.rint(np.multiply(self.pattern.shape, self.pattern.bins or 1)).astype(int))

    def distances(self, first: Candidate, second: Candidate) -> Array:
        """Give the aligned distance between two objects of this grid, at each `RIVAL_PERIODS`."""
        prepared = self.problem.pattern
        band = np.divide(self.pattern.shape, first.support.grid)
        coarser = band * prepared.shape / self.field_of_view()
        steps = pixel_steps(prepared) * coarser[:, None]
        return distances(first.point, second.point, band, steps, RIVAL_PERIODS)

    def release(self) -> None:
        """Free the buffers of the sets, which would add to the memory of what follows."""
        self._sets.clear()

    def _counts(self, half: int | None) -> Measurement:
        """Give one half of the counts, or all of them for None."""
        return self.data if half is None else self.data.halves(self.split)[half]

    def _set(
        self,
        key: int | str,
        model: Model,
        half: int | None,
        divergence: Divergence,
        steps: int,
        threads: int,
    ) -> Modulus:
        """Give the set kept under `key`, built anew if its model or threads have changed."""
        built = self._sets.pop(key, None)
        if built is None or built.model is not model or built.threads != threads:
            del built  # The old set's buffers are freed before the new one's are made.
            modulus = modulus_set(
                model,
                self._counts(half).pattern,
                divergence,
                real=self.problem.is_real,
                precision=self.problem.method.precision,
                threads=threads,
                expected_steps=steps,
            )
            built = _Built(model, threads, modulus)
        self._sets[key] = built
        return built.modulus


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
    first = problem.first
    method = problem.method
    given = first.support
    if given is None and problem.start is not None:
        given = problem.start.outline

    def from_the_data() -> SupportSet:
        return (outline or support_from_data(data.pattern, problem.kind)).of_kind(problem.kind)

    support = carry_support(given, problem.pattern, data.pattern) if given else from_the_data()
    region = Region(support.lit(problem.light), first.shrinkwrap, first.bounded)
    check_region = region
    if first.is_fitted and method.checks:
        # A support that was cut to fit the start would lead both halves back to it.
        check_region = Region(from_the_data().lit(problem.light), shrinkwrap=True, bounded=False)
    return Workspace(
        problem=problem,
        data=data,
        region=region,
        check_region=check_region,
        seed=(method.seed, number),
        threads=threads,
        tried=problem.optional_terms if method.tries_terms else (),
        asked=method.asked_terms,
        stops_inside=not problem.wants_image,
    )


def initial_findings(workspace: Workspace) -> Findings:
    """Give a random or flat object, or the user's start with all that its result file holds."""
    problem = workspace.problem
    first = workspace.region.first
    pattern = workspace.pattern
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
    if support is None:
        support = carry_support(first, pattern, problem.pattern)
    best = place(support, start.values[support.window])
    best = Candidate(*workspace.region.confined(best.support, best.point))
    if start.check is None:
        return Findings(model, best, is_given=True)
    check = start.check
    return Findings(
        model,
        best,
        halves=Halves(tuple(place(support, point) for support, point in check.halves)),
        is_given=check.is_given,
        rounds=check.rounds,
        ambiguity=check.ambiguity,
    )
