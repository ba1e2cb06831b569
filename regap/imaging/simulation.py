"""Seeded test objects and their Poisson patterns, singly or as a series of frames."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.cup import draw_cup
from regap.imaging.faults import FAULTLESS, Faults, gaussian_lines, record
from regap.imaging.optics import Lens
from regap.imaging.support import bounding_box
from regap.imaging.zernike import FIRST_ABERRATION, count_up_to, polynomials

BEAM_FALL = 0.7
"""The logarithm of the factor by which a curved beam's amplitude falls out to the object's rim."""
ABERRATION_ORDER = 4
"""The highest radial order of a simulated pupil's phase."""
FULL_WELL = 4095
"""The highest reading of the 12-bit camera that takes exposures."""
FURTHEST_MOVE = 3
"""The pattern of a repeat is moved by at most this many pixels along each axis."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated measurement and its true object, as arrays on one grid.

    Faults aside, `intensity` is Poisson around fftshift(|fftn(truth)|²).
    """

    intensity: Array
    support: Array
    truth: Array
    mask: Array
    """A mask that is True where nothing was measured. `intensity` is 0 there."""
    illumination: Array | None = None
    """The beam, if it is curved. `truth` is then its product with the transmission."""
    spectrum: Array | None = None
    """Rows of a relative wavelength and its weight, if the light has a bandwidth."""
    scan: str | None = None
    """A crystal's SPEC file."""
    crystal: Mapping[str, Any] | None = None
    """A crystal's true figures.

    The keys include `beamline`, `pixel_size`, `direct_beam`, `volume`, `d_spacing` and
    `strain_rms`.
    """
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
    """Make a cup or a random object of these widths in pixels, and record its pattern.

    The object is drawn on pixels that are `finer` times as fine as the grid's. With a `curvature`,
    it is lit by a Gaussian beam that has this phase, in radians, at the object's rim.
    """
    rng = np.random.default_rng(seed)
    drawn = tuple(width * finer for width in widths)
    specimen = draw_cup(drawn) if kind == "cup" else _specimen(drawn, kind, rng)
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
        if not np.iscomplexobj(specimen):
            truth = truth.real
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
    return Simulation(
        intensity=readings, support=support, truth=truth, mask=mask, spectrum=spectrum
    )


def _field(specimen: Array, positions: list[Array], grid: Shape, offset: Sequence[float]) -> Array:
    """Give the far field by a direct Fourier sum, with its origin at pixel n // 2 + offset."""
    field = specimen
    for n, position, shift in zip(grid, positions, np.broadcast_to(offset, len(grid)), strict=True):
        turns = np.outer(position, np.arange(n) - n // 2 - shift) / n
        field = np.tensordot(field, np.exp(-2j * np.pi * turns), (0, 0))
    return field


def _specimen(widths: Shape, kind: str, rng: np.random.Generator) -> Array:
    """Draw a random lobed shape with a sharp edge, a texture and, often, holes."""

    def field(feature: float) -> Array:
        """Draw smooth noise of variance 1, whose grain is this share of the widths."""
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


def record_focal_series(
    lens: Lens,
    distances: Sequence[float],
    grid: Shape,
    aberration: float,
    photons: float,
    faults: Faults,
    rng: np.random.Generator,
) -> Simulation:
    """Record a pupil with random aberrations at these distances from its focus, in metres.

    `aberration` is the rms of its phase in radians. The frames share the photons equally.
    """
    places = lens.places(grid)
    count = count_up_to(ABERRATION_ORDER)
    amounts = rng.normal(size=count) * (np.arange(count) >= FIRST_ABERRATION)
    amounts *= aberration / np.linalg.norm(amounts)
    inside = np.abs(places) < 1
    pupil = inside * np.exp(1j * polynomials(places, count) @ amounts)
    pupil *= np.sqrt(photons / len(distances) / pupil.size / np.count_nonzero(inside))
    frames = []
    for field in lens.defocus_fields(places, distances):
        # The mask is the same for every frame.
        readings, mask = record(far_field(pupil * field), faults, rng)
        frames.append(readings)
    return Simulation(
        intensity=np.squeeze(frames), support=inside, truth=pupil, mask=mask, zernike=amounts
    )


def far_field(wave: Array) -> Array:
    """Give a wave's pattern, with its origin at n // 2."""
    return np.asarray(scipy.fft.fftshift(np.abs(scipy.fft.fftn(wave)) ** 2))


def record_under_masks(
    made: Simulation, count: int, faults: Faults, rng: np.random.Generator
) -> Simulation:
    """Record the truth behind so many masks of random phase."""
    fields = np.exp(2j * np.pi * rng.random((count, *made.truth.shape)))
    frames = [record(far_field(made.truth * field), faults, rng)[0] for field in fields]
    return dataclasses.replace(made, intensity=np.array(frames), illumination=fields)


def record_exposures(
    made: Simulation, lengths: Sequence[float], faults: Faults, rng: np.random.Generator
) -> Simulation:
    """Record the truth in frames of these relative lengths. The shortest is not clipped."""
    mean = far_field(made.truth)
    scale = 0.8 * max(FULL_WELL - faults.pedestal, 1) / mean.max() / min(lengths)
    frames = [record(mean * scale * length, faults, rng)[0] for length in lengths]
    truth = made.truth * np.sqrt(scale * sum(lengths))
    return dataclasses.replace(made, intensity=np.minimum(frames, FULL_WELL), truth=truth)


def record_repeats(
    made: Simulation, count: int, faults: Faults, rng: np.random.Generator
) -> Simulation:
    """Record the truth so many more times, each with another beam and a pattern that has moved."""
    mean = far_field(made.truth)
    repeats = []
    for _ in range(count):
        move = rng.integers(-FURTHEST_MOVE, FURTHEST_MOVE + 1, mean.ndim)
        moved = np.roll(mean, move, range(mean.ndim))
        repeats.append(record(moved * rng.uniform(0.7, 1.4), faults, rng)[0])
    return dataclasses.replace(made, repeats=tuple(repeats))


def record_on_flat_detector(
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
