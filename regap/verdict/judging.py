"""From a run's last state to its evidence, its verdict and its Result."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from regap.advice import Advice, next_step
from regap.arrays import Array, norm
from regap.feasibility.log import Log, columns
from regap.feasibility.loop import observed_rate
from regap.feasibility.stopping import Ending, on_boundary
from regap.imaging.pattern import HOLOGRAM
from regap.imaging.regridding import downsample_sharply, regrid_object, regrid_support
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitted import fitted_model
from regap.result import GRADES, FittedModel, Result, StoredCheck, is_large_misfit
from regap.search.candidate import Candidate
from regap.search.paper import Answer
from regap.search.problem import Problem
from regap.verdict.check import Check, check_by_halves, compare_halves
from regap.verdict.curve import contest_curve
from regap.verdict.decision import Comparison, Evidence, decide
from regap.verdict.diagnosing import (
    NO_OBJECT,
    diagnose_failure,
    rocking_step_warnings,
    shows_an_object,
)
from regap.verdict.smooth_image import SmoothImage

STRICTLY = 1.001
"""The object fits only if ε is a little above its divergence."""
CHECK_FIELDS = {
    "error_estimate": "error_estimate",
    "error_bound": "error_bound",
    "resolution_pixels": "resolution_pixels",
    "resolution": "resolution",
    "resolution_xyz": "resolution_xyz",
    "shells": "_shells",
    "prtf": "_prtf",
    "curve": "_curve",
    "resolutions": "_resolutions",
    "uncertainty": "_uncertainty",
}
"""For each field of a `Check`, the field of a `Result` that holds it."""


class Run(NamedTuple):
    """One start that has ended, with its result and the evidence for that result's verdict."""

    result: Result
    evidence: Evidence
    score: float
    """The number that ranks it among other starts. Lower is better."""
    ranked_by: str = "divergence"
    """What `score` is: "divergence", or "score" if it also charges for the support's size."""


class _Assessment(NamedTuple):
    """What the noise and the halves say of a fit. Without a noise level, nothing is known."""

    expected: Array | None = None
    noise_level: float | None = None
    misfit: float | None = None
    misfit_bright: float | None = None
    model_error: float | None = None
    checked: Check | None = None
    comparison: Comparison | None = None
    is_blank: bool = False
    """Whether the pattern shows no object at all."""

    @property
    def is_found_twice(self) -> bool:
        """Whether the halves were compared, and agree."""
        return self.comparison is not None and self.comparison.agrees


def judge(problem: Problem, answer: Answer, log: Log) -> Run:
    """Judge the fit on all the pixels of the prepared pattern, and the image by its halves."""
    pattern = problem.pattern
    found = answer.found
    best = found.best
    stop = answer.outcome.stop
    modulus = answer.workspace.proving_set(found.model, answer.has_searched)
    fitted = fitted_model(found.model, pattern, best.support, stop.point, problem.divergence.degree)
    # The terms' parameters have fitted some of the noise, which no ε or model error allows.
    absorbed = answer.absorbed * (problem.noise_alone or 0)
    epsilon = float(problem.epsilon - absorbed if problem.wants_image else problem.epsilon)

    assessment = _assess(problem, answer, fitted, absorbed, log)
    measured = np.count_nonzero(pattern.measured) / math.prod(pattern.unpadded)
    evidence = Evidence(
        ending=_ending(answer, epsilon, log),
        divergence=stop.divergence,
        epsilon=epsilon,
        radius=stop.radius,
        redundancy=measured / best.support.share,
        comparison=assessment.comparison,
        demands_uniqueness=problem.wants_image,
    )
    diagnosis = _diagnose(problem, answer, assessment, epsilon, log)

    support, image = _on_the_patterns_grid(best, problem)
    rows = log.rows[: answer.iterations]
    first = problem.first
    result = Result(
        status="",
        radius=None,
        iterations=answer.iterations,
        epsilon=epsilon,
        divergence=stop.divergence,
        floor=modulus.floor if fitted else problem.floor,
        rate=observed_rate(rows, 4 * modulus.rounding * norm(stop.point)),
        noise_level=assessment.noise_level if problem.method.needs_noise_level else None,
        seconds=0.0,
        residuals=columns([*rows, answer.outcome.last_row], problem.method.diagnostics),
        options=problem.settings.record() | {"object": problem.object_kind},
        inputs={},
        notes=answer.notes,
        warnings=tuple(rocking_step_warnings(pattern, found, assessment.is_found_twice)),
        misfit=assessment.misfit,
        model_error=assessment.model_error,
        misfit_bright=assessment.misfit_bright,
        diagnosis=diagnosis.text if diagnosis else None,
        suggested_options=list(diagnosis.options) if diagnosis else [],
        backend=modulus.backend,
        _noise=problem.noise,
        _pattern=pattern,
        _support=support,
        _point=image,
        _fitted=fitted,
        _bound=first.support if first.bounded and not first.is_fitted else None,
        _check=_stored_check(answer, is_complete=not (found.is_cut_short or log.interrupted)),
        **_check_fields(assessment.checked, norm(image)),
    )
    result = apply_verdict(result, evidence)

    workspace = answer.workspace
    if problem.method.shrinkwrap and workspace.ranking is problem.divergence:
        # The starts' supports differ, and a looser one must pay for its lower divergence.
        scoring = workspace.scoring(None)._replace(by_divergence=False)
        score = scoring(best.support, best.point, best.divergence).score
        return Run(result, evidence, score * (workspace.level or 1), ranked_by="score")
    return Run(result, evidence, stop.divergence)


