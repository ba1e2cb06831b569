"""The sum of a stack; where a frame lacks readings, the others serve."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, number_text, shape_text
from regap.detector.remarks import pixels
from regap.detector.saturation import find_ceiling
from regap.io.exposures import UNEQUAL, Exposures, exposures_of
from regap.io.frames import Stack
from regap.io.selection import Selection
from regap.io.stored import Refusal, Stored
from regap.limits import MAX_SUMMED

FEW_PIXELS, FEW_SHARE = 16, 0.05
"""So few pixels, or so small a share of both pixels and signal, are not worth the whole counts."""
NOISY_SHARE = 0.001
"""Read noise puts at least this share of a typical frame below zero, each time elsewhere."""
TESTED_FRAMES, SAMPLED_PIXELS = 8, 4096
UNDER_THE_CEILING = 0.95
"""Each pixel clips at a level of its own, once its dark level has been taken off."""
SHORTER = 0.8
"""A frame is clearly shorter than another under this share of its strength."""


class Sum(NamedTuple):
    values: Array
    """Scaled to the full exposure, and 0 where unmeasured."""
    unmeasured: Array
    exposure: Array | None
    """The share of the exposure in which each pixel had a reading; None if that is all of it."""
    frames: int
    notes: list[str]


class _Tally:
    """One pass over the stack. Frames with no reading at all do not count."""

    def __init__(self, stack: Stack) -> None:
        self.total = np.zeros(stack.shape, stack.dtype)
        self.missed, self.below = np.zeros((2, *stack.shape), np.int32)
        self.saturated = np.zeros(stack.shape, bool)
        self.kept = np.ones(stack.count, bool)
        self.sums = np.zeros(stack.count)
        """Of each frame, above its usual reading."""
        self.negatives, self.noise = np.zeros(stack.count, int), False
        for frames, values, bad, saturated in stack.blocks():
            self.kept[frames] = kept = ~_rows(bad).all(1)
            self.total += values.sum(0, stack.dtype)
            rows = _rows(values.real)
            usual = np.median(rows[:, :: 1 + 2 * (rows.shape[1] // SAMPLED_PIXELS)], axis=1)
            self.sums[frames] = rows.sum(1, float) - usual * _rows(~bad).sum(1, float)
            self.missed += bad[kept].sum(0, np.int32)
            self.saturated |= saturated[kept].any(0)
            if values.dtype.kind == "i" and (lowest := values.min()) < 0:
                low = (values == -1) | (values == -2)
                self.below += low.sum(0, np.int32)
                self.negatives[frames] = _rows(low).sum(1)
                self.noise |= bool(lowest < -2)


def sum_frames(
    stored: Stored, selection: Selection, axis: int, saturation: float | None, amplitude: bool
) -> Sum:
    """Amplitudes add as intensities do, and the root of that sum is returned."""
    if math.prod(selection.lengths) > MAX_SUMMED:
        raise Refusal(
            f"{shape_text(selection.shape)} is too large: regap's limit for a sum is "
            f"{MAX_SUMMED:,} pixels. Add fewer frames, as in FILE::[0:1000]."
        )
    stack = Stack(stored, selection, axis, saturation, amplitude)
    tally = _Tally(stack)
    sums, notes = tally.sums[tally.kept], []
    are_unequal = bool(sums.size and sums.max() > UNEQUAL * sums.min())
    # The sum of unequal frames would hide that the longest is clipped.
    if are_unequal and not (saturation or amplitude) and (level := _clipping(stack, tally)):
        stack = Stack(stored, selection, axis, level, amplitude)
        tally = _Tally(stack)
        notes.append(
            f"The longer frames are clipped: took readings from {level:.4g} up as saturated. "
            "--saturation overrides that."
        )
    gaps, stack.negatives_are_markers = _negative_markers(tally)
    if stack.negatives_are_markers:
        tally = _Tally(stack)
    total, kept, exposure = tally.total, tally.kept, None
    unmeasured = (tally.missed > 0) | gaps | ~kept.any()
    partial = unmeasured & ~gaps & (tally.missed < kept.sum())
    signal = np.abs(total)
    matters = partial.mean() > FEW_SHARE or signal[partial].sum() > FEW_SHARE * signal.sum()
    is_clipped = are_unequal and (partial & tally.saturated).any()
    if is_clipped or (partial.sum() > FEW_PIXELS and matters):
        exposures = exposures_of(stack, kept, total, ~unmeasured)
        total, exposure = _from_other_frames(stack, exposures)
        kept = exposures.strengths > 0
        if are_unequal and np.ptp(lengths := exposures.strengths[kept]):
            ratio = number_text(lengths.max() / lengths.min(), 3)
            notes.append(f"The longest frame has {ratio} times the light of the shortest.")
        unmeasured = gaps | (exposure == 0)
        exposure[unmeasured] = 1
        exposure = exposure if (exposure < 1).any() else None
    notes += _notes(kept, unmeasured, tally.saturated, exposure)
    if amplitude:  # the type tells later steps how much rounding to expect
        roots = np.sign(total) * np.sqrt(np.abs(total))
        total = roots.astype(np.float32) if stored.dtype == np.float32 else roots
    total[unmeasured] = 0
    return Sum(total, unmeasured, exposure, max(int(kept.sum()), 1), notes)


def _negative_markers(tally: _Tally) -> tuple[Array, bool]:
    """The gaps, which read -1 or -2 in every frame, and whether those elsewhere are markers."""
    count = max(int(tally.kept.sum()), 1)
    always = tally.below == count
    if np.array_equal(always, tally.below > 0):
        return always & (count > 1 or not tally.noise), False
    wandering = np.sort(tally.negatives[tally.kept])[(count - 1) // 2] - always.sum()
    if not tally.noise and wandering <= max(3, NOISY_SHARE * always.size):
        return always, True
    # Among few frames, noise too is below zero in all of them; but not along a whole line.
    chance = 2 * tally.below[~always].sum() / count / np.count_nonzero(~always)
    length = math.ceil(math.log(0.1 / always.size) / (count * math.log(min(chance, 0.5))))
    return _in_lines(always, length), False


def _in_lines(marked: Array, length: int) -> Array:
    """The marked pixels that lie in a straight line of so many."""
    from scipy.ndimage import binary_opening

    shapes = 1 + (length - 1) * np.eye(marked.ndim, dtype=int)
    return np.asarray(np.any([binary_opening(marked, np.ones(shape)) for shape in shapes], 0))


def _clipping(stack: Stack, tally: _Tally) -> float | None:
    """Give the level from which the longer of unequal frames are saturated, if they show one.

    The very longest may be too flooded to show that its readings pile up.
    """
    for index in np.argsort(-tally.sums)[:TESTED_FRAMES]:
        values, bad = stack.frame(int(index))
        if ceiling := find_ceiling(values.real, ~bad, unit=float(values.dtype.kind in "iu")):
            return UNDER_THE_CEILING * ceiling.level if ceiling.is_sharp else ceiling.knee
    return None


def _from_other_frames(stack: Stack, exposures: Exposures) -> tuple[Array, Array]:
    """Give the sum scaled to the full exposure, and each pixel's share of that, if any."""
    strengths, pedestal = exposures
    light, time, shortest_missed = _add(stack, exposures, np.full(stack.shape, np.inf))
    # Where frames of one length saturate only now and then, the readings that escaped are the low
    # ones. Only clearly shorter frames serve there.
    with np.errstate(divide="ignore", invalid="ignore"):
        is_near_ceiling = np.abs(light) / time * shortest_missed + pedestal > stack.ceiling / 2
    limit = np.where(is_near_ceiling, SHORTER * shortest_missed, np.inf)
    if np.isfinite(limit).any():
        light, time, _ = _add(stack, exposures, limit)
    share = time / strengths.sum()
    share[share > 1 - 1e-9] = 1
    total = np.divide(light, share, out=np.zeros_like(light), where=share > 0)
    return total + pedestal * np.count_nonzero(strengths), share


