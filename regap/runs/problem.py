"""From the user's inputs and settings to a problem that has been checked and can be solved."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from regap.arrays import Array, shape_text
from regap.errors import InputError
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.steps import StepRule
from regap.imaging import friedel
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet, draw
from regap.instrument.noise import noise_level
from regap.io.reading import Role, is_result, parse_source
from regap.io.result_reading import entry_number, read_results
from regap.limits import check_size
from regap.runs.inputs import RUN_BYTES, load_pattern, load_recording
from regap.runs.provenance import checksums
from regap.settings import Method, Settings
from regap.settings.notation import Outline, Recipe

ITERATIONS = 30_000
PIXEL_ITERATIONS = 5e9
"""The default budget on a large grid, which keeps a run to minutes."""
FEWEST_ITERATIONS = 1000
PEAK_RANGE = (1e-50, 1e50)


@dataclass(frozen=True, eq=False)
class Problem:
    pattern: Pattern
    settings: Settings
    """With `shrinkwrap` and `max_iterations` resolved."""
    support: SupportSet | None
    """The first support; None to take it from the autocorrelation."""
    bounded: bool
    """Whether shrink-wrap must stay inside `support`."""
    start: Array | None
    noise_level: float | None
    floor: float
    inputs: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def method(self) -> Method:
        return self.settings.method

    @property
    def epsilon(self) -> float:
        given = self.method.epsilon
        return float(self.noise_level or 0.0) if isinstance(given, str) else given

    @property
    def rule(self) -> StepRule:
        return StepRule(self.method.step, self.epsilon, self.method.diagnostics)

    @property
    def may_search(self) -> bool:
        """Whether `--search auto` applies. It cannot help a given ε that is out of reach."""
        reachable = self.method.step in ("extrapolated", 1) and self.epsilon > self.floor
        return self.method.search == "auto" and (self.method.epsilon == "auto" or reachable)

    @property
    def withholds(self) -> bool:
        """Whether starts end on different supports, and so cannot be ranked by their fit."""
        return bool(self.method.shrinkwrap) and self.method.starts > 1

    def varied(self, **options: Any) -> "Problem":
        method = dataclasses.replace(self.method, **options)
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, method=method))

    def all_warnings(self) -> tuple[str, ...]:
        if not 0 < self.epsilon < self.floor:
            return self.warnings
        return (
            *self.warnings,
            f"Epsilon {self.epsilon:.5g} is under the floor {self.floor:.5g}, so no real object "
            "can reach it: the pattern is not that symmetric. Check --center, or try "
            "--object complex.",
        )


def pose(intensity: Any, settings: Settings) -> Problem:
    """Read and prepare everything. Every InputError of a run is raised here."""
    method = settings.method
    real = method.object != "complex"
    pattern = load_pattern(intensity, settings.preparation, real=real)
    if not PEAK_RANGE[0] < float(pattern.intensity.max()) < PEAK_RANGE[1]:
        raise InputError(
            f"The pattern's peak, {pattern.intensity.max():.3g}, is too far from 1 to compute "
            "with. Rescale it with --gain."
        )
    widening = (1 if real else 2) * (1 if method.precision == "single" else 2)
    check_size("This run", pattern.shape, RUN_BYTES * widening)
    notes = list(pattern.notes)
    support, bounded, shrinkwrap = _first_support(method, pattern, notes)
    start = None
    if not (isinstance(method.start, str) and method.start in ("random", "flat")):
        start = _checked_start(method, pattern, support)

    divergence, level = DIVERGENCES[method.divergence], None
    if method.epsilon == "auto":
        level, source = noise_level(pattern, divergence, real)
        notes.append(f"The noise level, {level:.5g}, comes from {source}.")

    budget = method.max_iterations
    if budget is None:
        budget = int(
            np.clip(PIXEL_ITERATIONS / pattern.intensity.size, FEWEST_ITERATIONS, ITERATIONS)
        )
        if isinstance(method.search, Recipe):
            budget += sum(stage.steps for stage in method.search)
    method = dataclasses.replace(method, shrinkwrap=shrinkwrap, max_iterations=budget)
    return Problem(
        pattern,
        dataclasses.replace(settings, method=method),
        support,
        bounded,
        start,
        level,
        friedel.floor(pattern, divergence, real),
        checksums(intensity, settings),
        tuple(notes),
        (*pattern.warnings, *_doubts(pattern, support)),
    )


def _first_support(
    method: Method, pattern: Pattern, notes: list[str]
) -> tuple[SupportSet | None, bool, bool]:
    """The support, whether it bounds shrink-wrap, and whether shrink-wrap is on."""
    given, bounded, shrinkwrap = method.support, True, False
    if isinstance(given, str) and given == "auto":
        earlier = method.files().get("start")
        if earlier is None or not is_result(earlier):
            return None, False, method.shrinkwrap is not False
        notes.append(f"The support is that of {earlier}.")
        source = parse_source(earlier)
        given = f"{source.path}::/entry_{entry_number(source) or 1}"
        last = read_results(source.path, entry_number(source) or 1)[0]
        # A search for the support that was cut short is taken up again.
        if last.status in ("interrupted", "budget") and method.search != "none":
            shrinkwrap = last.options["shrinkwrap"]
        bounded = last.options["support"] != "auto"
    if isinstance(given, Outline):
        mask = draw(_fitted(given, pattern), pattern.shape)
    else:
        values, name = _on_grid(given, "support", pattern)
        mask = (values != 0) & ~np.isnan(values)
        if not mask.any():
            raise InputError(
                f"The support ({name}) is empty. Make it non-zero where the object is."
            )
    if method.shrinkwrap is not None:
        shrinkwrap = method.shrinkwrap
    return SupportSet(mask, method.object), bounded, shrinkwrap


def _fitted(outline: Outline, pattern: Pattern) -> Outline:
    grid, widths = pattern.shape, outline.widths
    if len(widths) > len(grid):
        widths = tuple(width for width in widths if width > 1)
    if len(widths) == 1:
        widths *= len(grid)
    if len(widths) != len(grid) or any(w > n for w, n in zip(widths, grid, strict=True)):
        raise InputError(
            f"--support {outline} does not fit the prepared pattern, which is {shape_text(grid)}. "
            "Give one width, or one for each axis, no larger than the pattern."
        )
    return Outline(outline.kind, widths)


def _on_grid(source: str | Array, role: Role, pattern: Pattern) -> tuple[Array, str]:
    recording = load_recording(source, role)
    shape = recording.values.shape
    if shape != pattern.shape:
        transposed = shape[::-1] == pattern.shape
        remedy = "Transpose it." if transposed else "Give one on the grid after --crop and --bin."
        raise InputError(
            f"The {role} ({recording.name}) has shape {shape}, but the prepared pattern has shape "
            f"{pattern.shape}. {remedy}"
        )
    return recording.values, recording.name


def _checked_start(method: Method, pattern: Pattern, support: SupportSet | None) -> Array:
    start, name = _on_grid(method.start, "start", pattern)
    if not np.isfinite(start).all():
        raise InputError(f"The start ({name}) holds NaN or infinity. Give finite values.")
    constraint = support or SupportSet(np.ones(pattern.shape, bool), method.object)
    largest = float(np.abs(constraint.project(start[constraint.window])).max())
    if largest == 0:
        raise InputError(
            f"The start ({name}) is zero once it is cut to the support and made {method.object}, "
            "so it has no phases. Give another, or --start random."
        )
    if largest > 1e6 * math.sqrt(pattern.intensity.max()):
        raise InputError(
            f"The start ({name}) is over a million times too bright for the pattern. "
            "Rescale it, or give --start random."
        )
    return start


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
