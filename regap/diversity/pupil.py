"""A pupil whose phase and amplitude are polynomials."""

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.support import SupportSet
from regap.imaging.zernike import count_up_to, polynomials
from regap.search.charts import Chart

PIXELS_FOR_A_POLYNOMIAL = 3
"""A pupil needs this many pixels for each polynomial that is fitted to it."""
REWRAPPINGS = 4
"""A fit to wrapped phases is repeated this many times on what it has left."""


def zernike_basis(places: Array, inside: Array, order: int) -> Array:
    """Give the Zernike polynomials up to this order, with a row for each pixel `inside`.

    A small pupil gets only as many as its pixels resolve.
    """
    count = min(count_up_to(order), int(inside.sum()) // PIXELS_FOR_A_POLYNOMIAL)
    return polynomials(places[inside], max(count, 1))


def polynomial_phase(values: Array, inside: Array, modes: Array) -> Array:
    """Give the sum of the `modes` that is nearest to the phase, for each pixel `inside`.

    It is fitted to the steps between neighbours, which need no unwrapping. A step of over π reads
    as its opposite, so the fit is repeated on what the last one has left.
    """
    index = np.cumsum(inside).reshape(inside.shape) - 1
    across = inside[:, :-1] & inside[:, 1:]
    down = inside[:-1] & inside[1:]
    first = np.concatenate([index[:, :-1][across], index[:-1][down]])
    second = np.concatenate([index[:, 1:][across], index[1:][down]])
    waves = values[inside].astype(complex)
    slopes = modes[second] - modes[first]
    links = waves[second] * waves[first].conj()
    amounts = np.zeros(modes.shape[1])
    for _ in range(REWRAPPINGS):
        residual = links * np.exp(-1j * (slopes @ amounts))
        # A step near π may have either sign, and so counts for little.
        amounts += weighted_fit(slopes, np.angle(residual), np.abs(residual) + residual.real)
    # What is left is now small enough to be fitted to the phases themselves.
    for _ in range(REWRAPPINGS):
        residual = waves * np.exp(-1j * (modes @ amounts))
        level = np.angle(residual.sum())
        residual *= np.exp(-1j * level)
        amounts += weighted_fit(modes, np.angle(residual) + level, np.abs(residual) + residual.real)
    return modes @ amounts


def weighted_fit(modes: Array, values: Array, weights: Array) -> Array:
    """Give the amounts of the columns of `modes` that fit the values by least squares."""
    weighted = modes.T * weights
    return np.linalg.lstsq(weighted @ modes, weighted @ values)[0]


class Polynomials(Chart):
    """The unknowns of a smooth pupil: the amounts of modes in its phase and its log-amplitude.

    They count from the pupil `box`, at which the fit begins. `phases` and `amplitudes` have a
    column for each mode.
    """

    def __init__(self, phases: Array, amplitudes: Array, support: SupportSet, box: Array) -> None:
        super().__init__(support, box)
        self.first = box.take(self.where)
        self.is_bounded = False
        # Each unknown moves the point by its own size, and at right angles to all others.
        modulus = np.abs(self.first).clip(1e-3 * norm(box) / len(self.first))[:, None]
        phase_modes = np.linalg.qr(phases * modulus)[0] / modulus
        amplitude_modes = np.linalg.qr(amplitudes * modulus)[0] / modulus
        self.modes = np.hstack([1j * phase_modes, amplitude_modes]).astype(box.dtype)

    def start(self) -> Array:
        """Give the unknowns of the pupil at which the fit begins, which are all 0."""
        return np.zeros(self.modes.shape[1], self.real)

    def slope(self, point: Array, gradient: Array) -> Array:
        """Turn a gradient with respect to the pupil's pixels into one for the unknowns."""
        return ((gradient.take(self.where).conj() * point.take(self.where)) @ self.modes).real

    def _values(self, x: Array) -> Array:
        exponent = self.modes @ x
        # A wild trial step must stay finite.
        return self.first * np.exp(exponent.real.clip(max=5) + 1j * exponent.imag)
