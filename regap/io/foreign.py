"""The objects that PyNX and cohere write, and the file of modes that cdiutils reads."""

import io
from typing import NamedTuple

import h5py
import numpy as np

from regap.arrays import Array, Shape
from regap.errors import InputError
from regap.io.formats.hdf5_tree import numbers, open_file, text
from regap.io.guard import guarded
from regap.io.reading import read
from regap.io.source import Source
from regap.settings import values
from regap.version import __version__

IMAGE = "entry_1/image_1"


class ForeignObject(NamedTuple):
    """An object in regap's conventions: frames, rows and columns, under the forward transform."""

    values: Array
    grid: Shape | None = None
    """The shape of the pattern that was phased, if the file states it."""
    bins: Shape | None = None


def is_of_pynx(source: Source) -> bool:
    """Tell whether a file is laid out as PyNX's results and its files of modes are."""
    with guarded(str(source.path)):
        if source.path.suffix.lower() == ".npz":
            with np.load(source.path) as archive:
                return "obj" in archive.files
        if not h5py.is_hdf5(source.path):
            return False
        with open_file(source.path) as file:
            data = file.get(f"{IMAGE}/data")
            return isinstance(data, h5py.Dataset) and data.dtype.kind == "c"


def read_cohere(source: Source) -> ForeignObject:
    """cohere reverses the axes, and its transform has the other sign. It keeps the whole grid."""
    image = read(source.name(source.member), "start").values.T.conj()
    return ForeignObject(image, image.shape)


def read_pynx(source: Source) -> ForeignObject:
    """Read the object, or the first of several modes, and what the file says of its pattern."""
    if source.member or not is_of_pynx(source):
        return ForeignObject(read(source.name(source.member), "start").values)
    if source.path.suffix.lower() == ".npz":
        return ForeignObject(read(source.name("obj"), "start").values)
    with guarded(str(source.path)), open_file(source.path) as file:
        has_modes = file[f"{IMAGE}/data"].ndim == 4
        # A file of modes keeps the record of the best run as its second process.
        record = file.get(f"{IMAGE}/process_{2 if has_modes else 1}/configuration", {})
        grid = tuple(map(int, numbers(record["iobs_shape"]))) if "iobs_shape" in record else None
        bins = _bins(record["rebin"], source) if "rebin" in record else None
    first_mode = "[0]" if has_modes else ""
    return ForeignObject(
        read(source.name(f"/{IMAGE}/data{first_mode}"), "start").values, grid, bins
    )


def _bins(stated: h5py.Dataset, source: Source) -> Shape:
    try:
        return tuple(values.per_axis(values.whole(1))(numbers(stated) or text(stated)))
    except ValueError:
        raise InputError(
            f"{source.path} states a rebin that is not understood. Name its array, as in "
            f"{source.path}::/{IMAGE}/data, and give --shape and --bin."
        ) from None


def modes_bytes(image: Array, support: Array) -> memoryview:
    """Give one object as PyNX's file of modes, which has the mode as its first axis.

    The programs that read it expect the object in the middle of its grid.
    """
    shifts = []
    for axis, length in enumerate(image.shape):
        mass = np.moveaxis(abs(image), axis, 0).reshape(length, -1).sum(axis=1)
        # A mean on the circle, since the object may lie across the grid's edge.
        turns = np.angle(mass @ np.exp(2j * np.pi * np.arange(length) / length)) / (2 * np.pi)
        shifts.append(length // 2 - round(turns * length))
    image, support = (np.roll(each, shifts, range(image.ndim)) for each in (image, support))
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file["cxi_version"] = 160
        file["entry_1/program_name"] = f"regap {__version__}"
        file.create_dataset(f"{IMAGE}/data", data=image[None].astype(np.complex64), compression=1)
        file.create_dataset(f"{IMAGE}/support", data=support.astype(np.uint8), compression=1)
        file[f"{IMAGE}/process_2/configuration/iobs_shape"] = image.shape
        file["entry_1/data_1/data"] = h5py.SoftLink(f"/{IMAGE}/data")
        file["entry_1/data_2/data"] = [1.0]
        file["entry_1/data_2/data"].attrs["long_name"] = "The weight of each mode"
        file.attrs["default"] = "entry_1"
        file["entry_1"].attrs.update(NX_class="NXentry", default="data_1")
        for group in (IMAGE, "entry_1/data_1", "entry_1/data_2"):
            file[group].attrs.update(NX_class="NXdata", signal="data")
    return buffer.getbuffer()
