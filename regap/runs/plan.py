"""From the user's inputs and settings to a plan that has been checked and can be solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regap import limits
from regap.arrays import object_dtype
from regap.errors import InputError
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.steps import StepRule
from regap.imaging import friedel
from regap.imaging.light import Light
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise, estimate_noise
from regap.instrument.terms import TERMS
from regap.runs.ladder import Ladder, ladder_for
from regap.runs.lighting import light_of, under_light, with_known_light, with_light
from regap.runs.provenance import checksums
from regap.runs.reading.inputs import FULL_RUN_BYTES, RUN_BYTES
from regap.runs.reading.preparing import prepare_input
from regap.runs.review import review
from regap.runs.start import (
    FirstSupport,
    Start,
    asked_kind,
    earlier_result,
    first_support,
    given_start,
    resumed,
)
from regap.settings import Method, Settings
from regap.settings.notation import Recipe

ITERATIONS = 30_000
PIXEL_ITERATIONS = 5e9
"""The default budget on a large grid, which keeps a run to minutes."""
FEWEST_ITERATIONS = 2500
PEAK_RANGE = (1e-50, 1e50)


@dataclass(frozen=True, eq=False)
class Plan:
    pattern: Pattern
    settings: Settings
    """With `shrinkwrap` and `max_iterations` resolved."""
    kind: str
    """Of the numbers that the object has. Under known light they are complex."""
    first: FirstSupport
    start: Start | None
    """None for a random or flat one."""
    noise: Noise | None
    noise_alone: float | None
    """The divergence that `noise` explains."""
    allowed: float | None
    """The same with `--model-error`."""
    floor: float
    inputs: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    ladder: Ladder | None = None
    light: Light | None = None
    is_second: bool = False
    """Whether another run went before it."""

    @property
    def object_kind(self) -> str:
        return self.light.kind if self.light else self.kind

    @property
    def open_kind(self) -> str | None:
        """Why another kind of object may be tried after this one; see `source_of`."""
        is_open = self.method.object == "auto" and self.method.checks and not self.start
        is_open = is_open and not self.is_second
        return ("optics" if self.light else self.pattern.asymmetry) if is_open else None

    @property
    def has_two_kinds(self) -> bool:
        """Whether another may follow. A counter that shows a phase rules a real object out."""
        is_ruled_out = self.open_kind == "object" and self.object_kind == "complex"
        return self.open_kind is not None and not is_ruled_out

    @property
    def method(self) -> Method:
        return self.settings.method

    @property
    def epsilon(self) -> float:
        given = self.method.epsilon
        return float(self.allowed or 0.0) if isinstance(given, str) else given

    @property
    def noise_level(self) -> float | None:
        return self.noise_alone if self.method.epsilon == "auto" else None

    @property
    def rule(self) -> StepRule:
        return StepRule(self.method.step, self.epsilon, self.method.diagnostics)

    @property
    def may_search(self) -> bool:
        """Whether `--search auto` applies. It cannot help a given ε that is out of reach."""
        reachable = self.method.step in ("extrapolated", 1) and self.epsilon > self.floor
        return self.method.search == "auto" and (self.method.epsilon == "auto" or reachable)

    @property
    def support(self) -> SupportSet | None:
        return self.first.support

    @property
    def is_real(self) -> bool:
        return self.kind != "complex"

    @property
    def dtype(self) -> np.dtype:
        """Of the object."""
        return object_dtype(self.method.precision, self.is_real)

    @property
    def optional_terms(self) -> tuple[str, ...]:
        """Those that the model may hold, if they earn their place."""
        method, ndim = self.method, len(self.pattern.shape)
        return tuple(
            name
            for name, term in (TERMS.items() if method.model == method.epsilon == "auto" else ())
            if not (term.obstacle(ndim) or (term.mixes and method.step == "exact"))
            and (self.object_kind not in ("complex", "phase") or not term.shifts)
        )

    def all_warnings(self) -> tuple[str, ...]:
        """Before the run. One that tries the instrument's terms may yet lower the floor."""
        floor = 0 if self.method.tries_terms else self.floor
        return (*self.warnings, *self.floor_warning(self.epsilon, floor))

    def floor_warning(self, epsilon: float, floor: float) -> list[str]:
        """Unless regap has itself weighed the asymmetry, and chosen the kind of object."""
        if not 0 < epsilon < floor or (self.method.object == "auto" and self.pattern.asymmetry):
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
            new = _prepared(intensity, replace(settings, method=method), warnings)
            same = (each.pattern for each in prepared.values() if each.pattern.is_same(new.pattern))
            prepared[key] = replace(new, pattern=next(same, new.pattern))
        own = replace(prepared[key].method, epsilon=method.epsilon, step=method.step)
        plans.append(replace(prepared[key], settings=replace(settings, method=own)))
    return plans


def _prepared(intensity: Any, settings: Settings, warnings: list[str]) -> Plan:
    method = settings.method
    earlier = earlier_result(method)
    method = with_known_light(method, earlier)
    asked_object = asked_kind(method, earlier)
    is_lit = asked_object == "phase" or method.illumination is not None
    pattern, kind = prepare_input(intensity, settings, "complex" if is_lit else asked_object)
    real, notes = kind != "complex", list(pattern.notes)
    if len(pattern.shape) == 3 and not settings.geometry.is_bragg:
        notes.insert(0, "The three axes are taken as a volume. For separate frames, give --frame.")
    pattern = with_light(pattern, method, notes)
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
        pattern,
        replace(settings, method=method),
        kind,
        first,
        start,
        noise,
        level,
        allowed,
        friedel.floor(pattern, divergence, symmetric),
        checksums(intensity, settings),
        tuple(notes),
        (*pattern.warnings, *_doubts(pattern, first.support), *warnings),
        light=light,
    )
    if earlier is not None and earlier.intensity.shape == pattern.shape:
        start = resumed(earlier, method, pattern, first, kind, {*asked, *plan.optional_terms})
    searches = method.epsilon == method.search == "auto" and not is_lit
    ladder = ladder_for(pattern, noise, first, start) if searches and noise else None
    method = replace(method, max_iterations=_budget(method, pattern, ladder, plan.has_two_kinds))
    return replace(plan, settings=replace(settings, method=method), start=start, ladder=ladder)


def _budget(method: Method, pattern: Pattern, ladder: Ladder | None, has_two_kinds: bool) -> int:
    if method.max_iterations is not None:
        return method.max_iterations
    pixels = math.prod(ladder.rungs[ladder.bright].shape if ladder else pattern.shape)
    usual = max(PIXEL_ITERATIONS / pixels, FEWEST_ITERATIONS)
    # A draft may take half.
    usual = min(usual * (2 if ladder and ladder.bright else 1), ITERATIONS)
    own = method.search if isinstance(method.search, Recipe) else ()
    return int(usual) * (1 + has_two_kinds) + sum(stage.steps for stage in own)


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
