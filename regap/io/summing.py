"""Adding a stack's frames. A pixel that lacks a reading in some is estimated from the rest."""

import math
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import Array, number_text, shape_text
from regap.detector.remarks import pixels
from regap.detector.saturation import find_ceiling
from regap.io.exposures import UNEQUAL, Exposures, estimate_exposures
from regap.io.frames import Block, Stack
from regap.io.selection import Selection
from regap.io.stored import Refusal, Stored
from regap.limits import MAX_SUMMED

FEW_PIXELS = 16
"""Up to this many partly measured pixels are masked, since scaling them spoils whole counts."""
FEW_SHARE = 0.05
"""More of them are masked too, if they hold at most this share of the pixels and of the signal."""
NOISY_SHARE = 0.001
"""Read noise puts at least this share of a typical frame below zero, each time elsewhere."""
TESTED_FRAMES = 8
"""This many of the longest frames are tested for clipping."""
SAMPLED_PIXELS = 4096
"""A large frame's median is taken from a sample of at most this many pixels."""
UNDER_THE_CEILING = 0.95
"""Readings above this share of a sharp ceiling count as saturated.

Each pixel clips at a level of its own, once its dark level has been taken off.
"""
SHORTER = 0.8
"""A frame is clearly shorter than another under this share of its strength."""


class Sum(NamedTuple):
    """The sum of a stack's frames, with what is known of each pixel's exposure."""

    values: Array
    """The sum, scaled to the full exposure, and 0 where unmeasured."""
    unmeasured: Array
    exposure: Array | None
    """The share of the exposure in which each pixel had a reading; None if that is all of it."""
    frames: int
    """The number of frames that went into the sum."""
    notes: list[str]


