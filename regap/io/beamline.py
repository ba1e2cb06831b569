"""A diffractometer's description: one of the presets, or the user's TOML file."""

from pathlib import Path
from typing import Any

from regap import crystal
from regap.arrays import Array
from regap.crystal.diffractometer import DIRECTIONS, Circle, Diffractometer
from regap.errors import InputError
from regap.io.config import read_toml
from regap.io.source import parse_source
from regap.settings.geometry import PRESETS

PRESET_FOLDER = Path(crystal.__file__).with_name("beamlines")
EXAMPLES = {
    "sample": '["eta:x-", "phi:y-"]',
    "detector": '["nu:y-", "delta:x-"]',
    "rows": '"y-"',
    "columns": '"x+"',
}


def read_beamline(name: str) -> Diffractometer:
    path = PRESET_FOLDER / f"{name}.toml" if name in PRESETS else parse_source(name).path
    if not path.suffix:
        raise InputError(
            f"There is no beamline '{name}'. Give one of {', '.join(PRESETS)}, or a file "
            "NAME.toml that describes yours."
        )
    table = read_toml(path, "beamline", 'rows = "y-"')
    try:
        return _diffractometer(table)
    except ValueError as error:
        raise InputError(f"The beamline {path}: {error}") from None


def _diffractometer(table: dict[str, Any]) -> Diffractometer:
    if unknown := [key for key in table if key not in (*EXAMPLES, "checked")]:
        raise ValueError(f"'{unknown[0]}' means nothing here. Give {', '.join(EXAMPLES)}.")
    if missing := [key for key in EXAMPLES if key not in table]:
        raise ValueError(f"it lacks a line such as {missing[0]} = {EXAMPLES[missing[0]]}.")
    rows, columns = _direction(table["rows"]), _direction(table["columns"])
    if rows[2] or columns[2] or rows @ columns:
        raise ValueError("of rows and columns, one must lie along x and the other along y.")
    sample, detector = _circles(table, "sample"), _circles(table, "detector")
    return Diffractometer(sample, detector, rows, columns, bool(table.get("checked", True)))


def _circles(table: dict[str, Any], key: str) -> tuple[Circle, ...]:
    listed = table[key] if isinstance(table[key], list) else [table[key]]
    parts = [str(each).rpartition(":") for each in listed]
    motors = [motor.strip() for motor, _, _ in parts]
    if not motors or not all(motors) or len({each.casefold() for each in motors}) < len(motors):
        raise ValueError(f"list each circle once, with its axis, as in {key} = {EXAMPLES[key]}.")
    return tuple(Circle(motor.strip(), _direction(axis)) for motor, _, axis in parts)


def _direction(text: Any) -> Array:
    # A typeset minus comes with text that was copied from a page.
    name = str(text).strip().lower().replace("−", "-")
    if name not in DIRECTIONS:
        raise ValueError(f"{text!r} is no direction. Give one of {', '.join(DIRECTIONS)}.")
    return DIRECTIONS[name]
