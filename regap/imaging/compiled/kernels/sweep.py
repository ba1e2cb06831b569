"""From a point to its spectrum, through a rule for each pixel, and back, in three stages.

Slabs of the point are transformed along every axis but the first. Then blocks of columns, each
small enough for the cache, go through the last transform, the rule and the first inverse. Last the
slabs are transformed back. The whole spectrum never exists, and a rule sees its axes reversed.
"""

from typing import Any

import numpy as np
from numba import types

from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.kernels import lines
from regap.imaging.compiled.kernels.feedback import feed_back
from regap.imaging.compiled.kernels.pointers import JOB, after, at, call, inlined

FIRST_AXIS, MIDDLE_AXIS, LAST_AXIS = np.arange(3, dtype=np.int64)
THERE, BACK = np.arange(2, dtype=np.int64)


def sweep(number: Any) -> tuple[Any, ...]:
    @inlined
    def forward(job: Any, source: Any, first: int, planes: int, a: Any, b: Any) -> None:
        n1, n2, m1, m2, kept, count = job.n1, job.n2, job.m1, job.m2, job.kept, planes * job.m1
        rows = after(at(job.rows, number), 2 * first * job.pitch)
        packed = (count + 1) // 2 if job.real else count
        if job.real:
            lines.pair_up(source, count, m2, a, n2, number(job.source_scale))
        else:
            lines.copy(source, m2, a, n2, count, m2, number(job.source_scale))
        lines.pad(a, packed, m2, n2)
        call(job.transform, (job, a, b, packed, n2, LAST_AXIS, THERE))
        if job.real:
            if n1 == 1:
                lines.separate(b, n2, rows, job.pitch, count)
                return
            lines.separate(b, n2, a, kept, count)
            a, b = b, a
        if n1 > 1:
            for plane in range(planes):
                old, new = after(b, 2 * plane * m1 * kept), after(a, 2 * plane * kept * n1)
                lines.transpose(old, kept, new, n1, m1, kept)
            lines.pad(a, planes * kept, m1, n1)
            call(job.transform, (job, a, b, planes * kept, n1, MIDDLE_AXIS, THERE))
        lines.copy(b, kept * n1, rows, job.pitch, planes, kept * n1, number(1))

    @inlined
    def columns(job: Any, first: int, count: int, a: Any, b: Any) -> tuple[float, float]:
        n0, m0, rows = job.n0, job.m0, after(at(job.rows, number), 2 * first)
        if job.direction != INWARD:
            lines.transpose(rows, job.pitch, a, n0, m0, count)
            lines.pad(a, count, m0, n0)
            call(job.transform, (job, a, b, count, n0, FIRST_AXIS, THERE))
        sums = call(job.rule, (job, b, first * n0, count * n0))
        if job.direction != OUTWARD:
            call(job.transform, (job, b, a, count, n0, FIRST_AXIS, BACK))
            lines.transpose(a, n0, rows, job.pitch, count, m0)
        return sums

    @inlined
    def inverse(job: Any, target: Any, first: int, planes: int, a: Any, b: Any) -> None:
        n1, n2, m1, m2, kept, count = job.n1, job.n2, job.m1, job.m2, job.kept, planes * job.m1
        halves, pitch = after(at(job.rows, number), 2 * first * job.pitch), job.pitch
        if n1 > 1 or not job.real:
            lines.copy(halves, pitch, a, kept * n1, planes, kept * n1, number(1))
            halves, pitch = a, kept
        if n1 > 1:
            call(job.transform, (job, a, b, planes * kept, n1, MIDDLE_AXIS, BACK))
            for plane in range(planes):
                old, new = after(b, 2 * plane * kept * n1), after(a, 2 * plane * m1 * kept)
                lines.transpose(old, n1, new, kept, kept, m1)
        if job.real:
            lines.combine(halves, pitch, count, b, n2)
            call(job.transform, (job, b, a, (count + 1) // 2, n2, LAST_AXIS, BACK))
            lines.unpair(a, n2, target, count, m2, number(job.target_scale))
        else:
            call(job.transform, (job, a, b, count, n2, LAST_AXIS, BACK))
            lines.copy(b, n2, target, m2, count, m2, number(job.target_scale))

    def run(
        job: Any, scratch: Any, first_turn: int, turns: int, share: int, shares: int
    ) -> tuple[float, float]:
        """One of `shares` equal parts of some turns, which threads may take side by side.

        Odd turns take the blocks. Even ones take the slabs, to end one step and begin the next.
        """
        a, b, spare = scratch, after(scratch, job.room), after(scratch, 2 * job.room)
        plane = job.m1 * job.m2 * (2 - job.real)
        for turn in range(first_turn, first_turn + turns):
            step, is_columns = max(turn - 1, 0) // 2, turn % 2 == 1
            is_last = turn == 2 * job.steps
            sums = after(at(job.sums, np.float64), 3 * step * job.items)
            total, size = (job.kept * job.n1, job.width) if is_columns else (job.m0, job.depth)
            items = (total + size - 1) // size
            for item in range(items * share // shares, items * (share + 1) // shares):
                first = item * size
                count = min(size, total - first)
                if is_columns:
                    sums[item], sums[job.items + item] = columns(job, first, count, a, b)
                    continue
                source = after(at(job.source, number), first * plane)
                if turn > 0:
                    target = after(at(job.target, number), first * plane) if is_last else spare
                    inverse(job, target, first, count, a, b)
                    if job.taper:
                        moved = feed_back(job, first, count, source, target, a, number)
                        sums[2 * job.items + item] = moved
                if not is_last:
                    forward(job, source, first, count, a, b)
        return 0.0, 0.0

    return run, (JOB, types.CPointer(number), *[types.int64] * 4)