def _assess(
    problem: Problem, answer: Answer, fitted: FittedModel | None, absorbed: float, log: Log
) -> _Assessment:
    """Hold the fit against the noise, and the image against its halves if there are any.

    `absorbed` is the part of the noise level that the terms' parameters have fitted.
    """
    noise = problem.noise
    if noise is None or problem.noise_alone is None:
        return _Assessment()
    pattern = problem.pattern
    found = answer.found
    stop = answer.outcome.stop
    if fitted:
        expected = fitted.expected
    else:
        expected = found.model.expected(stop.point, 1, pattern.intensity.dtype)
    noise_level = problem.noise_alone - absorbed
    needed = STRICTLY * stop.divergence + absorbed
    assessment = _Assessment(
        expected=expected,
        noise_level=noise_level,
        misfit=stop.divergence / noise_level if noise_level else None,
        misfit_bright=Bright.of(pattern, expected, noise).misfit(expected),
        model_error=noise.model_error(pattern, problem.divergence, needed),
    )
    if found.halves is None or log.interrupted:
        return assessment

    checked = check_by_halves(
        found,
        pattern,
        expected,
        noise,
        fits_poorly=is_large_misfit(assessment.misfit, assessment.misfit_bright),
        seen=answer.seen,
        knows_the_support=not problem.first.shrinkwrap,
    )
    comparison = compare_halves(found, checked.error_estimate, answer.seen or pattern.shape)
    is_blank = not shows_an_object(found, pattern, noise)
    if is_blank or pattern.remarks.diagnosis == HOLOGRAM:
        # A background fits as well, and is as unlike the image as anything can be.
        comparison = Comparison(distance=1.0, from_noise=0.0, rival_fits=True, thorough=True)
        checked = checked._replace(error_bound=1.0, curve=contest_curve(checked.curve, 1.0))
    return assessment._replace(checked=checked, comparison=comparison, is_blank=is_blank)


def _ending(answer: Answer, epsilon: float, log: Log) -> Ending:
    """Give the reason why the whole run ended, which may not be why its last iteration did."""
    stop = answer.outcome.stop
    if log.interrupted and (answer.has_searched or not answer.iterations):
        # Even a point inside M_ε is not the one that the whole search would have given.
        return Ending.INTERRUPTED
    if answer.found.is_cut_short and not on_boundary(stop.divergence, epsilon):
        return Ending.BUDGET
    return stop.ending


