"""A crystal as NeXus HDF5, which silx view and H5Web plot unasked."""

import io
import json

import h5py

from regap.crystal.crystal import Crystal
from regap.crystal.facets import Facet
from regap.version import __version__

UNITS = {"phase": "rad", "volume": "m^3", "bragg_vector": "1/m", "area": "m^2", "angle_to_q": "deg"}
UNITS |= dict.fromkeys(
    ("x", "y", "z", "displacement", "size", "diameters", "voxel", "d_spacing"), "m"
)
UNITS |= {f"{name}_error": UNITS[name] for name in ("volume", "size", "d_spacing")}


def nexus_bytes(crystal: Crystal) -> memoryview:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(NX_class="NXroot", default="entry")
        entry = file.create_group("entry")
        entry.attrs.update(NX_class="NXentry", default="data")
        entry["program_name"] = "regap"
        entry["program_name"].attrs["version"] = __version__

        data = entry.create_group("data")
        signal, *others = crystal._fields
        data.attrs.update(NX_class="NXdata", signal=signal, auxiliary_signals=others)
        data.attrs.update(axes=list("zyx"), z_indices=0, y_indices=1, x_indices=2)
        data.update(zip("zyx", crystal.axes, strict=True))
        for name, values in crystal._fields.items():
            data.create_dataset(name, data=values, compression=1, shuffle=True)

        scalars = entry.create_group("crystal")
        scalars.attrs["NX_class"] = "NXparameters"
        for name, value in crystal.summary().items():
            if name != "facets" and value is not None:
                scalars[name] = json.dumps(value) if name in ("notes", "warnings") else value
        facets = entry.create_group("facets")
        facets.attrs["NX_class"] = "NXcollection"
        facets.update({name: [getattr(f, name) for f in crystal.facets] for name in Facet._fields})
        for group in (data, scalars, facets):
            for name in UNITS.keys() & group.keys():
                group[name].attrs["units"] = UNITS[name]
    return buffer.getbuffer()
