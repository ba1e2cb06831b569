"""The groups and datasets that a result file is made of, as NeXus and CXI want them."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.imaging.support import SupportSet

UNITS = {"seconds": "s", "bragg_vector": "1/m"} | dict.fromkeys(
    (
        "pixel_size",
        "image_size",
        "resolution",
        "resolution_xyz",
        "smooth_period",
        "fsc_metres",
        "prtf_metres",
        "wavelength",
        "distance",
        "voxel_vectors",
    ),
    "m",
)
"""The `units` attribute of the datasets that have one, by their names."""
CHUNK_EDGE = {1: 4096, 2: 64, 3: 32}
"""The edge of a chunk in pixels, by the number of axes."""


def windowed(
    group: h5py.Group, name: str, support: SupportSet, values: Array, compression: int | None = None
) -> h5py.Dataset:
    """Store `values`, which fill the support's bounding box, in a whole grid of zeros."""
    dataset = sparse(group, name, support.grid, values.dtype, compression)
    dataset[support.window] = values
    return dataset


def sparse(
    group: h5py.Group, name: str, grid: Sequence[int], dtype: np.dtype[Any], compression: int | None
) -> h5py.Dataset:
    """Create a dataset of zeros, in chunks that take no space until they are written."""
    chunks = tuple(min(n, CHUNK_EDGE[len(grid)]) for n in grid)
    return group.create_dataset(name, grid, dtype, chunks=chunks, compression=compression)


def as_signal(dataset: h5py.Dataset) -> h5py.Dataset:
    """Mark a dataset as an image or a spectrum, for NeXus viewers, and return it."""
    dataset.attrs["interpretation"] = "image" if dataset.ndim > 1 else "spectrum"
    return dataset


def as_target(node: h5py.HLObject) -> h5py.HLObject:
    """Mark a node with its own path, as NeXus wants of whatever is linked, and return it."""
    if "target" not in node.attrs:
        node.attrs["target"] = node.name
    return node


def subgroup(parent: h5py.Group, name: str, nexus_class: str, **attributes: str) -> h5py.Group:
    """Create a group of this NeXus class, with these further attributes."""
    group = parent.create_group(name)
    group.attrs.update(NX_class=nexus_class, **attributes)
    return group


def fill(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Store each value as a small dataset, with its units if it has any.

    This uses h5py's low level, which is five times as fast for small datasets.
    """
    for name, value in values.items():
        array = _storable(value)
        kind = _hdf5_type(array.dtype)
        space = h5py.h5s.create_simple(array.shape)
        dataset = h5py.h5d.create(group.id, name.encode(), kind, space)
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, array, kind)
        if name in UNITS:
            h5py.Dataset(dataset).attrs["units"] = UNITS[name]


def _storable(value: Any) -> Array:
    """Convert a value to an array that HDF5 takes: None to NaN, text to UTF-8 of fixed length."""
    if isinstance(value, str):
        # File names need not be valid Unicode.
        return np.array(value.encode(errors="backslashreplace"))
    array = np.asarray(math.nan if value is None else value, order="C")
    # Only a seed too large for 64 bits gives an array of objects.
    return array.astype("S") if array.dtype.kind in "UO" else array


@cache
def _hdf5_type(dtype: np.dtype[Any]) -> h5py.h5t.TypeID:
    stored = h5py.string_dtype("utf-8", dtype.itemsize) if dtype.kind == "S" else dtype
    return h5py.h5t.py_create(stored, logical=True)


def xyz(values: list[float]) -> list[float]:
    """Reorder a value for each axis as CXI lists them: the fastest first, and always three."""
    return [*reversed(values), 0.0, 0.0][:3]
