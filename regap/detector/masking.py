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


def sentinels(values: Array, summed: bool = False) -> tuple[Array, list[str]]:
    """Where the values are markers and not readings, and which markers occur.

    In a sum of frames, -1 and -2 were settled frame by frame.
    """
    marked = ~np.isfinite(values)
    found = ["NaN or infinity"] if marked.any() else []
    highest, lowest = float(np.fmax.reduce(values, None)), float(np.fmin.reduce(values, None))
    markers = []
    if values.dtype.kind in "iu" and values.itemsize > 1:
        limits = np.iinfo(values.dtype)
        markers += [limits.max] * (highest == float(limits.max))
        markers += [limits.min] * (lowest == limits.min < 0)
    if values.dtype.kind == "i" and lowest < 0 and not summed:
        markers += [-1, -2] * (not _is_read_noise(values))
    for marker in markers + [each for each in CEILINGS if each <= highest]:
        hits = (values == marker) & ~marked
        if hits.any() and (marker in markers or _stands_out(values, marked, hits, marker)):
            marked |= hits
            found.append(str(marker))
    return marked, found


def _is_read_noise(values: Array) -> bool:
    """Noise that reaches -1 and -2 reaches -3 as well, or else is scattered over the dark pixels.

    Gaps come in lines, and bad pixels lie among the bright ones too.
    """
    below = [np.count_nonzero(values == -depth) for depth in (1, 2, 3)]
    if below[2] >= 0.01 * (below[0] + below[1]):
        return True
    at = np.flatnonzero(values == -1)
    if below[0] < 30 or below[1] > below[0] / 4:
        return False
    beside = values.flat[(at[:, None] + [-1, 1, -values.shape[-1], values.shape[-1]]) % values.size]
    scattered = (beside == -1).mean() < 0.35
    # A reading of -1 needs a pixel with next to no signal, where 0 is more common still.
    dark = (
        np.count_nonzero(values == 0) > below[0]
        and (beside > 10).mean() < 0.5 * (values > 10).mean() + 1e-3
    )
    return bool(scattered and dark and np.count_nonzero(values == 1) >= 0.8 * below[0])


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
    unmeasured, markers = sentinels(values, recording.frames > 1)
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
    elif options.invert_mask and not isinstance(options.mask, Outline):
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


def outlined(options: Preparation, shape: Shape, origin: Array, remarks: Remarks) -> Array:
    """The raw pixels that a shape as --mask hides. Two widths mean every frame of a volume."""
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
    inside = cut(
        draw(Outline(outline.kind, widths), widths), np.array(widths) // 2 - origin, covered
    )
    side = "outside " * options.invert_mask
    remarks.notes.append(f"Masked {side}{outline} about the pattern's origin, in raw pixels.")
    return np.broadcast_to(inside ^ options.invert_mask, shape)


def grown(hidden: Array, pixels: int) -> Array:
    """Wider by so many pixels, within each frame."""
    reach = [2 * pixels + 1] * min(hidden.ndim, 2)
    return scipy.ndimage.maximum_filter(hidden, [1] * (hidden.ndim - len(reach)) + reach)
