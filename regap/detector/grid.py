"""The prepared grid: its shape, and how raw pixels are cut out and summed into it."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.errors import InputError
from regap.settings import Preparation

Item = TypeVar("Item")
Grid = tuple[Shape, Shape]
"""The prepared shape, and the bins."""


def per_axis(given: tuple[Item, ...], flag: str, name: str, shape: Shape) -> tuple[Item, ...]:
    if len(given) not in (1, len(shape)):
        raise InputError(
            f"{flag} has {len(given)} values, but {name} is {shape_text(shape)}. "
            "Give one value, or one for each axis."
        )
    return given * (len(shape) // len(given))


def layout(name: str, shape: Shape, options: Preparation) -> Grid:
    """The prepared shape, (crop, or else the raw shape) // bin, and each axis's bin."""
    crop = per_axis(options.given_crop or shape, "--crop", name, shape)
    bins = per_axis(options.given_bins or (1,), "--bin", name, shape)
    prepared = tuple(length // factor for length, factor in zip(crop, bins, strict=True))
    if min(prepared) < 2:
        raise InputError(
            f"{name} would be {shape_text(prepared)} after --crop and --bin. "
            "Leave at least 2 pixels on each axis."
        )
    return prepared, bins


def first_pixel(center: Array, shape: Shape, bins: Shape) -> Array:
    """The raw coordinate at which the grid starts if `center` is the middle of block n // 2."""
    return center - np.array(shape) // 2 * bins - (np.array(bins) - 1) / 2


def nearest(coordinates: Array) -> Array:
    """Whole pixels. Halves go up, so that an even bin of a centred frame starts at pixel 0."""
    return np.floor(coordinates + 0.5).astype(int)


def block_sums(array: Array, bins: Shape) -> Array:
    """Sums in float64 over whole blocks; what is left at the far edges is dropped."""
    for axis, factor in enumerate(bins):
        if factor > 1:
            lines = np.moveaxis(array, axis, 0)
            stop = len(lines) // factor * factor
            total = lines[:stop:factor].astype(np.float64)
            for phase in range(1, factor):
                total += lines[phase:stop:factor]
            array = np.moveaxis(total, 0, axis)
    return array


def binned(values: Array, measured: Array, bins: Shape) -> tuple[Array, Array]:
    """A block is measured only if all its pixels are, so that sums of counts stay counts."""
    if max(bins) == 1:
        return values, measured
    complete = block_sums(measured, bins) == math.prod(bins)
    return block_sums(values, bins) * complete, complete


def photons(values: Array, used: Array | bool, unit: float) -> Array:
    """values / unit in single precision, and 0 where they are negative or not `used`."""
    zeros = np.zeros(values.shape, np.float32)
    return np.divide(values, np.float64(unit), out=zeros, where=used & (values > 0))


def blurred(array: Array) -> Array:
    """Weights ¼, ½, ¼ along each axis, with nothing beyond the edges."""
    for axis in range(array.ndim):
        lines = array.swapaxes(axis, 0)
        total = 2 * lines
        total[1:] += lines[:-1]
        total[:-1] += lines[1:]
        array = total.swapaxes(axis, 0) / 4
    return array


def argmax(array: Array, region: tuple[slice, ...] = ()) -> Array:
    """The index of the largest element, within `region` if one is given."""
    part = array[region]
    return np.add(np.unravel_index(part.argmax(), part.shape), [s.start for s in region] or 0)


def point_text(point: Sequence[float] | Array) -> str:
    return "(" + ", ".join(f"{round(float(each), 2) + 0:g}" for each in point) + ")"
