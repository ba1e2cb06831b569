"""Volumes as VTK's XML image data, which ParaView opens."""

import base64
import math
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from regap.arrays import Array, shape_text
from regap.crystal.crystal import Crystal
from regap.crystal.measuring import crystal_from
from regap.crystal.tensor import StrainTensor
from regap.errors import InputError
from regap.imaging.pixels import fill_from_nearest
from regap.limits import check_size
from regap.verdict.smooth_image import SmoothImage


def crystal_vti(crystal: Crystal | StrainTensor) -> bytes:
    """Give a crystal's fields, its Q, and the numbers of its facets and dislocations.

    A contour takes its colour from both sides, so the fields go on for a voxel outside.
    """
    near = scipy.ndimage.maximum_filter(crystal.inside, 3)
    fields = {"density": crystal.density}
    for name, values in crystal._fields.items():
        if name != "density":
            fields[name] = fill_from_nearest(values, crystal.inside)
            fields[name][~near] = np.nan
    if isinstance(crystal, StrainTensor):
        q = crystal.bragg_vectors
    else:
        q = crystal.bragg_vector[None]
        # A facet's points lie up to a voxel of the result apart, whatever this grid's voxel.
        reach = max(1.5 * crystal.voxel, crystal.surface_depth / 2)
        fields["facet"] = _numbered(crystal, [each._points for each in crystal.facets], reach)
        lines = [each.points for each in crystal.dislocations]
        fields["dislocation"] = _numbered(crystal, lines, reach)
    return _image_data(fields, [crystal.voxel] * 3, [axis[0] for axis in crystal.axes], q)


def _numbered(crystal: Crystal, parts: Sequence[Array], reach: float) -> Array:
    """Give each voxel the number, from 1, of the nearest part within `reach` metres, or else 0.

    A part is a set of points, as rows of x, y, z.
    """
    if not parts:
        return np.zeros(crystal.density.shape)
    numbers = np.repeat(np.arange(1, len(parts) + 1), [len(each) for each in parts])
    voxels = np.stack(np.meshgrid(*crystal.axes, indexing="ij")[::-1], -1)
    tree = scipy.spatial.KDTree(np.concatenate(parts))
    _, nearest = tree.query(voxels, distance_upper_bound=reach)
    return np.append(numbers, 0)[nearest]


def object_vti(image: SmoothImage) -> bytes:
    """Give a volume for ParaView. Skewed voxels are resampled, as `regap strain` does."""
    result = image.result
    values = image.whole()
    if values.ndim != 3:
        raise InputError(
            f"A .vti file holds a volume, and this object is {shape_text(values.shape)}. "
            "Export it as .tif or .npy."
        )
    if result._pattern.geometry.voxel_vectors is not None:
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
    fields: Mapping[str, Array],
    spacing: Sequence[float],
    origin: Sequence[float],
    q: Array | None = None,
) -> bytes:
    """All are given as z, y, x. VTK lists x first and lets it run fastest, as C order does."""
    extent = " ".join(f"0 {length - 1}" for length in fields["density"].shape[::-1])
    first, step = (" ".join(repr(float(v)) for v in each[::-1]) for each in (origin, spacing))
    lines = [
        b'<?xml version="1.0"?>',
        b'<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{first}" Spacing="{step}">'.encode(),
    ]
    if q is not None:
        lines += [b"<FieldData>", _data_array("Q", q), b"</FieldData>"]
    lines.append(f'<Piece Extent="{extent}"><PointData Scalars="density">'.encode())
    for name, values in fields.items():
        lines.append(_data_array(name, values.reshape(fields["density"].size, -1)))
    return b"\n".join([*lines, b"</PointData></Piece></ImageData></VTKFile>\n"])


def _data_array(name: str, rows: Array) -> bytes:
    content = rows.astype("<f4").tobytes()
    sizes = f'NumberOfTuples="{len(rows)}" NumberOfComponents="{rows.shape[1]}"'
    tag = f'<DataArray type="Float32" Name="{name}" {sizes} format="binary">'.encode()
    return tag + base64.b64encode(len(content).to_bytes(8, "little") + content) + b"</DataArray>"
