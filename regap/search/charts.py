"""The points of C as flat real vectors, in which a descent can take its steps."""

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.support import SupportSet


class Chart:
    """A map from a flat real vector of unknowns to a point of C, with its derivative.

    In this plain chart, each real or imaginary part on the support is one unknown. `box` is the
    point at which the descent starts, on the support's bounding box.
    """

    def __init__(self, support: SupportSet, box: Array) -> None:
        self.support = support
        self.box = box
        self.where = np.flatnonzero(support.inside)
        """The flat indices of the support's pixels in the box."""
        self.real = box.real.dtype
        """The type of the unknowns."""
        self.is_bounded = (support.light or support).kind == "nonnegative"
        """Whether the unknowns must not be negative."""

    def start(self) -> Array:
        """Give the unknowns of the starting point."""
        # This chart is an isometry, so a point maps to its unknowns as a gradient does.
        return self.slope(self.box, self.box)

    def point(self, x: Array) -> Array:
        """Give the point that has the unknowns `x`, on the support's box."""
        point = np.zeros(self.box.shape, self.box.dtype)
        point.ravel()[self.where] = self._values(x.astype(self.real, copy=False))
        return point

    def slope(self, point: Array, gradient: Array) -> Array:
        """Turn a function's gradient in the pixels, at `point`, into that in the unknowns."""
        return gradient.take(self.where).view(self.real)

    def _values(self, x: Array) -> Array:
        """Give the values of the support's pixels for the unknowns `x`."""
        return x.view(self.box.dtype)


class RealTransmissionChart(Chart):
    """The chart of a real transmission t under a known illumination P. The unknowns are t·|P|."""

    def __init__(self, support: SupportSet, box: Array) -> None:
        super().__init__(support, box)
        assert support.light
        self.direction = support.light.direction[support.window][support.inside].astype(box.dtype)

    def slope(self, point: Array, gradient: Array) -> Array:
        """Give the part of the gradient that has the illumination's phase."""
        return (gradient.take(self.where) * self.direction.conj()).real

    def _values(self, x: Array) -> Array:
        return x * self.direction


class PhaseChart(Chart):
    """The chart of a pure phase object, whose moduli are fixed up to one common factor.

    The unknowns are the arc by which each pixel has turned from its start, and last the object's
    norm.
    """

    def __init__(self, support: SupportSet, box: Array) -> None:
        super().__init__(support, box)
        self.size = norm(box) or 1.0
        self.first = box.take(self.where)
        self.radii = np.maximum(np.abs(self.first), np.finfo(self.real).eps * self.size)

    def start(self) -> Array:
        """Give arcs of zero, and the starting point's norm."""
        return np.append(np.zeros_like(self.radii), self.real.type(self.size))

    def slope(self, point: Array, gradient: Array) -> Array:
        """Give the gradient along each pixel's circle, and last that along the object itself."""
        products = gradient.take(self.where) * point.take(self.where).conj()
        outwards = products.real.sum() / (norm(point) or 1)
        return np.append(products.imag / self.radii, outwards)

    def _values(self, x: Array) -> Array:
        return self.first * np.exp(1j * x[:-1] / self.radii) * (x[-1] / self.size)


def chart_of(support: SupportSet, box: Array) -> Chart:
    """Give the chart for the kind of object on this support, starting at the point `box`."""
    if support.light is None:
        return Chart(support, box)
    if support.light.kind == "phase":
        return PhaseChart(support, box)
    return RealTransmissionChart(support, box)
