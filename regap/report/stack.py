"""The pictures of a stack's result: the object or pupil, its aberrations, and some planes."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from regap.imaging.zernike import FIRST_ABERRATION, name_of
from regap.report import patterns
from regap.report.curves import PALETTE, plain_axes
from regap.report.fit import RESIDUAL, fit_of, residual_panels
from regap.report.layout import IMAGE, INK, MUTED, Panel, Section, label
from regap.report.objects import light_panels, object_panels, result_views, subject_of
from regap.result import Result, Wavefront
from regap.verdict.smooth_image import SmoothImage
from regap.wording import length_text

SHOWN_PLANES = 5
SHOWN_TERMS = 22
"""Zernike coefficients are drawn up to this number, the secondary spherical aberration."""


def stack_sections(image: SmoothImage) -> list[Section]:
    """Give the section of the object, and that of the planes."""
    result = image.result
    pictures = object_panels(result_views(image.whole(), result, [result]), subject_of(image))
    if result._wavefront is None:
        caption = "The transmission that all frames share. An orange outline is the support."
        return [
            Section("Object", caption, [*pictures, *light_panels(result)], IMAGE, 3),
            plane_section(result),
        ]
    panels: list[Panel] = [
        *light_panels(result),
        pictures[0],
        partial(_coefficients, result._wavefront),
    ]
    caption = (
        "The phase is in radians, without its piston and its tilt. Each coefficient's bar spans "
        "twice its standard error to either side."
    )
    return [Section("Pupil", caption, panels, IMAGE, 3), plane_section(result)]


def plane_section(result: Result) -> Section:
    """Give some of the planes in a row, with their fits and their residuals under them."""
    assert result._fitted is not None
    count = len(result.intensity)
    distances = result.options.get("defocus")
    columns: list[tuple[Panel, ...]] = []
    for index in np.unique(np.linspace(0, count - 1, SHOWN_PLANES).round().astype(int)):
        title = f"Frame {index}"
        if distances and distances[index]:
            sign = "−" if distances[index] < 0 else "+"
            title += f", {sign}{length_text(abs(distances[index]))}"
        elif distances:
            title += ", in focus"
        pattern = result._pattern.planes(index)
        expected = result._fitted.expected[index]
        # Without a misfit, the residual goes by the noise alone, and not by a sum over all planes.
        fitted = replace(result._fitted, expected=expected)
        own = replace(result, _pattern=pattern, _fitted=fitted, misfit=None)
        compared = patterns.plane_panels(pattern, expected, title)
        columns.append((*compared, *residual_panels(own, fit_of(own))))
    caption = f"{len(columns)} of the {count} frames. {patterns.CAPTION} {RESIDUAL}"
    if len(columns) < 3:
        return Section("Planes", caption, [each for column in columns for each in column], IMAGE, 3)
    panels = [each for row in zip(*columns, strict=True) for each in row]
    return Section("Planes", caption, panels, IMAGE, len(columns))


def _coefficients(wavefront: Wavefront, axes: Axes) -> None:
    """Draw a bar for each Zernike coefficient, with twice its standard error and its name."""
    shown = np.arange(FIRST_ABERRATION, SHOWN_TERMS)
    amounts = np.nan_to_num(wavefront.zernike[shown])
    errors = np.nan_to_num(wavefront.zernike_error[shown])
    axes.barh(shown, amounts, xerr=2 * errors, color=PALETTE[0], ecolor=INK)
    axes.axvline(0, color=MUTED, linewidth=0.8)
    plain_axes(axes)
    axes.set_yticks(shown, [str(index + 1) for index in shown])
    axes.invert_yaxis()
    for index in range(FIRST_ABERRATION, SHOWN_TERMS):
        place = axes.get_yaxis_transform()
        axes.text(
            1.0,
            index,
            name_of(index + 1),
            transform=place,
            ha="right",
            va="center",
            size=7.5,
            color=MUTED,
        )
    low, high = axes.get_xlim()
    axes.set_xlim(low, high + 0.9 * (high - low))
    label(axes, "Zernike coefficients", "radians rms", "Noll's number")
