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
"""The prepared shape, and the number of raw pixels that are binned along each axis."""


def per_axis(given: tuple[Item, ...], flag: str, name: str, shape: Shape) -> tuple[Item, ...]:
    """Give an option's value for each axis of `shape`. A single value serves for all.

    Any other number of values is refused, with a message that names the `flag` and the input.
    """
    if len(given) not in (1, len(shape)):
        raise InputError(
            f"{flag} has {len(given)} values, but {name} is {shape_text(shape)}. "
            "Give one value, or one for each axis."
        )
    return given * (len(shape) // len(given))


def layout(name: str, shape: Shape, options: Preparation) -> Grid:
    """Give the grid that --crop and --bin make of a raw pattern of this shape.

    Its shape is the crop, or else the raw shape, divided by the bins and rounded down.
    """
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
    """Give the raw coordinate at which a grid starts if `center` is the middle of block n // 2."""
    return center - np.array(shape) // 2 * bins - (np.array(bins) - 1) / 2


def nearest(coordinates: Array) -> Array:
    """Round coordinates to whole pixels.

    Halves go up, so that an even bin of a centred frame starts at pixel 0.
    """
    return np.floor(coordinates + 0.5).astype(int)


def block_sums(array: Array, bins: Shape) -> Array:
    """Sum blocks of `bins` pixels in float64. What is left at the far edges is dropped."""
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
    """Give the sums over blocks of `bins` pixels, and which of the blocks are measured.

    A block is measured only if all its pixels are, so that sums of counts stay counts.
    """
    if max(bins) == 1:
        return values, measured
    complete = block_sums(measured, bins) == math.prod(bins)
    return block_sums(values, bins) * complete, complete


def photons(values: Array, used: Array | bool, unit: float) -> Array:
    """Give values / unit in single precision, and 0 where they are negative or not `used`."""
    zeros = np.zeros(values.shape, np.float32)
    return np.divide(values, np.float64(unit), out=zeros, where=used & (values > 0))


def blurred(array: Array) -> Array:
    """Smooth with the weights ¼, ½, ¼ along each axis. Beyond the edges lie zeros."""
    for axis in range(array.ndim):
        lines = array.swapaxes(axis, 0)
        total = 2 * lines
        total[1:] += lines[:-1]
        total[:-1] += lines[1:]
        array = total.swapaxes(axis, 0) / 4
    return array


def argmax(array: Array, region: tuple[slice, ...] = ()) -> Array:
    """Give the index in the array of its largest element, or of the largest within `region`."""
    part = array[region]
    index = np.array(np.unravel_index(part.argmax(), part.shape))
    if region:
        index += [span.start for span in region]
    return index


def point_text(point: Sequence[float] | Array) -> str:
    """Write coordinates for a message, to at most two decimals, as in "(64, 63.5)"."""
    # Adding 0 turns −0 into 0.
    return "(" + ", ".join(f"{round(float(each), 2) + 0:g}" for each in point) + ")"
