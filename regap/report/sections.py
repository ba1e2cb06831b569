"""Which pictures a page or a figure holds, for one result or an input."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.report import curves, patterns
from regap.report.crystals.sheets import crystal_sections, shape_and_strain
from regap.report.fit import RESIDUAL, Fit, fit_of, residual_panels
from regap.report.layout import CURVE, IMAGE, Panel, Section
from regap.report.objects import (
    PHASE,
    difference_panels,
    finer_panels,
    light_panels,
    object_panels,
    result_views,
    subject_of,
    uncertainty_panels,
    views,
)
from regap.report.planes import around
from regap.report.profile import Line, Profile
from regap.report.stack import stack_sections
from regap.report.sweep_sections import sweep_sections
from regap.report.terms import term_panels
from regap.result import Ensemble, Result
from regap.runs.inspecting.truth import Comparison
from regap.verdict.smooth_image import SmoothImage
from regap.wording import fitted_terms

OBJECT = "An orange outline is the support. Axes count the pixels of the stored array."
SHELLS = (
    "The Fourier shell correlation compares the images from two halves of the counts, from coarse "
    "detail to fine. The resolution is the period at which it falls under the threshold. The "
    "PRTF (phase retrieval transfer function) also asks how closely the fit follows the counts. If "
    "the fit is well above the noise, the resolution ends where the PRTF falls to 0.5."
)
ERROR_CURVE = (
    "Smoothing takes away the finest detail, and the error that lies in it. The statistical part "
    "of the bound shows between the two halves of the counts, and falls with more photons. The "
    "systematic part is what both halves share. The dot marks the verdict. Periods beyond the "
    "dotted line, at a quarter of the object's width, earn no grade."
)
PROFILE = (
    "The profile is the modulus over its typical value. regap report --profile takes another line, "
    "and writes its numbers to a .csv."
)
UNCERTAINTY = "The uncertainty is each pixel's standard error, over the object's typical value."
RANKINGS = {
    "divergence": "their divergence",
    "score": "their score: the divergence, charged for the size of the support",
    "withheld pixels": "their fit to withheld pixels",
}
DIAGNOSTICS = {"step": "step λ", "gamma": "γ", "condition_a": "ratio of condition (a)"}
SMALL = 4
"""The last row of the one-page figure has room for at least this many panels."""


def report_sections(
    results: Sequence[Result],
    truths: Sequence[Comparison] = (),
    smooth: str | float = "auto",
    line: Line | None = None,
) -> list[Section]:
    """Give the sections of pictures on the page of one result, or of a sweep."""
    if len(results) > 1:
        return sweep_sections(results, smooth)
    (result,) = results
    image = SmoothImage.of(result, smooth)
    sections = list(crystal_sections(image))
    if result._is_stack:
        sections += stack_sections(image)
    else:
        sections += _object_and_fit(image, fit_of(result))
    sections += _error_and_profile(image, line)
    sections += [_truth(result, comparison) for comparison in truths]
    sections += _instrument(result)
    if result.ensemble:
        sections += _starts(result, result.ensemble)
    sections.append(_convergence(result))
    return sections


def pattern_section(pattern: Pattern, autocorrelation: Array | None) -> Section:
    """Give the pictures of an inspected pattern: the whole, its middle and its autocorrelation."""
    panels = [
        *patterns.origin_panels(pattern, "Prepared pattern"),
        *patterns.origin_panels(pattern, "Around the origin", patterns.CLOSE_UP),
        *patterns.autocorrelation_panels(pattern, autocorrelation),
    ]
    return Section("Pattern", "", panels, IMAGE, 3)


def array_section(values: Array, subject: str) -> Section:
    """Give the pictures of an inspected array that is an object, a support or a mask."""
    if np.iscomplexobj(values):
        kind = "complex"
    elif values.min() < 0:
        kind = "real"
    else:
        kind = "nonnegative"
    support = SupportSet(values != 0, kind)
    window = around([support.window], values.shape)
    panels = object_panels(views(values, support, window, None), subject)
    return Section(subject, "", panels, IMAGE, 3)


def _object_and_fit(image: SmoothImage, fit: Fit) -> list[Section]:
    """Give the sections that show the object, and compare its pattern with the measured one."""
    result = image.result
    pattern = result._pattern
    shown = result_views(image.whole(), result, [result])
    pictures = [*light_panels(result), *object_panels(shown, subject_of(image))]
    uncertainties = uncertainty_panels(image, shown)
    compared = patterns.measured_and_fitted(pattern, fit.expected)
    residuals = residual_panels(result, fit)
    plots: list[Panel] = [partial(patterns.draw_radial_means, pattern, fit.expected)]
    caption = f"{OBJECT} {PHASE}" if result._support.kind == "complex" else OBJECT
    checks = "The radial means of the two patterns should lie on each other."
    if result._shells is not None:
        plots.insert(0, partial(curves.draw_shell_correlation, result, result._shells))
        checks = f"{SHELLS} {checks}"
    if uncertainties:
        caption += f" {UNCERTAINTY}"
        pictures += uncertainties
    if len(pattern.shape) < 3:
        panels = [*pictures, *compared]
        columns = len(panels) if len(panels) < 5 else 3
        return [
            Section("Object", f"{caption} {patterns.CAPTION}", panels, IMAGE, columns),
            Section("Checks", f"{checks} {RESIDUAL}", plots + residuals, IMAGE, 3),
        ]
    if pattern.geometry.voxel_vectors is not None:
        caption += " Its axes are not at right angles, so these slices are not true to shape."
    through_origin = f"Slices through the origin. {patterns.CAPTION} {RESIDUAL}"
    return [
        Section("Object", f"Slices through the centre of mass. {caption}", pictures, IMAGE, 3),
        _curves("Checks", checks, plots),
        Section("Pattern", through_origin, compared + residuals, IMAGE, 3),
    ]


def _error_and_profile(image: SmoothImage, line: Line | None) -> list[Section]:
    result = image.result
    captions = []
    panels: list[Panel] = []
    if result._curve is not None:
        panels.append(partial(curves.draw_error_curve, result, result._curve))
        captions.append(ERROR_CURVE)
    if line is not None or result.size_pixels is not None:
        panels.append(partial(curves.draw_profile, Profile.of(image, line)))
        captions.append(PROFILE)
    return [_curves("Error", " ".join(captions), panels)] if panels else []


def _truth(result: Result, comparison: Comparison) -> Section:
    panels = difference_panels(result, comparison.image, comparison.truth)
    caption = "The true object, moved and scaled onto the result, and how far the two differ."
    if comparison.smooth_error is not None:
        caption += " Neither is smoothed here."
    return Section("Truth", caption, panels, IMAGE, 3)


def _instrument(result: Result) -> list[Section]:
    """Give the section of the instrument's fitted terms, if there are any."""
    panels = term_panels(result) + finer_panels(result)
    caption = " ".join(["What was fitted along with the object.", *fitted_terms(result)])
    columns = 4 if len(panels) == 4 else 3
    return [Section("Instrument", caption, panels, IMAGE, columns)] if panels else []


