"""A diffractometer's description: one of the presets, or the user's TOML file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regap import crystal
from regap.arrays import Array
from regap.crystal.diffractometer import DIRECTIONS, Circle, Diffractometer
from regap.errors import InputError
from regap.io.config import read_toml
from regap.io.source import parse_source
from regap.settings import values
from regap.settings.geometry import PRESETS

PRESET_FOLDER = Path(crystal.__file__).with_name("beamlines")
EXAMPLES = {
    "sample": '["eta:x-", "phi:y-"]',
    "detector": '["nu:y-", "delta:x-"]',
    "rows": '"y-"',
    "columns": '"x+"',
}
"""The keys that describe a diffractometer, each with a value for messages to show."""
REMARKS = ("checked", "caution")
"""The keys by which any description may warn its user."""


class Beamline(NamedTuple):
    """What a beamline's description holds: either its circles, or the axes of its NeXus files."""

    circles: Diffractometer | None
    nexus_axes: Array | None
    """The directions of NeXus's x, y and z as columns, if the scan's file gives the circles."""
    warnings: list[str]


def read_beamline(name: str) -> Beamline:
    """Read the preset of this name, or else the TOML file that it names."""
    path = PRESET_FOLDER / f"{name}.toml" if name in PRESETS else parse_source(name).path
    if not path.suffix:
        raise InputError(
            f"There is no beamline '{name}'. Give one of {', '.join(PRESETS)}, or a file "
            "NAME.toml that describes yours."
        )
    table = read_toml(path, "beamline", 'rows = "y-"')
    warnings = []
    if not table.get("checked", True):
        warnings.append(
            f"The beamline {name} has not been checked on measured data. "
            "Compare its axes with yours, and try it on a crystal of known shape."
        )
    if "caution" in table:
        warnings.append(str(table["caution"]))
    try:
        if "nexus_axes" in table:
            return Beamline(None, _nexus_axes(table), warnings)
        return Beamline(_diffractometer(table), None, warnings)
    except ValueError as error:
        raise InputError(f"The beamline {path}: {error}") from None


def _nexus_axes(table: dict[str, Any]) -> Array:
    if other := [key for key in table if key not in ("nexus_axes", *REMARKS)]:
        raise ValueError(f"with nexus_axes the scan describes the circles. Remove '{other[0]}'.")
    listed = table["nexus_axes"]
    axes = np.transpose([_direction(each) for each in listed] if isinstance(listed, list) else [])
    if axes.shape != (3, 3) or np.linalg.det(axes) < 0.5:
        raise ValueError('give a right-handed frame, as in nexus_axes = ["x+", "y+", "z+"].')
    return axes


def _diffractometer(table: dict[str, Any]) -> Diffractometer:
    if unknown := [key for key in table if key not in (*EXAMPLES, *REMARKS, "usual")]:
        raise ValueError(f"'{unknown[0]}' means nothing here. Give {', '.join(EXAMPLES)}.")
    if missing := [key for key in EXAMPLES if key not in table]:
        raise ValueError(f"it lacks a line such as {missing[0]} = {EXAMPLES[missing[0]]}.")
    rows = _direction(table["rows"])
    columns = _direction(table["columns"])
    if rows[2] or columns[2] or rows @ columns:
        raise ValueError("of rows and columns, one must lie along x and the other along y.")
    sample = _circles(table, "sample")
    detector = _circles(table, "detector")
    motors = {each.motor.casefold(): each.motor for each in sample + detector}
    try:
        given = table.get("usual", {}).items()
        usual = {motors[name.casefold()]: values.any_number(angle) for name, angle in given}
    except (AttributeError, KeyError, ValueError):
        raise ValueError("give degrees for its own circles, as in usual = { chi = 90 }.") from None
    return Diffractometer(sample, detector, rows, columns, usual)


def _circles(table: dict[str, Any], key: str) -> tuple[Circle, ...]:
    """Parse the circles under `key`. Each is `MOTOR:AXIS`, or `MOTOR|OTHER NAME:AXIS`."""
    listed = table[key] if isinstance(table[key], list) else [table[key]]
    described = []
    for entry in listed:
        motor, _, axis = str(entry).rpartition(":")
        described.append(([name.strip() for name in motor.split("|")], axis))
    all_names = [name.casefold() for names, _ in described for name in names]
    if not all_names or not all(all_names) or len(set(all_names)) < len(all_names):
        raise ValueError(f"list each circle once, with its axis, as in {key} = {EXAMPLES[key]}.")
    return tuple(Circle(names[0], _direction(axis), tuple(names[1:])) for names, axis in described)


def _direction(text: Any) -> Array:
    """Give the unit vector of a direction such as "x+"."""
    # A typeset minus comes with text that was copied from a page.
    name = str(text).strip().lower().replace("−", "-")
    if name not in DIRECTIONS:
        raise ValueError(f"{text!r} is no direction. Give one of {', '.join(DIRECTIONS)}.")
    return DIRECTIONS[name]
