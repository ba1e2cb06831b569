"""A pupil's Zernike coefficients, and their errors."""

from collections.abc import Sequence

import numpy as np

from regap.arrays import Array
from regap.diversity.pupil import polynomial_phase, weighted_fit
from regap.diversity.stack import Stack
from regap.diversity.terms import Floors
from regap.imaging.pixels import fill_from_nearest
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
"""In the errors, no more planes than this stand for all."""


def measure_wavefront(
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
    modes = stack.modes(ORDER)
    inside = stack.support.inside
    modulus = np.abs(point[inside])
    lit = (modulus > LIT * np.sqrt(np.mean(modulus**2))).astype(float)
    phase = _unwrap_phase(point, inside, modes)
    amounts = weighted_fit(modes, phase, lit)
    piston_and_tilt = modes[:, :3]
    aberration = phase - piston_and_tilt @ weighted_fit(piston_and_tilt, phase, lit)
    rms = float(np.sqrt(np.average(aberration**2, weights=lit)))

    variances = _least_variances(stack, model, point, modes)
    if halves:
        first, second = (np.angle(half[inside] * point[inside].conj()) for half in halves)
        # Each half has twice the variance of the whole, so their difference has four times that.
        from_halves = weighted_fit(modes, first - second, lit) ** 2 / 4
        variances = np.maximum(
            variances * max(np.mean(from_halves[1:] / variances[1:]), 1), from_halves
        )
    from_rival = weighted_fit(modes, np.angle(rival[inside] * point[inside].conj()), lit)
    errors = np.sqrt(variances + systematic**2 / len(amounts) + from_rival**2)
    # No intensity depends on the piston.
    amounts[0] = 0
    errors[0] = 0
    missing = np.full(count_up_to(ORDER) - len(amounts), np.nan)
    phase_map = np.full(inside.shape, np.nan, np.float32)
    phase_map[inside] = np.where(lit > 0, aberration, np.nan)
    return Wavefront(
        zernike=np.append(amounts, missing),
        zernike_error=np.append(errors, missing),
        rms=rms,
        phase=phase_map,
    )


def _unwrap_phase(point: Array, inside: Array, modes: Array) -> Array:
    """Give the phase of the pixels inside. Polynomials guide it where it is too steep to follow."""
    guide = polynomial_phase(point, inside, modes)
    residual = np.zeros(inside.shape, complex)
    residual[inside] = point[inside] * np.exp(-1j * guide)
    weights = np.where(inside, np.abs(residual), IN_A_GAP * np.abs(residual).max())
    rest = unwrapped(weights * np.exp(1j * fill_from_nearest(np.angle(residual), inside)))
    return guide + rest[inside]


def _least_variances(stack: Stack, model: Model, point: Array, modes: Array) -> Array:
    """Give the variance of each mode's amount if all else were known: the Cramér-Rao bound."""
    count = len(stack.planes)
    few = stack.only(np.unique(np.linspace(0, count - 1, FEWEST_PLANES).round().astype(int)))
    model = few.share_of(model)
    pattern = few.data.pattern
    noise = few.data.noise
    assert noise is not None and model.fields is not None
    variance = noise.variance(model.expected(point) + noise.photon / 2, pattern.weight)
    precision = pattern.measured * model.unit**2 / np.sqrt(variance)
    linear = model.without(Floors.name)
    fields = model.fields
    frame = model.shape[1:]
    centred = point * ramp(point.shape, frame, np.array(frame) // 2, point.dtype)

    def spectrum(values: Array) -> Array:
        return StackSpectrum(values, fields, model.shape, model.unit, 1).values

    # A mode m changes the pupil x by i m x, and so the intensity by 2 Re(conj(F x) · F(i m x)).
    conjugate = spectrum(centred).conj()
    turn = np.zeros_like(centred)
    rows = []
    for mode in modes.T[1:]:
        turn[stack.support.inside] = 1j * mode
        # The terms that are left are symmetric, and the adjoint does not clip negative values.
        change = linear.adjoint(2 * (conjugate * spectrum(turn * centred)).real)
        rows.append((change * precision).astype(np.float32).ravel())
    slopes = np.array(rows)
    information = (slopes @ slopes.T).astype(float) * (count / len(few.planes))
    information += 1e-9 * np.trace(information) / len(rows) * np.eye(len(rows))
    return np.append(0, np.diag(np.linalg.inv(information)))
