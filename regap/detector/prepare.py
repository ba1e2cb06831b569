"""The steps from a recording to a Pattern: saturation, dark, flat, gain, centre, crop, bin."""

import dataclasses

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.detector.centering import Placement, origin_in_corners, place
from regap.detector.corrections import are_whole, corrected
from regap.detector.geometry import object_pixel
from regap.detector.grid import binned, cut, layout, overlap, slabs
from regap.detector.masking import measured_pixels
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.detector.resampling import REACH, resample
from regap.detector.symptoms import artefacts, clipping
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.settings import Preparation


def prepare(
    recording: Recording,
    options: Preparation,
    *,
    real: bool,
    mask: Recording | None = None,
    dark: Recording | None = None,
    flat: Recording | None = None,
) -> Pattern:
    """Correct, centre, crop and bin. `real` says that the pattern obeys Friedel's law."""
    remarks = Remarks(list(recording.notes))
    for role, given in (("pattern", recording), ("mask", mask), ("dark", dark), ("flat", flat)):
        remarks.warnings += given.warnings if given else ()
        if given and given.values.dtype.kind == "c":
            raise InputError(f"The {role} ({given.name}) is complex. Give its squared modulus.")
    recording = _as_readings(recording)
    name, raw_shape = recording.name, recording.values.shape
    shape, bins = layout(name, raw_shape, options)
    pixel_size = object_pixel(recording, options, shape, bins, remarks)

    measured, saturated = measured_pixels(recording, mask, options, remarks)
    remarks.warnings += clipping(recording.values, measured)
    values = corrected(recording, measured, dark, flat, options, remarks)
    _require_signal(name, values, measured, "Check the file, --mask, --saturation and --dark.")

    unwrapped = origin_in_corners(recording, values, measured, options.center, remarks)
    if unwrapped:
        values, measured = np.fft.fftshift(values), np.fft.fftshift(measured)
    placement = place(
        recording, values, measured, options.center, (shape, bins), remarks,
        real=real, unwrapped=unwrapped,
    )  # fmt: skip
    values, measured = _lay_out(values, measured, placement, shape, bins, remarks)
    _require_signal(
        f"The prepared grid of {name}", values, measured, "Check --center, --crop and --bin."
    )

    # Clipping before the sums would turn read noise into a positive background.
    if negative := int(np.count_nonzero(values < 0)):
        np.maximum(values, 0, out=values)
        if not placement.offsets.any():
            remarks.notes.append(f"Raised {pixels(negative)} from below zero to zero.")
    center = placement.center - unwrapped * (np.array(raw_shape) // 2)
    return Pattern(
        intensity=_narrowed(values),
        measured=np.ascontiguousarray(measured),
        center=tuple(float(each) for each in center),
        counts=are_whole(values),
        pixel_size=pixel_size,
        saturated=saturated,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )


def _as_readings(recording: Recording) -> Recording:
    """The recording with values of a type that comparisons cannot overflow."""
    values = recording.values
    if not 1 <= values.ndim <= 3 or values.size < 2:
        raise InputError(
            f"{recording.name} is {shape_text(values.shape) or 'one number'}. "
            "A pattern has one, two or three axes of 2 pixels or more."
        )
    if values.dtype.kind == "b" or values.dtype == np.float16:
        values = values.astype(np.float32)
    return dataclasses.replace(recording, values=values)


def _require_signal(subject: str, values: Array, measured: Array, remedy: str) -> None:
    if not measured.any():
        raise InputError(f"{subject} has no measured pixel. {remedy}")
    if values.max() <= 0:
        fault = "zero or negative" if values.any() else "all zero"
        raise InputError(f"{subject} holds no signal: its measured pixels are {fault}. {remedy}")


def _lay_out(
    values: Array, measured: Array, where: Placement, shape: Shape, bins: Shape, remarks: Remarks
) -> tuple[Array, Array]:
    """Resample in place, crop and bin."""
    extent = tuple(length * factor for length, factor in zip(shape, bins, strict=True))
    kept = overlap(where.first, extent)
    remarks.warnings += artefacts(values[kept], measured[kept])
    before = float(measured[kept].mean())
    reached = overlap(where.first - REACH, [length + 2 * REACH for length in extent])
    resample(values[reached], measured[reached], where.offsets)
    share = measured[kept].size / np.prod(extent)
    if where.first.any() or extent != values.shape:
        values, measured = cut(values, where.first, extent), cut(measured, where.first, extent)
    values, measured = binned(values, measured, bins)
    if max(bins) > 1 and measured.mean() < 0.5 * before * share:
        remarks.warnings.append(
            f"Only {measured.mean():.0%} of the binned pixels are measured, because one "
            "unmeasured pixel spoils its whole block. Try a smaller --bin."
        )
    return values, measured


def _narrowed(values: Array) -> Array:
    """float32 if that loses nothing."""
    with np.errstate(over="ignore"):
        exact = all((values[part].astype("f4") == values[part]).all() for part in slabs(values))
    return np.ascontiguousarray(values, np.float32 if exact else np.float64)
