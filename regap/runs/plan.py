"""From the user's inputs and settings to a plan that has been checked and can be solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regap import limits
from regap.arrays import number_text
from regap.errors import InputError
from regap.feasibility.divergences import DIVERGENCES
from regap.imaging import friedel
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import estimate_noise
from regap.instrument.terms import TERMS
from regap.result import Result
from regap.runs.lighting import light_of, under_light, with_known_light, with_light
from regap.runs.propagation import (
    BEHIND_A_LENS,
    HOLDS_THE_NEAR_FIELD,
    fresnel_phase,
    in_the_near_field,
    is_near_the_middle,
    near_field_rival,
)
from regap.runs.provenance import checksums
from regap.runs.reading.inputs import FULL_RUN_BYTES, PREPARATION_BYTES, RUN_BYTES
from regap.runs.reading.preparing import WIDE_ANGLES, prepare_input
from regap.runs.review import review
from regap.runs.stack_plan import is_stack_of_planes, stack_problem
from regap.runs.start import (
    asked_kind,
    earlier_result,
    first_support,
    given_start,
    resumed,
)
from regap.search.ladder import Ladder, choose_ladder
from regap.search.problem import FirstSupport, Problem, Start
from regap.settings import Method, Settings
from regap.settings.notation import Recipe

ITERATIONS = 30_000
PIXEL_ITERATIONS = 5e9
"""The default budget on a large grid, which keeps a run to minutes."""
FEWEST_ITERATIONS = 2500
PEAK_RANGE = (1e-50, 1e50)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Problem):
    """A problem, with where its arrays came from and what there is to say about them."""

    inputs: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def all_warnings(self) -> tuple[str, ...]:
        """Before the run. One that tries the instrument's terms may yet lower the floor."""
        floor = 0 if self.method.tries_terms else self.floor
        return (*self.warnings, *self.floor_warning(self.epsilon, floor))

    def floor_warning(self, epsilon: float, floor: float) -> list[str]:
        """Unless regap has itself weighed the asymmetry, and chosen the kind of object."""
        if not 0 < epsilon < floor or (
            self.method.object == "auto" and self.pattern.remarks.asymmetry
        ):
            return []
        return [
            f"Epsilon {epsilon:.5g} is under the floor {floor:.5g}, so no real object can reach "
            "it: the pattern is not that symmetric. Check --center, or try --object complex."
        ]


def make_plan(intensity: Any, settings: Settings) -> Plan:
    return make_plans(intensity, settings, [settings.method])[0]


def make_plans(intensity: Any, settings: Settings, methods: Sequence[Method]) -> list[Plan]:
    """For methods that differ in ε and the step rule. Every InputError of a run is raised here."""
    warnings = review(settings, methods)
    prepared: dict[tuple[bool, bool], Plan] = {}
    plans = []
    for method in methods:
        # Only auto brings a noise level, and terms that the exact step may bar.
        key = method.epsilon == "auto", method.epsilon == "auto" and method.step == "exact"
        if key not in prepared:
            new = _with_plainer_frames(intensity, replace(settings, method=method), warnings)
            same = (each.pattern for each in prepared.values() if each.pattern.is_same(new.pattern))
            prepared[key] = replace(new, pattern=next(same, new.pattern))
        own = replace(prepared[key].method, epsilon=method.epsilon, step=method.step)
        chosen = replace(settings, method=own)
        plainer = tuple(replace(each, settings=chosen) for each in prepared[key].plainer)
        rivals = tuple(_with_step(each, method.step) for each in prepared[key].rivals)
        plans.append(replace(prepared[key], settings=chosen, plainer=plainer, rivals=rivals))
    return plans


def _with_step(problem: Problem, step: str | float) -> Problem:
    method = replace(problem.method, step=step)
    return replace(problem, settings=replace(problem.settings, method=method))


