"""HDF5 whatever its dialect: opening, walking, scalars, and datasets with their linked files."""

import io
import math
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.formats.framing import check_bitshuffle
from regap.io.stored import Box, Refusal, Stored, truncated

BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}
COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


class _NamedStream(io.FileIO):
    def __repr__(self) -> str:
        """h5py takes this for the file's name."""
        return str(self.name)


def open_file(path: Path) -> h5py.File:
    """Open without a lock, and also when a writer has the file open."""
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


def child(group: h5py.Group, name: str) -> Any:
    """The object at a path, or None; a link that leads nowhere is refused by name."""
    node = group
    for part in filter(None, name.split("/")):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.ExternalLink):
            _check_links_work(node.file)
        target = node.get(part)
        if target is None and isinstance(link, h5py.ExternalLink):
            raise missing_source(part, link.filename, link.path)
        if target is None and isinstance(link, h5py.SoftLink):
            target = child(node.file if link.path.startswith("/") else node, link.path)
        if target is None:
            raise truncated(f"{name} cannot be opened")
        node = target
    return node


def _check_links_work(file: h5py.File) -> None:
    if file.driver == "fileobj":  # it would look for every linked file in the one stream
        raise Refusal(
            "it links to other files, and its writer has it open without SWMR, or has crashed. "
            "Wait until it is closed, or run h5clear -s on it."
        )


def missing_source(name: str, file: str, member: str) -> Refusal:
    return Refusal(
        f"{name} takes its data from {file}::{member}, which is missing or unreadable. "
        "Keep the linked files together, under their original names."
    )


def walk(group: h5py.Group, path: str, seen: set[Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Each object below a group once, under its path; None for a broken external link."""
    seen = {group.id} if seen is None else seen
    for name in group:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            continue
        node, place = group.get(name), posixpath.join(path, name)
        if node is None:
            if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
                yield place, None
        elif node.id not in seen:
            seen.add(node.id)
            yield place, node
            if isinstance(node, h5py.Group):
                yield from walk(node, place, seen)


def is_numeric(node: Any) -> bool:
    return (
        isinstance(node, h5py.Dataset)
        and node.shape is not None
        and (node.dtype.kind in "biufc" or node.dtype.names in COMPLEX_FIELDS)
        and text(node.attrs.get("MATLAB_class")) != "char"
        and "MATLAB_empty" not in node.attrs
    )


def text(value: Any) -> str:
    """An attribute or a small dataset as a string; a list is joined with colons."""
    if isinstance(value, h5py.Dataset):
        value = value[()] if value.shape is not None and value.size < 10 else None
    if isinstance(value, np.ndarray):
        return ":".join(map(text, value.ravel()))
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip()
    return "" if value is None else str(value).strip()


def numbers(node: Any) -> list[float]:
    """The finite values of a dataset of settings, or nothing."""
    if not is_numeric(node) or node.dtype.kind not in "biuf" or node.size > 100_000:
        return []
    values = [float(value) for value in np.ravel(node[()])]
    return values if all(map(math.isfinite, values)) else []


def number(node: Any) -> float | None:
    """A single setting, which may be repeated for each frame."""
    values = numbers(node)
    steady = values and math.isclose(min(values), max(values), rel_tol=1e-3)
    return values[0] if steady else None


def stored_dataset(dataset: h5py.Dataset, member: str, root: h5py.File) -> Stored:
    if not is_numeric(dataset):
        raise Refusal(f"{member} is not an array of numbers. Name another member.")
    linked = [path for path in _source_files(dataset, member) if not path.samefile(root.filename)]
    if math.prod(dataset.shape) and not (dataset.is_virtual or dataset.external):
        _check_written(dataset, member)
    fields = dataset.dtype.names
    dtype = np.result_type(dataset.dtype[0], np.complex64) if fields else dataset.dtype

    def load(box: Box) -> Array:
        check_bitshuffle(dataset, box)
        values = dataset[box]
        return (values[fields[0]] + 1j * values[fields[1]]).astype(dtype) if fields else values

    stored = Stored("HDF5", dataset.shape, dtype, load, member, linked=tuple(linked))
    # regap's own results leave out chunks of zeros on purpose.
    if dataset.chunks and not dataset.is_virtual and "regap_format" not in root.attrs:
        chunks = math.prod(-(-n // m) for n, m in zip(dataset.shape, dataset.chunks, strict=True))
        if chunks < 10_000 and (written := dataset.id.get_num_chunks()) < chunks:
            stored.warnings.append(
                f"Only {written} of the {chunks} chunks of {member} were written. "
                f"The others read as {dataset.fillvalue}."
            )
    return stored


def _check_written(dataset: h5py.Dataset, member: str) -> None:
    if dataset.chunks is None and dataset.id.get_offset() is not None:
        end = dataset.id.get_offset() + dataset.nbytes
        if end > dataset.file.id.get_filesize():
            raise truncated(f"{member} runs past the end of the file")


def _source_files(dataset: h5py.Dataset, member: str, depth: int = 0) -> list[Path]:
    """Check that the files and filters behind a dataset exist: HDF5 would fill in zeros."""
    own = Path(dataset.file.filename)
    _load_filters(dataset)
    files = [own]
    if depth > 8:
        raise truncated(f"the virtual dataset {member} refers to itself")
    if not dataset.is_virtual:
        return files
    _check_links_work(dataset.file)
    sources = dataset.virtual_sources()
    for file, name in dict.fromkeys((one.file_name, one.dset_name) for one in sources):
        places = (
            [own] if file == "." else [own.parent / file, own.parent / Path(file).name, Path(file)]
        )
        path = next((place for place in places if place.is_file()), None)
        if path is None:
            raise missing_source(member, file, name)
        try:
            source_file = open_file(path)
        except OSError:
            raise missing_source(member, file, name) from None
        with source_file:
            _check_links_work(source_file)
            source = child(source_file, name)
            if not isinstance(source, h5py.Dataset):
                raise missing_source(member, file, name)
            files += _source_files(source, member, depth + 1)
    return files


def _load_filters(dataset: h5py.Dataset) -> None:
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code = settings.get_filter(index)[0]
        if code not in BUILT_IN_FILTERS:
            import hdf5plugin  # noqa: F401 (registers the filters)

            if not h5py.h5z.filter_avail(code):
                raise Refusal(
                    f"it is compressed with HDF5 filter {code}, which is not installed. "
                    "Add the filter's folder to HDF5_PLUGIN_PATH."
                )
