"""The near field: at a distance L, an object seems to carry the phase π r² / (λ L)."""

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern


def has_fresnel_phase(pattern: Pattern) -> bool:
    """Tell whether the pattern is a frame or a line whose three lengths are known."""
    return pattern.geometry.lengths is not None and len(pattern.shape) < 3


def fresnel_field(pattern: Pattern) -> Array:
    """Give exp(iπ r² / (λ L)) on the object's grid, with r counted from its middle."""
    assert pattern.geometry.lengths is not None and pattern.geometry.pixel_size is not None
    sizes = zip(pattern.shape, pattern.geometry.pixel_size, strict=True)
    axes = np.ix_(*((np.arange(n) - n // 2) * pixel for n, pixel in sizes))
    wavelength, distance = pattern.geometry.lengths
    return np.exp(1j * np.pi * sum(axis**2 for axis in axes) / (wavelength * distance))


def phase_at_the_rim(pattern: Pattern, widths: Array) -> float:
    """Give that phase in radians at the rim of an object of these widths in pixels."""
    assert pattern.geometry.lengths is not None and pattern.geometry.pixel_size is not None
    wavelength, distance = pattern.geometry.lengths
    return float(
        np.pi * np.max(widths / 2 * pattern.geometry.pixel_size) ** 2 / (wavelength * distance)
    )
