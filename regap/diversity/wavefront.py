"""A pupil's Zernike coefficients, and their errors."""

from collections.abc import Sequence

import numpy as np

from regap.arrays import Array
from regap.diversity.pupil import polynomial_phase, weighted_fit
from regap.diversity.stack import Stack
from regap.diversity.terms import Floors
from regap.imaging.pixels import continued
from regap.imaging.spectrum import StackSpectrum
from regap.imaging.unwrapping import IN_A_GAP, unwrapped
from regap.imaging.zernike import count_up_to
from regap.instrument.model import Model, ramp
from regap.result import Wavefront

ORDER = 6
"""The highest radial order that a result lists."""
LIT = 0.2
"""The share of the pupil's rms modulus under which its phase is not used."""
FEWEST_PLANES = 5
"""Of more planes than these, so many stand for all in the errors."""


def wavefront(
    stack: Stack,
    model: Model,
    point: Array,
    halves: Sequence[Array],
    rival: Array,
    systematic: float,
) -> Wavefront:
    """Expand the pupil's phase. The `halves` and the `rival` have been aligned to the point.

    A coefficient's error has four parts. Noise gives at least what the Fisher information allows.
    The halves show by how much the other unknowns raise that, over all coefficients and for each.
    The relative error `systematic`, which both halves share, is spread over the aberrations.
    The rival, which fits at least as well, adds its own difference.
    """
    modes, inside = stack.modes(ORDER), stack.support.inside
    modulus = np.abs(point[inside])
    lit = (modulus > LIT * np.sqrt(np.mean(modulus**2))).astype(float)
    phase = _unwrapped(point, inside, modes)
    amounts = weighted_fit(modes, phase, lit)
    left = phase - modes[:, :3] @ weighted_fit(modes[:, :3], phase, lit)
    rms = float(np.sqrt(np.average(left**2, weights=lit)))

    variances = _least_variances(stack, model, point, modes)
    if halves:
        first, second = (np.angle(half[inside] * point[inside].conj()) for half in halves)
        # Each half has twice the variance of the whole, so their difference has four times that.
        apart = weighted_fit(modes, first - second, lit) ** 2 / 4
        variances = np.maximum(variances * max(np.mean(apart[1:] / variances[1:]), 1), apart)
    doubts = weighted_fit(modes, np.angle(rival[inside] * point[inside].conj()), lit)
    errors = np.sqrt(variances + systematic**2 / len(amounts) + doubts**2)
    # No intensity depends on the piston.
    amounts[0] = errors[0] = 0
    missing = np.full(count_up_to(ORDER) - len(amounts), np.nan)
    whole = np.full(inside.shape, np.nan, np.float32)
    whole[inside] = np.where(lit > 0, left, np.nan)
    return Wavefront(np.append(amounts, missing), np.append(errors, missing), rms, whole)


def _unwrapped(point: Array, inside: Array, modes: Array) -> Array:
    """Give the phase of the pixels inside. Polynomials guide it where it is too steep to follow."""
    guide = polynomial_phase(point, inside, modes)
    left = np.zeros(inside.shape, complex)
    left[inside] = point[inside] * np.exp(-1j * guide)
    weights = np.where(inside, np.abs(left), IN_A_GAP * np.abs(left).max())
    rest = unwrapped(weights * np.exp(1j * continued(np.angle(left), inside)))
    return guide + rest[inside]


def _least_variances(stack: Stack, model: Model, point: Array, modes: Array) -> Array:
    """Give the variance of each mode's amount if all else were known: the Cramér-Rao bound."""
    count = len(stack.planes)
    few = stack.only(np.unique(np.linspace(0, count - 1, FEWEST_PLANES).round().astype(int)))
    model, pattern, noise = few.share_of(model), few.data.pattern, few.data.noise
    assert noise is not None and model.fields is not None
    variance = noise.variance(model.expected(point) + noise.photon / 2, pattern.weight)
    precision = pattern.measured * model.unit**2 / np.sqrt(variance)
    linear, fields, frame = model.without(Floors.name), model.fields, model.shape[1:]
    centred = point * ramp(point.shape, frame, np.array(frame) // 2, point.dtype)

    def spectrum(values: Array) -> Array:
        return StackSpectrum(values, fields, model.shape, model.unit, 1).values

    own, turn, rows = spectrum(centred).conj(), np.zeros_like(centred), []
    for mode in modes.T[1:]:
        turn[stack.support.inside] = 1j * mode
        # The terms that are left are symmetric, and the adjoint does not clip negative values.
        change = linear.adjoint(2 * (own * spectrum(turn * centred)).real)
        rows.append((change * precision).astype(np.float32).ravel())
    slopes = np.array(rows)
    information = (slopes @ slopes.T).astype(float) * (count / len(few.planes))
    information += 1e-9 * np.trace(information) / len(rows) * np.eye(len(rows))
    return np.append(0, np.diag(np.linalg.inv(information)))
