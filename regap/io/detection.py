"""Finding a file's format from its content, and opening it with that format's reader."""

import errno
import importlib
import math
import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from regap.io.encoding import text_encoding
from regap.io.source import exists
from regap.io.stored import Refusal, Request, Stored
from regap.settings.notation import RawLayout

HEAD_BYTES = 4100
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
SIGNATURES = {
    "numpy_files": rb"\x93NUMPY|PK\x03\x04|PK\x05\x06",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "picture": rb"\x89PNG|BM.{12}[\x0c-\x7c]\0\0\0|\xff\xd8\xff",
    "matlab": rb"MATLAB 5|[ -~]{4}.{120}(\0\x01IM|\x01\0MI)",
    "cbf": rb"(?i:###CBF)",
    "edf": rb"\s{0,4}\{\s*[A-Za-z][^\n=]*=",
    "fits": rb"SIMPLE  =",
    "merlin": rb"MQ1,\d+,\d+,",
    "mrc": rb".{208}MAP[ \0][\x44\x11\0]",
    "spe": rb".{2996}\x67\x45\x23\x01",
    "gatan": rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0[\0\x01][\0\x01]{2}\0",
}
"""For each family of formats, named as its module in `io/formats/`, how its files begin."""
SUFFIXES = {
    "mrc": (".mrc", ".mrcs", ".map", ".ccp4"),
    "spe": (".spe",),
    "matlab": (".mat",),
    "cbf": (".cbf",),
}
"""The suffixes of the formats whose older versions have no signature."""
PACKINGS = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
"""How a compressed file begins, and the module of the standard library that unpacks it."""
UNKNOWN = (
    "its format is not recognised. regap reads TIFF, PNG, BMP, JPEG, NPY, NPZ, HDF5, MATLAB, EDF, "
    "CBF, MRC, FITS, SPE, MIB, DM3, DM4 and text. If it holds bare pixels, describe them, as in "
    "--raw uint16:512x512; otherwise convert it."
)
OF_ANY_SHAPE = ("hdf5", "numpy_files", "matlab", "fits", "tiff")
"""The families that store any shape, so that an axis of length 1 is the user's own."""
WITH_MEMBERS = ("hdf5", "numpy_files", "matlab", "fits", "tiff", "spe", "gatan", "folder")
"""The families that can hold several arrays, of which `::MEMBER` names one."""


def open_array(request: Request) -> Stored:
    """Open the requested array of numbers, in any format, without loading its values."""
    path = request.path
    member = request.member
    if not exists(path):
        raise Refusal(_why_absent(path))
    if path.is_dir():
        content = path
        family = "folder"
    else:
        content = _plain_content(request)
        family = _family(request, content)
    if member is not None and family not in WITH_MEMBERS:
        raise Refusal(f"this format has no members. Leave out ::{member}.")
    # Imported by name, so that only this format's library is loaded.
    reader = importlib.import_module(f"regap.io.formats.{family}")
    stored: Stored = reader.open_array(replace(request, content=content))
    if stored.dtype.kind not in "biufc":
        raise Refusal(f"it holds values of type {stored.dtype}, not numbers. Give a numeric array.")
    if math.prod(stored.shape) < 2:
        raise Refusal("the array is empty or a single number. Give an image or a volume.")
    # MATLAB has no array of one axis, and stores a row in its place.
    is_row = stored.format.startswith("MATLAB") and len(stored.shape) == 2
    stored.padded = is_row or family not in OF_ANY_SHAPE
    return stored


def _why_absent(path: Path) -> str:
    try:
        path.stat()
    except PermissionError:
        raise
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) == errno.ELOOP:
            return "it is a soft link that leads in a circle, back to itself. Give the real file."
    if os.path.islink(path):  # noqa: PTH114 (never raises)
        return f"it is a soft link to {path.readlink()}, which does not exist. Give the real file."
    return "no such file or folder. Check the name and the working directory."


def _family(request: Request, content: Path) -> str:
    """Choose the reader for a file.

    `--raw` always applies to the pattern. It applies to a mask, dark or flat in no known format.
    """
    if request.raw and request.role == "pattern":
        return "headerless"
    family = family_of(content)
    if family is not None:
        return family
    if request.raw and request.role in ("mask", "dark", "flat"):
        return "headerless"
    raise Refusal(UNKNOWN)


def family_of(path: Path) -> str | None:
    """Name the module in `io/formats/` that reads this file, or give None if none does."""
    head = _head(path)
    if not head:
        raise Refusal("the file is empty. Copy or export it again.")
    if _is_hdf5(path):
        return "hdf5"
    for family, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return family
    if b"\0" in head:
        for family, suffixes in SUFFIXES.items():
            if path.suffix.lower() in suffixes:
                return family
    if head.startswith(b"HDR,"):
        raise Refusal("it is only the header of a Merlin series. Give the .mib file beside it.")
    if re.match(rb"\x80[\x02-\x05]", head):
        raise Refusal("it is a pickle, which could run code and is never loaded. Use numpy.save.")
    return "text" if text_encoding(head) else None


def _is_hdf5(path: Path) -> bool:
    """Look for HDF5's signature. A user block of 512 bytes times a power of two may come first."""
    with path.open("rb") as stream:
        offset = 0
        while mark := stream.read(len(HDF5_SIGNATURE)):
            if mark == HDF5_SIGNATURE:
                return True
            offset = max(2 * offset, 512)
            stream.seek(offset)
    return False


def _head(path: Path) -> bytes:
    if not path.is_file():
        raise Refusal("it is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as stream:
        return stream.read(HEAD_BYTES)


def packing_of(path: Path) -> str | None:
    """Name the module of the standard library that unpacks a file; None if it is not packed."""
    head = _head(path)
    return next((name for start, name in PACKINGS.items() if head.startswith(start)), None)


def _plain_content(request: Request) -> Path:
    """Give the file that holds the plain bytes: the requested one, or an unpacked copy of it."""
    path = request.path
    packing = packing_of(path)
    if packing is None:
        return path
    if request.raw and path.stat().st_size == RawLayout.parse(request.raw).file_bytes:
        return path  # Its first pixels only happen to spell a signature.
    from regap.io.unpacking import blocks_of_file, unpacked

    name = re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", path.name)
    return unpacked(request, "packed", name, partial(blocks_of_file, path, packing))
