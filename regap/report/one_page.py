"""The pictures of `--plot`: the object large, and under it what a reader needs to judge it."""

from collections.abc import Sequence
from functools import partial

from regap.report import curves, patterns
from regap.report.crystals.sheets import shape_and_strain
from regap.report.fit import fit_of, residual_panels
from regap.report.layout import IMAGE, Panel, Section
from regap.report.objects import (
    difference_panels,
    light_panels,
    object_panels,
    result_views,
    subject_of,
    uncertainty_panels,
)
from regap.report.profile import Line, Profile
from regap.report.stack import stack_sections
from regap.result import Result
from regap.runs.inspecting.truth import Comparison
from regap.verdict.smooth_image import SmoothImage

SMALL = 4
"""Panels in the last row, at least."""


def one_page(
    result: Result,
    truths: Sequence[Comparison] = (),
    smooth: str | float = "auto",
    line: Line | None = None,
) -> list[Section]:
    image = SmoothImage.of(result, smooth)
    if result._is_stack:
        return stack_sections(image)
    shown, fit = result_views(image.whole(), result, [result]), fit_of(result)
    planes = len(shown)
    crystal = shape_and_strain(image)
    pictures = crystal or light_panels(result) or object_panels(shown, subject_of(image))
    # Of a volume, the last row has only the planes across the first axis.
    small = uncertainty_panels(image, shown)[:1]
    if len(pictures) == 1:
        pictures, small = pictures + small, []
    for each in truths:
        small += difference_panels(result, each.image, each.truth)[-planes:][:1]
    small += patterns.measured_and_fitted(result._pattern, fit.expected)[::planes]
    spare: list[Panel] = residual_panels(result, fit)[:1]
    if line is not None:
        spare.insert(0, partial(curves.profile, Profile.of(image, line)))
    if result._curve is not None and result.smooth_period_pixels:
        spare.append(partial(curves.error_curve, result, result._curve))
    if result._shells is not None:
        spare.append(partial(curves.shell_correlation, result, result._shells))
    spare.append(partial(curves.divergence, result))
    small += spare[: max(SMALL - len(small), 1)]
    columns = SMALL if crystal else max(planes, 2)
    cell = IMAGE._replace(shape=0.5) if result.intensity.ndim == 1 else IMAGE
    return [
        Section("", "", pictures, cell, columns),
        Section("", "", small, IMAGE, max(len(small), SMALL)),
    ]
