"""The HDF5 images of Hawk and libspimage."""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.formats.hdf5_data import stored_dataset
from regap.io.formats.hdf5_tree import number, numbers
from regap.io.stored import Box, Request, Stored, add_mask, squeezed
from regap.limits import OTHER_FORMAT, check_size

DATA_NAMES = ("real", "intensities", "amplitudes")


def is_hawk(file: h5py.File) -> bool:
    """Return whether the file has one of Hawk's arrays, and one of its flags."""
    return any(name in file for name in DATA_NAMES) and ("shifted" in file or "scaled" in file)


def open_image(request: Request, file: h5py.File) -> Stored | None:
    """Open the image or its mask. Return None for a member to which Hawk gives no meaning."""
    scaled = number(file.get("scaled"))
    # Old files hold both, and `scaled` tells which of them is current.
    usual = ("real", "amplitudes", "intensities") if scaled else DATA_NAMES
    data_name = next(name for name in usual if name in file)
    default = "mask" if request.role == "mask" and "mask" in file else data_name
    name = (request.member or "").strip("/") or default
    if name not in (*DATA_NAMES, "mask") or name not in file:
        return None
    scrambled = _is_scrambled(request, file, data_name)

    def dataset(member: str) -> Stored:
        stored = replace(stored_dataset(file[member], "/" + member, file), format="Hawk")
        if scrambled:
            values = stored.whole().reshape(stored.shape[::-1])
            stored = replace(stored, shape=values.shape, load=values.__getitem__)
            stored.notes.append("Reversed the shape, since Hawk lists x first but stores it last.")
        return stored

    stored = dataset(name)
    if name == "mask":
        return stored.mapped(lambda good: good == 0) if request.role == "mask" else stored
    if name == "real" and "imag" in file and number(file.get("phased")):
        stored = _as_complex(stored, dataset("imag"))
        if request.role not in ("start", "support"):
            stored = stored.mapped(np.abs)
            stored.notes.append("Took the modulus of Hawk's phased image.")
    if request.role in ("start", "support"):
        if number(file.get("shifted")):
            stored.warnings.append(
                f"Hawk marks the {request.role} as shifted to the corners. It is used as stored."
            )
        return stored
    if "mask" in file:
        add_mask(stored, dataset("mask").mapped(lambda good: good == 0))
    stored.stated = _stated_geometry(file, len(squeezed(stored.shape)), stored.notes)
    if scaled is not None:
        stored.stated["amplitude"] = bool(scaled) if name == data_name else name == "amplitudes"
    return stored


def _as_complex(real: Stored, imaginary: Stored) -> Stored:
    dtype = np.result_type(real.dtype, np.complex64)

    def load(box: Box) -> Array:
        return (real.load(box) + 1j * imaginary.load(box)).astype(dtype)

    return replace(real, dtype=dtype, load=load)


def _is_scrambled(request: Request, file: h5py.File, name: str) -> bool:
    """Return whether the declared shape is the reverse of that in which the values are stored.

    libspimage declares the shape (x, y, z) for values in which x runs fastest.
    Scripts that imitate its files with h5py do not, so the pixels decide: rows cut at the
    wrong length do not resemble their neighbours.
    """
    shape = squeezed(file[name].shape)
    if shape == shape[::-1] or number(file.get("version")) != 2:
        return False
    check_size(str(request.path), shape, 32, OTHER_FORMAT)
    values = np.sqrt(np.abs(np.nan_to_num(file[name][()].astype(float))))

    def roughness(grid: Array) -> float:
        return sum(float(np.abs(np.diff(grid, axis=axis)).mean()) for axis in range(grid.ndim - 1))

    return roughness(values.reshape(shape[::-1])) < 0.85 * roughness(values.reshape(shape))


def _stated_geometry(file: h5py.File, axes: int, notes: list[str]) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    center = numbers(file.get("image_center"))[:axes]
    version_2 = number(file.get("version")) == 2
    if number(file.get("shifted")):
        stated["origin"] = "corner"
    elif len(center) == axes and any(center):
        stated["center"] = tuple(center[::-1] if version_2 else center)
    wavelength = number(file.get("lambda")) or 0
    sizes = numbers(file.get("pixel_size"))[:2]
    if wavelength >= 1e-4:
        notes.append("Did not use the file's geometry, because it is not in metres.")
    elif wavelength > 0:
        stated["wavelength"] = wavelength
        distance = number(file.get("detector_distance")) or 0
        if distance > 0:
            stated["distance"] = distance
        if sizes and all(0 < size < 0.01 for size in sizes):
            stated["pixel_size"] = (sizes[-1], sizes[0])
    return stated
