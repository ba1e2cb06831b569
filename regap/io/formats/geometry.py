"""Wavelength, distance, pixel size and beam centre, under the names that NeXus and CXI share."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import h5py

from regap.io.formats.hdf5_tree import number, text

METRES = {
    "m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 1e-2, "mm": 1e-3, "millimeter": 1e-3,
    "millimetre": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "micron": 1e-6, "micrometer": 1e-6,
    "micrometre": 1e-6, "nm": 1e-9, "a": 1e-10, "å": 1e-10, "angstrom": 1e-10, "pm": 1e-12,
}  # fmt: skip
"""The size of each unit of length, under its name in lower case and in the singular."""
ELECTRONVOLT = 1.602176634e-19
JOULES = {"j": 1.0, "ev": ELECTRONVOLT, "kev": 1e3 * ELECTRONVOLT}
PLANCK_TIMES_C = 1.98644586e-25
"""A photon's energy times its wavelength, in J m."""


def stated_geometry(
    detector: h5py.Group | None, beams: Sequence[h5py.Group], notes: list[str], si: bool
) -> dict[str, Any]:
    """Return the fields of `Recording` that these groups state, with lengths in metres.

    `si` says that the format defines a number without a unit as SI. Otherwise such a number is not
    used, and a remark on it is added to `notes`.
    """
    unknown: list[str] = []

    def quantity(groups: Sequence[Any], names: Sequence[str], units: dict[str, float]) -> float:
        """Return the first positive value with a known unit, in SI units, or else 0."""
        for group, name in itertools.product(groups, names):
            node = group.get(name)
            value = number(node) or 0
            if value <= 0:
                continue
            unit = _unit(node)
            if unit in units:
                return value * units[unit]
            if si and not unit:
                return value
            unknown.append(name)
        return 0.0

    detectors = [] if detector is None else [detector]
    stated: dict[str, Any] = {}
    wavelength = quantity([*beams, *detectors], ("incident_wavelength", "wavelength"), METRES)
    if not wavelength:
        energy = quantity(beams, ("incident_energy", "energy"), JOULES)
        if energy:
            wavelength = PLANCK_TIMES_C / energy
    if 1e-13 < wavelength < 1e-3:
        stated["wavelength"] = wavelength
    elif wavelength:
        unknown.append("wavelength")
    if distance := quantity(detectors, ("distance", "detector_distance"), METRES):
        stated["distance"] = distance
    sizes = tuple(quantity(detectors, (f"{axis}_pixel_size",), METRES) for axis in "yx")
    if all(sizes):
        stated["pixel_size"] = sizes
    if detector is not None:
        row = _in_pixels(detector.get("beam_center_y"), sizes[0])
        column = _in_pixels(detector.get("beam_center_x"), sizes[1])
        if row is not None and column is not None and (row, column) != (0, 0):
            stated["center"] = (row - 0.5, column - 0.5)  # the file counts from the edge
        level = number(detector.get("saturation_value")) or 0
        if level > 0:
            stated["saturation"] = math.nextafter(level, math.inf)  # the level itself is valid
    if names := ", ".join(dict.fromkeys(unknown)):
        notes.append(f"Did not use the file's {names}, because the unit is not clear.")
    return stated


def _unit(node: Any) -> str:
    return text(node.attrs.get("units", node.attrs.get("unit"))).lower().removesuffix("s")


def _in_pixels(node: Any, pixel_size: float) -> float | None:
    """Return a position in pixels, or None if it is absent or cannot be converted."""
    value = number(node)
    if value is None:
        return None
    unit = _unit(node)
    if unit in ("pixel", "px"):
        return value
    if unit in METRES and pixel_size:
        return value * METRES[unit] / pixel_size
    return None
