"""Which inputs a run reads, and their checksums."""

import hashlib
import json
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from regap.io.reading import Role, describe, parse_source
from regap.settings import Settings


def input_files(intensity: Any, settings: Settings) -> list[Path]:
    """Every file that a run reads, so that none is written over."""
    return [
        path
        for role, source in _sources(intensity, settings).items()
        if isinstance(source, str)
        for path in describe(source, role).files
    ]


def option_files(settings: Settings) -> list[Path]:
    """Those that options name, such as the support's."""
    return input_files(None, settings)


def _sources(intensity: Any, settings: Settings) -> dict[Role, Any]:
    sources: dict[Any, Any] = {
        "pattern": os.fspath(intensity) if isinstance(intensity, os.PathLike) else intensity
    }
    for group in (settings.method, settings.preparation):
        sources |= {
            key: value for key, value in vars(group).items() if isinstance(value, np.ndarray)
        }
    sources |= settings.files()
    return sources


def checksums(intensity: Any, settings: Settings) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for role, source in _sources(intensity, settings).items():
        if isinstance(source, str):
            found[role] = {"name": source, "sha256": file_checksum(describe(source, role).files)}
        else:
            digest = hashlib.sha256(np.ascontiguousarray(source).data).hexdigest()
            found[role] = {"name": "array", "sha256": digest}
    return found


def fingerprint(
    inputs: dict[str, dict[str, str]], settings: Settings, frame: int | str | None
) -> str:
    """A checksum of all that decides a result. Files count by content, not by where they lie."""
    options = settings.record() | {"frame": frame}
    for name, spec in settings.files().items():
        source = parse_source(spec)
        options[name] = [source.member, str(source.region)]
    # An option that a later version adds, unset, leaves earlier results finished.
    given = {name: value for name, value in options.items() if value is not None}
    digests = {role: each["sha256"] for role, each in inputs.items()}
    return hashlib.sha256(json.dumps([given, digests], sort_keys=True).encode()).hexdigest()


def is_unchanged(
    recorded: dict[str, dict[str, str]],
    digest: str,
    intensity: Any,
    settings: Settings,
    frame: int | str | None,
) -> bool:
    """Whether a result with these `recorded` inputs and this fingerprint is that of this run."""
    return digest == fingerprint(checksums(intensity, settings), settings, frame)


def file_checksum(paths: tuple[Path, ...]) -> str:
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
