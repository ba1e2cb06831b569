"""An HDF5 dataset as an array, once it is clear that all its values can be had."""

import math
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.binary import raw
from regap.io.formats.framing import check_bitshuffle
from regap.io.formats.hdf5_tree import is_numeric, missing_source
from regap.io.formats.virtual import Survey
from regap.io.stored import Box, Refusal, Stored, truncated
from regap.io.unpacking import check_unpacked
from regap.limits import check_size

BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}


def stored_dataset(dataset: h5py.Dataset, member: str, root: h5py.File, depth: int = 0) -> Stored:
    """`depth` counts the virtual datasets that lead to this one."""
    if not is_numeric(dataset):
        raise Refusal(f"{member} is not an array of numbers. Name another member.")
    fields = dataset.dtype.names
    dtype = np.result_type(dataset.dtype[0], np.complex64) if fields else dataset.dtype
    is_packed = _load_filters(dataset)

    def load(box: Box) -> Array:
        if is_packed:
            _check_chunk(dataset, member)
            check_bitshuffle(dataset, box)
        values = dataset[box]
        return (values[fields[0]] + 1j * values[fields[1]]).astype(dtype) if fields else values

    stored = Stored("HDF5", dataset.shape, dtype, load, member)
    if dataset.is_virtual:
        survey = Survey(dataset, member, depth, stored_dataset)
        stored.linked, stored.warnings = tuple(survey.files), _first_few(survey.remarks)
        if dataset.size and (mask := survey.unmapped()) is not None:
            stored.mask = mask
            stored.notes.append(f"Took any pixel of {member} that has no source as unmeasured.")
    elif dataset.external:
        stored = _external(dataset, stored)
    elif dataset.size:
        # regap's own results leave out chunks of zeros on purpose.
        _check_written(dataset, stored, sparse="regap_format" in root.attrs)
    files = dict.fromkeys([Path(dataset.file.filename), *stored.linked])
    stored.linked = tuple(path for path in files if not path.samefile(root.filename))
    return stored


def _first_few(remarks: list[str]) -> list[str]:
    remarks = list(dict.fromkeys(remarks))
    more = len(remarks) - 2
    return remarks[:2] + [f"There are {more} more such remarks on its sources."] * (more > 0)


def _check_written(dataset: h5py.Dataset, stored: Stored, sparse: bool) -> None:
    if dataset.chunks is None:
        start = dataset.id.get_offset()
        if start is not None and start + dataset.nbytes > dataset.file.id.get_filesize():
            raise truncated(f"{stored.member} runs past the end of the file")
    elif not sparse:
        chunks = math.prod(-(-n // m) for n, m in zip(dataset.shape, dataset.chunks, strict=True))
        if chunks < 10_000 and (written := dataset.id.get_num_chunks()) < chunks:
            stored.warnings.append(
                f"Only {written} of the {chunks} chunks of {stored.member} were written. "
                f"The others read as {dataset.fillvalue}."
            )


def _check_chunk(dataset: h5py.Dataset, member: str) -> None:
    """A chunk is unpacked whole, however little of it is wanted."""
    check_unpacked(math.prod(dataset.chunks) * dataset.dtype.itemsize, 0)
    remedy = "Store it in smaller chunks, as h5repack -l CHUNK=... does."
    check_size(f"A chunk of {member}", dataset.chunks, 2 * dataset.dtype.itemsize, remedy)


def _external(dataset: h5py.Dataset, stored: Stored) -> Stored:
    """Values in raw files. HDF5 looks in the working directory, and pads a short file with 0."""
    member, left = str(stored.member), dataset.nbytes
    alone = len(dataset.external) == 1 and not dataset.dtype.names
    paths = []
    for name, offset, size in dataset.external:
        places = [Path(dataset.file.filename).parent / name] * alone + [Path(name)]
        if (path := next(filter(Path.is_file, places), None)) is None:
            raise missing_source(member, name)
        if path.stat().st_size < offset + min(size, left):
            raise truncated(f"{name}, which holds the values of {member}, is too short")
        left -= min(size, left)
        paths.append(path)
    start = dataset.external[0][1]

    def load(box: Box) -> Array:
        with paths[0].open("rb") as stream:
            size = paths[0].stat().st_size
            return raw("", stream, start, stored.shape, stored.dtype, size=size).load(box)

    return replace(stored, load=load if alone else stored.load, linked=tuple(paths))


def _load_filters(dataset: h5py.Dataset) -> bool:
    """Whether it has any."""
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
    return bool(settings.get_nfilters())
