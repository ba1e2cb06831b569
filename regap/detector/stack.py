"""From the recorded planes of one object to a Pattern that holds them all, and to its noise."""

import dataclasses

import numpy as np
import scipy

from regap.arrays import Array
from regap.detector.centering import origin_in_corners
from regap.detector.corrections import correct_readings
from regap.detector.frame import Frame
from regap.detector.grid import first_pixel, layout, nearest, per_axis, point_text
from regap.detector.masking import dilate_mask, measured_pixels, outline_mask
from regap.detector.prepare import as_readings, require_signal
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.detector.saturation import find_ceiling, warn_of_clipping
from regap.detector.spots import find_hot_pixels
from regap.diversity.noise import noise_of_frames
from regap.imaging.pattern import Pattern, PatternRemarks
from regap.instrument.noise import Noise
from regap.settings import Preparation
from regap.settings.notation import Outline

NEAR_THE_MIDDLE = 1 / 8
"""A spot within this share of the frame from its middle stays where it is."""
SPOT_LEVEL = 0.1
"""The share of its smoothed peak down to which a spot is followed."""
SAMPLED_PIXELS = 1 << 19
"""The noise is estimated from as many planes as hold about this many pixels."""


def prepare_stack(
    recording: Recording,
    options: Preparation,
    corrections: dict[str, Recording | None],
    *,
    is_automatic: bool,
    shows_a_spot: bool,
) -> tuple[Pattern, Noise]:
    """Correct, centre, crop and bin all planes alike. Their axis comes first, also for only one.

    `corrections` holds the mask, the dark and the flat. If `is_automatic`, saturated and hot pixels
    are masked. `shows_a_spot` says that the planes are those of a lens, whose spot may lie
    anywhere. The options count only a plane's two axes.
    """
    remarks = Remarks(list(recording.notes))
    recording = as_readings(recording, corrections, remarks)
    measured, saturated = measured_pixels(recording, corrections["mask"], options, remarks)
    dark = corrections["dark"]
    flat = corrections["flat"]
    values, weight = correct_readings(recording, measured, dark, flat, None, options, remarks)
    shape = (-1, *values.shape[-2:])
    weight = weight.reshape(shape) if is_automatic and weight is not None else None
    frame = Frame(values.reshape(shape), measured.reshape(shape), weight)
    require_signal(recording.name, frame, "Check the file, --mask, --saturation and --dark.")

    raw = recording.values.reshape(shape)
    if is_automatic and not (isinstance(options.mask, str) and options.mask == "none"):
        saturated += _mask_false_pixels(frame, raw, shows_a_spot, remarks)
    else:
        remarks.warnings += warn_of_clipping(raw, frame.measured)
    if options.grow_mask:
        frame.hide(dilate_mask(~frame.measured, options.grow_mask))

    total = Recording(frame.values.sum(axis=0), recording.name, origin=recording.origin)
    seen = np.asarray(frame.measured.all(axis=0))
    is_unwrapped = origin_in_corners(total, total.values, seen, options.center, remarks)
    if is_unwrapped:
        frame = frame.unwrapped(axes=(1, 2))
    center = _choose_center(frame, recording.name, options, shows_a_spot, remarks)
    if isinstance(options.mask, Outline):
        hidden = outline_mask(options, seen.shape, center, remarks)
        if options.grow_mask:
            hidden = dilate_mask(hidden, options.grow_mask)
        frame.hide(np.broadcast_to(hidden, frame.values.shape))
    grid, bins = layout(recording.name, seen.shape, options)
    first = np.append(0, nearest(first_pixel(center, grid, bins)))
    frame = frame.cut(first, (len(raw), *grid), (1, *bins))
    require_signal(f"The prepared grid of {recording.name}", frame, "Check --center and --crop.")

    noise = _estimate_noise(frame)
    if is_unwrapped:
        center = center - np.array(seen.shape) // 2
    if recording.first:
        center = center + recording.first[-2:]
    pattern = dataclasses.replace(
        frame.pattern(),
        center=tuple(float(each) for each in center),
        real=False,
        remarks=PatternRemarks(
            notes=tuple(remarks.notes), warnings=tuple(remarks.warnings), saturated=saturated
        ),
    )
    return pattern, noise


