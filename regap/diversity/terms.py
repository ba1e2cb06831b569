"""What a camera adds to the planes of a stack: expected = scale · (kernel ∗ z) + background."""

import functools
import math
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from regap.arrays import Array, Shape, percent_text
from regap.imaging.support import SupportSet
from regap.instrument.terms import Background
from regap.instrument.terms.scale import Scale
from regap.instrument.terms.term import Term

WIDTHS = np.array([0, 0.5, 0.7, 1, 1.5, 2.5, 5, 10, 20])
"""The standard deviations, in pixels, of the Gaussians that make up a blur."""
HALO_FROM = 4
"""A Gaussian of this width in pixels, or more, is described as a halo."""
BACKGROUND_DEGREE = 3
"""The degree of the background's polynomial along each axis."""
SAMPLED_PLANES = 6
"""The information on a blur is estimated from no more planes than this."""


class Spread(Term):
    """The blur of a camera: z ↦ Σ w_k G_k ∗ z in each plane, with the weights w_k ≥ 0.

    The G_k are Gaussians of fixed widths. The narrow ones stand for the size of the source and of a
    pixel, and the wide ones for scatter.
    """

    name = "blur"
    order = 1
    lowest = 0.0
    mixes = True

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give the term with no blur, in which the Gaussian of no width has all the weight."""
        # A Gaussian that spans the frame could not be told from a background.
        widths = WIDTHS[min(shape[1:]) >= 8 * WIDTHS]
        return cls((widths == 0).astype(float), shape)

    def apply(self, z: Array) -> Array:
        """Blur the intensity of each plane."""
        return np.maximum(self.adjoint(z), 0)  # Rounding leaves negative values in dark pixels.

    def adjoint(self, slope: Array) -> Array:
        """Convolve each plane with the kernel, which is symmetric and so its own adjoint."""
        return self._convolved(scipy.fft.rfft2(slope), self._transfer)

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the gradient in the weights, Σ slope · (G_k ∗ z).

        `slope` is the gradient in the blurred intensity.
        """
        cross = np.einsum("jrc,jrc->rc", scipy.fft.rfft2(z), scipy.fft.rfft2(slope).conj())
        correlation = scipy.fft.irfft2(cross.astype(complex), self.shape[1:])
        return np.einsum("krc,rc->k", self._gaussians, correlation)

    def information(self, z: Array, precision: Array) -> Array:
        """Give the Fisher information on each weight, Σ precision · (G_k ∗ z)².

        It only scales the steps of a fit, so a few planes stand for all.
        """
        stride = 1 + len(z) // SAMPLED_PLANES
        spectrum = scipy.fft.rfft2(z[::stride])
        precision = precision[::stride]
        parts = (self._convolved(spectrum, scipy.fft.rfft2(each).real) for each in self._gaussians)
        sums = np.array([np.sum(precision * part**2, dtype=float) for part in parts])
        return sums * (len(z) / len(precision))

    def values(self, unit: float) -> Array:
        """Give the kernel, with its peak at n // 2."""
        return scipy.fft.fftshift(self._kernel)

    def describe(self, z: Array) -> str:
        """Say in a sentence how wide the blur's core is, and how much light its halo holds."""
        widths = WIDTHS[: len(self.parameters)]
        shares = self.parameters / self.parameters.sum()
        core = shares * (widths < HALO_FROM)
        blur = math.sqrt(core @ widths**2 / (core.sum() or 1))
        return (
            f"The blur has a core of {blur:.2f} pixels (rms along an axis), and a halo with "
            f"{1 - core.sum():.1%} of the light."
        )

    def _convolved(self, spectrum: Array, transfer: Array) -> Array:
        product = spectrum * transfer.astype(spectrum.real.dtype)
        return scipy.fft.irfft2(product, self.shape[1:], overwrite_x=True)

    @property
    def _gaussians(self) -> Array:
        return _gaussians(self.shape[1:], len(self.parameters))

    @cached_property
    def _kernel(self) -> Array:
        return np.einsum("k,krc->rc", self.parameters, self._gaussians)

    @cached_property
    def _transfer(self) -> Array:
        return scipy.fft.rfft2(self._kernel).real


class Exposures(Scale):
    """Each plane has its own scale. The object fixes every plane's sum, so this needs no prior."""

    name = "frames"
    order = 2
    shared = (1, 2)
    dim_share = 0.0

    def with_prior(self, gradient: Array, information: Array, dispersion: float) -> Self:
        """Give the term unchanged, since the planes' scales need no prior."""
        return self

    def describe(self, z: Array) -> str:
        """Say in a sentence by how much the planes differ in brightness."""
        return f"The planes differ in brightness by {percent_text(self.spread(z))} rms."


class Floors(Background):
    """Each plane has its own smooth background, which is a non-negative cubic along each axis."""

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give the term with no background in any plane."""
        return cls(np.zeros((shape[0], BACKGROUND_DEGREE + 1, BACKGROUND_DEGREE + 1)), shape)

    def surface(self, dtype: np.dtype) -> Array:
        """Give every plane's background in the model's units, from its Bernstein coefficients."""
        rows, columns = (_bernstein(n).astype(dtype) for n in self.shape[1:])
        return rows @ self.parameters.astype(dtype) @ columns.T

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the gradient in the coefficients, from that in the expected intensity."""
        rows, columns = (_bernstein(n).astype(slope.dtype) for n in self.shape[1:])
        return (rows.T @ slope @ columns).astype(float)

    def describe(self, z: Array) -> str:
        """Say in a sentence what share of the readings the background holds."""
        level = self.surface(z.dtype).sum(dtype=float)
        share = percent_text(level / (level + z.sum(dtype=float)))
        return f"The background, with any pedestal of the camera, held {share} of the readings."


@functools.lru_cache(maxsize=2)
def _gaussians(frame: Shape, count: int) -> Array:
    """Give the first Gaussians about pixel 0 of a periodic frame, each with a sum of 1."""
    rows, columns = (scipy.fft.fftfreq(n, 1 / n) for n in frame)
    squares = rows[:, None] ** 2 + columns**2
    kernels = np.exp(-squares / (2 * WIDTHS[:count, None, None].clip(1e-3) ** 2))
    return kernels / kernels.sum(axis=(1, 2), keepdims=True)


def _bernstein(n: int) -> Array:
    """Give Bernstein's polynomials on so many pixels, as columns. Each row sums to 1."""
    place = np.linspace(0, 1, n)[:, None]
    powers = np.arange(BACKGROUND_DEGREE + 1)
    choices = scipy.special.comb(BACKGROUND_DEGREE, powers)
    return choices * place**powers * (1 - place) ** (BACKGROUND_DEGREE - powers)


STACK_TERMS: dict[str, type[Term]] = {term.name: term for term in (Spread, Exposures, Floors)}
"""The terms that a stack's model may have, under their names."""