class _Tally:
    """The sums and counts from one pass over a stack. Frames with no reading do not count."""

    def __init__(self, stack: Stack) -> None:
        self.total = np.zeros(stack.shape, stack.dtype)
        """The sum of each pixel's readings."""
        self.missed = np.zeros(stack.shape, np.int32)
        """The number of frames in which each pixel lacks a reading."""
        self.negatives_by_pixel = np.zeros(stack.shape, np.int32)
        """The number of frames in which each pixel reads -1 or -2."""
        self.saturated = np.zeros(stack.shape, bool)
        """Whether each pixel is saturated in any frame."""
        self.kept = np.ones(stack.count, bool)
        """Whether each frame has any reading."""
        self.signals = np.zeros(stack.count)
        """The sum of each frame above its median reading."""
        self.negatives_by_frame = np.zeros(stack.count, int)
        """The number of pixels that read -1 or -2 in each frame."""
        self.has_read_noise = False
        """Whether any reading is under -2, which noise can be and a marker is not."""
        for block in stack.blocks():
            self._count(block, stack.dtype)

    def _count(self, block: Block, dtype: np.dtype[Any]) -> None:
        values = block.values
        kept = ~_rows(block.bad).all(1)
        self.kept[block.frames] = kept
        self.total += values.sum(0, dtype)
        rows = _rows(values.real)
        stride = 1 + 2 * (rows.shape[1] // SAMPLED_PIXELS)
        usual = np.median(rows[:, ::stride], axis=1)
        self.signals[block.frames] = rows.sum(1, float) - usual * _rows(~block.bad).sum(1, float)
        self.missed += block.bad[kept].sum(0, np.int32)
        self.saturated |= block.saturated[kept].any(0)
        if values.dtype.kind != "i":
            return
        lowest = values.min()
        if lowest < 0:
            negative = (values == -1) | (values == -2)
            self.negatives_by_pixel += negative.sum(0, np.int32)
            self.negatives_by_frame[block.frames] = _rows(negative).sum(1)
        if lowest < -2:
            self.has_read_noise = True


def sum_frames(
    stored: Stored, selection: Selection, axis: int, saturation: float | None, amplitude: bool
) -> Sum:
    """Add the selected frames, which lie along `axis`.

    A pixel that lacks a reading in only some frames is masked if there are few such pixels, and
    otherwise estimated from its other frames. Amplitudes are added as intensities, and the root of
    that sum is returned.
    """
    if math.prod(selection.lengths) > MAX_SUMMED:
        raise Refusal(
            f"{shape_text(selection.shape)} is too large: regap's limit for a sum is "
            f"{MAX_SUMMED:,} pixels. Add fewer frames, as in FILE::[0:1000]."
        )
    notes = []
    stack = Stack(stored, selection, axis, saturation, amplitude)
    tally = _Tally(stack)
    signals = tally.signals[tally.kept]
    are_unequal = bool(signals.size and signals.max() > UNEQUAL * signals.min())

    # The sum of unequal frames would hide that the longest is clipped.
    if are_unequal and not (saturation or amplitude):
        level = _clipping_level(stack, tally)
        if level:
            stack = Stack(stored, selection, axis, level, amplitude)
            tally = _Tally(stack)
            notes.append(
                f"The longer frames are clipped: took readings from {level:.4g} up as saturated. "
                "--saturation overrides that."
            )
    gaps, stack.negatives_are_markers = _find_negative_markers(tally)
    if stack.negatives_are_markers:
        tally = _Tally(stack)

    total = tally.total
    kept = tally.kept
    exposure = None
    unmeasured = (tally.missed > 0) | gaps | ~kept.any()
    partial = unmeasured & ~gaps & (tally.missed < kept.sum())
    signal = np.abs(total)
    matters = partial.mean() > FEW_SHARE or signal[partial].sum() > FEW_SHARE * signal.sum()
    is_clipped = are_unequal and (partial & tally.saturated).any()
    if is_clipped or (partial.sum() > FEW_PIXELS and matters):
        exposures = estimate_exposures(stack, kept, total, ~unmeasured)
        total, exposure = _sum_to_full_exposure(stack, exposures)
        kept = exposures.strengths > 0
        lengths = exposures.strengths[kept]
        if are_unequal and np.ptp(lengths):
            ratio = number_text(lengths.max() / lengths.min(), 3)
            notes.append(f"The longest frame has {ratio} times the light of the shortest.")
        unmeasured = gaps | (exposure == 0)
        exposure[unmeasured] = 1
        if not (exposure < 1).any():
            exposure = None
    notes += _notes_on_omissions(kept, unmeasured, tally.saturated, exposure)

    if amplitude:
        roots = np.sign(total) * np.sqrt(np.abs(total))
        # The type tells later steps how much rounding to expect.
        total = roots.astype(np.float32) if stored.dtype == np.float32 else roots
    total[unmeasured] = 0
    return Sum(
        values=total,
        unmeasured=unmeasured,
        exposure=exposure,
        frames=max(int(kept.sum()), 1),
        notes=notes,
    )


def _find_negative_markers(tally: _Tally) -> tuple[Array, bool]:
    """Find the detector's gaps, and say whether -1 and -2 are markers outside them too.

    A gap reads -1 or -2 in every frame. Elsewhere those values may be markers or read noise.
    """
    count = max(int(tally.kept.sum()), 1)
    always = tally.negatives_by_pixel == count
    if np.array_equal(always, tally.negatives_by_pixel > 0):
        if count == 1 and tally.has_read_noise:
            return np.zeros_like(always), False
        return always, False
    in_median_frame = np.sort(tally.negatives_by_frame[tally.kept])[(count - 1) // 2]
    wandering = in_median_frame - always.sum()
    if not tally.has_read_noise and wandering <= max(3, NOISY_SHARE * always.size):
        return always, True
    # Among few frames, noise too is below zero in all of them; but not along a whole line. Take
    # the length of line that noise would give in only one stack of ten.
    chance = 2 * tally.negatives_by_pixel[~always].sum() / count / np.count_nonzero(~always)
    length = math.ceil(math.log(0.1 / always.size) / (count * math.log(min(chance, 0.5))))
    return _in_lines(always, length), False


def _in_lines(marked: Array, length: int) -> Array:
    """Keep the marked pixels that lie in a run of at least `length` along some axis."""
    from scipy.ndimage import binary_opening

    shapes = 1 + (length - 1) * np.eye(marked.ndim, dtype=int)
    return np.asarray(np.any([binary_opening(marked, np.ones(shape)) for shape in shapes], 0))


def _clipping_level(stack: Stack, tally: _Tally) -> float | None:
    """Give the level from which the longer of unequal frames are saturated, if they show one.

    The very longest may be too flooded to show that its readings pile up.
    """
    for index in np.argsort(-tally.signals)[:TESTED_FRAMES]:
        values, bad = stack.frame(int(index))
        unit = 1.0 if values.dtype.kind in "iu" else 0.0
        ceiling = find_ceiling(values.real, ~bad, unit=unit)
        if ceiling:
            return UNDER_THE_CEILING * ceiling.level if ceiling.is_sharp else ceiling.knee
    return None


def _sum_to_full_exposure(stack: Stack, exposures: Exposures) -> tuple[Array, Array]:
    """Give the sum scaled to the full exposure, and the share of it that each pixel had."""
    strengths = exposures.strengths
    pedestal = exposures.pedestal
    light, time, shortest_missed = _add_light_and_time(
        stack, exposures, np.full(stack.shape, np.inf)
    )
    # Where frames of one length saturate only now and then, the readings that escaped are the low
    # ones. Only clearly shorter frames serve there.
    with np.errstate(divide="ignore", invalid="ignore"):
        is_near_ceiling = np.abs(light) / time * shortest_missed + pedestal > stack.ceiling / 2
    limit = np.where(is_near_ceiling, SHORTER * shortest_missed, np.inf)
    if np.isfinite(limit).any():
        light, time, _ = _add_light_and_time(stack, exposures, limit)
    share = time / strengths.sum()
    share[share > 1 - 1e-9] = 1
    total = np.divide(light, share, out=np.zeros_like(light), where=share > 0)
    return total + pedestal * np.count_nonzero(strengths), share


def _add_light_and_time(
    stack: Stack, exposures: Exposures, limit: Array
) -> tuple[Array, Array, Array]:
    """Add each pixel's light and time over the frames whose strength is under its `limit`.

    The third array is the strength of the shortest frame in which the pixel lacks a reading.
    """
    light = np.zeros(stack.shape, np.result_type(stack.dtype, float))
    time = np.zeros(stack.shape)
    shortest_missed = np.full(stack.shape, np.inf)
    for block in stack.blocks():
        strengths = exposures.strengths[block.frames].reshape(-1, *[1] * limit.ndim)
        used = ~block.bad & (strengths > 0) & (strengths < limit)
        light += np.sum(block.values - np.float64(exposures.pedestal), axis=0, where=used)
        time += np.sum(strengths * used, axis=0)
        missed = np.where(block.bad & (strengths > 0), strengths, np.inf)
        shortest_missed = np.minimum(shortest_missed, missed.min(axis=0))
    return light, time, shortest_missed


def _notes_on_omissions(
    kept: Array, unmeasured: Array, saturated: Array, exposure: Array | None
) -> list[str]:
    """Tell the user which pixels and frames were left out of the sum, or scaled in it."""
    notes = []
    reasons = ((unmeasured & ~saturated, "unmeasured"), (unmeasured & saturated, "saturated"))
    for bad, state in reasons:
        if bad.any():
            notes.append(f"Left {pixels(int(bad.sum()))} out of the sum, as {state} in some frame.")
    left_out = np.flatnonzero(~kept)
    if len(left_out):
        noun = "frames" if len(left_out) > 1 else "frame"
        listed = ", ".join(map(str, left_out[:12]))
        if len(left_out) > 12:
            listed += ", …"
        notes.append(f"Left {noun} {listed} out of the sum, as spoilt or blank.")
    if exposure is not None:
        notes.append(
            f"For {pixels(int((exposure < 1).sum()))} that are saturated or unmeasured in some "
            "frame, the other frames serve, scaled to the full exposure."
        )
    return notes


def _rows(frames: Array) -> Array:
    """Flatten each frame to one row."""
    return frames.reshape(len(frames), -1)
