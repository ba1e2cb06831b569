"""The sum of a stack; where a frame lacks readings, the others serve."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, shape_text
from regap.detector.remarks import pixels
from regap.io.frames import Stack
from regap.io.selection import Selection
from regap.io.stored import Refusal, Stored
from regap.limits import MAX_SUMMED

FEW_PIXELS, FEW_SHARE = 16, 0.05
"""So few pixels, or so small a share of both pixels and signal, are not worth the whole counts."""
NOISY_SHARE = 0.001
"""Read noise puts at least this share of a typical frame below zero, each time elsewhere."""
FLASH = 2
"""A frame that lacks readings, and is this many times as bright as usual elsewhere, is spoilt."""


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
        self.negatives, self.noise = np.zeros(stack.count, int), False
        for frames, values, bad, saturated in stack.blocks():
            self.kept[frames] = kept = ~_rows(bad).all(1)
            self.total += values.sum(0, stack.dtype)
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
    gaps, stack.negatives_are_markers = _negative_markers(tally)
    if stack.negatives_are_markers:
        tally = _Tally(stack)
    total, kept, exposure = tally.total, tally.kept, None
    unmeasured = (tally.missed > 0) | gaps | ~kept.any()
    partial = unmeasured & ~gaps & (tally.missed < kept.sum())
    signal = np.abs(total)
    matters = partial.mean() > FEW_SHARE or signal[partial].sum() > FEW_SHARE * signal.sum()
    if partial.sum() > FEW_PIXELS and matters:
        total, kept, exposure = _from_other_frames(stack, kept, ~unmeasured)
        unmeasured = gaps | (exposure == 0)
        exposure[unmeasured] = 1
        exposure = exposure if (exposure < 1).any() else None
    notes = _notes(kept, unmeasured, tally.saturated, exposure)
    total = total if exposure is None else total / exposure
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


def _from_other_frames(stack: Stack, kept: Array, sound: Array) -> tuple[Array, Array, Array]:
    """The sum, the frames in it, and each pixel's share of the exposure: 0 if it cannot serve.

    A frame's exposure is its sum over the `sound` pixels, which have a reading in all frames.
    """
    strength, lacking = np.zeros((2, stack.count))
    for frames, values, bad, _ in stack.blocks():
        strength[frames], lacking[frames] = values.real[:, sound].sum(1, float), _rows(bad).sum(1)
    usual = np.median(strength[kept])
    is_flash = (lacking > np.median(lacking[kept]) + FEW_SHARE * sound.size) & (usual > 0)
    kept = kept & ~(is_flash & (strength > FLASH * usual))
    noise = 4 * np.sqrt(abs(usual)) + 0.01 * usual
    if strength[kept].min() <= 0 or np.abs(strength[kept] - usual).max() < noise:
        strength[:] = 1
    total = np.zeros(stack.shape, stack.dtype)
    missed = np.zeros(stack.shape)
    for frames, values, bad, _ in stack.blocks():
        used, weights = kept[frames], strength[frames][kept[frames]]
        total += values[used].sum(0, stack.dtype)
        missed += np.tensordot(weights, bad[used], 1)
    exposure = 1 - missed / strength[kept].sum()
    exposure[exposure < 1e-6] = 0
    # Near the ceiling, the readings that escaped it are the low ones.
    with np.errstate(divide="ignore", invalid="ignore"):
        brightest = np.abs(total) / exposure * strength[kept].max() / strength[kept].sum()
    exposure[(exposure < 1) & (brightest > stack.ceiling / 2)] = 0
    return total, kept, exposure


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
