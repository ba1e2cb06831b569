"""Separable convolution with short symmetric taps, a plane at a time for the cache's sake."""

from typing import Any

import numpy as np
from numba import types

from regap.imaging.compiled.job import CONSTANT, REFLECT
from regap.imaging.compiled.kernels.pointers import after, loop


def convolve(number: Any) -> tuple[Any, ...]:
    @loop
    def neighbour(place: int, shift: int, n: int, taps: Any, reach: int, edges: int) -> Any:
        """How many steps away the pixel at `shift` is stored, and its tap."""
        if abs(shift) > reach or (edges == CONSTANT and not 0 <= place + shift < n):
            return 0, number(0)
        found = (place + shift) % (2 * n if edges == REFLECT else n)
        return min(found, 2 * n - 1 - found) - place, taps[abs(shift)]

    def weigher(is_strided: bool) -> Any:
        @loop
        def weigh(old: Any, new: Any, count: int, step: int, stride: int, axis: Any) -> None:
            """`count` pixels, `step` apart, that all have their neighbours in the same places."""
            place, n, taps, reach, edges = axis
            step = step if is_strided else 1
            # Seven taps in one loop, as most blurs have no more.
            k1, t1 = neighbour(place, np.int64(-1), n, taps, reach, edges)
            k2, t2 = neighbour(place, np.int64(1), n, taps, reach, edges)
            k3, t3 = neighbour(place, np.int64(-2), n, taps, reach, edges)
            k4, t4 = neighbour(place, np.int64(2), n, taps, reach, edges)
            k5, t5 = neighbour(place, np.int64(-3), n, taps, reach, edges)
            k6, t6 = neighbour(place, np.int64(3), n, taps, reach, edges)
            t0 = taps[0]
            for j in range(count):
                at = after(old, j * step)
                near = t0 * at[0] + t1 * at[k1 * stride] + t2 * at[k2 * stride]
                far = t3 * at[k3 * stride] + t4 * at[k4 * stride]
                new[j * step] = near + far + t5 * at[k5 * stride] + t6 * at[k6 * stride]
            for shift in range(4, reach + 1):
                k1, t1 = neighbour(place, -shift, n, taps, reach, edges)
                k2, t2 = neighbour(place, shift, n, taps, reach, edges)
                for j in range(count):
                    at = after(old, j * step)
                    new[j * step] += t1 * at[k1 * stride] + t2 * at[k2 * stride]

        return weigh

    weigh, weigh_column = weigher(False), weigher(True)

    def run(
        source: Any,
        target: Any,
        scratch: Any,
        taps: Any,
        n0: int,
        n1: int,
        n2: int,
        r0: int,
        r1: int,
        r2: int,
        edges: int,
        halo: int,
    ) -> tuple[float, float]:
        """For lengths n and reaches r. `taps` has those of each axis in turn, from the middle out.

        `scratch` holds a plane, and a second if r0 is not 0. `halo` planes at each end are skipped.
        """
        # A bare constant would have its callee compiled once more.
        size, one = n1 * n2, np.int64(1)
        middle_taps, last_taps = after(taps, r0 + 1), after(taps, r0 + r1 + 2)
        for plane in range(halo, n0 - halo):
            old, end = after(source, plane * size), after(target, plane * size)
            if r0 or not (r1 or r2):
                new = scratch if r1 or r2 else end
                weigh(old, new, size, one, size, (plane, n0, taps, r0, edges))
                old = new
            if r1:
                new, row = after(scratch, size if r0 else 0) if r2 else end, 0
                while row < n1:
                    rows = n1 - r1 - row if r1 <= row < n1 - r1 else 1
                    axis = row, n1, middle_taps, r1, edges
                    weigh(after(old, row * n2), after(new, row * n2), rows * n2, one, n2, axis)
                    row += rows
                old = new
            if r2:
                # All rows as one, and then the columns at the edges again.
                if n2 > 2 * r2:
                    axis = r2, n2, last_taps, r2, edges
                    weigh(after(old, r2), after(end, r2), size - 2 * r2, one, one, axis)
                for edge in range(min(n2, 2 * r2)):
                    column = edge if edge < r2 else n2 - 1 - (edge - r2)
                    axis = column, n2, last_taps, r2, edges
                    weigh_column(after(old, column), after(end, column), n1, n2, one, axis)
        return 0.0, 0.0

    return run, (*[types.CPointer(number)] * 4, *[types.int64] * 8)


def correlate(number: Any) -> tuple[Any, ...]:
    @loop
    def dot(left: Any, right: Any, count: int) -> Any:
        total = number(0)
        for i in range(count):
            total += left[i] * right[i]
        return total

    def run(
        left: Any, right: Any, sums: Any, blocks: int, size: int, stride: int, reach: int
    ) -> tuple[float, float]:
        """sums[k] += Σ left[i] (right[i − k stride] + right[i + k stride]), periodic in a block."""
        piece = 4096
        for block in range(blocks):
            a, b = after(left, block * size), after(right, block * size)
            for first in range(0, size, piece):
                count = min(piece, size - first)
                for k in range(-reach, reach + 1):
                    start = first + k * stride
                    start = start if 0 <= start < size else start % size
                    run = min(count, size - start)
                    total = dot(after(a, first), after(b, start), run)
                    total += dot(after(a, first + run), b, count - run)
                    sums[abs(k)] += np.float64(total) * (1 if k else 2)
        return 0.0, 0.0

    pointer = types.CPointer(number)
    return run, (pointer, pointer, types.CPointer(types.float64), *[types.int64] * 4)