def _with_plainer_frames(intensity: Any, settings: Settings, warnings: list[str]) -> Plan:
    """Prepare the frame with all its corrections, as it was recorded, and without each of them.

    A result that is given as the start has made its choice among these already.
    """
    if is_stack_of_planes(intensity, settings):
        problem, notes, doubts = stack_problem(intensity, settings)
        inputs = checksums(intensity, settings)
        return Plan(**vars(problem), inputs=inputs, notes=(*notes,), warnings=(*doubts, *warnings))
    earlier = earlier_result(settings.method)
    plan = _prepared(intensity, settings, warnings, earlier, ())
    if not (plan.wants_image and plan.may_search):
        return plan
    plan = _with_rivals(plan, intensity, settings, warnings, earlier)
    names = plan.pattern.remarks.corrections
    choices = dict.fromkeys([names, *((name,) for name in names)]) if names else {}
    needed = (len(choices) * PREPARATION_BYTES + FULL_RUN_BYTES) * plan.pattern.intensity.size
    if not (choices and limits.fits_in_memory(needed)):
        return plan
    plainer = [_prepared(intensity, settings, warnings, earlier, without) for without in choices]
    for each in (plan, *plainer):
        if earlier is not None and each.pattern.is_same(earlier._pattern):
            return each
    # With the same grids, all are scored on the same pixels.
    return replace(plan, plainer=tuple(replace(each, ladder=plan.ladder) for each in plainer))


def _with_rivals(
    plan: Plan, intensity: Any, settings: Settings, warnings: list[str], earlier: Result | None
) -> Plan:
    """Add the other ways in which the light may have reached the detector."""
    rivals = []
    phase = fresnel_phase(plan)
    may_be_real = plan.method.object not in ("complex", "phase")
    if phase and may_be_real and plan.start is None:
        own = plan
        if is_near_the_middle(plan):
            options = replace(settings.preparation, center="middle")
            own = _prepared(intensity, replace(settings, preparation=options), warnings, None, ())
            own = replace(own, ladder=plan.ladder, settings=plan.settings)
        rivals.append(near_field_rival(own, phase))
    elif phase and earlier is None:
        note = HOLDS_THE_NEAR_FIELD.format(number_text(phase))
        plan = replace(plan, notes=(*plan.notes, note))
    if plan.pattern.is_resampled_in_q:
        even = _prepared(intensity, settings, warnings, earlier, (WIDE_ANGLES,))
        if earlier is not None and even.pattern.is_same(earlier._pattern):
            return replace(even, without=())
        rivals.append(replace(even, without=(), assumes=BEHIND_A_LENS))
    return replace(plan, rivals=tuple(rivals))


