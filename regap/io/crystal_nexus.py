"""A crystal as NeXus HDF5, which silx view and H5Web plot unasked."""

import io
import json

import h5py

from regap.crystal.strain import FIELDS, Crystal
from regap.version import __version__

UNITS = {"phase": "rad", "volume": "m^3", "bragg_vector": "1/m"} | dict.fromkeys(
    ("x", "y", "z", "displacement", "size", "diameters", "voxel", "d_spacing"), "m"
)


def nexus_bytes(crystal: Crystal) -> memoryview:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(NX_class="NXroot", default="entry")
        entry = file.create_group("entry")
        entry.attrs.update(NX_class="NXentry", default="data")
        entry["program_name"] = "regap"
        entry["program_name"].attrs["version"] = __version__

        data = entry.create_group("data")
        data.attrs.update(NX_class="NXdata", signal=FIELDS[0], auxiliary_signals=FIELDS[1:])
        data.attrs.update(axes=list("zyx"), z_indices=0, y_indices=1, x_indices=2)
        data.update(zip("zyx", crystal.axes, strict=True))
        for name in FIELDS:
            data.create_dataset(name, data=getattr(crystal, name), compression=1, shuffle=True)

        scalars = entry.create_group("crystal")
        scalars.attrs["NX_class"] = "NXparameters"
        for name, value in crystal.summary().items():
            scalars[name] = json.dumps(value) if name in ("notes", "warnings") else value
        for group in (data, scalars):
            for name in UNITS.keys() & group.keys():
                group[name].attrs["units"] = UNITS[name]
    return buffer.getbuffer()
