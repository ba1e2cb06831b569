"""The solver for a stack: find the object twice, give it freedom until it fits, and prove it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.diversity.noise import noise_of_residual
from regap.diversity.refining import (
    TRIAL_STEPS,
    drop_idle_terms,
    fit_halves,
    fit_other_edge,
    normalise_terms,
    try_more_freedom,
)
from regap.diversity.search import MOST_STEPS, BestRestart, aligned_distance, search_each_part
from regap.diversity.stack import Estimate, Freedom, Stack
from regap.diversity.terms import STACK_TERMS, Floors, Spread
from regap.feasibility.log import Log
from regap.feasibility.loop import Convergence, Outcome, alternate
from regap.feasibility.stopping import Ending
from regap.imaging.start import flat_start, random_start
from regap.instrument.modelled import ModelledSet
from regap.progress import Progress
from regap.search.candidate import ALIKE
from regap.search.paper import CREEPING, LEAST_FOR_A_CHECK, keep_for_the_proof
from regap.search.problem import Problem
from regap.search.session import Session

PHASE_ORDERS = (6, 10)
"""The highest radial orders of a pupil's phase, which are tried in turn."""
AMPLITUDE_ORDER = 4
"""The highest radial order of a pupil's amplitude."""


class Answer(NamedTuple):
    """How the run on a stack ended."""

    problem: Problem
    """The problem, with the noise that the verdict rests on."""
    stack: Stack
    best: Estimate | None
    """The fit that the paper's iteration began at. None if the paper's iteration ran alone."""
    halves: tuple[Array, ...]
    """The object from each half, if the run was checked."""
    outcome: Outcome
    rival: Array | None = None
    """A pupil with more polynomials, which fits better but did not earn its place."""
    is_cut_short: bool = False
    """Whether the budget ran out before the fits were done."""


def solve(problem: Problem, number: int, session: Session) -> Answer:
    """Find the object of a stack of planes, for the start of this number.

    A number for ε, or a run with no search, begins with the paper's iteration alone. Otherwise, or
    if that gets stuck and may search, each half is searched, the best object is fitted to all
    planes, and the paper's iteration begins from there.
    """
    stack = Stack.of(problem)
    log = session.log
    seed = int(np.random.SeedSequence((problem.method.seed, number)).generate_state(1)[0])
    if not (problem.wants_image and problem.may_search):
        outcome = _iterate(problem, stack, None, _first_point(problem, stack, seed), log)
        is_stuck = outcome.stop.ending is Ending.CONVERGED and not outcome.stop.radius
        if not (is_stuck and problem.may_search):
            return Answer(problem, stack, best=None, halves=(), outcome=outcome)

    freedoms = _freedoms(problem)
    with session.keeping_back(keep_for_the_proof(log.remaining)):
        checks = problem.method.checks and log.remaining >= LEAST_FOR_A_CHECK
        parts = stack.halves(seed) if checks else [stack]
        restarts = search_each_part(parts, freedoms[0], seed, session)
        best = _fit_to_all(problem, stack, restarts, freedoms[0], log)

        better = fit_other_edge(stack, best, log) if stack.diversity.other_edge else None
        if better is not None:
            other = stack.with_the_other_edge()
            restarts = [each.at(stack.on_the_edge_of(other, each.estimate)) for each in restarts]
            parts = [each.with_the_other_edge() for each in parts]
            stack = other
            best = better
        if problem.wants_image and freedoms[0].phase_order is not None:
            problem = _with_residual_noise(problem, stack, best)
            assert problem.noise is not None
            stack = stack.with_noise(problem.noise)
            best = stack.assess(best.model, best.point, best.freedom)
        _report(stack, best, session)

        fits, rival = try_more_freedom(stack, best, restarts, freedoms[1:], log)
        # Free pixels may have turned a halo into speckle, which the halves would not share.
        for fit in reversed(fits):
            best = drop_idle_terms(stack, normalise_terms(fit), problem.method.asked_terms)
            _report(stack, best, session)
            halves = fit_halves(parts, restarts, best, session) if checks else ()
            if not halves or fit.score.is_noise or aligned_distance(stack, *halves) < ALIKE:
                break
        point = _nearest_inside(problem, stack, best, log)
        is_cut_short = log.remaining <= 0

    # An object of greatest likelihood is only tested, since under `kl` the steps would dim it.
    with session.keeping_back(max(log.remaining, 0) if problem.wants_image else 0):
        outcome = _iterate(problem, stack, best, point, log)
    if problem.wants_image and outcome.stop.ending is Ending.BUDGET and not is_cut_short:
        outcome = outcome._replace(stop=outcome.stop._replace(ending=Ending.CONVERGED))
    return Answer(problem, stack, best, halves, outcome, rival, is_cut_short)


