"""Whether the defaults solve ordinary measurements: any object, on any grid, from any detector.

Nothing is wrong with these patterns, so every guess that regap makes about them can only harm.
`python -m benchmarks.variety FIRST_SEED COUNT` runs other seeds, and prints a line for each.
"""

import itertools
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from benchmarks.answers import image_of
from benchmarks.bounds import solved
from benchmarks.cases import as_seen, error_with_any_centre, reduced_from_the_truth

FIRST_SEED, COUNT = 700_000, 200
"""The solver was developed on seeds under 10,000."""


# A shape takes places at which the object spans about -1 to 1, and gives the density there.


def length(places):
    return np.linalg.norm(places, axis=0)


def swell(places, rng, size):
    """A smooth random function of unit spread, whose features have about this size."""
    middles = rng.uniform(-1.2, 1.2, (40, len(places), *[1] * len(places)))
    total = sum(rng.normal() * np.exp(-((length(places - at) / size) ** 2)) for at in middles)
    inside = total[length(places) < 1]
    return (total - inside.mean()) / inside.std()


def cell(places, rng):
    body = length(places) < 0.8 + 0.1 * np.tanh(swell(places, rng, 0.6))
    nucleus = length(places - rng.uniform(-0.25, 0.25)) < 0.3
    return body * (1 + nucleus) * np.exp(0.15 * swell(places, rng, 0.3))


def prism(places, rng):
    sides = rng.integers(3, 7)
    angles = 2 * np.pi * np.arange(sides) / sides
    depth = np.max([np.cos(a) * places[0] + np.sin(a) * places[1] for a in angles], axis=0)
    return 1.0 * (depth < np.cos(np.pi / sides)) * (abs(places[2:]) < 0.6).all(axis=0)


def shell(places, rng):
    hole = length(places - rng.choice([0, 0.12])) < rng.uniform(0.35, 0.6)
    return (length(places) < 0.95) * np.where(hole, rng.choice([0, 0.4, 2]), 1.0)


def strokes(places, rng):
    """A bent line, as of a letter or a nanowire."""
    corners = rng.uniform(-0.7, 0.7, (4, len(places), *[1] * len(places)))
    near = np.inf
    for start, end in itertools.pairwise(corners):
        along = np.sum((places - start) * (end - start), axis=0) / np.sum((end - start) ** 2)
        near = np.minimum(near, length(places - start - along.clip(0, 1) * (end - start)))
    return 1.0 * (near < rng.uniform(0.15, 0.28))


def beads(places, rng):
    middles = rng.uniform(-0.6, 0.6, (rng.integers(3, 7), len(places), *[1] * len(places)))
    each = (rng.uniform(0.2, 0.4) ** 2 - length(places - at) ** 2 for at in middles)
    return sum(np.sqrt(height.clip(0)) for height in each)


def cross(places, rng):
    arms = [(abs(places[k]) < rng.uniform(0.7, 0.95)) & (abs(places[1 - k]) < 0.25) for k in (0, 1)]
    return 1.0 * np.any(arms, axis=0) * (abs(places[2:]) < 0.5).all(axis=0)


def island(places, rng):
    """An ellipsoid that is cut off by its substrate."""
    axes = rng.uniform(0.65, 1, (len(places), *[1] * len(places)))
    return 1.0 * (length(places / axes) < 1) * (places[0] > -rng.uniform(0.2, 0.6))


def comb(places, rng):
    teeth = np.cos(np.pi * rng.uniform(2.5, 4) * places[1]) > 0
    return 1.0 * (abs(places) < 0.7).all(axis=0) * (teeth | (places[0] < -0.35))


SHAPES = (cell, prism, shell, strokes, beads, cross, island, comb)


def bent(places, density, rng):
    return rng.uniform(0.5, 2) * places[0] * places[1] + rng.uniform(-1, 1) * places[1] ** 3


def rumpled(places, density, rng):
    return rng.uniform(0.15, 0.9) * swell(places, rng, 0.6)


def thick(places, density, rng):
    return rng.uniform(0.5, 2) * (1 - length(places) ** 2).clip(0) ** 0.5


def twinned(places, density, rng):
    return rng.uniform(0.5, 2) * (places[0] + 0.4 * places[1] > rng.uniform(-0.2, 0.2))


PHASES = (bent, rumpled, thick, twinned)


# A detector takes the counts of photons, and gives its readings and what one photon reads.


def counter(counts, rng):
    return counts.astype("i4"), 1.0


def in_kev(counts, rng):
    energy = rng.uniform(1.2, 12)
    return (counts * energy).astype("f4"), energy


def normalised(counts, rng):
    return counts / counts.sum(), 1 / counts.sum()


def camera(counts, rng):
    """Whole numbers, less a dark frame."""
    gain = rng.uniform(1.5, 40)
    return np.rint(gain * (counts + rng.normal(0, rng.uniform(0.15, 3), counts.shape))), gain


def clipped_camera(counts, rng):
    """Its software has raised the negative readings to zero."""
    readings, gain = camera(counts, rng)
    return readings.clip(0).astype("u8"), gain


def camera_with_pedestal(counts, rng):
    readings, gain = camera(counts, rng)
    return readings + np.rint(rng.uniform(15, 40) * gain), gain


def multiplying_camera(counts, rng):
    """An electron multiplier doubles the variance of the counts."""
    gain = rng.uniform(20, 200)
    return gain * (rng.gamma(counts) + rng.normal(0, 0.1, counts.shape)), gain


