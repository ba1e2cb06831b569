"""The buffers and threads of `kernels.sweep`.

Slabs and blocks do not depend on the number of threads, so neither does the result.
"""

import ctypes
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from regap.arrays import Array, Shape, address, aligned
from regap.imaging.compiled.job import INWARD, OUTWARD, THROUGH, Job
from regap.imaging.compiled.loading import kernel
from regap.imaging.transform import Transform

BLOCK_PIXELS = 1 << 13
"""The complex numbers in a slab or a block. Two of this size stay in the processor's cache."""
LANES = 16
"""Blocks, and the slabs of a 2-D grid, hold a multiple of this many lines."""
SPARE_LINES = 5
"""A buffer has this many lines to spare, since some loops and rules write past a slab or block."""

_thread = threading.local()


class Sweeper:
    """Takes points to their spectra, through a rule, and back. It serves one thread at a time.

    `number` is the real dtype of the arithmetic. Before a sweep, the caller sets the rule and the
    scales in `job`.
    """

    def __init__(self, transform: Transform, number: np.dtype) -> None:
        self.grid = transform.grid
        self.spectrum_shape = transform.spectrum_shape
        self.number = number
        self.dtype = number if transform.real else np.result_type(number, np.complex64)
        self._sweep = kernel("sweep.sweep", number)
        self.job = _divide_work(transform)
        self.job_address = ctypes.addressof(self.job)

        threads = transform.threads if transform.is_large else 1
        self._buffers = aligned((threads, 3, self.job.buffer_size), number)
        self._buffers.fill(0)
        self._buffer_addresses = [address(each) for each in self._buffers]
        self._other_threads = ThreadPoolExecutor(max(1, threads - 1))
        self._tables: dict[str, Array] = {}
        self._rows = np.empty(0)

    def ordered(self, table: Array) -> Array:
        """Return a flat table of the spectrum in the order in which a rule meets its pixels."""
        return table.reshape(self.spectrum_shape).T.ravel()

    def set_tables(self, **tables: Array) -> None:
        """Reorder flat tables of the spectrum, and point the job's fields of those names at them.

        An array that is given under two names is copied only once.
        """
        copies: dict[int, Array] = {}
        for name, table in tables.items():
            if id(table) not in copies:
                copies[id(table)] = self.ordered(table)
            self._tables[name] = copies[id(table)]
            setattr(self.job, name, address(self._tables[name]))

    def apply(self, point: Array) -> tuple[Array, float, float]:
        """Take a point through the rule. Return its image and the rule's two sums."""
        point = np.ascontiguousarray(point, self.dtype)
        target = np.empty(point.shape, self.dtype)
        self.job.taper = 0
        first, second, _ = self._run(point, target, 1, THROUGH)[0]
        return target, first, second

    def iterate(
        self, source: Array, target: Array, taper: Array, corner: Shape, steps: int
    ) -> list[list[float]]:
        """Take several steps, and feed each step's image back into `source`.

        Both arrays are contiguous, of one shape, and of `dtype`. `target` gets the last image.
        `taper` holds the support's factors on a box that starts at `corner`. Each step gives a row
        with the rule's two sums and the scaled square of the move.
        """
        job = self.job
        taper = np.ascontiguousarray(taper, np.float32)
        job.corner0, job.corner1, job.corner2 = _on_three_axes(corner, middle=0)
        job.box0, job.box1, job.box2 = _on_three_axes(taper.shape)
        job.taper = address(taper)
        return self._run(source, target, steps, THROUGH)

    def half_sweep(self, point: Array, direction: int) -> float:
        """Go OUTWARD from a point to the rule, or INWARD from the rule into the point.

        The point is contiguous and of `dtype`. The result is the rule's first sum.
        """
        self.job.taper = 0
        return self._run(point, point, 1, direction)[0][0]

    def release(self) -> None:
        """Let go of the large array between the stages, until the next sweep."""
        self._rows = np.empty(0)

    def _run(self, source: Array, target: Array, steps: int, direction: int) -> list[list[float]]:
        job = self.job
        job.m0, job.m1, job.m2 = _on_three_axes(source.shape)
        if source.ndim != len(self.grid) or job.m0 > job.n0 or job.m1 > job.n1 or job.m2 > job.n2:
            raise ValueError(f"A point of shape {source.shape} is not on a grid of {self.grid}.")
        self._rows = shared_buffer("rows", 2 * (job.m0 + 1) * job.pitch * self.number.itemsize)
        sums = np.zeros((steps, 3, job.sums_per_row))
        job.rows = address(self._rows)
        job.source = address(source)
        job.target = address(target)
        job.sums = address(sums)
        job.steps = steps
        job.direction = direction

        # Turn 0 leaves the point, and turn 2 · steps returns to it.
        first_turn = 1 if direction == INWARD else 0
        end_turn = 2 * steps if direction == OUTWARD else 2 * steps + 1
        if len(self._buffer_addresses) == 1:
            self._sweep(self.job_address, self._buffer_addresses[0], first_turn, end_turn, 0, 1)
        else:
            for turn in range(first_turn, end_turn):
                self._take_turn_in_threads(turn)
        return np.add.reduce(sums, 2).tolist()

    def _take_turn_in_threads(self, turn: int) -> None:
        shares = len(self._buffer_addresses)

        def take(share: int) -> None:
            buffers = self._buffer_addresses[share]
            self._sweep(self.job_address, buffers, turn, turn + 1, share, shares)

        others = [self._other_threads.submit(take, share) for share in range(1, shares)]
        try:
            take(0)
        finally:
            # The arrays must outlive the threads that write to them.
            for other in others:
                other.result()


def shared_buffer(purpose: str, size: int) -> Array:
    """Return at least `size` bytes of work space, valid until this thread asks for it again.

    The sets of one thread share the space, so that memory does not grow with their number. It is
    freed when none of them holds it.
    """
    reference = getattr(_thread, purpose, None)
    buffer = None if reference is None else reference()
    if buffer is None or buffer.size < size:
        buffer = aligned((size,), np.dtype(np.uint8))
        setattr(_thread, purpose, weakref.ref(buffer))
    return buffer


def _divide_work(transform: Transform) -> Job:
    """Return a job with the sizes of the slabs, blocks and buffers for a grid."""
    n0, n1, n2 = _on_three_axes(transform.grid)
    kept = transform.spectrum_shape[-1]
    columns = kept * n1
    job = Job(n0=n0, n1=n1, n2=n2, kept=kept, real=transform.real)
    job.block_columns = _round_up(BLOCK_PIXELS // n0, LANES)
    job.slab_planes = _round_up(BLOCK_PIXELS // columns, LANES if n1 == 1 else 1)
    # A row is an odd number of cache lines, or a column would fall in one set of the cache.
    job.pitch = _round_up(columns, 16) + 8
    largest = max(job.block_columns * n0, job.slab_planes * columns)
    job.buffer_size = 2 * (_round_up(largest + SPARE_LINES * max(n0, n1, n2), 16) + 8)
    job.sums_per_row = max(n0 // job.slab_planes, columns // job.block_columns) + 1
    return job


def _on_three_axes(shape: Shape, middle: int = 1) -> Shape:
    """Give a 2-D shape or position a middle axis."""
    return shape if len(shape) == 3 else (shape[0], middle, shape[1])


def _round_up(least: int, unit: int) -> int:
    """Return the smallest positive multiple of `unit` that is at least `least`."""
    return max(1, (least + unit - 1) // unit) * unit
