"""Patterns with a known object, and the error of an answer. Nothing here uses regap's solver."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from benchmarks.specimens import FAMILIES, specimen

SETTINGS = ("tight", "loose", "none", "beamstop")
ZOOM = 3
"""How many times finer than the grid a fine object is drawn."""


class Design(NamedTuple):
    """One object, and how it is measured and solved. No two designs share a seed."""

    seed: int
    family: str
    setting: str = "none"
    photons: float = 1e8
    """Infinite for data without noise."""
    phase: str | None = None
    grid: tuple[int, ...] = (128, 128)
    fine: bool = False
    options: tuple[tuple[str, object], ...] = ()


class Case(NamedTuple):
    truth: np.ndarray
    intensity: np.ndarray
    options: dict
    limit: float
    """The error after 100 steps of error reduction from the truth, on its own support."""


def designs(
    first_seed: int,
    count: int,
    families: Sequence[str] = FAMILIES,
    settings: Sequence[str] = SETTINGS,
    photons: Sequence[float] = (1e8,),
    phases: Sequence[str | None] = (None,),
    **rest: object,
) -> Iterator[Design]:
    """`count` different objects, which go round all the combinations."""
    combinations = itertools.cycle(itertools.product(photons, phases, settings, families))
    for seed in range(first_seed, first_seed + count):
        dose, phase, setting, family = next(combinations)
        yield Design(seed, family, setting, dose, phase, **rest)


def make_case(design: Design) -> Case:
    seed, family, setting, photons, phase, grid, fine, more = design
    width, zoom = grid[0] * 44 // 128, ZOOM if fine else 1
    drawn = specimen(seed, tuple(zoom * n for n in grid), zoom * width, family, phase)
    truth = as_seen(drawn, grid) if fine else drawn
    truth = truth * np.sqrt(min(photons, 1e12) / truth.size) / np.linalg.norm(truth)
    support = (drawn != 0).reshape([k for n in grid for k in (n, zoom)])
    support = support.any(axis=tuple(range(1, support.ndim, 2)))

    axes = np.ix_(*(np.arange(n) - n // 2 for n in grid))
    mask = (sum(k**2 for k in axes) < 3.5**2) | (abs(axes[-1] - grid[-1] // 8) <= 1)
    mask &= setting == "beamstop"
    mean = fft.fftshift(abs(fft.fftn(truth)) ** 2)
    intensity = (np.random.default_rng(seed).poisson(mean) if photons < np.inf else mean) * ~mask
    options = {"mask": mask, "object": "complex" if phase else "nonnegative"}
    if phase:
        # No pattern can tell a moved centre from a tilted phase, which would count as an error.
        options["center"] = "middle"
    if setting == "tight":
        options["support"] = support
    elif setting != "none":
        box = np.zeros(grid, bool)
        box[tuple(slice(n // 2 - n * 7 // 32, n // 2 + n * 7 // 32) for n in grid)] = True
        options |= {"support": box, "shrinkwrap": True}

    limit = error(reduced_from_the_truth(truth, intensity, support, mask, not phase), truth)
    return Case(truth, intensity, options | dict(more), limit)


def reduced_from_the_truth(
    truth: np.ndarray,
    intensity: np.ndarray,
    support: np.ndarray,
    mask: np.ndarray,
    is_real: bool | None = None,
) -> np.ndarray:
    """The object after 100 steps of error reduction, which start from the true one."""
    is_real = np.isrealobj(truth) if is_real is None else is_real
    x, root, free = truth, fft.ifftshift(np.sqrt(intensity)), fft.ifftshift(mask)
    for _ in range(100):
        spectrum = fft.fftn(x)
        x = fft.ifftn(np.where(free, spectrum, root * np.exp(1j * np.angle(spectrum)))) * support
        x = np.maximum(x.real, 0) if is_real else x
    return x


def as_seen(image: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """`image` without the frequencies that a detector of this shape misses."""
    starts = (n // 2 - m // 2 for n, m in zip(image.shape, grid, strict=True))
    middle = tuple(slice(first, first + m) for first, m in zip(starts, grid, strict=True))
    return fft.ifftn(fft.ifftshift(fft.fftshift(fft.fftn(image))[middle]))


def smoothed(image: np.ndarray, period: float) -> np.ndarray:
    """`image` with the contrast halved at this period in pixels, by a Gaussian."""
    squares = sum(each**2 for each in np.ix_(*map(fft.fftfreq, image.shape)))
    return fft.ifftn(fft.fftn(image) * 0.5 ** (squares * period**2))


def error(found: np.ndarray, truth: np.ndarray) -> float:
    """The relative L2 distance after the best shift, twin and complex factor."""
    own, goal = (fft.fftn(each.astype(complex)) / np.linalg.norm(each) for each in (found, truth))
    frequencies = [fft.fftfreq(n) for n in truth.shape]

    def miss(shift: np.ndarray, cross: np.ndarray) -> float:
        for by, frequency in zip(shift, frequencies, strict=True):
            cross = np.tensordot(np.exp(2j * np.pi * by * frequency), cross, 1)
        return 1 - (abs(cross) / truth.size) ** 2

    least = 1.0
    for cross in (goal * own.conj(), goal * own):
        peak = np.array(np.unravel_index(abs(fft.ifftn(cross)).argmax(), truth.shape), float)
        simplex = np.vstack([peak, peak + 0.3 * np.eye(truth.ndim)])
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-12}
        least = min(least, optimize.minimize(miss, peak, cross, "Nelder-Mead", options=options).fun)
    return float(np.sqrt(max(least, 0)))


def error_with_any_centre(found: np.ndarray, truth: np.ndarray) -> float:
    """`error`, after the best tilt of the phase too, which no pattern can tell from its centre."""
    if np.isrealobj(truth) and np.isrealobj(found):
        return error(found, truth)
    goal = abs(fft.fftn(truth)) ** 2
    places = np.ix_(*((np.arange(n) - n // 2) / n for n in truth.shape))

    def tilted(pixels: np.ndarray) -> np.ndarray:
        return found * np.exp(2j * np.pi * sum(map(np.multiply, pixels, places)))

    def unlikeness(pixels: np.ndarray) -> float:
        return -float(np.sum(np.sqrt(goal) * abs(fft.fftn(tilted(pixels)))))

    # The moduli of the two spectra match only about the right centre, whatever the phases are.
    overlap = fft.ifftn(fft.fftn(np.sqrt(goal)) * fft.fftn(abs(fft.fftn(found))).conj()).real
    start = np.array(np.unravel_index(overlap.argmax(), truth.shape), float)
    simplex = np.vstack([start, start + 0.3 * np.eye(truth.ndim)])
    options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": np.inf}
    best = optimize.minimize(unlikeness, start, method="Nelder-Mead", options=options).x
    return min(error(found, truth), error(tilted(best), truth))