def _mask_false_pixels(frame: Frame, raw: Array, shows_a_spot: bool, remarks: Remarks) -> int:
    """Mask what is clipped or hot, and give the number of clipped pixels."""
    noise = _estimate_noise(frame)
    floor = np.median(frame.values[frame.measured])
    unit = max(noise.photon, float(np.sqrt(noise.variance(floor))))
    clipped = 0
    # The brightest planes are the ones that saturate, and their tops are easily outnumbered.
    ceilings = (
        find_ceiling(each, known, unit) for each, known in zip(raw, frame.measured, strict=True)
    )
    levels = [ceiling.level for ceiling in ceilings if ceiling and ceiling.is_sharp]
    if levels:
        level = max(levels)
        if level >= raw.max(where=frame.measured, initial=0) * 0.99:
            hidden = (raw >= level) & frame.measured
            frame.hide(hidden)
            clipped = int(np.count_nonzero(hidden))
            remarks.notes.append(
                f"Masked {pixels(clipped)}, clipped at {level:.9g}; --mask none turns this off."
            )
    if shows_a_spot:
        hot = np.zeros(raw.shape, bool)
        lowest = np.quantile(frame.values[frame.measured], 0.001)
        for found, values, known in zip(hot, frame.values, frame.measured, strict=True):
            found[...] = find_hot_pixels((values - lowest) * known, known, unit) & known
        if hot.any():
            frame.hide(hot)
            remarks.notes.append(
                f"Masked {pixels(int(hot.sum()))} as hot; --mask none turns this off."
            )
    return clipped


def _choose_center(
    frame: Frame, name: str, options: Preparation, shows_a_spot: bool, remarks: Remarks
) -> Array:
    """Give the pixel that becomes the middle of the grid. What is left is a tilt of the object."""
    shape = np.array(frame.values.shape[1:])
    if not isinstance(options.center, str):
        return nearest(np.array(per_axis(options.center, "--center", name, tuple(shape)))) % shape
    if options.center != "auto" or not shows_a_spot:
        return shape // 2
    total = scipy.ndimage.gaussian_filter(frame.values.sum(axis=0, dtype=float), 2)
    count = scipy.ndimage.gaussian_filter(frame.measured.sum(axis=0, dtype=float), 2)
    smooth = total / count.clip(1e-6)
    height = smooth - np.median(smooth)
    labels = scipy.ndimage.label(height >= SPOT_LEVEL * height.max())[0]
    in_spot = labels == labels.flat[height.argmax()]
    spot = nearest(np.average(np.argwhere(in_spot), axis=0, weights=height[in_spot] + 1e-300))
    if options.given_crop is None and (abs(spot - shape // 2) <= NEAR_THE_MIDDLE * shape).all():
        return shape // 2
    remarks.notes.append(f"Centred the planes on the spot at {point_text(spot)}.")
    return spot


def _estimate_noise(frame: Frame) -> Noise:
    """Estimate one law for all planes, from some of them that are laid side by side."""
    count, rows, columns = frame.values.shape
    chosen = np.linspace(0, count - 1, max(SAMPLED_PIXELS // (rows * columns), 1))
    chosen = np.unique(chosen.round().astype(int))
    values = np.hstack(list(frame.values[chosen]))
    measured = np.hstack(list(frame.measured[chosen]))
    weight = frame.weight
    if weight is not None:
        weight = np.hstack(list(np.broadcast_to(weight, frame.values.shape)[chosen]))
    return noise_of_frames(Frame(values, measured, weight).pattern())
