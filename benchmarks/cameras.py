"""Whether the defaults cope with cameras and lasers, and leave clean frames alone.

`python -m benchmarks.cameras [WORD ...]` runs the rows that have a WORD.
"""

import os
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.answers import image_of
from benchmarks.bounds import solved
from benchmarks.cases import error
from benchmarks.physics import Scene
from benchmarks.solving import share
from benchmarks.specimens import specimen

FIRST_SEED, OBJECTS = 50_000, 4
FAMILIES = ("lobed", "patchy", "cluster", "grainy")
CORRECTIONS = ("Masked", "offsets of")
UNAIDED = {"mask": "none", "common_mode": "none"}


class Shot(NamedTuple):
    readings: np.ndarray
    options: tuple[tuple[str, object], ...] = ()
    truth: np.ndarray | None = None
    """If it is not the scene's object."""


def counts(scene, mean=None, photons=1e7):
    mean = scene.mean() if mean is None else mean
    return scene.rng.poisson(mean * photons / mean.sum())


def read_out(scene, photons):
    size = scene.rng.uniform(8, 60)
    return size * (photons + scene.rng.normal(0, scene.rng.uniform(0.1, 0.5), scene.grid)), size


def counter(scene):
    return Shot(counts(scene))


def camera(scene):
    return Shot(read_out(scene, counts(scene, photons=3e6))[0])


