"""SPEC's data files: a header that names the motors, then scans that each begin with #S."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from regap.arrays import Array
from regap.errors import InputError
from regap.io.scans import text
from regap.io.scans.scan import Scan, choose

NAME_LINE = re.compile(r"#([OoJj])([0-9]{1,6})\b(.*)")
POSITION_LINE = re.compile(r"#P([0-9]{1,6})\b(.*)")
SCAN_LINE = re.compile(r"#S\s+([0-9]+)\b(.*)")
LABEL_LINE = re.compile(r"#L\s")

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
    for number, line in text.lines(path):
        if number > first:
            if re.match(r"#[SFE]\s", line):
                break
            body.append((number, line))
    return Scan(name, command, _positions(name, names, body), _columns(name, body), _aliases(names))


def _index(path: Path) -> dict[str, _Place]:
    """Scans by `N.1`, and `N.2` where a number repeats. Each has the last names before its #L."""
    places: dict[str, _Place] = {}
    names: Names = {}
    seen: Counter[str] = Counter()
    heading = None
    for number, line in text.lines(path):
        if named := NAME_LINE.match(line):
            letter, row = named[1], int(named[2])
            # A first line begins a new list, and the old abbreviations go with the old names.
            stale = (letter, letter.lower()) if row == 0 else ()
            names = {key: own for key, own in names.items() if key[0] not in stale}
            names[letter, row] = named[3]
            if heading:
                places[heading] = places[heading]._replace(names=names)
        elif begun := SCAN_LINE.match(line):
            scan = begun[1].lstrip("0") or "0"
            seen[scan] += 1
            heading = f"{scan}.{seen[scan]}"
            places[heading] = _Place(" ".join(begun[2].split()), names, number)
        elif re.match(r"#[LFE]\s", line):
            heading = None
    return places


def _split(line: str, count: int) -> list[str] | None:
    """`count` names. Two spaces part them, since a name may hold one; some writers use just one."""
    ways = (re.split(r"\s{2,}|\t", line.strip()), line.split())
    return next((names for names in ways if len(names) == count), None)


def _aliases(names: Names) -> dict[str, str]:
    aliases: dict[str, str] = {}
    for (letter, row), line in names.items():
        short = line.split()
        if letter.islower() and (full := _split(names.get((letter.upper(), row), ""), len(short))):
            aliases = dict(zip(short, full, strict=True)) | aliases
    return aliases


def _positions(name: str, names: Names, body: list[tuple[int, str]]) -> dict[str, float]:
    named = {row: line for (letter, row), line in names.items() if letter == "O" and line.strip()}
    found = ((number, POSITION_LINE.match(line)) for number, line in body)
    rows = {int(each[1]): (number, each[2].split()) for number, each in found if each}
    filled = {row for row, (_, values) in rows.items() if values}
    if not (named and filled):
        return {}
    if filled != set(named):
        raise InputError(
            f"{name} has {len(filled)} lines of positions (#P), but its motors are named in "
            f"{len(named)} (#O). A motor came or went, so the names may be shifted. {text.BY_HAND}"
        )
    positions: dict[str, float] = {}
    for row, line in named.items():
        number, values = rows[row]
        if (motors := _split(line, len(values))) is None:
            raise InputError(
                f"{name}: the {len(values)} positions in line {number} do not match the motors "
                f"of #O{row}. {text.BY_HAND}"
            )
        for motor, value in zip(motors, values, strict=True):
            positions.setdefault(motor, text.number(value))
    return positions


def _columns(name: str, body: list[tuple[int, str]]) -> dict[str, Array]:
    """What stands before #L is no data: a long command runs over several lines."""
    labels, in_spectrum = "", False
    rows: list[text.Row] = []
    for number, line in body:
        if in_spectrum or line.startswith("@"):
            in_spectrum = line.endswith("\\")
        elif LABEL_LINE.match(line):
            labels = line[2:]
        elif labels and line and not line.startswith("#"):
            rows.append((number, line.split()))
    return text.columns(name, (rows and _split(labels, len(rows[0][1]))) or (), rows, "#L")
