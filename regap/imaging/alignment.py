"""Removing what a pattern cannot tell: a shift, the twin x̄(−r), and a global phase."""

from collections.abc import Callable

import numpy as np
import scipy

from regap.arrays import Array, norm

OFFSETS = np.linspace(-1, 1, 9)
"""The shifts in pixels that are tried about a peak, at the first refinement."""
REFINEMENTS = 4
"""How often a peak is refined. Each refinement searches a quarter of the previous range."""
PADDING = 4
"""The least number of empty pixels beside a cropped object, which leave it room to move."""


def align(image: Array, reference: Array) -> Array:
    """Give the copy of `image` that is nearest to `reference`.

    The copy may be shifted by any fraction of a pixel, be the twin, and have another global phase.
    """
    # Only the product of the two spectra could leave the range of single precision.
    own = scipy.fft.fftn(image)
    goal = scipy.fft.fftn(reference / (norm(reference) or 1))
    overlap, shift = _peak(goal * own.conj())
    spectrum = own
    twin = own.conj()
    twin_overlap, twin_shift = _peak(goal * twin.conj())
    if abs(twin_overlap) > abs(overlap):
        overlap = twin_overlap
        shift = twin_shift
        spectrum = twin
    for axis, n in enumerate(image.shape):
        ramp = _waves(n, np.array([-shift[axis]]))[0].astype(spectrum.dtype)
        spectrum *= ramp.reshape(-1, *[1] * (image.ndim - axis - 1))
    moved = scipy.fft.ifftn(spectrum, overwrite_x=True)
    if overlap:
        moved *= overlap / abs(overlap)
    return moved if np.iscomplexobj(image) else moved.real.copy()


def shift_onto(image: Array, reference: Array) -> Array:
    """Give the pixels along each axis by which `image` must move to lie best on `reference`."""
    _, shift = _peak(scipy.fft.fftn(reference) * scipy.fft.fftn(image).conj())
    lengths = np.array(image.shape)
    return (shift + lengths / 2) % lengths - lengths / 2


def aligned_error(image: Array, reference: Array) -> float:
    """Give the relative error after alignment: ‖align(image) − reference‖ / ‖reference‖."""
    return norm(align(image, reference) - reference) / norm(reference)


def twin_distance(image: Array) -> float:
    """Give the relative distance of an object from its own twin, after alignment.

    The object is cropped to its support. The distance is 0 for a centrosymmetric object.
    """
    spectrum = scipy.fft.fftn(pad_to_common_grid(image, image)[0] / (norm(image) or 1))
    return float(np.sqrt(max(2 - 2 * abs(_peak(spectrum**2)[0]) / spectrum.size, 0)))


def _peak(cross: Array) -> tuple[complex, Array]:
    """Give the peak value of the correlation whose spectrum is `cross`, and its shift in pixels.

    The peak is found to a whole pixel by an FFT, and then refined by direct sums on finer grids.
    """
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
    """Give exp(2πi k r), with a row for each position r and a column for each of n frequencies."""
    return np.exp(2j * np.pi * np.outer(positions, scipy.fft.fftfreq(n)))


def disagreement(first: Array, second: Array, band: Array | None = None) -> float:
    """Give the aligned distance between two objects that are cropped to their supports.

    It is relative to the mean of their norms. `band` is as for `pad_to_common_grid`.
    """
    first, second = pad_to_common_grid(first, second, band)
    size = (norm(first) + norm(second)) / 2
    return norm(align(first, second) - second) / size if size else 0.0


def align_cropped(image: Array, reference: Array) -> Array:
    """Align two objects that are cropped to their supports, as `align` does.

    The result has the shape of `reference`.
    """
    return align(*pad_to_common_grid(image, reference))[tuple(map(slice, reference.shape))]


def pad_to_common_grid(first: Array, second: Array, band: Array | None = None) -> list[Array]:
    """Give both objects in the corner of one small grid, on which they can be compared.

    With a `band`, only that share of each axis's frequencies is kept.
    """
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
    """A running mean of objects, each aligned to the first.

    The sum is held in units of the first object's largest modulus, so that it cannot overflow.
    """

    def __init__(self, reference: Array, aligning: Callable[[Array, Array], Array] = align) -> None:
        self._scale = float(np.abs(reference).max()) or 1.0
        self._aligning = aligning
        self.reference = reference / self._scale
        self.total = self.reference.copy()
        self.count = 1

    def aligned(self, image: Array) -> Array:
        """Give the image aligned to the reference and in its units, ready for `add`."""
        return self._aligning(image / self._scale, self.reference)

    def add(self, image: Array) -> None:
        """Add an image that `aligned` has prepared."""
        self.total += image
        self.count += 1

    def mean(self) -> Array:
        """Give the mean of the reference and the added images, in their original units."""
        return self.total * (self._scale / self.count)


def aligned_mean(first: Array, *others: Array) -> Array:
    """Give the mean of objects that are cropped to their supports, each aligned to the first.

    The result has the shape of the first.
    """
    average = Average(first, align_cropped)
    for image in others:
        average.add(average.aligned(image))
    return average.mean()
