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
from regap.imaging.regridding import carried, carried_support, sampled_sharply
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitted import fitted_model
from regap.result import GRADES, Result, StoredCheck, is_loose
from regap.search.candidate import Candidate
from regap.search.paper import Answer
from regap.search.problem import Problem
from regap.verdict.blank import NO_OBJECT, shows_an_object
from regap.verdict.check import Check, check, compared
from regap.verdict.curve import contested
from regap.verdict.decision import Comparison, Evidence, decide
from regap.verdict.diagnosing import diagnosis_of, undersampling
from regap.verdict.smooth_image import SmoothImage

STRICTLY = 1.001
"""The object fits only if ε is a little above its divergence."""


class Run(NamedTuple):
    """One start that has ended."""

    result: Result
    evidence: Evidence
    score: float
    """What ranks it among other starts; lower is better."""
    ranked_by: str = "divergence"


def judge(problem: Problem, answer: Answer, log: Log) -> Run:
    """Judge the fit on all the pixels of the prepared pattern, and the image by its halves."""
    found, workspace, pattern, noise = (
        answer.found,
        answer.workspace,
        problem.pattern,
        problem.noise,
    )
    ending, point, divergence, radius = answer.outcome.stop
    model, best = found.model, found.best
    modulus = workspace.proving_set(model, answer.has_searched)
    fitted = fitted_model(model, pattern, best.support, point, problem.divergence.degree)
    # The terms' parameters have fitted some of the noise, which no ε or model error allows.
    absorbed = answer.absorbed * (problem.noise_alone or 0)
    epsilon = float(problem.epsilon - absorbed * problem.wants_image)

    expected = noise_alone = misfit = bright = model_error = comparison = checked = None
    is_blank = False
    if noise and problem.noise_alone is not None:
        noise_alone = problem.noise_alone - absorbed
        misfit = divergence / noise_alone if noise_alone else None
        expected = fitted.expected if fitted else model.expected(point, 1, pattern.intensity.dtype)
        bright = Bright.of(pattern, expected, noise).misfit(expected)
        needed = STRICTLY * divergence + absorbed
        model_error = noise.model_error(pattern, problem.divergence, needed)
        if found.halves and not log.interrupted:
            loose, is_given = is_loose(misfit, bright), not problem.first.shrinkwrap
            checked = check(found, pattern, expected, noise, loose, answer.seen, is_given)
            comparison = compared(found, checked.error_estimate, answer.seen or pattern.shape)
            is_blank = not shows_an_object(found, pattern, noise)
            if is_blank or pattern.remarks.diagnosis == HOLOGRAM:
                # A background fits as well, and is as unlike the image as anything can be.
                comparison = Comparison(1.0, 0.0, rival_fits=True, thorough=True)
                checked = checked._replace(error_bound=1.0, curve=contested(checked.curve, 1.0))

    if log.interrupted and (answer.has_searched or not answer.iterations):
        # Even a point inside M_ε is not the one that the whole search would have given.
        ending = Ending.INTERRUPTED
    elif found.is_cut_short and not on_boundary(divergence, epsilon):
        ending = Ending.BUDGET
    measured = np.count_nonzero(pattern.measured) / math.prod(pattern.unpadded)
    redundancy = measured / best.support.share
    evidence = Evidence(
        ending, divergence, epsilon, radius, redundancy, comparison, problem.wants_image
    )

    diagnosis, agrees = None, bool(comparison and comparison.agrees)
    is_unexplained = divergence > epsilon or is_loose(bright)
    if pattern.remarks.diagnosis == HOLOGRAM:
        diagnosis = Advice(HOLOGRAM)
    elif is_blank:
        diagnosis = Advice(NO_OBJECT)
    elif expected is not None and problem.wants_image and is_unexplained and not log.interrupted:
        bound = checked.error_bound if checked and agrees else None
        diagnosis = diagnosis_of(problem, found, expected, bound)
    support, image = _on_the_patterns_grid(best, problem)
    rows, first = log.rows[: answer.iterations], problem.first
    result = Result(
        status="",
        radius=None,
        iterations=answer.iterations,
        epsilon=epsilon,
        divergence=divergence,
        floor=modulus.floor if fitted else problem.floor,
        rate=observed_rate(rows, 4 * modulus.rounding * norm(point)),
        noise_level=noise_alone if problem.wants_image else None,
        seconds=0.0,
        residuals=columns([*rows, answer.outcome.last_row], problem.method.diagnostics),
        options=problem.settings.record() | {"object": problem.object_kind},
        inputs={},
        notes=answer.notes,
        warnings=tuple(undersampling(pattern, found, agrees)),
        misfit=misfit,
        model_error=model_error,
        misfit_bright=bright,
        diagnosis=diagnosis and diagnosis.text,
        suggested_options=list(diagnosis.options) if diagnosis else [],
        backend=modulus.backend,
        _noise=noise,
        _pattern=pattern,
        _support=support,
        _point=image,
        _fitted=fitted,
        _bound=first.support if first.bounded and not first.is_fitted else None,
        _check=_stored_check(answer, is_complete=not (found.is_cut_short or log.interrupted)),
        **_measures(checked, norm(image)),
    )
    run = Run(judged(result, evidence), evidence, divergence)
    if problem.method.shrinkwrap and workspace.ranking is problem.divergence:
        score = workspace.scoring(None)._replace(by_divergence=False)(*best[:3]).score
        return run._replace(score=score * (workspace.level or 1), ranked_by="score")
    return run


