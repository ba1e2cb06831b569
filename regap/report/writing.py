"""A report as a file. matplotlib loads only for the kinds that need it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.export import npy_bytes, tiff_bytes
from regap.io.summary_csv import table_of_numbers
from regap.limits import check_size
from regap.report import facts
from regap.report.content import Content
from regap.report.kinds import EXPORTS, MODES, PAGES, REPORTS, TABLES, check_suffix
from regap.report.profile import Line, Profile, default_line
from regap.result import Result
from regap.runs.inspecting.truth import Comparison
from regap.verdict.smooth_image import SmoothImage
from regap.wording import FOR_SCRIPTS, paper_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_WARNINGS = 3


def write_report(
    results: Sequence[Result],
    path: str | os.PathLike[str],
    truths: Sequence[Comparison] = (),
    content: Content | None = None,
) -> None:
    """Write a page, a figure or the objects, as the suffix says, over any file of that name.

    `truths` has one comparison for each result, or none.
    """
    path, content = Path(path), content or Content()
    suffix = check_suffix(path, REPORTS)
    if len({(result.intensity.shape, result.object_kind) for result in results}) != 1:
        raise InputError("A report needs one result, or several of one shape and kind of object.")
    _refuse_what_does_not_apply(content, suffix, len(results))
    check_output(path, [], overwrite=True)
    if suffix in EXPORTS:
        written = _export(results, suffix, content)
    elif suffix in TABLES:
        image = SmoothImage.of(results[0], _or(content.smooth, "auto"))
        written = table_of_numbers(Profile.of(image, content.line)._asdict())
    else:
        written = _drawn(results, suffix, truths, content)
    write_atomically(path, written)


def _or(smooth: str | float | None, default: str) -> str | float:
    return default if smooth is None else smooth


def _refuse_what_does_not_apply(content: Content, suffix: str, count: int) -> None:
    if content.mean and suffix not in EXPORTS:
        raise InputError(
            "--mean chooses what an export holds, and a report shows the mean unasked. "
            f"Leave it out, or end the name in one of {', '.join(EXPORTS)}."
        )
    if content.mean and content.smooth not in (None, "none"):
        raise InputError("--smooth cannot act on the --mean of the starts. Leave one of them out.")
    if content.profile is None and suffix in TABLES:
        raise InputError("A .csv holds a line profile. Give --profile auto, or the line's ends.")
    if content.profile is not None and (suffix in EXPORTS or count > 1):
        raise InputError(
            "--profile goes into the page, the figure or the .csv of one result. Leave it out, or "
            "give such a name. For a sweep, name an entry, as in sweep.h5::/entry_1."
        )


def _export(results: Sequence[Result], suffix: str, content: Content) -> bytes | memoryview:
    check_size("The export", (len(results), *results[0].intensity.shape), 32)
    if content.mean:
        images = [SmoothImage.of_mean(result) for result in results]
    else:
        images = [SmoothImage.of(result, _or(content.smooth, "none")) for result in results]
    if suffix in (".vti", *MODES) and len(results) > 1:
        raise InputError(f"A {suffix} holds one object. Name an entry, as in sweep.h5::/entry_1.")
    if suffix == ".vti":
        from regap.io.vti import object_vti

        return object_vti(images[0])
    if suffix in MODES:
        from regap.io.foreign import modes_bytes

        return modes_bytes(images[0].whole(), results[0].support)
    objects = [image.whole() for image in images]
    return npy_bytes(objects) if suffix == ".npy" else tiff_bytes(objects, results[0].pixel_size)


def _drawn(
    results: Sequence[Result], suffix: str, truths: Sequence[Comparison], content: Content
) -> bytes:
    from regap.report.layout import encode
    from regap.report.page import page

    if suffix in PAGES:
        html = page(results, truths, _or(content.smooth, "auto"), _line(results[0], content))
        return html.encode(errors="backslashreplace")
    return encode(summary_figure(results, truths, content), suffix[1:])


def _line(result: Result, content: Content) -> Line | None:
    return default_line(result) if content.profile == "auto" else content.line


def summary_figure(
    results: Sequence[Result], truths: Sequence[Comparison], content: Content
) -> "Figure":
    """Draw the one page of `--plot`: the verdict, and under it the pictures."""
    from regap.report.layout import compose
    from regap.report.one_page import one_page
    from regap.report.sweep_sections import sweep_sections

    smooth, line = _or(content.smooth, "auto"), _line(results[0], content)
    if results[1:]:
        sections = sweep_sections(results, smooth)
    else:
        sections = one_page(results[0], truths, smooth, line)
    warnings = [f"Warning: {each}" for each in facts.warnings(results)]
    if more := warnings[MOST_WARNINGS:]:
        warnings[MOST_WARNINGS:] = [f"regap inspect lists {len(more)} more."]
    small_print = warnings + facts.small_print(results)
    small_print += [] if results[1:] else [f"{FOR_SCRIPTS}: {paper_numbers(results[0])[0]}"]
    verdict = facts.verdict(results, truths) + facts.smoothing(results, smooth)
    words = facts.title(results), verdict, small_print
    return compose(sections, *words)
