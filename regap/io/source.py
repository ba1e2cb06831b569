"""The notation `file::member[slice]`."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import TypeAlias

from regap.errors import InputError

Region: TypeAlias = tuple[slice | EllipsisType, ...]
"""A slice as the user wrote it, with at most one ellipsis."""


@dataclass(frozen=True)
class Source:
    """A file, and optionally one of its arrays and a part of that."""

    path: Path
    member: str | None = None
    region: Region | None = None
    """The slice, in which a single index is kept as a range of length 1."""

    def name(self, member: str | None) -> str:
        """Give the name by which messages call the array, once its member is known."""
        return f"{self.path}::{member}" if member else str(self.path)


def parse_source(spec: str | os.PathLike[str]) -> Source:
    """Split off member and slice. The longest beginning that names an existing file wins."""
    text = os.fspath(spec)
    cut = _end_of_file_name(text)
    if not text[:cut]:
        raise InputError(
            f"{text!r} names no file. Write FILE, FILE::MEMBER or FILE::[0:256,0:256]."
        )
    member, bracket, indices = text[cut + 2 :].strip().partition("[")
    region = _region(text, indices) if bracket else None
    return Source(_path(text[:cut]), member.removesuffix("::").strip() or None, region)


def exists(path: Path) -> bool:
    """Say whether a path exists. Unlike `Path.exists`, this never raises for a bad name."""
    return os.access(path, os.F_OK) if "\0" not in str(path) else False


def _end_of_file_name(text: str) -> int:
    """Find where the file's name ends. If no such file exists, that is at the first `::`."""
    separators = [found.start() for found in re.finditer("(?=::)", text)]
    for end in [len(text), *reversed(separators)]:
        if exists(_path(text[:end])):
            return end
    return separators[0] if separators else len(text)


def _path(text: str) -> Path:
    # No shell expands the ~ of a quoted argument or of a config file.
    path = Path(text)
    return path if exists(path) else Path(os.path.expanduser(text))  # noqa: PTH111 (never raises)


def _region(spec: str, indices: str) -> Region:
    """Parse `indices`, which is all that follows the opening bracket in `spec`."""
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
        index = int(text)
        return slice(index, None if index == -1 else index + 1)
    bounds = [int(part) if part.strip() else None for part in text.split(":")]
    has_zero_step = len(bounds) == 3 and bounds[2] == 0
    if has_zero_step or len(bounds) > 3:
        raise ValueError(text)
    return slice(*bounds)
