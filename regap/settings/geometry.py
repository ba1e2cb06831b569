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
"""What may be scanned besides the circles."""
_MARKS_A_FILE = re.compile(r"[./\\]|::")


def motor_values(text: str) -> dict[str, float]:
    """`eta=16,phi=20` or `eta:0.01`, as a table. The energy needs its unit, and is given in eV."""
    pairs = [re.split(r"[=:]", part) for part in text.split(",")]
    table = {
        name.strip(): (values.energy if _is_energy(name) else values.any_number)(number)
        for name, number in pairs
    }
    if not all(table) or len({name.casefold() for name in table}) < len(pairs):
        raise ValueError(text)
    return table


def _is_energy(name: str) -> bool:
    return name.strip().casefold() == ENERGY


def _by_motor(sign: str, expected: str) -> values.Parser:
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
        return ",".join(f"{n}{sign}{value!r}{'eV' * _is_energy(n)}" for n, value in table.items())

    return parse


class _FileOrName(Option):
    """A bare word names something other than a file."""

    def is_file(self, value: object) -> bool:
        return isinstance(value, str) and bool(_MARKS_A_FILE.search(value))


def _file_or_name(parse: values.Parser, metavar: str, help: str) -> dict[str, Option]:
    return {"option": _FileOrName(parse, metavar, help, names_file=True)}


_angles = _by_motor("=", "degrees for each motor once, as in eta=16,phi=20,nu=8,delta=33")
_rocking = _by_motor(":", "a motor and its step for a frame, as in eta:0.01 or energy:2eV")


def _numbers(counts: tuple[int, ...], expected: str) -> values.Parser:
    def parse(value: Any) -> tuple[float, ...]:
        try:
            if len(found := values.per_axis(values.any_number)(value)) in counts:
                return found
        except ValueError:
            pass
        raise ValueError(expected)

    return parse


def _spacing(value: Any) -> float:
    if not 1e-11 < (metres := values.length(value)) < 1e-7:
        raise ValueError("a lattice spacing with its unit, such as 2.2655A")
    return metres


def _limits(value: Any) -> tuple[float, ...]:
    expected = "a strain above 0, such as 5e-4, or a lower and a higher one"
    found = _numbers((1, 2), expected)(value)
    if (limits := found if found[1:] else (-found[0], found[0]))[0] >= limits[1]:
        raise ValueError(expected)
    return limits


def _direction(value: Any) -> tuple[float, ...]:
    if not any(found := _numbers((3,), "a direction as x,y,z, such as 1,1,0")(value)):
        raise ValueError("a direction that is not zero")
    return found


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
        None, _numbers((2,), "a row and a column, such as 256,243.5"), "ROW,COLUMN",
        "The raw pixel that the beam meets with the detector's circles at zero. Without it the "
        "lattice spacing is only nominal.")
    monitor: str | Array | None = field(default=None, metadata=_file_or_name(
        values.array_or_file, "NAME",
        "The beam's strength in each frame: a counter of --scan, or a file of one value a frame."))

    @property
    def is_bragg(self) -> bool:
        return any((self.beamline, self.angles, self.rocking, self.direct_beam))


@dataclass(frozen=True, eq=False)
class Resampling(OptionGroup):
    """The crystal"""

    voxel: float | None = option(
        None, values.length, "LENGTH",
        "The edge of the cubic voxels, such as 5nm. Default: the finest spacing of the result.")
    smooth: str | float = option(
        "auto", values.smoothing, "PERIOD",
        "Smooth the crystal: auto, to the period of its verdict; none; or to a length such as "
        "60nm, or a number of the result's pixels. A series takes the longest period of its scans.")
    threshold: float = option(
        0.5, values.fraction, "NUMBER",
        "The density at the crystal's surface, as a share of its typical density.")
    zero: str | float | None = option(
        None, values.word("mean", "center", otherwise=_spacing), "WHERE",
        "What has no strain: the crystal's mean lattice, that at the pattern's center, or a "
        "spacing such as 2.2655A. Default: center if the run was given a --center, else mean.")
    twin: bool = option(
        False, values.flag, "", "Give the twin: the inverted crystal, which fits equally well.")
    refraction: float = option(
        0, values.number(lambda delta: 0 <= delta < 0.01, "a number from 0 to 0.01, such as 4e-5"),
        "DELTA", "Take off the phase of the beam's path through a crystal of index 1 − DELTA.")


@dataclass(frozen=True, eq=False)
class Look(OptionGroup):
    """The figure"""

    strain_range: tuple[float, ...] | None = option(
        None, _limits, "LOW,HIGH",
        "The ends of the strain's colours; 5e-4 means -5e-4,5e-4. Default: all but 2% of it.")
    view: str | tuple[float, ...] = option(
        "side", values.word("side", "q", "x", "y", "z", otherwise=_direction), "FROM",
        "Where the surface is seen from: the side, with Q up; the tip of q, x, y or z; or x,y,z.")
