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
from regap.runs.reading.spectrum import is_table, members_of
from regap.runs.scans.naming import EACH, matched
from regap.settings import Settings

Inputs = dict[str, dict[str, str]]
"""For each role, the input's `name` and `sha256`. With `of`, that is not of whole files."""

HASHED_WHOLE = 1 << 24
"""Bytes of files whose checksum is quick, however little of them is used."""
READ_AS = {"monitor": "flat", "illumination": "start", "spectrum": "start", "weights": "start"}


def input_files(intensity: Any, settings: Settings) -> list[Path]:
    """Every file that a run reads, so that none is written over. `intensity` may be None."""
    return [
        path
        for role, source in _sources(intensity, settings).items()
        if isinstance(source, str)
        for path in _files(source, role, settings)
    ]


def checksums(intensity: Any, settings: Settings, like: Inputs | None = None) -> Inputs:
    """With `like`, each is taken in the way that its earlier one was."""
    found: Inputs = {}
    for role, source in _sources(intensity, settings).items():
        if not isinstance(source, str):
            found[role] = {"name": "array", "sha256": _array_checksum(source)}
        elif role == "scan":  # Its file grows during the beamtime, so only this scan counts.
            found[role] = {"name": source, "sha256": read_scan(source).checksum()}
        elif _is_plain_text(source, role):
            found[role] = {"name": source, "sha256": _file_checksum(_files(source, role, settings))}
        else:
            axis = settings.preparation.frames_along if _role(role) == "pattern" else None
            header = describe(source, _role(role), settings.preparation.raw, axis)
            in_part = "of" in like.get(role, {}) if like else _is_small_part(header, role, settings)
            if in_part:
                digest = _values_checksum(source, role, settings)
                found[role] = {"name": source, "sha256": digest, "of": "the values that were read"}
            else:
                found[role] = {"name": source, "sha256": _file_checksum(header.files)}
    return found


def _sources(intensity: Any, settings: Settings) -> dict[str, Any]:
    files = settings.files()
    if intensity is not None and "scan" in files:
        intensity, files["scan"] = matched(intensity, files["scan"])  # type: ignore[assignment]
    sources = {"pattern": os.fspath(intensity) if isinstance(intensity, os.PathLike) else intensity}
    for group in (settings.method, settings.preparation, settings.geometry):
        for name, _, value in group.values():
            if isinstance(array := getattr(value, "object", value), np.ndarray):  # or a result's
                sources[name] = array
    if "spectrum" in files and not is_table(files["spectrum"]):
        files |= dict(zip(("spectrum", "weights"), members_of(files["spectrum"]), strict=False))
    return sources | files


def _is_plain_text(source: str, role: str) -> bool:
    """Tell whether an input is a text file that need not be a matrix of numbers."""
    return role == "beamline" or (role == "spectrum" and is_table(source))


def _role(name: str) -> Any:
    return "pattern" if name.startswith("repeat_") else READ_AS.get(name, name)


def _files(source: str, role: str, settings: Settings) -> tuple[Path, ...]:
    if role != "scan" and not _is_plain_text(source, role):
        return describe(source, _role(role), settings.preparation.raw).files
    path = (named := parse_source(source)).path
    if named.member == EACH and os.path.isdir(path):  # noqa: PTH112 (never raises)
        return ()
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(
            f"--{role} {path}: no such file. Check the name and the working directory."
        )
    return (path,)


def _is_small_part(header: Header, role: str, settings: Settings) -> bool:
    """Whether the files are large, and most of their content is of no concern to this run."""
    shape = header.shape
    if _role(role) == "pattern":
        frame = settings.preparation.frame
        if frame == "each" or (frame is None and header.stack):  # the latter is a rocking curve
            return False
        shape = pattern_shape(header, settings.preparation)
        if frame == "sum" and shape == header.shape[-len(shape) :]:
            shape = header.shape
    most = max(HASHED_WHOLE, 2 * math.prod(shape) * header.dtype.itemsize)
    total = 0
    return any((total := total + path.stat().st_size) > most for path in header.files)


def _values_checksum(source: str, role: str, settings: Settings) -> str:
    """Of the values, and of all that the file says about them."""
    if _role(role) == "pattern":
        recording = load_raw(source, settings.preparation)
    else:
        recording = load_recording(source, _role(role), raw=settings.preparation.raw)
    stated = ("origin", "center", "amplitude", "saturation", "wavelength", "distance", "pixel_size")
    parts = [recording.values.shape, recording.values.dtype.str]
    parts += [getattr(recording, name) for name in stated]
    parts += [_array_checksum(a) for a in (recording.values, recording.unmeasured) if a is not None]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _array_checksum(array: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()


def _file_checksum(paths: tuple[Path, ...]) -> str:
    """SHA-256 of the files' bytes, one after the other."""
    states = [path.stat() for path in paths]
    stamps = tuple((s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in states)
    return _digest(paths, stamps)


@lru_cache(maxsize=16)
def _digest(paths: tuple[Path, ...], stamps: tuple[object, ...]) -> str:
    """Kept while the files' `stamps` hold, so that a batch reads a stack once, not once a frame."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
