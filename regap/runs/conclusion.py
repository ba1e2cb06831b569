"""From where a run stopped to its evidence, its verdict and its Result."""

import dataclasses
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import norm
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.log import Log, columns
from regap.feasibility.loop import Outcome
from regap.feasibility.rate import observed_rate
from regap.feasibility.stopping import Ending, on_boundary
from regap.imaging.support import SupportSet
from regap.instrument.fitted import carried, carried_support, fitted_model
from regap.instrument.model import Model
from regap.instrument.modelled import Modulus
from regap.instrument.residual import diagnose
from regap.result import Result
from regap.runs.problem import Problem
from regap.search.candidate import Candidate
from regap.search.session import Session
from regap.verdict.check import Check, check
from regap.verdict.decision import Comparison, Evidence, decide

THOROUGH_ROUNDS = 4
LARGE = 1 << 22
"""Pixels. Describing the residual would double the memory of a short run on a larger grid."""
STRICTLY = 1.001
"""The object fits only if ε is a little above its divergence."""


class Solution(NamedTuple):
    outcome: Outcome
    support: SupportSet
    model: Model
    modulus: Modulus
    log: Log
    session: Session | None


class Conclusion(NamedTuple):
    result: Result
    evidence: Evidence
    score: float
    """What ranks it among other starts; lower is better."""


def conclude(problem: Problem, solution: Solution, seconds: float) -> Conclusion:
    outcome, support, model, modulus, log, session = solution
    ending, point, divergence, radius = outcome.stop
    found, pattern, noise = Candidate(support, point, divergence), problem.pattern, problem.noise
    measure = DIVERGENCES[problem.method.divergence]
    fitted = fitted_model(model, pattern, support, point, measure.degree)
    misfit = divergence / problem.noise_alone if problem.noise_alone else None

    comparison = checked = None
    if session and session.halves and not log.interrupted:
        halves, standing, both_fit = session.halves
        checked = check(found, halves, pattern, partial(model.expected, point), misfit or 0)
        thorough = not standing.exhausted or standing.rounds >= THOROUGH_ROUNDS
        comparison = Comparison(2 * checked.error, standing.expected, both_fit, thorough)
    if session and log.interrupted:
        # Even a point inside M_ε is not the one that the whole search would have given.
        ending = Ending.INTERRUPTED
    elif session and session.exhausted and not on_boundary(divergence, problem.epsilon):
        ending = Ending.BUDGET
    redundancy = np.count_nonzero(pattern.measured) / (support.share * pattern.intensity.size)
    wants_image = problem.method.epsilon == "auto"
    evidence = Evidence(
        ending, divergence, problem.epsilon, radius, redundancy, comparison, wants_image
    )

    rows = log.rows[: outcome.iterations]
    own = _on_the_patterns_grid(support, problem)
    model_error = diagnosis = None
    if noise and problem.noise_alone is not None:
        # The terms' parameters have fitted some of the noise, which no model error need explain.
        absorbed = noise.level(pattern, measure) - problem.noise_alone if model.terms else 0.0
        model_error = noise.model_error(pattern, measure, STRICTLY * divergence + absorbed)
        if divergence > problem.epsilon and wants_image and not log.interrupted:
            diagnosis = pattern.diagnosis
            if not diagnosis and (checked or pattern.intensity.size <= LARGE):
                expected = fitted.expected if fitted else model.expected(point)
                diagnosis = diagnose(pattern, expected, noise, problem.kind != "complex")
    result = Result(
        status="",
        radius=None,
        iterations=outcome.iterations,
        epsilon=problem.epsilon,
        divergence=divergence,
        floor=modulus.floor if fitted else problem.floor,
        rate=observed_rate(rows, 4 * modulus.rounding * norm(point)),
        noise_level=problem.noise_level,
        seconds=seconds,
        residuals=columns([*rows, outcome.last_row], problem.method.diagnostics),
        options=problem.settings.record(),
        inputs=problem.inputs,
        notes=problem.notes,
        warnings=problem.all_warnings(foreseen=False),
        misfit=misfit,
        model_error=model_error,
        diagnosis=diagnosis,
        backend=modulus.backend,
        _pattern=pattern,
        _support=own,
        _point=point if own is support else carried(support, point, own),
        _fitted=fitted,
        **_measures(checked),
    )
    ranks_supports = session and problem.method.shrinkwrap and session.divergence is measure
    score = session.whole.score(found) if session and ranks_supports else divergence
    return Conclusion(judged(result, evidence), evidence, score)


def judged(result: Result, evidence: Evidence) -> Result:
    """The result under the verdict on this evidence. A check that decided nothing is dropped."""
    verdict = decide(evidence)
    dropped = _measures(None) if verdict.uniqueness == "unchecked" else {}
    return dataclasses.replace(result, **verdict._asdict(), **dropped)


def _on_the_patterns_grid(support: SupportSet, problem: Problem) -> SupportSet:
    """Back from the finer grid of a margin, and never beyond a support that the user gave."""
    own, given = carried_support(support, problem.pattern.shape), problem.support
    if own is support or given is None or not problem.bounded:
        return own
    return SupportSet(own.mask() & given.mask(), own.kind) if problem.method.shrinkwrap else given


def _measures(checked: Check | None) -> dict[str, Any]:
    names = "error_estimate", "_shells", "resolution_pixels", "resolution", "resolution_xyz"
    return dict(zip(names, checked or [None] * len(names), strict=True))
