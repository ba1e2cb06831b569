"""Writing a batch's `summary.csv` and its like, and reading a summary back.

It is written so that a spreadsheet reads text as text, and can be read after a spreadsheet has
saved it in its own way.
"""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import Array
from regap.errors import InputError
from regap.io.atomic import write_atomically
from regap.io.encoding import text_encoding

# fmt: off
COLUMNS = (
    "row", "input", "frame", "status", "iterations", "epsilon", "divergence", "floor", "radius",
    "noise_level", "center", "support_pixels", "good_starts", "agreement", "resolution_pixels",
    "resolution", "seconds", "output", "warnings", "error",
    "uniqueness", "error_estimate", "misfit", "model_error", "model", "object_kind", "trust",
    "error_bound", "misfit_bright", "suggested_options",
    "smooth_trust", "smooth_bound", "smooth_period_pixels", "smooth_period",
)
"""The columns of a batch's summary.

A reader that keeps the byte-order mark spoils the first heading, so that column carries no data.
"""
# fmt: on
PLAIN_PATH = re.compile(r"(?s)\.{0,2}[/\\]|[A-Za-z]:[/\\]|[^\W\d].*\.[^\W\d]")
"""A path that no spreadsheet takes for a formula, a number or a date.

It begins as only a path does, or it begins with a letter and has an extension.
"""
NEEDED = ("input", "frame", "status", "output", "error")
"""The columns that are read back."""
DELIMITERS = ",;\t|"
HEAD_BYTES = 4096


def write_summary(
    path: Path, summaries: Sequence[Mapping[str, Any]], columns: Sequence[str] = COLUMNS
) -> None:
    """Write a row for each summary. The first of the `columns` numbers the rows from 1."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for row, summary in enumerate(summaries, 1):
        writer.writerow([row, *(_cell(name, summary.get(name)) for name in columns[1:])])
    # Without the mark, Excel assumes a legacy encoding.
    write_atomically(path, text.getvalue().encode("utf-8-sig", "backslashreplace"))


def table_of_numbers(columns: Mapping[str, Array], digits: int = 6) -> bytes:
    """Give columns as a CSV file, with floats to so many digits and an empty cell for each NaN."""

    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return "" if math.isnan(value) else float(f"{value:.{digits}g}")

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True):
        writer.writerow(map(cell, row))
    return text.getvalue().encode()


def _cell(name: str, value: Any) -> Any:
    """Write one column's value so that a spreadsheet will leave it as it is."""
    if value is None:
        return None
    if name in ("input", "output", "result"):
        return value if PLAIN_PATH.match(value) else f"./{value}"
    # Messages may begin with a file's name.
    if name == "warnings":
        return " ".join(f"Warning: {each}" for each in value)
    if name == "error":
        return f"Error: {value}"
    if name == "suggested_options":  # A cell that begins with a dash is taken for a formula.
        return f"Try {' '.join(value)}" if value else ""
    if name == "model":
        return ",".join(value)
    return str(value) if name == "center" else value


class _Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    """The other rows that are not empty."""


def is_summary(path: Path) -> bool:
    """Say whether a file has a summary's headings, which are all that every spreadsheet keeps."""
    try:
        return path.is_file() and _read_table(path) is not None
    except OSError:
        return False


def has_additions(path: Path) -> bool:
    """Say whether a summary holds anything outside the columns that a batch writes."""
    table = _read_table(path)
    if table is None:
        return False
    ours = {number for number, name in enumerate(table.headings) if name in COLUMNS}
    return any(
        cell.strip() for row in table.rows for number, cell in enumerate(row) if number not in ours
    )


def read_summary(path: Path) -> list[dict[str, str]]:
    """Read the `NEEDED` columns of each row that has an input and a status, as text.

    What was added for a spreadsheet, or by one, is taken off again.
    """
    try:
        table = _read_table(path)
        if table is None or not set(NEEDED) <= set(table.headings):
            raise csv.Error("it lacks a batch's columns")
    except (OSError, csv.Error) as error:
        raise InputError(
            f"Cannot read {path} as a batch's summary ({error}). Move it away; "
            "running the batch again writes a new one."
        ) from None
    cells = (dict(zip(table.headings, row, strict=False)) for row in table.rows)
    lines = [{name: each.get(name, "") for name in NEEDED} for each in cells]
    for line in lines:
        line["error"] = line["error"].removeprefix("Error: ")
        line["frame"] = re.sub(r"[.,]0{1,2}$", "", line["frame"])
        bare = line["input"].removeprefix("./")
        if not PLAIN_PATH.match(bare):
            line["input"] = bare
    return [line for line in lines if line["input"] and line["status"]]


def _read_table(path: Path) -> _Table | None:
    """Parse a summary, or give None if no row holds its headings.

    Sorting may have put that row anywhere.
    """
    for reading in _readings(_decode(path.read_bytes())):
        with suppress(csv.Error):
            rows = [row for row in reading if any(row) and not row[0].startswith("sep=")]
            for number, row in enumerate(rows):
                if "status" in row and _are_headings(row):
                    rows.pop(number)
                    headings = ["row" if _is_row_heading(name) else name for name in row]
                    return _Table(headings, rows)
    return None


def _readings(text: str) -> Iterator[Iterator[list[str]]]:
    """Yield the text's rows in each way in which a spreadsheet may have parted their cells."""

    def split(delimiter: str) -> Iterator[list[str]]:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)

    yield from map(split, DELIMITERS)
    # A spreadsheet that expects another separator takes each line for a cell, and saves it so.
    for delimiter in DELIMITERS[1:]:
        yield csv.reader(_rejoined(split(delimiter), delimiter))


def _rejoined(rows: Iterator[list[str]], delimiter: str) -> Iterator[str]:
    return (delimiter.join(row).rstrip(delimiter) for row in rows)


def _are_headings(row: list[str]) -> bool:
    """Say whether a row holds a summary's headings.

    Some columns may have been deleted, but another program's table must not pass.
    """
    has_most = 2 * len(set(row) & set(COLUMNS)) > len(COLUMNS)
    return {"input", "frame", "status"} <= set(row) and (has_most or _is_row_heading(row[0]))


def _is_row_heading(heading: str) -> bool:
    """Say whether this is the first heading, "row", however it has been spoilt.

    A program that assumes a legacy encoding leaves the byte-order mark in it, as letters.
    """
    return re.fullmatch(r'[^ -~]*\?*"?row"?', heading) is not None


def _decode(content: bytes) -> str:
    encoding = text_encoding(content[:HEAD_BYTES]) or "utf-8"
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError:
        # The headings are the same in every code page, and this one is the commonest.
        return content.decode("cp1252", "replace")
