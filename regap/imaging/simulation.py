"""Seeded test objects and their Poisson patterns."""

from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.support import bounding_box


@dataclass(frozen=True, eq=False)
class Simulation:
    """Arrays on one grid. `intensity` is Poisson around `fftshift(abs(fftn(truth))**2)`."""

    intensity: Array
    support: Array
    truth: Array
    mask: Array
    """True where unmeasured; `intensity` is 0 there."""


def simulate_pattern(
    grid: Shape, widths: Shape, kind: str, photons: float, beamstop: float, gap: int, seed: int
) -> Simulation:
    rng = np.random.default_rng(seed)
    values = _specimen(widths, kind, rng)
    truth = np.zeros(grid, values.dtype)
    corner = [n // 2 - width // 2 for n, width in zip(grid, values.shape, strict=True)]
    truth[tuple(slice(c, c + w) for c, w in zip(corner, values.shape, strict=True))] = values
    truth *= np.sqrt(photons / truth.size / np.sum(np.abs(values) ** 2))
    counts = rng.poisson(scipy.fft.fftshift(np.abs(scipy.fft.fftn(truth)) ** 2))

    axes = np.ix_(*(np.arange(n) - n // 2 for n in grid))
    mask = np.asarray(sum(axis**2 for axis in axes) < beamstop**2)
    first = grid[-1] // 2 + grid[-1] // 8
    mask[..., first : first + gap] = True
    counts[mask] = 0
    narrow = counts.max() < np.iinfo(np.uint32).max
    return Simulation(counts.astype(np.uint32) if narrow else counts, truth != 0, truth, mask)


def _specimen(widths: Shape, kind: str, rng: np.random.Generator) -> Array:
    """A lobed shape with a sharp edge, a texture and, often, holes."""

    def field(feature: float) -> Array:
        rough = rng.normal(size=widths)
        smooth = scipy.ndimage.gaussian_filter(rough, [feature * width for width in widths])
        return (smooth - smooth.mean()) / (smooth.std() or 1)

    axes = np.ix_(*((2 * np.arange(width) + 1) / width - 1 for width in widths))
    radius = np.sqrt(sum(axis**2 for axis in axes))
    height = 0.9 - radius + rng.uniform(0.1, 0.25) * np.tanh(field(0.08)) * 1.4
    inside = (height > 0) & (field(0.05) < rng.uniform(1.3, 2.8))
    inside.flat[height.argmax()] = True
    values = 1 + 0.7 * np.tanh(rng.uniform(0.4, 0.9) * field(rng.uniform(0.02, 0.07)))
    if kind == "real":
        values = values * np.where(field(0.12) < 0.8, 1, -1)
    if kind == "complex":
        values = values * np.exp(0.7j * field(0.12))
    return (values * inside)[bounding_box(inside)]
