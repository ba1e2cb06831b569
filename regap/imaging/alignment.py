"""Removing what a pattern cannot tell: a shift, the twin x̄(−r), and a global phase."""

import numpy as np
import scipy.fft

from regap.arrays import Array, norm

OFFSETS = np.linspace(-1, 1, 9)
REFINEMENTS = 4


def align(image: Array, reference: Array) -> Array:
    """The copy of `image`, moved by any fraction of a pixel, that is nearest to `reference`."""
    own, goal = scipy.fft.fftn(image), scipy.fft.fftn(reference)
    matches = [(*_peak(goal * spectrum.conj()), spectrum) for spectrum in (own, own.conj())]
    overlap, shift, spectrum = max(matches, key=lambda match: abs(match[0]))
    for axis, n in enumerate(image.shape):
        ramp = _waves(n, np.array([-shift[axis]]))[0].astype(spectrum.dtype)
        spectrum *= ramp.reshape(-1, *[1] * (image.ndim - axis - 1))
    moved = scipy.fft.ifftn(spectrum, overwrite_x=True)
    if overlap:
        moved *= overlap / abs(overlap)
    return moved if np.iscomplexobj(image) else moved.real.copy()


def aligned_error(image: Array, reference: Array) -> float:
    """‖align(image) − reference‖ / ‖reference‖."""
    return norm(align(image, reference) - reference) / norm(reference)


def _peak(cross: Array) -> tuple[complex, Array]:
    """The largest value of the correlation with this spectrum, and where it lies."""
    coarse = np.abs(scipy.fft.ifftn(cross))
    shift = np.array(np.unravel_index(coarse.argmax(), coarse.shape), float)
    for level in range(REFINEMENTS):
        offsets = OFFSETS / 4**level
        values = cross
        for axis, n in enumerate(cross.shape):
            waves = _waves(n, shift[axis] + offsets).astype(cross.dtype)
            values = np.tensordot(values, waves, axes=(0, 1))
        middle = (len(OFFSETS) // 2,) * cross.ndim
        best = np.unravel_index(np.abs(values).argmax(), values.shape)
        # A gain within rounding is no reason to leave a whole-pixel shift.
        if abs(values[best]) <= abs(values[middle]) * (1 + 8 * np.finfo(cross.dtype).eps):
            best = middle  # type: ignore[assignment]
        shift += offsets[list(best)]
    return complex(values[best]), shift


def _waves(n: int, positions: Array) -> Array:
    return np.exp(2j * np.pi * np.outer(positions, scipy.fft.fftfreq(n)))
