"""The λ = 1 step on a large grid, which never holds the whole spectrum.

Slabs of the point are transformed along every axis but the first. Then blocks of columns, each
small enough for the cache, go through the last transform, the modulus and the first inverse.
Slabs and blocks do not depend on the number of threads, so neither does the result.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from regap.arrays import Array, Shape, chunks
from regap.feasibility.divergences import Divergence
from regap.imaging.compiled import kernels
from regap.imaging.compiled.kernels import AXES, complex_transform
from regap.imaging.friedel import Pooled
from regap.imaging.transform import Transform, zero_padded

BLOCK_PIXELS = 1 << 15
SLAB_PIXELS = 1 << 16
LANES = 16
"""Blocks and slabs hold a multiple of this many lines, which the transforms take together."""

Item = TypeVar("Item")


class Block(NamedTuple):
    """Some columns of the spectrum, with their part of the tables of `Pooled`."""

    first: int
    width: int
    mean: Array
    best: Array
    doubled: Array


class CompiledFullStep:
    def __init__(
        self, pooled: Pooled, divergence: Divergence, transform: Transform, unit: float
    ) -> None:
        self.transform, self.unit = transform, unit
        self.column_pass = kernels.column_pass(divergence)
        self.complex_type = np.result_type(pooled.mean, np.complex64)
        height = transform.grid[0]
        width = max(1, BLOCK_PIXELS // height // LANES) * LANES
        self.blocks = []
        for part in chunks(pooled.mean.size // height, width):
            mean, best, *doubled = (
                table.reshape(height, -1)[:, part].flatten() for table in pooled[:5]
            )
            best = best if transform.real else mean
            self.blocks.append(
                Block(part.start, mean.size // height, mean, best, np.array(doubled))
            )
        self.scratch = [
            np.empty(height * width, self.complex_type) for _ in range(transform.threads)
        ]
        self.helpers = ThreadPoolExecutor(max(1, transform.threads - 1))
        self._rows: Array = np.empty(0)

    def __call__(self, point: Array, measure: bool, damping: float) -> tuple[Array, float, float]:
        """A `FullStep`. The divergence costs so little here that it is always measured."""
        shape = (point.shape[0], *self.transform.spectrum_shape[1:])
        if self._rows.shape != shape:
            self._rows = np.empty(shape, self.complex_type)
        point, target = np.ascontiguousarray(point), np.empty(point.shape, point.dtype)
        slabs = self._slabs(point.shape)
        self._share(lambda slab, _: self._forward(point[slab], self._rows[slab]), slabs)
        sums = self._share(partial(self._columns, point.real.dtype.type(damping)), self.blocks)
        self._share(lambda slab, _: self._inverse(self._rows[slab], target[slab]), slabs)
        return target, sum(value for value, _ in sums), sum(gap for _, gap in sums)

    def _forward(self, source: Array, rows: Array) -> None:
        lines = (
            rows if source.ndim == 2 else np.empty((*source.shape[:2], rows.shape[2]), rows.dtype)
        )
        padded = zero_padded(source, source.ndim - 1, self.transform.grid[-1])
        if self.transform.real:
            kernels.real_forward(padded, lines, AXES[source.ndim - 1], 1 / self.unit)
        else:
            complex_transform(padded, lines, AXES[source.ndim - 1], True, 1 / self.unit)
        if source.ndim == 3:
            rows[:, : source.shape[1]] = lines
            rows[:, source.shape[1] :] = 0
            complex_transform(rows, rows, AXES[1], True, 1.0)

    def _inverse(self, rows: Array, target: Array) -> None:
        if target.ndim == 3:
            complex_transform(rows, rows, AXES[1], False, 1.0)
            rows = np.ascontiguousarray(rows[:, : target.shape[1]])
        factor = self.unit / math.prod(self.transform.grid)
        shape = (*target.shape[:-1], self.transform.grid[-1])
        lines = target if shape == target.shape else np.empty(shape, target.dtype)
        if self.transform.real:
            kernels.real_inverse(rows, lines, AXES[target.ndim - 1], factor)
        else:
            complex_transform(rows, lines, AXES[target.ndim - 1], False, factor)
        if lines is not target:
            target[...] = lines[..., : target.shape[-1]]

    def _columns(self, damping: Any, block: Block, thread: int) -> tuple[float, float]:
        first, width, *tables = block
        scratch = self.scratch[thread][: self.transform.grid[0] * width].reshape(-1, width)
        return self.column_pass(
            self._rows.reshape(len(self._rows), -1), first, scratch, *tables, damping
        )

    def _slabs(self, shape: Shape) -> list[slice]:
        rows = max(1, SLAB_PIXELS // math.prod(self.transform.grid[1:]))
        return list(chunks(shape[0], rows if len(shape) == 3 else max(1, rows // LANES) * LANES))

    def _share(self, work: Callable[[Item, int], Any], items: Sequence[Item]) -> list[Any]:
        """work(item, thread) for every item, in order."""
        threads = min(self.transform.threads, len(items))
        ends = [len(items) * thread // threads for thread in range(threads + 1)]

        def run(thread: int) -> list[Any]:
            return [work(item, thread) for item in items[ends[thread] : ends[thread + 1]]]

        others = [self.helpers.submit(run, thread) for thread in range(1, threads)]
        return run(0) + [result for other in others for result in other.result()]
