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
REMARKS = ("checked", "caution")


class Beamline(NamedTuple):
    circles: Diffractometer | None
    nexus_axes: Array | None
    """If a NeXus scan gives the circles: the directions of its x, y and z, as columns."""
    warnings: list[str]


def read_beamline(name: str) -> Beamline:
    path = PRESET_FOLDER / f"{name}.toml" if name in PRESETS else parse_source(name).path
    if not path.suffix:
        raise InputError(
            f"There is no beamline '{name}'. Give one of {', '.join(PRESETS)}, or a file "
            "NAME.toml that describes yours."
        )
    table = read_toml(path, "beamline", 'rows = "y-"')
    warnings = [
        f"The beamline {name} has not been checked on measured data. "
        "Compare its axes with yours, and try it on a crystal of known shape."
    ] * (not table.get("checked", True))
    warnings += [str(table["caution"])] if "caution" in table else []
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
    rows, columns = _direction(table["rows"]), _direction(table["columns"])
    if rows[2] or columns[2] or rows @ columns:
        raise ValueError("of rows and columns, one must lie along x and the other along y.")
    sample, detector = _circles(table, "sample"), _circles(table, "detector")
    motors = {each.motor.casefold(): each.motor for each in sample + detector}
    try:
        given = table.get("usual", {}).items()
        usual = {motors[name.casefold()]: values.any_number(angle) for name, angle in given}
    except (AttributeError, KeyError, ValueError):
        raise ValueError("give degrees for its own circles, as in usual = { chi = 90 }.") from None
    return Diffractometer(sample, detector, rows, columns, usual)


def _circles(table: dict[str, Any], key: str) -> tuple[Circle, ...]:
    listed = table[key] if isinstance(table[key], list) else [table[key]]
    parts = [str(each).rpartition(":") for each in listed]
    names = [tuple(name.strip() for name in motor.split("|")) for motor, _, _ in parts]
    every = [name.casefold() for own in names for name in own]
    if not every or not all(every) or len(set(every)) < len(every):
        raise ValueError(f"list each circle once, with its axis, as in {key} = {EXAMPLES[key]}.")
    axes = (_direction(axis) for _, _, axis in parts)
    return tuple(Circle(own[0], axis, own[1:]) for own, axis in zip(names, axes, strict=True))


def _direction(text: Any) -> Array:
    # A typeset minus comes with text that was copied from a page.
    name = str(text).strip().lower().replace("−", "-")
    if name not in DIRECTIONS:
        raise ValueError(f"{text!r} is no direction. Give one of {', '.join(DIRECTIONS)}.")
    return DIRECTIONS[name]
