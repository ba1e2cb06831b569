"""BLISS's HDF5 files: an entry `N.1` for each scan, with `measurement` and `instrument`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.guard import guarded
from regap.io.scans.scan import Scan, choose

MOST_POINTS = 1 << 20
DEVICE_FIELDS = ("energy", "wavelength", "distance", "x_pixel_size", "y_pixel_size")


def read(path: Path, wanted: str | None) -> Scan:
    # BLISS holds a lock on the file for as long as the measurement goes on.
    with guarded(str(path)), h5py.File(path, "r", locking=False) as file:
        # Further entries N.2, N.3 hold what the same scan recorded at other rates.
        keys = [key for key in file if re.search(r"[0-9]\.1$", key) or key == wanted]
        keys.sort(key=lambda key: (len(key), key))
        entries = {key: each for key in keys if isinstance(each := file.get(key), h5py.Group)}
        commands = {key: _title(entry) for key, entry in entries.items()}
        key = choose(path, wanted, commands)
        scan = Scan(f"{path}::{key}", commands[key], {}, {})
        for group in ("measurement", "instrument/positioners"):
            for name, dataset in _numbers(entries[key].get(group)):
                _record(scan, name, dataset)
        for name, dataset in _device_fields(entries[key].get("instrument")).items():
            if scan.find(name) is None:
                _record(scan, name, dataset)
        return scan


def _record(scan: Scan, name: str, dataset: h5py.Dataset) -> None:
    values: Array = np.asarray(dataset[()], float).ravel()
    if len(values) == 1:
        scan.positions[name] = float(values[0])
    else:
        scan.columns[name] = values
    if unit := _text(dataset.attrs.get("units", "")):
        scan.units[name] = unit


def _numbers(group: Any) -> Iterator[tuple[str, h5py.Dataset]]:
    """The members that are one number, or one for each point."""
    for name in group if isinstance(group, h5py.Group) else ():
        member = group.get(name)
        numeric = isinstance(member, h5py.Dataset) and member.dtype.kind in "iuf"
        if numeric and member.ndim <= 1 and 0 < (member.size or 0) <= MOST_POINTS:
            yield name, member


def _device_fields(instrument: Any) -> dict[str, h5py.Dataset]:
    """What the monochromator and the area detector state, unless two devices disagree."""
    found: dict[str, list[h5py.Dataset]] = {}
    for name in instrument if isinstance(instrument, h5py.Group) else ():
        fields = {key.lower(): member for key, member in _numbers(instrument.get(name))}
        data = instrument.get(f"{name}/data")
        is_camera = "x_pixel_size" in fields or getattr(data, "ndim", 0) == 3
        if is_camera or name in ("monochromator", "beam"):
            for key in DEVICE_FIELDS[2:] if is_camera else DEVICE_FIELDS[:2]:
                if key in fields and fields[key].size == 1:
                    found.setdefault(key, []).append(fields[key])
    return {
        key: each[0]
        for key, each in found.items()
        if all(other[()] == each[0][()] for other in each)
    }


def _title(entry: h5py.Group) -> str:
    title = entry.get("title")
    return _text(title[()]) if isinstance(title, h5py.Dataset) and title.size == 1 else ""


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
