"""Ways to spoil a pattern that no term of regap's model describes. Nothing here uses regap.

Each takes a scene and a strength, and gives the mean pattern.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.specimens import specimen


class Scene(NamedTuple):
    object: np.ndarray
    """Cut to its box, with `zoom` pixels for each of the grid's."""
    zoom: int
    grid: tuple[int, ...]
    rng: np.random.Generator

    @property
    def axes(self) -> list[np.ndarray]:
        """The detector's pixels, from the origin."""
        return [np.arange(n) - n // 2.0 for n in self.grid]

    @property
    def places(self) -> list[np.ndarray]:
        return np.meshgrid(*self.axes, indexing="ij")

    def waves(self, axis: int, places: np.ndarray) -> np.ndarray:
        pixels = np.arange(self.object.shape[axis]) - self.object.shape[axis] // 2
        return np.exp(-2j * np.pi * np.outer(places, pixels) / (self.zoom * self.grid[axis]))

    def field(self, *axes: np.ndarray) -> np.ndarray:
        """By a direct sum, on the detector's pixels or on any others."""
        field = self.object
        for axis, places in enumerate(axes or self.axes):
            field = np.tensordot(field, self.waves(axis, places), (0, 1))
        return field

    def mean(self, *axes: np.ndarray) -> np.ndarray:
        return abs(self.field(*axes)) ** 2

    def warped(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A frame, each of whose pixels lies anywhere."""
        field = (self.waves(0, rows) @ self.object * self.waves(1, columns)).sum(axis=1)
        return abs(field.reshape(self.grid)) ** 2


def mixed(own, other, share):
    return own + share * other * own.sum() / other.sum()


def bandwidth(scene, width):
    steps = np.linspace(-2, 2, 9)
    return sum(
        np.exp(-t * t / 2) * scene.mean(*(q * (1 + width * t) for q in scene.axes)) for t in steps
    )


def dead_time(scene, loss):
    mean = scene.mean()
    return mean / (1 + loss * mean / mean.max())


def glare(scene, share):
    mean = scene.mean()
    return mixed(mean, ndimage.gaussian_filter(mean, (0, 4, 4)[-mean.ndim :]), share)


def pixel_gains(scene, spread):
    return scene.mean() * scene.rng.lognormal(0, spread, scene.grid)


def jitter(scene, pixels):
    angles, rows, columns = scene.axes
    moves = scene.rng.normal(0, pixels, (len(angles), 2))
    frames = zip(angles, moves, strict=True)
    return np.concatenate([scene.mean([a], rows + dy, columns + dx) for a, (dy, dx) in frames])


def uneven_steps(scene, steps):
    angles, *others = scene.axes
    return scene.mean(angles + scene.rng.normal(0, steps, len(angles)), *others)


def second_object(scene, share):
    shape = scene.object.shape
    other = specimen(scene.rng.integers(1 << 30), shape, shape[0] * 3 // 4, "cluster")
    moved = (q - scene.rng.uniform(-4, 4) * (len(shape) - 2) for q in scene.axes)
    return mixed(scene.mean(), scene._replace(object=other).mean(*moved), share)


def readout_streak(scene, share):
    mean = scene.mean()
    return mixed(mean, np.broadcast_to(mean.sum(-2, keepdims=True), mean.shape), share)


def response_curve(scene, bend):
    return scene.mean() ** (1 - bend)


def turning(scene, degrees):
    (y, x), turns = scene.places, np.radians(degrees) * np.linspace(-1, 1, 5)
    pairs = zip(np.cos(turns), np.sin(turns), strict=True)
    return sum(scene.warped(c * y + s * x, c * x - s * y) for c, s in pairs)


def pincushion(scene, share):
    y, x = scene.places
    stretch = 1 + share * (y * y + x * x) / (scene.grid[0] / 2) ** 2
    return scene.warped(y * stretch, x * stretch)


def harmonic(scene, share):
    return mixed(scene.mean(), scene.mean(*(2 * q for q in scene.axes)), share)


def afterglow(scene, share):
    mean = scene.mean()
    return mean + sum(share * 0.5**k * np.roll(mean, k, 0) for k in (1, 2, 3))


def etalon(scene, depth):
    (a, b, phase), (*_, y, x) = scene.rng.uniform(0.4, 1.2, 3), scene.places
    return scene.mean() * (1 + depth * np.sin(a * y + b * x + 6 * phase))


def misplaced_module(scene, pixels):
    *others, columns = scene.axes
    return scene.mean(*others, columns + pixels * (columns > scene.rng.integers(2, 8)))


def damage(scene, share):
    """The object swells during the exposure, more along one axis."""
    first, *others = scene.axes
    return sum(scene.mean(first * (1 + share * t), *others) for t in np.linspace(-1, 1, 5))


def slit_scatter(scene, share):
    *_, y, x = scene.places
    cross = sum(np.exp(-a * a / 2) / (4 + b * b) for a, b in ((y, x), (x, y)))
    return mixed(scene.mean(), cross, share)


def shadow(scene, depth):
    """Of a window's frame, which takes a part of the light."""
    *_, y, x = scene.places
    return scene.mean() * (1 - depth * (y + 0.4 * x > scene.rng.integers(2, 8)))


def drift(scene, pixels):
    """The pattern creeps off to one side during the exposure, fast at first."""
    *others, columns = scene.axes
    moves = pixels * np.exp(-np.linspace(0, 4, 7))
    return sum(scene.mean(*others, columns + move - moves.mean()) for move in moves)


class Kind(NamedTuple):
    spoil: Callable[[Scene, float], np.ndarray]
    strengths: tuple[float, float]
    """Mild and severe."""
    axes: tuple[int, ...] = (2, 3)


TUNED_ON = (
    Kind(bandwidth, (0.007, 0.02)),
    Kind(dead_time, (0.05, 0.3)),
    Kind(glare, (0.02, 0.1)),
    Kind(pixel_gains, (0.02, 0.1)),
    Kind(jitter, (0.07, 0.25), (3,)),
    Kind(second_object, (0.01, 0.05)),
    Kind(readout_streak, (0.003, 0.02)),
    Kind(response_curve, (0.01, 0.04)),
    Kind(turning, (1, 3), (2,)),
)
HELD_OUT = (
    Kind(uneven_steps, (0.07, 0.25), (3,)),
    Kind(pincushion, (0.01, 0.03), (2,)),
    Kind(harmonic, (0.005, 0.03)),
    Kind(afterglow, (0.04, 0.2)),
    Kind(etalon, (0.03, 0.12)),
    Kind(misplaced_module, (0.15, 0.5)),
    Kind(damage, (0.015, 0.05)),
    Kind(slit_scatter, (0.002, 0.015)),
    Kind(shadow, (0.05, 0.25)),
    Kind(drift, (0.5, 1.5)),
)
