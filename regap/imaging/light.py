"""Known light: the objects P·t, for a given field P and a transmission t of some kind.

The Fresnel phase of the near field is one such field.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, Shape, Window
from regap.imaging.pattern import Pattern

FAINT = 0.02
"""The share of its largest modulus under which light tells too little of the transmission."""


def transmission(product: Array, light: Array) -> Array:
    """Give the transmission t = x / P of an exit wave x, and 0 where the light P is faint."""
    is_lit = abs(light) > FAINT * abs(light).max()
    return np.divide(product, light, out=np.zeros_like(light), where=is_lit)


@dataclass(frozen=True, eq=False)
class Light:
    """A known illumination P, and the kind of transmission t that it lights.

    Within a support, t is non-negative, real, or of one modulus (a `phase` object).
    """

    kind: str
    values: Array
    """The field P on the whole grid."""
    _others: dict[Shape, "Light"] = field(default_factory=dict, init=False)
    """The same light on other grids, kept so that each is interpolated only once."""

    @cached_property
    def modulus(self) -> Array:
        """The amplitude |P| of the light."""
        return np.abs(self.values)

    @cached_property
    def direction(self) -> Array:
        """The phase factor P / |P|, which is 0 where there is no light."""
        return self.values / np.maximum(self.modulus, np.finfo(float).tiny)

    def project(self, point: Array, window: Window, inside: Array) -> Array:
        """Give the nearest object P·t on the box `window` that is zero wherever `inside` is zero.

        A phase object keeps its phases, and gets the modulus c·|P| with the c that is nearest.
        """
        point = point.astype(np.result_type(point, np.complex64), copy=False)
        if self.kind == "phase":
            wanted = self.modulus[window] * inside
            size = np.abs(point)
            wanted *= np.sum(wanted * size) / (np.sum(wanted**2) or 1)
            phases = np.divide(point, size, out=np.ones_like(point), where=size > 0)
            return phases * wanted.astype(size.dtype)
        direction = self.direction[window].astype(point.dtype)
        along = (point * direction.conj()).real * inside
        if self.kind == "nonnegative":
            along = along.clip(0)
        return along * direction

    def on(self, grid: Shape) -> "Light":
        """Give the same light on a grid with the same field of view, and other pixels."""
        if grid == self.values.shape:
            return self
        if grid not in self._others:
            sizes = zip(self.values.shape, grid, strict=True)
            lines = ((np.arange(m) - m // 2) * n / m + n // 2 for n, m in sizes)
            places = np.meshgrid(*lines, indexing="ij")
            values = scipy.ndimage.map_coordinates(self.values, places, mode="nearest")
            self._others[grid] = Light(self.kind, values)
            self._others[grid]._others[self.values.shape] = self
        return self._others[grid]


def has_fresnel_phase(pattern: Pattern) -> bool:
    """Tell whether the near field's phase can be computed for this pattern.

    That needs a frame or a line whose wavelength, distance and pixel size are known.
    """
    return pattern.geometry.lengths is not None and len(pattern.shape) < 3


def fresnel_field(pattern: Pattern) -> Array:
    """Give exp(iπ r² / (λ L)) on the object's grid, with r counted from its middle.

    Seen from a finite distance L, an object seems to be lit by this field.
    """
    lengths = pattern.geometry.lengths
    pixel_size = pattern.geometry.pixel_size
    assert lengths is not None and pixel_size is not None
    sizes = zip(pattern.shape, pixel_size, strict=True)
    axes = np.ix_(*((np.arange(n) - n // 2) * pixel for n, pixel in sizes))
    return np.exp(
        1j * np.pi * sum(axis**2 for axis in axes) / (lengths.wavelength * lengths.distance)
    )


def phase_at_the_rim(pattern: Pattern, widths: Array) -> float:
    """Give the Fresnel phase π r² / (λ L) at the rim of an object of these widths in pixels."""
    lengths = pattern.geometry.lengths
    pixel_size = pattern.geometry.pixel_size
    assert lengths is not None and pixel_size is not None
    radius = np.max(widths / 2 * pixel_size)
    return float(np.pi * radius**2 / (lengths.wavelength * lengths.distance))
