"""What `gain` and `frames` share: one unknown factor for each line or plane of a volume."""

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.redundancy import white_noise
from regap.instrument.terms.term import Regridding, Term

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

EXTREME = 12.0
"""The logarithm of the largest factor, which keeps a wild step of a fit finite."""
EVIDENT = 0.03
"""Factors are evident if they differ by this share, beyond what counting explains."""
BEYOND_COUNTING = 4
"""Counting is taken to explain up to this many times its own variance."""
MOSTLY = 0.9
"""A sum is used only if it has this share of the measured pixels that the fullest one has."""
ENVELOPE = 1 / 16
"""The factors' envelope is their mean over this share of an axis.

Factors that change so slowly only sharpen or soften the object's edges.
"""


class Scale(Term):
    """z ↦ exp(parameters) · z, with a Gaussian prior whose width comes from the data."""

    scales = True
    shared: ClassVar[tuple[int, ...]]
    """The axes along which the factor is the same."""
    dim_share: ClassVar[float] = 0.5
    """This share of the factors has seen too little light to be quoted."""
    remedy: ClassVar[str] = "Leave it out."
    """The advice for a user who asks for the term on a pattern that cannot show it."""

    @classmethod
    def obstacle(cls, ndim: int) -> str | None:
        """Say that the term needs a rocking curve, unless the pattern is a volume."""
        if ndim == 3:
            return None
        return (
            "needs a rocking curve, in which every pixel is seen in many frames, "
            f"but this pattern is {ndim}-D. {cls.remedy}"
        )

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give factors of 1, in an array that broadcasts along the shared axes."""
        return cls(np.zeros([1 if axis in cls.shared else n for axis, n in enumerate(shape)]))

    @classmethod
    def is_evident(cls, pattern: Pattern, noise: "Noise") -> bool:
        """Tell whether the sums that share a factor change faster than any object's pattern can."""
        sums = pattern.intensity.sum(cls.shared, dtype=float)
        known = pattern.measured.sum(cls.shared)
        white = white_noise(Pattern(sums, known >= MOSTLY * known.max(), ()))
        if white is None:
            return False
        beyond_counting = white.gains[-1] - BEYOND_COUNTING * noise.photon
        return bool(beyond_counting > EVIDENT**2 * white.crests[-1])

    def regridded(self, change: Regridding) -> Self:
        """Give each new pixel the factor of the nearest old one, and 1 beyond the old grid."""
        parameters = self.parameters
        for axis, nearest in enumerate(change.nearest):
            if axis not in self.shared:
                bordered = np.insert(parameters, [0, parameters.shape[axis]], 0, axis)
                parameters = bordered.take(nearest + 1, axis, mode="clip")
        return dataclasses.replace(self, parameters=parameters)

    @cached_property
    def factor(self) -> Array:
        """The factors, exp(parameters), in an array that broadcasts to the pattern."""
        return np.exp(self.parameters.clip(-EXTREME, EXTREME))

    def apply(self, z: Array) -> Array:
        """Multiply z by the factors."""
        return z * self.factor.astype(z.dtype)

    def adjoint(self, slope: Array) -> Array:
        """Multiply `slope` by the factors, since a scaling is its own transpose."""
        return self.apply(slope)

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Divide the intensity by the factors."""
        return intensity / self.factor.astype(intensity.dtype)

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the derivative of Σ slope · apply(z) in the logarithm of each factor."""
        return self.factor * (slope * z).sum(self.shared, keepdims=True)

    def information(self, z: Array, precision: Array) -> Array:
        """Give the Fisher information of the logarithm of each factor."""
        return self.factor**2 * (precision * z * z).sum(self.shared, keepdims=True)

    def values(self, unit: float) -> Array:
        """Give the factors, without the shared axes."""
        return self.factor.squeeze(self.shared)

    def restored(self, values: Array, unit: float) -> Self:
        """Give the term with these stored factors."""
        return self.varied(np.log(values))

    def with_prior(self, gradient: Array, information: Array, dispersion: float) -> Self:
        """Give the term with a prior as wide as the factors vary beyond their own noise.

        This is empirical Bayes. Each factor is estimated by one step without a prior. The variance
        of those estimates is a weighted mean whose weights depend on it, so it is iterated.
        """
        seen = information > 0
        if not seen.any():
            return self
        step = np.log(np.clip(1 - gradient[seen] / information[seen], 0.1, 10))
        estimate = self.parameters[seen] + step
        noise = dispersion / information[seen]
        variance = 1.0
        for _ in range(20):
            trust = (variance + noise) ** -2
            variance = max(np.average(estimate**2 - noise, weights=trust), 1e-8)
        variance = min(variance, self.widest(estimate))
        return dataclasses.replace(self, stiffness=dispersion / variance)

    def widest(self, estimate: Array) -> float:
        """Give the largest variance that the prior may have, given these estimated parameters."""
        return math.inf

    def mimicry(self, z: Array) -> float:
        """Give the relative change of the moduli by the factors' smooth envelope.

        It is a standard deviation, in which each pixel is weighted by its light.
        """
        widths = [ENVELOPE * n for n in self.parameters.shape]
        envelope = scipy.ndimage.gaussian_filter(
            self.parameters.clip(-EXTREME, EXTREME) / 2, widths
        )
        light = z.sum(self.shared, dtype=float, keepdims=True) + 1e-300
        mean = np.average(envelope, weights=light)
        return math.sqrt(np.average((envelope - mean) ** 2, weights=light))

    def spread(self, z: Array) -> float:
        """Give the relative standard deviation of the factors that the pattern z lights well."""
        light = z.sum(self.shared, keepdims=True)
        lit = self.factor[light >= np.quantile(light, self.dim_share)]
        return float(lit.std() / lit.mean())
