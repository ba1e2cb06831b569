"""What `--spectrum`, `--illumination` and `--object phase` make of a plan."""

from dataclasses import replace

import numpy as np

from regap.arrays import Array, Shape
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.imaging.alignment import twin_distance
from regap.imaging.light import Light
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.terms import Spectrum
from regap.result import Result
from regap.runs.reading.inputs import load_on_grid
from regap.runs.reading.recordings import Source
from regap.runs.reading.spectrum import read_spectrum
from regap.search.problem import FirstSupport
from regap.settings import Method

DARK = 1e-3
"""An illumination counts as dark where its modulus is under this share of its largest."""
SYMMETRIC = 0.15
"""The twin may fit too if a pupil is within this relative distance of itself turned by 180°."""
TWIN_IS_OPEN = "The sign of its even part, such as a defocus, is open."
TWIN_IS_ROUGHER = "The twin has to undo the illumination's own phase, so the smoother is taken."


def read_illumination(source: Source, grid: Shape, notes: list[str]) -> Array:
    """Read the light's complex field on the object, and scale it to a largest modulus of 1."""
    recording = load_on_grid(source, "start", grid, "illumination")
    field = recording.values.astype(complex)
    if not (np.isfinite(field).all() and field.any()):
        fault = "is all zero" if not field.any() else "holds NaN or infinity"
        raise InputError(f"The illumination ({recording.name}) {fault}. Give the field's values.")
    if recording.values.dtype.kind != "c":
        notes.append("The illumination is real: took it as an amplitude, with a flat phase.")
    return field / np.abs(field).max()


def inherit_illumination(method: Method, earlier: Result | None) -> Method:
    """Give the method the illumination of the result that it starts from, if it has none."""
    if earlier is None or method.illumination is not None:
        return method
    return replace(method, illumination=earlier._pattern.illumination)


def attach_light(
    pattern: Pattern, method: Method, wavelength: float | None, notes: list[str]
) -> Pattern:
    """Give the pattern with the spectrum and the illumination that the user has named."""
    if method.spectrum is not None:
        if obstacle := Spectrum.obstacle(len(pattern.shape)):
            raise InputError(f"--spectrum {obstacle}")
        remarks = Remarks(notes)
        if not wavelength and pattern.geometry.lengths:
            wavelength = pattern.geometry.lengths.wavelength
        spectrum = read_spectrum(method.spectrum, wavelength, remarks)
        pattern = replace(pattern, spectrum=spectrum).with_added_remarks(warnings=remarks.warnings)
    if method.illumination is not None:
        field = read_illumination(method.illumination, pattern.shape, notes)
        pattern = replace(pattern, illumination=field)
    return pattern


def make_light(pattern: Pattern, kind: str) -> Light | None:
    """Give the constraint that the object is the illumination times a transmission of this kind.

    Without an illumination the light is flat. A complex transmission can make any object of any
    light, so it has no such constraint and gives None.
    """
    if kind == "complex":
        return None
    field = pattern.illumination
    if field is None:
        field = np.ones(pattern.shape, complex)
    return Light("nonnegative" if kind == "auto" else kind, field)


def apply_light_to_support(
    first: FirstSupport, light: Light, method: Method, notes: list[str]
) -> FirstSupport:
    """Add the light's constraint to the first support.

    A phase object fills its support, so that support is fixed. If none is given, the object fills
    all that is lit. A note says so if the support's symmetry lets the twin fit as well.
    """
    lit = light.modulus > DARK
    given = first.support
    if given and not (lit & given.mask()).any():
        raise InputError(
            "The illumination is dark on all of the support. Both lie on the prepared grid, with "
            "its middle at pixel n//2: move one of them."
        )
    if light.kind != "phase":
        if given is None:
            return first
        return first._replace(support=given.lit(light))
    if method.shrinkwrap:
        raise InputError("--shrinkwrap cannot act on --object phase, which fills its support.")
    if given is None and 2 * np.count_nonzero(lit) > lit.size:
        raise InputError(
            "--object phase needs the outline that the object fills. Give it as --support, such as "
            "disc:48, or give an --illumination that is 0 outside it."
        )
    support = (given or SupportSet(lit, "complex")).lit(light)
    if twin_distance(light.modulus[support.window] * support.inside) < SYMMETRIC:
        is_flat = twin_distance(light.values[support.window] * support.inside) < SYMMETRIC
        notes.append(
            "The support looks the same when turned by 180°, so the data cannot tell the phase "
            f"φ(r) from its twin −φ(−r). {TWIN_IS_OPEN if is_flat else TWIN_IS_ROUGHER}"
        )
    return FirstSupport(support, shrinkwrap=False, bounded=True)
