"""PNG, BMP and JPEG."""

from contextlib import suppress
from functools import cache

import numpy as np
from PIL import BmpImagePlugin, ExifTags, Image, ImageFile, ImageMode, PngImagePlugin

from regap.arrays import Array
from regap.io.stored import Request, Stored
from regap.limits import OTHER_FORMAT, check_size

PNG_DEPTH_OFFSET = 24


def open_array(request: Request) -> Stored:
    stream = request.stream()
    head = stream.read(PNG_DEPTH_OFFSET + 1)
    stream.seek(0)
    # Not Image.open: it loads every plugin, and has a size limit of its own, far below regap's.
    if head.startswith(b"\x89PNG"):
        PngImagePlugin.PngImageFile(stream).verify()  # loading skips the pixels' checksums
        stream.seek(0)
        image: ImageFile.ImageFile = PngImagePlugin.PngImageFile(stream)
    elif head.startswith(b"BM"):
        image = BmpImagePlugin.BmpImageFile(stream)
    else:
        from PIL.JpegImagePlugin import JpegImageFile

        image = JpegImageFile(stream)
    mode = ImageMode.getmode("RGB" if image.mode == "P" else image.mode)
    # Pillow would cut these to 8 bits.
    deep = image.format == "PNG" and head[PNG_DEPTH_OFFSET] == 16 and len(mode.bands) > 1
    bands = 2 if deep and "LA" in str(image.tile[0][3]) else len(mode.bands)
    shape = (image.height, image.width, *([bands] if bands > 1 else []))

    @cache
    def decode() -> Array:
        check_size(str(request.path), shape, 4, OTHER_FORMAT)
        if deep:
            import imagecodecs

            return np.asarray(imagecodecs.png_decode(request.content.read_bytes()))
        if image.mode == "1":
            return np.asarray(image.convert("L")) != 0
        return np.asarray(image.convert("RGB") if image.mode == "P" else image)

    dtype = np.dtype(np.uint16 if deep else mode.typestr)
    stored = Stored(str(image.format), shape, dtype, lambda box: decode()[box], channels=bands > 1)
    if image.format == "JPEG":
        stored.warnings.append("JPEG compression alters values. Use the original data if you can.")
        if request.role in ("mask", "support"):  # the ripples beside each edge are not zero
            stored = stored.mapped(lambda values: values > 127)
    if (turn := _orientation(image)) > 1:
        stored.warnings.append(
            f"The picture's orientation tag, {turn}, is not applied. Viewers show it turned."
        )
    if getattr(image, "n_frames", 1) > 1:
        stored.warnings.append("Only the first picture of the animation is read.")
    return stored


def _orientation(image: ImageFile.ImageFile) -> int:
    tags = Image.Exif()  # getexif() would decode a whole PNG
    with suppress(Exception):  # damage here leaves the pixels as they are
        tags.load(image.info["exif"])
        return int(tags[ExifTags.Base.Orientation])
    return 1
