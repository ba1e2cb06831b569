"""The options of `regap strain`: the crystal's grid, what is measured on it, and its figure."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from regap.arrays import Array
from regap.errors import InputError
from regap.settings import values
from regap.settings.declaration import OptionGroup, option

if TYPE_CHECKING:
    from regap.result import Result

PANELS = ("density", "displacement", "phase", "strain", "error", "change", "surface", "profile")


def _spacing(value: Any) -> float:
    """Parse a lattice spacing to metres. The narrow range catches a forgotten unit."""
    metres = values.length(value)
    if not 1e-11 < metres < 1e-7:
        raise ValueError("a lattice spacing with its unit, such as 2.2655A")
    return metres


def _strain_limits(value: Any) -> tuple[float, ...]:
    """Parse the two ends of a range of strain. One number x stands for -x,x."""
    expected = "a strain above 0, such as 5e-4, or a lower and a higher one"
    limits: tuple[float, ...] = values.numbers((1, 2), expected)(value)
    if len(limits) == 1:
        limits = (-limits[0], limits[0])
    if limits[0] >= limits[1]:
        raise ValueError(expected)
    return limits


def _direction(value: Any) -> tuple[float, ...]:
    found: tuple[float, ...] = values.numbers((3,), "a direction as x,y,z, such as 1,1,0")(value)
    if not any(found):
        raise ValueError("a direction that is not zero")
    return found


def _miller_indices(value: Any) -> tuple[int, ...]:
    """Take 1,-1,1 and also 1-11, as crystallographers write it."""
    expected = "three whole numbers that are not all zero, such as 1,1,1 or 0,0,2"
    if isinstance(value, str) and re.fullmatch(r"(-?[0-9]){3}", value.strip()):
        value = re.findall(r"-?[0-9]", value)
    found = values.numbers((3,), expected)(value)
    if not any(found) or not all(each.is_integer() and abs(each) < 100 for each in found):
        raise ValueError(expected)
    return tuple(map(int, found))


def _file_or_result(value: Any) -> Any:
    return value if values.is_result(value) else values.text(value)


def _lengths(count: int, expected: str) -> values.Parser:
    """Give a parser of so many lengths of either sign, parted by commas, colons or spaces."""

    def parse(value: Any) -> tuple[float, ...]:
        if isinstance(value, str):
            parts = re.split(r"\s*[,:;]\s*|\s+(?=[-+.0-9])", value.strip())
        else:
            parts = np.ravel(np.array(value, object)).tolist()
        try:
            found = tuple(values.signed_length(each) for each in parts)
        except ValueError:
            found = ()
        if len(found) != count:
            raise ValueError(expected)
        return found

    return parse


_point = _lengths(3, "x,y,z with their units, such as 0,50nm,-20nm")
_two_points = _lengths(6, "two points as x,y,z:x,y,z, such as 0,-200nm,0:0,200nm,0")

# fmt: off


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
    axes: str | None = option(
        None, values.word("lab", "sample", "crystal"), "FRAME",
        "What x, y and z are: lab, with z along the beam; sample, with all circles at zero; or "
        "crystal, the cubic axes, which needs --hkl. Default: lab, or sample with --peaks.")
    hkl: tuple[int, ...] | None = option(
        None, _miller_indices, "H,K,L",
        "The reflection of a cubic crystal, such as 1,1,1. The facets then get Miller indices.")
    peaks: bool = option(
        False, values.flag, "",
        "The results are three or more reflections of one crystal. Give its displacement vector "
        "and its strain tensor.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.axes == "crystal" and self.hkl is None:
            raise InputError("--axes crystal needs the reflection. Give it, as in --hkl 1,1,1.")


@dataclass(frozen=True, eq=False)
class Measures(OptionGroup):
    """What to measure"""

    region: tuple[str | Array, ...] | None = option(
        None, values.arrays_or_files, "MASK",
        "Give the mean strain where this mask is not zero. It has the shape of the crystal's "
        "arrays, and may be given several times.", names_file=True, is_repeatable=True)
    surface_depth: float | None = option(
        None, values.length, "LENGTH",
        "How deep the region called surface reaches; the rest is the bulk. Default: as far as "
        "the strain is blurred.")
    profile: str | tuple[float, ...] | None = option(
        None, values.word("q", "x", "y", "z", otherwise=_two_points), "LINE",
        "Give density, displacement and strain along a line: q, x, y or z through the middle, or "
        "two points such as 0,-200nm,0:0,200nm,0. An output that ends in .csv gets the table.")


@dataclass(frozen=True, eq=False)
class Reference(OptionGroup):
    """The change since another scan"""

    minus: "str | Result | None" = option(
        None, _file_or_result, "RESULT",
        "Also give the change since this result of the same crystal, with its significance.",
        names_file=True)


@dataclass(frozen=True, eq=False)
class Foreign(OptionGroup):
    """A result of PyNX or cohere"""

    made_by: str | None = option(
        None, values.word("pynx", "cohere"), "PROGRAM",
        "pynx or cohere, where the file does not show it. Their axes and phases run opposite ways.")
    shape: tuple[int, ...] | None = option(
        None, values.per_axis(values.whole(2)), "F,R,C",
        "The frames, rows and columns of the pattern that was phased, if the object has been "
        "cropped and its file does not state them.")
    bin: tuple[int, ...] | None = option(
        None, values.per_axis(values.whole(1)), "F,R,C",
        "How many frames, rows and columns were summed into each pixel of that pattern.")


@dataclass(frozen=True, eq=False)
class Look(OptionGroup):
    """The figure"""

    strain_range: tuple[float, ...] | None = option(
        None, _strain_limits, "LOW,HIGH",
        "The ends of the strain's colours; 5e-4 means -5e-4,5e-4. Default: all but 2% of it.")
    view: str | tuple[float, ...] = option(
        "side", values.word("side", "q", "x", "y", "z", otherwise=_direction), "FROM",
        "Where the surface is seen from: the side, with Q up; the tip of q, x, y or z; or x,y,z.")
    panels: tuple[str, ...] | None = option(
        None, values.several(values.word(*PANELS)), "LIST",
        f"The rows of the figure, of {', '.join(PANELS)}. The phase is drawn wrapped.")
    cuts: tuple[float, ...] | None = option(
        None, _point, "X,Y,Z",
        "The point that the three cuts pass through, such as 0,50nm,0. Default: the middle.")
    bare: bool = option(
        False, values.flag, "", "Leave out the figure's heading, caption and warnings.")


# fmt: on
