"""Which inputs a run reads, and their checksums."""

import hashlib
import json
import math
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from regap.errors import InputError
from regap.io.reading import Header, describe, parse_source
from regap.io.scans import read_scan
from regap.runs.reading.inputs import load_raw, load_recording, pattern_shape
from regap.runs.reading.spectrum import array_names, is_table
from regap.runs.scans.naming import EACH, matched
from regap.settings import Settings

Inputs = dict[str, dict[str, str]]
"""A run's inputs by role, each with its `name` and `sha256`.

An entry has the further key `of` if its checksum covers only the values that were read.
"""

HASHED_WHOLE = 1 << 24
"""Files of up to this many bytes are hashed whole, however little of them is used."""
READ_AS = {"monitor": "flat", "illumination": "start", "spectrum": "start", "weights": "start"}
"""The readers know no such roles, so each of these inputs is read in the role of another."""


def input_files(intensity: Any, settings: Settings) -> list[Path]:
    """List every file that a run reads, so that none is written over. `intensity` may be None."""
    return [
        path
        for role, source in _sources_by_role(intensity, settings).items()
        if isinstance(source, str)
        for path in _files_of(source, role, settings)
    ]


def checksums(intensity: Any, settings: Settings, like: Inputs | None = None) -> Inputs:
    """Give the name and the SHA-256 of each input of a run.

    A file is hashed whole, unless the run reads only a small part of it. With `like`, each checksum
    is taken as it was there, so that the two can be compared.
    """
    found: Inputs = {}
    for role, source in _sources_by_role(intensity, settings).items():
        if not isinstance(source, str):
            found[role] = {"name": "array", "sha256": _array_checksum(source)}
        elif role == "scan":  # Its file grows during the beamtime, so only this scan counts.
            found[role] = {"name": source, "sha256": read_scan(source).checksum()}
        elif _is_plain_text(source, role):
            digest = _file_checksum(_files_of(source, role, settings))
            found[role] = {"name": source, "sha256": digest}
        else:
            read_as = _reading_role(role)
            axis = settings.preparation.frames_along if read_as == "pattern" else None
            header = describe(source, read_as, settings.preparation.raw, axis)
            in_part = "of" in like.get(role, {}) if like else _is_small_part(header, role, settings)
            if in_part:
                digest = _values_checksum(source, role, settings)
                found[role] = {"name": source, "sha256": digest, "of": "the values that were read"}
            else:
                found[role] = {"name": source, "sha256": _file_checksum(header.files)}
    return found


def _sources_by_role(intensity: Any, settings: Settings) -> dict[str, Any]:
    """Gather the file name or the array of each input."""
    files = settings.files()
    if intensity is not None and "scan" in files:
        intensity, files["scan"] = matched(intensity, files["scan"])  # type: ignore[assignment]
    sources = {"pattern": os.fspath(intensity) if isinstance(intensity, os.PathLike) else intensity}
    for group in (settings.method, settings.preparation, settings.geometry):
        for name, _, value in group.values():
            array = getattr(value, "object", value)  # A result stands for its object.
            if isinstance(array, np.ndarray):
                sources[name] = array
    if "spectrum" in files and not is_table(files["spectrum"]):
        files |= dict(zip(("spectrum", "weights"), array_names(files["spectrum"]), strict=False))
    return sources | files


def _is_plain_text(source: str, role: str) -> bool:
    """Tell whether an input is a text file that need not be a matrix of numbers."""
    return role == "beamline" or (role == "spectrum" and is_table(source))


def _reading_role(role: str) -> Any:
    """Give the role in which the readers take the input of this role."""
    if role.startswith("repeat_"):
        return "pattern"
    return READ_AS.get(role, role)


def _files_of(source: str, role: str, settings: Settings) -> tuple[Path, ...]:
    if role != "scan" and not _is_plain_text(source, role):
        return describe(source, _reading_role(role), settings.preparation.raw).files
    named = parse_source(source)
    path = named.path
    if named.member == EACH and os.path.isdir(path):  # noqa: PTH112 (never raises)
        return ()
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(
            f"--{role} {path}: no such file. Check the name and the working directory."
        )
    return (path,)


def _is_small_part(header: Header, role: str, settings: Settings) -> bool:
    """Tell whether an input's files are large, and the run reads less than half of them."""
    shape = header.shape
    if _reading_role(role) == "pattern":
        frame = settings.preparation.frame
        is_rocking_curve = frame is None and header.stack
        if frame == "each" or is_rocking_curve:
            return False
        shape = pattern_shape(header, settings.preparation)
        if frame == "sum" and shape == header.shape[-len(shape) :]:
            shape = header.shape
    most = max(HASHED_WHOLE, 2 * math.prod(shape) * header.dtype.itemsize)
    total = 0
    for path in header.files:
        total += path.stat().st_size
        if total > most:
            return True
    return False


def _values_checksum(source: str, role: str, settings: Settings) -> str:
    """Hash the values that the run reads, and all that the file says about them."""
    if _reading_role(role) == "pattern":
        recording = load_raw(source, settings.preparation)
    else:
        recording = load_recording(source, _reading_role(role), raw=settings.preparation.raw)
    stated = ("origin", "center", "amplitude", "saturation", "wavelength", "distance", "pixel_size")
    parts = [recording.values.shape, recording.values.dtype.str]
    parts += [getattr(recording, name) for name in stated]
    parts += [_array_checksum(a) for a in (recording.values, recording.unmeasured) if a is not None]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _array_checksum(array: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()


def _file_checksum(paths: tuple[Path, ...]) -> str:
    """Give the SHA-256 of the files' bytes, one file after the other."""
    states = [path.stat() for path in paths]
    stamps = tuple((s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in states)
    return _cached_digest(paths, stamps)


@lru_cache(maxsize=16)
def _cached_digest(paths: tuple[Path, ...], stamps: tuple[object, ...]) -> str:
    """Hash the files. The `stamps` are only the cache's key, and change when a file does.

    The cache lets a batch read a stack once, and not once for each frame.
    """
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
