"""CBF, as Pilatus and Eiger detectors write it, and without compression."""

import base64
import hashlib
import re
from functools import cache
from typing import Any

import numpy as np

from regap.arrays import Array, Shape
from regap.io.formats.pilatus import apply_header
from regap.io.stored import Refusal, Request, Stored, truncated, unread
from regap.limits import OTHER_FORMAT, check_size

BINARY_SECTION = b"--CIF-BINARY-FORMAT-SECTION--"
BINARY_START = b"\x0c\x1a\x04\xd5"
CONVERT = "Convert it with CBFlib: cif2cbf -c byte_offset -e none -i OLD.cbf -o NEW.cbf"


def open_array(request: Request) -> Stored:
    before, section, rest = request.content.read_bytes().partition(BINARY_SECTION)
    head, start, body = rest.partition(BINARY_START)
    cif, mime = before.decode("latin-1"), head[:4096].decode("latin-1")

    def field(name: str) -> str:
        found = re.search(rf'(?i){name}\s*[:=]\s*"?([^"\r\n;]*)', mime)
        return found[1].strip() if found else ""

    if (encoding := field("Content-Transfer-Encoding").upper()) not in ("", "BINARY"):
        raise unread(f"CBF's {encoding[:20]} encoding", CONVERT)
    if not (section and start):
        raise truncated("it has no binary section")
    compression = field("conversions").lower().removeprefix("x-cbf_") or "none"
    if compression not in ("byte_offset", "none"):
        raise unread(f"CBF's {compression[:20]} compression", CONVERT)
    dtype = _dtype(field("X-Binary-Element-Type"), field("X-Binary-Element-Byte-Order"))
    lengths = [field(f"X-Binary-Size-{axis}-Dimension") for axis in ("Third", "Second", "Fastest")]
    shape = tuple(int(length) for length in lengths if length) or _listed_shape(cif)
    shape = shape[shape[0] == 1 and len(shape) == 3 :]
    pixels, size = int(np.prod(shape, dtype=object)), int(field("X-Binary-Size"))
    least = pixels * (dtype.itemsize if compression == "none" else 1)
    if min(shape) < 1 or not least <= size <= len(body):
        raise truncated("it holds fewer pixels than its header promises")

    @cache
    def decode() -> Array:
        check_size(str(request.path), shape, 16, OTHER_FORMAT)
        digest = base64.b64encode(hashlib.md5(body[:size], usedforsecurity=False).digest())
        if field("Content-MD5") not in ("", digest.decode()):
            raise truncated("the checksum of its pixels is wrong")
        if compression == "none":
            return np.frombuffer(body, dtype, pixels).reshape(shape)
        from fabio.compression import decByteOffset

        return np.asarray(decByteOffset(body[:size], size=pixels)).astype(dtype).reshape(shape)

    stored = Stored("CBF", shape, dtype, lambda box: decode()[box])
    apply_header(stored, cif)
    if BINARY_START in body[size:]:
        stored.warnings.append("Only the first image in the CBF file is read.")
    if scaling := re.search(r"\b(sqrt_scaled|logarithmic_scaled|scaling_offset)\b", cif):
        stored.warnings.append(f"The values are stored as {scaling[1]}, which is not undone.")
    return stored


def _dtype(element: str, order: str) -> np.dtype[Any]:
    found = re.fullmatch(r"(un)?signed (8|16|32|64)-bit (integer|real IEEE)", element)
    if element and not found:
        raise unread(f"CBF's element type {element[:40]!r}")
    sign, bits, kind = found.groups() if found else (None, "32", "integer")
    code = "f" if kind != "integer" else "u" if sign else "i"
    return np.dtype(f"{'>' if order.upper().startswith('BIG') else '<'}{code}{int(bits) // 8}")


def _listed_shape(cif: str) -> Shape:
    """Old files give it only in the table `_array_structure_list`. Precedence 1 is the fastest."""
    table = re.search(r"((?:\s*_array_structure_list\.\w+)+)\s((?:(?!\s_|\sloop_)[\s\S])*)", cif)
    columns = re.findall(r"\.(\w+)", table[1]) if table else []
    if table is None or not {"dimension", "precedence"} <= set(columns):
        raise Refusal(f"its header does not give the image's shape. {CONVERT}")
    cells = re.sub("#.*", "", table[2]).split()
    lengths, ranks = (cells[columns.index(n) :: len(columns)] for n in ("dimension", "precedence"))
    return tuple(int(length) for _, length in sorted(zip(ranks, lengths, strict=True)))[::-1]
