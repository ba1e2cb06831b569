"""Which pictures a report holds, for one result, a sweep, or an input."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.report import comparison, curves, patterns
from regap.report.layout import CURVE, IMAGE, TILE, Panel, Section
from regap.report.objects import PHASE_SHOWN_FROM, View, object_panels, tile, views
from regap.report.planes import around
from regap.result import Ensemble, Result

OBJECT = "The orange outline is the support. Axes count the pixels of the stored array."
PHASE = (
    "The phase is relative to its mean, and hidden where the modulus is under "
    f"{PHASE_SHOWN_FROM:.0%} of its peak."
)
PATTERN = (
    "Both patterns share one log scale. Unmeasured pixels are blue, and the fit fills them in."
)
DIAGNOSTICS = {"step": "step λ", "gamma": "γ", "condition_a": "ratio of condition (a)"}


def report_sections(results: Sequence[Result]) -> list[Section]:
    return _run(results[0]) if len(results) == 1 else _sweep(results)


def closest_fit(results: Sequence[Result]) -> Section:
    """The pattern of a sweep, beside its best fit."""
    result = min(results, key=lambda each: each.divergence)
    fitted = patterns.fitted_planes(result.object)
    panels = patterns.measured_and_fitted(result._pattern, fitted)
    caption = f"The closest fit is that of {comparison.entry_name(result, results)}. {PATTERN}"
    return Section("Pattern", caption, panels, IMAGE, 3)


def pattern_section(pattern: Pattern, autocorrelation: Array | None) -> Section:
    panels = [
        *patterns.with_origin(pattern, "Prepared pattern"),
        *patterns.with_origin(pattern, "Around the origin", patterns.CLOSE_UP),
        *patterns.autocorrelations(pattern, autocorrelation),
    ]
    return Section("Pattern", "", panels, IMAGE, 3)


def array_section(values: Array, subject: str) -> Section:
    """An array that is no pattern: an object, a support or a mask."""
    kind = "complex" if np.iscomplexobj(values) else "real" if values.min() < 0 else "nonnegative"
    support = SupportSet(values != 0, kind)
    window = around([support.window], values.shape)
    panels = object_panels(views(values, support, window, None), subject)
    return Section(subject, "", panels, IMAGE, 3)


def _run(result: Result) -> list[Section]:
    values, pattern = result.object, result._pattern
    fitted = patterns.fitted_planes(values)
    pictures = object_panels(_views(values, result, [result]), "Object")
    compared = patterns.measured_and_fitted(pattern, fitted)
    caption = f"{OBJECT} {PHASE}" if result.object_kind == "complex" else OBJECT
    if values.ndim == 3:
        sections = [
            Section("Object", f"Slices through the centre of mass. {caption}", pictures, IMAGE, 3),
            Section("Pattern", f"Slices through the origin. {PATTERN}", compared, IMAGE, 3),
        ]
    else:
        panels = [*pictures, *compared]
        sections = [Section("Object", f"{caption} {PATTERN}", panels, IMAGE, len(panels))]
    sections.append(_convergence(result, fitted))
    return sections + (_starts(result, result.ensemble) if result.ensemble else [])


def _convergence(result: Result, fitted: Sequence[Array]) -> Section:
    panels: list[Panel] = [
        partial(curves.divergence, result),
        partial(curves.columns, result, "Gap and change", {"gap": "gap", "change": "change"}),
        partial(patterns.radial_means, result._pattern, fitted),
    ]
    if "gamma" in result.residuals:
        panels.insert(2, partial(curves.columns, result, "Diagnostics", DIAGNOSTICS))
    caption = (
        "The object fits once its divergence is under ε; no real object gets under the floor. "
        "The gap is the distance between the two sets' points, and the change the length of a step."
    )
    if (result.residuals["phase"] != "projection").any():
        caption += " Shading marks the search, in which not every step has a divergence."
    return Section("Convergence", caption, panels, CURVE, len(panels))


def _starts(result: Result, ensemble: Ensemble) -> list[Section]:
    means = object_panels(_views(ensemble.mean, result, [result]), "Mean")
    plots: list[Panel] = [partial(curves.prtf, ensemble), partial(curves.scores, ensemble)]
    mean = "The mean of the good starts, each aligned to the best."
    caption = (
        "The PRTF is the Fourier modulus of the mean over the measured modulus: near 1 where the "
        "starts agree. The resolution is the full period at which it falls to 1/e."
    )
    if ensemble.mean.ndim == 3:
        return [Section("Mean", mean, means, IMAGE, 3), Section("Starts", caption, plots, CURVE, 3)]
    return [Section("Starts", f"{mean} {caption}", means + plots, IMAGE, len(means) + 2)]


def _sweep(results: Sequence[Result]) -> list[Section]:
    shown = [_views(result.object, result, results)[0] for result in results]
    peak = max(view.peak for view in shown)
    rows = math.ceil(len(results) / (6 if len(results) <= 18 else 10))
    columns = max(math.ceil(len(results) / rows), 4)
    size, comma = (10, ", ") if columns <= 6 else (7.5, "\n")
    titles = [
        f"{number}: {comparison.entry_name(result, results).replace(', ', comma)}\n"
        f"{result.status} after {result.iterations}"
        for number, result in enumerate(results, 1)
    ]
    caption = "All on one colour scale, with the support in orange."
    if results[0].intensity.ndim == 3:
        caption += " Each is the slice across axis 0 through the centre of mass."
    sections = [
        Section(
            "Phases" if part == "phase" else "Objects",
            PHASE if part == "phase" else caption,
            [partial(tile, v, part, peak, t, size) for v, t in zip(shown, titles, strict=True)],
            TILE,
            columns,
        )
        for part in shown[0].parts
    ]
    panels: list[Panel] = [
        partial(comparison.iterations, results),
        *(partial(comparison.together, results, column) for column in ("divergence", "change")),
    ]
    if count := comparison.early_stretch(results):
        panels.append(partial(comparison.early_change, results, count))
    if any(result.ensemble for result in results):
        panels.append(partial(comparison.prtfs, results))
    caption = "An entry has the same colour in every panel. The change is the length of a step."
    return [
        *sections,
        Section(
            "Convergence",
            caption,
            panels,
            CURVE,
            4 if len(panels) == 4 else 3,
            comparison.key(results),
        ),
    ]


def _views(values: Array, result: Result, among: Sequence[Result]) -> list[View]:
    window = around([each._support.window for each in among], values.shape)
    return views(values, result._support, window, result.pixel_size)
