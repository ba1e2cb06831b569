"""A report as a file. matplotlib loads only for the kinds that need it."""

import os
from collections.abc import Sequence
from pathlib import Path

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.export import npy_bytes, tiff_bytes
from regap.report import facts
from regap.report.kinds import EXPORTS, FIGURES, PAGES, check_suffix
from regap.result import Result


def write_report(results: Sequence[Result], path: str | os.PathLike[str]) -> None:
    """Write a page, a figure or the objects, as the suffix says, over any file of that name."""
    path = Path(path)
    suffix = check_suffix(path, PAGES + FIGURES + EXPORTS)
    if len({(result.intensity.shape, result.object_kind) for result in results}) != 1:
        raise InputError("A report needs one result, or several of one shape and kind of object.")
    check_output(path, [], overwrite=True)
    write_atomically(path, _content(results, suffix))


def _content(results: Sequence[Result], suffix: str) -> bytes | memoryview:
    if suffix in EXPORTS:
        return npy_bytes(results) if suffix == ".npy" else tiff_bytes(results)
    from regap.report.layout import compose, encode
    from regap.report.page import page
    from regap.report.sections import report_sections

    if suffix in PAGES:
        return page(results).encode(errors="backslashreplace")
    figure = compose(report_sections(results), facts.title(results), facts.verdict(results))
    return encode(figure, suffix[1:])
