"""A crystal or a strain tensor as NeXus HDF5, which silx view and H5Web plot unasked."""

import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.crystal.crystal import Crystal
from regap.crystal.facets import Facet
from regap.crystal.tensor import StrainTensor
from regap.errors import InputError
from regap.io.formats.hdf5_tree import open_file, text
from regap.io.guard import guarded
from regap.version import __version__

LENGTHS = (
    *("x", "y", "z", "displacement", "size", "diameters", "voxel", "d_spacing", "smooth_period"),
    *("surface_depth", "distance", "points", "length"),
)
UNITS = dict.fromkeys(LENGTHS, "m") | {"phase": "rad", "volume": "m^3", "area": "m^2"}
UNITS |= {"bragg_vector": "1/m", "bragg_vectors": "1/m", "angle_to_q": "deg"}
UNITS |= {f"{name}_error": unit for name, unit in UNITS.items()}
IN_GROUPS = ("facets", "regions", "dislocations", "profile", "change")
"""The parts of a summary that are no scalars."""
OPTIONS = "entry/options"


def nexus_bytes(crystal: Crystal | StrainTensor, options: str | None = None) -> memoryview:
    """Give the file. `options` is a record by which a series knows its own files again."""
    buffer = io.BytesIO()
    summary = crystal.summary()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(NX_class="NXroot", default="entry")
        entry = file.create_group("entry")
        entry.attrs.update(NX_class="NXentry", default="data")
        entry["program_name"] = "regap"
        entry["program_name"].attrs["version"] = __version__
        if options is not None:
            file[OPTIONS] = options

        axes = dict(zip("zyx", crystal.axes, strict=True))
        data = _group(entry, "data", "NXdata", axes | crystal._fields)
        signal, *others = (name for name, each in crystal._fields.items() if each.ndim == 3)
        data.attrs.update(signal=signal, axes=list("zyx"), z_indices=0, y_indices=1, x_indices=2)
        if others:
            data.attrs["auxiliary_signals"] = others

        scalars = {name: value for name, value in summary.items() if name not in IN_GROUPS}
        scalars |= {name: json.dumps(summary[name]) for name in ("notes", "warnings")}
        _group(entry, "crystal", "NXparameters", scalars)
        if isinstance(crystal, Crystal):
            _write_measurements(entry, crystal, summary)
    return buffer.getbuffer()


def stored_options(path: Path) -> str | None:
    """Give the record of options in a series' file, or None for any other file."""
    try:
        with guarded(str(path)), open_file(path) as file:
            return text(file[OPTIONS]) if OPTIONS in file else None
    except InputError:
        return None


def _write_measurements(entry: h5py.Group, crystal: Crystal, summary: Mapping[str, Any]) -> None:
    facets = dict.fromkeys(Facet._fields, ()) | _columns(summary["facets"])
    facets["hkl"] = [each.hkl or (0, 0, 0) for each in crystal.facets] if crystal.hkl else None
    _group(entry, "facets", "NXcollection", facets)
    masks = np.array([each.mask for each in crystal.regions], np.uint8)
    _group(entry, "regions", "NXcollection", _columns(summary["regions"]) | {"mask": masks})
    lines = _group(entry, "dislocations", "NXcollection", {})
    for number, line in enumerate(summary["dislocations"], 1):
        _group(lines, f"line_{number}", "NXcollection", line)
    if crystal.profile is not None:
        profile = _group(entry, "profile", "NXdata", summary["profile"])
        profile.attrs.update(signal="strain", axes="distance")
    if crystal.change is not None:
        change = _group(entry, "change", "NXcollection", summary["change"] | {"regions": None})
        _group(change, "regions", "NXcollection", _columns(summary["change"]["regions"]))


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Turn rows into columns, with NaN for a number that is not known."""
    names = rows[0] if rows else ()
    return {name: [math.nan if row[name] is None else row[name] for row in rows] for name in names}


def _group(parent: h5py.Group, name: str, kind: str, members: Mapping[str, Any]) -> h5py.Group:
    """Write a group of this NeXus class, with units. A member that is None is left out."""
    group = parent.create_group(name)
    group.attrs["NX_class"] = kind
    for key, value in members.items():
        if isinstance(value, np.ndarray) and value.ndim >= 3:
            group.create_dataset(key, data=value, compression=1, shuffle=True)
        elif value is not None:
            group[key] = value
        if key in UNITS and key in group:
            group[key].attrs["units"] = UNITS[key]
    return group
