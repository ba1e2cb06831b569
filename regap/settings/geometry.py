"""The options that describe a rocking curve."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from regap.arrays import Array
from regap.settings import values
from regap.settings.declaration import Option, OptionGroup, option

PRESETS = ("34idc", "id01", "p10", "nanomax")
_MARKS_A_FILE = re.compile(r"[./\\]|::")


def motor_values(text: str) -> dict[str, float]:
    """`eta=16,phi=20` or `eta:0.01`, as a table."""
    pairs = [re.split(r"[=:]", part) for part in text.split(",")]
    table = {name.strip(): values.any_number(number) for name, number in pairs}
    if not all(table) or len({name.casefold() for name in table}) < len(pairs):
        raise ValueError(text)
    return table


def _by_motor(sign: str, expected: str, most: int | None = None) -> values.Parser:
    """Takes text, a mapping or one pair. Gives text, which any record can hold."""

    def parse(value: Any) -> str:
        try:
            if isinstance(value, list | tuple):
                value = "{}={}".format(*value) if len(value) == 2 else None
            if isinstance(value, Mapping):
                value = ",".join(f"{name}={number}" for name, number in value.items())
            table = motor_values(values.text(value))
        except (ValueError, TypeError):
            raise ValueError(expected) from None
        if most is not None and len(table) > most:
            raise ValueError(expected)
        return ",".join(f"{name}{sign}{number!r}" for name, number in table.items())

    return parse


class _FileOrName(Option):
    """A bare word names something other than a file."""

    def is_file(self, value: object) -> bool:
        return isinstance(value, str) and bool(_MARKS_A_FILE.search(value))


def _file_or_name(parse: values.Parser, metavar: str, help: str) -> dict[str, Option]:
    return {"option": _FileOrName(parse, metavar, help, names_file=True)}


_angles = _by_motor("=", "degrees for each motor once, as in eta=16,phi=20,nu=8,delta=33")
_rocking = _by_motor(":", "one motor and its step for a frame in degrees, as in eta:0.01", most=1)

# fmt: off


@dataclass(frozen=True, eq=False)
class Geometry(OptionGroup):
    """A rocking curve through a Bragg peak"""

    beamline: str | None = field(default=None, metadata=_file_or_name(
        values.word(*PRESETS, otherwise=values.text), "NAME",
        f"The diffractometer: {', '.join(PRESETS)}, or a TOML file that describes yours. "
        "Only 34idc has been checked on measured data."))
    scan: str | None = option(
        None, values.text, "FILE::N",
        "Scan N of a SPEC or BLISS file, for the energy, the angles and the rocking step.",
        names_file=True)
    angles: str | Mapping[str, float] | None = option(
        None, _angles, "ANGLES",
        "Degrees by motor, such as eta=16,phi=20,nu=8,delta=33. They win over the scan's.")
    rocking: str | tuple[str, float] | None = option(
        None, _rocking, "MOTOR:STEP",
        "The motor that turns between frames, and its signed step in degrees, such as eta:0.01.")
    monitor: str | Array | None = field(default=None, metadata=_file_or_name(
        values.array_or_file, "NAME",
        "The beam's strength in each frame: a counter of --scan, or a file of one value a frame."))

    @property
    def is_bragg(self) -> bool:
        return any((self.beamline, self.angles, self.rocking))


@dataclass(frozen=True, eq=False)
class Resampling(OptionGroup):
    """The crystal"""

    voxel: float | None = option(
        None, values.length, "LENGTH",
        "The edge of the cubic voxels, such as 5nm. Default: the finest spacing of the result.")
    threshold: float = option(
        0.5, values.fraction, "NUMBER",
        "The density at the crystal's surface, as a share of its typical density.")
    zero: str | None = option(
        None, values.word("mean", "center"), "WHERE",
        "What has no strain: the crystal's mean lattice, or that at the pattern's center. "
        "Default: center if the run was given a --center, else mean.")
    twin: bool = option(
        False, values.flag, "", "Give the twin: the inverted crystal, which fits equally well.")
