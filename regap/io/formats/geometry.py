"""Wavelength, distance, pixel size and beam centre, under the names that NeXus and CXI share."""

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
ELECTRONVOLT = 1.602176634e-19
JOULES = {"j": 1.0, "ev": ELECTRONVOLT, "kev": 1e3 * ELECTRONVOLT}
PLANCK_TIMES_C = 1.98644586e-25


def stated_geometry(
    detector: h5py.Group | None, beams: Sequence[h5py.Group], notes: list[str], si: bool
) -> dict[str, Any]:
    """`si`: the format defines a number without a unit as SI. Elsewhere it is not used."""
    unknown: list[str] = []

    def quantity(groups: Sequence[Any], names: Sequence[str], units: dict[str, float]) -> float:
        for node, name in ((group.get(name), name) for group in groups for name in names):
            if (value := number(node) or 0) > 0:
                unit = _unit(node)
                if factor := units.get(unit, 1.0 if si and not unit else 0.0):
                    return value * factor
                unknown.append(name)
        return 0.0

    detectors = [] if detector is None else [detector]
    stated: dict[str, Any] = {}
    wavelength = quantity([*beams, *detectors], ("incident_wavelength", "wavelength"), METRES)
    if not wavelength and (energy := quantity(beams, ("incident_energy", "energy"), JOULES)):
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
    for group in detectors:
        center = [
            _pixels(group.get(f"beam_center_{a}"), n) for a, n in zip("yx", sizes, strict=True)
        ]
        if None not in center and any(center):
            stated["center"] = tuple((at or 0) - 0.5 for at in center)  # counted from the edge
        if (level := number(group.get("saturation_value")) or 0) > 0:
            stated["saturation"] = math.nextafter(level, math.inf)  # the level itself is valid
    if names := ", ".join(dict.fromkeys(unknown)):
        notes.append(f"Did not use the file's {names}, because the unit is not clear.")
    return stated


def _unit(node: Any) -> str:
    return text(node.attrs.get("units", node.attrs.get("unit"))).lower().removesuffix("s")


def _pixels(node: Any, pixel_size: float) -> float | None:
    if (value := number(node)) is None:
        return None
    if _unit(node) in ("pixel", "px"):
        return value
    return (
        value * METRES[_unit(node)] / pixel_size if _unit(node) in METRES and pixel_size else None
    )
