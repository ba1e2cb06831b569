"""The record through which Python describes one sweep to the compiled loops."""

from ctypes import Structure, c_double, c_int64

THROUGH, OUTWARD, INWARD = range(3)
"""A sweep goes through the spectrum and back, or ends in the spectrum, or starts there."""
CONSTANT, WRAP, REFLECT = range(3)
"""What a convolution finds beyond an edge: zeros, the other edge, or a mirror image."""

Address = c_int64
"""The type of a field that says where a contiguous array, or a compiled function, starts."""


class Job(Structure):
    """The sizes, arrays and factors of one sweep, whose stages `kernels.sweep` describes.

    Every shape has three axes. A 2-D grid has a middle axis of length 1. A job does not keep its
    arrays alive, so whoever stores an address must hold the array until the sweep has ended.
    """

    _fields_ = (
        # The shape of the grid.
        ("n0", c_int64),
        ("n1", c_int64),
        ("n2", c_int64),
        # The shape of the point, which lies in the grid's first corner.
        ("m0", c_int64),
        ("m1", c_int64),
        ("m2", c_int64),
        ("real", c_int64),  # 1 for a real object, and 0 for a complex one.
        ("kept", c_int64),  # The length of the spectrum's last axis: n2 // 2 + 1 if real.
        # How the work is divided.
        ("slab_planes", c_int64),
        ("block_columns", c_int64),
        ("buffer_size", c_int64),  # The real numbers in each of a thread's three buffers.
        ("direction", c_int64),  # THROUGH, OUTWARD or INWARD.
        ("steps", c_int64),
        # The point and its image, each with the factor that is applied as it is copied.
        ("source", Address),
        ("source_scale", c_double),
        ("target", Address),
        ("target_scale", c_double),
        # The array between the stages, and the complex numbers from one of its rows to the next.
        ("rows", Address),
        ("pitch", c_int64),
        # Each step fills three rows of sums. A row has a place for each block or slab.
        ("sums", Address),
        ("sums_per_row", c_int64),
        # The function of `kernels.rules` that changes the spectrum.
        ("rule", Address),
        # The tables of `friedel.Pooled`, and the intensities of `friedel.mean_intensity`.
        ("mean", Address),
        ("best", Address),
        ("fit_weight", Address),
        ("gap_weight", Address),
        ("pull", Address),
        ("intensity", Address),
        ("damping", c_double),  # The factor on unmeasured coefficients.
        ("offset", c_double),  # What the likelihood adds to both intensities.
        # Half a sweep stores the spectrum X, or starts from X · (base + factor).
        ("spectrum", Address),
        ("factor", Address),
        ("base", c_double),
        ("mirror", c_int64),  # 1 to store a real object's intensities on the whole grid.
        # Under a blur: the factor's part that is odd in k, and the tables of `friedel.differences`.
        ("odd", Address),
        ("excess", Address),
        ("lone", Address),
        # The support's factors in float32, or 0 for no feedback; then its box's corner and shape.
        ("taper", Address),
        ("corner0", c_int64),
        ("corner1", c_int64),
        ("corner2", c_int64),
        ("box0", c_int64),
        ("box1", c_int64),
        ("box2", c_int64),
        # The coefficients of an `algorithms.Feedback`.
        ("reflection", c_double),
        ("of_estimate", c_double),
        ("of_iterate", c_double),
        ("least", c_double),  # The least value that obeys the constraint.
        ("per_ceiling", c_double),  # One over the largest modulus that obeys it, or 0.
        ("change_scale", c_double),  # The factor on a move before it is squared.
    )
