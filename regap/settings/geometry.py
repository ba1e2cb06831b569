"""The options that describe a rocking curve."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from regap.arrays import Array
from regap.settings import values
from regap.settings.declaration import Option, OptionGroup, option

PRESETS = ("34idc", "id01", "p10", "nanomax", "sixs", "cristal", "bm02", "i16")
ENERGY = "energy"
"""The name of the one motor that may be scanned besides the circles."""
_MARKS_A_FILE = re.compile(r"[./\\]|::")


def motor_values(text: str) -> dict[str, float]:
    """Parse `eta=16,phi=20` or `eta:0.01` to a number for each motor.

    The energy needs its unit, and is returned in eV. No motor may be named twice, in any case.
    """
    parts = text.split(",")
    table = {}
    for part in parts:
        name, number = re.split(r"[=:]", part)
        parse = values.energy if _is_energy(name) else values.any_number
        table[name.strip()] = parse(number)
    if "" in table or len({name.casefold() for name in table}) < len(parts):
        raise ValueError(text)
    return table


def _is_energy(name: str) -> bool:
    return name.strip().casefold() == ENERGY


def _by_motor(sign: str, expected: str) -> values.Parser:
    """Make a parser of numbers by motor, which takes text, a mapping or one pair.

    The parser gives text, which any record can hold, with `sign` between each name and its number.
    """

    def parse(value: Any) -> str:
        try:
            if isinstance(value, list | tuple):
                value = "{}={}".format(*value) if len(value) == 2 else None
            if isinstance(value, Mapping):
                value = ",".join(f"{name}={number}" for name, number in value.items())
            table = motor_values(values.text(value))
        except (ValueError, TypeError):
            raise ValueError(expected) from None
        parts = []
        for name, number in table.items():
            unit = "eV" if _is_energy(name) else ""
            parts.append(f"{name}{sign}{number!r}{unit}")
        return ",".join(parts)

    return parse


class _FileOrName(Option):
    """An option whose value is a file's name, unless it is a bare word such as a preset's."""

    def is_file(self, value: object) -> bool:
        """Say whether the value has a dot, a slash or `::`, and so names a file."""
        return isinstance(value, str) and bool(_MARKS_A_FILE.search(value))


def _file_or_name(parse: values.Parser, metavar: str, help: str) -> dict[str, Option]:
    return {"option": _FileOrName(parse, metavar, help, names_file=True)}


_angles = _by_motor("=", "degrees for each motor once, as in eta=16,phi=20,nu=8,delta=33")
_rocking = _by_motor(":", "a motor and its step for a frame, as in eta:0.01 or energy:2eV")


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
        "Scan N of a SPEC or BLISS file, or a .fio or NeXus file, for the energy, the angles and "
        "the rocking step. FILE::each takes N from the last digits of each input's name.",
        names_file=True)
    angles: str | Mapping[str, float] | None = option(
        None, _angles, "ANGLES",
        "Degrees by motor, such as eta=16,phi=20,nu=8,delta=33. They win over the scan's.")
    rocking: str | tuple[str, float] | None = option(
        None, _rocking, "MOTOR:STEP",
        "The motor that turns between frames, and its signed step in degrees, such as eta:0.01; "
        "or the energy's step, such as energy:2eV.")
    direct_beam: tuple[float, ...] | None = option(
        None, values.numbers((2,), "a row and a column, such as 256,243.5"), "ROW,COLUMN",
        "The raw pixel that the beam meets with the detector's circles at zero. Without it the "
        "lattice spacing is only nominal.")
    monitor: str | Array | None = field(default=None, metadata=_file_or_name(
        values.array_or_file, "NAME",
        "The beam's strength in each frame: a counter of --scan, or a file of one value a frame."))

    @property
    def is_bragg(self) -> bool:
        """Whether any option is given that only a Bragg geometry has."""
        return any((self.beamline, self.angles, self.rocking, self.direct_beam))