def picture(counts, rng):
    """Scaled to fill 14 bits."""
    gain = 16_000 / counts.max()
    return np.rint(counts * gain).astype("u2"), gain


CAMERAS = (camera, clipped_camera, camera_with_pedestal, multiplying_camera, picture)
DETECTORS = (counter, counter, in_kev, normalised, *CAMERAS)


class Case(NamedTuple):
    name: str
    truth: np.ndarray
    readings: np.ndarray
    options: dict
    limit: float
    """The error that the data allow: that of error reduction from the truth, on its support."""


def make(seed: int) -> Case:
    rng = np.random.default_rng([seed, 28])
    if is_volume := rng.random() < 0.15:
        grid, width = rng.integers(36, 60, 3), rng.uniform(11, 15)
    else:
        grid = np.rint(np.exp(rng.uniform(np.log(56), np.log(360))) * rng.uniform(0.8, 1.25, 2))
        width = rng.uniform(13, min(grid.min() / 3, 48))
    grid, zoom = tuple(int(n) for n in grid), int(rng.choice([1, 3 - is_volume]))
    places = np.array(
        np.meshgrid(*(np.arange(n * zoom) - n * zoom // 2 for n in grid), indexing="ij")
    )
    places, angle = places / (zoom * width / 2), rng.uniform(0, np.pi) * (rng.random() < 0.6)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    places[:2] = np.tensordot(turn, places[:2], 1)

    shape = rng.choice(SHAPES)
    phase = rng.choice(PHASES) if is_volume or rng.random() < 0.35 else None
    detector = counter if is_volume else rng.choice(DETECTORS)
    near = tuple(
        slice(n // 2 - int(zoom * width * 0.8), n // 2 + int(zoom * width * 0.8))
        for n in places.shape[1:]
    )
    own = places[(slice(None), *near)]
    density = shape(own, rng)
    drawn = np.zeros(places.shape[1:], complex)
    drawn[near] = density * np.exp(1j * phase(own, density, rng)) if phase else density
    truth = as_seen(drawn, grid) if phase else as_seen(drawn, grid).real
    photons = 10 ** rng.uniform(6.3, 8.7)
    truth = truth * np.sqrt(photons / truth.size) / np.linalg.norm(truth)
    counts = rng.poisson(fft.fftshift(abs(fft.fftn(truth)) ** 2))
    readings, gain = detector(counts, rng)

    hidden, hindrance = np.zeros(grid, bool), rng.choice(["", "", "", "gap", "beamstop"])
    speckles = np.ix_(*((np.arange(n) - n // 2) * width / n for n in grid))
    if hindrance == "gap":
        hidden |= abs(speckles[-1] - rng.uniform(1.5, 4)) < rng.uniform(0.1, 0.3)
    elif hindrance == "beamstop":
        hidden |= np.sqrt(sum(q**2 for q in speckles)) < rng.uniform(0.3, 0.6 if phase else 1.4)
    support = ndimage.binary_dilation(
        abs(truth) > 0.1 * abs(truth).max(), iterations=1 + (zoom > 1)
    )
    pedestal = np.median(readings - gain * counts) * (detector is camera_with_pedestal)
    seen = ((readings - pedestal) / gain).clip(0)
    limit = error_with_any_centre(reduced_from_the_truth(truth, seen, support, hidden), truth)
    words = [shape.__name__, phase.__name__ if phase else "real", detector.__name__, hindrance]
    size = f"{width:.0f} on {'x'.join(map(str, grid))}{' finer' * (zoom > 1)}, {photons:.0e}"
    options = {"mask": hidden} if hidden.any() else {}
    return Case(
        f"{', '.join(filter(None, words))}, {size}", truth, readings * ~hidden, options, limit
    )


class Outcome(NamedTuple):
    seed: int
    name: str
    error: float
    limit: float
    bound: float
    trust: str
    is_misled: bool
    """Whether the image is called usable, and is over 1.5 times as wrong as its bound."""
    seconds: float

    @property
    def is_solved(self) -> bool:
        return self.error <= 2 * self.limit + 0.02

    def __str__(self) -> str:
        word = "MISLED" if self.is_misled else "solved" if self.is_solved else "unsolved"
        numbers = f"error {self.error:.3f}, limit {self.limit:.3f}, bound {self.bound:.3f}"
        return f"{self.seed} {word} {self.name}: {numbers}, {self.trust}, {self.seconds:.0f} s"


def outcome(seed: int) -> Outcome:
    case, began = make(seed), time.process_time()
    result = solved(case.readings, case.options)
    seconds, bound = time.process_time() - began, result.error_bound or 0
    stored, judged = (
        error_with_any_centre(x, case.truth) for x in (result.object, image_of(result))
    )
    is_misled = result.trust in ("trusted", "use with care") and judged > 1.5 * bound + 0.005
    return Outcome(seed, case.name, stored, case.limit, bound, result.trust, is_misled, seconds)


def main(first_seed: int = FIRST_SEED, count: int = COUNT) -> None:
    outcomes = []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for each in pool.map(outcome, range(first_seed, first_seed + count)):
            outcomes.append(each)
            if first_seed != FIRST_SEED or each.is_misled or not each.is_solved:
                print(each, flush=True)
    good, misled = sum(e.is_solved for e in outcomes), sum(e.is_misled for e in outcomes)
    seconds = [each.seconds for each in outcomes]
    print(f"Of {count}, {good} are solved and {misled} misled.")
    print(f"CPU seconds: median {np.median(seconds):.1f}, mean {np.mean(seconds):.1f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
