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
"""Metres past which a length has probably lost its unit, and the units that are usual."""


def object_pixel(
    recording: Recording, options: Preparation, shape: Shape, bins: Shape, remarks: Remarks
) -> tuple[float, ...] | None:
    """λ · distance / (n · bin · detector pixel) on each axis of the prepared grid."""
    wavelength = options.wavelength or recording.wavelength
    distance = options.distance or recording.distance
    pitch = options.pixel_size or (recording.pixel_size or ())[-len(shape) :]
    known = {"--wavelength": wavelength, "--distance": distance}
    known["--pixel-size"] = max(pitch, default=None)
    remarks.warnings += lost_units(known)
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


def lost_units(lengths: Mapping[str, float | None]) -> list[str]:
    return [
        f"The {flag[2:].replace('-', ' ')} is taken as {metres:g} metres, which is unlikely. "
        f"A number with no unit means metres: give the unit, as in {flag} "
        f"{' or '.join(f'{metres:g}{unit}' for unit in units)}."
        for flag, (largest, units) in LARGEST.items()
        if (metres := lengths[flag]) and metres > largest
    ]
