"""Writing results as CXI 1.6, with NeXus attributes for viewers. docs/result-file.md has the layout."""

import io
import json
import math
from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.io.atomic import write_atomically
from regap.result import Ensemble, Result
from regap.version import __version__

FORMAT = 1
CXI_INVALID, CXI_SUPPORT = 0x1, 0x10000
VERDICT = ("status", "iterations", "epsilon", "divergence", "floor")
VERDICT_IF_KNOWN = ("radius", "rate", "noise_level", "seconds")
CHUNK_EDGE = {1: 4096, 2: 64, 3: 32}


def write_results(path: Path, results: Sequence[Result], command: str) -> None:
    # Built in memory, because HDF5 can crash the process when the disk fills under it.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(regap_format=FORMAT, default="entry_1", NX_class="NXroot")
        file["cxi_version"] = 160
        file["number_of_entries"] = len(results)
        written: dict[Any, Any] = {}
        for number, result in enumerate(results, 1):
            _entry(_group(file, f"entry_{number}", "NXentry"), result, command, written)
    write_atomically(path, buffer.getbuffer())


def _entry(entry: h5py.Group, result: Result, command: str, written: dict[Any, Any]) -> None:
    """`written` maps what entries can share to where it was first stored."""
    entry.attrs["default"] = "data_1"
    entry["program_name"] = "regap"
    support = result._support
    image = _image(entry, "image_1", "real", "electron density", result._pattern)
    _signal(_windowed(image, "data", support.grid, support.window, result._point))
    key = (str(support.window), support.inside.tobytes())
    if key not in written:
        bits = {"support": np.uint8(1), "mask": np.uint32(CXI_SUPPORT)}
        written[key] = {
            name: _windowed(image, name, support.grid, support.window, support.inside * bit, 1)
            for name, bit in bits.items()
        }
    else:
        image.update(written[key])
    _process(_group(image, "process_1", "NXprocess"), result, command)

    if result._pattern in written:
        entry["image_2"] = written[result._pattern]
    else:
        written[result._pattern] = _pattern(entry, result._pattern)
    plot = _group(entry, "data_1", "NXdata")
    plot.attrs["signal"] = "data"
    plot["data"] = h5py.SoftLink(image["data"].name)

    residuals = _group(entry, "residuals", "NXdata")
    residuals.attrs["signal"] = "divergence"
    _fill(residuals, result.residuals)
    verdict = {name: getattr(result, name) for name in VERDICT + VERDICT_IF_KNOWN}
    _fill(_group(entry, "verdict", "NXcollection"), verdict)
    if result.ensemble is not None:
        _ensemble(entry, result.ensemble, result._pattern)


def _pattern(entry: h5py.Group, pattern: Pattern) -> h5py.Group:
    image = _image(entry, "image_2", "diffraction", "intensity", pattern)
    _signal(image.create_dataset("data", data=pattern.intensity))
    mask = _windowed(image, "mask", pattern.shape, None, np.zeros(0, np.uint32), 1)
    for chunk in mask.iter_chunks():
        if not pattern.measured[chunk].all():
            mask[chunk] = ~pattern.measured[chunk] * np.uint32(CXI_INVALID)
    image["image_center"] = _xyz([n // 2 + 0.5 for n in pattern.shape])
    _fill(image, {"raw_center": pattern.center, "counts": int(pattern.counts)})
    return image


def _ensemble(entry: h5py.Group, ensemble: Ensemble, pattern: Pattern) -> None:
    image = _image(entry, "image_3", "real", "electron density", pattern)
    _signal(image.create_dataset("data", data=ensemble.mean))
    values = {field.name: getattr(ensemble, field.name) for field in fields(ensemble)}
    starts = _group(entry, "starts", "NXcollection")
    _fill(starts, values | {"mean": h5py.SoftLink(image["data"].name)})


def _process(process: h5py.Group, result: Result, command: str) -> None:
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    _fill(process, {"program": "regap", "version": __version__, "command": command, "date": date})
    # JSON keeps apart what HDF5 scalars cannot: no value, a flag, a word, a number, a list.
    for name in ("options", "inputs", "notes", "warnings"):
        process[name] = _encodable(json.dumps(getattr(result, name), ensure_ascii=False))


def _image(entry: h5py.Group, name: str, space: str, kind: str, pattern: Pattern) -> h5py.Group:
    image = _group(entry, name, "NXdata")
    image.attrs["signal"] = "data"
    _fill(image, {"data_space": space, "data_type": kind, "is_fft_shifted": 0})
    image["dimensionality"] = len(pattern.shape)
    if space == "real" and pattern.pixel_size is not None:
        extent = np.multiply(pattern.pixel_size, pattern.shape)
        _fill(image, {"pixel_size": pattern.pixel_size, "image_size": _xyz(list(extent))})
        image["pixel_size"].attrs["units"] = image["image_size"].attrs["units"] = "m"
    return image


def _windowed(
    group: h5py.Group,
    name: str,
    grid: tuple[int, ...],
    window: tuple[slice, ...] | None,
    values: Array,
    compression: int | None = None,
) -> h5py.Dataset:
    """A whole grid that is zero outside `window`. Chunks never written take no space."""
    chunks = tuple(min(n, CHUNK_EDGE[len(grid)]) for n in grid)
    dataset = group.create_dataset(name, grid, values.dtype, chunks=chunks, compression=compression)
    if window is not None:
        dataset[window] = values
    return dataset


def _signal(dataset: h5py.Dataset) -> None:
    dataset.attrs["interpretation"] = "image" if dataset.ndim > 1 else "spectrum"


def _group(parent: h5py.Group, name: str, nexus_class: str) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs["NX_class"] = nexus_class
    return group


def _fill(group: h5py.Group, values: dict[str, Any]) -> None:
    """None is stored as NaN."""
    for name, value in values.items():
        if isinstance(value, str):
            value = _encodable(value)
        elif isinstance(value, tuple | np.ndarray) and np.asarray(value).dtype.kind == "U":
            value = np.asarray(value).astype("S")
        group[name] = math.nan if value is None else value


def _encodable(text: str) -> str:
    """File names need not be valid Unicode."""
    return text.encode(errors="replace").decode()


def _xyz(values: list[float]) -> list[float]:
    """CXI lists the fastest axis first, and always three."""
    return [*reversed(values), 0.0, 0.0][:3]
