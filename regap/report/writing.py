"""A report as a file. matplotlib loads only for the kinds that need it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from regap.arrays import Array
from regap.errors import InputError
from regap.feasibility.log import Row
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
"""A figure lists at most this many warnings."""


def write_report(
    results: Sequence[Result],
    path: str | os.PathLike[str],
    truths: Sequence[Comparison] = (),
    content: Content | None = None,
) -> None:
    """Write the kind of report that the suffix names, over any file of that name.

    `truths` has one comparison for each result, or none.
    """
    path = Path(path)
    content = content or Content()
    suffix = check_suffix(path, REPORTS)
    if len({(result.intensity.shape, result.object_kind) for result in results}) != 1:
        raise InputError("A report needs one result, or several of one shape and kind of object.")
    _refuse_what_does_not_apply(content, suffix, len(results))
    check_output(path, [], overwrite=True)
    if suffix in EXPORTS:
        written = _export(results, suffix, content)
    elif suffix in TABLES and content.profile is None:
        written = table_of_numbers(_residual_log(results), digits=17)
    elif suffix in TABLES:
        image = SmoothImage.of(results[0], _smoothing(content, "auto"))
        written = table_of_numbers(Profile.of(image, content.line)._asdict())
    else:
        written = _drawn(results, suffix, truths, content)
    write_atomically(path, written)


def _smoothing(content: Content, default: str) -> str | float:
    """Give the smoothing that was asked for, or the default. A period of 0 counts as asked for."""
    return default if content.smooth is None else content.smooth


def _refuse_what_does_not_apply(content: Content, suffix: str, count: int) -> None:
    if content.mean and suffix not in EXPORTS:
        raise InputError(
            "--mean chooses what an export holds, and a report shows the mean unasked. "
            f"Leave it out, or end the name in one of {', '.join(EXPORTS)}."
        )
    if content.mean and content.smooth not in (None, "none"):
        raise InputError("--smooth cannot act on the --mean of the starts. Leave one of them out.")
    if content.profile is None and suffix in TABLES and content.smooth is not None:
        raise InputError(
            "A .csv holds the residual log, on which --smooth cannot act. Leave it out, or give "
            "--profile auto for a line profile."
        )
    if content.profile is not None and (suffix in EXPORTS or count > 1):
        raise InputError(
            "--profile goes into the page, the figure or the .csv of one result. Leave it out, or "
            "give such a name. For a sweep, name an entry, as in sweep.h5::/entry_1."
        )


def _residual_log(results: Sequence[Result]) -> dict[str, Array]:
    """Give the log's columns, with a row for each iterate. A sweep's logs follow each other."""
    logs = []
    for number, result in enumerate(results, 1):
        rows = len(result.residuals["divergence"])
        log = {"iteration": np.arange(rows)}
        log |= {name: result.residuals[name] for name in Row._fields if name in result.residuals}
        if len(results) > 1:
            log |= {"entry": np.full(rows, number), "epsilon": np.full(rows, result.epsilon)}
        logs.append(log)
    shared = [name for name in logs[0] if all(name in log for log in logs)]
    return {name: np.concatenate([log[name] for log in logs]) for name in shared}


def _export(results: Sequence[Result], suffix: str, content: Content) -> bytes | memoryview:
    """Give the bytes of a file that holds the results' objects as arrays."""
    check_size("The export", (len(results), *results[0].intensity.shape), 32)
    if content.mean:
        images = [SmoothImage.of_mean(result) for result in results]
    else:
        images = [SmoothImage.of(result, _smoothing(content, "none")) for result in results]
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
    """Give the bytes of a page or a figure."""
    from regap.report.layout import encode
    from regap.report.page import page

    if suffix in PAGES:
        html = page(results, truths, _smoothing(content, "auto"), _line(results[0], content))
        return html.encode(errors="backslashreplace")
    return encode(summary_figure(results, truths, content), suffix[1:])


def _line(result: Result, content: Content) -> Line | None:
    """Give the ends of the profile that was asked for, or None if none was."""
    return default_line(result) if content.profile == "auto" else content.line


def summary_figure(
    results: Sequence[Result], truths: Sequence[Comparison], content: Content
) -> "Figure":
    """Draw the one page of `--plot`: the verdict, and under it the pictures."""
    from regap.report.layout import compose
    from regap.report.sections import one_page
    from regap.report.sweep_sections import sweep_sections

    smooth = _smoothing(content, "auto")
    line = _line(results[0], content)
    if len(results) > 1:
        sections = sweep_sections(results, smooth)
    else:
        sections = one_page(results[0], truths, smooth, line)
    warnings = [f"Warning: {each}" for each in facts.warnings(results)]
    small_print = warnings[:MOST_WARNINGS]
    if len(warnings) > MOST_WARNINGS:
        small_print.append(f"regap inspect lists {len(warnings) - MOST_WARNINGS} more.")
    small_print += facts.small_print(results)
    if len(results) == 1:
        small_print.append(f"{FOR_SCRIPTS}: {paper_numbers(results[0])[0]}")
    verdict = facts.verdict(results, truths) + facts.smoothing(results, smooth)
    return compose(sections, facts.title(results), verdict, small_print)
