"""The options of a simulation, and its files."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regap.arrays import Array, shape_text
from regap.errors import InputError
from regap.imaging.simulation import Simulation, simulate_pattern
from regap.io.atomic import check_output, write_atomically
from regap.limits import check_size
from regap.settings import values
from regap.settings.declaration import OptionGroup, option
from regap.settings.values import per_axis, whole, word

BYTES_A_PIXEL = 72

# fmt: off


@dataclass(frozen=True, eq=False)
class Experiment(OptionGroup):
    """The object and the measurement"""

    shape: tuple[int, ...] = option(
        (128, 128), per_axis(whole(4)), "N[,N..]", "The grid: one length for each of 1 to 3 axes.")
    width: tuple[int, ...] | None = option(
        None, per_axis(whole(1)), "N[,N..]", "The object's size. Default: a third of the grid.")
    object: str = option(
        "nonnegative", word("nonnegative", "real", "complex"), "KIND",
        "The object's values: nonnegative, real or complex.")
    photons: float = option(
        1e8, values.number(lambda count: 1 <= count <= 1e15, "a number from 1 to 1e15"), "NUMBER",
        "The expected total count.")
    beamstop: float = option(
        0, values.non_negative, "RADIUS", "Leave a central disc unmeasured.")
    gap: int = option(0, whole(0), "N", "Leave this many columns unmeasured.")
    seed: int = option(0, whole(0), "N", "The same seed gives the same files.")


# fmt: on


def simulate(experiment: Experiment) -> Simulation:
    grid = experiment.shape
    widths = experiment.width or tuple(round(n * 44 / 128) for n in grid)
    widths = widths * len(grid) if len(widths) == 1 else widths
    if len(widths) != len(grid) or any(w > n for w, n in zip(widths, grid, strict=True)):
        raise InputError(
            f"--width {shape_text(widths)} does not fit --shape {shape_text(grid)}. "
            "Give one width, or one for each axis, no larger than the grid."
        )
    check_size("The simulation", grid, BYTES_A_PIXEL)
    return simulate_pattern(
        grid,
        widths,
        experiment.object,
        experiment.photons,
        experiment.beamstop,
        experiment.gap,
        experiment.seed,
    )


def write_simulation(experiment: Experiment, folder: Path, overwrite: bool) -> list[Path]:
    simulation = simulate(experiment)
    arrays = {
        "intensity.tif": simulation.intensity,
        "support.tif": simulation.support * np.uint8(255),
        "truth.npy": simulation.truth,
    }
    # An earlier simulation's mask must not outlive it.
    if simulation.mask.any() or (folder / "mask.tif").exists():
        arrays["mask.tif"] = simulation.mask * np.uint8(255)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {folder}: {error.strerror}. Choose another folder."
        ) from None
    for name in arrays:
        check_output(folder / name, [], overwrite)
    for name, array in arrays.items():
        write_atomically(folder / name, _encoded(name, array))
    return [folder / name for name in arrays]


def _encoded(name: str, array: Array) -> bytes:
    import tifffile

    buffer = io.BytesIO()
    if name.endswith(".npy"):
        np.save(buffer, array)
    else:
        tifffile.imwrite(buffer, np.atleast_2d(array), photometric="minisblack", compression="zlib")
    return buffer.getvalue()
