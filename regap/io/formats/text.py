"""Matrices of numbers, as NumPy, ImageJ, pandas or a spreadsheet saves them."""

import csv
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.io.encoding import text_encoding
from regap.io.formats.text_numbers import MISSING, Row, is_number, values_of
from regap.io.formats.text_tables import FEWEST_ROWS, MOST_COLUMNS, as_pattern, is_even
from regap.io.stored import Refusal, Request, Stored
from regap.limits import OTHER_FORMAT, check_size

# Characters that word processors and localised spreadsheets put in numbers.
PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
BYTES_PER_CHARACTER = 30
"""Memory that parsing takes, since every cell becomes a string."""


class Table(NamedTuple):
    """The columns of a text file that hold numbers."""

    values: Array
    names: list[str]
    """What stands above each column, with its unit; empty if that is not clear."""
    header: str
    """The last lines above the numbers, unless they are remarks."""


def read_table(path: Path) -> Table:
    """Read a table of any shape, and leave out its columns of text."""
    text = _text(path, path)
    rows = _rows(text)
    usual = rows[len(rows) // 2].cells
    columns = [index for index, cell in enumerate(usual) if is_number(cell)]
    if not columns:
        raise Refusal("it holds no column of numbers.")

    def cells(row: Row) -> list[str]:
        return [row.cells[index] for index in columns if index < len(row.cells)]

    data = [Row(row.line, cells(row)) for row in rows]
    data = [
        row for row in data if len(row.cells) == len(columns) and all(map(is_number, row.cells))
    ]
    above = [line for line in text.splitlines()[: data[0].line - 1] if line.strip()][-2:]
    titles = "".join(above[-1:]).lstrip("#% ")
    # Between blanks, a unit in brackets stays with its name.
    words = re.split("[,;\t]", titles)
    if len(words) == 1:
        words = re.findall(r"[^\s(\[]+(?:\s*[(\[].*?[)\]])?", titles)
    names = [words[index].strip(' "') for index in columns] if len(words) == len(usual) else []
    # A line such as "Pulse energy: 5 uJ" is a remark, and says nothing of the columns.
    headings = [line for line in above if not re.search("[:=]", line) or "unit" in line.lower()]
    return Table(
        values_of(data, []), names if above[-1:] == headings[-1:] else [], " ".join(headings)
    )


def _text(path: Path, content: Path) -> str:
    check_size(f"{path} (text)", (content.stat().st_size,), BYTES_PER_CHARACTER, OTHER_FORMAT)
    raw = content.read_bytes()
    return raw.decode(text_encoding(raw[:4096]) or "utf-8", "replace")


def open_array(request: Request) -> Stored:
    text = _text(request.path, request.content)
    notes: list[str] = []
    rows, names = _matrix(_rows(text), notes)
    lines = text.splitlines()
    names = names or _commented_names(lines[: rows[0].line - 1])
    stored = as_pattern(values_of(rows, notes), names, request.path)
    stored.notes[:0] = notes
    lines = lines[rows[0].line : rows[-1].line]
    if empty := sum(bool(re.fullmatch(r"[,;\t]{2,}", line)) for line in lines):
        stored.warnings.append(
            f"Left out {empty} rows of empty cells. If they are unmeasured, write NaN in them."
        )
    return stored


def _commented_names(lines: list[str]) -> list[str]:
    """The words of the last comment, where numpy.savetxt puts its header. Units are dropped."""
    last = next((line.strip() for line in reversed(lines) if line.strip()), "")
    words = re.sub(r"\s*(\(.*?\)|\[.*?\])|^\W+(L\s)?", "", last[:1000])
    return re.findall(r"[^\s,;|]+", words) if last.startswith(("#", "%")) else []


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
    header = re.fullmatch(r"[#% ]*(?:[^\W\d][^,]*,\S[^,]*|\w+, \w+|,\w+)", _last_title(text))
    separator = _separator(list(lines.values())[len(lines) // 2 :][:50], bool(header))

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


def _last_title(text: str) -> str:
    """The last line above the first that begins with a number."""
    above = re.split(r"(?m)^[ \t]*[-+.]?\d", text[:4096].replace("\r", "\n"), maxsplit=1)[0]
    return above.strip().rpartition("\n")[2].translate(PLAIN).replace('"', "")


def _separator(sample: list[str], two_names: bool) -> str | None:
    """None for runs of white space. `sample` comes from well below any title."""
    unquoted = [re.sub('"[^"]*"', "Q", line).strip(" ") for line in sample]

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
        firsts = [int(line.partition(",")[0][:18]) for line in unquoted]
        steps = {b - a for a, b in itertools.pairwise(firsts)}
        counts_rows = len(firsts) >= 8 and len(steps) == 1 and steps != {0}
        if (two_names or counts_rows) and all("," in line for line in unquoted):
            return ","
        raise Refusal(
            f"{unquoted[0]} may be one number with a decimal comma, or two numbers. "
            "Save it with decimal points, or with semicolons between the columns."
        )
    return ","


def _matrix(rows: list[Row], notes: list[str]) -> tuple[list[Row], list[str]]:
    """The rows without titles, headers, row labels and empty margins; and the columns' names."""
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    filled = max(sum(map(bool, row.cells)) for row in rows[len(rows) // 2 :][:50])

    def is_title(cells: list[str]) -> bool:
        words = sum(cell.lower() not in MISSING and not is_number(cell) for cell in cells)
        numbers = sum(map(is_number, cells))
        # A row of data with one mistyped cell is not a title.
        return words > 0 and (2 * numbers < filled or (len(cells) != width and words >= numbers))

    start = next((at for at, row in enumerate(rows) if not is_title(row.cells)), None)
    if start is None:
        raise Refusal(
            f"it is text, but not a matrix of numbers: line {rows[0].line} begins with "
            f"{rows[0].cells[0][:30]!r}. Give a matrix with one line for each row."
        )
    counting = [[str(n) for n in range(first, first + width - 1)] for first in (0, 1)]
    if width > 1 and rows[start].cells[0] == "" and rows[start].cells[1:] in counting:
        start += 1  # pandas numbers the columns
    elif _has_a_corner_word(rows[start].cells):
        start += 1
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
    # R leaves out the name above the labels. A line of units may follow the names.
    named = (row.cells for row in header[-2:] if width - 1 <= len(row.cells) <= width)
    names = next((cells for cells in named if all(cells[1 : used[-1]])), [])
    names = ([""] * (width - len(names)) + names)[first : used[-1] + 1] if names else []
    return [Row(row.line, row.cells[first : used[-1] + 1]) for row in rows], names


def _has_a_corner_word(cells: list[str]) -> bool:
    """Such as y\\x, before the numbers or the positions of the columns."""
    try:
        places = np.array([cell.replace(",", ".") for cell in cells[1:]], float)
    except ValueError:
        return False
    is_word = cells[0].lower() not in MISSING and not is_number(cells[0])
    return is_word and len(places) > 2 and is_even(places)


def _are_labels(column: list[str], header: list[Row], width: int) -> bool:
    if all(cell.lower() not in MISSING and not is_number(cell) for cell in column):
        return True
    counts = any(column == [str(first + n) for n in range(len(column))] for first in (0, 1))
    if header and len(header[-1].cells) == width and header[-1].cells[0]:  # a table's positions
        counts &= not (2 < width <= MOST_COLUMNS and len(column) >= max(FEWEST_ROWS, 4 * width))
    # Row numbers stand under a header, which a title of one or two cells is not.
    return counts and bool(header) and sum(map(bool, header[-1].cells)) >= max(width - 1, 2)
