"""Whether crystals that are nearly their own twins keep their strain, bright and dim."""

import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import fft, ndimage

from benchmarks.answers import image_of
from benchmarks.bounds import solved
from benchmarks.cases import as_seen, error
from benchmarks.solving import share

GRID, FIRST_SEED, OBJECTS = (36, 36, 36), 40_000, 12
ROWS = {
    "even density": (2e7, 0.0),
    "even density, dim": (3e5, 0.0),
    "density varies by 15%": (2e7, 0.15),
}
"""The photons, and the spread of the density."""


def crystal(seed: int, spread: float) -> np.ndarray:
    """Round or faceted, with a phase that is mostly odd. Every other one is finer than the grid."""
    rng, zoom = np.random.default_rng(seed), 1 + 2 * (seed % 2)
    place = np.moveaxis(np.indices([zoom * n for n in GRID]), 0, -1) / zoom - GRID[0] // 2
    place = place / rng.uniform(5, 7.5, 3)
    normals = rng.normal(size=(3, 7))
    normals /= np.linalg.norm(normals, axis=0)
    body = np.linalg.norm(place, axis=-1) < 1
    if seed % 4 > 1:
        body &= (abs(place @ normals) < 0.8).all(axis=-1)
    depth, across = place @ normals[:, 0], place @ normals[:, rng.integers(2)]
    phase = rng.uniform(0, 2) * depth**3 + rng.uniform(0.3, 1) * depth * across
    grain = ndimage.gaussian_filter(rng.normal(size=body.shape), 4 * zoom)
    density = 1 + spread * (grain - grain[body].mean()) / grain[body].std()
    return as_seen(body * density * np.exp(1j * phase), GRID)


def run(name: str, seed: int) -> tuple[float, float, str, float]:
    """The error, its bound, the trust, and the share of the faint intensity that is kept."""
    photons, spread = ROWS[name]
    mean = fft.fftshift(abs(fft.fftn(truth := crystal(seed, spread))) ** 2)
    mean *= photons / mean.sum()
    counts = np.random.default_rng(seed).poisson(mean)
    result = solved(counts, {"object": "complex", "center": "middle"})
    faint = mean < max(0.5, np.median(mean))
    kept = fft.fftshift(abs(fft.fftn(image_of(result))) ** 2)[faint].sum() / counts[faint].sum()
    return error(image_of(result), truth), result.error_bound, result.trust, kept


def main() -> None:
    print(f"{'':24}median error  worst  bound holds  bound / error  trusted  worst  faint kept")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for number, name in enumerate(ROWS):
            seeds = range(FIRST_SEED + 100 * number, FIRST_SEED + 100 * number + OBJECTS)
            errors, bounds, trusts, kept = map(
                np.array, zip(*pool.map(run, [name] * OBJECTS, seeds), strict=True)
            )
            trusted = errors[trusts == "trusted"]
            print(
                f"{name:24}{np.median(errors):12.1%}{errors.max():7.1%}"
                f"{share(errors <= bounds):>13}"
                f"{np.median(bounds / errors):15.1f}{trusted.size:9}{trusted.max(initial=0):7.1%}"
                f"{np.median(kept):12.0%}",
                flush=True,
            )
