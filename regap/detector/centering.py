"""Where the origin lies, and how the prepared grid is laid over the raw pixels."""

from dataclasses import dataclass

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.detector.grid import first_pixel, nearest, per_axis, point_text, sample
from regap.detector.peak import peak_center
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.detector.subpixel import RESOLUTION, moving_helps, refined_center
from regap.detector.symmetry import symmetry_center
from regap.detector.symptoms import faint_level, has_false_zeros, hot_pixels
from regap.errors import InputError

Choice = str | tuple[float, ...]


@dataclass(frozen=True)
class Placement:
    center: Array
    first: Array
    """The raw pixel at which the grid starts."""
    offsets: Array
    """The fractions of a pixel to resample by; zeros leave the values as they are."""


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


def place(
    recording: Recording,
    values: Array,
    measured: Array,
    choice: Choice,
    grid: tuple[Shape, Shape],
    remarks: Remarks,
    *,
    real: bool,
    unwrapped: bool,
) -> Placement:
    """Lay the grid, (shape, bins), over `values`; `unwrapped` if they came from the corners."""
    shape, bins = grid
    center = np.array(values.shape) // 2
    if choice == "auto":
        measured = _trusted(values, measured)
        stated = None if unwrapped else recording.center
        center = _find(values, measured, stated, real, remarks)
    elif not isinstance(choice, str):
        center = _given(choice, recording, unwrapped)
    start = first_pixel(center, shape, bins)
    first = nearest(start)
    offsets = np.where(np.abs(start - first) < RESOLUTION, 0, start - first)
    demanded = not isinstance(choice, str) and (offsets * (center % 1)).any()
    if offsets.any() and (demanded or (real and moving_helps(values, measured, center, bins))):
        remarks.notes.append(
            f"Resampled by {point_text(offsets)} of a pixel to centre the origin, "
            "which alters the noise."
        )
        return Placement(center - (start - first - offsets), first, offsets)
    if choice == "auto":
        center = np.where(np.array(bins) == 1, nearest(center), center)
    return Placement(center, first, np.zeros(values.ndim))


def _given(choice: tuple[float, ...], recording: Recording, unwrapped: bool) -> Array:
    shape = np.array(recording.values.shape)
    center = np.array(per_axis(choice, "--center", recording.name, recording.values.shape))
    if (center < (-shape / 2 if unwrapped else -0.5)).any() or (center > shape - 0.5).any():
        raise InputError(
            f"--center {point_text(center)} lies outside {recording.name}, which is "
            f"{shape_text(recording.values.shape)}. Give raw pixels in NumPy's order, row first."
        )
    return (center + shape // 2) % shape if unwrapped else center


def _trusted(values: Array, measured: Array) -> Array:
    """The pixels that may vote on the centre."""
    trusted = measured & ~hot_pixels(values, measured)
    if has_false_zeros(values, measured):
        trusted &= values != 0
    return trusted if trusted.any() else measured


def _find(
    values: Array, trusted: Array, stated: tuple[float, ...] | None, real: bool, remarks: Remarks
) -> Array:
    middle = np.array(values.shape) // 2
    claim = np.array(stated) if stated and len(stated) == values.ndim else None
    inside = claim is not None and ((claim >= 0) & (claim <= np.array(values.shape) - 1)).all()
    expected = nearest(claim) if claim is not None and inside else middle
    center = (symmetry_center if real else peak_center)(values, trusted, expected)
    if center is None:
        remarks.warnings.append(
            f"The pattern shows no centre, so {point_text(expected)} is assumed. "
            "Give --center if you know it."
        )
        return expected
    if real:
        center = refined_center(values, trusted, center)
    if claim is not None and np.abs(center - claim).max() > 1.5:
        remarks.warnings.append(
            f"The file puts the centre at {point_text(claim)}, but its pixels put it at "
            f"{point_text(center)}. The pixels were followed; --center overrides that."
        )
    return center
