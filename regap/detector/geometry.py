"""The size of the object's pixel."""

import math
from collections.abc import Mapping

from regap.arrays import Shape
from regap.detector.grid import per_axis
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.imaging.pattern import Lengths
from regap.settings import Preparation

LARGEST = {
    "--wavelength": (1e-3, ("nm", "keV")),
    "--distance": (50, ("mm",)),
    "--pixel-size": (1e-2, ("um",)),
}
"""For each length, the metres past which it has probably lost its unit, and its usual units."""


def object_pixel(
    recording: Recording, options: Preparation, shape: Shape, bins: Shape, remarks: Remarks
) -> tuple[float, ...] | None:
    """Give the object's pixel size in metres on each axis, or None if a length is missing.

    It is λ · distance / (n · bin · detector pixel), for the n pixels of the prepared grid. The
    options override what the file says.
    """
    wavelength = options.wavelength or recording.wavelength
    distance = options.distance or recording.distance
    pitch = options.pixel_size or (recording.pixel_size or ())[-len(shape) :]
    known = {
        "--wavelength": wavelength,
        "--distance": distance,
        "--pixel-size": max(pitch, default=None),
    }
    remarks.warnings += warn_of_lost_units(known)
    if not (wavelength and distance and pitch and min(pitch) > 0):
        if options.wavelength or options.distance or options.pixel_size:
            missing = " and ".join(flag for flag, value in known.items() if not value)
            remarks.warnings.append(f"The object's pixel size is unknown without {missing}.")
        return None
    if len(shape) == 3 and len(pitch) < 3:
        # A volume's first axis is a rocking angle, which the detector says nothing about.
        pitch = (math.nan, pitch[0], pitch[-1])
    pitch = per_axis(pitch, "--pixel-size", recording.name, recording.values.shape)
    return tuple(
        wavelength * distance / (length * factor * pixel)
        for length, factor, pixel in zip(shape, bins, pitch, strict=True)
    )


def lengths_of(recording: Recording, options: Preparation) -> Lengths | None:
    """Give the wavelength and the distance, from the options or else from the file."""
    wavelength = options.wavelength or recording.wavelength
    distance = options.distance or recording.distance
    return Lengths(wavelength, distance) if wavelength and distance else None


def warn_of_lost_units(lengths: Mapping[str, float | None]) -> list[str]:
    """Give a warning for each length that is too large to have been meant in metres.

    `lengths` holds the metres under the name of each option in `LARGEST`.
    """
    warnings = []
    for flag, (largest, units) in LARGEST.items():
        metres = lengths[flag]
        if metres and metres > largest:
            name = flag.removeprefix("--").replace("-", " ")
            examples = " or ".join(f"{metres:g}{unit}" for unit in units)
            warnings.append(
                f"The {name} is taken as {metres:g} metres, which is unlikely. "
                f"A number with no unit means metres: give the unit, as in {flag} {examples}."
            )
    return warnings
