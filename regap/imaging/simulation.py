"""Seeded test objects and their Poisson patterns."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.faults import FAULTLESS, Faults, gaussian_lines, record
from regap.imaging.support import bounding_box

BEAM_FALL = 0.7
"""The logarithm of the factor by which a curved beam's amplitude falls out to the object's rim."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """Arrays on one grid. Faults aside, `intensity` is Poisson around fftshift(|fftn(truth)|²)."""

    intensity: Array
    support: Array
    truth: Array
    mask: Array
    """True where unmeasured; `intensity` is 0 there."""
    illumination: Array | None = None
    """The beam, if it is curved. `truth` is then its product with the transmission."""
    spectrum: Array | None = None
    """Rows of a relative wavelength and its weight, if the light has a bandwidth."""
    scan: str | None = None
    """A crystal's SPEC file."""
    crystal: Mapping[str, Any] | None = None
    """Its `beamline`, `pixel_size` and `direct_beam`; its `volume`, `d_spacing`, `strain_rms`."""
    repeats: tuple[Array, ...] = ()
    """Further measurements of the same object."""
    zernike: Array | None = None
    """A pupil's coefficients in radians rms, from Noll's first."""


def simulate_pattern(
    grid: Shape,
    widths: Shape,
    kind: str,
    photons: float,
    beamstop: float,
    gap: int,
    seed: int,
    faults: Faults = FAULTLESS,
    finer: int = 1,
    curvature: float = 0,
) -> Simulation:
    rng = np.random.default_rng(seed)
    specimen = _specimen(tuple(width * finer for width in widths), kind, rng)
    faults = dataclasses.replace(faults, beamstop=beamstop, gap=gap)
    if not curvature:
        return expose(specimen, grid, photons, rng, faults, finer)

    def beam(shape: Shape, zoom: int) -> Array:
        axes = np.ix_(*(2 * (np.arange(n) - n // 2) / (zoom * max(widths)) for n in shape))
        return np.exp((1j * curvature - BEAM_FALL) * sum(axis**2 for axis in axes))

    made = expose(specimen * beam(specimen.shape, finer), grid, photons, rng, faults, finer)
    return dataclasses.replace(made, illumination=beam(grid, 1))


def expose(
    specimen: Array,
    grid: Shape,
    photons: float,
    rng: np.random.Generator,
    faults: Faults = FAULTLESS,
    finer: int = 1,
) -> Simulation:
    """Measure any object, laid in the middle of a grid that is `finer` times as fine as `grid`.

    The truth is the object on `grid`, without the frequencies that the detector misses.
    """
    starts = [n * finer // 2 - width // 2 for n, width in zip(grid, specimen.shape, strict=True)]
    places = [start + np.arange(width) for start, width in zip(starts, specimen.shape, strict=True)]
    support = np.zeros(grid, bool)
    cells = zip(places, np.nonzero(specimen), grid, strict=True)
    support[tuple((place[used] + finer // 2) // finer % n for place, used, n in cells)] = True
    positions = [place / finer for place in places]
    if finer == 1:
        truth = np.zeros(grid, specimen.dtype)
        truth[np.ix_(*places)] = specimen
        scale = np.sqrt(photons / truth.size / np.sum(np.abs(specimen) ** 2))
    else:
        truth = scipy.fft.ifftn(scipy.fft.ifftshift(_field(specimen, positions, grid, (0.0,))))
        truth = truth if np.iscomplexobj(specimen) else truth.real
        scale = np.sqrt(photons / truth.size / np.sum(np.abs(truth) ** 2))
    truth = truth * scale
    spectrum = gaussian_lines(faults.bandwidth) if faults.bandwidth else None
    if spectrum is not None:
        mean = np.zeros(grid)
        for ratio, weight in spectrum:
            field = _field(specimen, [each / ratio for each in positions], grid, faults.offset)
            mean += weight * np.abs(scale * field) ** 2 / ratio ** len(grid)
    elif finer == 1 and not any(faults.offset):
        mean = scipy.fft.fftshift(np.abs(scipy.fft.fftn(truth)) ** 2)
    else:
        mean = np.abs(scale * _field(specimen, positions, grid, faults.offset)) ** 2
    readings, mask = record(mean, faults, rng)
    return Simulation(readings, support, truth, mask, spectrum=spectrum)


def _field(specimen: Array, positions: list[Array], grid: Shape, offset: Sequence[float]) -> Array:
    """The transform, summed directly, with its origin at pixel n // 2 + offset."""
    field = specimen
    for n, position, shift in zip(grid, positions, np.broadcast_to(offset, len(grid)), strict=True):
        turns = np.outer(position, np.arange(n) - n // 2 - shift) / n
        field = np.tensordot(field, np.exp(-2j * np.pi * turns), (0, 0))
    return field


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
    if kind == "phase":
        values = np.exp(1.2j * field(0.12))
    return (values * inside)[bounding_box(inside)]
