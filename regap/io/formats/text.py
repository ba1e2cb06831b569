"""Matrices of numbers, as NumPy, ImageJ, pandas or a spreadsheet saves them."""

import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.io.encoding import text_encoding
from regap.io.stored import Refusal, Request, Stored, in_memory
from regap.limits import OTHER_FORMAT, check_size

MISSING = {"", "na", "n/a", "#n/a", "null", "#num!", "#div/0!"}
NUMBER = re.compile(r"(?i)[-+]?([.,]?\d[\d.,' ]*(e[-+]?\d+)?|nan|inf|infinity)")
# Characters that word processors and localised spreadsheets put in numbers.
PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
BYTES_PER_CHARACTER = 30
"""Memory that parsing takes, since every cell becomes a string."""


class Row(NamedTuple):
    line: int
    cells: list[str]


def open_array(request: Request) -> Stored:
    stream = request.stream()
    encoding = text_encoding(stream.read(4096)) or "utf-8"
    check_size(
        f"{request.path} (text)",
        (request.content.stat().st_size,),
        BYTES_PER_CHARACTER,
        OTHER_FORMAT,
    )
    stream.seek(0)
    text = stream.read().decode(encoding, "replace")
    notes: list[str] = []
    rows = _matrix(_rows(text), notes)
    stored = in_memory("text", _values(rows, notes))
    stored.notes = notes
    lines = text.splitlines()[rows[0].line : rows[-1].line]
    if empty := sum(bool(re.fullmatch(r"[,;\t]{2,}", line)) for line in lines):
        stored.warnings.append(
            f"Left out {empty} rows of empty cells. If they are unmeasured, write NaN in them."
        )
    first_row = stored.whole()[0]
    if len(rows) > 1 and len(first_row) > 2 and np.array_equal(first_row, range(len(first_row))):
        stored.warnings.append(
            f"The first row counts up from 0. If it is a header, write {request.path}::[1:]."
        )
    if len(first_row) == 2 and len(rows) >= 16:
        steps = np.diff(stored.whole()[:, 0].real)
        stored.column = 1 if (steps > 0).all() or (steps < 0).all() else None
    return stored


def _rows(text: str) -> list[Row]:
    if text.startswith("version https://git-lfs"):
        raise Refusal("it is a Git LFS pointer, not the data. Run git lfs pull.")
    for digit, word in enumerate(("false", "true")):  # masks, from pandas or a spreadsheet
        if word in text.lower():
            text = re.sub(rf"(?i)\b{word}\b", str(digit), text)
    lines = {
        number: line
        for number, line in enumerate(text.translate(PLAIN).splitlines(), start=1)
        if line.strip(' \t,;|"') and not re.match(r"\s*(#(?!N/A|NUM!|DIV/0!)|%|//|sep=)", line)
    }
    if not lines:
        raise Refusal("it holds no numbers. Give a matrix with one line for each row.")
    separator = _separator(list(lines.values())[len(lines) // 2 :][:50])

    def split(line: str) -> list[str]:
        if separator is None:
            return [cell.strip('"') for cell in line.split()]
        if '"' in line:
            return [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        return [cell.strip() for cell in line.split(separator)]

    return [Row(number, split(line)) for number, line in lines.items()]


def _separator(sample: list[str]) -> str | None:
    """None for runs of white space. `sample` comes from well below any title."""
    unquoted = [re.sub('"[^"]*"', "0", line).strip(" ") for line in sample]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in unquoted) > len(unquoted)

    for separator in ";|":
        if usual(f"[{separator}]"):
            return separator
    if usual(r",\s+\S|\s,|,[^\s,]*,"):
        return ","
    if usual(r"\S *\t\s*\S"):
        return "\t"
    if usual(r"\S\s+\S") or not any("," in line for line in unquoted):
        return None
    if all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in unquoted):
        raise Refusal(
            f"{unquoted[0]} may be one number with a decimal comma, or two numbers. "
            "Save it with decimal points, or with semicolons between the columns."
        )
    return ","


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or bool(re.fullmatch(r"\(?[-+\d.e]+j\)?", cell))


def _matrix(rows: list[Row], notes: list[str]) -> list[Row]:
    """The rows without titles, headers, row labels and empty margins."""
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    filled = max(sum(map(bool, row.cells)) for row in rows[len(rows) // 2 :][:50])

    def is_title(cells: list[str]) -> bool:
        words = sum(cell.lower() not in MISSING and not _is_number(cell) for cell in cells)
        numbers = sum(map(_is_number, cells))
        # A row of data with one mistyped cell is not a title.
        return words > 0 and (2 * numbers < filled or (len(cells) != width and words >= numbers))

    start = next((at for at, row in enumerate(rows) if not is_title(row.cells)), None)
    if start is None:
        raise Refusal(
            f"it is text, but not a matrix of numbers: line {rows[0].line} begins with "
            f"{rows[0].cells[0][:30]!r}. Give a matrix with one line for each row."
        )
    counting = [[str(n) for n in range(first, first + width - 1)] for first in (0, 1)]
    if width > 2 and rows[start].cells[0] == "" and rows[start].cells[1:] in counting:
        start += 1  # pandas numbers the columns
    header, rows = rows[:start], rows[start:]
    if not rows:
        raise Refusal("it holds a header and no numbers. Export it again.")
    if header:
        notes.append(f"Took the lines before line {rows[0].line} as a title.")
    for row in rows:
        # A separator at the end of only some lines.
        while len(row.cells) > width and not row.cells[-1]:
            row.cells.pop()
    used = [n for n in range(width) if any(row.cells[n : n + 1] not in ([], [""]) for row in rows)]
    if not used:
        raise Refusal("its rows differ in length. Give every row the same number of values.")
    for row in rows:
        if not used[-1] < len(row.cells) <= width:
            raise Refusal(
                f"line {row.line} has {len(row.cells)} values, and others have {width}. "
                "If the file is not truncated, complete or remove that line."
            )
    first = used[0]
    if first > 0 or used[-1] < width - 1:
        notes.append("Left out empty columns at the edge.")
    if len(used) > 1 and _are_labels([row.cells[first] for row in rows], header, width):
        notes.append("Took the first column as the labels of the rows.")
        first = used[1]
    return [Row(row.line, row.cells[first : used[-1] + 1]) for row in rows]


def _are_labels(column: list[str], header: list[Row], width: int) -> bool:
    if all(cell.lower() not in MISSING and not _is_number(cell) for cell in column):
        return True
    counts = any(column == [str(first + n) for n in range(len(column))] for first in (0, 1))
    # Row numbers stand under a header, which a title of one or two cells is not.
    return counts and bool(header) and sum(map(bool, header[-1].cells)) >= max(width - 1, 2)


def _values(rows: list[Row], notes: list[str]) -> Array:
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
    """Settle for the whole file whether the comma or the point is the decimal mark."""
    joined = "\n".join(cells)
    if re.search(r"\d[ '’]\d", joined):
        grouped = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
        cells = [re.sub("[ '’]", "", cell) if grouped.fullmatch(cell) else cell for cell in cells]
    marks = [mark for mark in ".," if mark in joined]

    def may_group(mark: str) -> bool:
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
