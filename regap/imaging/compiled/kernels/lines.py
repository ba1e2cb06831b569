"""Moving lines of complex numbers into and out of the buffers that are transformed.

Pointers are to real numbers; lengths and pitches count complex ones unless they are a real line's.
Two real lines a and b go through one complex transform, as a + ib.
"""

from typing import Any

from regap.feasibility.pointwise import HALF, ZERO
from regap.imaging.compiled.kernels.pointers import TILE, after, loop, transpose_tile


@loop
def copy(
    source: Any, source_pitch: int, target: Any, pitch: int, lines: int, length: int, scale: Any
) -> None:
    for line in range(lines):
        old, new = after(source, 2 * line * source_pitch), after(target, 2 * line * pitch)
        for i in range(2 * length):
            new[i] = scale * old[i]


@loop
def pad(target: Any, lines: int, filled: int, length: int) -> None:
    for line in range(lines if filled < length else 0):
        rest = after(target, 2 * (line * length + filled))
        for i in range(2 * (length - filled)):
            rest[i] = ZERO


@loop
def transpose(
    source: Any, source_pitch: int, target: Any, pitch: int, rows: int, columns: int
) -> None:
    if rows < TILE or columns < TILE:
        for row in range(rows):
            for column in range(columns):
                old, new = 2 * (row * source_pitch + column), 2 * (column * pitch + row)
                target[new], target[new + 1] = source[old], source[old + 1]
        return
    # The last tiles overlap their neighbours. Two tiles, one above the other, fill a cache line.
    for band in range(0, rows, 2 * TILE):
        upper, lower = min(band, rows - TILE), min(band + TILE, rows - TILE)
        for tile in range((columns + TILE - 1) // TILE):
            column = min(TILE * tile, columns - TILE)
            left, top = after(source, 2 * column), after(target, 2 * column * pitch)
            transpose_tile(
                after(left, 2 * upper * source_pitch), source_pitch, after(top, 2 * upper), pitch
            )
            transpose_tile(
                after(left, 2 * lower * source_pitch), source_pitch, after(top, 2 * lower), pitch
            )


@loop
def pair_up(source: Any, lines: int, length: int, target: Any, pitch: int, scale: Any) -> None:
    """a + ib from real lines. The last of an odd number is paired with itself."""
    for pair in range((lines + 1) // 2):
        a = after(source, 2 * pair * length)
        b = after(source, min(2 * pair + 1, lines - 1) * length)
        both = after(target, 2 * pair * pitch)
        for i in range(length):
            both[2 * i], both[2 * i + 1] = scale * a[i], scale * b[i]


@loop
def unpair(source: Any, pitch: int, target: Any, lines: int, length: int, scale: Any) -> None:
    for pair in range(lines // 2):
        both, a = after(source, 2 * pair * pitch), after(target, 2 * pair * length)
        b = after(a, length)
        for i in range(length):
            a[i], b[i] = scale * both[2 * i], scale * both[2 * i + 1]
    if lines % 2:
        both, a = after(source, (lines - 1) * pitch), after(target, (lines - 1) * length)
        for i in range(length):
            a[i] = scale * both[2 * i]


@loop
def separate(source: Any, n: int, target: Any, pitch: int, lines: int) -> None:
    """The half spectra A(k) = (Z(k) + Z*(−k))/2 and B(k) = (Z(k) − Z*(−k))/2i from Z = F(a + ib).

    After an odd number of lines it writes one more.
    """
    for pair in range((lines + 1) // 2):
        z, a = after(source, 2 * pair * n), after(target, 4 * pair * pitch)
        b, mirror = after(a, 2 * pitch), after(z, 2 * n)
        a[0], a[1], b[0], b[1] = z[0], ZERO, z[1], ZERO
        for k in range(1, n // 2 + 1):
            re, im, mate_re, mate_im = z[2 * k], z[2 * k + 1], mirror[-2 * k], mirror[1 - 2 * k]
            a[2 * k], a[2 * k + 1] = HALF * (re + mate_re), HALF * (im - mate_im)
            b[2 * k], b[2 * k + 1] = HALF * (im + mate_im), HALF * (mate_re - re)


@loop
def combine(source: Any, pitch: int, lines: int, target: Any, n: int) -> None:
    """The whole spectrum Z = A + iB, with A(−k) = A*(k) and B(−k) = B*(k)."""
    for pair in range((lines + 1) // 2):
        a, z = after(source, 4 * pair * pitch), after(target, 2 * pair * n)
        b, mirror = after(source, 2 * min(2 * pair + 1, lines - 1) * pitch), after(z, 2 * n)
        for k in range(1, n // 2 + 1):
            z[2 * k], z[2 * k + 1] = a[2 * k] - b[2 * k + 1], a[2 * k + 1] + b[2 * k]
        for k in range(1, n // 2 + 1):
            mirror[-2 * k], mirror[1 - 2 * k] = a[2 * k] + b[2 * k + 1], b[2 * k] - a[2 * k + 1]
        z[0], z[1] = a[0], b[0]
        if n % 2 == 0:
            z[n], z[n + 1] = a[n], b[n]