def _convergence(result: Result) -> Section:
    panels: list[Panel] = [
        partial(curves.draw_divergence, result),
        partial(
            curves.draw_log_columns, result, "Gap and change", {"gap": "gap", "change": "change"}
        ),
    ]
    if "gamma" in result.residuals:
        panels.append(partial(curves.draw_log_columns, result, "Diagnostics", DIAGNOSTICS))
    caption = (
        "The divergence is the distance between the fitted and the measured pattern. The object "
        "fits once it is under ε; no real object gets under the floor. The gap is how far the "
        "object must move to match the data, and the change is the length of a step."
    )
    if (result.residuals["phase"] != "projection").any():
        caption += " Shading marks the algorithms of the search."
    return _curves("Convergence", caption, panels)


def _curves(title: str, caption: str, panels: Sequence[Panel]) -> Section:
    """Give a section of curves in one row, which is about as high for two as for three."""
    if len(panels) < 3:
        return Section(title, caption, panels, CURVE._replace(shape=0.5), 2)
    return Section(title, caption, panels, CURVE, 3)


def _starts(result: Result, ensemble: Ensemble) -> list[Section]:
    """Give the sections of a run with several starts: their mean, their PRTF and their scores."""
    means = object_panels(result_views(ensemble.mean, result, [result]), "Mean")
    plots: list[Panel] = [
        partial(curves.draw_prtf, ensemble),
        partial(curves.draw_scores, ensemble),
    ]
    mean = "The mean of the good starts, each aligned to the best."
    caption = (
        "The PRTF (phase retrieval transfer function) is near 1 where the starts agree and fit the "
        "data. They share one measurement, so it shows what repeats, not what is right. "
        f"The starts are ranked by {RANKINGS.get(ensemble.ranked_by, ensemble.ranked_by)}."
    )
    if ensemble.mean.ndim == 3:
        return [Section("Mean", mean, means, IMAGE, 3), _curves("Starts", caption, plots)]
    return [Section("Starts", f"{mean} {caption}", means + plots, IMAGE, len(means) + 2)]


def one_page(
    result: Result,
    truths: Sequence[Comparison] = (),
    smooth: str | float = "auto",
    line: Line | None = None,
) -> list[Section]:
    """Give the two sections of `--plot`: the object large, and a row of checks under it."""
    image = SmoothImage.of(result, smooth)
    if result._is_stack:
        return stack_sections(image)
    shown = result_views(image.whole(), result, [result])
    fit = fit_of(result)
    planes = len(shown)
    crystal = shape_and_strain(image)
    pictures = crystal or light_panels(result) or object_panels(shown, subject_of(image))
    # Of a volume, the last row has only the planes across the first axis.
    small = uncertainty_panels(image, shown)[:1]
    if len(pictures) == 1:
        pictures = pictures + small
        small = []
    for each in truths:
        # The last panels show the difference, one for each plane.
        small.append(difference_panels(result, each.image, each.truth)[-planes])
    small += patterns.measured_and_fitted(result._pattern, fit.expected)[::planes]
    # The row is filled from these, in order, and always gets the first of them.
    spare: list[Panel] = residual_panels(result, fit)[:1]
    if line is not None:
        spare.insert(0, partial(curves.draw_profile, Profile.of(image, line)))
    if result._curve is not None and result.smooth_period_pixels:
        spare.append(partial(curves.draw_error_curve, result, result._curve))
    if result._shells is not None:
        spare.append(partial(curves.draw_shell_correlation, result, result._shells))
    spare.append(partial(curves.draw_divergence, result))
    small += spare[: max(SMALL - len(small), 1)]
    columns = SMALL if crystal else max(planes, 2)
    cell = IMAGE._replace(shape=0.5) if result.intensity.ndim == 1 else IMAGE
    return [
        Section("", "", pictures, cell, columns),
        Section("", "", small, IMAGE, max(len(small), SMALL)),
    ]
