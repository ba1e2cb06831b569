"""One scan, whichever program wrote it."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from regap.arrays import Array
from regap.errors import InputError

MOST_LISTED = 12


class Motion(NamedTuple):
    """One of a chain of NXtransformations, in the file's own frame and in metres."""

    name: str
    is_rotation: bool
    vector: Array
    """A rotation's axis, or the whole of a translation."""


class Chains(NamedTuple):
    """Outermost first. The detector's leads to its first pixel."""

    sample: list[Motion]
    detector: list[Motion]
    row: Array
    column: Array
    """From one pixel to the next."""


@dataclass(frozen=True, eq=False)
class Scan:
    name: str
    command: str
    positions: dict[str, float]
    """Where each motor stood before the scan."""
    columns: dict[str, Array]
    """The counters and the motors that were recorded at each point."""
    aliases: dict[str, str] = field(default_factory=dict)
    """For each abbreviation, the full name."""
    units: dict[str, str] = field(default_factory=dict)
    entry: str | None = None
    """Its group in an HDF5 file."""
    chains: Chains | None = None

    def find(self, wanted: str) -> str | None:
        """The recorded name of a motor or counter, given in any letter case or abbreviated."""
        names = [*self.columns, *self.positions]
        known = [(name, name) for name in names]
        known += [(short, name) for short, name in self.aliases.items() if name in names]
        exact = (name for spelling, name in known if spelling == wanted)
        loose = (name for spelling, name in known if spelling.casefold() == wanted.casefold())
        return next(exact, None) or next(loose, None)

    def checksum(self) -> str:
        """Of this scan alone: its file grows while the measurement goes on."""
        columns = {name: values.tolist() for name, values in self.columns.items()}
        parts = [self.positions, columns, self.aliases, self.units, *(self.chains or ())]
        content = json.dumps(parts, sort_keys=True, default=lambda values: values.tolist())
        return hashlib.sha256(content.encode()).hexdigest()


def choose(path: Path, wanted: str | None, scans: Mapping[str, str]) -> str:
    """The one key of `scans` that is meant. Keys are `N.1` or `SAMPLE_N.1`, and values commands."""
    if not scans:
        raise InputError(f"{path} holds no scan. Give a SPEC, .fio, BLISS or NeXus file as --scan.")
    wanted = (wanted or "").strip("/")
    number = wanted.lstrip("0") or wanted
    found = [key for key in scans if key == wanted] or [
        key for key in scans if number in ("", _number(key), key.rpartition("_")[2])
    ]
    if len(found) == 1:
        return found[0]
    if found and wanted:
        choices = listing([f"{path}::{key} ({scans[key]})" for key in found])
        raise InputError(f"{path} holds {len(found)} scans numbered {wanted}. Choose: {choices}.")
    numbers = listing(list(dict.fromkeys(map(_number, scans))))
    fault = f"{path} has no scan {wanted}" if wanted else "--scan needs a scan's number"
    raise InputError(f"{fault}. Give {path}::N, with N one of {numbers}.")


def last_digits(path: Path) -> str | None:
    """Of a name without its suffixes, and without leading zeros."""
    found = re.findall(r"[0-9]+", re.sub(r"(\.[A-Za-z]\w*)+$", "", path.name))
    return (found[-1].lstrip("0") or "0") if found else None


def check_number(path: Path, wanted: str | None) -> None:
    """A file of one scan needs no number, but one that is given must be its own."""
    if wanted and (wanted.lstrip("0") or "0") not in (last_digits(path), "1"):
        raise InputError(f"{path} holds one scan, and that is not {wanted}. Leave out ::{wanted}.")


def listing(names: Sequence[str], most: int = MOST_LISTED) -> str:
    if len(names) > most:
        names = [*names[: most // 2], "…", *names[-most // 2 :]]
    return ", ".join(names)


def _number(key: str) -> str:
    return key.rpartition("_")[2].partition(".")[0]
