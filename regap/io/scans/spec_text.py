"""SPEC's data files: a header that names the motors, then scans that each begin with #S."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.errors import InputError
from regap.io.encoding import wide_encoding
from regap.io.scans.scan import Scan, choose

NAME_LINE = re.compile(r"#([OoJj])([0-9]{1,6})\b(.*)")
POSITION_LINE = re.compile(r"#P([0-9]{1,6})\b(.*)")
SCAN_LINE = re.compile(r"#S\s+([0-9]+)\b(.*)")
LONGEST_LINE = 1 << 20

Names = dict[tuple[str, int], str]
"""The header's lines by letter and number: O motors, J counters, o and j their abbreviations."""


class _Place(NamedTuple):
    command: str
    names: Names
    first: int
    """The number of its #S line."""


def read(path: Path, wanted: str | None) -> Scan:
    places = _index(path)
    key = choose(path, wanted, {key: place.command for key, place in places.items()})
    command, names, first = places[key]
    name = f"{path}::{key.removesuffix('.1')}"
    body = []
    for number, line in _lines(path):
        if number > first:
            if re.match(r"#[SFE]\s", line):
                break
            body.append((number, line))
    return Scan(name, command, _positions(name, names, body), _columns(name, body), _aliases(names))


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open("rb") as file:
        encoding = wide_encoding(file.read(4)) or "utf-8-sig"
    with path.open(encoding=encoding, errors="replace") as text:
        yield from enumerate(map(str.strip, iter(lambda: text.readline(LONGEST_LINE), "")), 1)


def _index(path: Path) -> dict[str, _Place]:
    """Scans by `N.1`, and `N.2` where a number repeats. Each has the last header before it."""
    places: dict[str, _Place] = {}
    names: Names = {}
    seen: Counter[str] = Counter()
    for number, line in _lines(path):
        if named := NAME_LINE.match(line):
            letter, row = named[1], int(named[2])
            # A first line begins a new list, and the old abbreviations go with the old names.
            stale = (letter, letter.lower()) if row == 0 else ()
            names = {key: text for key, text in names.items() if key[0] not in stale}
            names[letter, row] = named[3]
        elif begun := SCAN_LINE.match(line):
            scan = begun[1].lstrip("0") or "0"
            seen[scan] += 1
            places[f"{scan}.{seen[scan]}"] = _Place(" ".join(begun[2].split()), names, number)
    return places


def _split(text: str, count: int) -> list[str] | None:
    """`count` names. Two spaces part them, since a name may hold one; some writers use just one."""
    ways = (re.split(r"\s{2,}|\t", text.strip()), text.split())
    return next((names for names in ways if len(names) == count), None)


def _aliases(names: Names) -> dict[str, str]:
    aliases: dict[str, str] = {}
    for (letter, row), text in names.items():
        short = text.split()
        if letter.islower() and (full := _split(names.get((letter.upper(), row), ""), len(short))):
            aliases = dict(zip(short, full, strict=True)) | aliases
    return aliases


def _positions(name: str, names: Names, body: list[tuple[int, str]]) -> dict[str, float]:
    positions: dict[str, float] = {}
    for number, line in body:
        if (found := POSITION_LINE.match(line)) and (text := names.get(("O", int(found[1])))):
            values = found[2].split()
            if (motors := _split(text, len(values))) is None:
                raise InputError(
                    f"{name}: the {len(values)} positions in line {number} do not match the motors "
                    f"of #O{found[1]}. Mend the file, or give --angles and --rocking instead."
                )
            for motor, value in zip(motors, values, strict=True):
                positions.setdefault(motor, _number(value))
    return positions


def _columns(name: str, body: list[tuple[int, str]]) -> dict[str, Array]:
    labels, rows, in_spectrum = "", [], False
    for number, line in body:
        if in_spectrum or line.startswith("@"):
            in_spectrum = line.endswith("\\")
        elif re.match(r"#L\s", line):
            labels = line[2:]
        elif line and not line.startswith("#"):
            rows.append((number, line.split()))
    if len(rows) > 1 and len(rows[-1][1]) < len(rows[0][1]):
        rows.pop()  # the scan was cut off while it wrote this line
    if not rows:
        raise InputError(f"{name} was aborted before its first point. Give another scan.")
    names = _split(labels, len(rows[0][1]))
    for number, row in rows:
        if names is None or len(row) != len(names):
            raise InputError(
                f"{name}: the {len(row)} values in line {number} do not match the columns of #L. "
                "Mend the file, or give --angles and --rocking instead."
            )
    table = np.array([[_number(value) for value in row] for _, row in rows])
    # The scanned motor comes first, and a counter may share its name.
    columns: dict[str, Array] = {}
    for label, column in zip(names or (), table.T, strict=True):
        columns.setdefault(label, column)
    return columns


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
