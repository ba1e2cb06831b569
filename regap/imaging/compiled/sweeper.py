"""The buffers and threads of `kernels.sweep`.

Slabs and blocks do not depend on the number of threads, so neither does the result.
"""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from regap.arrays import Array, Shape, address, aligned
from regap.imaging.compiled import fftw
from regap.imaging.compiled.job import BATCH, INWARD, OUTWARD, THROUGH, Job
from regap.imaging.compiled.loading import kernel
from regap.imaging.compiled.sharing import shared
from regap.imaging.transform import Transform

BLOCK_PIXELS = 1 << 13
"""The complex numbers in a slab or a block, so that two of them stay in the cache."""
LANES = 16
"""Blocks, and the slabs of a 2-D grid, hold a multiple of this many lines."""


class Sweeper:
    """For one thread at a time. Its user sets the rule and the scales in `job`."""

    def __init__(self, transform: Transform, number: np.dtype, backend: str) -> None:
        self.grid, self.spectrum_shape = transform.grid, transform.spectrum_shape
        self.dtype = number if transform.real else np.result_type(number, np.complex64)
        self.number, self._sweep = number, kernel("sweep.sweep", number)
        n0, n1, n2 = lengths = _three(self.grid)
        kept = self.spectrum_shape[-1]
        job = self.job = Job(n0, n1, n2, kept=kept, real=transform.real)
        job.width = _multiple(BLOCK_PIXELS // n0, LANES)
        job.depth = _multiple(BLOCK_PIXELS // (n1 * kept), LANES if n1 == 1 else 1)
        # An odd number of cache lines, or a column would fall in one set of the cache.
        job.pitch = _multiple(kept * n1, 16) + 8
        largest = max(job.width * n0, job.depth * n1 * kept) + (BATCH + 1) * max(lengths)
        job.room = 2 * (_multiple(largest, 16) + 8)

        threads = transform.threads if transform.is_large else 1
        self._scratch = aligned((threads, 3, job.room), number)
        self._scratch.fill(0)
        self.job_address = ctypes.addressof(job)
        self._places = [(self.job_address, address(each)) for each in self._scratch]
        self._helpers = ThreadPoolExecutor(max(1, threads - 1))
        job.items = max(n0 // job.depth, kept * n1 // job.width) + 1
        self._tables: dict[str, Array] = {}
        self._rows = np.empty(0)

        job.transform = kernel(f"transforms.{backend}", number).address
        if backend == "fftw":
            plans = [fftw.plan(number, n, inverse) for n in lengths for inverse in (False, True)]
            self._plans = np.array(plans, np.int64)
            job.plans, job.execute = address(self._plans), fftw.execute_address(number)

    def ordered(self, table: Array) -> Array:
        """A flat table of the spectrum, in the order in which a rule meets its pixels."""
        return table.reshape(self.spectrum_shape).T.ravel()

    def keep(self, **tables: Array) -> None:
        """Give the rules flat tables of the spectrum."""
        copies: dict[int, Array] = {}
        for name, table in tables.items():
            if id(table) not in copies:
                copies[id(table)] = self.ordered(table)
            self._tables[name] = copies[id(table)]
            setattr(self.job, name, address(self._tables[name]))

    def apply(self, point: Array) -> tuple[Array, float, float]:
        """The point's image, and the rule's two sums."""
        point = np.ascontiguousarray(point, self.dtype)
        target = np.empty(point.shape, self.dtype)
        self.job.taper = 0
        first, second, _ = self._run(point, target, 1)[0]
        return target, first, second

    def iterate(
        self, source: Array, target: Array, taper: Array, corner: Shape, steps: int
    ) -> list[list[float]]:
        """Feed each image back into `source`. Gives the rule's sums and the move's, for each step.

        Both arrays have one shape and `dtype`, and are contiguous. `target` gets the last image.
        """
        job, taper = self.job, np.ascontiguousarray(taper, np.float32)
        job.c0, job.c1, job.c2 = _three(corner, 0)
        job.w0, job.w1, job.w2 = _three(taper.shape)
        job.taper = address(taper)
        return self._run(source, target, steps)

    def half(self, point: Array, direction: int) -> float:
        """From a contiguous point of `dtype` to the rule, or back to it. Gives the rule's sum."""
        self.job.taper = 0
        return self._run(point, point, 1, direction)[0][0]

    def _run(
        self, source: Array, target: Array, steps: int, direction: int = THROUGH
    ) -> list[list[float]]:
        job = self.job
        job.m0, job.m1, job.m2 = shape = _three(source.shape)
        if source.ndim != len(self.grid) or job.m0 > job.n0 or job.m1 > job.n1 or job.m2 > job.n2:
            raise ValueError(f"A point of shape {source.shape} is not on a grid of {self.grid}.")
        self._rows = shared("rows", 2 * (shape[0] + 1) * job.pitch * self.number.itemsize)
        job.rows = address(self._rows)
        job.source, job.target = address(source), address(target)
        sums = np.zeros((steps, 3, job.items))
        job.sums, job.steps, job.direction = address(sums), steps, direction
        turns = range(direction == INWARD, 2 * steps + (direction != OUTWARD))
        if len(self._places) == 1:
            self._sweep(*self._places[0], turns.start, len(turns), 0, 1)
        else:
            for turn in turns:
                self._share(turn)
        return np.add.reduce(sums, 2).tolist()

    def release(self) -> None:
        self._rows = np.empty(0)

    def _share(self, turn: int) -> None:
        shares = len(self._places)
        calls = [(*place, turn, 1, i, shares) for i, place in enumerate(self._places)]
        others = [self._helpers.submit(self._sweep, *call) for call in calls[1:]]
        try:
            self._sweep(*calls[0])
        finally:
            # The arrays must outlive the threads that write to them.
            for other in others:
                other.result()


def _three(shape: Shape, middle: int = 1) -> Shape:
    return shape if len(shape) == 3 else (shape[0], middle, shape[1])


def _multiple(least: int, unit: int) -> int:
    return max(1, -(-least // unit)) * unit
