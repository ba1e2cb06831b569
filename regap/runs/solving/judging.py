"""From a run's last state to its evidence, its verdict and its Result."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

from regap.advice import next_step
from regap.arrays import norm
from regap.feasibility.log import Log, columns
from regap.feasibility.rate import observed_rate
from regap.feasibility.stopping import Ending, on_boundary
from regap.imaging.regridding import carried, carried_support
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitted import fitted_model
from regap.result import Result, StoredCheck, is_loose
from regap.runs.plan import Plan, floor_warning
from regap.runs.solving.diagnosing import diagnosis_of
from regap.search.actions import Stop
from regap.search.state import State
from regap.search.workspace import Workspace
from regap.verdict.check import Check, check, compared
from regap.verdict.decision import Evidence, decide

STRICTLY = 1.001
"""The object fits only if ε is a little above its divergence."""


class Run(NamedTuple):
    """One start that has ended."""

    result: Result
    evidence: Evidence
    score: float
    """What ranks it among other starts; lower is better."""
    ranked_by: str = "divergence"


def judge(
    plan: Plan, state: State, workspace: Workspace, log: Log, stop: Stop, began: float
) -> Run:
    found, measure = state.findings, workspace.divergence
    pattern, noise = plan.pattern, plan.noise
    assert found.outcome is not None
    model, best, (ending, point, divergence, radius) = found.model, found.best, found.outcome.stop
    modulus = workspace.proving_set(model, state.has_searched)
    fitted = fitted_model(model, pattern, best.support, point, measure.degree)
    # The terms' parameters have fitted some of the noise, which neither ε nor a model error allows.
    absorbed = found.absorbed * (plan.noise_alone or 0)
    noise_alone = plan.noise_alone and plan.noise_alone - absorbed
    wants_image = plan.method.epsilon == "auto"
    epsilon = float(plan.epsilon - absorbed * wants_image)
    misfit = divergence / noise_alone if noise_alone else None

    comparison = checked = bright = model_error = None
    if noise:
        model_error = noise.model_error(pattern, measure, STRICTLY * divergence + absorbed)
        expected = fitted.expected if fitted else model.expected(point, 1, pattern.intensity.dtype)
        bright = Bright.of(pattern, expected, noise).misfit(expected)
    if noise and found.halves and not state.interrupted:
        checked = check(found, pattern, expected, noise, is_loose(misfit, bright))
        comparison = compared(found, checked.error_estimate, state.rounds.done, stop.exhausted)
    if state.interrupted and (state.has_searched or not state.spent):
        # Even a point inside M_ε is not the one that the whole search would have given.
        ending = Ending.INTERRUPTED
    elif stop.exhausted and not on_boundary(divergence, epsilon):
        ending = Ending.BUDGET
    redundancy = np.count_nonzero(pattern.measured) / (best.support.share * pattern.intensity.size)
    evidence = Evidence(ending, divergence, epsilon, radius, redundancy, comparison, wants_image)

    diagnosis = None
    is_unexplained = divergence > epsilon or is_loose(bright)
    if noise and wants_image and is_unexplained and not state.interrupted:
        bound = checked.error_bound if checked and comparison and comparison.agrees else None
        diagnosis = diagnosis_of(plan, found, expected, bound)
    own = _on_the_patterns_grid(best.support, plan)
    image = point if own is best.support else carried(best.support, point, own)
    rows = log.rows[: state.spent]
    floor = modulus.floor if fitted else plan.floor
    result = Result(
        status="",
        radius=None,
        iterations=state.spent,
        epsilon=epsilon,
        divergence=divergence,
        floor=floor,
        rate=observed_rate(rows, 4 * modulus.rounding * norm(point)),
        noise_level=noise_alone if wants_image else None,
        seconds=time.perf_counter() - began,
        residuals=columns([*rows, found.outcome.last_row], plan.method.diagnostics),
        options=plan.settings.record() | {"object": plan.kind},
        inputs=plan.inputs,
        notes=plan.notes,
        warnings=(*plan.warnings, *floor_warning(epsilon, floor)),
        misfit=misfit,
        model_error=model_error,
        misfit_bright=bright,
        diagnosis=diagnosis and diagnosis.text,
        suggested_options=list(diagnosis.options) if diagnosis else [],
        backend=modulus.backend,
        _pattern=pattern,
        _support=own,
        _point=image,
        _fitted=fitted,
        _bound=plan.first.support if plan.first.bounded and not plan.first.is_fitted else None,
        _check=_stored_check(state, workspace, stop),
        **_measures(checked, norm(image)),
    )
    run = Run(judged(result, evidence), evidence, divergence)
    if plan.method.shrinkwrap and workspace.ranking is measure:
        score = workspace.scoring(None)._replace(by_divergence=False)(*best[:3]).score
        return run._replace(score=score * (workspace.level or 1), ranked_by="score")
    return run


def judged(result: Result, evidence: Evidence) -> Result:
    """The result under the verdict on this evidence. A check that decided nothing is dropped."""
    verdict = decide(evidence)
    dropped = _measures(None) if verdict.uniqueness == "unchecked" else {}
    result = dataclasses.replace(result, **verdict._asdict(), **dropped)
    return dataclasses.replace(result, suggested_options=list(next_step(result).options))


def _stored_check(state: State, workspace: Workspace, stop: Stop) -> StoredCheck | None:
    found = state.findings
    if found.halves is None or workspace.check_region is not workspace.region:
        return None
    halves = tuple((each.support, each.point) for each in found.halves.found)
    ending = found.is_given, stop.is_complete, found.ambiguity
    return StoredCheck(halves, workspace.split, state.rounds.done, *ending)


def _on_the_patterns_grid(support: SupportSet, plan: Plan) -> SupportSet:
    """Back from the finer grid of a margin, and never beyond a support that the user gave."""
    own, (given, shrinkwrap, bounded, _) = (
        carried_support(support, plan.pattern.shape),
        plan.first,
    )
    if own is support or given is None or not bounded:
        return own
    return SupportSet(own.mask() & given.mask(), own.kind) if shrinkwrap else given


def _measures(checked: Check | None, size: float = 0.0) -> dict[str, Any]:
    """`size` is the image's norm."""
    names = (*Check._fields[:5], "_shells", "_prtf", "_uncertainty")
    if checked is None:
        return dict.fromkeys(names)
    box, relative = checked.uncertainty
    return dict(zip(names, (*checked[:-1], (box, relative * size)), strict=True))
