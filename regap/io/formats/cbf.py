"""CBF, as Pilatus and Eiger detectors write it, and without compression.

A file has a text part in the CIF syntax, and then a binary section with a MIME header of its own.
That header is checked here, because `fabio.open` never returns from a file that ends within it.
"""

import io
import math
import re
from functools import cache
from typing import Any

import fabio
import numpy as np
from fabio.compression import decByteOffset, md5sum

from regap.arrays import Array, Shape
from regap.io.formats.pilatus import apply_header
from regap.io.stored import Refusal, Request, Stored, truncated, unread
from regap.limits import OTHER_FORMAT, check_size

BINARY_SECTION = b"--CIF-BINARY-FORMAT-SECTION--"
BINARY_START = b"\x0c\x1a\x04\xd5"
EMPTY_CIF = b"###CBF: VERSION 1.5\r\ndata_image\r\n_array_data.data\r\n;\r\n"
"""What fabio is given in place of the file's text part, of which it parses only some kinds."""
DETECTOR_MIME = re.compile(
    r'(?s)\n\s*conversions="x-CBF_BYTE_OFFSET"\r?\n.*\nX-Binary-Size-Fastest-Dimension:'
)
"""The MIME header as detectors write it, which is the only form that `fabio.open` reads."""
CONVERT = "Convert it with CBFlib: cif2cbf -c byte_offset -e none -i OLD.cbf -o NEW.cbf"


def open_array(request: Request) -> Stored:
    """Open the first image of a CBF file, with the geometry of its Dectris header."""
    text_part, section_mark, section = request.content.read_bytes().partition(BINARY_SECTION)
    header, start_mark, body = section.partition(BINARY_START)
    cif = text_part.decode("latin-1")
    mime = header[:4096].decode("latin-1")

    encoding = _field(mime, "Content-Transfer-Encoding").upper()
    if encoding not in ("", "BINARY"):
        raise unread(f"CBF's {encoding[:20]} encoding", CONVERT)
    if not (section_mark and start_mark):
        raise truncated("it has no binary section")
    compression = _field(mime, "conversions").lower().removeprefix("x-cbf_") or "none"
    if compression not in ("byte_offset", "none"):
        raise unread(f"CBF's {compression[:20]} compression", CONVERT)
    dtype = _dtype(mime)
    shape = _shape_in_mime(mime) or _shape_in_cif(cif)
    if len(shape) == 3 and shape[0] == 1:
        shape = shape[1:]
    pixels = math.prod(shape)
    size = int(_field(mime, "X-Binary-Size"))
    least_size = pixels * dtype.itemsize if compression == "none" else pixels
    if min(shape) < 1 or not least_size <= size <= len(body):
        raise truncated("it holds fewer pixels than its header promises")

    @cache
    def decode() -> Array:
        check_size(str(request.path), shape, 16, OTHER_FORMAT)
        if _field(mime, "Content-MD5") not in ("", md5sum(body[:size]).decode()):
            raise truncated("the checksum of its pixels is wrong")
        if len(shape) == 2 and DETECTOR_MIME.search(mime):
            with fabio.open(io.BytesIO(EMPTY_CIF + BINARY_SECTION + section)) as image:
                return np.asarray(image.data, dtype)
        if compression == "none":
            return np.frombuffer(body, dtype, pixels).reshape(shape)
        return np.asarray(decByteOffset(body[:size], size=pixels)).astype(dtype).reshape(shape)

    stored = Stored("CBF", shape, dtype, lambda box: decode()[box])
    apply_header(stored, cif)
    if BINARY_START in body[size:]:
        stored.warnings.append("Only the first image in the CBF file is read.")
    if scaling := re.search(r"\b(sqrt_scaled|logarithmic_scaled|scaling_offset)\b", cif):
        stored.warnings.append(f"The values are stored as {scaling[1]}, which is not undone.")
    return stored


def _field(mime: str, name: str) -> str:
    """Return a field of the MIME header, or an empty string if it is absent."""
    found = re.search(rf'(?i){name}\s*[:=]\s*"?([^"\r\n;]*)', mime)
    return found[1].strip() if found else ""


def _dtype(mime: str) -> np.dtype[Any]:
    element = _field(mime, "X-Binary-Element-Type") or "signed 32-bit integer"
    found = re.fullmatch(r"(unsigned|signed) (8|16|32|64)-bit (integer|real IEEE)", element)
    if not found:
        raise unread(f"CBF's element type {element[:40]!r}")
    sign, bits, kind = found.groups()
    if kind != "integer":
        code = "f"
    elif sign == "unsigned":
        code = "u"
    else:
        code = "i"
    order = ">" if _field(mime, "X-Binary-Element-Byte-Order").upper().startswith("BIG") else "<"
    return np.dtype(f"{order}{code}{int(bits) // 8}")


def _shape_in_mime(mime: str) -> Shape:
    axes = ("Third", "Second", "Fastest")
    lengths = [_field(mime, f"X-Binary-Size-{axis}-Dimension") for axis in axes]
    return tuple(int(length) for length in lengths if length)


def _shape_in_cif(cif: str) -> Shape:
    """Read the shape from the table `_array_structure_list`, the only place in old files."""
    table = re.search(r"((?:\s*_array_structure_list\.\w+)+)\s((?:(?!\s_|\sloop_)[\s\S])*)", cif)
    columns = re.findall(r"\.(\w+)", table[1]) if table else []
    if table is None or not {"dimension", "precedence"} <= set(columns):
        raise Refusal(f"its header does not give the image's shape. {CONVERT}")
    cells = re.sub("#.*", "", table[2]).split()
    lengths = cells[columns.index("dimension") :: len(columns)]
    precedences = cells[columns.index("precedence") :: len(columns)]
    fastest_first = sorted(zip(precedences, lengths, strict=True))
    return tuple(int(length) for _, length in reversed(fastest_first))