def _diagnose(
    problem: Problem, answer: Answer, assessment: _Assessment, epsilon: float, log: Log
) -> Advice | None:
    """Give advice if the frame is outside the model, or if an image was wanted and does not fit."""
    if problem.pattern.remarks.diagnosis == HOLOGRAM:
        return Advice(HOLOGRAM)
    if assessment.is_blank:
        return Advice(NO_OBJECT)
    if assessment.expected is None or not problem.wants_image or log.interrupted:
        return None
    is_unexplained = answer.outcome.stop.divergence > epsilon or is_large_misfit(
        assessment.misfit_bright
    )
    if not is_unexplained:
        return None
    bound = None
    if assessment.checked is not None and assessment.is_found_twice:
        bound = assessment.checked.error_bound
    return diagnose_failure(problem, answer.found, assessment.expected, bound)


def apply_verdict(result: Result, evidence: Evidence) -> Result:
    """Give the result with the verdict on this evidence, and with all that follows from it.

    The measures of a check that decided nothing are dropped.
    """
    verdict = decide(evidence)
    dropped = _check_fields(None) if verdict.uniqueness == "unchecked" else {}
    result = dataclasses.replace(
        result,
        status=verdict.status,
        uniqueness=verdict.uniqueness,
        radius=verdict.radius,
        **dropped,
    )
    curve = result._curve
    if curve is not None:
        # What noise excuses in the halves, it excuses in the smoothed ones too.
        confirmed = curve.confirmed | (verdict.uniqueness == "confirmed")
        if verdict.status == "underdetermined" and evidence.has_too_few_pixels:
            confirmed[:] = False
        result = dataclasses.replace(result, _curve=curve._replace(confirmed=confirmed))
    result = _with_size(result)
    return dataclasses.replace(result, suggested_options=list(next_step(result).options))


def _with_size(result: Result) -> Result:
    """Give the result with its image's size. Only a 2-D image that has earned a grade has one."""
    grades = dict(GRADES).values()
    if result.intensity.ndim != 2 or not result._check or result.smooth_trust not in grades:
        return dataclasses.replace(result, size_pixels=None, size_error_pixels=None)
    size, error = SmoothImage.of(result).size()
    if np.any(size >= np.subtract(result.intensity.shape, 1)):
        # The object runs over the grid's edge and in at the other side, which hides its size.
        return dataclasses.replace(result, size_pixels=None, size_error_pixels=None)
    return dataclasses.replace(
        result, size_pixels=tuple(size.tolist()), size_error_pixels=tuple(error.tolist())
    )


def _stored_check(answer: Answer, is_complete: bool) -> StoredCheck | None:
    """Give what a later run needs to go on with the halves, if they share the image's region."""
    found = answer.found
    workspace = answer.workspace
    if found.halves is None or workspace.check_region is not workspace.region:
        return None
    return StoredCheck(
        halves=tuple((each.support, each.point) for each in found.halves.found),
        split=workspace.split,
        rounds=found.rounds,
        is_given=found.is_given,
        is_complete=is_complete,
        ambiguity=found.ambiguity,
    )


def _on_the_patterns_grid(best: Candidate, problem: Problem) -> tuple[SupportSet, Array]:
    """Give the support and the object on the pattern's grid, if a margin had made theirs finer.

    The support never reaches beyond one that the user gave.
    """
    first = problem.first
    shape = problem.pattern.shape
    if best.support.grid == shape:
        return best.support, best.point
    if first.support is None or not first.bounded:
        return downsample_sharply(best.support, best.point, shape)
    support = first.support
    if first.shrinkwrap:
        support = support.redrawn(regrid_support(best.support, shape).mask() & support.mask())
    return support, regrid_object(best.support, best.point, support)


def _check_fields(checked: Check | None, image_norm: float = 0.0) -> dict[str, Any]:
    """Give the fields of a `Result` that come from the check. Without one they are all None."""
    if checked is None:
        return dict.fromkeys(CHECK_FIELDS.values())
    box, relative = checked.uncertainty
    checked = checked._replace(uncertainty=(box, relative * image_norm))
    return {CHECK_FIELDS[name]: value for name, value in checked._asdict().items()}
