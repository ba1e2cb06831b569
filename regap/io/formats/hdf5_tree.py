"""HDF5 whatever its dialect: opening, links, walking and scalars."""

import io
import math
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.io.stored import Refusal, truncated

MOST_HOPS = 16
"""A longer chain of soft links is taken to lead in a circle."""
COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
"""The names that programs give to the two parts of a complex number."""


class MissingSource(Refusal):
    """A linked file is not where HDF5 looks for it."""


class _NamedStream(io.FileIO):
    def __repr__(self) -> str:
        """Return the path, since h5py takes this for the file's name."""
        return str(self.name)


def open_file(path: Path) -> h5py.File:
    """Open a file for reading without a lock, even if a writer has it open."""
    failures = []
    # Within one process, HDF5 demands the locking mode of whoever opened the file first.
    for options in ({"locking": False}, {"locking": False, "swmr": True}, {}, {"swmr": True}):
        try:
            return h5py.File(path, "r", **options)
        except OSError as error:
            failures.append(error)
    if "already open for write" in str(failures[0]):
        # Through a Python stream, HDF5 reads what the writer has flushed.
        return h5py.File(_NamedStream(path), "r")
    raise failures[0]


def child(group: h5py.Group, name: str, hops: int = 0) -> Any:
    """Return the object at a path, or None. A link that leads nowhere is refused by name."""
    node = group
    for part in filter(None, name.split("/")):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.ExternalLink):
            check_links_work(node.file)
        target = followed(node, part)
        if target is None and isinstance(link, h5py.ExternalLink):
            raise missing_source(part, link.filename, link.path)
        if target is None and isinstance(link, h5py.SoftLink):
            start = node.file if link.path.startswith("/") else node
            is_circle = hops > MOST_HOPS
            if not is_circle:
                target = child(start, link.path, hops + 1)
            if target is None:
                end = "leads in a circle, back to itself" if is_circle else "does not exist"
                raise Refusal(
                    f"{posixpath.join(node.name, part)} is a soft link to {link.path}, which "
                    f"{end}. Mend the link, or name another member."
                )
        if target is None:
            raise truncated(f"{name} cannot be opened")
        node = target
    return node


def followed(group: h5py.Group, name: str) -> Any:
    """Return a group's member, or None if it is absent, or a link to nowhere or in a circle."""
    try:
        return group.get(name)
    except RuntimeError:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise
        return None


def check_links_work(file: h5py.File) -> None:
    """Refuse a file that had to be opened as a stream, from which links cannot be followed."""
    if file.driver == "fileobj":  # it would look for every linked file in the one stream
        raise Refusal(
            "it links to other files, and its writer has it open without SWMR, or has crashed. "
            "Wait until it is closed, or run h5clear -s on it."
        )


def missing_source(name: str, file: str, member: str | None = None) -> Refusal:
    """Return the refusal for the dataset `name`, whose values lie in a file that is missing."""
    source = f"{file}::{member}" if member else file
    return MissingSource(
        f"{name} takes its data from {source}, which is missing or unreadable. "
        "Keep the linked files together, under their original names."
    )


def walk(group: h5py.Group, path: str, seen: set[Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Yield each object below a group once, with its path. A broken link yields None."""
    seen = {group.id} if seen is None else seen
    for name in group:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            continue
        node = followed(group, name)
        place = posixpath.join(path, name)
        if node is None:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                yield place, None
        elif node.id not in seen:
            seen.add(node.id)
            yield place, node
            if isinstance(node, h5py.Group):
                yield from walk(node, place, seen)


def is_numeric(node: Any) -> bool:
    """Return whether a node is a dataset of numbers, and not MATLAB's text or empty matrix."""
    return (
        isinstance(node, h5py.Dataset)
        and node.shape is not None
        and (node.dtype.kind in "biufc" or node.dtype.names in COMPLEX_FIELDS)
        and text(node.attrs.get("MATLAB_class")) != "char"
        and "MATLAB_empty" not in node.attrs
    )


def text(value: Any) -> str:
    """Return an attribute or a small dataset as a string. A list is joined with colons."""
    if isinstance(value, h5py.Dataset):
        value = value[()] if value.shape is not None and value.size < 10 else None
    if isinstance(value, np.ndarray):
        return ":".join(map(text, value.ravel()))
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip()
    return "" if value is None else str(value).strip()


def numbers(node: Any) -> list[float]:
    """Return the values of a small real dataset, or nothing unless all of them are finite."""
    if not is_numeric(node) or node.dtype.kind not in "biuf" or node.size > 100_000:
        return []
    values = [float(value) for value in np.ravel(node[()])]
    return values if all(map(math.isfinite, values)) else []


def number(node: Any) -> float | None:
    """Return a single setting, which may be repeated for each frame. Return None if it varies."""
    values = numbers(node)
    if values and math.isclose(min(values), max(values), rel_tol=1e-3):
        return values[0]
    return None
