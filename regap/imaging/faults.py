"""What a real instrument does to an ideal pattern, for simulations."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Shape

HALO_RADIUS = 0.23
"""The radius at which the background falls to half, as a share of the grid."""
ALIEN_WIDTH = 0.8
"""The standard deviation of a stray spot, in pixels."""
LEAST_RESPONSE = 0.2
"""No random gain of a pixel or a frame is lower than this."""


@dataclass(frozen=True)
class Faults:
    """The faults of a simulated instrument. Each is off by default.

    A reading is Poisson(gain · beam · (blur ∗ pattern + background + aliens)) + pedestal + noise.
    The frames of a volume lie along its first axis.
    """

    offset: tuple[float, ...] = (0.0,)
    """The origin lies at pixel n // 2 + offset."""
    blur: float = 0
    """The standard deviation of a Gaussian blur, in pixels."""
    background: float = 0
    """The photons in a broad halo, over those in the pattern."""
    gain_spread: float = 0
    """The standard deviation of the pixels' gains."""
    flicker: float = 0
    """The relative standard deviation of the beam between the frames of a volume."""
    lost_frames: int = 0
    """The number of frames near the peak that are stored as zeros."""
    aliens: int = 0
    """The number of stray spots, as from other grains."""
    hot_pixels: int = 0
    pedestal: float = 0
    read_noise: float = 0
    """The standard deviation of the camera's noise, in photons."""
    beamstop: float = 0
    """The beamstop's radius in pixels."""
    gap: int = 0
    """The number of unmeasured columns."""
    photon_size: float | None = None
    """What one photon reads on a camera. With None, the readings are whole counts."""
    row_offsets: float = 0
    """The standard deviation of each half row's offset, in photons."""
    streak: float = 0
    """The share of each column's sum that the readout adds to all its pixels."""
    soft_saturation: float = 0
    """The share of the peak from which the response bends, towards 1.5 times that."""
    unevenness: float = 0
    """The relative standard deviation of a response that varies smoothly."""
    hole: float = 0
    """The radius in pixels of a central disc that gets no light, and is not masked."""
    wire: float = 0
    """The width in pixels of a wire's shadow, which is not masked."""
    bandwidth: float = 0
    """The relative rms bandwidth of the light."""


FAULTLESS = Faults()


def gaussian_lines(width: float) -> Array:
    """Give a Gaussian spectrum of this relative rms bandwidth.

    Each row holds a wavelength over the mean one, and its share of the light.
    """
    places = np.linspace(-2.5, 2.5, 31)
    weights = np.exp(-(places**2) / 2) / np.exp(-(places**2) / 2).sum()
    return np.column_stack([1 + width * places / math.sqrt(weights @ places**2), weights])


def record(mean: Array, faults: Faults, rng: np.random.Generator) -> tuple[Array, Array]:
    """Simulate the measurement of an ideal, centred pattern.

    This gives the readings, and the mask of the beamstop and the gap, where the readings are 0. A
    fault that is off draws no random number.
    """
    grid = mean.shape
    frame = grid[-2:]
    origin = np.array(grid) // 2 + np.rint(faults.offset)
    axes = np.ix_(*(np.arange(n) - at for n, at in zip(grid, origin, strict=True)))
    # These faults change each pixel's expected count.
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
    if faults.unevenness:
        ripple = scipy.ndimage.gaussian_filter(rng.normal(size=frame), np.divide(frame, 40))
        mean = mean * np.exp(faults.unevenness * ripple / ripple.std())
    if faults.hole:
        mean = mean * (sum(axis**2 for axis in axes[-2:]) >= faults.hole**2)
    if faults.wire:
        angle = rng.uniform(0, np.pi)
        distance = rng.uniform(0.03, 0.1) * min(frame)
        across = axes[-2] * np.cos(angle) + axes[-1] * np.sin(angle) - distance
        mean = mean * (abs(across) >= faults.wire / 2)
    if faults.streak:
        mean = mean + faults.streak * mean.sum(-2, keepdims=True)

    # The photons are counted, and the remaining faults act on the readings.
    readings: Array = rng.poisson(mean)
    knee = faults.soft_saturation * peak
    if knee:
        bent = np.rint(knee * (1 + np.tanh(2 * (readings / knee - 1)) / 2)).astype(int)
        readings = np.where(readings > knee, bent, readings)

    def digitised(values: Array) -> Array:
        return values if faults.photon_size else np.rint(values).astype(int)

    if faults.hot_pixels:
        hot = rng.choice(math.prod(frame), faults.hot_pixels, replace=False)
        excess = peak * 10 ** rng.uniform(-2, 0, hot.size)
        readings.reshape(-1, math.prod(frame))[:, hot] += rng.poisson(excess)
    if faults.pedestal or faults.read_noise:
        readings = readings + digitised(rng.normal(faults.pedestal, faults.read_noise, grid))
    if faults.row_offsets:
        offsets = digitised(rng.normal(0, faults.row_offsets, (*grid[:-1], 2)))
        readings = readings + offsets[..., 2 * np.arange(grid[-1]) // grid[-1]]
    if faults.lost_frames:
        count = max(grid[0] // 4, faults.lost_frames)
        lost = grid[0] // 2 + 1 - count // 2 + rng.choice(count, faults.lost_frames, replace=False)
        readings[lost] = 0

    mask = np.asarray(sum(axis**2 for axis in axes) < faults.beamstop**2)
    first = grid[-1] // 2 + grid[-1] // 8
    mask[..., first : first + faults.gap] = True
    readings[mask] = 0
    if faults.photon_size:
        return (readings * faults.photon_size).astype(np.float32), mask
    narrow = np.int32 if readings.min() < 0 else np.uint32
    if readings.max() < np.iinfo(narrow).max:
        readings = readings.astype(narrow)
    return readings, mask


def _spot(grid: Shape, rng: np.random.Generator) -> Array:
    """Give a narrow Gaussian of height 1, between 25% and 42% of the grid from the middle."""
    direction = rng.normal(size=len(grid))
    place = 0.5 + rng.uniform(0.25, 0.42) * direction / np.linalg.norm(direction)
    axes = np.ix_(*(np.arange(n) - at * n for n, at in zip(grid, place, strict=True)))
    return np.exp(-sum(axis**2 for axis in axes) / (2 * ALIEN_WIDTH**2))
