"""The steps from a recording to a Pattern: mask, correct, centre, crop, bin."""

import dataclasses
from collections.abc import Collection

import numpy as np

from regap.arrays import Array, shape_text
from regap.detector import centering, diagnosis, findings, screening
from regap.detector.centering import Placement
from regap.detector.corrections import corrected
from regap.detector.frame import DEEPEST, Frame
from regap.detector.geometry import lengths_of, object_pixel
from regap.detector.grid import Grid, layout, point_text
from regap.detector.locating import locate
from regap.detector.masking import grown, measured_pixels
from regap.detector.offsets import count_photons, remove_offsets
from regap.detector.readout import streak_axis
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.detector.saturation import warn_of_clipping
from regap.errors import InputError
from regap.imaging.pattern import HOLOGRAM, UNDERSAMPLED, Pattern, PatternGeometry
from regap.imaging.pixels import overlap
from regap.settings import Preparation

OFFSETS = "the removal of offsets"


def prepare(
    recording: Recording,
    options: Preparation,
    *,
    real: bool | None,
    mask: Recording | None = None,
    dark: Recording | None = None,
    flat: Recording | None = None,
    monitor: Array | None = None,
    auto_mask: bool = False,
    keep_weight: bool = False,
    keep_offset: bool = False,
    without: Collection[str] = (),
) -> Pattern:
    """`real` says that the pattern obeys Friedel's law; None leaves that to the pixels.

    `auto_mask` masks what no model explains, and tests whether the object is real. `keep_weight`
    keeps the flat and the monitor as the pattern's weight. `keep_offset` keeps a fractional centre
    as its offset, in place of resampling. The pattern's `corrections` that are named in `without`
    are not made.
    """
    remarks = Remarks(list(recording.notes))
    recording = as_readings(recording, {"mask": mask, "dark": dark, "flat": flat}, remarks)
    name, raw_shape = recording.name, recording.values.shape
    shape, bins = grid = layout(name, raw_shape, options)
    pixel_size = object_pixel(recording, options, shape, bins, remarks)

    measured, saturated = measured_pixels(recording, mask, options, remarks)
    clipped = warn_of_clipping(recording.values, measured)
    values, weight = corrected(recording, measured, dark, flat, monitor, options, remarks)
    frame = Frame(values, measured, weight if keep_weight else None)
    require_signal(name, frame, "Check the file, --mask, --saturation and --dark.")
    if options.common_mode in ("rows", "columns"):
        remove_offsets(values, measured, options.common_mode, remarks)
    may_guess = options.common_mode == "auto" and auto_mask and OFFSETS not in without
    if may_guess and remove_offsets(values, measured, "auto", remarks):
        remarks.corrections.append(OFFSETS)
    read = frame.read_noise()
    zero = values < DEEPEST * read if read else recording.values == 0
    if auto_mask and options.common_mode != "none":
        frame = count_photons(frame, remarks)
    corner = np.array(recording.first or [0] * len(shape))
    raw = [np.arange(n) + start for n, start in zip(raw_shape, corner, strict=True)]
    unwrapped = centering.origin_in_corners(recording, values, measured, options.center, remarks)
    if unwrapped:
        frame, zero, raw = frame.unwrapped(), np.fft.fftshift(zero), [*map(np.fft.fftshift, raw)]
    del values, measured, weight

    suspects = screening.screen(
        frame.values, frame.measured, zero, frame.noise(), is_noisy=bool(read)
    )
    del zero
    suspects.ignored = tuple(kind for name in without for kind in screening.MASKS.get(name, ()))
    suspects.forget(suspects.ignored)
    origin = centering.Origin(recording, frame.values, options.center, unwrapped)
    placement, real = locate(frame, suspects, origin, options, grid, real, auto_mask, remarks)
    del origin

    masking = auto_mask and not (isinstance(options.mask, str) and options.mask == "none")
    if not frame.values.max(where=suspects.labels == 0, initial=0):
        suspects.clear()  # They are all that there is, as in the pattern of a constant.
    if clipped and not masking:
        suspects.labels[suspects.labels == screening.BENT] = 0
    remarks.warnings += [] if masking and suspects.ceiling else clipped
    kept = overlap(placement.first, np.multiply(shape, bins)) if options.given_crop else None
    findings.report(suspects, kept, raw, masking, remarks)
    if masking:
        remarks.corrections += suspects.masks_that_matter(frame.values, kept or ())
        frame.hide(suspects.labels > 0)
    if options.grow_mask:
        frame.hide(grown(~frame.measured, options.grow_mask))
    pristine = None
    if (placement.offsets.any() and not keep_offset) or (not masking and suspects.labels.any()):
        pristine = frame.without(suspects.labels, placement.first, placement.offsets, grid)
    unit = suspects.unit
    del suspects

    pattern = _lay_out(frame, placement, grid, keep_offset, name, remarks)
    if diagnosis.is_undersampled(pristine or pattern):
        remarks.diagnose(UNDERSAMPLED)
    if auto_mask and diagnosis.fills_the_frame(pattern):
        remarks.diagnose(HOLOGRAM)
    may_fit_streak = masking and keep_offset and options.common_mode != "none"
    # It is only a suspicion, so nothing is said unless the fit keeps the term.
    streak = streak_axis(pattern, unit) if may_fit_streak else None
    if not real:
        remarks.warnings += diagnosis.cut_short(pattern)
    center = placement.center - unwrapped * (np.array(raw_shape) // 2) + corner
    return dataclasses.replace(
        pattern,
        center=tuple(float(each) for each in center),
        real=real,
        pristine=pristine,
        streak=streak,
        geometry=PatternGeometry(
            pixel_size, lengths=lengths_of(recording, options) if pixel_size else None
        ),
        remarks=remarks.of_the_pattern(saturated),
    )


def as_readings(
    recording: Recording, others: dict[str, Recording | None], remarks: Remarks
) -> Recording:
    """The recording with values of a type that comparisons cannot overflow."""
    for role, given in ({"pattern": recording} | others).items():
        remarks.warnings += given.warnings if given else ()
        if given and given.values.dtype.kind == "c":
            raise InputError(f"The {role} ({given.name}) is complex. Give its squared modulus.")
    values = recording.values
    if not 1 <= values.ndim <= 3 or values.size < 2:
        raise InputError(
            f"{recording.name} is {shape_text(values.shape) or 'one number'}. "
            "A pattern has one, two or three axes of 2 pixels or more."
        )
    if values.dtype.kind == "b" or values.dtype == np.float16:
        values = values.astype(np.float32)
    return dataclasses.replace(recording, values=values)


def require_signal(subject: str, frame: Frame, remedy: str) -> None:
    if not frame.measured.any():
        raise InputError(f"{subject} has no measured pixel. {remedy}")
    if frame.values.max() <= 0:
        fault = "zero or negative" if frame.values.any() else "all zero"
        raise InputError(f"{subject} holds no signal: its measured pixels are {fault}. {remedy}")


def _lay_out(
    frame: Frame, where: Placement, grid: Grid, keep_offset: bool, name: str, remarks: Remarks
) -> Pattern:
    """Crop and bin; resample first, unless the model takes the offset."""
    shape, bins = grid
    extent = tuple(length * factor for length, factor in zip(shape, bins, strict=True))
    before = np.count_nonzero(frame.measured[overlap(where.first, extent)]) / np.prod(extent)
    offset: Array | None = where.offsets / bins
    if where.offsets.any() and not keep_offset:
        frame.resample(where.first, extent, where.offsets)
        offset = None
        remarks.notes.append(
            f"Resampled by {point_text(where.offsets)} of a pixel to centre the origin, "
            "which alters the noise."
        )
    frame = frame.cut(where.first, shape, bins, copy=False)
    require_signal(f"The prepared grid of {name}", frame, "Check --center, --crop and --bin.")
    if max(bins) > 1 and frame.measured.mean() < 0.5 * before:
        remarks.warnings.append(
            f"Only {frame.measured.mean():.0%} of the binned pixels are measured, because one "
            "unmeasured pixel spoils its whole block. Try a smaller --bin."
        )
    # Clipping before the sums would turn read noise into a positive background.
    negative = int(np.count_nonzero(frame.values < 0))
    pattern = frame.pattern(offset)
    if negative and offset is not None:
        kept = " The fit takes them as they were read." * (pattern.signed is not None)
        remarks.notes.append(f"Raised {pixels(negative)} from below zero to zero." + kept)
    return pattern
