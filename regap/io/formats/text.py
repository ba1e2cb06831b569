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
from regap.io.formats.text_numbers import MISSING, Row, is_number, parse_numbers
from regap.io.formats.text_tables import FEWEST_ROWS, MOST_COLUMNS, as_pattern, is_even
from regap.io.stored import Refusal, Request, Stored
from regap.limits import OTHER_FORMAT, check_size

# Characters that word processors and localised spreadsheets put in numbers.
PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
TWO_NAMES = re.compile(r"[#% ]*(?:[^\W\d][^,]*,\S[^,]*|\w+, \w+|,\w+)")
"""A header of two columns with a comma between them, such as `pixel,counts`."""
BYTES_PER_CHARACTER = 30
"""The memory that parsing takes, since every cell becomes a string."""


class Table(NamedTuple):
    """The columns of a text file that hold numbers."""

    values: Array
    names: list[str]
    """The heading of each column, with its unit. The list is empty if they are not clear."""
    header: str
    """The last lines above the numbers, unless they are remarks."""


def read_table(path: Path) -> Table:
    """Read a table of any shape, and leave out its columns of text."""
    text = _read_text(path, path)
    rows = _split_rows(text)
    typical = rows[len(rows) // 2].cells
    columns = [index for index, cell in enumerate(typical) if is_number(cell)]
    if not columns:
        raise Refusal("it holds no column of numbers.")
    data = []
    for row in rows:
        cells = [row.cells[index] for index in columns if index < len(row.cells)]
        if len(cells) == len(columns) and all(map(is_number, cells)):
            data.append(Row(row.line, cells))

    above = [line for line in text.splitlines()[: data[0].line - 1] if line.strip()][-2:]
    headings = [line for line in above if _is_heading(line)]
    names = []
    if above and _is_heading(above[-1]):
        words = _split_heading(above[-1])
        if len(words) == len(typical):
            names = [words[index].strip(' "') for index in columns]
    return Table(values=parse_numbers(data, notes=[]), names=names, header=" ".join(headings))


def _is_heading(line: str) -> bool:
    """Return whether a line may describe the columns, as "Pulse energy: 5 uJ" does not."""
    return not re.search("[:=]", line) or "unit" in line.lower()


def _split_heading(line: str) -> list[str]:
    line = line.lstrip("#% ")
    words = re.split("[,;\t]", line)
    if len(words) > 1:
        return words
    # Between blanks, a unit in brackets stays with its name.
    return re.findall(r"[^\s(\[]+(?:\s*[(\[].*?[)\]])?", line)


def _read_text(path: Path, content: Path) -> str:
    check_size(f"{path} (text)", (content.stat().st_size,), BYTES_PER_CHARACTER, OTHER_FORMAT)
    raw = content.read_bytes()
    return raw.decode(text_encoding(raw[:4096]) or "utf-8", "replace")


def open_array(request: Request) -> Stored:
    """Read a text file as an image, or as a table that holds a 1-D pattern."""
    text = _read_text(request.path, request.content)
    notes: list[str] = []
    rows, names = _trim_to_matrix(_split_rows(text), notes)
    lines = text.splitlines()
    names = names or _commented_names(lines[: rows[0].line - 1])
    stored = as_pattern(parse_numbers(rows, notes), names, request.path)
    stored.notes = notes + stored.notes
    body = lines[rows[0].line : rows[-1].line]
    empty = sum(1 for line in body if re.fullmatch(r"[,;\t]{2,}", line))
    if empty:
        stored.warnings.append(
            f"Left out {empty} rows of empty cells. If they are unmeasured, write NaN in them."
        )
    return stored


def _commented_names(lines: list[str]) -> list[str]:
    """Return the words of a last comment, where numpy.savetxt puts its header, without units."""
    last = next((line.strip() for line in reversed(lines) if line.strip()), "")
    words = re.sub(r"\s*(\(.*?\)|\[.*?\])|^\W+(L\s)?", "", last[:1000])
    return re.findall(r"[^\s,;|]+", words) if last.startswith(("#", "%")) else []


def _split_rows(text: str) -> list[Row]:
    """Split the text into rows of cells, and leave out comments and blank lines."""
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
    sample = list(lines.values())[len(lines) // 2 :][:50]
    separator = _separator(sample, two_names=bool(TWO_NAMES.fullmatch(_last_title(text))))

    def split(line: str) -> list[str]:
        if separator is None:
            return [cell.strip('"') for cell in line.split()]
        if '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
        return [cell.strip() for cell in cells]

    return [Row(number, split(line)) for number, line in lines.items()]


def _last_title(text: str) -> str:
    """Return the last line above the first one that begins with a number."""
    above = re.split(r"(?m)^[ \t]*[-+.]?\d", text[:4096].replace("\r", "\n"), maxsplit=1)[0]
    return above.strip().rpartition("\n")[2].translate(PLAIN).replace('"', "")


def _separator(sample: list[str], two_names: bool) -> str | None:
    """Return the character between the cells, or None for runs of white space.

    `sample` holds lines from well below any title. `two_names` says that the header names two
    columns, which shows that `1,5` is two numbers.
    """
    unquoted = [re.sub('"[^"]*"', "Q", line).strip(" ") for line in sample]

    def most_lines_match(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in unquoted) > len(unquoted)

    for separator in ";|":
        if most_lines_match(f"[{separator}]"):
            return separator
    if most_lines_match(r",\s+\S|\s,|,[^\s,]*,"):
        return ","
    if most_lines_match(r"\S *\t\s*\S"):
        return "\t"
    if most_lines_match(r"\S\s+\S") or not any("," in line for line in unquoted):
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


def _trim_to_matrix(rows: list[Row], notes: list[str]) -> tuple[list[Row], list[str]]:
    """Return the rows without titles, row labels and empty margins, and the columns' names."""
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    start = _first_row_of_data(rows, width)
    header = rows[:start]
    rows = rows[start:]
    if not rows:
        raise Refusal("it holds a header and no numbers. Export it again.")
    if header:
        notes.append(f"Took the lines before line {rows[0].line} as a title.")
    for row in rows:
        # A separator may stand at the end of only some lines.
        while len(row.cells) > width and not row.cells[-1]:
            row.cells.pop()
    used = _used_columns(rows, width)
    first = used[0]
    last = used[-1]
    if first > 0 or last < width - 1:
        notes.append("Left out empty columns at the edge.")
    if len(used) > 1 and _are_labels([row.cells[first] for row in rows], header, width):
        notes.append("Took the first column as the labels of the rows.")
        first = used[1]
    names = _column_names(header, width, last)[first : last + 1]
    return [Row(row.line, row.cells[first : last + 1]) for row in rows], names


def _first_row_of_data(rows: list[Row], width: int) -> int:
    """Return the index of the first row below the titles and the headers of the columns."""
    filled = max(sum(map(bool, row.cells)) for row in rows[len(rows) // 2 :][:50])

    def is_title(cells: list[str]) -> bool:
        words = sum(map(_is_word, cells))
        numbers = sum(map(is_number, cells))
        # A row of data with one mistyped cell is not a title.
        return words > 0 and (2 * numbers < filled or (len(cells) != width and words >= numbers))

    start = next((at for at, row in enumerate(rows) if not is_title(row.cells)), None)
    if start is None:
        raise Refusal(
            f"it is text, but not a matrix of numbers: line {rows[0].line} begins with "
            f"{rows[0].cells[0][:30]!r}. Give a matrix with one line for each row."
        )
    cells = rows[start].cells
    is_pandas_header = width > 1 and cells[0] == "" and _counts_up(cells[1:], width - 1)
    if is_pandas_header or _has_a_corner_word(cells):
        return start + 1
    return start


def _used_columns(rows: list[Row], width: int) -> list[int]:
    """Return the columns that are not empty throughout, and refuse a row of the wrong length."""
    used = [
        column
        for column in range(width)
        if any(column < len(row.cells) and row.cells[column] for row in rows)
    ]
    if not used:
        raise Refusal("its rows differ in length. Give every row the same number of values.")
    for row in rows:
        if not used[-1] < len(row.cells) <= width:
            raise Refusal(
                f"line {row.line} has {len(row.cells)} values, and others have {width}. "
                "If the file is not truncated, complete or remove that line."
            )
    return used


def _column_names(header: list[Row], width: int, last: int) -> list[str]:
    """Return a name for each of `width` columns, or nothing if the header gives none."""
    for row in header[-2:]:  # a line of units may follow the names
        if width - 1 <= len(row.cells) <= width and all(row.cells[1:last]):
            if len(row.cells) < width:  # R leaves out the name above the labels
                return ["", *row.cells]
            return row.cells
    return []


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_number(cell)


def _counts_up(cells: list[str], length: int) -> bool:
    """Return whether the cells are `length` consecutive numbers that begin with 0 or 1."""
    return any(cells == [str(first + n) for n in range(length)] for first in (0, 1))


def _has_a_corner_word(cells: list[str]) -> bool:
    """Return whether a word such as y\\x stands before evenly spaced positions of the columns."""
    try:
        places = np.array([cell.replace(",", ".") for cell in cells[1:]], float)
    except ValueError:
        return False
    return _is_word(cells[0]) and len(places) > 2 and is_even(places)


def _are_labels(column: list[str], header: list[Row], width: int) -> bool:
    """Return whether the first column holds words, or the numbers of the rows."""
    if all(map(_is_word, column)):
        return True
    if not header or not _counts_up(column, len(column)):
        return False
    headings = header[-1].cells
    is_named = len(headings) == width and headings[0] != ""
    is_table = 2 < width <= MOST_COLUMNS and len(column) >= max(FEWEST_ROWS, 4 * width)
    if is_named and is_table:
        return False  # these are the table's positions
    # Row numbers stand under a header, which a title of one or two cells is not.
    return sum(map(bool, headings)) >= max(width - 1, 2)
