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
    """Set each coefficient that is too faint to have a phase, and its modulus, to `FAINTEST`."""
    if modulus[modulus.argmin()] < FAINTEST:
        vanishing = modulus < FAINTEST
        spectrum[vanishing] = modulus[vanishing] = FAINTEST


class NumpySteps:
    """The projection on the measured moduli, and the likelihood, for a `ModulusSet`.

    Moduli are divided by `unit`, as those of `pooled` are. On a small grid the number of NumPy
    calls sets the time, so tables are prepared once and the work is done in place.
    """

    def __init__(
        self, pooled: Pooled, divergence: Divergence, transform: Transform, unit: float
    ) -> None:
        self.divergence = divergence
        self.transform = transform
        self.unit = unit
        self.mean = pooled.mean
        self.best = pooled.best
        dtype = pooled.mean.dtype
        # `Pooled` stores these three doubled.
        self.fit_weight = pooled.fit_weight.astype(dtype) / 2
        self.gap_weight = pooled.gap_weight.astype(dtype) / 2
        self.pull = pooled.pull.astype(dtype) / 2

        # The projection takes a modulus a to goal + kept · a.
        self.goal = self.pull * self.mean
        self.kept = None if self.pull.min() == 1 else 1 - self.pull
        self.unmeasured = np.flatnonzero(self.pull == 0)

        # These tables serve `_kl_divergence`, which treats the pixels that saw no light apart.
        lit = self.best > 0
        self.inverse_best = 1 / np.where(lit, self.best, 1)
        self.lit_energy = self.fit_weight * self.best**2
        self.dark_weight = self.fit_weight * ~lit if self.fit_weight[~lit].any() else None
        # It squares ratios, and so needs more range than the general formula.
        self.has_quick_kl = divergence is KL and self.inverse_best.max() < 1e12

        # These buffers are reused in each step.
        self.modulus, self.first, self.second = np.empty((3, self.mean.size), dtype)

    def project(self, point: Array, measure: bool, damping: float) -> tuple[Array, float, float]:
        """Return P_M₀ x, the divergence and the squared gap, the last two without their constants.

        Unmeasured coefficients are multiplied by `damping`. The divergence is 0 unless `measure`.
        """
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
                factor[self.unmeasured] = damping
        flat *= factor
        return self.transform.inverse(spectrum, point.shape, self.unit), divergence, squared_gap

    def moduli(self, point: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the spectrum's flat moduli over `unit`, and a function that rebuilds a point.

        That function takes other moduli, and gives them the phases of this point's spectrum. It
        overwrites both, and so serves only once.
        """
        spectrum = self.transform.forward(point, 1 / self.unit)
        modulus = np.abs(spectrum).ravel()

        def rebuild(moved: Array) -> Array:
            flat = spectrum.ravel()
            _define_phase(flat, modulus)
            flat *= np.divide(moved, modulus, out=moved)
            return self.transform.inverse(spectrum, point.shape, self.unit)

        return modulus, rebuild

    def ordered(self, table: Array) -> Array:
        """Return a flat table of the spectrum in the order in which `moduli` gives its pixels."""
        return table

    def take_intensity(self, intensity: Array) -> None:
        """Keep the flat table of measured intensities, over unit², that `likelihood` needs."""
        self.intensity = intensity

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """Return the negative log-likelihood over unit², and its gradient in the point.

        `offset` is added to both intensities, and is over unit² too.
        """
        spectrum = self.transform.forward(point, 1 / self.unit)
        flat = spectrum.ravel()
        z = np.square(np.abs(flat, out=self.modulus), out=self.modulus)
        term, slope = likelihood_term_and_slope(z, self.intensity, z.dtype.type(offset))
        slope *= self.pull
        flat *= slope
        scale = 2 * self.unit * math.prod(self.transform.grid)
        return inner(term, self.gap_weight), self.transform.inverse(spectrum, point.shape, scale)

    def _divergence(self, a: Array) -> float:
        if self.has_quick_kl:
            return self._kl_divergence(a)
        return inner(self.fit_weight, self.divergence.term(a, self.best))

    def _kl_divergence(self, a: Array) -> float:
        """Return Σ b (t log t − (t − 1)) with t = z/b, which is `kl_term` in half the calls."""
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
