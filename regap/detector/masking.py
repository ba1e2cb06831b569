"""Which raw pixels hold no measurement: sentinels, saturation and masks."""

import numpy as np
import scipy

from regap.arrays import Array, Shape, shape_text
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks, pixels
from regap.detector.saturation import find_ceiling
from regap.errors import InputError
from regap.imaging.pixels import cut
from regap.imaging.support import draw
from regap.settings import Preparation
from regap.settings.notation import Outline

CEILINGS = (2**32 - 1, 2**32 - 2, 2**31 - 1, 2**16 - 1)
"""Gap markers that survive a conversion to another type; the second is -2 without its sign."""


def find_sentinels(values: Array, summed: bool = False) -> tuple[Array, list[str]]:
    """Give where the values are markers and not readings, and the names of the markers that occur.

    Detectors mark gaps and bad pixels with NaN, -1, -2 or the limits of an integer type. If the
    values were `summed` from frames, -1 and -2 have been settled frame by frame, and are readings.
    """
    marked = ~np.isfinite(values)
    found = ["NaN or infinity"] if marked.any() else []
    highest = float(np.fmax.reduce(values, None))
    lowest = float(np.fmin.reduce(values, None))
    certain = []
    if values.dtype.kind in "iu" and values.itemsize > 1:
        limits = np.iinfo(values.dtype)
        if highest == float(limits.max):
            certain.append(limits.max)
        if lowest < 0 and lowest == limits.min:
            certain.append(limits.min)
    if values.dtype.kind == "i" and lowest < 0 and not summed and not _is_read_noise(values):
        certain += [-1, -2]
    possible = [each for each in CEILINGS if each <= highest]
    for marker in certain + possible:
        hits = (values == marker) & ~marked
        if hits.any() and (marker in certain or _stands_out(values, marked, hits, marker)):
            marked |= hits
            found.append(str(marker))
    return marked, found


def _is_read_noise(values: Array) -> bool:
    """Tell whether the readings of -1 and -2 are noise, and not markers.

    Noise that reaches them reaches -3 as well, or else is scattered over the dark pixels. Gaps come
    in lines, and bad pixels lie among the bright ones too.
    """
    minus_one, minus_two, minus_three = (np.count_nonzero(values == each) for each in (-1, -2, -3))
    if minus_three >= 0.01 * (minus_one + minus_two):
        return True
    if minus_one < 30 or minus_two > minus_one / 4:
        return False
    at = np.flatnonzero(values == -1)
    row = values.shape[-1]
    beside = values.flat[(at[:, None] + [-1, 1, -row, row]) % values.size]
    is_scattered = (beside == -1).mean() < 0.35
    # A reading of -1 needs a pixel with next to no signal, where 0 is more common still.
    is_in_the_dark = (
        np.count_nonzero(values == 0) > minus_one
        and (beside > 10).mean() < 0.5 * (values > 10).mean() + 1e-3
    )
    is_symmetric = np.count_nonzero(values == 1) >= 0.8 * minus_one
    return bool(is_scattered and is_in_the_dark and is_symmetric)


def _stands_out(values: Array, marked: Array, hits: Array, marker: int) -> bool:
    """Tell whether the pixels that hold one of the `CEILINGS` are marked, and not just bright.

    A bright pattern passes through 65535 by chance. A marker is the highest value, or is far more
    common than the values near it.
    """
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
    """Give which raw pixels hold a reading, and how many were dropped as saturated.

    A pixel holds none if it has a marker, if the file or the `mask` hides it, or if it is
    saturated.
    """
    values = recording.values
    unmeasured, markers = find_sentinels(values, recording.frames > 1)
    masked = np.zeros(values.shape, bool)
    if recording.unmeasured is not None and not _is_flipped(recording.unmeasured, mask, options):
        masked |= recording.unmeasured
        if masked.mean() > 0.5:
            remarks.warnings.append(
                f"The mask in {recording.name} hides {masked.mean():.0%} of the pixels: "
                "check its polarity. To flip it, name it with --mask and add --invert-mask."
            )
    if mask is not None:
        check_fits("mask", mask, mask.values.shape, recording)
        hidden = (mask.values != 0) ^ options.invert_mask
        if hidden.mean() > 0.5:
            signal = (values > 0) & ~unmeasured
            _question_polarity(mask.name, hidden, signal, options, remarks)
        masked |= hidden
    elif options.invert_mask and not isinstance(options.mask, Outline):
        raise InputError("--invert-mask has no mask to flip: give --mask too, or leave it out.")

    saturated = _saturated_pixels(recording, options, remarks)
    dropped = 0
    if saturated is not None:
        saturated = saturated & ~masked & np.isfinite(values)
        masked |= saturated
        dropped = int(np.count_nonzero(saturated))
    if markers:
        count = int(np.count_nonzero(unmeasured & ~masked))
        if count:
            remarks.notes.append(f"Took {pixels(count)} of {' or '.join(markers)} as unmeasured.")
    if values.dtype.kind == "f" and -2 <= np.fmin.reduce(values, None) <= -1:
        below = values[(values < 0) & ~masked]
        if below.size and np.isin(below, (-1, -2)).all():
            remarks.warnings.append(
                f"The only negative values are -1 or -2, in {pixels(below.size)}. In floats they "
                "count as readings. If they mark gaps, give --mask or save the pattern as integers."
            )
    return ~(unmeasured | masked), dropped


