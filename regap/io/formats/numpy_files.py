"""NPY, and NPZ with PyNX's conventions."""

from dataclasses import replace
from functools import partial
from typing import IO, Any

from numpy.lib import format as npy

from regap.io import members
from regap.io.binary import open_raw
from regap.io.stored import Refusal, Request, Stored, add_mask
from regap.io.unpacking import blocks_of, check_unpacked, unpacked


def open_array(request: Request) -> Stored:
    """Open an NPY file, or one array of an NPZ archive. Pickled objects are refused."""
    stream = request.stream()
    if stream.read(2) == b"PK":
        return _open_archive(request, stream)
    if request.member is not None:
        raise Refusal(f"an NPY file has no members. Leave out ::{request.member}.")
    stored = _open_npy("NPY", stream, request.content.stat().st_size)
    _refuse_pickles(stored)
    return stored


def _open_npy(format: str, stream: IO[bytes], size: int) -> Stored:
    stream.seek(0)
    first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    if dtype.hasobject:  # it is refused only if it is wanted, and is never loaded
        return Stored(format, shape, dtype, NotImplemented)
    shape = shape or (1,)  # a single number
    if fortran:
        shape = shape[::-1]
    stored = open_raw(format, stream, stream.tell(), shape, dtype, size=size)
    return stored.transposed() if fortran else stored


def _refuse_pickles(stored: Stored) -> None:
    if stored.dtype.hasobject:
        raise Refusal(
            "it holds pickled Python objects, which could run code and are never loaded. "
            "Save a plain numeric array."
        )


def _open_archive(request: Request, stream: IO[bytes]) -> Stored:
    import zipfile

    archive = request.resources.enter_context(zipfile.ZipFile(stream))
    arrays = {}
    for entry in archive.infolist():
        if entry.filename.endswith(".npy"):
            packed: Any = request.resources.enter_context(archive.open(entry))
            packed.MAX_SEEK_READ = 1 << 20  # seeking unpacks, by default 16 MB at a time
            arrays[entry.filename.removesuffix(".npy")] = _open_npy("NPZ", packed, entry.file_size)
    if not arrays:
        raise Refusal(
            "it is a ZIP archive with no NumPy array. Unpack it, or if it is a spreadsheet, "
            "save it as CSV."
        )
    shapes = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "biufc"}
    if request.member in arrays:
        _refuse_pickles(arrays[request.member])
    elif not shapes:
        _refuse_pickles(next(iter(arrays.values())))
    member, notes = members.choose(request, shapes)
    stored = arrays[member]
    entry = archive.getinfo(f"{member}.npy")
    check_unpacked(entry.file_size, entry.compress_size)
    if request.by_frame and len(stored.shape) > 2:  # seeking to a frame reads all before it
        blocks = partial(blocks_of, partial(archive.open, entry))
        plain = unpacked(request, "NPZ", f"{list(arrays).index(member)}.npy", blocks)
        stored = _open_npy("NPZ", replace(request, content=plain).stream(), plain.stat().st_size)
    stored.member = member
    stored.notes = notes
    if "mask" in shapes:
        mask = arrays["mask"].mapped(lambda flags: flags > 0)
        if member == "mask" and request.role == "mask":
            return mask
        if member in ("data", "iobs"):
            add_mask(stored, mask)
            stored.notes.append(
                "Took values above 0 in the file's mask as unmeasured, as PyNX does."
            )
        else:
            stored.warnings += members.unused_masks(request, member, shapes)
    return stored
