"""A small picture of an object, drawn without matplotlib so that thousands are quick."""

import io

import numpy as np

from regap.arrays import Array
from regap.imaging.support import bounding_box

SIDE = 96


def thumbnail(values: Array, side: int = SIDE) -> bytes:
    """A PNG of the modulus, cut to the object, with no more than `side` pixels on an edge.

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
    buffer = io.BytesIO()
    picture.save(buffer, "png")
    return buffer.getvalue()
