"""An HDF5 dataset as an array, once it is clear that all its values can be had."""

import itertools
import math
import struct
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.binary import open_raw
from regap.io.formats.hdf5_tree import is_numeric, missing_source
from regap.io.formats.virtual import Survey
from regap.io.stored import Box, Refusal, Stored, truncated
from regap.io.unpacking import check_unpacked
from regap.limits import check_size

BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}
"""The codes of the filters that h5py has without hdf5plugin."""
BITSHUFFLE = 32008


def stored_dataset(dataset: h5py.Dataset, member: str, root: h5py.File, depth: int = 0) -> Stored:
    """Open a numeric dataset, after checking that its filters and its sources are there.

    `member` is its name in messages, and `root` is the file that the user gave. `depth` counts the
    virtual datasets that lead to this one.
    """
    if not is_numeric(dataset):
        raise Refusal(f"{member} is not an array of numbers. Name another member.")
    fields = dataset.dtype.names
    dtype = np.result_type(dataset.dtype[0], np.complex64) if fields else dataset.dtype
    is_packed = _load_filters(dataset)

    def load(box: Box) -> Array:
        if is_packed:
            _check_chunk(dataset, member)
            _check_bitshuffle(dataset, box)
        values = dataset[box]
        if fields:  # the real and the imaginary part
            return (values[fields[0]] + 1j * values[fields[1]]).astype(dtype)
        return values

    stored = Stored("HDF5", dataset.shape, dtype, load, member)
    if dataset.is_virtual:
        survey = Survey(dataset, member, depth, stored_dataset)
        stored.linked = tuple(survey.files)
        stored.warnings = _first_few(survey.remarks)
        if dataset.size:
            stored.mask = survey.unmapped()
        if stored.mask is not None:
            stored.notes.append(f"Took any pixel of {member} that has no source as unmeasured.")
    elif dataset.external:
        stored = _open_external(dataset, stored)
    elif dataset.size:
        # regap's own results leave out chunks of zeros on purpose.
        _check_written(dataset, stored, sparse="regap_format" in root.attrs)
    files = dict.fromkeys([Path(dataset.file.filename), *stored.linked])
    stored.linked = tuple(path for path in files if not path.samefile(root.filename))
    return stored


def _first_few(remarks: list[str]) -> list[str]:
    remarks = list(dict.fromkeys(remarks))
    if len(remarks) <= 2:
        return remarks
    return [*remarks[:2], f"There are {len(remarks) - 2} more such remarks on its sources."]


def _check_written(dataset: h5py.Dataset, stored: Stored, sparse: bool) -> None:
    """Refuse values past the end of the file, and warn of chunks that were never written."""
    if dataset.chunks is None:
        start = dataset.id.get_offset()
        if start is not None and start + dataset.nbytes > dataset.file.id.get_filesize():
            raise truncated(f"{stored.member} runs past the end of the file")
    elif not sparse:
        axes = zip(dataset.shape, dataset.chunks, strict=True)
        chunks = math.prod((length + chunk - 1) // chunk for length, chunk in axes)
        if chunks >= 10_000:  # counting them would be slow
            return
        written = dataset.id.get_num_chunks()
        if written < chunks:
            stored.warnings.append(
                f"Only {written} of the {chunks} chunks of {stored.member} were written. "
                f"The others read as {dataset.fillvalue}."
            )


def _check_chunk(dataset: h5py.Dataset, member: str) -> None:
    """Refuse a chunk that is too large. It is unpacked whole, however little of it is wanted."""
    check_unpacked(math.prod(dataset.chunks) * dataset.dtype.itemsize, 0)
    remedy = "Store it in smaller chunks, as h5repack -l CHUNK=... does."
    check_size(f"A chunk of {member}", dataset.chunks, 2 * dataset.dtype.itemsize, remedy)


def _open_external(dataset: h5py.Dataset, stored: Stored) -> Stored:
    """Open a dataset whose values lie in raw files.

    HDF5 looks for these only in the working directory, and pads a short one with zeros. So their
    sizes are checked, and a single file is read directly, from beside the dataset if it is there.
    """
    member = str(stored.member)
    left = dataset.nbytes
    alone = len(dataset.external) == 1 and not dataset.dtype.names
    paths = []
    for name, offset, size in dataset.external:
        beside = Path(dataset.file.filename).parent / name
        path = beside if alone and beside.is_file() else Path(name)
        if not path.is_file():
            raise missing_source(member, name)
        if path.stat().st_size < offset + min(size, left):
            raise truncated(f"{name}, which holds the values of {member}, is too short")
        left -= min(size, left)
        paths.append(path)
    _, start, _ = dataset.external[0]

    def load(box: Box) -> Array:
        with paths[0].open("rb") as stream:
            size = paths[0].stat().st_size
            return open_raw("", stream, start, stored.shape, stored.dtype, size=size).load(box)

    return replace(stored, load=load if alone else stored.load, linked=tuple(paths))


def _load_filters(dataset: h5py.Dataset) -> bool:
    """Make the dataset's filters available, and return whether it has any."""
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


def _check_bitshuffle(dataset: h5py.Dataset, box: Box) -> None:
    """Check the lengths in each bitshuffled chunk that the box touches.

    The decoder trusts them, so damage would crash it.
    """
    settings = dataset.id.get_create_plist()
    if settings.get_nfilters() != 1 or settings.get_filter(0)[0] != BITSHUFFLE:
        return
    # The options are two numbers of the version, the item size, the block size and the compressor.
    options = settings.get_filter(0)[2]
    itemsize = dataset.dtype.itemsize
    if options[2:3] != (itemsize,):
        raise truncated("the settings of its compression are damaged")
    if len(options) < 5 or not options[4]:  # shuffled, but not compressed
        return
    corners = [
        {index - index % length for index in range(part.start, part.stop, part.step)}
        for part, length in zip(box, dataset.chunks, strict=True)
    ]
    for corner in itertools.product(*corners):
        if dataset.id.get_chunk_info_by_coord(corner).size:
            skipped, chunk = dataset.id.read_direct_chunk(corner)
            if not skipped and not _blocks_fit(chunk, math.prod(dataset.chunks), itemsize):
                raise truncated(f"the compressed chunk at {corner} is damaged")


def _blocks_fit(chunk: bytes, pixels: int, itemsize: int) -> bool:
    """Return whether a chunk's header gives the right size, and its blocks end within it."""
    unpacked, block_bytes = struct.unpack_from(">QI", chunk)
    block_pixels = (block_bytes or 8192) // itemsize
    if unpacked != pixels * itemsize or block_pixels < 8:
        return False
    # Pixels are shuffled in eights; the rest follow uncompressed.
    end = 12  # of the chunk's header
    for _ in range(0, pixels - pixels % 8, block_pixels):
        end += 4 + int.from_bytes(chunk[end : end + 4], "big")
    return end + pixels % 8 * itemsize <= len(chunk)