def _prepared(
    intensity: Any,
    settings: Settings,
    warnings: list[str],
    earlier: Result | None,
    without: tuple[str, ...],
) -> Plan:
    method = settings.method
    method = with_known_light(method, earlier)
    asked_object = asked_kind(method, earlier)
    is_near = settings.preparation.propagation == "fresnel"
    is_lit = asked_object == "phase" or method.illumination is not None or is_near
    pattern, kind = prepare_input(
        intensity, settings, "complex" if is_lit else asked_object, without
    )
    real, notes = kind != "complex", list(pattern.remarks.notes)
    if len(pattern.shape) == 3 and not settings.geometry.is_bragg:
        notes.insert(0, "The three axes are taken as a volume. For separate frames, give --frame.")
    pattern = with_light(pattern, method, settings.preparation.wavelength, notes)
    # The illumination that a result brings holds its Fresnel phase already.
    if is_near and method.illumination is settings.method.illumination:
        pattern = in_the_near_field(pattern)
    light = light_of(pattern, asked_object) if is_lit else None
    if not PEAK_RANGE[0] < float(pattern.intensity.max()) < PEAK_RANGE[1]:
        raise InputError(
            f"The pattern's peak, {pattern.intensity.max():.3g}, is too far from 1 to compute "
            "with. Rescale it with --gain."
        )
    each = FULL_RUN_BYTES if method.asked_terms else RUN_BYTES * (1 if real else 2)
    limits.check_size("This run", pattern.shape, each * (1 if method.precision == "single" else 2))
    for name in (asked := method.asked_terms):
        if obstacle := TERMS[name].obstacle(len(pattern.shape)):
            raise InputError(f"--model {name} {obstacle}")
    full_run = pattern.intensity.size * FULL_RUN_BYTES
    if method.model == method.epsilon == "auto" and not limits.fits_in_memory(full_run):
        method = replace(method, model="coherent")
        notes.append("Took --model coherent, since the memory is too small to fit any term.")
    first = first_support(method, earlier, pattern.shape, kind, notes)
    first = under_light(first, light, method, notes) if light else first
    start = given_start(method, pattern, first.support, kind, notes)

    divergence, noise, level, allowed = DIVERGENCES[method.divergence], None, None, None
    papers_own = method.search == "none" and not (method.check or asked)
    if method.epsilon == "auto" or not papers_own:
        noise = estimate_noise(pattern, real)
        level = allowed = noise.level(pattern, divergence)
        if method.epsilon == "auto":
            notes.append(f"The noise level, {level:.5g}, comes from {noise.source}.")
        if method.model_error:
            allowed = noise.level(pattern, divergence, method.model_error)

    # Only the noise is judged from this second copy, which would else fill the memory.
    pattern = replace(pattern, pristine=None)
    method = replace(method, shrinkwrap=first.shrinkwrap)
    # Under a flat field, an offset or a gain, the two pixels of a Friedel pair need not be equal.
    symmetric = real and pattern.weight is None and not (pattern.offset or asked)
    plan = Plan(
        pattern=pattern,
        settings=replace(settings, method=method),
        kind=kind,
        first=first,
        start=start,
        noise=noise,
        noise_alone=level,
        allowed=allowed,
        floor=friedel.floor(pattern, divergence, symmetric),
        light=light,
        without=without,
        inputs=checksums(intensity, settings),
        notes=tuple(notes),
        warnings=(*pattern.remarks.warnings, *_doubts(pattern, first.support), *warnings),
    )
    if earlier is not None and earlier.intensity.shape == pattern.shape:
        start = resumed(earlier, method, pattern, first, kind, {*asked, *plan.optional_terms})
    searches = method.epsilon == method.search == "auto" and not is_lit
    ladder = None
    if searches and noise:
        ladder = choose_ladder(pattern, noise, first.support, _given_supports(first, start))
    if ladder and start:
        # A start has its outline already, and would lose its detail on a draft.
        ladder = ladder._replace(searched=ladder.searched[-1:])
    method = replace(method, max_iterations=_budget(method, pattern, ladder))
    return replace(plan, settings=replace(settings, method=method), start=start, ladder=ladder)


def _given_supports(first: FirstSupport, start: Start | None) -> list[SupportSet | None]:
    """List the supports that must stay where they are. None is that of a start with no outline."""
    supports: list[SupportSet | None] = [first.support] if first.support else []
    if start:
        supports.append(start.support or start.outline or first.support)
    if start and start.check:
        supports += [support for support, _ in start.check.halves]
    return supports


def _budget(method: Method, pattern: Pattern, ladder: Ladder | None) -> int:
    if method.max_iterations is not None:
        return method.max_iterations
    pixels = math.prod(ladder.searched[-1] if ladder else pattern.shape)
    usual = int(np.clip(PIXEL_ITERATIONS / pixels, FEWEST_ITERATIONS, ITERATIONS))
    if method.epsilon == method.search == "auto":
        # It may have several hypotheses to try, which a draft makes cheap.
        has_draft = ladder is not None and len(ladder.searched) > 1
        if has_draft or usual == ITERATIONS:
            return usual + ITERATIONS
        return usual + max(usual // 2, FEWEST_ITERATIONS)
    own = method.search if isinstance(method.search, Recipe) else ()
    return usual + sum(stage.steps for stage in own)


def _doubts(pattern: Pattern, support: SupportSet | None) -> list[str]:
    doubts = []
    if support is not None and 2 * support.size > pattern.intensity.size:
        doubts.append(
            f"The support covers {support.size / pattern.intensity.size:.0%} of the grid: an "
            "oversampling under 2 cannot pin the object down. Non-zero must mean inside."
        )
    if len(pattern.shape) == 1:
        doubts.append("In one dimension many objects share a pattern; the result is one of them.")
    return doubts
