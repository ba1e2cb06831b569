"""Polishing a solution by Poisson likelihood.

Projections fit √b, which is biased low where counts are sparse, and they creep along the
directions that the data hardly constrain. Accelerated projected gradient steps on
Σ z − (b + c) log(z + c) cure both. The offset c, about half a photon, bounds the curvature.
"""

import numpy as np

from regap.arrays import Array, chunks, inner, norm
from regap.feasibility.log import Log, Row
from regap.imaging import friedel
from regap.imaging.modulus import ModulusSet
from regap.imaging.support import SupportSet

PHASE = "refine"


class Likelihood:
    def __init__(self, modulus: ModulusSet) -> None:
        self.modulus = modulus
        size = friedel.spectrum_size(modulus.pattern, modulus.real)
        self.intensity: Array = np.empty(size, modulus.float_type)
        self.pull = np.empty_like(self.intensity)
        for part, found in friedel.sides(modulus.pattern, modulus.real, modulus.unit):
            seen = sum(np.sign(side.weight) for side in found)
            self.intensity[part] = sum(side.modulus**2 for side in found) / np.maximum(seen, 1)
            self.pull[part] = seen / len(found) / 2
        self.measured_share = float(modulus.pattern.measured.mean())

    def refine(self, point: Array, support: SupportSet, steps: int, log: Log) -> Array:
        # The variance of √b is a quarter of a photon, and the squared gap is its mean.
        gap = self.modulus.project(point).gap / self.modulus.unit
        offset = max(2 * gap**2 / self.measured_share, 1e-18)
        settled = 10 * self.modulus.rounding * norm(point)
        ahead, run = point, 0
        for _ in range(min(steps, log.remaining)):
            following = support.project(self._descend(ahead, offset))
            change = following - point
            log.add(Row(PHASE, change=(moved := norm(change))))
            # Momentum starts afresh whenever it points uphill.
            run = 0 if _dot(ahead - following, change) > 0 else run + 1
            point, ahead = following, following + change * (run / (run + 3))
            if log.interrupted or moved <= settled:
                break
        return point

    def _descend(self, point: Array, offset: float) -> Array:
        """Scale each Fourier coefficient by 1 + ½ (b − z)/(z + c)."""
        transform, unit = self.modulus.transform, self.modulus.unit
        spectrum = transform.forward(point, 1 / unit)
        flat = spectrum.ravel()
        for part in chunks(flat.size):
            fitted = np.abs(flat[part])
            fitted *= fitted
            factor = self.intensity[part] - fitted
            fitted += offset
            factor /= fitted
            # Far from a fit, the plain step would overshoot the measured modulus.
            np.minimum(factor, 4, out=factor)
            factor *= self.pull[part]
            flat[part] *= factor
        return point + transform.inverse(spectrum, point.shape, unit)


def _dot(left: Array, right: Array) -> float:
    return inner(*(array.ravel().view(array.real.dtype) for array in (left, right)))
