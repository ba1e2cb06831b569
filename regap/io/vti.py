"""Volumes as VTK's XML image data, which ParaView opens."""

import base64
import math
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from regap.arrays import Array, shape_text
from regap.crystal.crystal import Crystal
from regap.crystal.of_result import crystal_from
from regap.errors import InputError
from regap.imaging.pixels import continued
from regap.limits import check_size
from regap.verdict.smooth_image import SmoothImage


def crystal_vti(crystal: Crystal) -> bytes:
    """A contour takes its colour from both sides, so the fields go on for a voxel outside."""
    near = scipy.ndimage.maximum_filter(crystal.inside, 3)
    fields = {
        name: values
        if name == "density"
        else np.where(near, continued(values, crystal.inside), np.nan)
        for name, values in crystal._fields.items()
    }
    return _image_data(fields, [crystal.voxel] * 3, [axis[0] for axis in crystal.axes])


def object_vti(image: SmoothImage) -> bytes:
    """Give a volume for ParaView. Skewed voxels are resampled, as `regap strain` does."""
    result, values = image.result, image.whole()
    if values.ndim != 3:
        raise InputError(
            f"A .vti file holds a volume, and this object is {shape_text(values.shape)}. "
            "Export it as .tif or .npy."
        )
    if result._pattern.voxel_vectors is not None:
        return crystal_vti(crystal_from(image))
    check_size("The export", values.shape, 64)
    fields = {"density": values}
    if np.iscomplexobj(values):
        fields = {"density": np.abs(values), "phase": np.where(values == 0, 0, np.angle(values))}
    spacing = result.pixel_size or (math.nan,)
    # Metres on two axes and pixels on the third would be no shape at all.
    spacing = (1.0,) * 3 if math.isnan(sum(spacing)) else spacing
    return _image_data(fields | {"support": result.support}, spacing, (0.0,) * 3)


def _image_data(
    fields: Mapping[str, Array], spacing: Sequence[float], origin: Sequence[float]
) -> bytes:
    """All are given as z, y, x. VTK lists x first and lets it run fastest, as C order does."""
    extent = " ".join(f"0 {length - 1}" for length in fields["density"].shape[::-1])
    first, step = (" ".join(repr(float(v)) for v in each[::-1]) for each in (origin, spacing))
    lines = [
        b'<?xml version="1.0"?>',
        b'<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{first}" Spacing="{step}">'.encode(),
        f'<Piece Extent="{extent}"><PointData Scalars="density">'.encode(),
    ]
    for name, values in fields.items():
        content = values.astype("<f4").tobytes()
        lines += [
            f'<DataArray type="Float32" Name="{name}" format="binary">'.encode(),
            base64.b64encode(len(content).to_bytes(8, "little") + content),
            b"</DataArray>",
        ]
    return b"\n".join([*lines, b"</PointData></Piece></ImageData></VTKFile>\n"])
