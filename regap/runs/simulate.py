"""The options of a simulation, and its files."""

import io
import json
import math
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.crystal.example import BEAMLINE, example
from regap.errors import InputError
from regap.imaging.faults import Faults
from regap.imaging.optics import Lens
from regap.imaging.simulation import (
    Simulation,
    expose,
    record_exposures,
    record_focal_series,
    record_on_flat_detector,
    record_repeats,
    record_under_masks,
    simulate_pattern,
)
from regap.io.atomic import check_output, write_atomically
from regap.io.beamline import read_beamline
from regap.io.export import npy_bytes
from regap.limits import check_size
from regap.runs.outputs import make_folder
from regap.settings import values
from regap.settings.declaration import OptionGroup, flag_name, option
from regap.settings.values import per_axis, whole, word

BYTES_A_PIXEL = 72
MOST_ALIENS = 100
FACETS_FINER = 3
"""A crystal is drawn on a grid at least this many times as fine, so that its facets are flat."""
SHARE = values.number(lambda share: 0 <= share <= 1, "a number from 0 to 1")
READING = values.number(lambda count: 0 <= count <= 1e9, "a number from 0 to 1e9")

# fmt: off


@dataclass(frozen=True, eq=False)
class Experiment(OptionGroup):
    """The object and the measurement"""

    shape: tuple[int, ...] = option(
        (128, 128), per_axis(whole(4)), "N[,N..]", "The grid: one length for each of 1 to 3 axes.")
    width: tuple[int, ...] | None = option(
        None, per_axis(whole(1)), "N[,N..]", "The object's size. Default: a third of the grid.")
    object: str = option(
        "nonnegative", word("nonnegative", "real", "complex", "phase", "cup", "crystal"), "KIND",
        "A random shape whose values are nonnegative, real, complex, or phase for a constant "
        "modulus. cup is a picture of a coffee cup. crystal gives the rocking curve of a faceted "
        "one, with a SPEC file.")
    strain: float = option(
        2e-4, values.number(lambda rms: 0 <= rms <= 0.01, "a number from 0 to 0.01"), "RMS",
        "A crystal's strain along Q.")
    photons: float = option(
        1e8, values.number(lambda count: 1 <= count <= 1e15, "a number from 1 to 1e15"), "NUMBER",
        "The expected total count.")
    beamstop: float = option(
        0, values.non_negative, "RADIUS", "Leave a central disc unmeasured.")
    gap: int = option(0, whole(0), "N", "Leave this many columns unmeasured.")
    seed: int = option(0, whole(0), "N", "The same seed gives the same files.")
    finer: int = option(
        1, whole(1), "N",
        "Make the object on a grid N times as fine, so that its edges do not follow the pixels.")
    offset: tuple[float, ...] = option(
        (0.0,), per_axis(values.any_number), "PIXELS", "Move the origin off the middle pixel.")
    blur: float = option(
        0, values.non_negative, "PIXELS", "Blur the pattern by a Gaussian, as partial coherence.")
    background: float = option(
        0, SHARE, "SHARE", "Add a broad halo with this share of the photons, as air scatter.")
    gain_spread: float = option(
        0, SHARE, "SHARE", "The standard deviation of the pixels' gains, such as 0.2.")
    flicker: float = option(
        0, SHARE, "SHARE", "The standard deviation of the beam between the frames of a volume.")
    lost_frames: int = option(
        0, whole(0), "N", "Store this many frames near a volume's peak as zeros.")
    aliens: int = option(0, whole(0), "N", "Add this many stray spots, as from other grains.")
    hot_pixels: int = option(0, whole(0), "N", "Make this many pixels read far too high.")
    pedestal: float = option(0, READING, "NUMBER", "Add this to every reading.")
    read_noise: float = option(
        0, READING, "NUMBER", "The standard deviation of the camera's noise, in photons.")
    photon_size: float | None = option(
        None, values.positive, "NUMBER", "Give a camera's readings, with so many units a photon.")
    row_offsets: float = option(
        0, READING, "NUMBER", "The standard deviation of each half row's offset, in photons.")
    streak: float = option(
        0, SHARE, "SHARE", "Add this share of each column's sum to all its pixels, such as 5e-4.")
    soft_saturation: float = option(
        0, SHARE, "SHARE", "Bend the response from this share of the peak, such as 0.02.")
    unevenness: float = option(
        0, SHARE, "SHARE", "The standard deviation of a response that varies smoothly.")
    hole: float = option(
        0, values.non_negative, "RADIUS", "Leave only read noise in a central disc, with no mask.")
    wire: float = option(
        0, values.non_negative, "PIXELS", "Cast the shadow of a wire this wide, with no mask.")
    bandwidth: float = option(
        0, values.number(lambda share: 0 <= share <= 0.25, "a number from 0 to 0.25"), "SHARE",
        "The light's relative rms bandwidth, such as 0.04. It is written to spectrum.txt.")
    curvature: float = option(
        0, values.any_number, "RADIANS",
        "Light the object with a Gaussian beam that has this phase at its rim: illumination.npy.")
    exposures: tuple[float, ...] | None = option(
        None, values.several(values.positive), "LIST",
        "Record frames of these relative lengths, such as 1,16,256, on a camera that ends at 4095.")
    repeats: int = option(
        0, whole(0, 100), "N", "Also write so many further measurements: repeat_1.tif and so on.")
    masks: int = option(
        0, whole(0, 100), "N",
        "Record a frame behind each of so many random phase masks: illumination.npy.")
    wavelength: float | None = option(
        None, values.wavelength, "LENGTH", "For a focal series, or with --distance.")
    pixel_size: float | None = option(
        None, values.length, "LENGTH", "The detector's pixel, or a focal series' at the focus.")
    distance: float | None = option(
        None, values.length, "LENGTH",
        "Put a flat detector at this distance, with its near field and its wide angles.")
    aperture: float | None = option(
        None, values.number(lambda sine: 0 < sine < 1, "a number between 0 and 1"), "NUMBER",
        "Make the object the pupil of a lens in air with this numerical aperture: zernike.txt.")
    defocus: tuple[float, ...] | None = option(
        None, values.distances, "LENGTHS", "The planes of its focal series, such as -2um:2um:5.")
    aberration: float = option(
        0.5, values.non_negative, "RADIANS", "The rms of that pupil's phase.")


