"""Parsers for option values.

Each takes text or the native value, returns what it would accept again unchanged, and raises
ValueError with what it expected.
"""

import math
import os
import re
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from regap.arrays import Array

Parser = Callable[[Any], Any]

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9, "pm": 1e-12}
METRES |= {"a": 1e-10, "å": 1e-10}
ELECTRONVOLTS = {"ev": 1.0, "kev": 1e3}
PLANCK_TIMES_LIGHT_SPEED = 1.239841984e-6  # eV·m


def _finite(value: Any) -> float:
    """Give the value as a finite float, or else NaN, which fails every range check."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return math.nan
    try:
        parsed = float(value)
    except (ValueError, OverflowError):
        return math.nan
    return parsed if math.isfinite(parsed) else math.nan


def number(accepts: Callable[[float], bool], expected: str) -> Parser:
    """Make a parser of the finite numbers that `accepts` passes. `expected` describes them."""

    def parse(value: Any) -> float:
        parsed = _finite(value)
        if not accepts(parsed):
            raise ValueError(expected)
        return parsed

    return parse


any_number = number(math.isfinite, "a number")
positive = number(lambda value: value > 0, "a number above 0")
non_negative = number(lambda value: value >= 0, "a finite number of 0 or more")
fraction = number(lambda value: 0 < value <= 1, "a number above 0 and at most 1")


def share(value: Any) -> float:
    """Parse a share such as `0.03` or `3%`. A bare 3 is refused, since it probably means 3%."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    parsed = _finite(value.strip()[:-1]) / 100 if is_percent else _finite(value)
    if not 0 <= parsed < 1:
        raise ValueError("a share from 0 to under 1, as in 0.03 or 3%")
    return parsed


def whole(least: int, most: float = math.inf) -> Parser:
    """Make a parser of the whole numbers from `least` to `most`, both included."""
    span = f"of {least} or more" if most == math.inf else f"from {least} to the limit of {most:,}"
    check = number(lambda v: least <= v <= most and v.is_integer(), f"a whole number {span}")

    def parse(value: Any) -> int:
        rounded = check(value)
        # A float cannot hold every 64-bit seed.
        return int(value) if str(value).isdecimal() else int(rounded)

    return parse


def flag(value: Any) -> bool:
    """Accept true or false, and no number or text in their place."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError("true or false")
    return bool(value)


def text(value: Any) -> str:
    """Parse text or a path that is not empty, and that the system could take as a name."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("text that is not empty")
    if "\0" in os.fspath(value):
        raise ValueError("text without a NUL character")
    return os.fspath(value)


def texts(value: Any) -> str | tuple[str, ...]:
    """Parse one text, or a sequence of them."""
    return tuple(map(text, value)) if isinstance(value, list | tuple) else text(value)


