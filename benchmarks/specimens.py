"""Families of irregular, textured test objects."""

import numpy as np
import scipy.ndimage

import regap

FAMILIES = ("lobed", "patchy", "cluster", "grainy", "soft")
PHASES = ("gentle", "strong", "domains", "dislocation")


def specimen(
    seed: int, grid: tuple[int, ...], width: int, family: str, phase: str | None = None
) -> np.ndarray:
    """An object about `width` pixels wide, in the middle of the grid; complex if it has a phase."""
    rng, shape = np.random.default_rng([seed, 1]), (width,) * len(grid)
    axes = np.ix_(*[np.linspace(-1, 1, width)] * len(grid))

    def field(blur: float) -> np.ndarray:
        smooth = scipy.ndimage.gaussian_filter(rng.normal(size=shape), blur * width / 44)
        return (smooth - smooth.mean()) / smooth.std()

    radius = np.sqrt(sum(axis**2 for axis in axes))
    outline = radius < 0.85 + 0.15 * np.tanh(field(4))
    if family == "lobed":  # A sharp edge, a texture and, often, holes.
        made = regap.simulate(shape=grid, width=width, photons=1, seed=seed)
        values = made.truth[tuple(slice(n // 2 - width // 2, None) for n in grid)]
        values = values[tuple(map(slice, shape))]
    elif family == "patchy":  # Islands and holes, some of them faint.
        values = (radius < 1) * (field(3) > -0.3) * (0.55 + 0.5 * np.tanh(field(3)))
    elif family == "cluster":  # Overlapping spheres in projection.
        values = np.zeros(shape)
        for _ in range(rng.integers(6, 14)):
            size = rng.uniform(0.15, 0.4)
            squared = sum((axis - rng.uniform(size - 1, 1 - size)) ** 2 for axis in axes)
            values += rng.uniform(0.4, 1) * np.sqrt(np.maximum(size**2 - squared, 0))
    elif family == "grainy":  # Every pixel independent.
        values = outline * rng.random(shape)
    elif family == "crystal":  # Convex, faceted and even.
        normals = rng.normal(size=(7 * len(grid), len(grid)))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        values = 1.0 * (radius < 1)
        for normal in normals:
            values *= sum(n * x for n, x in zip(normal, axes, strict=True)) < rng.uniform(0.7, 1)
    else:  # No sharp edge anywhere.
        blur = 0.8 * width / 44
        values = scipy.ndimage.gaussian_filter(outline * np.exp(0.5 * field(2)), blur, truncate=2.5)

    if phase == "gentle":
        values = values * np.exp(0.7j * field(5))
    elif phase == "strong":  # Several radians from end to end.
        values = values * np.exp(1.6j * field(7))
    elif phase == "rough":  # 2 rad rms, which changes within a few pixels.
        values = values * np.exp(2j * field(4))
    elif phase in ("domains", "walls"):  # Cells, with a step in phase between them.
        count, most = (5, 2) if phase == "domains" else (10, np.pi)
        middles = rng.uniform(-0.7, 0.7, (count, len(grid)))
        distances = [sum((x - m) ** 2 for x, m in zip(axes, at, strict=True)) for at in middles]
        values = values * np.exp(1j * rng.uniform(-most, most, count))[np.argmin(distances, axis=0)]
    elif phase == "dislocation":  # The phase winds once about a line.
        y, x = (axis - rng.uniform(-0.3, 0.3) for axis in axes[-2:])
        values = values * np.exp(1j * np.arctan2(y, x) + 0.3j * field(6))
    return np.pad(values, [(n // 2 - width // 2, n - n // 2 - (width + 1) // 2) for n in grid])
