"""`offset`: the pattern's origin lies between pixels."""

import numpy as np

from regap.arrays import Array, Shape, other_axes
from regap.instrument.terms.term import Term


class Offset(Term):
    """The origin lies at n // 2 + parameters.

    This term alone acts on the object: a ramp in its phase moves the pattern, exactly.
    """

    name = "offset"

    def gradient_at(self, point: Array, gradient: Array, grid: Shape) -> Array:
        """From the gradient in the object, taken as complex."""
        turning = (gradient * point.conj()).imag
        return np.array(
            [turning.sum(other_axes(point, axis)) @ angle for axis, angle in _angles(point, grid)]
        )

    def information_at(self, point: Array, grid: Shape) -> Array:
        """Over the information in one pixel of the object."""
        energy = abs(point) ** 2
        return np.array(
            [energy.sum(other_axes(point, axis)) @ angle**2 for axis, angle in _angles(point, grid)]
        )

    def describe(self, z: Array) -> str:
        shift = ", ".join(f"{value:+.2f}" for value in self.parameters)
        return f"The origin lay ({shift}) pixel from the middle pixel."


def ramp(shape: Shape, grid: Shape, origin: Array, dtype: np.dtype) -> Array:
    """The phases by which an object of this shape puts the origin of its pattern at `origin`."""
    lines = [
        np.exp(2j * np.pi * (np.arange(m) * place / n % 1)).astype(dtype)
        for m, n, place in zip(shape, grid, origin, strict=True)
    ]
    phases = lines[0]
    for line in lines[1:]:
        phases = np.multiply.outer(phases, line)
    return phases


def _angles(point: Array, grid: Shape) -> list[tuple[int, Array]]:
    """How far each pixel turns for an offset of 1, about the middle of the object."""
    sizes = enumerate(zip(point.shape, grid, strict=True))
    return [(axis, 2 * np.pi * (np.arange(m) - (m - 1) / 2) / n) for axis, (m, n) in sizes]
