"""Which scan belongs to an input, and which frames to a scan."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from regap.errors import InputError
from regap.io.scans import read_scan
from regap.io.scans.scan import last_digits, listing
from regap.io.source import Source, exists, parse_source

EACH = "each"
OF_ONE_SCAN = (".fio", ".h5", ".hdf5", ".nxs")
CALLED_A_SCAN = re.compile(r"(?i)(?<![a-z])(?:s|scan[_-]?)([0-9]+)")
"""How names such as S12_pynx_64_1.npz and scan_0012_data_000001.h5 give their scan."""


def matched(intensity: Any, scan: str | None) -> tuple[Any, str | None]:
    """Give an input and its scan by their full names.

    `FILE::each` gets its number. If one file holds both the frames and the scans, the input gets
    the scan's own entry.
    """
    if scan is None:
        return intensity, None
    named = parse_source(scan)
    pattern = parse_source(intensity) if isinstance(intensity, str | os.PathLike) else None
    if named.member == EACH:
        scan = _numbered(named.path, _number_of(pattern))
    is_same = pattern and exists(pattern.path) and exists(named.path)
    if not (pattern and is_same and pattern.path.samefile(named.path)) or pattern.member:
        return intensity, scan
    if (entry := read_scan(scan).entry) is None or not re.search(r"[0-9]\.[0-9]$", entry):
        return intensity, scan
    region = "[" + os.fspath(intensity).rpartition("[")[2] if pattern.region else ""
    return f"{pattern.path}::/{entry}{region}", scan


def doubts_of_the_number(intensity: Any, scan: str | None) -> list[str]:
    """Warn if `FILE::each` takes other digits than those that the input's name calls its scan."""
    if not (_is_for_each(scan) and isinstance(intensity, str | os.PathLike)):
        return []
    pattern = parse_source(intensity)
    called = CALLED_A_SCAN.search(pattern.path.name)
    taken = number_in(pattern)
    if called is None or taken is None or pattern.member or int(called[1]) == int(taken):
        return []
    return [
        f"--scan FILE::{EACH} took scan {taken}, from the last digits of {pattern.path.name}. If "
        f"it is scan {int(called[1])}, give --scan FILE::{int(called[1])}, or rename the file."
    ]


def sharing_a_scan(inputs: Iterable[str], scan: str | None) -> dict[str, str]:
    """Give a refusal for each input to which `FILE::each` would give the scan of another file.

    Slices and members of one file may share a scan, since the user has named them one by one.
    """
    if not _is_for_each(scan):
        return {}
    by_number: dict[int, dict[str, str]] = {}
    for name in inputs:
        with suppress(InputError):  # Such an input fails in its turn.
            source = parse_source(name)
            files = by_number.setdefault(int(_number_of(source)), {})
            files[name] = os.path.realpath(source.path)
    refusals: dict[str, str] = {}
    for number, files in by_number.items():
        if len(set(files.values())) > 1:
            refusals |= dict.fromkeys(
                files,
                f"--scan FILE::{EACH} would give scan {number} to each of {listing(list(files), 4)}"
                ", since it takes the last digits of a name. End each name in the number of its "
                f"own scan. If they do share one, give --scan FILE::{number}.",
            )
    return refusals


def _is_for_each(scan: str | None) -> bool:
    return scan is not None and parse_source(scan).member == EACH


def number_in(source: Source) -> str | None:
    """Give the number of a file's entry, as in `FILE::/54.1/data`, or its name's last digits."""
    entry = re.match(r"/?(?:[^/]*_)?([0-9]+)(\.[0-9](/|$)|$)", source.member or "")
    return entry[1] if entry and "entry_" not in entry[0] else last_digits(source.path)


def _number_of(pattern: Source | None) -> str:
    if pattern and (number := number_in(pattern)):
        return number
    raise InputError(
        f"--scan FILE::{EACH} takes the scan's number from the input's name, and "
        f"{pattern.path if pattern else 'an array'} has no digits. Give --scan FILE::N."
    )


def _numbered(path: Path, number: str) -> str:
    """Name scan `number` of a file, or the file of that scan in a folder."""
    if not os.path.isdir(path):  # noqa: PTH112 (never raises)
        return f"{path}::{number}"
    files = (each for each in sorted(path.iterdir()) if each.suffix.lower() in OF_ONE_SCAN)
    found = [str(each) for each in files if last_digits(each) == number]
    if len(found) != 1:
        raise InputError(
            f"{path} must hold one scan file whose name ends in {number}, but has "
            f"{listing(found) or 'none'}. Check the folder, or give --scan FILE."
        )
    return found[0]
