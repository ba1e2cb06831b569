"""Families of irregular, textured test objects, and their patterns."""

import numpy as np
import scipy.ndimage

from regap.imaging.simulation import simulate_pattern

FAMILIES = ("lobed", "patchy", "cluster", "grainy", "soft")


def specimen(seed: int, grid: tuple[int, ...], width: int, kind: str) -> np.ndarray:
    """The object of family `seed % 5`, about `width` pixels wide, in the middle of the grid."""
    rng = np.random.default_rng([seed, 1])
    family, shape = FAMILIES[seed % len(FAMILIES)], (width,) * len(grid)
    if family == "lobed":
        return simulate_pattern(grid, shape, kind, 1e6, 0, 0, seed).truth

    def field(blur: float) -> np.ndarray:
        smooth = scipy.ndimage.gaussian_filter(rng.normal(size=shape), blur * width / 44)
        return (smooth - smooth.mean()) / smooth.std()

    axes = np.ix_(*[np.linspace(-1, 1, width)] * len(grid))
    radius = np.sqrt(sum(axis**2 for axis in axes))
    outline = radius < 0.85 + 0.15 * np.tanh(field(4))
    if family == "patchy":  # Islands and holes, some of them faint.
        values = (radius < 1) * (field(3) > -0.3) * (0.55 + 0.5 * np.tanh(field(3)))
    elif family == "cluster":  # Overlapping spheres in projection.
        values = np.zeros(shape)
        for _ in range(rng.integers(6, 14)):
            size = rng.uniform(0.15, 0.4)
            squared = sum((axis - rng.uniform(size - 1, 1 - size)) ** 2 for axis in axes)
            values += rng.uniform(0.4, 1) * np.sqrt(np.maximum(size**2 - squared, 0))
    elif family == "grainy":  # Every pixel independent.
        values = outline * rng.random(shape)
    else:  # No sharp edge anywhere.
        values = scipy.ndimage.gaussian_filter(outline * np.exp(0.5 * field(2)), 0.8, truncate=2.5)
    if kind == "complex":
        values = values * np.exp(0.7j * field(5))
    return np.pad(values, [(n // 2 - width // 2, n - n // 2 - (width + 1) // 2) for n in grid])
