"""HDF5 scans: BLISS's entries `N.1`, or the one entry of a NanoMAX or NeXus file."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.formats.hdf5_tree import open_file, text
from regap.io.scans.scan import Scan, check_number, choose
from regap.io.scans.transformations import read_chains

MOST_POINTS = 1 << 20
BEAM_FIELDS = ("energy", "wavelength")
CAMERA_FIELDS = ("distance", "x_pixel_size", "y_pixel_size")
SNAPSHOTS = ("snapshot", "snapshots/post_scan", "snapshots/pre_scan")
MOTORS = ("measurement", "scan_data", "instrument/positioners", *SNAPSHOTS)
"""The groups of an entry that hold motors and counters. Of two namesakes, the later wins."""


def read(path: Path, wanted: str | None) -> Scan:
    """Read the motors and counters of one entry, and what it states of the beam and the detector.

    `wanted` is the scan's number or the entry's name, and may be None if there is only one.
    """
    with open_file(path) as file:
        members = {key: file.get(key) for key in file}
        groups = {key: each for key, each in members.items() if isinstance(each, h5py.Group)}
        # Further entries N.2, N.3 hold what the same scan recorded at other rates.
        keys = [key for key in groups if re.search(r"[0-9]\.1$", key) or key == wanted]
        is_numbered = bool(keys)
        if not is_numbered:
            keys = [key for key, group in groups.items() if _holds_a_scan(group)]
        keys.sort(key=lambda key: (len(key), key))
        titles = {key: _title(groups[key]) for key in keys}
        if len(keys) == 1 and not is_numbered and (wanted or "").strip("/") != keys[0]:
            check_number(path, wanted)
            wanted = None
        key = choose(path, wanted, titles)
        scan = Scan(name=f"{path}::{key}", command=titles[key], positions={}, columns={}, entry=key)
        return _filled_from_entry(scan, groups[key], is_numbered)


def _holds_a_scan(group: h5py.Group) -> bool:
    return any(name in group for name in (*MOTORS, "sample"))


def _title(entry: h5py.Group) -> str:
    return text(entry.get("title", entry.get("scan_command")))


def _filled_from_entry(scan: Scan, entry: h5py.Group, is_numbered: bool) -> Scan:
    """Fill an empty scan. Only in an entry that is not numbered are NeXus's chains sought."""
    for group in MOTORS:
        for name, dataset in _numbers(entry.get(group)):
            _record(scan, name, dataset)
    stated = _device_fields(entry.get("instrument"))
    if not is_numbered:
        beam = _numbers(entry.get("sample/beam"))
        stated = {name.removeprefix("incident_"): each for name, each in beam} | stated
    for name, dataset in stated.items():
        if name in BEAM_FIELDS + CAMERA_FIELDS and scan.find(name) is None:
            _record(scan, name, dataset)
    if is_numbered:
        return scan
    chains, circles = read_chains(entry)
    for name, dataset in circles.items():
        scan.columns.pop(name, None)
        _record(scan, name, dataset)
    return dataclasses.replace(scan, chains=chains)


def _record(scan: Scan, name: str, dataset: h5py.Dataset) -> None:
    """Add a dataset to the scan with its unit: one number as a position, and more as a column."""
    values: Array = np.asarray(dataset[()], float).ravel()
    if len(values) == 1:
        scan.positions[name] = float(values[0])
    else:
        scan.columns[name] = values
    if unit := text(dataset.attrs.get("units", "")):
        scan.units[name] = unit


def _numbers(group: Any) -> Iterator[tuple[str, h5py.Dataset]]:
    """Yield the members of a group that are one number, or one for each point."""
    if not isinstance(group, h5py.Group):
        return
    for name in group:
        member = group.get(name)
        numeric = isinstance(member, h5py.Dataset) and member.dtype.kind in "iuf"
        if numeric and member.ndim <= 1 and 0 < (member.size or 0) <= MOST_POINTS:
            yield name, member


def _device_fields(instrument: Any) -> dict[str, h5py.Dataset]:
    """Give what the monochromator and the area detector state.

    A scan does not say which of several detectors took the frames, so a value counts only if all
    of them state it alike. Otherwise it is left to the header of the frames themselves.
    """
    if not isinstance(instrument, h5py.Group):
        return {}
    cameras = []
    beams = []
    for name in instrument:
        members = _numbers(instrument.get(name))
        fields = {key.lower(): member for key, member in members if member.size == 1}
        data = instrument.get(f"{name}/data")
        if "x_pixel_size" in fields or getattr(data, "ndim", 0) == 3:
            cameras.append(fields)
        elif name in ("monochromator", "beam"):
            beams.append(fields)
    stated = {key: [each[key] for each in beams if key in each] for key in BEAM_FIELDS}
    for key in CAMERA_FIELDS:
        if all(key in each for each in cameras):
            stated[key] = [each[key] for each in cameras]
    return {
        key: values[0]
        for key, values in stated.items()
        if values and all(other[()] == values[0][()] for other in values)
    }
