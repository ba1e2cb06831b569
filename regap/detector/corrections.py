"""From raw readings to intensity: (reading − frames · dark) / flat / monitor / gain."""

import functools

import numpy as np

from regap.arrays import Array
from regap.detector.masking import check_fits, find_sentinels
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.errors import InputError
from regap.imaging.pixels import are_whole
from regap.settings import Preparation

DEAD_RESPONSE = 0.05
"""A pixel is dead if the flat gives it no more than this share of the median response."""
MOST_PIXELS_IN_DOUBLE = 1 << 23
"""Past this many, corrections keep single precision to save memory."""


def correct_readings(
    recording: Recording,
    measured: Array,
    dark: Recording | None,
    flat: Recording | None,
    monitor: Array | None,
    options: Preparation,
    remarks: Remarks,
) -> tuple[Array, Array | None]:
    """Give the intensities as a new array, and the response by which they were divided.

    The intensities are zero where unmeasured. The response is the product of the exposure, the flat
    and the monitor, or None if there is none of them. `measured` is cleared in place where the
    dark, the flat or the monitor is unusable.
    """
    amplitude = recording.amplitude if options.amplitude is None else options.amplitude
    if recording.amplitude and options.amplitude is None:
        remarks.notes.append("Squared the values, because the file says that they are amplitudes.")
    rescaled = bool(amplitude or options.gain)
    pedestal = options.dark if isinstance(options.dark, float) else 0
    arithmetic = rescaled or bool(dark or flat or pedestal) or monitor is not None
    values = _as_float(recording.values, measured, arithmetic)
    responses = [] if recording.exposure is None else [recording.exposure]
    with np.errstate(over="ignore", invalid="ignore"):
        if amplitude:
            values *= np.abs(values)
        if dark is not None:
            level, usable = _mean_frame("dark", dark, recording)
            values -= level * recording.frames
            measured &= usable
        if pedestal:
            values -= pedestal * recording.frames
        divisors = []
        if flat is not None:
            divisors.append(_flat_response(flat, recording, remarks))
        if monitor is not None:
            divisors.append(_monitor_response(monitor, remarks))
        for response, usable in divisors:
            values /= response
            measured &= usable
            responses.append(response)
        if options.gain:
            values /= options.gain
        values[~measured] = 0
        if not np.isfinite(np.abs(values.sum(dtype=np.float64)) * values.size):
            raise InputError(
                f"The intensities of {recording.name} overflow. Scale them down with --gain."
            )
    if rescaled:
        _restore_counts(values, recording.values.dtype)
    if not responses:
        return values, None
    weight = functools.reduce(np.multiply, responses)
    return values, weight.reshape((1,) * (values.ndim - weight.ndim) + weight.shape)


def _as_float(raw: Array, measured: Array, arithmetic: bool) -> Array:
    """Copy the readings as floats, with zero where they are unmeasured.

    They get single precision if that holds them exactly and leaves room to work on them. If
    `arithmetic` is to follow, only a large array does.
    """
    values = np.where(measured, raw, raw.dtype.type(0))
    peak = max(float(values.max()), -float(values.min()))
    is_exact = raw.itemsize <= 4 if raw.dtype.kind == "f" else peak <= 2**24
    has_room = 1e-12 < peak < 1e15
    wants_double = arithmetic and raw.size <= MOST_PIXELS_IN_DOUBLE
    dtype = np.float32 if is_exact and has_room and not wants_double else np.float64
    return values.astype(dtype, order="C", copy=False)


def _mean_frame(role: str, given: Recording, pattern: Recording) -> tuple[Array, Array]:
    """Give one frame's worth of a dark or a flat, and where it has a reading.

    A stack is averaged.
    """
    shape = given.values.shape
    wanted = pattern.values.shape
    stacked = shape != wanted and len(shape) == len(wanted[-2:]) + 1
    check_fits(role, given, shape[1:] if stacked else shape, pattern)
    usable = ~find_sentinels(given.values)[0]
    if given.unmeasured is not None:
        usable &= ~given.unmeasured
    axis = (0,) if stacked else ()
    readings = usable.sum(axis)
    total = given.values.sum(axis, np.float64, where=usable)
    return total / (np.maximum(readings, 1) * given.frames), readings > 0


def _flat_response(flat: Recording, pattern: Recording, remarks: Remarks) -> tuple[Array, Array]:
    """Give the flat over its median, so that intensities keep their scale, and its live pixels."""
    level, usable = _mean_frame("flat", flat, pattern)
    usable &= level > 0
    if not usable.any():
        raise InputError(f"The flat ({flat.name}) has no value above 0. Give a lit exposure.")
    level /= np.median(level[usable])
    usable &= level > DEAD_RESPONSE
    if dead := usable.size - int(np.count_nonzero(usable)):
        remarks.notes.append(f"Took {pixels(dead)} with no response in the flat as unmeasured.")
    return np.where(usable, level, 1), usable


def _monitor_response(monitor: Array, remarks: Remarks) -> tuple[Array, Array]:
    """Give the monitor over its median, along the first axis, and the frames that had a beam."""
    if not monitor.any():
        raise InputError("The monitor is 0 in every frame. Give another --monitor, or none.")
    level = (monitor / np.median(monitor[monitor > 0]))[:, None, None]
    # An attenuator may take the beam down by decades, so only 0 means none.
    usable = level > 0
    if dark := usable.size - int(np.count_nonzero(usable)):
        remarks.notes.append(f"Took {dark} of the frames as unmeasured: the monitor saw no beam.")
    return np.where(usable, level, 1), usable


def _restore_counts(values: Array, stored_as: np.dtype) -> None:
    """Undo the rounding error of counts that were stored as roots, or times a gain."""
    single = values.dtype == np.float32 or stored_as == np.float32
    if are_whole(values, 4 * float(np.finfo(np.float32 if single else np.float64).eps)):
        np.rint(values, out=values)
