"""What a batch's folder holds: its results, and from its summary the inputs that gave none."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from regap.errors import InputError
from regap.io.reading import is_result
from regap.io.result_reading import read_results
from regap.io.summary_csv import read_summary
from regap.report.thumbnails import thumbnail
from regap.result import Result
from regap.runs.batch.listing import RESULT_NAME, SUMMARY
from regap.verdict.smooth_image import SmoothImage
from regap.wording import (
    BEST_FIRST,
    LEVELS,
    TRUSTED,
    Trust,
    error_text,
    plain_words,
    resolution_text,
)

PENDING, FAILED = Trust("not run", "doubtful", ""), Trust("failed", "bad", "")
HEADINGS = ("Frame", "Error", "Resolution", "Misfit", "Status", "Model", "Seconds")

Value = tuple[str, float | None]
"""What a cell shows, and the number that it is sorted by."""


class Row(NamedTuple):
    input: str
    file: str
    level: Trust
    values: Mapping[str, Value]
    remarks: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    picture: bytes = b""

    @property
    def rank(self) -> int:
        return (*BEST_FIRST, PENDING, FAILED).index(self.level)


Memo = dict[tuple[Path, int, str], list[Row]]
"""The rows of results that were read before, by each file's path, its time and its input."""


def read_rows(folder: Path, memo: Memo | None = None) -> Iterator[Row]:
    """Give the rows in the summary's order, and then the results that it lacks as yet.

    With a `memo`, a result is read only once, however often the page is written.
    """

    def rows_of(path: Path, line: Mapping[str, str]) -> list[Row]:
        if memo is None or not path.exists():
            return _rows(path, line)
        key = path, path.stat().st_mtime_ns, line.get("input", "")
        if key not in memo:
            memo[key] = _rows(path, line)
        return memo[key]

    listed = read_summary(folder / SUMMARY) if (folder / SUMMARY).is_file() else []
    # By name alone, as the folder may have moved, or come from another system.
    names = [PureWindowsPath(line["output"]).name for line in listed]
    # A spreadsheet may have spoilt every letter of a name that is not ASCII.
    present = {path.name for path in folder.glob("*.h5")}
    by_mark = {_mark(name): name for name in present}
    for number, name in enumerate(names):
        if name not in present and _mark(name) in by_mark:
            names[number], listed[number] = by_mark[_mark(name)], listed[number] | {"input": ""}
    paths = [folder / name for name in sorted(present - {*names})]
    others = [row for path in paths if is_result(path) for row in rows_of(path, {})]
    if not listed and not others:
        raise InputError(
            f"The folder {folder} holds no results. Give the folder that regap batch wrote."
        )
    done = {(row.input, row.values["Frame"][0]) for row in others}
    for line, name in zip(listed, names, strict=True):
        if name:
            yield from rows_of(folder / name, line)
        elif line["status"] == "failed":
            yield _without_result(line, FAILED, line["error"])
        elif (line["input"], line["frame"]) not in done:
            yield _without_result(
                line, PENDING, "The batch has not come to it. If the batch has ended, run it again."
            )
    yield from others


def _mark(name: str) -> str:
    found = RESULT_NAME.fullmatch(name)
    return found[1] if found else name


def _rows(path: Path, line: Mapping[str, str]) -> list[Row]:
    try:
        results = read_results(path)
    except InputError as error:
        named = {"frame": "", **line, "input": line.get("input") or path.name}
        return [_without_result(named, FAILED, str(error))]
    entries = [f"::/entry_{n + 1}" for n in range(len(results))] if results[1:] else [""]
    return [_row(r, path.name + entry, line) for r, entry in zip(results, entries, strict=True)]


def _row(result: Result, file: str, line: Mapping[str, str]) -> Row:
    frame, level = result.options.get("frame"), LEVELS[result.smooth_trust]
    sharpness = resolution_text(result.resolution_pixels, result.resolution)
    values = {
        "Frame": _frame("" if frame is None else str(frame)),
        "Error": (error_text(result), result.smooth_bound or result.error_estimate),
        "Resolution": (sharpness, result.resolution_pixels),
        "Misfit": ("" if result.misfit is None else f"{result.misfit:.3g}", result.misfit),
        "Status": ("" if result.options["epsilon"] == "auto" else result.status, None),
        "Model": (", ".join(result.model), None),
        "Seconds": (f"{result.seconds:.1f}", result.seconds),
    }
    opening, _, advice = plain_words(result)
    remarks = () if level is TRUSTED and not result.diagnosis else (opening, advice)
    name = line.get("input") or result.inputs.get("pattern", {}).get("name", "")
    picture = thumbnail(SmoothImage.of(result).whole()[result._support.window])
    return Row(name, file, level, values, remarks, result.warnings, picture)


def _without_result(line: Mapping[str, str], level: Trust, why: str) -> Row:
    return Row(line["input"], "", level, {"Frame": _frame(line["frame"])}, (why,))


def _frame(text: str) -> Value:
    return text, float(text) if text.isdecimal() else None