def _freedoms(problem: Problem) -> list[Freedom]:
    """List what the fits may vary, from the least to the most."""
    assert problem.diversity is not None
    terms = problem.method.asked_terms
    if problem.method.tries_terms:
        # The exposure of a single plane could not be told from the scale of the object.
        terms = tuple(STACK_TERMS) if problem.pattern.shape[0] > 1 else (Spread.name, Floors.name)
    if problem.diversity.places is None:
        return [Freedom(terms)]
    amplitude = 0 if problem.object_kind == "phase" else AMPLITUDE_ORDER
    polynomials = [Freedom(terms, order, amplitude) for order in PHASE_ORDERS]
    return [*polynomials, Freedom(terms)]


def _fit_to_all(
    problem: Problem, stack: Stack, restarts: Sequence[BestRestart], freedom: Freedom, log: Log
) -> Estimate:
    """Fit the best of the objects that were found, or the user's start, to all the data."""
    leader = min((each.estimate for each in restarts), key=lambda each: each.score.misfit)
    model, size = stack.first_model(freedom.terms)
    if blur := leader.model.term(Spread.name):
        weights = blur.parameters / blur.parameters.sum()
        model = model.with_terms(dataclasses.replace(blur, parameters=weights, shape=model.shape))
    points = [each.estimate.point for each in restarts]
    if problem.start is not None:
        points.append(_first_point(problem, stack, 0))
    return stack.fit_best(model, points, size, freedom, log, MOST_STEPS)


def _with_residual_noise(problem: Problem, stack: Stack, best: Estimate) -> Problem:
    """Give the problem with the noise that a pupil's residual shows, unless that is of counts."""
    pattern = problem.pattern
    noise = problem.noise
    assert noise is not None
    if noise.counted:
        return problem
    expected = stack.as_recorded(best.model).expected(best.point, least=np.float32)
    noise = noise_of_residual(pattern, expected, noise)
    level = noise.level(pattern, problem.divergence)
    allowed = noise.level(pattern, problem.divergence, problem.method.model_error)
    return dataclasses.replace(problem, noise=noise, noise_alone=level, allowed=allowed)


def _nearest_inside(problem: Problem, stack: Stack, best: Estimate, log: Log) -> Array:
    """Give the best object, or a nearby one that lies in M_ε if it has missed that by chance.

    A few polynomials take up next to none of the noise, so they end on either side of the noise
    level, as the true pupil does. A free pupil ends well under it, and the way there leads inside.
    """
    fattened = _fattened(problem, stack, best)
    if best.freedom.phase_order is None or not best.score.is_noise:
        return best.point
    if fattened.certify(best.point, problem.epsilon).radius:
        return best.point
    free = stack.fit(best.model, best.point, Freedom(()), log, TRIAL_STEPS).point
    free *= norm(best.point) / norm(free)
    for share in (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1):
        point = stack.support.project(best.point + share * (free - best.point))
        if fattened.certify(point, problem.epsilon).radius:
            return point
    return best.point


def _iterate(
    problem: Problem, stack: Stack, best: Estimate | None, point: Array, log: Log
) -> Outcome:
    """Run the paper's iteration from this point, with the model held fixed."""
    is_impatient = (problem.wants_image or problem.may_search) and problem.rule.is_full
    convergence = Convergence(problem.method.tolerance, CREEPING if is_impatient else 0)
    fattened = _fattened(problem, stack, best)
    return alternate(point, stack.support, fattened, problem.rule, log, convergence)


def _fattened(problem: Problem, stack: Stack, best: Estimate | None) -> ModelledSet:
    """Give M_ε, in which the divergence is summed over the planes."""
    model = dataclasses.replace(
        stack.as_recorded(best.model) if best else stack.plain_model,
        fields=stack.diversity.fields,
    )
    return ModelledSet(model, problem.pattern, problem.divergence, False, problem.method.precision)


def _first_point(problem: Problem, stack: Stack, seed: int) -> Array:
    """Give the object to begin from: the user's start, or else a flat or a random one."""
    support = stack.support
    pattern = problem.pattern
    if problem.start is not None:
        values = problem.start.values[support.window] * stack.diversity.modulus
        return support.project(values).astype(stack.dtype)
    if problem.method.start == "flat":
        return flat_start(support, pattern, stack.dtype)
    return random_start(support, pattern, stack.dtype, np.random.default_rng(seed))


def _report(stack: Stack, best: Estimate, session: Session) -> None:
    """Show the best fit so far to whoever watches the run."""
    if session.watcher is not None:
        image = stack.support.embed(best.point)
        session.watcher(Progress("refining", best.score.misfit, MOST_STEPS, lambda: image))
