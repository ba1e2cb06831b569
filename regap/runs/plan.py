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
from regap.instrument.clipping import warn_of_excess_dark
from regap.instrument.noise import estimate_noise
from regap.instrument.terms import TERMS
from regap.result import HIGH_FLOOR, Result
from regap.runs.lighting import (
    apply_light_to_support,
    attach_light,
    inherit_illumination,
    make_light,
)
from regap.runs.propagation import (
    BEHIND_A_LENS,
    NEAR_FIELD_NOTE,
    add_fresnel_phase,
    is_near_the_middle,
    near_field_rival,
    noticeable_fresnel_phase,
)
from regap.runs.provenance import checksums
from regap.runs.reading.inputs import FULL_RUN_BYTES, PREPARATION_BYTES, RUN_BYTES
from regap.runs.reading.preparing import WIDE_ANGLES, prepare_input
from regap.runs.review import review_options
from regap.runs.stack_plan import is_stack_of_planes, stack_problem
from regap.runs.start import (
    earlier_result,
    first_support,
    given_start,
    infer_object_kind,
    resume_from,
)
from regap.search.ladder import Ladder, choose_ladder
from regap.search.problem import FirstSupport, Problem, Start
from regap.settings import Method, Settings
from regap.settings.notation import Recipe

ITERATIONS = 30_000
"""This is the usual budget of iterations on a small grid."""
PIXEL_ITERATIONS = 5e9
"""On a large grid the usual budget is this over the pixels, which keeps a run to minutes."""
FEWEST_ITERATIONS = 2500
PEAK_RANGE = (1e-50, 1e50)
"""A pattern whose largest value lies outside this range is refused."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Problem):
    """A problem, with where its arrays came from and what there is to say about them."""

    inputs: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def all_warnings(self) -> tuple[str, ...]:
        """Give the warnings that are known before the run.

        A run that tries the instrument's terms may yet lower the floor, so it gets no warning of
        that.
        """
        floor = 0 if self.method.tries_terms else self.floor
        return (*self.warnings, *self.floor_warning(self.epsilon, floor))

    def floor_warning(self, epsilon: float, floor: float) -> list[str]:
        """Give a warning if ε is under the floor, the least divergence that a real object can have.

        There is none if regap has itself weighed the asymmetry, and chosen the kind of object.
        """
        if not 0 < epsilon < floor:
            return []
        if self.method.object == "auto" and self.pattern.remarks.asymmetry:
            return []
        fact = (
            f"Epsilon {epsilon:.5g} is under the floor {floor:.5g}, so no real object can reach it"
        )
        noise = self.noise_alone
        if self.wants_image or (noise is not None and floor > HIGH_FLOOR * noise):
            return [
                f"{fact}: the pattern is not that symmetric. Check --center, or try "
                "--object complex."
            ]
        if self.method.noise_multiple:
            return [f"{fact}. Give a larger multiple, such as --epsilon 2x."]
        scale = "" if noise is None else f", and here noise alone gives {noise:.5g}"
        return [
            f"{fact}. Epsilon is a sum over all pixels, in the pattern's units{scale}. "
            "Give a multiple of the noise level, such as --epsilon 2x."
        ]


def make_plan(intensity: Any, settings: Settings) -> Plan:
    """Check the settings, read and prepare the inputs, and give the plan of one reconstruction."""
    return make_plans(intensity, settings, [settings.method])[0]


def make_plans(intensity: Any, settings: Settings, methods: Sequence[Method]) -> list[Plan]:
    """Make a plan for each of several methods that differ only in ε and the step rule.

    The plans share their preparation where they can. Every InputError of a run is raised here.
    """
    warnings = review_options(settings, methods)
    prepared: dict[tuple[bool, bool, bool], Plan] = {}
    plans = []
    for method in methods:
        # Only --epsilon auto brings corrections, and terms that the exact step may bar.
        is_automatic = method.epsilon == "auto"
        key = (method.needs_noise_level, is_automatic, is_automatic and method.step == "exact")
        if key not in prepared:
            new = _plan_with_alternatives(intensity, replace(settings, method=method), warnings)
            # Equal patterns become one object, which is then held and stored only once.
            same = (each.pattern for each in prepared.values() if each.pattern.is_same(new.pattern))
            prepared[key] = replace(new, pattern=next(same, new.pattern))
        shared = prepared[key]
        own_method = replace(shared.method, epsilon=method.epsilon, step=method.step)
        own_settings = replace(settings, method=own_method)
        plainer = tuple(replace(each, settings=own_settings) for each in shared.plainer)
        rivals = tuple(_with_step(each, method.step) for each in shared.rivals)
        plans.append(replace(shared, settings=own_settings, plainer=plainer, rivals=rivals))
    return plans


def _with_step(problem: Problem, step: str | float) -> Problem:
    method = replace(problem.method, step=step)
    return replace(problem, settings=replace(problem.settings, method=method))


def _plan_with_alternatives(intensity: Any, settings: Settings, warnings: list[str]) -> Plan:
    """Make the plan, with the alternatives that a default run compares it with.

    The frame is prepared with all its corrections, without any, and without each one in turn. A
    result that is given as the start has made its choice among these already.
    """
    if is_stack_of_planes(intensity, settings):
        problem, notes, doubts = stack_problem(intensity, settings)
        return Plan(
            **vars(problem),
            inputs=checksums(intensity, settings),
            notes=tuple(notes),
            warnings=(*doubts, *warnings),
        )
    earlier = earlier_result(settings.method)
    plan = _plan_one_frame(intensity, settings, warnings, earlier)
    if not (plan.wants_image and plan.may_search):
        return plan
    plan = _add_rivals(plan, intensity, settings, warnings, earlier)
    corrections = plan.pattern.remarks.corrections
    if not corrections:
        return plan
    omissions = [corrections]
    for name in corrections:
        if (name,) not in omissions:
            omissions.append((name,))
    needed = (len(omissions) * PREPARATION_BYTES + FULL_RUN_BYTES) * plan.pattern.intensity.size
    if not limits.fits_in_memory(needed):
        return plan
    plainer = [
        _plan_one_frame(intensity, settings, warnings, earlier, without) for without in omissions
    ]
    for each in (plan, *plainer):
        if earlier is not None and each.pattern.is_same(earlier._pattern):
            return each
    # With the same grids, all are scored on the same pixels.
    return replace(plan, plainer=tuple(replace(each, ladder=plan.ladder) for each in plainer))


def _add_rivals(
    plan: Plan, intensity: Any, settings: Settings, warnings: list[str], earlier: Result | None
) -> Plan:
    """Add the other ways in which the light may have reached the detector."""
    rivals = []
    phase = noticeable_fresnel_phase(plan)
    may_be_real = plan.method.object not in ("complex", "phase")
    if phase and may_be_real and plan.start is None:
        centred = plan
        if is_near_the_middle(plan):
            at_middle = replace(
                settings, preparation=replace(settings.preparation, center="middle")
            )
            centred = _plan_one_frame(intensity, at_middle, warnings, earlier=None)
            centred = replace(centred, ladder=plan.ladder, settings=plan.settings)
        rivals.append(near_field_rival(centred, phase))
    elif phase and earlier is None:
        note = NEAR_FIELD_NOTE.format(number_text(phase))
        plan = replace(plan, notes=(*plan.notes, note))
    if plan.pattern.is_resampled_in_q:
        even = _plan_one_frame(intensity, settings, warnings, earlier, without=(WIDE_ANGLES,))
        if earlier is not None and even.pattern.is_same(earlier._pattern):
            return replace(even, without=())
        rivals.append(replace(even, without=(), assumes=BEHIND_A_LENS))
    return replace(plan, rivals=tuple(rivals))


def _plan_one_frame(
    intensity: Any,
    settings: Settings,
    warnings: list[str],
    earlier: Result | None,
    without: tuple[str, ...] = (),
) -> Plan:
    """Make the plan for one preparation of the frame, `without` the corrections so named."""
    # The pattern, and what is known of the light.
    method = inherit_illumination(settings.method, earlier)
    asked_kind = infer_object_kind(method, earlier)
    is_near_field = settings.preparation.propagation == "fresnel"
    is_lit = asked_kind == "phase" or method.illumination is not None or is_near_field
    pattern, kind = prepare_input(intensity, settings, "complex" if is_lit else asked_kind, without)
    is_real = kind != "complex"
    notes = list(pattern.remarks.notes)
    if len(pattern.shape) == 3 and not settings.geometry.is_bragg:
        notes.insert(0, "The three axes are taken as a volume. For separate frames, give --frame.")
    pattern = attach_light(pattern, method, settings.preparation.wavelength, notes)
    # The illumination that a result brings holds its Fresnel phase already.
    if is_near_field and method.illumination is settings.method.illumination:
        pattern = add_fresnel_phase(pattern)
    light = make_light(pattern, asked_kind) if is_lit else None

    _refuse_unsolvable(pattern, method, is_real)
    full_run_bytes = pattern.intensity.size * FULL_RUN_BYTES
    if method.model == method.epsilon == "auto" and not limits.fits_in_memory(full_run_bytes):
        method = replace(method, model="coherent")
        notes.append("Took --model coherent, since the memory is too small to fit any term.")

    # Where the search begins.
    first = first_support(method, earlier, pattern.shape, kind, notes)
    if light:
        first = apply_light_to_support(first, light, method, notes)
    start = given_start(method, pattern, first.support, kind, notes)

    # The noise, which only the paper's bare iteration with a number for ε does without.
    divergence = DIVERGENCES[method.divergence]
    noise = noise_alone = allowed = None
    is_bare_iteration = method.search == "none" and not (method.check or method.asked_terms)
    if method.needs_noise_level or not is_bare_iteration:
        noise = estimate_noise(pattern, is_real)
        noise_alone = allowed = noise.level(pattern, divergence)
        if method.needs_noise_level:
            notes.append(f"The noise level, {noise_alone:.5g}, comes from {noise.source}.")
        if method.model_error:
            allowed = noise.level(pattern, divergence, method.model_error)
    # Only the noise is judged from this second copy, which would else fill the memory.
    pattern = replace(pattern, pristine=None)

    method = replace(method, shrinkwrap=first.shrinkwrap)
    # Under a flat field, an offset or a gain, the two pixels of a Friedel pair need not be equal.
    is_symmetric = is_real and pattern.weight is None and not (pattern.offset or method.asked_terms)
    plan = Plan(
        pattern=pattern,
        settings=replace(settings, method=method),
        kind=kind,
        first=first,
        start=start,
        noise=noise,
        noise_alone=noise_alone,
        allowed=allowed,
        floor=friedel.floor(pattern, divergence, is_symmetric),
        light=light,
        without=without,
        inputs=checksums(intensity, settings),
        notes=tuple(notes),
        warnings=(
            *pattern.remarks.warnings,
            *(warn_of_excess_dark(pattern, noise) if noise and method.checks else []),
            *_ambiguity_warnings(pattern, first.support),
            *warnings,
        ),
    )
    if earlier is not None and earlier.intensity.shape == pattern.shape:
        terms = {*method.asked_terms, *plan.optional_terms}
        start = resume_from(earlier, method, pattern, first, kind, terms)

    # The working grids, and the budget that suits them.
    ladder = None
    if method.epsilon == method.search == "auto" and not is_lit and noise:
        ladder = choose_ladder(pattern, noise, first.support, _given_supports(first, start))
    if ladder and start:
        # A start has its outline already, and would lose its detail on a draft.
        ladder = ladder._replace(searched=ladder.searched[-1:])
    method = replace(method, max_iterations=_iteration_budget(method, pattern, ladder))
    return replace(plan, settings=replace(settings, method=method), start=start, ladder=ladder)


def _refuse_unsolvable(pattern: Pattern, method: Method, is_real: bool) -> None:
    """Refuse an extreme scale, a run that the memory cannot hold, and a term that cannot apply."""
    if not PEAK_RANGE[0] < float(pattern.intensity.max()) < PEAK_RANGE[1]:
        raise InputError(
            f"The pattern's peak, {pattern.intensity.max():.3g}, is too far from 1 to compute "
            "with. Rescale it with --gain."
        )
    if method.asked_terms:
        pixel_bytes = FULL_RUN_BYTES
    elif is_real:
        pixel_bytes = RUN_BYTES
    else:
        pixel_bytes = 2 * RUN_BYTES
    if method.precision != "single":
        pixel_bytes *= 2
    limits.check_size("This run", pattern.shape, pixel_bytes)
    for name in method.asked_terms:
        if obstacle := TERMS[name].obstacle(len(pattern.shape)):
            raise InputError(f"--model {name} {obstacle}")


def _given_supports(first: FirstSupport, start: Start | None) -> list[SupportSet | None]:
    """List the supports that must stay where they are. None is that of a start with no outline."""
    supports: list[SupportSet | None] = [first.support] if first.support else []
    if start:
        supports.append(start.support or start.outline or first.support)
    if start and start.check:
        supports += [support for support, _ in start.check.halves]
    return supports


def _iteration_budget(method: Method, pattern: Pattern, ladder: Ladder | None) -> int:
    """Give `--max-iterations`, or else a budget that suits the grid and the search."""
    if method.max_iterations is not None:
        return method.max_iterations
    pixels = math.prod(ladder.searched[-1] if ladder else pattern.shape)
    usual = int(np.clip(PIXEL_ITERATIONS / pixels, FEWEST_ITERATIONS, ITERATIONS))
    if method.epsilon == method.search == "auto":
        # A default run may have several hypotheses to try, which a draft makes cheap.
        has_draft = ladder is not None and len(ladder.searched) > 1
        if has_draft or usual == ITERATIONS:
            return usual + ITERATIONS
        return usual + max(usual // 2, FEWEST_ITERATIONS)
    if isinstance(method.search, Recipe):
        return usual + sum(stage.steps for stage in method.search)
    return usual


def _ambiguity_warnings(pattern: Pattern, support: SupportSet | None) -> list[str]:
    """Warn where the data cannot determine the object: under too wide a support, and in 1-D."""
    doubts = []
    if support is not None and 2 * support.size > pattern.intensity.size:
        doubts.append(
            f"The support covers {support.size / pattern.intensity.size:.0%} of the grid: an "
            "oversampling under 2 cannot pin the object down. Non-zero must mean inside."
        )
    if len(pattern.shape) == 1:
        doubts.append("In one dimension many objects share a pattern; the result is one of them.")
    return doubts
