"""How far a result lies from an object that is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, Shape, norm, shape_text
from regap.errors import InputError
from regap.imaging.alignment import align
from regap.imaging.pixels import recentred
from regap.imaging.smoothing import smoothed
from regap.imaging.support import SupportSet
from regap.result import Result
from regap.runs.reading.inputs import Source, load_recording
from regap.verdict.smooth_image import SmoothImage


class Comparison(NamedTuple):
    """A result's image, the true object aligned with it, and the relative error between them."""

    error: float
    """This is min ‖c · x − truth‖ / ‖truth‖, over shifts, the twin and the complex factor c."""
    image: Array
    """This is the image x that was compared."""
    truth: Array
    """This is the true object, moved and scaled onto the image."""
    smooth_error: float | None = None
    """This is the error after both are smoothed to the verdict's period, if that is not 0."""

    def summary(self) -> dict[str, float]:
        """Give the errors under their names in the JSON."""
        smooth = self.error if self.smooth_error is None else self.smooth_error
        return {"error": self.error, "smooth_error": smooth}


def compare(results: Sequence[Result], source: Source, mean: bool = False) -> list[Comparison]:
    """Compare each result's object, or with `mean` its mean over starts, with the true object.

    The truth is a file or an array. It may be cut down to the object, since shifts do not count.
    """
    recording = load_recording(source, "start")
    name = recording.name
    values = recording.values
    if not np.isfinite(values).all() or not values.any():
        raise InputError(f"The truth ({name}) is all zero, or holds NaN. Give the true object.")
    values = values.astype(np.result_type(values, np.float32))
    values /= np.abs(values).max()
    comparisons = []
    for result in results:
        found = _align_and_compare(
            _image_to_compare(result, mean), _pad_to_grid(values, result, name)
        )
        if result.smooth_period_pixels and not mean:
            whole = SupportSet(np.ones(found.truth.shape, bool), "complex")
            _, truth = smoothed(whole, found.truth, result._frame, result.smooth_period_pixels)
            found = found._replace(smooth_error=_align_and_compare(result.smoothed(), truth).error)
        comparisons.append(found)
    return comparisons


def _image_to_compare(result: Result, mean: bool) -> Array:
    """Give a result's image. One on a finer grid keeps only the frequencies that were measured."""
    if mean:
        return SmoothImage.of_mean(result).whole()
    if result._fitted is None or result._fitted.object is None:
        return result.object
    spectrum = scipy.fft.fftshift(scipy.fft.fftn(result._fitted.object))
    return scipy.fft.ifftn(scipy.fft.ifftshift(recentred(spectrum, result.intensity.shape)))


def _align_and_compare(image: Array, truth: Array) -> Comparison:
    peak = float(np.abs(image).max())
    if not peak:
        return Comparison(1.0, image, truth)
    unit = image / peak
    copies = [truth]
    if np.iscomplexobj(image):
        copies.append(_match_phase_ramp(truth, unit))
    moved = [align(copy.astype(np.result_type(copy, unit)), unit) for copy in copies]
    best = min(moved, key=lambda copy: norm(copy - unit))
    # The factor leaves the sine of the angle between the two, whichever of them is scaled.
    best *= float(np.sum((best.conj() * unit).real, dtype=float)) / norm(best) ** 2
    return Comparison(norm(unit - best) / norm(unit), image, best * peak)


def _match_phase_ramp(truth: Array, image: Array) -> Array:
    """Give the truth the ramp of phase that moves its pattern onto the image's, by whole pixels.

    A complex object's pattern has no symmetry that fixes the centre.
    """
    spectrum = scipy.fft.fftn(truth)
    own = scipy.fft.rfftn(abs(spectrum))
    goal = scipy.fft.rfftn(abs(scipy.fft.fftn(image)))
    overlap = scipy.fft.irfftn(goal * own.conj(), truth.shape)
    shift = np.unravel_index(overlap.argmax(), truth.shape)
    return scipy.fft.ifftn(np.roll(spectrum, shift, tuple(range(truth.ndim))))


def _pad_to_grid(truth: Array, result: Result, name: str) -> Array:
    grid: Shape = result._support.grid
    if truth.ndim != len(grid) or np.greater(truth.shape, grid).any():
        raise InputError(
            f"The truth ({name}) is {shape_text(truth.shape)}, but the object is "
            f"{shape_text(grid)}. Give the truth on the object's grid, after --crop and --bin."
        )
    return np.pad(truth, [(0, n - length) for n, length in zip(grid, truth.shape, strict=True)])
