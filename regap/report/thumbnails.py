"""A small picture of an object, drawn without matplotlib so that thousands are quick."""

import numpy as np

from regap.arrays import Array
from regap.imaging.support import bounding_box

SIDE = 96


def thumbnail(values: Array) -> bytes:
    """Give a small PNG of the object's modulus, for a row of a batch's overview."""
    return encode_png(thumbnail_pixels(values, SIDE))


def thumbnail_pixels(values: Array, side: int) -> Array:
    """Give the modulus in 8-bit grey, cropped to the object, with at most `side` pixels an edge.

    A volume is summed along its first axis, and a line is drawn as a profile.
    """
    from PIL import Image

    modulus = np.abs(np.nan_to_num(values, nan=0, posinf=0, neginf=0)).astype(float)
    if modulus.any():
        modulus = np.pad(modulus[bounding_box(modulus > 0)], 1)
    if modulus.ndim == 3:
        modulus = modulus.sum(axis=0)
    modulus /= modulus.max() or 1
    if modulus.ndim == 1:
        heights = np.interp(np.linspace(0, len(modulus) - 1, side), range(len(modulus)), modulus)
        modulus = np.linspace(1, 0, side, endpoint=False)[:, None] <= heights
    picture = Image.fromarray(np.rint(255 * modulus).astype(np.uint8))
    picture.thumbnail((side, side))
    return np.asarray(picture)


def encode_png(pixels: Array, compress_level: int = 6) -> bytes:
    """Give the bytes of a PNG file. zlib's `compress_level` runs from 1, the fastest, to 9."""
    import imageio.v3 as iio

    return iio.imwrite("<bytes>", pixels, extension=".png", compress_level=compress_level)
