"""The centre to a fraction of a pixel, and whether moving there is worth a resampling."""

import math

import numpy as np

from regap.arrays import Array, Shape
from regap.detector.grid import binned, blurred, first_pixel, nearest
from regap.detector.symmetry import CELLS
from regap.imaging.pixels import cut, faint_level, mates, window_shape
from regap.imaging.resampling import noise_gain, resample

RESOLUTION = 0.002
"""Smaller fractions of a pixel count as none."""
SIGNIFICANCE = 30
"""The χ² that a move must explain."""
WORTHWHILE = 0.75
"""The share of the asymmetry that may remain after a move."""


def _box_about(
    values: Array, measured: Array, center: Array, bins: Shape, exactly: bool = True
) -> tuple[Array, Array]:
    """Give a binned box of odd size about `center`, and its pixels that have a measured mate.

    If `exactly`, the box is resampled so that the centre lies on its middle. Otherwise it is only
    cut to the nearest pixel.
    """
    room = np.minimum(center + 1, values.shape - center).clip(0)
    half = np.minimum(np.array(window_shape(values.shape, CELLS)) / 2, room / bins).astype(int)
    shape = tuple(2 * half + 1)
    start = first_pixel(center, shape, bins)
    first = nearest(start)
    box, known = (cut(each, first, (2 * half + 1) * bins) for each in (values, measured))
    box = box * known
    if exactly:
        resample(box, known, start - first)
    box, known = binned(box.astype(np.float64), known, bins)
    return box, known & mates(known)


def _pair_weights(box: Array, paired: Array) -> Array:
    """Give 1 / variance of the counting noise in each pair, for a box in units of its faint level.

    It is zero where mates differ by more than a pixel's shift can explain, as on a stray spot.
    """
    level = blurred(np.maximum(box, 0) * paired)
    both = level + mates(level) + 2
    alike = np.abs(level - mates(level)) < 0.6 * both + 2 * np.sqrt(both)
    return (paired & alike) / both


def _newton_step(box: Array, paired: Array, faint: float) -> tuple[Array, float]:
    """Give the move δ of the centre that best explains the asymmetry, and the χ² that it explains.

    The model is I(k) − I(−k) = −δ · ∇(I(k) + I(−k)). Noise in a pair's difference is independent of
    noise in its sum, so smoothing cannot bias δ.
    """
    usable = paired.copy()
    even = (box + mates(box)) / faint
    weight = _pair_weights(box / faint, paired)
    slopes = []
    for axis in range(box.ndim):
        usable &= np.roll(weight > 0, 1, axis) & np.roll(weight > 0, -1, axis)
        slopes.append((np.roll(even, -1, axis) - np.roll(even, 1, axis)) / 2)
    root = np.sqrt(weight[usable])
    design = np.stack([slope[usable] * root for slope in slopes])
    odd = (box - mates(box))[usable] / faint * root
    pull = np.einsum("ap,p", design, odd)
    step = -np.linalg.lstsq(np.einsum("ap,bp", design, design), pull, rcond=1e-9)[0]
    total = float(np.sum(odd**2))
    if not total:
        return step, 0.0
    return step, float(-step @ pull) / total * odd.size / 2


def refine_center(values: Array, measured: Array, start: Array) -> Array:
    """Give the centre near `start` at which no further move explains any asymmetry.

    `start` itself is kept if a move would explain too little, or would lead 1.5 pixels away.
    """
    faint = faint_level(values, 0.5)

    def step_from(center: Array) -> tuple[Array, float]:
        box, paired = _box_about(values, measured, center, bins=(1,) * values.ndim)
        return _newton_step(box, paired, faint)

    step, explained = step_from(start)
    if explained < SIGNIFICANCE:
        return start
    center = start
    scale = 0.8
    for _ in range(8):
        move = (scale * step).clip(-0.5, 0.5)
        center = center + move
        if np.abs(move).max() < RESOLUTION:
            break
        previous = step
        step, _ = step_from(center)
        # The secant corrects the slopes, which are too low on fine speckle and too high in noise.
        change = previous - step
        scale = float(np.clip(move @ change / (change @ change + 1e-30), 0.3, 5))
    return center if np.abs(center - start).max() < 1.5 else start


def moving_helps(values: Array, measured: Array, center: Array, bins: Shape) -> bool:
    """Tell whether resampling to `center` removes clearly more asymmetry than smoothing would."""
    before, paired = _box_about(values, measured, center, bins, exactly=False)
    after, still_paired = _box_about(values, measured, center, bins)
    paired &= still_paired
    unit = faint_level(before, 0.5)
    weight = _pair_weights((before + after) / (2 * unit), paired)
    asymmetry_before, asymmetry_after = (
        np.sum(weight * ((box - mates(box)) / unit) ** 2) for box in (before, after)
    )
    start = first_pixel(center, before.shape, bins)
    offsets = zip(np.abs(start - nearest(start)), bins, strict=True)
    smoothing = math.prod(noise_gain(offset) for offset, factor in offsets if factor == 1)
    chance = 1 + SIGNIFICANCE / max(int(paired.sum()), 1)
    return bool(asymmetry_after * chance < WORTHWHILE * min(smoothing, 1) * asymmetry_before)
