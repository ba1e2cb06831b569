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
    """Where a scan stands in its file, and the names that hold for it."""

    command: str
    names: Names
    first: int
    """The number of the scan's #S line."""


def read(path: Path, wanted: str | None) -> Scan:
    """Read the scan of the number `wanted`, which may be None if the file holds only one."""
    places = _index(path)
    key = choose(path, wanted, {key: place.command for key, place in places.items()})
    place = places[key]
    name = f"{path}::{key.removesuffix('.1')}"
    body = []
    for number, line in text.lines(path):
        if number > place.first:
            if re.match(r"#[SFE]\s", line):
                break
            body.append((number, line))
    return Scan(
        name=name,
        command=place.command,
        positions=_positions(name, place.names, body),
        columns=_columns(name, body),
        aliases=_aliases(place.names),
    )


def _index(path: Path) -> dict[str, _Place]:
    """List the file's scans under the keys `N.1`, and `N.2` where a number repeats.

    Each scan gets the last names that stand before its #L line.
    """
    places: dict[str, _Place] = {}
    names: Names = {}
    seen: Counter[str] = Counter()
    heading = None
    for number, line in text.lines(path):
        if named := NAME_LINE.match(line):
            letter = named[1]
            row = int(named[2])
            # A first line begins a new list, and the old abbreviations go with the old names.
            stale = (letter, letter.lower()) if row == 0 else ()
            names = {key: listed for key, listed in names.items() if key[0] not in stale}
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
    """Split a line into `count` names, or give None if it does not hold that many.

    Two spaces part them, since a name may hold one; but some writers use just one.
    """
    ways = (re.split(r"\s{2,}|\t", line.strip()), line.split())
    return next((names for names in ways if len(names) == count), None)


def _aliases(names: Names) -> dict[str, str]:
    """Give the full name for each abbreviation. Of two lines that have one, the first wins."""
    aliases: dict[str, str] = {}
    for (letter, row), line in names.items():
        if not letter.islower():
            continue
        short = line.split()
        full = _split(names.get((letter.upper(), row), ""), len(short))
        if full:
            aliases = dict(zip(short, full, strict=True)) | aliases
    return aliases


def _positions(name: str, names: Names, body: list[tuple[int, str]]) -> dict[str, float]:
    """Pair the values of a scan's #P lines with the motors of the header's #O lines."""
    named = {row: line for (letter, row), line in names.items() if letter == "O" and line.strip()}
    rows: dict[int, text.Row] = {}
    for number, line in body:
        if found := POSITION_LINE.match(line):
            rows[int(found[1])] = (number, found[2].split())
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
        motors = _split(line, len(values))
        if motors is None:
            raise InputError(
                f"{name}: the {len(values)} positions in line {number} do not match the motors "
                f"of #O{row}. {text.BY_HAND}"
            )
        for motor, value in zip(motors, values, strict=True):
            positions.setdefault(motor, text.number(value))
    return positions


def _columns(name: str, body: list[tuple[int, str]]) -> dict[str, Array]:
    """Read a scan's table, without the spectra that begin with @.

    What stands before #L is no data: a long command runs over several lines.
    """
    heading = ""
    in_spectrum = False
    rows: list[text.Row] = []
    for number, line in body:
        if in_spectrum or line.startswith("@"):
            in_spectrum = line.endswith("\\")
        elif LABEL_LINE.match(line):
            heading = line[2:]
        elif heading and line and not line.startswith("#"):
            rows.append((number, line.split()))
    labels = None
    if rows:
        _, first_values = rows[0]
        labels = _split(heading, len(first_values))
    return text.columns(name, labels or (), rows, "#L")
