"""Where the origin lies, and how the prepared grid is laid over the raw pixels."""

from dataclasses import dataclass

import numpy as np

from regap.arrays import Array, shape_text
from regap.detector.grid import Grid, first_pixel, nearest, per_axis, point_text
from regap.detector.peak import peak_center
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.detector.subpixel import RESOLUTION, moving_helps, refined_center
from regap.detector.symmetry import symmetry_center
from regap.errors import InputError
from regap.imaging.pixels import faint_level, sample

Choice = str | tuple[float, ...]


@dataclass(frozen=True)
class Placement:
    center: Array
    first: Array
    """The raw pixel at which the grid starts."""
    offsets: Array
    """The fractions of a pixel by which the origin lies off the grid, if that matters."""


def apparent_origin(values: Array, measured: Array) -> str | None:
    """The origin that the brightness suggests: corner, centered, or None if it is unclear."""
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
    """By how many standard errors each end of each axis outshines what lies between the ends."""
    spread, contrast = float(image[known].std()), np.zeros((image.ndim, 2))
    for axis, length in enumerate(image.shape):
        others = tuple(other for other in range(image.ndim) if other != axis)
        end = max(length // parts, 1)
        sums, sizes = (
            np.add.reduceat(a.sum(others), [0, end, length - end]) for a in (image, known)
        )
        if sizes.all() and spread > 1e-9:
            means = sums / sizes
            contrast[axis] = (means[::2] - means[1]) / (
                spread * np.sqrt(1 / sizes[::2] + 1 / sizes[1])
            )
    return contrast


def origin_in_corners(
    recording: Recording, values: Array, measured: Array, choice: Choice, remarks: Remarks
) -> bool:
    """Whether the pattern is stored as an FFT leaves it."""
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
    """The search for the origin in `values`; `unwrapped` if they came from the corners."""

    def __init__(
        self, recording: Recording, values: Array, choice: Choice, unwrapped: bool
    ) -> None:
        self.values, self.choice = values, choice
        self.given = None if choice == "auto" else np.array(values.shape) // 2
        if not isinstance(choice, str):
            self.given = _given(choice, recording, unwrapped)
        stated = None if unwrapped else recording.center
        self.claim = np.array(stated) if stated and len(stated) == values.ndim else None
        self.expected = np.array(values.shape) // 2
        for guess in (self.claim, self.given):
            if guess is not None and ((guess >= 0) & (guess <= np.array(values.shape) - 1)).all():
                self.expected = nearest(guess)

    def trust(self, pixels: Array) -> None:
        """Start afresh, with these pixels to vote."""
        self.trusted = pixels
        self._found: dict[bool, Array | None] = {}

    def most_symmetric(self) -> Array:
        """The centre that suits a real object best, whatever the user gave."""
        centers = (self._search(real) for real in (True, False))
        return next((center for center in centers if center is not None), self.expected)

    def find(self, real: bool, remarks: Remarks) -> Array:
        if self.given is not None:
            return self.given
        if (center := self._search(real)) is None:
            remarks.warnings.append(
                f"The pattern shows no centre, so {point_text(self.expected)} is assumed. "
                "Give --center if you know it."
            )
            return self.expected
        if self.claim is not None and np.abs(center - self.claim).max() > 1.5:
            remarks.warnings.append(
                f"The file puts the centre at {point_text(self.claim)}, but its pixels put it at "
                f"{point_text(center)}. The pixels were followed; --center overrides that."
            )
        return center

    def place(self, grid: Grid, real: bool, remarks: Remarks) -> Placement:
        """Lay the grid, (shape, bins), over the values."""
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

    def _search(self, real: bool) -> Array | None:
        if real not in self._found:
            search = symmetry_center if real else peak_center
            center = search(self.values, self.trusted, self.expected)
            if real and center is not None:
                center = refined_center(self.values, self.trusted, center)
            self._found[real] = center
        return self._found[real]


def fractions(start: Array) -> Array:
    """What is left after the nearest whole pixels, unless it is too small to tell."""
    left = start - nearest(start)
    return np.where(np.abs(left) < RESOLUTION, 0, left)


def _given(choice: tuple[float, ...], recording: Recording, unwrapped: bool) -> Array:
    shape = np.array(recording.values.shape)
    center = np.array(per_axis(choice, "--center", recording.name, recording.values.shape))
    if (center < (-shape / 2 if unwrapped else -0.5)).any() or (center > shape - 0.5).any():
        raise InputError(
            f"--center {point_text(center)} lies outside {recording.name}, which is "
            f"{shape_text(recording.values.shape)}. Give raw pixels in NumPy's order, row first."
        )
    return (center + shape // 2) % shape if unwrapped else center
