"""The lines and the numbers of a scan's text file."""

import importlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from regap.arrays import Array
from regap.errors import InputError
from regap.io.detection import packing_of
from regap.io.encoding import wide_encoding

LONGEST_LINE = 1 << 20
BY_HAND = "Mend the file, or give --angles and --rocking instead."

Row = tuple[int, list[str]]
"""A line's number, and its values."""


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield each line of a plain or packed file, stripped, with its number from 1."""
    opener = importlib.import_module(packing_of(path) or "io").open
    with opener(path, "rb") as file:
        encoding = wide_encoding(file.read(4)) or "utf-8-sig"
    with opener(path, "rt", encoding=encoding, errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
            yield number, line.strip()


def columns(name: str, labels: Sequence[str], rows: list[Row], heading: str) -> dict[str, Array]:
    """Turn the rows of a scan's table into a column of numbers for each label.

    Messages call the scan `name`, and say that the labels stand under `heading`.
    """
    if len(rows) > 1 and len(rows[-1][1]) < len(rows[0][1]):
        rows = rows[:-1]  # The scan was cut off while it wrote this line.
    if not rows:
        raise InputError(f"{name} was aborted before its first point. Give another scan.")
    for line, row in rows:
        if len(row) != len(labels):
            raise InputError(
                f"{name}: the {len(row)} values in line {line} do not match the columns of "
                f"{heading}. {BY_HAND}"
            )
    table = np.array([[number(value) for value in row] for _, row in rows])
    # The scanned motor comes first, and a counter may share its name.
    found: dict[str, Array] = {}
    for label, column in zip(labels, table.T, strict=True):
        found.setdefault(label, column)
    return found


def number(text: str) -> float:
    """Parse a number, and give NaN for any other text."""
    try:
        return float(text)
    except ValueError:
        return math.nan