# fmt: on


def simulate(experiment: Experiment) -> Simulation:
    """Make the measurement, which may be one pattern or several."""
    asked = [
        flag_name(name)
        for name in ("exposures", "repeats", "masks", "distance", "aperture")
        if getattr(experiment, name)
    ]
    if experiment.defocus and not experiment.aperture:
        raise InputError("--defocus makes a focal series, which needs --aperture. Give that too.")
    if not asked:
        return _simulate_one_pattern(experiment)
    _refuse_conflicts(experiment, asked)
    faults = replace(_checked_faults(experiment), beamstop=experiment.beamstop, gap=experiment.gap)
    rng = np.random.default_rng((experiment.seed, 1))
    if experiment.exposures:
        return record_exposures(
            _simulate_one_pattern(experiment), experiment.exposures, faults, rng
        )
    if experiment.repeats:
        return record_repeats(_simulate_one_pattern(experiment), experiment.repeats, faults, rng)
    if experiment.masks:
        return record_under_masks(_simulate_one_pattern(experiment), experiment.masks, faults, rng)
    wavelength = experiment.wavelength
    pixel = experiment.pixel_size
    if not (wavelength and pixel):
        raise InputError(f"{asked[0]} needs --wavelength and --pixel-size. Give both.")
    if experiment.distance:
        made = _simulate_one_pattern(experiment)
        return record_on_flat_detector(made, wavelength, experiment.distance, pixel, faults, rng)
    lens = Lens(wavelength, aperture=experiment.aperture or 0, refraction=1.0, pixel=(pixel, pixel))
    if not 1 < lens.oversampling < min(experiment.shape) / 4:
        raise InputError(
            "The pupil would be wider than the grid, or only a few pixels wide. Give a "
            f"--pixel-size near {wavelength / (4 * lens.aperture):.3g}."
        )
    planes = experiment.defocus or (0.0,)
    check_size("The simulation", (len(planes), *experiment.shape), BYTES_A_PIXEL)
    return record_focal_series(
        lens, planes, experiment.shape, experiment.aberration, experiment.photons, faults, rng
    )


def _refuse_conflicts(experiment: Experiment, asked: list[str]) -> None:
    """Refuse what does not go with several patterns, or with a geometry."""
    conflicts = asked[1:]
    if any(experiment.offset):
        conflicts.append("--offset")
    if experiment.bandwidth:
        conflicts.append("--bandwidth")
    if experiment.curvature and experiment.masks:
        conflicts.append("--curvature")
    if conflicts:
        raise InputError(f"{asked[0]} and {conflicts[0]} do not go together. Leave one out.")
    if len(experiment.shape) != 2 and not experiment.repeats:
        raise InputError(f"{asked[0]} makes frames. Give two lengths as --shape.")


def _simulate_one_pattern(experiment: Experiment) -> Simulation:
    grid = experiment.shape
    widths = experiment.width or tuple(round(n * 44 / 128) for n in grid)
    if len(widths) == 1:
        widths *= len(grid)
    if len(widths) != len(grid) or any(w > n for w, n in zip(widths, grid, strict=True)):
        raise InputError(
            f"--width {shape_text(widths)} does not fit --shape {shape_text(grid)}. "
            "Give one width, or one for each axis, no larger than the grid."
        )
    check_size("The simulation", grid, BYTES_A_PIXEL)
    if experiment.object == "cup" and len(grid) != 2:
        raise InputError("--object cup is a picture. Give two lengths, such as --shape 128,128.")
    if experiment.object == "crystal":
        return _simulate_crystal(experiment, widths)
    check_size("The finer object", tuple(w * experiment.finer for w in widths), BYTES_A_PIXEL)
    return simulate_pattern(
        grid,
        widths,
        kind=experiment.object,
        photons=experiment.photons,
        beamstop=experiment.beamstop,
        gap=experiment.gap,
        seed=experiment.seed,
        faults=_checked_faults(experiment),
        finer=experiment.finer,
        curvature=experiment.curvature,
    )


