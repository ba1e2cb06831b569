"""What Python tells the compiled loops about one step."""

from ctypes import Structure, c_double, c_int64

THROUGH, OUTWARD, INWARD = range(3)
"""A sweep goes through the spectrum and back, or ends there, or starts there."""
CONSTANT, WRAP, REFLECT = range(3)
"""What a convolution finds beyond an edge, under SciPy's names."""
BATCH = 4
"""FFTW takes this many lines at once, so a buffer has room for a multiple of it."""


class Job(Structure):
    """Arrays and kernels are given by their addresses. A 2-D grid has n1 = m1 = 1."""

    _fields_ = (
        # The grid, the point, and the length of the spectrum's last axis.
        *((name, c_int64) for name in ("n0", "n1", "n2", "m0", "m1", "m2", "kept", "real")),
        # The planes in a slab, the columns in a block, and the numbers in each of three buffers.
        *((name, c_int64) for name in ("depth", "width", "room")),
        # The point, its image, and the array between the stages, with the length of its rows.
        *((name, c_int64) for name in ("source", "target", "rows", "pitch")),
        *((name, c_double) for name in ("source_scale", "target_scale")),
        # The kernel that transforms lines, and for FFTW its function and its six plans.
        *((name, c_int64) for name in ("transform", "execute", "plans")),
        # The kernel that changes the spectrum, and what it reads.
        *((name, c_int64) for name in ("rule", "mean", "best", "intensity")),
        *((name, c_int64) for name in ("fit_weight", "gap_weight", "pull")),
        *((name, c_double) for name in ("damping", "offset")),
        # For half a sweep: which half, the whole spectrum, and the factors base + factor[k].
        *((name, c_int64) for name in ("direction", "spectrum", "factor")),
        ("base", c_double),
        # Whether to store a real object's intensities on the whole grid; else what a blur needs.
        *((name, c_int64) for name in ("mirror", "odd", "excess", "lone")),
        # The support's box and its factors in float32, or 0 to leave the source as it is.
        *((name, c_int64) for name in ("c0", "c1", "c2", "w0", "w1", "w2", "taper")),
        # A `Feedback`, the least value that obeys the constraint, and a scale for the move.
        *((name, c_double) for name in ("reflection", "of_estimate", "of_iterate", "least")),
        ("change_scale", c_double),
        # One over the largest modulus that obeys it, or 0.
        ("per_ceiling", c_double),
        # For each of `steps`, three rows of sums with one for each block or slab.
        *((name, c_int64) for name in ("sums", "items", "steps")),
    )
