"""What a real instrument does to an ideal pattern, for simulations."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Shape

HALO_RADIUS = 0.23
"""As a share of the grid."""
ALIEN_WIDTH = 0.8
LEAST_RESPONSE = 0.2


@dataclass(frozen=True)
class Faults:
    """reading = Poisson(gain · beam · (blur ∗ pattern + background + aliens)) + pedestal + noise.

    The frames of a volume lie along its first axis.
    """

    offset: tuple[float, ...] = (0.0,)
    """The origin lies at pixel n // 2 + offset."""
    blur: float = 0
    """A Gaussian's σ in pixels."""
    background: float = 0
    """A halo's photons over the pattern's."""
    gain_spread: float = 0
    flicker: float = 0
    lost_frames: int = 0
    aliens: int = 0
    hot_pixels: int = 0
    pedestal: float = 0
    read_noise: float = 0
    beamstop: float = 0
    """Its radius in pixels."""
    gap: int = 0


FAULTLESS = Faults()


def record(mean: Array, faults: Faults, rng: np.random.Generator) -> tuple[Array, Array]:
    """The readings for an ideal centred pattern, and the beamstop and gap, where they are 0.

    A fault that is off draws no random number.
    """
    grid, frame = mean.shape, mean.shape[-2:]
    origin = np.array(grid) // 2 + np.rint(faults.offset)
    axes = np.ix_(*(np.arange(n) - at for n, at in zip(grid, origin, strict=True)))
    if faults.blur:
        mean = scipy.ndimage.gaussian_filter(mean, faults.blur)
    if faults.background:
        squared = sum((axis / n) ** 2 for axis, n in zip(axes, grid, strict=True))
        halo = 1 / (1 + np.asarray(squared) / HALO_RADIUS**2)
        mean = mean + halo * (faults.background * mean.sum() / halo.sum())
    peak = mean.max()
    for _ in range(faults.aliens):
        mean = mean + peak * 10 ** rng.uniform(-2, 0.5) * _spot(grid, rng)
    if faults.gain_spread:
        mean = mean * rng.normal(1, faults.gain_spread, frame).clip(LEAST_RESPONSE)
    if faults.flicker:
        mean = mean * rng.normal(1, faults.flicker, (grid[0], 1, 1)).clip(LEAST_RESPONSE)

    readings = rng.poisson(mean)
    if faults.hot_pixels:
        hot = rng.choice(math.prod(frame), faults.hot_pixels, replace=False)
        excess = peak * 10 ** rng.uniform(-2, 0, hot.size)
        readings.reshape(-1, math.prod(frame))[:, hot] += rng.poisson(excess)
    if faults.pedestal or faults.read_noise:
        readings += np.rint(rng.normal(faults.pedestal, faults.read_noise, grid)).astype(int)
    if faults.lost_frames:
        count = max(grid[0] // 4, faults.lost_frames)
        lost = grid[0] // 2 + 1 - count // 2 + rng.choice(count, faults.lost_frames, replace=False)
        readings[lost] = 0

    mask = np.asarray(sum(axis**2 for axis in axes) < faults.beamstop**2)
    first = grid[-1] // 2 + grid[-1] // 8
    mask[..., first : first + faults.gap] = True
    readings[mask] = 0
    narrow = np.int32 if readings.min() < 0 else np.uint32
    return readings.astype(narrow) if readings.max() < np.iinfo(narrow).max else readings, mask


def _spot(grid: Shape, rng: np.random.Generator) -> Array:
    """A narrow Gaussian of height 1, between 25% and 42% of the grid from the middle."""
    direction = rng.normal(size=len(grid))
    place = 0.5 + rng.uniform(0.25, 0.42) * direction / np.linalg.norm(direction)
    axes = np.ix_(*(np.arange(n) - at * n for n, at in zip(grid, place, strict=True)))
    return np.exp(-sum(axis**2 for axis in axes) / (2 * ALIEN_WIDTH**2))
