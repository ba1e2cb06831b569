"""PNG, BMP and JPEG."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import imageio.v3 as iio
import numpy as np
from PIL import Image

from regap.io.stored import Request, Stored, in_memory, truncated
from regap.limits import OTHER_FORMAT, check_size

FORMATS = {b"\x89P": "PNG", b"BM": "BMP", b"\xff\xd8": "JPEG"}
"""The name of each format, by the first two bytes of its files."""
PNG_DEPTH_OFFSET = 24
"""The position of the byte that gives a PNG's bits per channel."""


def open_array(request: Request) -> Stored:
    """Decode a picture, once its header has shown that it fits in memory."""
    stream = request.stream()
    head = stream.read(PNG_DEPTH_OFFSET + 1)
    format = FORMATS[head[:2]]
    with _without_pillows_size_limit():
        _verify(stream)
        with iio.imopen(request.stream(), "r", plugin="pillow") as picture:
            shape = picture.properties(index=0).shape
            check_size(str(request.path), shape, 4, OTHER_FORMAT)
            orientation = _orientation(picture)
            if format == "PNG" and head[PNG_DEPTH_OFFSET] == 16 and len(shape) == 3:
                import imagecodecs  # imageio would cut these channels to 8 bits

                values = np.asarray(imagecodecs.png_decode(request.content.read_bytes()))
            else:
                values = picture.read(index=0)
            whole_file = picture.properties(index=...)  # type: ignore[arg-type]
    if values.dtype == bool:
        values = values.view(np.uint8) != 0  # Pillow stores true as 255, where NumPy expects 1

    stored = in_memory(format, values)
    stored.channels = values.ndim == 3
    if format == "JPEG":
        stored.warnings.append("JPEG compression alters values. Use the original data if you can.")
        if request.role in ("mask", "support"):  # the ripples beside each edge are not zero
            stored = stored.mapped(lambda grey: grey > 127)
    if orientation > 1:
        stored.warnings.append(
            f"The picture's orientation tag, {orientation}, is not applied. Viewers show it turned."
        )
    if format == "PNG" and whole_file.n_images != 1:
        stored.warnings.append("Only the first picture of the animation is read.")
    return stored


def _verify(stream: BinaryIO) -> None:
    """Check the header, and a PNG's checksums. imageio skips these, and hides why it fails."""
    try:
        Image.open(stream).verify()
    except Image.UnidentifiedImageError:
        raise truncated("its header is damaged") from None


def _orientation(picture: Any) -> int:
    """Return the EXIF orientation, which is 1 for an upright picture.

    Call this before `read`: damaged EXIF data raise only in the first call that meets them.
    """
    with suppress(SyntaxError, ValueError, TypeError, struct.error):
        return int(picture.metadata(index=0, exclude_applied=False).get("Orientation", 1))
    return 1


@contextmanager
def _without_pillows_size_limit() -> Iterator[None]:
    """Lift the limit of Pillow, which decodes for imageio. It lies far below regap's own."""
    limit = Image.MAX_IMAGE_PIXELS
    Image.MAX_IMAGE_PIXELS = None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit
