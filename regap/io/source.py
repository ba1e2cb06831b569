"""The notation `file::member[slice]`."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import TypeAlias

from regap.errors import InputError

Region: TypeAlias = tuple[slice | EllipsisType, ...]


@dataclass(frozen=True)
class Source:
    path: Path
    member: str | None = None
    region: Region | None = None
    """A single index is kept as a slice of length 1."""

    def name(self, member: str | None) -> str:
        """How messages call the array, once its member is known."""
        return f"{self.path}::{member}" if member else str(self.path)


def parse_source(spec: str | os.PathLike[str]) -> Source:
    """Split off member and slice. The longest beginning that names an existing file wins."""
    text = os.fspath(spec)
    cuts = [found.start() for found in re.finditer("(?=::)", text)]
    existing = (cut for cut in [len(text), *reversed(cuts)] if exists(_path(text[:cut])))
    cut = next(existing, cuts[0] if cuts else len(text))
    if not text[:cut]:
        raise InputError(
            f"{text!r} names no file. Write FILE, FILE::MEMBER or FILE::[0:256,0:256]."
        )
    member, bracket, indices = text[cut + 2 :].strip().partition("[")
    region = _region(text, indices) if bracket else None
    return Source(_path(text[:cut]), member.removesuffix("::").strip() or None, region)


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, never raises for a name that is too long or forbidden."""
    return os.access(path, os.F_OK) if "\0" not in str(path) else False


def _path(text: str) -> Path:
    # No shell expands the ~ of a quoted argument or of a config file.
    path = Path(text)
    return path if exists(path) else Path(os.path.expanduser(text))  # noqa: PTH111 (never raises)


def _region(spec: str, indices: str) -> Region:
    try:
        region = tuple(_index(part.strip()) for part in indices.removesuffix("]").split(","))
    except ValueError:
        region = ()
    if not region or not indices.endswith("]") or region.count(...) > 1:
        raise InputError(
            f"{spec}: [{indices} is not a slice. Write it as in NumPy, with whole numbers: "
            "FILE::[0:256,0:256], FILE::[3] or FILE::MEMBER[...,::2]."
        )
    return region


def _index(text: str) -> slice | EllipsisType:
    if text == "...":
        return ...
    if ":" not in text:
        return slice(int(text), int(text) + 1 or None)
    bounds = [int(part) if part.strip() else None for part in text.split(":")]
    if bounds[2:] == [0] or len(bounds) > 3:
        raise ValueError(text)
    return slice(*bounds)
