"""A report as a file. matplotlib loads only for the kinds that need it."""

import os
from collections.abc import Sequence
from pathlib import Path

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.export import npy_bytes, object_of, tiff_bytes
from regap.limits import check_size
from regap.report import facts
from regap.report.kinds import EXPORTS, FIGURES, PAGES, check_suffix
from regap.result import Result
from regap.runs.inspecting.truth import Comparison
from regap.wording import FOR_SCRIPTS, paper_numbers

MOST_WARNINGS = 3


def write_report(
    results: Sequence[Result],
    path: str | os.PathLike[str],
    truths: Sequence[Comparison] = (),
    mean: bool = False,
) -> None:
    """Write a page, a figure or the objects, as the suffix says, over any file of that name.

    `truths` has one comparison for each result, or none. `mean` exports the mean of the starts.
    """
    path = Path(path)
    suffix = check_suffix(path, PAGES + FIGURES + EXPORTS)
    if len({(result.intensity.shape, result.object_kind) for result in results}) != 1:
        raise InputError("A report needs one result, or several of one shape and kind of object.")
    if mean and suffix not in EXPORTS:
        raise InputError(
            "--mean chooses what an export holds, and a report shows the mean unasked. "
            f"Leave it out, or end the name in one of {', '.join(EXPORTS)}."
        )
    check_output(path, [], overwrite=True)
    content = (
        _export(results, suffix, mean) if suffix in EXPORTS else _drawn(results, suffix, truths)
    )
    write_atomically(path, content)


def _export(results: Sequence[Result], suffix: str, mean: bool) -> bytes | memoryview:
    check_size("The export", (len(results), *results[0].intensity.shape), 32)
    objects = [object_of(result, mean) for result in results]
    if suffix == ".vti":
        from regap.io.vti import object_vti

        if len(results) > 1:
            raise InputError("A .vti holds one object. Name an entry, as in sweep.h5::/entry_1.")
        return object_vti(results[0], objects[0])
    return npy_bytes(objects) if suffix == ".npy" else tiff_bytes(objects, results[0].pixel_size)


def _drawn(results: Sequence[Result], suffix: str, truths: Sequence[Comparison]) -> bytes:
    from regap.report.layout import compose, encode
    from regap.report.one_page import one_page
    from regap.report.page import page
    from regap.report.sweep_sections import sweep_sections

    if suffix in PAGES:
        return page(results, truths).encode(errors="backslashreplace")
    sections = sweep_sections(results) if results[1:] else one_page(results[0], truths)
    warnings = [f"Warning: {each}" for each in facts.warnings(results)]
    if more := warnings[MOST_WARNINGS:]:
        warnings[MOST_WARNINGS:] = [f"regap inspect lists {len(more)} more."]
    small_print = warnings + facts.small_print(results)
    small_print += [] if results[1:] else [f"{FOR_SCRIPTS}: {paper_numbers(results[0])[0]}"]
    words = facts.title(results), facts.verdict(results, truths), small_print
    return encode(compose(sections, *words), suffix[1:])
