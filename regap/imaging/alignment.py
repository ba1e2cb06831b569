"""Removing what a pattern cannot tell: a shift, the twin x̄(−r), and a global phase."""

from collections.abc import Callable

import numpy as np
import scipy

from regap.arrays import Array, norm

OFFSETS = np.linspace(-1, 1, 9)
REFINEMENTS = 4
PADDING = 4


def align(image: Array, reference: Array) -> Array:
    """The copy of `image`, moved by any fraction of a pixel, that is nearest to `reference`."""
    # Only the product of the two spectra could leave the range of single precision.
    own, goal = scipy.fft.fftn(image), scipy.fft.fftn(reference / (norm(reference) or 1))
    matches = [(*_peak(goal * spectrum.conj()), spectrum) for spectrum in (own, own.conj())]
    overlap, shift, spectrum = max(matches, key=lambda match: abs(match[0]))
    for axis, n in enumerate(image.shape):
        ramp = _waves(n, np.array([-shift[axis]]))[0].astype(spectrum.dtype)
        spectrum *= ramp.reshape(-1, *[1] * (image.ndim - axis - 1))
    moved = scipy.fft.ifftn(spectrum, overwrite_x=True)
    if overlap:
        moved *= overlap / abs(overlap)
    return moved if np.iscomplexobj(image) else moved.real.copy()


def shift_onto(image: Array, reference: Array) -> Array:
    """Give the pixels along each axis by which `image` must move to lie best on `reference`."""
    shift = _peak(scipy.fft.fftn(reference) * scipy.fft.fftn(image).conj())[1]
    lengths = np.array(image.shape)
    return (shift + lengths / 2) % lengths - lengths / 2


def aligned_error(image: Array, reference: Array) -> float:
    """‖align(image) − reference‖ / ‖reference‖."""
    return norm(align(image, reference) - reference) / norm(reference)


def twin_distance(image: Array) -> float:
    """The aligned relative distance of an object, cut down to its support, from its twin."""
    spectrum = scipy.fft.fftn(on_one_grid(image, image)[0] / (norm(image) or 1))
    return float(np.sqrt(max(2 - 2 * abs(_peak(spectrum**2)[0]) / spectrum.size, 0)))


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


def disagreement(first: Array, second: Array, band: Array | None = None) -> float:
    """The aligned distance between two objects that are cut down to their supports.

    It is relative to the mean of their norms. `band` is as for `on_one_grid`.
    """
    first, second = on_one_grid(first, second, band)
    size = (norm(first) + norm(second)) / 2
    return norm(align(first, second) - second) / size if size else 0.0


def align_cut(image: Array, reference: Array) -> Array:
    """`align` for objects that are cut down to their supports; shaped like `reference`."""
    return align(*on_one_grid(image, reference))[tuple(map(slice, reference.shape))]


def on_one_grid(first: Array, second: Array, band: Array | None = None) -> list[Array]:
    """Both in the corner of a small grid, with only the share `band` of each axis's frequencies."""
    shape = [
        scipy.fft.next_fast_len(int(n) + PADDING) for n in np.maximum(first.shape, second.shape)
    ]
    images = [
        np.pad(image, [(0, n - length) for n, length in zip(shape, image.shape, strict=True)])
        for image in (first, second)
    ]
    if band is None or min(band) >= 1:
        return images
    passed = np.ix_(*(2 * abs(scipy.fft.fftfreq(n)) <= b for n, b in zip(shape, band, strict=True)))
    spectra = np.zeros((2, *shape), np.result_type(first, np.complex64))
    for spectrum, image in zip(spectra, images, strict=True):
        spectrum[passed] = scipy.fft.fftn(image)[passed]
    return [scipy.fft.ifftn(spectrum) for spectrum in spectra]


class Average:
    """The mean of objects, each aligned to the first."""

    def __init__(self, reference: Array, aligning: Callable[[Array, Array], Array] = align) -> None:
        self._scale, self._aligning = float(np.abs(reference).max()) or 1.0, aligning
        self.reference = reference / self._scale
        self.total, self.count = self.reference.copy(), 1

    def aligned(self, image: Array) -> Array:
        """The image as `add` takes it."""
        return self._aligning(image / self._scale, self.reference)

    def add(self, image: Array) -> None:
        self.total += image
        self.count += 1

    def mean(self) -> Array:
        return self.total * (self._scale / self.count)


def aligned_mean(first: Array, *others: Array) -> Array:
    """Of objects that are cut down to their supports; shaped like the first."""
    average = Average(first, align_cut)
    for image in others:
        average.add(average.aligned(image))
    return average.mean()
