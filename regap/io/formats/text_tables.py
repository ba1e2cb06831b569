"""Whether a matrix from a text file is all pixels, has numbered edges, or is a table of columns."""

import re
from pathlib import Path

import numpy as np

from regap.arrays import Array
from regap.io.stored import Stored, in_memory

FEWEST_ROWS = 16
"""A matrix with fewer rows is not taken for a table."""
MOST_COLUMNS = 8
"""A table has at most this many columns. No image is that narrow."""
FEWEST_STEPS = 8
"""A shorter edge is not taken for positions, since its values may rise evenly by chance."""
VALUES = re.compile(r"(?i)(i|iobs|int|intensity|intensities|counts?|cts|signal|values?)\b")
"""The headings of a column of intensities."""
NUMBERED = re.compile(r"(?i)(\D*)\d+\W*")


def as_pattern(values: Array, names: list[str], path: Path) -> Stored:
    """Return a matrix as a table, or as an image without any row or column of positions.

    `names` are the words above the columns, and `path` is the file's name for messages.
    """
    rows, width = values.shape
    if rows >= max(FEWEST_ROWS, 4 * width) and 2 <= width <= MOST_COLUMNS:
        return _as_table(values, names, path)
    if 2 <= rows <= 3 and width >= FEWEST_ROWS and _is_monotonic(values[0]):
        return _as_table_in_rows(values, path)
    warnings = []
    if rows > 2 and _holds_positions(values[0, 1:], values[1, 1:], values[-1, 1:]):
        values = values[1:]
        warnings.append("Left out the first row, which rises in even steps as positions do.")
    elif rows > 1 and width > 2 and np.array_equal(values[0], range(width)):
        warnings.append(f"The first row counts up from 0. If it is a header, write {path}::[1:].")
    if width > 2 and _holds_positions(values[:, 0], values[:, 1], values[:, -1]):
        values = values[:, 1:]
        warnings.append("Left out the first column, which rises in even steps as row numbers do.")
    elif width > 2 and rows > 2 and _counts_up(values[:, 0]):
        warnings.append(
            f"The first column counts up. If it numbers the rows, write {path}::[:,1:]."
        )
    elif width == 1 and rows >= FEWEST_ROWS and is_even(values[:, 0].real):
        warnings.append("The values rise in even steps, as positions do. A column may be missing.")
    stored = in_memory("text", values)
    stored.warnings = warnings
    return stored


def _as_table(values: Array, names: list[str], path: Path) -> Stored:
    """Return a narrow matrix with its column of intensities chosen, or with the doubt about it."""
    stored = in_memory("text", values)
    width = values.shape[1]
    if len(names) != width or _are_numbered(names):
        names = []
    positions = values[:, 0].real
    named = [number for number, name in enumerate(names) if VALUES.match(name.replace("_", " "))]
    listed = f" ({', '.join(name[:20] for name in names)})" if names else ""
    likely_column = named[0] if named else 1
    remedy = (
        "For a 1-D pattern take the column of intensities, counting from 0, as in "
        f"'{path}::[:,{likely_column}]'. For an image, write '{path}::[:,:]'"
    )
    axis = _column_of_positions(values, named)
    if any(map(_is_grid, values.real.T[:2])) and width > 2:
        stored.doubt = (
            f"its {width} columns{listed} list the coordinates of pixels, and then their values. "
            "Save the image as a matrix with one line for each row. If it is one, write "
            f"'{path}::[:,:]'."
        )
    elif axis is not None:
        stored.column = named[0] if len(named) == 1 else 1
        stored.notes.append(
            f"Took {_ordinal(axis)} as positions, and {_ordinal(stored.column)} as the values."
        )
        if not is_even(values[:, axis].real, 0.3):
            stored.warnings.append(
                "The positions are not evenly spaced, as the Fourier transform "
                "needs them to be. Interpolate the values, or fill the gaps with NaN."
            )
    elif _is_monotonic(positions):
        stored.doubt = (
            f"it is a table of {width} columns{listed}, and the first column holds positions or "
            f"row numbers. {remedy}, or [:,1:] to leave that column out."
        )
    elif names:
        stored.doubt = f"it is a table of {width} named columns{listed}. {remedy}."
    elif width <= 3:
        stored.warnings.append(f"Read the {width} columns as an image. {remedy}.")
    return stored


def _column_of_positions(values: Array, named: list[int]) -> int | None:
    """Return the column of positions, if it is clear which other one holds the values.

    `named` lists the columns whose headings are those of intensities.
    """
    width = values.shape[1]
    if len(named) == 1:
        candidates = [column for column in range(width) if column not in named]
    elif width == 2:
        candidates = [0]
    else:
        return None
    return next((column for column in candidates if _is_monotonic(values[:, column])), None)


def _ordinal(column: int) -> str:
    return "the first column" if column == 0 else f"column {column + 1}"


def _as_table_in_rows(values: Array, path: Path) -> Stored:
    """Return a table that lies on its side, as numpy.savetxt writes (positions, intensities)."""
    if len(values) == 2 and not is_even(values[1].real):
        stored = in_memory("text", values[1:])
        stored.notes.append("Took the first row as positions, and the second as the values.")
        return stored
    stored = in_memory("text", values)
    if not is_even(values[1].real):
        stored.doubt = (
            "its first row holds positions, so its rows are the columns of a table. For a 1-D "
            f"pattern take the intensities, as in '{path}::[1,:]'. For an image, write [:,:]."
        )
    return stored


def _are_numbered(names: list[str]) -> bool:
    """Return whether the names are like X0, X1, … or V1, V2, …, as those of an image's columns."""
    stems = [NUMBERED.fullmatch(name) for name in names]
    return all(stems) and len({stem[1] for stem in stems if stem}) == 1


def _holds_positions(edge: Array, *others: Array) -> bool:
    """Return whether the edge is an even ramp, unless the image's other lines are ramps too."""
    is_ramp = len(edge) >= FEWEST_STEPS - 1 and is_even(edge.real)
    return is_ramp and not all(is_even(other.real) for other in others)


def _counts_up(line: Array) -> bool:
    return any(np.array_equal(line, range(first, first + len(line))) for first in (0, 1))


def _is_monotonic(line: Array) -> bool:
    steps = np.diff(line.real.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())


def is_even(line: Array, tolerance: float = 0.06) -> bool:
    """Return whether the values rise or fall in even steps.

    Each may be off by `tolerance` times a step, since positions are rounded when they are printed.
    """
    even, step = np.linspace(float(line[0]), float(line[-1]), len(line), retstep=True)
    return _is_monotonic(line) and bool(np.abs(line - even).max() <= tolerance * abs(step))


def _is_grid(line: Array) -> bool:
    """Return whether each value comes in one run of equal length, as a pixel list's slow axis."""
    levels, counts = np.unique(line, return_counts=True)
    runs = np.count_nonzero(np.diff(line)) + 1
    return runs == len(levels) > 2 and counts.min() == counts.max() > 2
