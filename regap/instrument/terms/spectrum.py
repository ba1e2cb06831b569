"""`spectrum`: each wavelength of the light draws the pattern to its own scale."""

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from regap.arrays import Array, Shape, along_each_axis, inner, percent_text
from regap.imaging.convolution import gaussian
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import faint_level, recentred, window_shape
from regap.imaging.support import SupportSet
from regap.instrument.terms.background import Background
from regap.instrument.terms.blur import Blur
from regap.instrument.terms.term import Regridding, Term

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

BELL = np.linspace(-2.5, 2.5, 101)
"""Where a fitted spectrum is sampled, in the standard deviations of its uncut Gaussian."""
WIDEST = 0.25
"""The largest relative rms width that a fitted spectrum may have."""
LINES_A_PIXEL = 3.2
"""How many lines stand for the spectrum, for each pixel by which its rms width moves the edge."""
DECONVOLUTION_STEPS = 40
SMOOTHING = 0.75
"""A deconvolution's steps and a pattern's slope are smoothed over this many pixels."""
SAMPLED_PIXELS = 1 << 18
DRAWN_OUT = 0.45
"""Speckles count as drawn out under this ratio of their slopes; see `is_drawn_out`."""
EVIDENT = 0.8
"""Under this ratio, a spectrum is tried at once."""
HINTED = 0.95
"""Under this ratio, it is tried even on a doubtful object. Sharp facets can flare as much."""


@dataclasses.dataclass(frozen=True, eq=False)
class Spectrum(Term):
    """z(r) ↦ Σ w(λ) s^d z(r·s), with s = λ₀/λ about the weighted mean λ₀, on d axes.

    Between its pixels, z is its Fourier series. That is exact for an object that spans no more than
    half of the grid. The parameter is the variance of λ/λ₀.
    """

    name = "spectrum"
    order = 0.5
    lowest = 0.0
    mixes = smears = True
    displaces = (Background, Blur)

    given: Array | None = None
    """The user's rows of λ/λ₀ and weight, which no fit changes. None means a cut Gaussian."""

    @classmethod
    def obstacle(cls, ndim: int) -> str | None:
        """Say that the term needs a single frame, if the pattern is a volume."""
        if ndim != 3:
            return None
        return "needs a single frame: in a rocking curve, bandwidth is a blur. Give --model blur."

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give the spectrum of a single wavelength."""
        return cls(np.zeros(1), shape)

    @classmethod
    def known(cls, pattern: Pattern, unit: float) -> Self | None:
        """Give the spectrum that the user supplied, or None if there is none."""
        table = pattern.spectrum
        return None if table is None else cls(_variance(table), pattern.shape, given=table)

    @classmethod
    def is_evident(cls, pattern: Pattern, noise: "Noise") -> bool:
        """Tell whether the outer speckles are drawn out along the radius."""
        return is_drawn_out(pattern, EVIDENT)

    def shows_in(self, pattern: Pattern) -> bool:
        """Tell whether the outer speckles are at least slightly drawn out along the radius."""
        return is_drawn_out(pattern, HINTED)

    def regridded(self, change: Regridding) -> Self:
        """Give the same spectrum for the new grid, since a relative width has no unit."""
        return dataclasses.replace(self, shape=change.new.shape)

    @property
    def width(self) -> float:
        """The rms width of the spectrum, as a share of the mean wavelength."""
        return math.sqrt(max(self.parameters[0], 0))

    def apply(self, z: Array) -> Array:
        """Sum the copies of z that the wavelengths draw, each to its own scale."""
        return self._mixed(z, transposed=False)

    def adjoint(self, slope: Array) -> Array:
        """Sum the transposes of the wavelengths' rescalings, applied to `slope`."""
        return self._mixed(slope, transposed=True)

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Deconvolve the measured pixels by Richardson and Lucy's method.

        Each step's factor is smoothed, or the interpolation's negative lobes would make it diverge.
        """
        tiny = intensity.dtype.type(1e-30)
        known = measured.astype(intensity.dtype)
        seen = self.adjoint(known).clip(0.1)
        sharp = np.where(measured, intensity, self.apply(intensity) / self.apply(known).clip(0.1))
        for _ in range(DECONVOLUTION_STEPS):
            ratio = intensity / np.maximum(self.apply(sharp), intensity / 2 + tiny)
            change = gaussian(self.adjoint(known * (ratio - 1)) / seen, SMOOTHING)
            sharp = sharp * (1 + change).clip(0.5, 2)
        return sharp.clip(0)

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the derivative of Σ slope · apply(z) in the variance; 0 for a given spectrum."""
        if self.is_given:
            return np.zeros(1)
        return np.array([inner(slope.ravel(), self._change(z).ravel())])

    def information(self, z: Array, precision: Array) -> Array:
        """Give the Fisher information of the variance; 0 for a given spectrum."""
        change = np.zeros(z.size, z.dtype) if self.is_given else self._change(z).ravel()
        return np.array([inner(precision.ravel() * change, change)])

    @property
    def is_given(self) -> bool:
        """Whether the user supplied the spectrum."""
        return self.given is not None

    def values(self, unit: float) -> Array:
        """Give the spectrum as rows of λ/λ₀ and weight."""
        if self.given is not None:
            return self.given
        weights = np.exp(-(BELL**2) / 2)
        spread = BELL / math.sqrt(np.average(BELL**2, weights=weights))
        return np.column_stack([1 + min(self.width, WIDEST) * spread, weights / weights.sum()])

    def restored(self, values: Array, unit: float) -> Self:
        """Give the spectrum with the variance of these stored rows."""
        return self.varied(_variance(values))

    def describe(self, z: Array) -> str:
        """Say how wide the spectrum is, and whether it was given."""
        width = f"The light had a bandwidth of {percent_text(self.width)}, rms"
        return f"{width}, as given." if self.is_given else f"{width}. --spectrum gives its shape."

    def _mixed(self, z: Array, transposed: bool) -> Array:
        if not self.width:
            return z
        scales, weights = self._lines
        key = z.shape, z.dtype
        if key not in self._matrices:
            by_length = {
                n: [_rescaling(n, s).astype(z.dtype) for s in scales] for n in set(z.shape)
            }
            self._matrices[key] = list(zip(*(by_length[n] for n in z.shape), strict=True))
        total = np.zeros_like(z)
        for weight, matrices in zip(weights, self._matrices[key], strict=True):
            rescaled = along_each_axis(z, [m.T if transposed else m for m in matrices])
            total += z.dtype.type(weight) * rescaled
        return total if transposed else np.maximum(total, 0, out=total)

    def _change(self, z: Array) -> Array:
        """Give the derivative of `apply` in the variance, as a finite difference."""
        step, wider = self._wider
        return (wider.apply(z) - self.apply(z)) / z.dtype.type(step)

    @cached_property
    def _wider(self) -> tuple[float, "Spectrum"]:
        """A small step in the variance, and the spectrum that is wider by that step."""
        step = float(self.parameters[0] / 100 + (0.1 / max(self.shape)) ** 2)
        wider = self.varied(self.parameters + step)
        # Both need the same number of lines, or their difference would be the quadrature's error.
        vars(wider)["_count"] = self._count
        return step, wider

    @cached_property
    def _count(self) -> int:
        """The number of lines that stand for the spectrum."""
        return 2 + math.ceil(LINES_A_PIXEL * min(self.width, WIDEST) * max(self.shape) / 2)

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """A few scales s and their weights, with the moments of the table: Gauss's quadrature."""
        ratios, weights = self.values(1).T
        scales = 1 / ratios
        if len(scales) <= self._count:
            return scales, weights
        place = np.interp(scales, (scales.min(), scales.max()), (-1, 1))
        powers = np.polynomial.chebyshev.chebvander(place, self._count - 1)
        basis = np.linalg.qr(np.sqrt(weights)[:, None] * powers).Q
        nodes, vectors = np.linalg.eigh(basis.T @ (scales[:, None] * basis))
        return nodes, vectors[0] ** 2

    @cached_property
    def _matrices(self) -> dict[tuple[Shape, np.dtype], list[tuple[Array, ...]]]:
        """A cache of each line's rescaling matrices, one for each axis, by shape and type."""
        return {}


