"""Signs in the pixels that something was not measured as it seems."""

import numpy as np

from regap.arrays import Array
from regap.detector.grid import sample, slabs
from regap.detector.remarks import pixels

BRIGHT = 30
"""In units of the faint level, which is one photon for sparse counts."""
NEIGHBOURS = [np.s_[1:, :-1], np.s_[:-1, 1:], np.s_[2:, :-2], np.s_[:-2, 2:]]
"""Pairs of slices that line each pixel up with those one and two steps away."""


def faint_level(values: Array, quantile: float = 0.25) -> float:
    """A quantile of the positive values: the scale of one photon, or of the noise."""
    few = sample(values)
    positive = few[few > 0]
    if positive.size < 16:
        positive = values[values > 0]
    if positive.size == 0:
        return 1.0
    rank = int(quantile * positive.size)
    return float(np.partition(positive, rank)[rank])


def _frames(array: Array) -> list[Array]:
    """Views of a few frames each. Detector faults lie within frames, on the last two axes."""
    return [array[part] for part in slabs(array)] if array.ndim == 3 else [array]


def hot_pixels(values: Array, measured: Array) -> Array:
    """Pixels far above all their neighbours, as no oversampled pattern can be."""
    hot = np.zeros(values.shape, bool)
    faint = faint_level(values, 0.5)
    for frames, known, out in zip(*map(_frames, (values, measured, hot)), strict=True):
        around = np.full_like(frames, faint)
        seen = np.zeros(frames.shape, np.uint8)
        for axis in range(-min(values.ndim, 2), 0):
            most, count, lines, flags = (a.swapaxes(axis, 0) for a in (around, seen, frames, known))
            for here, there in NEIGHBOURS:
                np.maximum(most[here], lines[there], out=most[here])
                count[here] += flags[there]
        out[...] = (frames > BRIGHT * around) & (seen >= (3 if values.ndim == 1 else 4))
    return hot


def has_false_zeros(values: Array, measured: Array) -> bool:
    """Whether patches of zeros border directly on bright pixels, as a beamstop or gap does.

    A true minimum is a point or a thin line, and its surroundings fade into it.
    """
    level, edges = BRIGHT * faint_level(values), 0
    for frames, known in zip(_frames(values), _frames(measured), strict=True):
        zero, bright = (frames == 0) & known, frames > level
        for axis in range(-min(values.ndim, 2), 0):
            dark, lit = zero.swapaxes(axis, -1), bright.swapaxes(axis, -1)
            inside = dark[..., 1:-2] & dark[..., 2:-1]
            for step in (inside & lit[..., :-3], inside & lit[..., 3:]):
                if values.ndim > 1:
                    step = step[..., 1:, :] & step[..., :-1, :]
                edges += int(np.count_nonzero(step))
    return edges >= (2, 4, 4 + len(values) // 8)[values.ndim - 1]


def clipping(raw: Array, measured: Array) -> list[str]:
    """A warning if many pixels share the highest reading, and few come close to it."""
    top = raw.max(where=measured, initial=0)
    count = int(np.count_nonzero((raw == top) & measured))
    # Symmetry alone repeats a value up to 2ⁿ·n! times; small counts repeat by chance.
    if count <= (2, 8, 48)[raw.ndim - 1] or (top < BRIGHT and top == int(top) and top != 1):
        return []
    below = int(np.count_nonzero((raw < top) & (raw >= 0.95 * float(top)) & measured))
    if count <= below or not ((raw > 0) & (raw < top)).any():
        return []
    return [
        f"The peak looks clipped: {pixels(count)} hold the highest value. "
        f"If the detector saturated, give --saturation {float(top):.9g} or less."
    ]


def artefacts(values: Array, measured: Array) -> list[str]:
    warnings = []
    if has_false_zeros(values, measured):
        warnings.append(
            "Patches of zeros border on bright pixels, like a beamstop or a detector gap. "
            "They are fitted as measured zeros: mark them with --mask, or store them as NaN."
        )
    if count := int(np.count_nonzero(hot_pixels(values, measured))):
        warnings.append(
            f"Found {pixels(count)} over {BRIGHT} times as bright as every neighbour. "
            "Mark hot pixels with --mask."
        )
    return warnings
