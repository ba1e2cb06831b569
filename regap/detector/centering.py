"""Where the origin lies, and how the prepared grid is laid over the raw pixels."""

from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Window, other_axes, shape_text
from regap.detector.grid import Grid, argmax, first_pixel, nearest, per_axis, point_text
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.detector.subpixel import RESOLUTION, moving_helps, refine_center
from regap.detector.symmetry import symmetry_center
from regap.errors import InputError
from regap.imaging.pixels import faint_level, overlap, sample
from regap.imaging.support import bounding_box

CORE = 0.7
"""The share of the envelope's range, on a logarithmic scale, above which a peak is sought."""

PEAK_OFF_ORIGIN = 2
"""The brightest pixel of a pattern may lie this many pixels from its origin."""
FAR_NEARER = 4
"""A given centre counts as swapped if the swap is this many times as near to the peak."""

Choice = str | tuple[float, ...]
"""The value of --center: a word such as "auto" or "corner", or a place in raw pixels."""


@dataclass(frozen=True)
class Placement:
    """Where the prepared grid lies on the raw pixels."""

    center: Array
    """The origin of the pattern, in raw pixels."""
    first: Array
    """The raw pixel at which the grid starts."""
    offsets: Array
    """The fractions of a pixel by which the origin lies off the grid, if that matters."""


def apparent_origin(values: Array, measured: Array) -> str | None:
    """Tell from the brightness whether the origin is in the "corner" or "centered".

    Gives None if that is unclear. A pattern that is stored as an FFT leaves it is brightest at both
    ends of its axes, and a centred one is darkest there.
    """
    known = sample(measured)
    image = np.log1p(np.maximum(sample(values), 0) / np.float64(faint_level(values, 0.5)))
    if min(image.shape) < 4 or not known.any():
        return None
    for origin, sign, parts in (("corner", 1, 4), ("centered", -1, 4), ("corner", 1, 16)):
        weaker_end = (sign * _end_contrast(image, known, parts)).min(axis=1)
        # An axis along which the object is thin shows no contrast, and must not veto.
        if weaker_end.min() > -2 and weaker_end.max() > min(3, 0.25 * np.sqrt(known.sum())):
            return origin
    return None


