"""Separable convolution with short symmetric taps, a plane at a time for the cache's sake."""

from typing import Any

import numpy as np

from regap.feasibility.pointwise import ZERO
from regap.imaging.compiled.job import CONSTANT, REFLECT
from regap.imaging.compiled.kernels.language import ADDRESS, INTEGER, after, at, loop

CHUNK = 4096
"""This many products are summed in the working precision. Their sums are added in double."""


def convolve(number: Any) -> tuple[Any, ...]:
    """Make the kernel that convolves an array of shape (n0, n1, n2) along each of its axes.

    The taps reach r0, r1 and r2 pixels. They are given for each axis in turn, from the middle out.
    The scratch array holds one plane, and a second if r0 is not 0. `edges` is CONSTANT, WRAP or
    REFLECT. At each end of the first axis, `halo` planes are read but not written.
    """

    def run(
        source: int,
        target: int,
        scratch_address: int,
        taps_address: int,
        n0: int,
        n1: int,
        n2: int,
        r0: int,
        r1: int,
        r2: int,
        edges: int,
        halo: int,
    ) -> None:
        scratch = at(scratch_address, number)
        first_taps = at(taps_address, number)
        middle_taps = after(first_taps, r0 + 1)
        last_taps = after(first_taps, r0 + r1 + 2)
        size = n1 * n2
        one = np.int64(1)  # For a bare constant, Numba would compile the callee once more.
        for plane in range(halo, n0 - halo):
            old = after(at(source, number), plane * size)
            end = after(at(target, number), plane * size)
            if r0 or not (r1 or r2):
                new = scratch if r1 or r2 else end
                _weigh_row(old, new, size, one, size, (plane, n0, first_taps, r0, edges))
                old = new
            if r1:
                new = end
                if r2:
                    new = after(scratch, size if r0 else 0)
                row = 0
                while row < n1:
                    # The rows that are clear of both edges are taken as one.
                    rows = n1 - r1 - row if r1 <= row < n1 - r1 else 1
                    axis = (row, n1, middle_taps, r1, edges)
                    _weigh_row(after(old, row * n2), after(new, row * n2), rows * n2, one, n2, axis)
                    row += rows
                old = new
            if r2:
                # All rows are taken as one, and then the columns at the edges are put right.
                if n2 > 2 * r2:
                    axis = (r2, n2, last_taps, r2, edges)
                    _weigh_row(after(old, r2), after(end, r2), size - 2 * r2, one, one, axis)
                for edge in range(min(n2, 2 * r2)):
                    column = edge if edge < r2 else n2 - 1 - (edge - r2)
                    axis = (column, n2, last_taps, r2, edges)
                    _weigh_column(after(old, column), after(end, column), n1, n2, one, axis)

    return run, (ADDRESS,) * 4 + (INTEGER,) * 8


def correlate(number: Any) -> tuple[Any, ...]:
    """Make the kernel that adds Σ left[i] (right[i − k·stride] + right[i + k·stride]) to sums[k].

    It does so for k = 0 … reach. The arrays consist of `blocks` periodic blocks of `size` pixels.
    """

    def run(
        left: int, right: int, target: int, blocks: int, size: int, stride: int, reach: int
    ) -> None:
        sums = at(target, np.float64)
        for block in range(blocks):
            a = after(at(left, number), block * size)
            b = after(at(right, number), block * size)
            for first in range(0, size, CHUNK):
                count = min(CHUNK, size - first)
                for k in range(-reach, reach + 1):
                    start = first + k * stride
                    if not 0 <= start < size:
                        start %= size
                    unwrapped = min(count, size - start)
                    total = _dot(after(a, first), after(b, start), unwrapped, number)
                    total += _dot(after(a, first + unwrapped), b, count - unwrapped, number)
                    sums[abs(k)] += np.float64(total) * (1 if k else 2)

    return run, (ADDRESS,) * 3 + (INTEGER,) * 4


@loop
def _dot(left: Any, right: Any, count: int, number: Any) -> Any:
    total = number(0)
    for i in range(count):
        total += left[i] * right[i]
    return total


@loop
def _neighbour(axis: Any, shift: int) -> Any:
    """Return how many steps away the neighbour at `shift` is stored, and its tap.

    `axis` holds the pixel's place on the axis, its length, its taps, their reach, and the edges.
    """
    place, n, taps, reach, edges = axis
    if abs(shift) > reach or (edges == CONSTANT and not 0 <= place + shift < n):
        return 0, ZERO
    found = (place + shift) % (2 * n if edges == REFLECT else n)
    return min(found, 2 * n - 1 - found) - place, taps[abs(shift)]


def _make_weighted_sum(is_strided: bool) -> Any:
    """Make the loop over `count` pixels that all have their neighbours in the same places.

    The pixels are `step` apart, and their neighbours are multiples of `stride` away. The loop that
    is not strided knows its step to be 1, so that it can be vectorised.
    """

    @loop
    def weigh(old: Any, new: Any, count: int, step: int, stride: int, axis: Any) -> None:
        _, _, taps, reach, _ = axis
        step = step if is_strided else 1
        # Seven taps go in one loop, as most blurs have no more.
        k1, t1 = _neighbour(axis, np.int64(-1))
        k2, t2 = _neighbour(axis, np.int64(1))
        k3, t3 = _neighbour(axis, np.int64(-2))
        k4, t4 = _neighbour(axis, np.int64(2))
        k5, t5 = _neighbour(axis, np.int64(-3))
        k6, t6 = _neighbour(axis, np.int64(3))
        t0 = taps[0]
        for j in range(count):
            here = after(old, j * step)
            near = t0 * here[0] + t1 * here[k1 * stride] + t2 * here[k2 * stride]
            far = t3 * here[k3 * stride] + t4 * here[k4 * stride]
            new[j * step] = near + far + t5 * here[k5 * stride] + t6 * here[k6 * stride]
        for shift in range(4, reach + 1):
            k1, t1 = _neighbour(axis, -shift)
            k2, t2 = _neighbour(axis, shift)
            for j in range(count):
                here = after(old, j * step)
                new[j * step] += t1 * here[k1 * stride] + t2 * here[k2 * stride]

    return weigh


_weigh_row = _make_weighted_sum(is_strided=False)
_weigh_column = _make_weighted_sum(is_strided=True)
