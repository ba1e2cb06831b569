"""From a run's last state to its evidence, its verdict and its Result."""

import dataclasses
import math
import time
from typing import Any, NamedTuple

import numpy as np

from regap.advice import next_step
from regap.arrays import Array, norm
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.log import Log, columns
from regap.feasibility.rate import observed_rate
from regap.feasibility.stopping import Ending, on_boundary
from regap.imaging.regridding import carried, carried_support, departure
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitted import fitted_model
from regap.result import FittedModel, Result, StoredCheck, is_loose
from regap.runs.plan import Plan
from regap.runs.solving.diagnosing import diagnosis_of, undersampling
from regap.search.actions import Stop
from regap.search.state import Findings, State
from regap.search.workspace import Workspace
from regap.verdict.check import Check, bound_of, check, compared, widened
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


class Working(NamedTuple):
    """How a run ended on its last working grid."""

    plan: Plan
    state: State
    split: int | None


class Fitness(NamedTuple):
    """How the last point of a run fits a pattern."""

    fitted: FittedModel | None
    expected: Array | None
    noise_alone: float | None
    misfit: float | None
    bright: float | None

    @classmethod
    def of(cls, plan: Plan, found: Findings) -> "Fitness":
        pattern, noise, (support, point, divergence, *_) = plan.pattern, plan.noise, found.best
        degree = DIVERGENCES[plan.method.divergence].degree
        fitted = fitted_model(found.model, pattern, support, point, degree)
        if not (noise and plan.noise_alone is not None):
            return cls(fitted, None, None, None, None)
        # The terms' parameters have fitted some of the noise, which no ε or model error allows.
        level, dtype = plan.noise_alone * (1 - found.absorbed), pattern.intensity.dtype
        expected = fitted.expected if fitted else found.model.expected(point, 1, dtype)
        bright = Bright.of(pattern, expected, noise).misfit(expected)
        return cls(fitted, expected, level, divergence / level if level else None, bright)


def judge(
    plan: Plan,
    state: State,
    workspace: Workspace,
    log: Log,
    stop: Stop,
    began: float,
    working: Working | None = None,
) -> Run:
    """The fit is judged on all pixels, and the halves on the grid on which they were found."""
    found, measure = state.findings, workspace.divergence
    pattern, noise = plan.pattern, plan.noise
    assert found.outcome is not None
    model, best, (ending, point, divergence, radius) = found.model, found.best, found.outcome.stop
    modulus = workspace.proving_set(model, state.has_searched)
    fitted, expected, noise_alone, misfit, bright = fitness = Fitness.of(plan, found)
    absorbed = found.absorbed * (plan.noise_alone or 0)
    wants_image = plan.method.epsilon == "auto"
    epsilon = float(plan.epsilon - absorbed * wants_image)
    needed = STRICTLY * divergence + absorbed
    model_error = noise.model_error(pattern, measure, needed) if noise else None

    level, own_state, split = working or (plan, state, workspace.lasting_split)
    own, comparison, checked = own_state.findings, None, None
    if level.noise and own.halves and not state.interrupted:
        there = Fitness.of(level, own) if working else fitness
        assert there.expected is not None
        loose = is_loose(there.misfit, there.bright)
        checked = check(own, level.pattern, there.expected, level.noise, loose, pattern)
        comparison = compared(own, checked.error_estimate, state.rounds.done, stop.exhausted)
        if working:
            least = 0.0
            if noise and expected is not None and is_loose(misfit, bright) and not loose:
                least = bound_of(found, checked.error_estimate, pattern, expected, noise, True)
            checked = widened(checked, _beyond(plan, found, level, own), least)
    if state.interrupted and (state.has_searched or not state.spent):
        # Even a point inside M_ε is not the one that the whole search would have given.
        ending = Ending.INTERRUPTED
    elif stop.exhausted and not on_boundary(divergence, epsilon):
        ending = Ending.BUDGET
    redundancy = np.mean(level.pattern.measured) / own.best.support.share
    evidence = Evidence(ending, divergence, epsilon, radius, redundancy, comparison, wants_image)

    diagnosis = None
    is_unexplained = divergence > epsilon or is_loose(bright)
    if expected is not None and wants_image and is_unexplained and not state.interrupted:
        bound = checked.error_bound if checked and comparison and comparison.agrees else None
        diagnosis = diagnosis_of(plan, found, expected, bound)
    support = _on_the_patterns_grid(best.support, plan)
    image = point if support is best.support else carried(best.support, point, support)
    rows = log.rows[: state.spent]
    sampling = undersampling(pattern, found, bool(comparison and comparison.agrees))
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
        options=plan.settings.record() | {"object": plan.object_kind},
        inputs=plan.inputs,
        notes=plan.notes,
        warnings=(*plan.warnings, *plan.floor_warning(epsilon, floor), *sampling),
        misfit=misfit,
        model_error=model_error,
        misfit_bright=bright,
        diagnosis=diagnosis and diagnosis.text,
        suggested_options=list(diagnosis.options) if diagnosis else [],
        backend=modulus.backend,
        _pattern=pattern,
        _support=support,
        _point=image,
        _fitted=fitted,
        _bound=plan.first.support if plan.first.bounded and not plan.first.is_fitted else None,
        _check=_stored_check(state, split, stop),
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


def _beyond(plan: Plan, found: Findings, level: Plan, own: Findings) -> float:
    """The share of the image's norm of which the working grid knows nothing.

    That is the signal outside it, and what the image lost on its way to the prepared grid.
    """
    assert plan.ladder
    loss = next(rung.loss for rung in plan.ladder.rungs if rung.shape == level.pattern.shape)
    change = departure(own.best[:2], found.best[:2], level.pattern.field_of(plan.pattern))
    return math.hypot(math.sqrt(loss), change)


def _stored_check(state: State, split: int | None, stop: Stop) -> StoredCheck | None:
    found = state.findings
    if found.halves is None or split is None:
        return None
    halves = tuple((each.support, each.point) for each in found.halves.found)
    ending = found.is_given, stop.is_complete, found.ambiguity
    return StoredCheck(halves, split, state.rounds.done, *ending)


def _on_the_patterns_grid(support: SupportSet, plan: Plan) -> SupportSet:
    """Back from the finer grid of a margin, and never beyond a support that the user gave."""
    own, (given, shrinkwrap, bounded, _) = (
        carried_support(support, plan.pattern.shape),
        plan.first,
    )
    if own is support or given is None or not bounded:
        return own
    return own.redrawn(own.mask() & given.mask()) if shrinkwrap else given


def _measures(checked: Check | None, size: float = 0.0) -> dict[str, Any]:
    """`size` is the image's norm."""
    names = (*Check._fields[:5], "_shells", "_prtf", "_uncertainty")
    if checked is None:
        return dict.fromkeys(names)
    box, relative = checked.uncertainty
    return dict(zip(names, (*checked[:-1], (box, relative * size)), strict=True))
