"""The points of C as flat real vectors, in which a descent can take its steps."""

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.support import SupportSet


class Chart:
    """Each real or imaginary part on the support is one unknown."""

    def __init__(self, support: SupportSet, box: Array) -> None:
        self.support, self.box, self.where = support, box, np.flatnonzero(support.inside)
        self.real = box.real.dtype
        self.is_bounded = (support.light or support).kind == "nonnegative"

    def start(self) -> Array:
        return self.slope(self.box, self.box)

    def point(self, x: Array) -> Array:
        point = np.zeros(self.box.shape, self.box.dtype)
        point.ravel()[self.where] = self._values(x.astype(self.real, copy=False))
        return point

    def slope(self, point: Array, gradient: Array) -> Array:
        """In the unknowns, of a function that has this gradient in the point."""
        return gradient.take(self.where).view(self.real)

    def _values(self, x: Array) -> Array:
        return x.view(self.box.dtype)

    def _inside(self, whole: Array) -> Array:
        return whole[self.support.window][self.support.inside]


class AlongTheLight(Chart):
    """The unknowns are t·|P|, for a real transmission t."""

    def __init__(self, support: SupportSet, box: Array) -> None:
        super().__init__(support, box)
        assert support.light
        self.direction = self._inside(support.light.direction).astype(box.dtype)

    def slope(self, point: Array, gradient: Array) -> Array:
        return (gradient.take(self.where) * self.direction.conj()).real

    def _values(self, x: Array) -> Array:
        return x * self.direction


class OnTheCircle(Chart):
    """The unknowns are each pixel's arc from where it began, and last the object's norm."""

    def __init__(self, support: SupportSet, box: Array) -> None:
        super().__init__(support, box)
        self.size = norm(box) or 1.0
        self.first = box.take(self.where)
        self.radii = np.maximum(np.abs(self.first), np.finfo(self.real).eps * self.size)

    def start(self) -> Array:
        return np.append(np.zeros_like(self.radii), self.real.type(self.size))

    def slope(self, point: Array, gradient: Array) -> Array:
        products = gradient.take(self.where) * point.take(self.where).conj()
        outwards = products.real.sum() / (norm(point) or 1)
        return np.append(products.imag / self.radii, outwards)

    def _values(self, x: Array) -> Array:
        return self.first * np.exp(1j * x[:-1] / self.radii) * (x[-1] / self.size)


def chart_of(support: SupportSet, box: Array) -> Chart:
    if support.light is None:
        return Chart(support, box)
    return (OnTheCircle if support.light.kind == "phase" else AlongTheLight)(support, box)