def _is_flipped(own: Array, mask: Recording | None, options: Preparation) -> bool:
    """Tell whether --mask names the file's own mask in order to reverse it."""
    if mask is None or not options.invert_mask:
        return False
    return mask.values.shape in (own.shape, own.shape[-2:]) and bool((mask.values == own).all())


def _saturated_pixels(recording: Recording, options: Preparation, remarks: Remarks) -> Array | None:
    """Give the pixels at or over a stated level of saturation, or those that 8 bits have clipped.

    Gives None if there is no such level.
    """
    values = recording.values
    level = options.saturation or recording.saturation
    if recording.frames > 1:
        return None  # A sum may pass the level; its frames were tested one by one.
    if level is not None:
        return values >= np.float64(level)
    if values.dtype == np.uint8:
        top = values == 255
        if top.any() and not (values > 0).sum() > top.sum():
            raise InputError(
                f"{recording.name} holds only 0 and 255, as a support or a mask does, and no "
                "intensities. Give it as --support or --mask, and name the pattern."
            )
        ceiling = find_ceiling(values, np.ones(values.shape, bool), 1)
        if ceiling and ceiling.level == 255:
            remarks.warnings.append(
                f"The 8-bit image is clipped: took {pixels(int(top.sum()))} of 255 as saturated."
            )
            return top
    return None


def _question_polarity(
    name: str, hidden: Array, signal: Array, options: Preparation, remarks: Remarks
) -> None:
    """Warn of a mask that hides most pixels, or refuse it if it leaves next to nothing."""
    remedy = "leave out --invert-mask" if options.invert_mask else "add --invert-mask"
    message = (
        f"The mask ({name}) marks {hidden.mean():.1%} of the pixels as unmeasured. "
        f"Its polarity looks reversed: {remedy}."
    )
    if (hidden.mean() > 0.9 and not options.given_crop) or (
        signal.any() and not (signal > hidden).any()
    ):
        raise InputError(message)
    remarks.warnings.append(message)


def outline_mask(options: Preparation, shape: Shape, origin: Array, remarks: Remarks) -> Array:
    """Give the raw pixels that are hidden by a shape given as --mask, centred on the origin.

    In a volume, a shape with two widths is hidden in every frame.
    """
    outline = options.mask
    assert isinstance(outline, Outline)
    widths = outline.widths * len(shape) if len(outline.widths) == 1 else outline.widths
    if len(widths) > len(shape):
        widths = tuple(width for width in widths if width > 1)
    covered = shape[-len(widths) :]
    if len(widths) not in (len(shape), len(shape[-2:])) or max(np.divide(widths, covered)) > 2:
        raise InputError(
            f"--mask {outline} does not fit the pattern, which is {shape_text(shape)}. "
            "Give one width, or one for each axis, in raw pixels."
        )
    origin = origin[-len(widths) :]
    drawn = draw(Outline(outline.kind, widths), widths)
    inside = cut(drawn, np.array(widths) // 2 - origin, covered)
    side = "outside " if options.invert_mask else ""
    remarks.notes.append(f"Masked {side}{outline} about the pattern's origin, in raw pixels.")
    return np.broadcast_to(inside ^ options.invert_mask, shape)


def dilate_mask(hidden: Array, pixels: int) -> Array:
    """Widen a mask by so many pixels on every side, within each frame."""
    reach = [2 * pixels + 1] * min(hidden.ndim, 2)
    return scipy.ndimage.maximum_filter(hidden, [1] * (hidden.ndim - len(reach)) + reach)
