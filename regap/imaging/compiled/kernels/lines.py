"""Moving lines of complex numbers into and out of the buffers that are transformed.

Pointers are to real numbers. A pitch is the distance from one line to the next. Lengths and pitches
count complex numbers, unless they are those of a real line. Two real lines a and b go through one
complex transform, as a + ib.

The two parts of a complex number are assigned in one statement, so that both are read before either
is written. The compiler can then move them together.
"""

from typing import Any

from regap.feasibility.pointwise import HALF, ZERO
from regap.imaging.compiled.kernels.language import TILE, after, loop, transpose_tile


@loop
def copy(
    source: Any, source_pitch: int, target: Any, pitch: int, lines: int, length: int, scale: Any
) -> None:
    """Copy complex lines, and multiply them by a real `scale`."""
    for line in range(lines):
        old = after(source, 2 * line * source_pitch)
        new = after(target, 2 * line * pitch)
        for i in range(2 * length):
            new[i] = scale * old[i]


@loop
def pad(target: Any, lines: int, filled: int, length: int) -> None:
    """Set each of some contiguous complex lines to zero after its first `filled` numbers."""
    if filled >= length:
        return
    for line in range(lines):
        rest = after(target, 2 * (line * length + filled))
        for i in range(2 * (length - filled)):
            rest[i] = ZERO


@loop
def transpose(
    source: Any, source_pitch: int, target: Any, pitch: int, rows: int, columns: int
) -> None:
    """Copy a complex matrix of `rows` by `columns` into its transpose."""
    if rows < TILE or columns < TILE:
        for row in range(rows):
            for column in range(columns):
                old = 2 * (row * source_pitch + column)
                new = 2 * (column * pitch + row)
                target[new], target[new + 1] = source[old], source[old + 1]
        return
    # The last tiles overlap their neighbours. Two tiles, one above the other, fill a cache line.
    for band in range(0, rows, 2 * TILE):
        upper = min(band, rows - TILE)
        lower = min(band + TILE, rows - TILE)
        for tile in range((columns + TILE - 1) // TILE):
            column = min(TILE * tile, columns - TILE)
            left = after(source, 2 * column)
            top = after(target, 2 * column * pitch)
            transpose_tile(
                after(left, 2 * upper * source_pitch), source_pitch, after(top, 2 * upper), pitch
            )
            transpose_tile(
                after(left, 2 * lower * source_pitch), source_pitch, after(top, 2 * lower), pitch
            )


@loop
def pair_up(source: Any, lines: int, length: int, target: Any, pitch: int, scale: Any) -> None:
    """Store scale · (a + ib) for each two real lines. An odd last line is paired with itself."""
    for pair in range((lines + 1) // 2):
        a = after(source, 2 * pair * length)
        b = after(source, min(2 * pair + 1, lines - 1) * length)
        both = after(target, 2 * pair * pitch)
        for i in range(length):
            both[2 * i], both[2 * i + 1] = scale * a[i], scale * b[i]


@loop
def unpair(source: Any, pitch: int, target: Any, lines: int, length: int, scale: Any) -> None:
    """Split each complex line a + ib into the real lines scale · a and scale · b."""
    for pair in range(lines // 2):
        both = after(source, 2 * pair * pitch)
        a = after(target, 2 * pair * length)
        b = after(a, length)
        for i in range(length):
            a[i], b[i] = scale * both[2 * i], scale * both[2 * i + 1]
    if lines % 2:
        both = after(source, (lines - 1) * pitch)
        a = after(target, (lines - 1) * length)
        for i in range(length):
            a[i] = scale * both[2 * i]


@loop
def separate(source: Any, n: int, target: Any, pitch: int, lines: int) -> None:
    """Store the half spectra of real lines a and b, from the spectrum Z of a + ib.

    They are A(k) = (Z(k) + Z*(−k))/2 and B(k) = (Z(k) − Z*(−k))/2i. After an odd number of lines,
    one more is written.
    """
    for pair in range((lines + 1) // 2):
        z = after(source, 2 * pair * n)
        a = after(target, 4 * pair * pitch)
        b = after(a, 2 * pitch)
        mirror = after(z, 2 * n)
        a[0], a[1] = z[0], ZERO
        b[0], b[1] = z[1], ZERO
        for k in range(1, n // 2 + 1):
            re, im = z[2 * k], z[2 * k + 1]
            mate_re, mate_im = mirror[-2 * k], mirror[1 - 2 * k]
            a[2 * k], a[2 * k + 1] = HALF * (re + mate_re), HALF * (im - mate_im)
            b[2 * k], b[2 * k + 1] = HALF * (im + mate_im), HALF * (mate_re - re)


@loop
def combine(source: Any, pitch: int, lines: int, target: Any, n: int) -> None:
    """Store Z = A + iB from each two half spectra, with A(−k) = A*(k) and B(−k) = B*(k)."""
    for pair in range((lines + 1) // 2):
        a = after(source, 4 * pair * pitch)
        z = after(target, 2 * pair * n)
        b = after(source, 2 * min(2 * pair + 1, lines - 1) * pitch)
        mirror = after(z, 2 * n)
        for k in range(1, n // 2 + 1):
            z[2 * k], z[2 * k + 1] = a[2 * k] - b[2 * k + 1], a[2 * k + 1] + b[2 * k]
        for k in range(1, n // 2 + 1):
            mirror[-2 * k], mirror[1 - 2 * k] = a[2 * k] + b[2 * k + 1], b[2 * k] - a[2 * k + 1]
        z[0], z[1] = a[0], b[0]
        if n % 2 == 0:
            z[n], z[n + 1] = a[n], b[n]
