"""A batch's `summary.csv` and its like, written so that a spreadsheet reads text as text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from regap.arrays import Array
from regap.io.atomic import write_atomically

# A reader that keeps the byte-order mark spoils the first heading, so that one carries no data.
COLUMNS = (
    *("row", "input", "frame", "status", "iterations", "epsilon", "divergence", "floor", "radius"),
    *("noise_level", "center", "support_pixels", "good_starts", "agreement", "resolution_pixels"),
    *("resolution", "seconds", "output", "warnings", "error"),
    *("uniqueness", "error_estimate", "misfit", "model_error", "model", "object_kind", "trust"),
    *("error_bound", "misfit_bright", "suggested_options"),
    *("smooth_trust", "smooth_bound", "smooth_period_pixels", "smooth_period"),
)
PLAIN_PATH = re.compile(r"(?s)\.{0,2}[/\\]|[A-Za-z]:[/\\]|[^\W\d].*\.[^\W\d]")
"""Begins as a path does, or with a letter and has an extension: no formula, number or date."""


def write_summary(
    path: Path, summaries: Sequence[Mapping[str, Any]], columns: Sequence[str] = COLUMNS
) -> None:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for row, summary in enumerate(summaries, 1):
        writer.writerow([row, *(_cell(name, summary.get(name)) for name in columns[1:])])
    # Without the mark, Excel assumes a legacy encoding.
    write_atomically(path, text.getvalue().encode("utf-8-sig", "backslashreplace"))


def table_of_numbers(columns: Mapping[str, Array]) -> bytes:
    """Give columns of numbers as a CSV file, with an empty cell for each NaN."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in zip(*columns.values(), strict=True):
        writer.writerow("" if math.isnan(each) else f"{each:.6g}" for each in row)
    return text.getvalue().encode()


def _cell(name: str, value: Any) -> Any:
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
