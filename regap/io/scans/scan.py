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
    """The motions that carry the sample and the detector, each list from the outermost.

    The detector's chain leads to its first pixel.
    """

    sample: list[Motion]
    detector: list[Motion]
    row: Array
    """The step from one row of pixels to the next, in metres."""
    column: Array
    """The step from one column of pixels to the next, in metres."""


@dataclass(frozen=True, eq=False)
class Scan:
    """What a beamline's control program recorded of one scan."""

    name: str
    """How messages call the scan."""
    command: str
    """The command that ran the scan, or its title."""
    positions: dict[str, float]
    """Where each motor stood before the scan."""
    columns: dict[str, Array]
    """The counters and the motors that were recorded at each point."""
    aliases: dict[str, str] = field(default_factory=dict)
    """For each abbreviation, the full name."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each motor or counter for which the file states one."""
    entry: str | None = None
    """The scan's group, if the file is HDF5."""
    chains: Chains | None = None

    def find(self, wanted: str) -> str | None:
        """Give the recorded name of a motor or counter, or None if there is none.

        `wanted` may be an abbreviation, and in any letter case. An exact match wins.
        """
        names = [*self.columns, *self.positions]
        known = [(name, name) for name in names]
        known += [(short, name) for short, name in self.aliases.items() if name in names]
        exact = (name for spelling, name in known if spelling == wanted)
        loose = (name for spelling, name in known if spelling.casefold() == wanted.casefold())
        return next(exact, None) or next(loose, None)

    def checksum(self) -> str:
        """Give the SHA-256 of this scan alone, since its file grows during the measurement."""
        columns = {name: values.tolist() for name, values in self.columns.items()}
        parts = [self.positions, columns, self.aliases, self.units, *(self.chains or ())]
        content = json.dumps(parts, sort_keys=True, default=lambda values: values.tolist())
        return hashlib.sha256(content.encode()).hexdigest()


def choose(path: Path, wanted: str | None, scans: Mapping[str, str]) -> str:
    """Give the one key of `scans` that `wanted` names, in full or by its number.

    The keys are `N.1` or `SAMPLE_N.1`, and the values are the scans' commands.
    """
    if not scans:
        raise InputError(f"{path} holds no scan. Give a SPEC, .fio, BLISS or NeXus file as --scan.")
    wanted = (wanted or "").strip("/")
    number = wanted.lstrip("0") or wanted
    if wanted in scans:
        return wanted
    if wanted:
        found = [key for key in scans if number in (_number(key), key.rpartition("_")[2])]
    else:
        found = list(scans)
    if len(found) == 1:
        return found[0]
    if found and wanted:
        choices = listing([f"{path}::{key} ({scans[key]})" for key in found])
        raise InputError(f"{path} holds {len(found)} scans numbered {wanted}. Choose: {choices}.")
    numbers = listing(list(dict.fromkeys(map(_number, scans))))
    fault = f"{path} has no scan {wanted}" if wanted else "--scan needs a scan's number"
    raise InputError(f"{fault}. Give {path}::N, with N one of {numbers}.")


def last_digits(path: Path) -> str | None:
    """Give the last number in a file's name before its suffixes, without leading zeros, or None."""
    stem = re.sub(r"(\.[A-Za-z]\w*)+$", "", path.name)
    found = re.findall(r"[0-9]+", stem)
    if not found:
        return None
    return found[-1].lstrip("0") or "0"


def check_number(path: Path, wanted: str | None) -> None:
    """Refuse a number for a file of one scan, unless it is 1 or that in the file's name."""
    if wanted and (wanted.lstrip("0") or "0") not in (last_digits(path), "1"):
        raise InputError(f"{path} holds one scan, and that is not {wanted}. Leave out ::{wanted}.")


def listing(names: Sequence[str], most: int = MOST_LISTED) -> str:
    """Join names with commas. Of more than `most`, only the first and the last few are shown."""
    if len(names) > most:
        names = [*names[: most // 2], "…", *names[-most // 2 :]]
    return ", ".join(names)


def _number(key: str) -> str:
    """Give the N of a key `N.1` or `SAMPLE_N.1`."""
    return key.rpartition("_")[2].partition(".")[0]
