"""The optics of a focal series, from the options. They must suit the frames."""

import numpy as np

from regap.arrays import Shape, shape_text
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.imaging.optics import Lens
from regap.imaging.pattern import Pattern
from regap.settings import Preparation
from regap.wording import counted, length_text

NARROWEST_PUPIL = 6
"""A pupil must be at least this many pixels wide."""


def make_lens(recording: Recording, options: Preparation) -> Lens:
    """Build the lens from the options, and refuse one whose pupil the pixels cannot sample.

    The wavelength may also come from the file.
    """
    wavelength = options.wavelength or recording.wavelength
    needed = {
        "--aperture": options.aperture,
        "--wavelength": wavelength,
        "--pixel-size": options.pixel_size,
    }
    if not (options.aperture and wavelength and options.pixel_size):
        missing = " and ".join(flag for flag, value in needed.items() if not value)
        raise InputError(
            f"A focal series needs {missing}, as in --aperture 0.85 --wavelength 520nm "
            "--pixel-size 130nm. That pixel is the camera's over the magnification."
        )
    index = options.index or 1.0
    if options.aperture > index:
        raise InputError(
            f"--aperture {options.aperture:g} exceeds the index of refraction, {index:g}. "
            "Give that of the immersion as --index, such as 1.33 for water or 1.518 for oil."
        )
    sizes = np.broadcast_to(options.pixel_size[-2:], 2) * (options.given_bins or 1)
    lens = Lens(wavelength, options.aperture, index, tuple(sizes.tolist()))
    if lens.oversampling <= 1:
        raise InputError(
            f"A pixel of {length_text(max(lens.pixel))} cannot sample --aperture {lens.aperture:g} "
            f"at {length_text(wavelength)}: it must be under {_pixel_for(lens, 1)}, and had better "
            f"be under {_pixel_for(lens, 2)}. Give the camera's pixel over the magnification."
        )
    return lens


def _pixel_for(lens: Lens, oversampling: float) -> str:
    """Give, as text, the size of pixel that would reach this oversampling."""
    return length_text(max(lens.pixel) * lens.oversampling / oversampling)


def judge_sampling(lens: Lens, grid: Shape, remarks: Remarks) -> None:
    """Say how well the grid samples the pupil, and refuse one that is a few pixels wide."""
    width = min(grid) / lens.oversampling
    if width < NARROWEST_PUPIL:
        raise InputError(
            f"The pupil is only {width:.2g} pixels wide on frames of {shape_text(grid)}, which "
            "then hold little more than the spot's core. Check the units of --pixel-size and "
            "--wavelength, or give larger frames."
        )
    remarks.notes.append(
        f"The object is the pupil, {width:.0f} pixels wide, and --pixel-size is taken as the pixel "
        "in the focal space."
    )
    if lens.oversampling < 1.9:
        remarks.warnings.append(
            f"The pixels do not resolve the finest fringes, which needs {_pixel_for(lens, 2)} or "
            "less. The pupil is then less well determined."
        )


def defocus_distances(
    lens: Lens, distances: tuple[float, ...] | None, name: str, pattern: Pattern
) -> tuple[float, ...]:
    """Give each plane's defocus in metres. Without --defocus, all planes lie in the focus."""
    count = pattern.shape[0]
    if distances is None and count > 1 and pattern.illumination is None:
        raise InputError(
            f"{name} has {count} frames. Give each one's distance from the focus, as in --defocus "
            f"-2um:2um:{count}, or pick one with --frame."
        )
    distances = distances or (0.0,) * count
    if len(distances) != count:
        raise InputError(
            f"--defocus has {counted(len(distances), 'value')}, but {name} has "
            f"{counted(count, 'frame')}. Give one for each, or take a slice such as FILE::[0:5]."
        )
    # The rim's ray lies z · tan θ from the axis. Beyond the frame it would fold back into it.
    slope = lens.aperture / np.sqrt(lens.refraction**2 - 0.8 * lens.aperture**2)
    farthest = max(map(abs, distances))
    width = min(np.multiply(pattern.shape[1:], lens.pixel))
    if farthest * slope > width:
        raise InputError(
            f"At a defocus of {length_text(farthest)}, the spot is far wider than the frames, "
            f"which span {length_text(width)}. Give --defocus with its unit, as at the focus."
        )
    return distances
