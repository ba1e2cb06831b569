"""Writing results as CXI 1.6 with NeXus attributes. docs/result-file.md has the layout."""

import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.io.atomic import write_atomically
from regap.result import Ensemble, Result
from regap.version import __version__

FORMAT = 1
CXI_INVALID, CXI_SUPPORT = 0x1, 0x10000
VERDICT = ("status", "iterations", "epsilon", "divergence", "floor", "seconds")
VERDICT_IF_KNOWN = ("radius", "rate", "noise_level")
AS_JSON = ("options", "inputs", "notes", "warnings")
UNITS = {"seconds": "s"} | dict.fromkeys(
    ("pixel_size", "image_size", "resolution", "wavelength", "distance"), "m"
)
CHUNK_EDGE = {1: 4096, 2: 64, 3: 32}
LOGARITHMIC = json.dumps({"signal_scale_type": "log"})


def write_results(path: Path, results: Sequence[Result], command: str) -> None:
    # Built in memory, because HDF5 can crash the process when the disk fills under it.
    buffer = io.BytesIO()
    # HDF5 1.8 is what CXI asks for, and the first version whose headers carry checksums.
    with h5py.File(buffer, "w", libver=("v108", "v108"), track_order=True) as file:
        file.attrs.update(regap_format=FORMAT, default="entry_1", NX_class="NXroot")
        _fill(file, {"cxi_version": 160, "number_of_entries": len(results)})
        written: dict[Any, Any] = {}
        for number, result in enumerate(results, 1):
            entry = _group(file, f"entry_{number}", "NXentry", default="data_1")
            _entry(entry, result, command, written)
    write_atomically(path, buffer.getbuffer())


def _entry(entry: h5py.Group, result: Result, command: str, written: dict[Any, Any]) -> None:
    """`written` maps what entries can share to where it was first stored."""
    title = f"{result.status}, epsilon {result.epsilon:.5g}, step {result.options['step']}"
    _fill(entry, {"program_name": "regap", "title": title})
    support, pattern = result._support, result._pattern
    image = _image(entry, "image_1", "real", pattern)
    data = _signal(_windowed(image, "data", support, result._point))
    _group(entry, "data_1", "NXdata", signal="data")["data"] = h5py.SoftLink(_target(data).name)
    _process(_group(image, "process_1", "NXprocess"), result, command)

    key = (support.grid, str(support.window), support.inside.tobytes())
    if key in written:
        image.update({name: _target(node) for name, node in written[key].items()})
    else:
        written[key] = {
            name: _windowed(image, name, support, support.inside * bit, compression=1)
            for name, bit in (("support", np.uint8(1)), ("mask", np.uint32(CXI_SUPPORT)))
        }
    if pattern in written:
        entry["image_2"] = _target(written[pattern])
    else:
        written[pattern] = _pattern(entry, pattern)

    log = _group(entry, "residuals", "NXdata", signal="divergence", SILX_style=LOGARITHMIC)
    _fill(log, result.residuals)
    verdict = {name: getattr(result, name) for name in VERDICT + VERDICT_IF_KNOWN}
    _fill(_group(entry, "verdict", "NXparameters"), verdict)
    if result.ensemble is not None:
        _ensemble(entry, result.ensemble, pattern)


def _pattern(entry: h5py.Group, pattern: Pattern) -> h5py.Group:
    image = _image(entry, "image_2", "diffraction", pattern)
    image.attrs["SILX_style"] = LOGARITHMIC
    _signal(image.create_dataset("data", data=pattern.intensity))
    mask = _sparse(image, "mask", pattern.shape, np.dtype(np.uint32), compression=1)
    for chunk in mask.iter_chunks():
        if not pattern.measured[chunk].all():
            mask[chunk] = ~pattern.measured[chunk] * np.uint32(CXI_INVALID)
    origin = _xyz([n // 2 + 0.5 for n in pattern.shape])
    _fill(image, {"image_center": origin, "raw_center": pattern.center})
    _fill(image, {"counts": int(pattern.counts), "saturated": pattern.saturated})
    return image


def _ensemble(entry: h5py.Group, ensemble: Ensemble, pattern: Pattern) -> None:
    image = _image(entry, "image_3", "real", pattern)
    mean = _signal(image.create_dataset("data", data=ensemble.mean))
    starts = _group(entry, "starts", "NXparameters")
    starts["mean"] = h5py.SoftLink(_target(mean).name)
    names = (field.name for field in fields(ensemble) if field.name != "mean")
    _fill(starts, {name: getattr(ensemble, name) for name in names})


def _process(process: h5py.Group, result: Result, command: str) -> None:
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    _fill(process, {"program": "regap", "version": __version__, "command": command, "date": date})
    # JSON is what regap reads back: it keeps apart no value, a flag, a word, a number and a list.
    _fill(process, {name: json.dumps(getattr(result, name)) for name in AS_JSON})
    given = {name: value for name, value in result.options.items() if value is not None}
    _fill(_group(process, "parameters", "NXparameters"), given)


def _image(entry: h5py.Group, name: str, space: str, pattern: Pattern) -> h5py.Group:
    image = _group(entry, name, "NXdata", signal="data")
    kind = "electron density" if space == "real" else "intensity"
    _fill(image, {"data_space": space, "data_type": kind})
    _fill(image, {"dimensionality": len(pattern.shape), "is_fft_shifted": 0})
    if space == "real" and pattern.pixel_size is not None:
        extent = np.multiply(pattern.pixel_size, pattern.shape)
        _fill(image, {"pixel_size": pattern.pixel_size, "image_size": _xyz(list(extent))})
    return image


def _windowed(
    group: h5py.Group, name: str, support: SupportSet, values: Array, compression: int | None = None
) -> h5py.Dataset:
    """A whole grid that is zero outside the support's bounding box."""
    dataset = _sparse(group, name, support.grid, values.dtype, compression)
    dataset[support.window] = values
    return dataset


def _sparse(
    group: h5py.Group, name: str, grid: Sequence[int], dtype: np.dtype[Any], compression: int | None
) -> h5py.Dataset:
    """Zeros, in chunks that take no space until they are written."""
    chunks = tuple(min(n, CHUNK_EDGE[len(grid)]) for n in grid)
    return group.create_dataset(name, grid, dtype, chunks=chunks, compression=compression)


def _signal(dataset: h5py.Dataset) -> h5py.Dataset:
    dataset.attrs["interpretation"] = "image" if dataset.ndim > 1 else "spectrum"
    return dataset


def _target(node: h5py.HLObject) -> h5py.HLObject:
    """NeXus wants whatever is linked to say where its original lies."""
    if "target" not in node.attrs:
        node.attrs["target"] = node.name
    return node


def _group(parent: h5py.Group, name: str, nexus_class: str, **attributes: str) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs.update(NX_class=nexus_class, **attributes)
    return group


def _fill(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Small datasets, through h5py's low level, which is five times as fast for them."""
    for name, value in values.items():
        array = _storable(value)
        kind, space = _hdf5_type(array.dtype), h5py.h5s.create_simple(array.shape)
        dataset = h5py.h5d.create(group.id, name.encode(), kind, space)
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, array, kind)
        if name in UNITS:
            h5py.Dataset(dataset).attrs["units"] = UNITS[name]


def _storable(value: Any) -> Array:
    """None becomes NaN, and text UTF-8 of fixed length."""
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


def _xyz(values: list[float]) -> list[float]:
    """CXI lists the fastest axis first, and always three."""
    return [*reversed(values), 0.0, 0.0][:3]