def _add(stack: Stack, exposures: Exposures, limit: Array) -> tuple[Array, Array, Array]:
    """Add each pixel's light and time over the frames whose strength is under its `limit`.

    The third array is the strength of the shortest frame in which the pixel lacks a reading.
    """
    light = np.zeros(stack.shape, np.result_type(stack.dtype, float))
    time, shortest_missed = np.zeros(stack.shape), np.full(stack.shape, np.inf)
    for frames, values, bad, _ in stack.blocks():
        strengths = exposures.strengths[frames].reshape(-1, *[1] * limit.ndim)
        used = ~bad & (strengths > 0) & (strengths < limit)
        light += np.sum(values - np.float64(exposures.pedestal), axis=0, where=used)
        time += np.sum(strengths * used, axis=0)
        missed = np.where(bad & (strengths > 0), strengths, np.inf)
        shortest_missed = np.minimum(shortest_missed, missed.min(axis=0))
    return light, time, shortest_missed


def _notes(kept: Array, unmeasured: Array, saturated: Array, exposure: Array | None) -> list[str]:
    reasons = ((unmeasured & ~saturated, "unmeasured"), (unmeasured & saturated, "saturated"))
    notes = [
        f"Left {pixels(int(bad.sum()))} out of the sum, as {state} in some frame."
        for bad, state in reasons
        if bad.any()
    ]
    if len(left := np.flatnonzero(~kept)):
        listed = ", ".join(map(str, left[:12])) + ", …" * (len(left) > 12)
        notes.append(
            f"Left frame{'s' * (len(left) > 1)} {listed} out of the sum, as spoilt or blank."
        )
    if exposure is not None:
        notes.append(
            f"For {pixels(int((exposure < 1).sum()))} that are saturated or unmeasured in some "
            "frame, the other frames serve, scaled to the full exposure."
        )
    return notes


def _rows(frames: Array) -> Array:
    return frames.reshape(len(frames), -1)
