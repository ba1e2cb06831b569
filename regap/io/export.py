"""The objects of results as a plain array, for ImageJ or NumPy. A sweep gains a first axis."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from regap.arrays import Array

IMAGEJ_UNITS = ((1e-3, "mm"), (1e-6, "um"), (1e-9, "nm"))


def npy_bytes(objects: Sequence[Array]) -> memoryview:
    """Give the content of a .npy file with one object, or with several along a first axis."""
    buffer = io.BytesIO()
    np.save(buffer, np.stack(objects) if len(objects) > 1 else objects[0])
    return buffer.getbuffer()


def tiff_bytes(objects: Sequence[Array], pixel_size: tuple[float, ...] | None) -> memoryview:
    """Give the content of an ImageJ hyperstack in float32.

    Each object is one frame. A complex one has its modulus and its phase in radians as two
    channels. `pixel_size` is in metres.
    """
    import tifffile

    volume_shape = (1, 1, *objects[0].shape)[-3:]
    volumes = np.stack(objects).reshape(len(objects), *volume_shape)
    metadata: dict[str, Any] = {"axes": "TZCYX"}
    channels = [volumes]
    if np.iscomplexobj(volumes):
        channels = [np.abs(volumes), np.where(volumes == 0, 0, np.angle(volumes))]
        planes = math.prod(volumes.shape[:2])
        metadata |= {"mode": "grayscale", "Labels": ["modulus", "phase"] * planes}
    resolution, scale = _calibration(pixel_size)
    buffer = io.BytesIO()
    hyperstack = np.stack(channels, axis=2, dtype=np.float32)
    tifffile.imwrite(
        buffer, hyperstack, imagej=True, resolution=resolution, metadata=metadata | scale
    )
    return buffer.getbuffer()


def _calibration(
    pixel_size: tuple[float, ...] | None,
) -> tuple[tuple[float, float] | None, dict[str, Any]]:
    """Give the pixels for each unit along x and y, and ImageJ's keys for the unit and the depth."""
    if pixel_size is None or math.isnan(sum(pixel_size[-2:])):
        return None, {}
    width = pixel_size[-1]
    height = pixel_size[-2] if len(pixel_size) > 1 else width
    metres, unit = next((each for each in IMAGEJ_UNITS if width >= each[0]), IMAGEJ_UNITS[-1])
    keys: dict[str, Any] = {"unit": unit}
    if len(pixel_size) == 3:
        depth = pixel_size[0] / metres
        if math.isnan(depth):
            keys["zunit"] = "pixel"
        else:
            keys["spacing"] = depth
    return (metres / width, metres / height), keys
