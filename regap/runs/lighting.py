"""What `--spectrum`, `--illumination` and `--object phase` make of a plan."""

from dataclasses import replace

import numpy as np

from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.imaging.alignment import twin_distance
from regap.imaging.light import Light
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.terms import Spectrum
from regap.result import Result
from regap.runs.reading.light import read_illumination
from regap.runs.reading.spectrum import read_spectrum
from regap.search.problem import FirstSupport
from regap.settings import Method

DARK = 1e-3
"""The share of its largest modulus under which an illumination is taken to end."""
SYMMETRIC = 0.15
"""The distance of a pupil from itself turned by 180°, under which the twin may fit too."""
TWIN_IS_OPEN = "The sign of its even part, such as a defocus, is open."
TWIN_IS_ROUGHER = "The twin has to undo the illumination's own phase, so the smoother is taken."


def with_known_light(method: Method, earlier: Result | None) -> Method:
    """A result that is given as the start brings its illumination, unless another is given."""
    if earlier is None or method.illumination is not None:
        return method
    return replace(method, illumination=earlier._pattern.illumination)


def with_light(
    pattern: Pattern, method: Method, wavelength: float | None, notes: list[str]
) -> Pattern:
    """Give the pattern with the spectrum and the illumination that the user has named."""
    if method.spectrum is not None:
        if obstacle := Spectrum.obstacle(len(pattern.shape)):
            raise InputError(f"--spectrum {obstacle}")
        remarks = Remarks(notes)
        wavelength = wavelength or (
            pattern.geometry.lengths.wavelength if pattern.geometry.lengths else None
        )
        spectrum = read_spectrum(method.spectrum, wavelength, remarks)
        pattern = replace(pattern, spectrum=spectrum).remarking(warnings=remarks.warnings)
    if method.illumination is not None:
        field = read_illumination(method.illumination, pattern.shape, notes)
        pattern = replace(pattern, illumination=field)
    return pattern


def light_of(pattern: Pattern, kind: str) -> Light | None:
    """None for a complex transmission, of which the light says nothing."""
    field = (
        np.ones(pattern.shape, complex) if pattern.illumination is None else pattern.illumination
    )
    return None if kind == "complex" else Light("nonnegative" if kind == "auto" else kind, field)


def under_light(
    first: FirstSupport, light: Light, method: Method, notes: list[str]
) -> FirstSupport:
    """A phase object fills its support, or else its illumination."""
    lit, given = light.modulus > DARK, first.support
    if given and not (lit & given.mask()).any():
        raise InputError(
            "The illumination is dark on all of the support. Both lie on the prepared grid, with "
            "its middle at pixel n//2: move one of them."
        )
    if light.kind != "phase":
        return first._replace(support=given and given.lit(light))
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
