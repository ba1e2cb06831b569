"""From a point to its spectrum, through a rule for each pixel, and back, in three stages.

Slabs of the point are transformed along every axis but the first. Then blocks of columns, each
small enough for the cache, go through the last transform, the rule and the first inverse. Last the
slabs are transformed back. The whole spectrum never exists, and a rule sees its axes reversed.

Between the stages the numbers are in `job.rows`. Within a stage they pass to and fro between two
buffers, `a` and `b`.
"""

from typing import Any

import numba
import numpy as np
import rocket_fft

from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.kernels import lines
from regap.imaging.compiled.kernels.feedback import feed_back
from regap.imaging.compiled.kernels.language import (
    ADDRESS,
    INTEGER,
    after,
    as_complex,
    at,
    call_rule,
    inlined,
    job_at,
    loop,
)

# These are NumPy's booleans, since Numba would compile `_transform` anew for each of Python's.
FORWARD = np.True_
BACKWARD = np.False_
ALONG_LINES = np.array([1])


def sweep(number: Any) -> tuple[Any, ...]:
    """Make the kernel that takes the turns of a sweep from `first_turn` up to `end_turn`.

    Odd turns take the blocks. Even ones take the slabs, to end one step and begin the next. A call
    does one of `shares` equal parts of each turn, so that threads can take a turn side by side.
    """

    def run(
        job_address: int, buffers: int, first_turn: int, end_turn: int, share: int, shares: int
    ) -> None:
        job = job_at(job_address)
        a = at(buffers, number)
        b = after(a, job.buffer_size)
        spare = after(b, job.buffer_size)
        plane = job.m1 * job.m2 * (1 if job.real else 2)
        for turn in range(first_turn, end_turn):
            step = max(turn - 1, 0) // 2
            takes_blocks = turn % 2 == 1
            is_last = turn == 2 * job.steps
            sums = after(at(job.sums, np.float64), 3 * step * job.sums_per_row)
            total = job.kept * job.n1 if takes_blocks else job.m0
            size = job.block_columns if takes_blocks else job.slab_planes
            pieces = (total + size - 1) // size
            for piece in range(pieces * share // shares, pieces * (share + 1) // shares):
                first = piece * size
                count = min(size, total - first)
                if takes_blocks:
                    _block_through_rule(job, first, count, a, b, after(sums, piece), number)
                    continue
                source = after(at(job.source, number), first * plane)
                if turn > 0:
                    target = after(at(job.target, number), first * plane) if is_last else spare
                    _slab_backward(job, target, first, count, a, b, number)
                    if job.taper:
                        moved = feed_back(job, first, count, source, target, a, number)
                        sums[2 * job.sums_per_row + piece] = moved
                if not is_last:
                    _slab_forward(job, source, first, count, a, b, number)

    return run, (ADDRESS, ADDRESS, INTEGER, INTEGER, INTEGER, INTEGER)


@loop
def _transform(source: Any, target: Any, count: int, length: int, is_forward: bool) -> None:
    """Fourier transform `count` contiguous complex lines into another buffer, without a factor."""
    old = numba.carray(as_complex(source), (count, length))
    new = numba.carray(as_complex(target), (count, length))
    rocket_fft.c2c(old, new, ALONG_LINES, is_forward, 1.0, 1)


@inlined
def _slab_forward(
    job: Any, source: Any, first: int, planes: int, a: Any, b: Any, number: Any
) -> None:
    """Transform some planes of the point along their own axes, into `job.rows`."""
    n1 = job.n1
    n2 = job.n2
    m1 = job.m1
    m2 = job.m2
    kept = job.kept
    count = planes * m1
    rows = after(at(job.rows, number), 2 * first * job.pitch)

    if job.real:
        complex_lines = (count + 1) // 2
        lines.pair_up(source, count, m2, a, n2, number(job.source_scale))
    else:
        complex_lines = count
        lines.copy(source, m2, a, n2, count, m2, number(job.source_scale))
    lines.pad(a, complex_lines, m2, n2)
    _transform(a, b, complex_lines, n2, FORWARD)
    if job.real:
        if n1 == 1:
            lines.separate(b, n2, rows, job.pitch, count)
            return
        lines.separate(b, n2, a, kept, count)
        a, b = b, a

    if n1 > 1:
        for plane in range(planes):
            old = after(b, 2 * plane * m1 * kept)
            new = after(a, 2 * plane * kept * n1)
            lines.transpose(old, kept, new, n1, m1, kept)
        lines.pad(a, planes * kept, m1, n1)
        _transform(a, b, planes * kept, n1, FORWARD)
    lines.copy(b, kept * n1, rows, job.pitch, planes, kept * n1, number(1))


@inlined
def _block_through_rule(
    job: Any, first: int, count: int, a: Any, b: Any, sums: Any, number: Any
) -> None:
    """Take some columns of `job.rows` through the first axis's transform, the rule, and back."""
    n0 = job.n0
    m0 = job.m0
    rows = after(at(job.rows, number), 2 * first)
    if job.direction != INWARD:
        lines.transpose(rows, job.pitch, a, n0, m0, count)
        lines.pad(a, count, m0, n0)
        _transform(a, b, count, n0, FORWARD)
    call_rule(job.rule, job, b, first * n0, count * n0, sums)
    if job.direction != OUTWARD:
        _transform(b, a, count, n0, BACKWARD)
        lines.transpose(a, n0, rows, job.pitch, count, m0)


@inlined
def _slab_backward(
    job: Any, target: Any, first: int, planes: int, a: Any, b: Any, number: Any
) -> None:
    """Transform some planes of `job.rows` back along their own axes, into `target`."""
    n1 = job.n1
    n2 = job.n2
    m1 = job.m1
    m2 = job.m2
    kept = job.kept
    count = planes * m1
    spectra = after(at(job.rows, number), 2 * first * job.pitch)
    pitch = job.pitch

    if n1 > 1 or not job.real:
        lines.copy(spectra, pitch, a, kept * n1, planes, kept * n1, number(1))
        spectra = a
        pitch = kept
    if n1 > 1:
        _transform(a, b, planes * kept, n1, BACKWARD)
        for plane in range(planes):
            old = after(b, 2 * plane * kept * n1)
            new = after(a, 2 * plane * m1 * kept)
            lines.transpose(old, n1, new, kept, kept, m1)

    if job.real:
        lines.combine(spectra, pitch, count, b, n2)
        _transform(b, a, (count + 1) // 2, n2, BACKWARD)
        lines.unpair(a, n2, target, count, m2, number(job.target_scale))
    else:
        _transform(a, b, count, n2, BACKWARD)
        lines.copy(b, n2, target, m2, count, m2, number(job.target_scale))
