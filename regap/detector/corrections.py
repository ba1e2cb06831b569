"""From raw readings to intensity: (reading − frames · dark) / flat / gain."""

import numpy as np

from regap.arrays import Array
from regap.detector.grid import slabs
from regap.detector.masking import check_fits, sentinels
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.errors import InputError
from regap.settings import Preparation

DEAD_RESPONSE = 0.05
LARGE = 1 << 23
"""Past this many pixels, corrections keep single precision to save memory."""


def corrected(
    recording: Recording,
    measured: Array,
    dark: Recording | None,
    flat: Recording | None,
    options: Preparation,
    remarks: Remarks,
) -> Array:
    """A new array, zero where unmeasured. Clears `measured` where the dark or flat is unusable."""
    amplitude = recording.amplitude if options.amplitude is None else options.amplitude
    if recording.amplitude and options.amplitude is None:
        remarks.notes.append("Squared the values, because the file says that they are amplitudes.")
    rescaled = bool(amplitude or options.gain)
    values = _as_float(recording.values, measured, rescaled or bool(dark or flat))
    with np.errstate(over="ignore", invalid="ignore"):
        if amplitude:
            values *= np.abs(values)
        if dark is not None:
            level, usable = _calibration("dark", dark, recording)
            values -= level * recording.frames
            measured &= usable
        if flat is not None:
            response, usable = _response(flat, recording, remarks)
            values /= response
            measured &= usable
        if options.gain:
            values /= options.gain
        values[~measured] = 0
        if not np.isfinite(np.abs(values.sum(dtype=np.float64)) * values.size):
            raise InputError(
                f"The intensities of {recording.name} overflow. Scale them down with --gain."
            )
    if rescaled:
        _restore_counts(values, recording.values.dtype)
    return values


def _as_float(raw: Array, measured: Array, arithmetic: bool) -> Array:
    """float32 where it holds the readings exactly and leaves room to work on them."""
    values = np.where(measured, raw, raw.dtype.type(0))
    peak = max(float(values.max()), -float(values.min()))
    exact = raw.itemsize <= 4 if raw.dtype.kind == "f" else peak <= 2**24
    single = exact and 1e-12 < peak < 1e15 and (raw.size > LARGE or not arithmetic)
    return values.astype(np.float32 if single else np.float64, order="C", copy=False)


def _calibration(role: str, given: Recording, pattern: Recording) -> tuple[Array, Array]:
    """One frame's worth of a dark or flat, a stack averaged, and where it has a reading."""
    shape, wanted = given.values.shape, pattern.values.shape
    stacked = shape != wanted and len(shape) == len(wanted[-2:]) + 1
    check_fits(role, given, shape[stacked:], pattern)
    usable = ~sentinels(given.values)[0]
    if given.unmeasured is not None:
        usable &= ~given.unmeasured
    axis = (0,) if stacked else ()
    readings = usable.sum(axis)
    total = given.values.sum(axis, np.float64, where=usable)
    return total / (np.maximum(readings, 1) * given.frames), readings > 0


def _response(flat: Recording, pattern: Recording, remarks: Remarks) -> tuple[Array, Array]:
    """The flat over its median, so that intensities keep their scale, and its live pixels."""
    level, usable = _calibration("flat", flat, pattern)
    usable &= level > 0
    if not usable.any():
        raise InputError(f"The flat ({flat.name}) has no value above 0. Give a lit exposure.")
    level /= np.median(level[usable])
    usable &= level > DEAD_RESPONSE
    if dead := usable.size - int(np.count_nonzero(usable)):
        remarks.notes.append(f"Took {pixels(dead)} with no response in the flat as unmeasured.")
    return np.where(usable, level, 1), usable


def are_whole(values: Array, tolerance: float = 0) -> bool:
    """Whether every value is a whole number, to within a relative tolerance."""
    parts = (values[part] for part in slabs(values))
    return all((np.abs(part - np.rint(part)) <= tolerance * np.abs(part)).all() for part in parts)


def _restore_counts(values: Array, stored_as: np.dtype) -> None:
    """Undo the rounding error of counts that were stored as roots, or times a gain."""
    single = values.dtype == np.float32 or stored_as == np.float32
    if are_whole(values, 4 * float(np.finfo(np.float32 if single else np.float64).eps)):
        np.rint(values, out=values)
