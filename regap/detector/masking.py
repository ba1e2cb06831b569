"""Which raw pixels hold no measurement: sentinels, saturation and masks."""

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.errors import InputError
from regap.settings import Preparation

CEILINGS = (2**32 - 1, 2**32 - 2, 2**31 - 1, 2**16 - 1)
"""Gap markers that survive a conversion to another type; the second is -2 without its sign."""


def sentinels(values: Array) -> tuple[Array, list[str]]:
    """Where the values are markers and not readings, and which markers occur."""
    marked = ~np.isfinite(values)
    found = ["NaN or infinity"] if marked.any() else []
    highest, lowest = float(np.fmax.reduce(values, None)), float(np.fmin.reduce(values, None))
    markers = []
    if values.dtype.kind in "iu" and values.itemsize > 1:
        limits = np.iinfo(values.dtype)
        markers += [limits.max] * (highest == float(limits.max))
        markers += [limits.min] * (lowest == limits.min < 0)
    if values.dtype.kind == "i" and lowest < 0:
        # Read noise that reaches -1 and -2 reaches -3 as well.
        flagged = np.count_nonzero((values == -1) | (values == -2))
        markers += [-1, -2] * int(np.count_nonzero(values == -3) < 0.01 * flagged)
    for marker in markers + [each for each in CEILINGS if each <= highest]:
        hits = (values == marker) & ~marked
        if hits.any() and (marker in markers or _stands_out(values, marked, hits, marker)):
            marked |= hits
            found.append(str(marker))
    return marked, found


def _stands_out(values: Array, marked: Array, hits: Array, marker: int) -> bool:
    """A bright pattern passes through 65535 by chance; a marker is the top, or far too common."""
    if marker == 2**32 - 2:
        rest = values[~marked & ~hits]
        return bool(rest.size and rest.max() < 2**31)
    if not ((values > marker) & ~marked).any():
        return True
    nearby = np.count_nonzero((values > marker - 20.0) & (values < marker + 20.0) & ~hits)
    return bool(np.count_nonzero(hits) > 2 + nearby)


def check_fits(role: str, other: Recording, shape: Shape, pattern: Recording) -> None:
    """Refuse a mask, dark or flat of `shape` that fits neither the pattern nor its frames."""
    wanted = pattern.values.shape
    if shape in (wanted, wanted[-2:]):
        return
    remedy = "It must cover the raw pixels, before --crop and --bin; FILE::[0:256,0:256] cuts one."
    if shape[::-1] in (wanted, wanted[-2:]):
        remedy = "It looks transposed: save it with its axes reversed."
    raise InputError(
        f"The {role} ({other.name}) is {shape_text(other.values.shape)}, "
        f"but the pattern ({pattern.name}) is {shape_text(wanted)}. {remedy}"
    )


def measured_pixels(
    recording: Recording, mask: Recording | None, options: Preparation, remarks: Remarks
) -> tuple[Array, int]:
    """True where a raw pixel is a reading, and how many were dropped as saturated."""
    values = recording.values
    unmeasured, markers = sentinels(values)
    known = np.zeros(values.shape, bool)
    if recording.unmeasured is not None and not _is_flipped(recording.unmeasured, mask, options):
        known |= recording.unmeasured
        if known.mean() > 0.5:
            remarks.warnings.append(
                f"The mask in {recording.name} hides {known.mean():.0%} of the pixels: "
                "check its polarity. To flip it, name it with --mask and add --invert-mask."
            )
    if mask is not None:
        check_fits("mask", mask, mask.values.shape, recording)
        hidden = (mask.values != 0) ^ options.invert_mask
        if hidden.mean() > 0.5:
            signal = (values > 0) & ~unmeasured
            _question_polarity(mask.name, hidden, signal, options, remarks)
        known |= hidden
    elif options.invert_mask:
        raise InputError("--invert-mask has no mask to flip: give --mask too, or leave it out.")

    saturated = _saturated(recording, options, remarks)
    dropped = 0
    if saturated is not None:
        known |= (saturated := saturated & ~known & np.isfinite(values))
        dropped = int(np.count_nonzero(saturated))
    if markers and (count := int(np.count_nonzero(unmeasured & ~known))):
        remarks.notes.append(f"Took {pixels(count)} of {' or '.join(markers)} as unmeasured.")
    if values.dtype.kind == "f" and -2 <= np.fmin.reduce(values, None) <= -1:
        below = values[(values < 0) & ~known]
        if below.size and np.isin(below, (-1, -2)).all():
            remarks.warnings.append(
                f"The only negative values are -1 or -2, in {pixels(below.size)}. In floats they "
                "count as readings. If they mark gaps, give --mask or save the pattern as integers."
            )
    return ~(unmeasured | known), dropped


def _is_flipped(own: Array, mask: Recording | None, options: Preparation) -> bool:
    """Whether --mask names the file's own mask in order to reverse it."""
    if mask is None or not options.invert_mask:
        return False
    return mask.values.shape in (own.shape, own.shape[-2:]) and bool((mask.values == own).all())


def _saturated(recording: Recording, options: Preparation, remarks: Remarks) -> Array | None:
    values = recording.values
    level = options.saturation or recording.saturation
    if recording.frames > 1:
        return None  # A sum may pass the level; its frames were tested one by one.
    if level is not None:
        return values >= np.float64(level)
    if values.dtype == np.uint8:
        top = values == 255
        if np.count_nonzero(top) > 3 + np.count_nonzero((values >= 250) & ~top):
            remarks.warnings.append(
                f"The 8-bit image is clipped: took {pixels(int(top.sum()))} of 255 as saturated."
            )
            return top
    return None


def _question_polarity(
    name: str, hidden: Array, signal: Array, options: Preparation, remarks: Remarks
) -> None:
    remedy = "leave out --invert-mask" if options.invert_mask else "add --invert-mask"
    message = (
        f"The mask ({name}) marks {hidden.mean():.1%} of the pixels as unmeasured. "
        f"Its polarity looks reversed: {remedy}."
    )
    if (hidden.mean() > 0.9 and not options.crop) or (signal.any() and not (signal > hidden).any()):
        raise InputError(message)
    remarks.warnings.append(message)