def word(*words: str, otherwise: Parser | None = None) -> Parser:
    """Make a parser of one of `words`, in any letter case, or else of what `otherwise` accepts."""

    def parse(value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        if otherwise is None:
            raise ValueError(f"one of {', '.join(words)}")
        try:
            return otherwise(value)
        except ValueError as error:
            raise ValueError(f"{', '.join(words)} or {error}") from None

    parse.words = words  # type: ignore[attr-defined]  # The shell completes them.
    return parse


def per_axis(item: Parser) -> Parser:
    """Make a parser of one value, or one for each axis: `3`, `1,3,3`, `32x40` or a sequence."""

    def parse(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            value = re.split(r"[,x×]", value.strip("()[] "))
        items = list(value) if np.iterable(value) else [value]
        try:
            if not 1 <= len(items) <= 3:
                raise ValueError("a value")
            return tuple(item(each) for each in items)
        except ValueError as error:
            raise ValueError(f"{error}, or one for each of up to three axes") from None

    return parse


def numbers(counts: tuple[int, ...], expected: str) -> Parser:
    """Make a parser of as many numbers as one of `counts` says."""

    def parse(value: Any) -> tuple[float, ...]:
        try:
            found = per_axis(any_number)(value)
        except ValueError:
            raise ValueError(expected) from None
        if len(found) not in counts:
            raise ValueError(expected)
        return tuple(found)

    return parse


def several(item: Parser) -> Parser:
    """Make a parser of one value or more: a sequence, or text with commas."""

    def parse(value: Any) -> tuple[Any, ...]:
        items: list[Any]
        if isinstance(value, str):
            items = value.split(",")
        else:
            items = list(np.ravel(np.array(value, object)))
        if not items:
            items = [None]  # The item's parser refuses this, and says what it expects.
        try:
            return tuple(item(each) for each in items)
        except ValueError as error:
            raise ValueError(f"{error}, or several with commas") from None

    return parse


def _quantity(value: Any) -> tuple[float, str]:
    """Split a value into its number, or NaN, and its unit in lower case. No unit means metres."""
    if not isinstance(value, str):
        return _finite(value), "m"
    unit = re.search(r"[^\W\d]*$", value.strip())
    assert unit is not None
    return _finite(value.strip()[: unit.start()]), unit.group().casefold() or "m"


def length(value: Any) -> float:
    """Parse a length above 0, such as `55um`, to metres."""
    size, unit = _quantity(value)
    if not (size > 0 and unit in METRES):
        raise ValueError("a length above 0, in metres or with a unit (m, cm, mm, um, nm, A, pm)")
    return size * METRES[unit]


def signed_length(value: Any) -> float:
    """Parse a length of either sign to metres."""
    size, unit = _quantity(value)
    if math.isnan(size) or unit not in METRES:
        raise ValueError("a length, in metres or with a unit (m, cm, mm, um, nm)")
    return size * METRES[unit]


def distances(value: Any) -> tuple[float, ...]:
    """Parse lengths of either sign to metres: one, a list, or START:STOP:COUNT with both ends."""
    try:
        if isinstance(value, str) and value.count(":") == 2:
            first, last, count = value.split(":")
            spaced = np.linspace(signed_length(first), signed_length(last), whole(1, 10_000)(count))
            return tuple(spaced.tolist())
        return tuple(several(signed_length)(value))
    except ValueError:
        raise ValueError(
            "lengths with their unit, as in 1.5um, or 0,1um,2um, or -2um:2um:5 for 5 planes"
        ) from None


def _period(value: Any) -> float | str:
    """Give a number as pixels, and a length as text in metres, such as "6e-08m"."""
    try:
        if isinstance(value, str) and value.strip()[-1:].isalpha():
            return f"{length(value)!r}m"
        return number(lambda pixels: pixels >= 0, "")(value)
    except ValueError:
        raise ValueError("a number of pixels, or a length with a unit such as 60nm") from None


smoothing = word("auto", "none", otherwise=_period)


def energy(value: Any) -> float:
    """Parse an energy of either sign, which must have its unit, to eV."""
    size, unit = _quantity(value)
    if math.isnan(size) or unit not in ELECTRONVOLTS:
        raise ValueError("an energy with its unit, such as 2eV")
    return size * ELECTRONVOLTS[unit]


def wavelength(value: Any) -> float:
    """Parse a length, or a photon energy such as `9keV`, to a wavelength in metres."""
    size, unit = _quantity(value)
    if size > 0 and unit in ELECTRONVOLTS:
        return PLANCK_TIMES_LIGHT_SPEED / (size * ELECTRONVOLTS[unit])
    return length(value)


def array_or_file(value: Any) -> str | Array:
    """Parse a file's name, or anything that NumPy makes an array of numbers."""
    if isinstance(value, str | os.PathLike):
        return text(value)
    try:
        array = np.asanyarray(value)
    except ValueError:
        raise ValueError("an array whose rows have one length") from None
    if array.ndim == 0 or array.dtype.kind not in "biufc":
        raise ValueError("a file name or an array of numbers")
    return array


def arrays_or_files(value: Any) -> tuple[str | Array, ...]:
    """Parse one array or file, or each of a list of them."""
    return tuple(map(array_or_file, value if isinstance(value, list | tuple) else [value]))


def is_result(value: Any) -> bool:
    """Say whether a value is a `Result`, by its looks: the settings may not import that class."""
    return hasattr(type(value), "object_kind")


def array_file_or_result(value: Any) -> Any:
    """Parse an array, a file's name or a single `Result`."""
    if isinstance(value, list) and any(map(is_result, value)):
        raise ValueError("one result, such as regap.load(name)[0]")
    return value if is_result(value) else array_or_file(value)
