"""Which pictures the report of a sweep holds."""

import math
from collections.abc import Sequence
from functools import partial

from regap.report import comparison, patterns
from regap.report.fit import RESIDUAL, fit_of, residual_panels
from regap.report.layout import CURVE, IMAGE, TILE, Panel, Section
from regap.report.objects import PHASE, result_views, tile
from regap.report.stack import plane_section
from regap.result import Result
from regap.verdict.smooth_image import SmoothImage


def sweep_sections(results: Sequence[Result], smooth: str | float = "auto") -> list[Section]:
    images = (SmoothImage.of(result, smooth) for result in results)
    shown = [result_views(image.whole(), image.result, results)[0] for image in images]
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
    if results[0]._point.ndim == 3:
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
    if any(result._shells for result in results):
        panels.append(partial(comparison.shell_correlations, results))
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


def closest_fit(results: Sequence[Result]) -> Section:
    """The pattern, beside its best fit."""
    result = min(results, key=lambda each: each.divergence)
    if result._is_stack:
        return plane_section(result)
    fit, name = fit_of(result), comparison.entry_name(result, results)
    panels = patterns.measured_and_fitted(result._pattern, fit.expected)
    caption = f"The closest fit is that of {name}. {patterns.CAPTION} {RESIDUAL}"
    return Section("Pattern", caption, panels + residual_panels(result, fit), IMAGE, 3)
