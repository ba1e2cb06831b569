"""Reading a batch's `summary.csv` back, also after a spreadsheet has saved it in its own way."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from regap.errors import InputError
from regap.io.encoding import text_encoding
from regap.io.summary_csv import COLUMNS, PLAIN_PATH

NEEDED = ("input", "frame", "status", "output", "error")
DELIMITERS = ",;\t|"
HEAD_BYTES = 4096

Table = tuple[list[str], list[list[str]]]
"""The headings, and the rows that are not empty."""


def is_summary(path: Path) -> bool:
    """Told by its headings alone, which are all that every spreadsheet keeps."""
    try:
        return path.is_file() and _table(path) is not None
    except OSError:
        return False


def has_additions(path: Path) -> bool:
    """Whether a summary holds anything outside the columns that a batch writes."""
    headings, rows = _table(path) or ([], [])
    own = {number for number, name in enumerate(headings) if name in COLUMNS}
    return any(cell.strip() for row in rows for n, cell in enumerate(row) if n not in own)


def read_summary(path: Path) -> list[dict[str, str]]:
    """The columns in `NEEDED` as text, without what was added for a spreadsheet, or by one."""
    try:
        headings, rows = _table(path) or ([], [])
        if not set(NEEDED) <= set(headings):
            raise csv.Error("it lacks a batch's columns")
    except (OSError, csv.Error) as error:
        raise InputError(
            f"Cannot read {path} as a batch's summary ({error}). Move it away; "
            "running the batch again writes a new one."
        ) from None
    cells = (dict(zip(headings, row, strict=False)) for row in rows)
    lines = [{name: each.get(name, "") for name in NEEDED} for each in cells]
    for line in lines:
        line["error"] = line["error"].removeprefix("Error: ")
        line["frame"] = re.sub(r"[.,]0{1,2}$", "", line["frame"])
        if not PLAIN_PATH.match(bare := line["input"].removeprefix("./")):
            line["input"] = bare
    return [line for line in lines if line["input"] and line["status"]]


def _table(path: Path) -> Table | None:
    """None if no row holds a summary's headings. Sorting may have put that row anywhere."""
    for reading in _readings(_text(path.read_bytes())):
        with suppress(csv.Error):
            rows = [row for row in reading if any(row) and not row[0].startswith("sep=")]
            for number, row in enumerate(rows):
                if "status" in row and _are_headings(row):
                    rows.pop(number)
                    return ["row" if _is_row(name) else name for name in row], rows
    return None


def _readings(text: str) -> Iterator[Iterator[list[str]]]:
    def split(delimiter: str) -> Iterator[list[str]]:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)

    yield from map(split, DELIMITERS)
    # A spreadsheet that expects another separator takes each line for a cell, and saves it so.
    for delimiter in DELIMITERS[1:]:
        yield csv.reader(_rejoined(split(delimiter), delimiter))


def _rejoined(rows: Iterator[list[str]], delimiter: str) -> Iterator[str]:
    return (delimiter.join(row).rstrip(delimiter) for row in rows)


def _are_headings(row: list[str]) -> bool:
    """Some columns may have been deleted, but another program's table must not pass."""
    has_most = 2 * len({*row} & {*COLUMNS}) > len(COLUMNS)
    return {"input", "frame", "status"} <= {*row} and (has_most or _is_row(row[0]))


def _is_row(heading: str) -> bool:
    """A program that assumes a legacy encoding leaves the byte-order mark in it, as letters."""
    return re.fullmatch(r'[^ -~]*\?*"?row"?', heading) is not None


def _text(content: bytes) -> str:
    encoding = text_encoding(content[:HEAD_BYTES]) or "utf-8"
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError:
        # The headings are the same in every code page, and this one is the commonest.
        return content.decode("cp1252", "replace")
