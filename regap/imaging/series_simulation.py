"""Seeded measurements of one object that come as several patterns, or from a known geometry."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.faults import Faults, record
from regap.imaging.optics import Lens
from regap.imaging.simulation import Simulation
from regap.imaging.zernike import FIRST_ABERRATION, count_up_to, polynomials

ABERRATION_ORDER = 4
FULL_WELL = 4095
"""The highest reading of the 12-bit camera that takes exposures."""
FURTHEST_MOVE = 3
"""Pixels by which the pattern moves between repeats, at most."""


def focal_series(
    lens: Lens,
    distances: Sequence[float],
    grid: Shape,
    aberration: float,
    photons: float,
    faults: Faults,
    rng: np.random.Generator,
) -> Simulation:
    """Give the frames of a pupil whose phase has this rms. They share the photons equally."""
    places, count = lens.places(grid), count_up_to(ABERRATION_ORDER)
    amounts = rng.normal(size=count) * (np.arange(count) >= FIRST_ABERRATION)
    amounts *= aberration / np.linalg.norm(amounts)
    inside = np.abs(places) < 1
    pupil = inside * np.exp(1j * polynomials(places, count) @ amounts)
    pupil *= np.sqrt(photons / len(distances) / pupil.size / np.count_nonzero(inside))
    planes = [
        record(far_field(pupil * field), faults, rng)
        for field in lens.defocus_fields(places, distances)
    ]
    readings, mask = np.squeeze([each for each, _ in planes]), planes[0][1]
    return Simulation(readings, inside, pupil, mask, zernike=amounts)


def far_field(wave: Array) -> Array:
    """Give a wave's pattern, with its origin at n // 2."""
    return np.asarray(scipy.fft.fftshift(np.abs(scipy.fft.fftn(wave)) ** 2))


def under_masks(
    made: Simulation, count: int, faults: Faults, rng: np.random.Generator
) -> Simulation:
    """Record the truth behind so many masks of random phase."""
    fields = np.exp(2j * np.pi * rng.random((count, *made.truth.shape)))
    frames = [record(far_field(made.truth * field), faults, rng)[0] for field in fields]
    return dataclasses.replace(made, intensity=np.array(frames), illumination=fields)


def with_exposures(
    made: Simulation, lengths: Sequence[float], faults: Faults, rng: np.random.Generator
) -> Simulation:
    """Record the truth in frames of these relative lengths. The shortest is not clipped."""
    mean = far_field(made.truth)
    scale = 0.8 * max(FULL_WELL - faults.pedestal, 1) / mean.max() / min(lengths)
    frames = [record(mean * scale * length, faults, rng)[0] for length in lengths]
    truth = made.truth * np.sqrt(scale * sum(lengths))
    return dataclasses.replace(made, intensity=np.minimum(frames, FULL_WELL), truth=truth)


def with_repeats(
    made: Simulation, count: int, faults: Faults, rng: np.random.Generator
) -> Simulation:
    """Record the truth so many more times, each with another beam and a pattern that has moved."""
    mean, repeats = far_field(made.truth), []
    for _ in range(count):
        move = rng.integers(-FURTHEST_MOVE, FURTHEST_MOVE + 1, mean.ndim)
        moved = np.roll(mean, move, range(mean.ndim))
        repeats.append(record(moved * rng.uniform(0.7, 1.4), faults, rng)[0])
    return dataclasses.replace(made, repeats=tuple(repeats))


def on_a_flat_detector(
    made: Simulation,
    wavelength: float,
    distance: float,
    pixel: float,
    faults: Faults,
    rng: np.random.Generator,
) -> Simulation:
    """Record a 2-D truth at this distance in free space, by a direct sum for each pixel."""
    places = np.indices(made.truth.shape) - np.array(made.truth.shape)[:, None, None] // 2
    sizes = wavelength * distance / (np.array(made.truth.shape)[:, None, None] * pixel)
    curvature = np.pi * np.sum((places * sizes) ** 2, axis=0) / (wavelength * distance)
    wave = made.truth * np.exp(1j * curvature)
    cosines = distance / np.sqrt(pixel**2 * np.sum(places**2, axis=0) + distance**2)
    used = np.ix_(made.support.any(axis=1), made.support.any(axis=0))
    field = np.empty(wave.shape, complex)
    for row in range(len(field)):
        turns = places[:, row] * cosines[row] / np.array(wave.shape)[:, None]
        down = np.exp(-2j * np.pi * np.outer(turns[0], places[0][used][:, 0]))
        across = np.exp(-2j * np.pi * np.outer(turns[1], places[1][used][0]))
        field[row] = np.sum((down @ wave[used]) * across, axis=1)
    readings, _ = record(np.abs(field) ** 2 * cosines**3, faults, rng)
    return dataclasses.replace(made, intensity=readings, truth=wave)