def _end_contrast(image: Array, known: Array, parts: int) -> Array:
    """Give the standard errors by which the two ends of each axis outshine what lies between them.

    An end is 1 / `parts` of its axis. The result has a row for each axis.
    """
    spread = float(image[known].std())
    contrast = np.zeros((image.ndim, 2))
    for axis, length in enumerate(image.shape):
        others = other_axes(image, axis)
        end = max(length // parts, 1)
        starts = [0, end, length - end]
        sums = np.add.reduceat(image.sum(others), starts)
        sizes = np.add.reduceat(known.sum(others), starts)
        if sizes.all() and spread > 1e-9:
            means = sums / sizes
            standard_errors = spread * np.sqrt(1 / sizes[::2] + 1 / sizes[1])
            contrast[axis] = (means[::2] - means[1]) / standard_errors
    return contrast


def origin_in_corners(
    recording: Recording, values: Array, measured: Array, choice: Choice, remarks: Remarks
) -> bool:
    """Tell whether the pattern is stored as an FFT leaves it, with its origin in the corners.

    A word for --center decides. Otherwise the pixels count for more than what the file says. Any
    contradiction gives a warning.
    """
    apparent = apparent_origin(values, measured)
    if not isinstance(choice, str):
        turns = np.divide(per_axis(choice, "--center", recording.name, values.shape), values.shape)
        at_corner = bool((np.abs(turns - np.rint(turns)) < 0.25).all())
        return at_corner and (apparent or recording.origin) == "corner"
    region = {"corner": "corners", "centered": "middle"}
    if choice != "auto":
        chosen = "corner" if choice == "corner" else "centered"
        if apparent not in (None, chosen):
            remarks.warnings.append(
                f"The pattern is brightest towards the {region[str(apparent)]}, "
                f"which contradicts --center {choice}. Try --center auto."
            )
        return choice == "corner"
    if apparent and recording.origin and apparent != recording.origin:
        remarks.warnings.append(
            f"The file puts the origin in the {region[recording.origin]}, but its pixels put it in "
            f"the {region[apparent]}. The pixels were followed; --center overrides that."
        )
    corner = (apparent or recording.origin) == "corner"
    if corner:
        remarks.notes.append("The origin is in the corners; moved it to the middle.")
    return corner


class Origin:
    """The search for the origin of a pattern, in raw pixels.

    `given` is the user's centre and `stated` is the file's, if there are any. `expected` is the
    pixel that the search prefers: the user's, else the file's, else the middle. `unwrapped` says
    that the corners of the values have been moved to the middle. Call `trust` before any search.
    """

    def __init__(
        self, recording: Recording, values: Array, choice: Choice, unwrapped: bool
    ) -> None:
        self.values = values
        self.choice = choice
        shape = np.array(values.shape)

        self.given: Array | None = None
        if not isinstance(choice, str):
            self.given = _given_center(choice, recording, unwrapped)
        elif choice != "auto":
            self.given = shape // 2

        self.stated: Array | None = None
        if not unwrapped and recording.center and len(recording.center) == values.ndim:
            self.stated = np.array(recording.center)

        self.expected = shape // 2
        for guess in (self.stated, self.given):
            if guess is not None and ((guess >= 0) & (guess <= shape - 1)).all():
                self.expected = nearest(guess)

    def trust(self, pixels: Array) -> None:
        """Forget the centres that were found, and let only these pixels vote from now on."""
        self.trusted = pixels
        self._found: dict[bool, Array | None] = {}

    def most_symmetric(self) -> Array:
        """Give the centre that suits a real object best, whatever the user gave.

        A pattern with no symmetry gives its peak, and one with no peak the expected centre.
        """
        for real in (True, False):
            center = self._search(real)
            if center is not None:
                return center
        return self.expected

    def find(self, real: bool, remarks: Remarks) -> Array:
        """Give the user's centre, or else the one that the pixels show.

        That is the centre of symmetry if the object is `real`, and the peak if it is not.
        """
        if self.given is not None:
            if not isinstance(self.choice, str) and self._is_swapped(self.given):
                remarks.warnings.append(
                    f"The pattern is brightest near {point_text(self.given[::-1])}, which is "
                    "--center in the other order. Give the row first, and then the column."
                )
            return self.given
        center = self._search(real)
        if center is None:
            remarks.warnings.append(
                f"The pattern shows no centre, so {point_text(self.expected)} is assumed. "
                "Give --center if you know it."
            )
            return self.expected
        if self.stated is not None and np.abs(center - self.stated).max() > 1.5:
            remarks.warnings.append(
                f"The file puts the centre at {point_text(self.stated)}, but its pixels put it at "
                f"{point_text(center)}. The pixels were followed; --center overrides that."
            )
        return center

    def place(self, grid: Grid, real: bool, remarks: Remarks) -> Placement:
        """Lay the grid over the raw pixels, with the origin in its middle.

        A fraction of a pixel is kept only if the user gave one, or if it makes the pattern of a
        real object clearly more symmetric.
        """
        shape, bins = grid
        center = self.find(real, remarks)
        start = first_pixel(center, shape, bins)
        first = nearest(start)
        offsets = fractions(start)
        demanded = not isinstance(self.choice, str) and (offsets * (center % 1)).any()
        if offsets.any() and (
            demanded or (real and moving_helps(self.values, self.trusted, center, bins))
        ):
            return Placement(center - (start - first - offsets), first, offsets)
        if self.given is None:
            center = np.where(np.array(bins) == 1, nearest(center), center)
        return Placement(center, first, np.zeros(len(shape)))

    def _is_swapped(self, given: Array) -> bool:
        """Tell whether a frame's peak lies at the given centre with its two axes swapped."""
        if len(given) != 2:
            return False
        peak = np.unravel_index(np.argmax(self.values * self.trusted), self.values.shape)
        from_given = np.abs(peak - given).max()
        from_swapped = np.abs(peak - given[::-1]).max()
        return bool(from_given > FAR_NEARER * from_swapped + PEAK_OFF_ORIGIN)

    def _search(self, real: bool) -> Array | None:
        """Find the centre of symmetry if `real`, and otherwise the peak. Each is sought once."""
        if real not in self._found:
            search = symmetry_center if real else peak_center
            center = search(self.values, self.trusted, self.expected)
            if real and center is not None:
                center = refine_center(self.values, self.trusted, center)
            self._found[real] = center
        return self._found[real]


def fractions(start: Array) -> Array:
    """Give the coordinates minus their nearest whole pixels, or 0 where that is negligible."""
    left = start - nearest(start)
    return np.where(np.abs(left) < RESOLUTION, 0, left)


def _given_center(choice: tuple[float, ...], recording: Recording, unwrapped: bool) -> Array:
    """Check the place that --center names, and move it as the values were moved."""
    shape = np.array(recording.values.shape)
    center = np.array(per_axis(choice, "--center", recording.name, recording.values.shape))
    lowest = -shape / 2 if unwrapped else -0.5
    if (center < lowest).any() or (center > shape - 0.5).any():
        raise InputError(
            f"--center {point_text(center)} lies outside {recording.name}, which is "
            f"{shape_text(recording.values.shape)}. Give raw pixels in NumPy's order, row first."
        )
    if unwrapped:
        return (center + shape // 2) % shape
    return center


def peak_center(values: Array, measured: Array, expected: Array) -> Array | None:
    """Give the centre of a complex object's pattern, which has a peak but no symmetry.

    It is the brightest pixel of the brightest broad spot, or `expected` if that lies nearer to the
    spot's centroid. Gives None if the pattern shows neither a peak nor a symmetry.
    """
    box = _core_box(values, measured)
    corner = np.array([span.start for span in box])
    eroded = _erode(values[box], measured[box])
    top = argmax(eroded) + corner
    height = eroded.max()
    bright = np.nonzero(eroded > 0.1 * height) if height > 0 else None
    del eroded
    near = overlap(top - 2, [5] * values.ndim)
    if bright is None or np.count_nonzero(~measured[near]) > measured[near].size // 8:
        # The peak is too sparse to see, or hidden; the envelope around it is still symmetric.
        center = symmetry_center(values, measured, expected)
        if center is None:
            return None
        return expected if np.abs(center - expected).max() <= 1.5 else nearest(center)
    peak = argmax(values[near] * measured[near]) + [each.start for each in near]
    # Strong phases break the peak into speckles, of which the brightest is anywhere.
    centroid = np.average(bright, axis=1, weights=values[box][bright] / height) + corner
    if np.linalg.norm(centroid - expected) < np.linalg.norm(centroid - peak):
        return expected
    # An object's own phase moves the peak a little, and following that would tilt the phase.
    return expected if np.abs(peak - expected).sum() <= 1 else peak


def _erode(values: Array, measured: Array) -> Array:
    """Give the least of each pixel and its measured neighbours, so hot pixels and lines vanish."""
    least = values * measured
    for axis in range(values.ndim):
        out, lines, known = (np.moveaxis(each, axis, 0) for each in (least, values, measured))
        np.minimum(out[1:], lines[:-1], out=out[1:], where=known[:-1])
        np.minimum(out[:-1], lines[1:], out=out[:-1], where=known[1:])
    return least


def _core_box(values: Array, measured: Array) -> Window:
    """Give a box around the brightest part of the envelope, in which an alien counts little."""
    strides = [max(1, n // 64) for n in values.shape]
    thinned = tuple(slice(None, None, stride) for stride in strides)
    known = measured[thinned]
    image = np.log1p(np.maximum(values[thinned], 0) / np.float64(faint_level(values, 0.5))) * known
    # A stray spot is far smaller than the brightest tenth of the pattern.
    image = np.minimum(image, np.quantile(image, 0.9) or image.max())
    odd_widths = [max(3, (n // 4) | 1) for n in image.shape]
    total = scipy.ndimage.uniform_filter(image, odd_widths, float, "constant")
    count = scipy.ndimage.uniform_filter(known, odd_widths, float, "constant")
    envelope = total / np.maximum(count, 0.5)
    labels, _ = scipy.ndimage.label(envelope >= envelope.min() + CORE * np.ptp(envelope))
    box = bounding_box(labels == labels.flat[envelope.argmax()])
    return tuple(
        slice(max(span.start - 2, 0) * stride, (span.stop + 2) * stride)
        for span, stride in zip(box, strides, strict=True)
    )