def _simulate_crystal(experiment: Experiment, widths: Shape) -> Simulation:
    grid = experiment.shape
    finer = max(experiment.finer, FACETS_FINER)
    faults = _checked_faults(experiment)
    if len(grid) != 3 or experiment.curvature:
        raise InputError(
            "--object crystal makes a rocking curve in a flat beam. Give three lengths, such as "
            "--shape 48,48,48, and no --curvature."
        )
    check_size("The finer object", tuple(w * finer for w in widths), 4 * BYTES_A_PIXEL)
    rng = np.random.default_rng(experiment.seed)
    circles = read_beamline(BEAMLINE).circles
    assert circles is not None
    made = example(circles, grid, widths, np.array(faults.offset), finer, experiment.strain, rng)
    exposed = expose(made.specimen, grid, experiment.photons, rng, faults, finer)
    return replace(exposed, scan=made.scan, crystal=made.facts)


def _checked_faults(experiment: Experiment) -> Faults:
    """Gather the faults of the measurement, and refuse those that do not suit the grid."""
    grid = experiment.shape
    faults = Faults(**{each.name: getattr(experiment, each.name) for each in fields(Faults)})
    if len(faults.offset) not in (1, len(grid)):
        raise InputError(
            f"--offset has {len(faults.offset)} values, but --shape is {shape_text(grid)}. "
            "Give one value, or one for each axis."
        )
    if len(grid) < 3 and (faults.flicker or faults.lost_frames):
        raise InputError(
            "--flicker and --lost-frames act on the frames of a volume. Give three lengths, "
            "such as --shape 48,48,48."
        )
    if len(grid) == 1 and (faults.wire or faults.streak or faults.row_offsets):
        raise InputError("--wire, --streak and --row-offsets need a frame. Give two lengths.")
    if len(grid) == 3 and faults.bandwidth:
        raise InputError("--bandwidth needs a single frame. In a volume, give --blur.")
    limits = {
        "lost_frames": grid[0] // 2,
        "aliens": MOST_ALIENS,
        "hot_pixels": math.prod(grid[-2:]) // 2,
        "blur": min(grid),
    }
    for name, most in limits.items():
        if getattr(faults, name) > most:
            raise InputError(f"{flag_name(name)} is too large for this grid. Give {most} or less.")
    return faults


def write_simulation(simulation: Simulation, folder: Path, overwrite: bool) -> list[Path]:
    """Write a simulation's files into a folder, and list them.

    All names are checked first, so that a refusal leaves every file as it was.
    """
    contents = {
        folder / "intensity.tif": _tiff_bytes(simulation.intensity),
        folder / "support.tif": _tiff_bytes(simulation.support * np.uint8(255)),
        folder / "truth.npy": npy_bytes([simulation.truth]),
    }
    # An earlier simulation's mask must not outlive it.
    if simulation.mask.any() or (folder / "mask.tif").exists():
        contents[folder / "mask.tif"] = _tiff_bytes(simulation.mask * np.uint8(255))
    if simulation.illumination is not None:
        contents[folder / "illumination.npy"] = npy_bytes([simulation.illumination])
    if simulation.spectrum is not None:
        rows = (f"{ratio:.6f} {weight:.6g}\n" for ratio, weight in simulation.spectrum)
        contents[folder / "spectrum.txt"] = memoryview("".join(rows).encode())
    for number, repeat in enumerate(simulation.repeats, 1):
        contents[folder / f"repeat_{number}.tif"] = _tiff_bytes(repeat)
    if simulation.zernike is not None:
        # Adding 0.0 turns a negative zero into a plain one.
        rows = (f"{noll} {each:.6f}\n" for noll, each in enumerate(simulation.zernike + 0.0, 1))
        contents[folder / "zernike.txt"] = memoryview("".join(rows).encode())
    if simulation.scan is not None:
        contents[folder / "scan.spec"] = memoryview(simulation.scan.encode())
        contents[folder / "crystal.json"] = memoryview(json.dumps(simulation.crystal).encode())
    make_folder(folder)
    for path in contents:
        check_output(path, [], overwrite)
    for path, content in contents.items():
        write_atomically(path, content)
    return list(contents)


def _tiff_bytes(array: Array) -> memoryview:
    import tifffile

    buffer = io.BytesIO()
    tifffile.imwrite(buffer, np.atleast_2d(array), photometric="minisblack", compression="zlib")
    return buffer.getbuffer()