def line_offsets(scene):
    """Of rows or of columns, whole or in two halves."""
    readings, size = read_out(scene, counts(scene, photons=3e6))
    (n, _), parts = scene.grid, scene.rng.integers(1, 3)
    offsets = np.repeat(scene.rng.normal(0, 3 * size, (n, parts)), n // parts, axis=1)
    return Shot(readings + (offsets.T if scene.rng.random() < 0.5 else offsets))


def hole(scene):
    y, x = scene.places
    hidden = (np.hypot(y, x) < scene.rng.uniform(2, 3.5)) | (abs(x + scene.rng.integers(7, 16)) < 2)
    return Shot(read_out(scene, counts(scene) * ~hidden)[0])


def wire(scene):
    (y, x), angle = scene.places, scene.rng.uniform(0, np.pi)
    across = y * np.cos(angle) + x * np.sin(angle) - scene.rng.uniform(4, 10)
    return Shot(counts(scene, photons=1e8) * (abs(across) > scene.rng.uniform(0.5, 1.2)))


def streak(scene):
    mean = scene.mean()
    smear = scene.rng.uniform(2e-4, 1e-3) * mean.sum(scene.rng.integers(2), keepdims=True)
    return Shot(counts(scene, mean + smear, 1e8))


def bend(scene):
    """An exponential approach to the ceiling."""
    own = counts(scene, photons=1e8)
    knee = scene.rng.uniform(0.015, 0.04) * own.max()
    bent = knee * (1.4 - 0.4 * np.exp((1 - own / knee) / 0.4))
    return Shot(np.rint(np.where(own > knee, bent, own)).astype(int))


def uneven_response(scene):
    (y, x), ripple = scene.places, ndimage.gaussian_filter(scene.rng.normal(size=scene.grid), 4)
    slope = 0.1 * (scene.rng.normal() * y + scene.rng.normal() * x) / y.max()
    return Shot(counts(scene, scene.mean() * np.exp(slope + 0.03 * ripple / ripple.std()), 1e8))


def spectrum(scene):
    """With one flank twice as wide as the other."""
    steps = np.linspace(-2, 4, 25)
    weights = np.exp(-((steps / np.where(steps > 0, 2, 1)) ** 2) / 2)
    lines = 1 + scene.rng.uniform(0.015, 0.03) * (steps - np.average(steps, weights=weights))
    each = (scene.mean(*(q / line for q in scene.axes)) for line in lines)
    mean = sum(weight * one / one.sum() for weight, one in zip(weights, each, strict=True))
    return Shot(counts(scene, mean, 1e8), (("spectrum", np.c_[800 * lines, weights]),))


def bandwidth(scene):
    return Shot(spectrum(scene).readings)


def curved_beam(scene):
    y, x = scene.places
    squared = (y * y + scene.rng.uniform(0.6, 1) * x * x) / (scene.grid[0] / 6) ** 2
    beam = np.exp((-0.5 + 1j * scene.rng.uniform(2, 5)) * squared)
    lit = scene._replace(object=scene.object * beam)
    return Shot(counts(lit), (("illumination", beam), ("object", "nonnegative")), lit.object)


def pupil(scene):
    y, x = scene.places
    radius = np.hypot(y, x) / scene.grid[0]
    aperture = (radius < 0.18) & (radius > 0.04) & ~((abs(y - x) < 2) & (x > 0))
    front = ndimage.gaussian_filter(scene.rng.normal(size=scene.grid), 5)
    field = aperture * np.exp(1j * scene.rng.uniform(0.7, 1.6) * front / front[aperture].std())
    options = ("support", aperture), ("object", "phase"), ("center", "middle")
    return Shot(counts(scene._replace(object=field), photons=1e6), options, field)


def panel_offsets(scene):
    readings, size = read_out(scene, counts(scene, photons=1e6))
    levels = scene.rng.permutation([-4, -1, 2, 5]).reshape(2, 2) * size
    return Shot(readings + np.kron(levels, np.ones(np.array(scene.grid) // 2)))


def false_pixels(scene):
    """Some are hot, and some are dead."""
    own, chance = counts(scene, photons=1e8), scene.rng.random(scene.grid)
    return Shot(np.where(chance < 0.001, own.max() // 5, own) * (chance < 0.99))


def alien(scene):
    """The spot of another grain."""
    (y, x), mean = scene.places, scene.mean()
    row, column = scene.rng.uniform(15, 30, 2)
    spot = 0.02 * mean.max() * np.exp(-((y - row) ** 2 + (x + column) ** 2) / 5)
    return Shot(counts(scene, mean + spot))


def leaky_beamstop(scene):
    behind = np.hypot(*scene.places) < scene.rng.uniform(2.5, 3.5)
    return Shot(np.where(behind, scene.rng.poisson(30, scene.grid), counts(scene, photons=1e8)))


def slit_flare(scene):
    (y, x), mean = scene.places, scene.mean()
    flare = 0.05 * mean.max() * (abs(y - 0.3 * x) < 0.8) * (x > 4) / (1 + abs(x) / 4)
    return Shot(read_out(scene, counts(scene, mean + flare))[0])


def empty_module(scene):
    """A whole corner of a faint frame is stored as zeros."""
    y, x = scene.places
    return Shot(counts(scene, photons=1e6) * ~((y > 8) & (x < -8)))


class Row(NamedTuple):
    shoot: Callable[[Scene], Shot]
    goal: float = 0.03
    sign: str = ""
    """What the notes or the terms should then hold."""


CLEAN = (Row(counter), Row(camera, 0.05))
SPOILED = (
    Row(line_offsets, 0.05, "offsets of"),
    Row(hole, sign="Masked"),
    Row(wire, sign="Masked"),
    Row(streak, sign="streak"),
    Row(bend, 0.05, "bends"),
    Row(uneven_response),
    Row(bandwidth, 0.05, "spectrum"),
    Row(spectrum, sign="spectrum"),
    Row(curved_beam),
    Row(pupil, 0.05),
    Row(panel_offsets, 0.08, "offsets of"),
    Row(false_pixels, sign="Masked"),
    Row(alien, sign="alien"),
    Row(leaky_beamstop, sign="Masked"),
    Row(slit_flare, 0.05, "Masked"),
    Row(empty_module, 0.08, "Masked"),
)


def make(row: Row, seed: int) -> tuple[np.ndarray, np.ndarray, dict]:
    """Give the truth, the readings and the options."""
    rng = np.random.default_rng(seed)
    grid = (int(rng.choice([96, 112, 128])),) * 2
    drawn = specimen(seed, grid, grid[0] // 3, FAMILIES[seed % len(FAMILIES)])
    readings, options, truth = row.shoot(Scene(drawn, 1, grid, rng))
    return drawn if truth is None else truth, readings, dict(options)


def run(row: Row, seed: int) -> tuple[float, bool, bool, bool, bool, bool, float, float]:
    truth, readings, options = make(row, seed)
    seconds = []
    for more in [{}, UNAIDED, {}] if row in CLEAN else [{}]:
        began = time.process_time()
        result = solved(readings, options | more)
        seconds.append(time.process_time() - began)
    miss = error(image_of(result), truth)
    said = " ".join([*result.notes, *result.model])
    is_left_alone = not result.model and not any(word in said for word in CORRECTIONS)
    is_named = is_left_alone if row in CLEAN else row.sign in said
    verdict = result.status == "interior", result.trust == "trusted", miss <= result.error_bound
    return miss, miss < row.goal, is_named, *verdict, seconds[-1], seconds[len(seconds) // 2]


def main(words: Sequence[str] = ()) -> None:
    titles = ("under goal", "named", "interior", "trusted", "bounded")
    print(f"{'':16}goal  median   worst", *(f"{title:>10}" for title in titles), "time ratio")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        runs = {}
        for number, row in enumerate(CLEAN + SPOILED):
            if not words or any(word in row.shoot.__name__ for word in words):
                first, count = FIRST_SEED + 100 * number, OBJECTS * (1 + 2 * (row in CLEAN))
                runs[row] = pool.map(run, [row] * count, range(first, first + count))
        for row, found in runs.items():
            errors, *truths, own, unaided = zip(*found, strict=True)
            print(
                f"{row.shoot.__name__:16}{row.goal:4.0%}{np.median(errors):8.1%}{max(errors):8.1%}",
                *(f"{share(each):>10}" for each in truths),
                f"{sum(own) / sum(unaided):10.2f}" if row in CLEAN else "",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