def judged(result: Result, evidence: Evidence) -> Result:
    """The result under the verdict on this evidence. A check that decided nothing is dropped."""
    verdict = decide(evidence)
    dropped = _measures(None) if verdict.uniqueness == "unchecked" else {}
    result = dataclasses.replace(result, **verdict._asdict(), **dropped)
    if curve := result._curve:
        # What noise excuses in the halves, it excuses in the smoothed ones too.
        confirmed = curve.confirmed | (verdict.uniqueness == "confirmed")
        if verdict.status == "underdetermined" and evidence.has_too_few_pixels:
            confirmed[:] = False
        result = dataclasses.replace(result, _curve=curve._replace(confirmed=confirmed))
    result = _with_size(result)
    return dataclasses.replace(result, suggested_options=list(next_step(result).options))


def _with_size(result: Result) -> Result:
    """Measure a 2-D image that has earned a grade, and no other."""
    size = error = None
    if (
        result.intensity.ndim == 2
        and result._check
        and result.smooth_trust in dict(GRADES).values()
    ):
        size, error = (tuple(each.tolist()) for each in SmoothImage.of(result).size())
    return dataclasses.replace(result, size_pixels=size, size_error_pixels=error)


def _stored_check(answer: Answer, is_complete: bool) -> StoredCheck | None:
    """Give what a later run needs to go on with the halves, if they share the image's region."""
    found, workspace = answer.found, answer.workspace
    if found.halves is None or workspace.check_region is not workspace.region:
        return None
    halves = tuple((each.support, each.point) for each in found.halves.found)
    ending = found.is_given, is_complete, found.ambiguity
    return StoredCheck(halves, workspace.split, found.rounds, *ending)


def _on_the_patterns_grid(best: Candidate, problem: Problem) -> tuple[SupportSet, Array]:
    """Go back from the finer grid of a margin, and never beyond a support that the user gave."""
    first, shape = problem.first, problem.pattern.shape
    if best.support.grid == shape:
        return best.support, best.point
    if first.support is None or not first.bounded:
        return sampled_sharply(best.support, best.point, shape)
    support = first.support
    if first.shrinkwrap:
        support = support.redrawn(carried_support(best.support, shape).mask() & support.mask())
    return support, carried(best.support, best.point, support)


def _measures(checked: Check | None, size: float = 0.0) -> dict[str, Any]:
    """`size` is the image's norm."""
    names = (*Check._fields[:5], "_shells", "_prtf", "_curve", "_resolutions", "_uncertainty")
    if checked is None:
        return dict.fromkeys(names)
    box, relative = checked.uncertainty
    return dict(zip(names, (*checked[:-1], (box, relative * size)), strict=True))
