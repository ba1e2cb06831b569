"""A second run where the first left something open: another kind of object, or less detail."""

import math
from dataclasses import replace

from regap.feasibility.divergences import DIVERGENCES
from regap.imaging import friedel
from regap.imaging.support import SupportSet
from regap.instrument.terms.spectrum import Spectrum, rms_width
from regap.result import is_loose
from regap.runs.ladder import within_fringes
from regap.runs.plan import Plan
from regap.runs.solving.judging import Run
from regap.runs.start import resumed
from regap.search.policy import affords_a_check
from regap.verdict.decision import UNLIKE


def second_plan(plan: Plan, run: Run) -> Plan | None:
    """A real object that does not fit has its phase released. A complex one that was not found
    twice is sought as non-negative, unless a photon counter has ruled that out."""
    method, source, first = plan.method, plan.open_kind, run.result
    budget = (method.max_iterations or 0) - first.iterations
    if not (source and first._check and affords_a_check(budget)):
        return None
    is_found = first.uniqueness == "confirmed"
    if not is_found and (coarser := _with_less_detail(plan, run)):
        return coarser
    if plan.object_kind == "complex":
        return _as(plan, "nonnegative") if plan.has_two_kinds and not is_found else None
    if is_found and (source == "camera" or not is_loose(first.misfit, first.misfit_bright)):
        return None
    released = _as(plan, "complex")
    terms = {*method.asked_terms, *released.optional_terms}
    start = resumed(first, method, plan.pattern, released.first, "complex", terms)
    halves = tuple((_of_kind(support, "complex"), x) for support, x in first._check.halves)
    check = first._check._replace(halves=halves, is_given=False)
    start = start._replace(check=check, is_settled=False, is_final=False, is_released=True)
    return replace(released, start=start._replace(is_found=is_found))


def preferred(first: Run, second: Run) -> Run:
    """The one that was found twice, or else the one with the lower bound; with a note."""

    def doubt(run: Run) -> float:
        is_found = run.result.uniqueness == "confirmed"
        return run.result.error_bound or 0 if is_found else math.inf

    kept, other = (second, first) if doubt(second) < doubt(first) else (first, second)
    outcome = "was not found twice" if math.isinf(doubt(other)) else "had a wider bound"
    outcome = "was interrupted" if other.result.status == "interrupted" else outcome
    note = (
        f"Kept the {kept.result.object_kind} object. A {other.result.object_kind} one was tried "
        f"too, and {outcome}. --object overrides that."
    )
    if kept.result.object_kind == other.result.object_kind:
        note = (
            "The bandwidth wipes out the outer fringes. A run "
            f"{'with' if kept is second else 'without'} those pixels was tried too, and {outcome}."
        )
    result = replace(kept.result, notes=(*kept.result.notes, note), seconds=second.result.seconds)
    return kept._replace(result=result)


def _with_less_detail(plan: Plan, run: Run) -> Plan | None:
    """Halves that show one object may differ in detail whose fringes a spectrum has wiped out.

    The signal that the second run leaves out adds to its error.
    """
    fitted, comparison = run.result._fitted, run.evidence.comparison
    table = fitted.terms.get(Spectrum.name) if fitted else None
    is_near = comparison is not None and comparison.distance < UNLIKE
    if table is None or not (is_near and plan.ladder and plan.noise):
        return None
    ladder = within_fringes(plan.ladder, plan.pattern, plan.noise, plan.first, rms_width(table))
    return ladder and replace(plan, ladder=ladder, is_second=True)


def _as(plan: Plan, kind: str) -> Plan:
    pattern, given = plan.pattern, plan.first.support
    is_symmetric = kind != "complex" and pattern.weight is None
    floor = friedel.floor(pattern, DIVERGENCES[plan.method.divergence], is_symmetric)
    first = plan.first._replace(support=given and _of_kind(given, kind))
    return replace(plan, kind=kind, light=None, first=first, floor=floor, is_second=True)


def _of_kind(support: SupportSet, kind: str) -> SupportSet:
    return SupportSet(support.mask(), kind)
