"""Known light: the objects P·t, for a given field P and a transmission t of some kind."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, Shape, Window

FAINT = 0.02
"""The share of its largest modulus under which light tells too little of the transmission."""


def transmission(product: Array, light: Array) -> Array:
    """t = x / P, and 0 where P is faint."""
    is_lit = abs(light) > FAINT * abs(light).max()
    return np.divide(product, light, out=np.zeros_like(light), where=is_lit)


@dataclass(frozen=True, eq=False)
class Light:
    """Within a support, t is non-negative, real, or of one modulus (a `phase` object)."""

    kind: str
    values: Array
    """P on the whole grid."""
    _others: dict[Shape, "Light"] = field(default_factory=dict, init=False)

    @cached_property
    def modulus(self) -> Array:
        return np.abs(self.values)

    @cached_property
    def direction(self) -> Array:
        """P / |P|, and 0 where there is no light."""
        return self.values / np.maximum(self.modulus, np.finfo(float).tiny)

    def project(self, point: Array, window: Window, inside: Array) -> Array:
        """The nearest object on the box `window` that is zero where `inside` is.

        A phase object keeps its phases, and gets the modulus c·|P| with the c that is nearest.
        """
        point = point.astype(np.result_type(point, np.complex64), copy=False)
        if self.kind == "phase":
            wanted, size = self.modulus[window] * inside, np.abs(point)
            wanted *= np.sum(wanted * size) / (np.sum(wanted**2) or 1)
            phases = np.divide(point, size, out=np.ones_like(point), where=size > 0)
            return phases * wanted.astype(size.dtype)
        direction = self.direction[window].astype(point.dtype)
        along = (point * direction.conj()).real * inside
        return (along.clip(0) if self.kind == "nonnegative" else along) * direction

    def on(self, grid: Shape) -> "Light":
        """With finer or coarser pixels."""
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
