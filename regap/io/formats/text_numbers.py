"""From the cells of a text file to numbers, whatever their decimal and thousands marks."""

import re
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.io.stored import Refusal

MISSING = {"", "na", "n/a", "#n/a", "null", "#num!", "#div/0!"}
"""What programs write in a cell that has no value, in lower case."""
NUMBER = re.compile(r"(?i)[-+]?([.,]?\d[\d.,' ]*(e[-+]?\d+)?|nan|inf|infinity)")


class Row(NamedTuple):
    """The cells of one line of the file, with that line's number, counted from 1."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a real or complex number, with any decimal mark."""
    return bool(NUMBER.fullmatch(cell)) or bool(re.fullmatch(r"\(?[-+\d.e]+j\)?", cell))


def parse_numbers(rows: list[Row], notes: list[str]) -> Array:
    """Return rows of equal length as a matrix of integers, floats or complex numbers.

    A cell without a value becomes NaN. What had to be assumed is added to `notes`.
    """
    cells = [cell for row in rows for cell in row.cells]
    width = len(rows[0].cells)
    cells = _with_decimal_points(cells, notes)
    for kind in (int, float):
        try:
            return np.array([kind(cell) for cell in cells], kind).reshape(-1, width)
        except (ValueError, OverflowError):
            continue
    values = np.full(len(cells), np.nan, complex)
    for at, cell in enumerate(cells):
        try:
            # complex() alone would read an accountant's (16.5) as a positive number.
            parse = complex if "j" in cell else float
            values[at] = np.nan if cell.lower() in MISSING else parse(cell)
        except ValueError:
            row = rows[at // width]
            raise Refusal(
                f"line {row.line} holds {row.cells[at % width][:30]!r}, which is not a number. "
                "Correct it, or write NaN for an unmeasured pixel."
            ) from None
    if missing := sum(cell.lower() in MISSING for cell in cells):
        notes.append(f"Took {missing:,} cells without a value as NaN.")
    return (values if values.imag.any() else values.real).reshape(-1, width)


def _with_decimal_points(cells: list[str], notes: list[str]) -> list[str]:
    """Return the cells with decimal points, and without thousands separators.

    Whether the comma or the point is the decimal mark is settled once for the whole file.
    """
    joined = "\n".join(cells)
    if re.search(r"\d[ '’]\d", joined):
        grouped = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
        cells = [re.sub("[ '’]", "", cell) if grouped.fullmatch(cell) else cell for cell in cells]
    marks = [mark for mark in ".," if mark in joined]

    def may_group(mark: str) -> bool:
        """Return whether every number is well formed if this mark separates thousands."""
        form = re.compile(rf"[-+]?([1-9]\d{{0,2}}([{mark}]\d{{3}})+|\d{{1,3}})([^\d{mark}]\d+)?")
        return all(form.fullmatch(cell) for cell in cells if re.search(r"\d", cell))

    grouping = [mark for mark in marks if may_group(mark)]
    if len(marks) == 2 and len(grouping) != 1:
        point, comma = (next(cell for cell in cells if mark in cell) for mark in marks)
        raise Refusal(
            f"it mixes decimal marks, as in {point[:30]!r} and {comma[:30]!r}. Use one of them."
        )
    if len(marks) == 1 and grouping and all(cell.count(marks[0]) < 2 for cell in cells):
        # A fixed format of three decimals leaves no whole numbers; thousands marks usually do.
        if any(cell.isdigit() for cell in cells):
            example = next(cell for cell in cells if marks[0] in cell)
            raise Refusal(
                f"the mark in {example} may be a decimal mark or a thousands separator. "
                "Save the numbers without thousands separators, or with 4 decimals."
            )
        grouping = []
    if grouping:
        notes.append(f"Took {grouping[0]!r} as a thousands separator.")
        cells = [cell.replace(grouping[0], "") for cell in cells]
    if "," in marks and "," not in grouping:
        notes.append("Took the comma as the decimal mark.")
        cells = [cell.replace(",", ".") for cell in cells]
    return cells
