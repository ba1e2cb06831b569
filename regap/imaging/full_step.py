"""The λ = 1 step and the likelihood in NumPy, for runs too short to repay compiled kernels."""

import math
from collections.abc import Callable

import numpy as np

from regap.arrays import Array, inner
from regap.feasibility.divergences import KL, Divergence, likelihood_term_and_slope
from regap.feasibility.pointwise import FAINTEST
from regap.imaging.friedel import Pooled
from regap.imaging.transform import Transform


def _define_phase(spectrum: Array, modulus: Array) -> None:
    if modulus[modulus.argmin()] < FAINTEST:
        vanishing = modulus < FAINTEST
        spectrum[vanishing] = modulus[vanishing] = FAINTEST


class NumpySteps:
    """At these sizes the number of NumPy calls sets the time, so each one is counted."""

    def __init__(
        self, pooled: Pooled, divergence: Divergence, transform: Transform, unit: float
    ) -> None:
        self.divergence, self.transform, self.unit = divergence, transform, unit
        self.mean, self.best = pooled.mean, pooled.best
        self.fit_weight, self.gap_weight, pull = np.array(pooled[2:5], self.mean.dtype) / 2
        self.pull = pull
        self.goal = pull * self.mean
        self.kept = None if pull.min() == 1 else 1 - pull
        self.free = np.flatnonzero(pull == 0)
        lit = self.best > 0
        self.inverse_best = 1 / np.where(lit, self.best, 1)
        self.lit_energy = self.fit_weight * self.best**2
        self.dark_weight = self.fit_weight * ~lit if self.fit_weight[~lit].any() else None
        self.modulus, self.first, self.second = np.empty((3, self.mean.size), self.mean.dtype)
        # With squares of ratios, `_kl` needs more range than the general formula.
        self.quick = divergence is KL and self.inverse_best.max() < 1e12

    def project(self, point: Array, measure: bool, damping: float) -> tuple[Array, float, float]:
        """P_M₀ x with unmeasured coefficients damped, and the sums of `Pooled` less constants."""
        spectrum = self.transform.forward(point, 1 / self.unit)
        flat = spectrum.ravel()
        a = np.abs(flat, out=self.modulus)
        _define_phase(flat, a)
        divergence = self._divergence(a) if measure else 0.0

        shift = np.subtract(a, self.mean, out=self.first)
        squared_gap = inner(np.square(shift, out=shift), self.gap_weight)
        factor = np.divide(self.goal, a, out=self.first)
        if self.kept is not None:
            factor += self.kept
            if damping != 1:
                factor[self.free] = damping
        flat *= factor
        return self.transform.inverse(spectrum, point.shape, self.unit), divergence, squared_gap

    def moduli(self, point: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The point's flat moduli over unit, and the way from others to a point with its phases."""
        spectrum = self.transform.forward(point, 1 / self.unit)
        modulus = np.abs(spectrum).ravel()

        def rebuild(moved: Array) -> Array:
            flat = spectrum.ravel()
            _define_phase(flat, modulus)
            flat *= np.divide(moved, modulus, out=moved)
            return self.transform.inverse(spectrum, point.shape, self.unit)

        return modulus, rebuild

    def ordered(self, table: Array) -> Array:
        """A flat table of the spectrum, in the order of `moduli`."""
        return table

    def take_intensity(self, intensity: Array) -> None:
        """Take the table that `likelihood` needs."""
        self.intensity = intensity

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """The value over unit², for an offset over unit²; and the gradient."""
        spectrum = self.transform.forward(point, 1 / self.unit)
        flat = spectrum.ravel()
        z = np.square(np.abs(flat, out=self.modulus), out=self.modulus)
        term, slope = likelihood_term_and_slope(z, self.intensity, z.dtype.type(offset))
        slope *= self.pull
        flat *= slope
        scale = 2 * self.unit * math.prod(self.transform.grid)
        return inner(term, self.gap_weight), self.transform.inverse(spectrum, point.shape, scale)

    def _divergence(self, a: Array) -> float:
        if self.quick:
            return self._kl(a)
        return inner(self.fit_weight, self.divergence.term(a, self.best))

    def _kl(self, a: Array) -> float:
        """Σ b (t log t − (t − 1)) with t = z/b: `kl_term` in half the calls."""
        t = np.multiply(a, self.inverse_best, out=self.first)
        np.square(t, out=t)
        term = np.log(t, out=self.second)
        term *= t
        t -= 1
        term -= t
        total = inner(term, self.lit_energy)
        if self.dark_weight is not None:
            total += inner(np.square(a, out=t), self.dark_weight)
        return total
