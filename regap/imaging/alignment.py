"""Removing what a pattern cannot tell: a shift, the twin x̄(−r), and a global phase."""

import numpy as np
import scipy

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


def disagreement(first: Array, second: Array) -> float:
    """The aligned error between two objects that are cut down to their supports."""
    return aligned_error(*_on_one_grid(first, second))


def align_cut(image: Array, reference: Array) -> Array:
    """`align` for objects that are cut down to their supports; shaped like `reference`."""
    return align(*_on_one_grid(image, reference))[tuple(map(slice, reference.shape))]


def _on_one_grid(first: Array, second: Array) -> list[Array]:
    shape = [max(lengths) + 4 for lengths in zip(first.shape, second.shape, strict=True)]
    return [
        np.pad(image, [(0, n - length) for n, length in zip(shape, image.shape, strict=True)])
        for image in (first, second)
    ]


def sharpest(image: Array) -> Array | None:
    """The copy, shifted by up to half a pixel, with the least Σ√|x|; None if it is unshifted."""
    best = image
    for axis, n in enumerate(image.shape):
        spectrum = scipy.fft.fft(best, axis=axis)
        least = np.sqrt(np.abs(best)).sum()
        for wave in _waves(n, np.array([-0.5, -0.35, -0.2, -0.1, 0.1, 0.2, 0.35, 0.5])):
            ramp = wave.astype(spectrum.dtype).reshape(-1, *[1] * (image.ndim - axis - 1))
            moved = scipy.fft.ifft(spectrum * ramp, axis=axis, overwrite_x=True)
            moved = moved if np.iscomplexobj(image) else moved.real
            if (spread := np.sqrt(np.abs(moved)).sum()) < least:
                best, least = moved, spread
    return None if best is image else best
