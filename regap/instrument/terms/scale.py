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
EVIDENT, BEYOND_COUNTING = 0.03, 4
"""Factors that differ by this share are evident, if that is so many times the counts' variance."""
MOSTLY = 0.9
"""The share of its pixels that a sum needs."""
ENVELOPE = 1 / 16
"""Of an axis. Factors that change more slowly only sharpen or soften the object's edges."""


class Scale(Term):
    """z ↦ exp(parameters) · z, with a Gaussian prior whose width comes from the data."""

    scales = True
    shared: ClassVar[tuple[int, ...]]
    """The axes along which the factor is the same."""
    dim_share: ClassVar[float] = 0.5
    """This share of the factors has seen too little light to be quoted."""
    remedy: ClassVar[str] = "Leave it out."

    @classmethod
    def obstacle(cls, ndim: int) -> str | None:
        needs = "needs a rocking curve, in which every pixel is seen in many frames"
        return None if ndim == 3 else f"{needs}, but this pattern is {ndim}-D. {cls.remedy}"

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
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
        """Beyond the old grid, the factor is 1."""
        parameters = self.parameters
        for axis, nearest in enumerate(change.nearest):
            if axis not in self.shared:
                bordered = np.insert(parameters, [0, parameters.shape[axis]], 0, axis)
                parameters = bordered.take(nearest + 1, axis, mode="clip")
        return dataclasses.replace(self, parameters=parameters)

    @cached_property
    def factor(self) -> Array:
        return np.exp(self.parameters.clip(-EXTREME, EXTREME))

    def apply(self, z: Array) -> Array:
        return z * self.factor.astype(z.dtype)

    def adjoint(self, slope: Array) -> Array:
        return self.apply(slope)

    def undo(self, intensity: Array, measured: Array) -> Array:
        return intensity / self.factor.astype(intensity.dtype)

    def gradient(self, z: Array, slope: Array) -> Array:
        return self.factor * (slope * z).sum(self.shared, keepdims=True)

    def information(self, z: Array, precision: Array) -> Array:
        return self.factor**2 * (precision * z * z).sum(self.shared, keepdims=True)

    def values(self, unit: float) -> Array:
        return self.factor.squeeze(self.shared)

    def restored(self, values: Array, unit: float) -> Self:
        return self.varied(np.log(values))

    def with_prior(self, gradient: Array, information: Array, dispersion: float) -> Self:
        """Empirical Bayes: the prior is as wide as the factors vary beyond their own noise."""
        if not (seen := information > 0).any():
            return self
        step = np.log(np.clip(1 - gradient[seen] / information[seen], 0.1, 10))
        estimate, noise = self.parameters[seen] + step, dispersion / information[seen]
        variance = 1.0
        for _ in range(20):
            trust = (variance + noise) ** -2
            variance = max(np.average(estimate**2 - noise, weights=trust), 1e-8)
        variance = min(variance, self.widest(estimate))
        return dataclasses.replace(self, stiffness=dispersion / variance)

    def widest(self, estimate: Array) -> float:
        """The largest variance that the prior may have."""
        return math.inf

    def mimicry(self, z: Array) -> float:
        """The standard deviation, over the photons, of the envelope's effect on the moduli."""
        widths = [ENVELOPE * n for n in self.parameters.shape]
        envelope = scipy.ndimage.gaussian_filter(
            self.parameters.clip(-EXTREME, EXTREME) / 2, widths
        )
        light = z.sum(self.shared, dtype=float, keepdims=True) + 1e-300
        mean = np.average(envelope, weights=light)
        return math.sqrt(np.average((envelope - mean) ** 2, weights=light))

    def spread(self, z: Array) -> float:
        """The relative standard deviation of the factors that are well lit."""
        light = z.sum(self.shared, keepdims=True)
        lit = self.factor[light >= np.quantile(light, self.dim_share)]
        return float(lit.std() / lit.mean())
