"""The steps from a recording to a Pattern: mask, correct, centre, crop, bin."""

import dataclasses
from collections.abc import Collection

import numpy as np

from regap.arrays import Array, shape_text
from regap.detector import centering, diagnosis, findings, screening
from regap.detector.centering import Placement
from regap.detector.corrections import correct_readings
from regap.detector.frame import DEEPEST, Frame
from regap.detector.geometry import lengths_of, object_pixel
from regap.detector.grid import Grid, layout, point_text
from regap.detector.locating import locate
from regap.detector.masking import dilate_mask, measured_pixels
from regap.detector.offsets import count_photons, remove_offsets
from regap.detector.pedestal import find_dark_level
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.detector.saturation import warn_of_clipping
from regap.detector.streaks import streak_axis
from regap.errors import InputError
from regap.imaging.pattern import HOLOGRAM, UNDERSAMPLED, Pattern, PatternGeometry
from regap.imaging.pixels import overlap
from regap.settings import Preparation

OFFSETS = "the removal of offsets"
"""The name of this correction among a pattern's `corrections`."""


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
    """Turn a recording into the pattern that the solver fits, with remarks on what was done.

    `real` says whether the pattern obeys Friedel's law; None leaves that to the pixels. `auto_mask`
    masks what no model explains, and tests whether the object is real. `keep_weight` keeps the flat
    and the monitor as the pattern's weight. `keep_offset` keeps a fractional centre as its offset,
    in place of resampling. The pattern's `corrections` that are named in `without` are not made.
    """
    remarks = Remarks(list(recording.notes))
    recording = as_readings(recording, {"mask": mask, "dark": dark, "flat": flat}, remarks)
    name = recording.name
    raw_shape = recording.values.shape
    grid = layout(name, raw_shape, options)
    shape, bins = grid
    pixel_size = object_pixel(recording, options, shape, bins, remarks)

    # Correct the readings.
    measured, saturated = measured_pixels(recording, mask, options, remarks)
    clipping_warnings = warn_of_clipping(recording.values, measured)
    values, weight = correct_readings(recording, measured, dark, flat, monitor, options, remarks)
    frame = Frame(values, measured, weight if keep_weight else None)
    require_signal(name, frame, "Check the file, --mask, --saturation and --dark.")
    if options.common_mode in ("rows", "columns"):
        remove_offsets(values, measured, options.common_mode, remarks)
    may_guess = options.common_mode == "auto" and auto_mask and OFFSETS not in without
    if may_guess and remove_offsets(values, measured, "auto", remarks):
        remarks.corrections.append(OFFSETS)
    pedestal, read = find_dark_level(frame) if auto_mask else (0.0, frame.read_noise())
    zero = values < pedestal + DEEPEST * read if read else recording.values == 0
    if auto_mask and options.common_mode != "none":
        frame = count_photons(frame, remarks)

    # Bring the origin to the middle, and keep track of where each pixel lay in the file.
    corner = np.array(recording.first or [0] * len(shape))
    raw_indices = [np.arange(n) + start for n, start in zip(raw_shape, corner, strict=True)]
    unwrapped = centering.origin_in_corners(recording, values, measured, options.center, remarks)
    if unwrapped:
        frame = frame.unwrapped()
        zero = np.fft.fftshift(zero)
        raw_indices = [np.fft.fftshift(indices) for indices in raw_indices]
    del values, measured, weight

    # Find the false pixels and the centre. A pedestal would hide which pixels are dark.
    light = frame.lowered(pedestal)
    suspects = screening.screen(light.values, light.measured, zero, light.noise(), read)
    suspects.pedestal = pedestal
    del zero
    suspects.ignored = tuple(kind for each in without for kind in screening.MASKS.get(each, ()))
    suspects.forget(suspects.ignored)
    origin = centering.Origin(recording, light.values, options.center, unwrapped)
    placement, real = locate(light, suspects, origin, options, grid, real, auto_mask, remarks)
    del origin
    frame.hide(~light.measured)  # A shape that --mask gives has only now found its place.

    # Report the false pixels, and mask them if that is allowed.
    masking = auto_mask and not (isinstance(options.mask, str) and options.mask == "none")
    if not frame.values.max(where=suspects.labels == 0, initial=0):
        suspects.clear()  # They are all that there is, as in the pattern of a constant.
    if clipping_warnings and not masking:
        suspects.labels[suspects.labels == screening.BENT] = 0
    if not (masking and suspects.ceiling):
        remarks.warnings += clipping_warnings
    kept = overlap(placement.first, np.multiply(shape, bins)) if options.given_crop else None
    findings.report_suspects(suspects, kept, raw_indices, masking, remarks)
    if masking:
        remarks.corrections += suspects.masks_that_matter(light.values, kept or ())
        frame.hide(suspects.labels > 0)
    if options.grow_mask:
        frame.hide(dilate_mask(~frame.measured, options.grow_mask))
    pristine = None
    will_resample = placement.offsets.any() and not keep_offset
    if will_resample or (not masking and suspects.labels.any()):
        pristine = frame.pattern_without(suspects.labels, placement.first, placement.offsets, grid)
    unit = suspects.unit
    del suspects, light

    # Cut out the grid, and see what its pattern tells of the object.
    pattern = _crop_and_bin(frame, placement, grid, keep_offset, name, remarks)
    if diagnosis.is_undersampled(pristine or pattern):
        remarks.diagnose(UNDERSAMPLED)
    if auto_mask and diagnosis.fills_the_frame(pattern):
        remarks.diagnose(HOLOGRAM)
    may_fit_streak = masking and keep_offset and options.common_mode != "none"
    # It is only a suspicion, so nothing is said unless the fit keeps the term.
    streak = streak_axis(pattern, unit) if may_fit_streak else None
    if not real:
        remarks.warnings += diagnosis.warn_if_cut_short(pattern)

    center = placement.center
    if unwrapped:
        center = center - np.array(raw_shape) // 2
    return dataclasses.replace(
        pattern,
        center=tuple(float(each) for each in center + corner),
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
    """Check that a recording can be a pattern, and give it in a type that is safe to compare.

    `others` holds the mask, the dark and the flat under those names. Their warnings and the
    recording's are passed on to the remarks.
    """
    for role, given in ({"pattern": recording} | others).items():
        if given is None:
            continue
        remarks.warnings += given.warnings
        if given.values.dtype.kind == "c":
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
    """Refuse a frame with no positive reading, in a message that names `subject` and `remedy`."""
    if not frame.measured.any():
        raise InputError(f"{subject} has no measured pixel. {remedy}")
    if frame.values.max() <= 0:
        fault = "zero or negative" if frame.values.any() else "all zero"
        raise InputError(f"{subject} holds no signal: its measured pixels are {fault}. {remedy}")


def _crop_and_bin(
    frame: Frame, placement: Placement, grid: Grid, keep_offset: bool, name: str, remarks: Remarks
) -> Pattern:
    """Cut the pattern out of the frame. It is resampled first, unless it keeps its offset."""
    shape, bins = grid
    extent = tuple(length * factor for length, factor in zip(shape, bins, strict=True))
    measured_share = np.count_nonzero(frame.measured[overlap(placement.first, extent)]) / np.prod(
        extent
    )
    offset: Array | None = placement.offsets / bins
    if placement.offsets.any() and not keep_offset:
        frame.resample(placement.first, extent, placement.offsets)
        offset = None
        remarks.notes.append(
            f"Resampled by {point_text(placement.offsets)} of a pixel to centre the origin, "
            "which alters the noise."
        )
    frame = frame.cut(placement.first, shape, bins, copy=False)
    require_signal(f"The prepared grid of {name}", frame, "Check --center, --crop and --bin.")
    if max(bins) > 1 and frame.measured.mean() < 0.5 * measured_share:
        remarks.warnings.append(
            f"Only {frame.measured.mean():.0%} of the binned pixels are measured, because one "
            "unmeasured pixel spoils its whole block. Try a smaller --bin."
        )
    # Clipping before the sums would turn read noise into a positive background.
    negative = int(np.count_nonzero(frame.values < 0))
    pattern = frame.pattern(offset)
    if negative and offset is not None:
        note = f"Raised {pixels(negative)} from below zero to zero."
        if pattern.signed is not None:
            note += " The fit takes them as they were read."
        remarks.notes.append(note)
    return pattern