def is_drawn_out(pattern: Pattern, most: float = DRAWN_OUT) -> bool:
    """Tell whether the outer speckles of a 2-D pattern are drawn out along the radius.

    They are if the mean square slope of the pattern's logarithm along the radius is under `most`
    times that across it.
    """
    if len(pattern.shape) != 2:
        return False
    window = window_shape(pattern.shape, SAMPLED_PIXELS)
    b = recentred(pattern.intensity, window)
    seen = recentred(pattern.measured, window)
    logarithm = np.log1p(b / np.float64(faint_level(b, 0.5)), dtype=np.float32)
    slopes = np.gradient(gaussian(logarithm, SMOOTHING))
    y, x = np.ix_(*(np.arange(n, dtype=np.float32) - n // 2 for n in window))
    radius = np.hypot(y, x)
    reach = min(window) / 2
    seen = scipy.ndimage.minimum_filter(seen, 5) & (radius > reach / 3) & (radius < 0.9 * reach)
    along = y * slopes[0] + x * slopes[1]
    across = x * slopes[0] - y * slopes[1]
    return bool(np.sum(along[seen] ** 2) < most * np.sum(across[seen] ** 2))


def rms_width(table: Array) -> float:
    """Give the relative rms width of a spectrum that is given as rows of λ/λ₀ and weight."""
    return math.sqrt(_variance(table)[0])


def _variance(table: Array) -> Array:
    return np.array([np.average((table[:, 0] - 1) ** 2, weights=table[:, 1])])


def _rescaling(n: int, scale: float) -> Array:
    """Give the matrix that takes a periodic line z to s · z(r·s), by Dirichlet's kernel."""
    pixels = np.arange(n) - n // 2
    # No place then falls exactly on a pixel, where the kernel is 0 / 0.
    places = pixels * scale + 1e-9
    angles = np.pi / n * (places[:, None] - pixels)
    # This is sin(π (place − pixel)), with the whole numbers taken out as signs for precision.
    waves = np.outer(np.sin(np.pi * (places - np.rint(places))), 1 - 2 * (pixels % 2))
    waves *= (1 - 2 * (np.rint(places) % 2))[:, None]
    return scale * waves / (n * (np.sin(angles) if n % 2 else np.tan(angles)))
