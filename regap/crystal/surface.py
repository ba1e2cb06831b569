"""The crystal's surface as it is seen from one side, by casting parallel rays."""

from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.crystal import Crystal

PIXELS, DEPTHS = 200, 56


class SurfaceView(NamedTuple):
    """A square picture with rows going up. It is NaN where the rays miss the crystal."""

    strain: Array
    normal: Array
    """The outward unit normal, with components right, up and towards the viewer first."""
    reach: float
    """Half the picture's width, in metres."""


def surface_view(crystal: Crystal, basis: Array) -> SurfaceView:
    """Give the surface as seen in a `basis` whose rows point right, up and towards the viewer."""
    middle = np.array(crystal.density.shape) // 2
    radius = np.linalg.norm(np.argwhere(crystal.inside) - middle, axis=1).max() + 2
    right, up, towards = basis[:, ::-1] * radius
    shape = np.array([DEPTHS, PIXELS, PIXELS])
    matrix = np.stack([-towards, up, right], axis=1) * 2 / (shape - 1)
    corner = middle + towards - up - right
    excess = scipy.ndimage.affine_transform(crystal.density, matrix, corner, tuple(shape), order=1)
    excess -= crystal.threshold

    rows, columns = np.nonzero((excess >= 0).any(axis=0))
    first = (excess >= 0).argmax(axis=0)[rows, columns]
    before = excess[first - 1, rows, columns]
    after = excess[first, rows, columns]
    depth = first - after / np.maximum(after - before, 1e-9)
    hits = corner[:, None] + matrix @ np.array([depth, rows, columns])

    def at_hits(values: Array) -> Array:
        return scipy.ndimage.map_coordinates(values, hits, order=1)

    strain = np.full((PIXELS, PIXELS), np.nan)
    normal = np.full((3, PIXELS, PIXELS), np.nan)
    inside = at_hits(crystal.inside.astype(np.float32))
    strain[rows, columns] = at_hits(np.nan_to_num(crystal.strain)) / np.maximum(inside, 1e-9)
    smooth = scipy.ndimage.gaussian_filter(crystal.density, 0.7)
    outward = -basis[:, ::-1] @ np.array([at_hits(each) for each in np.gradient(smooth)])
    normal[:, rows, columns] = outward / np.maximum(np.linalg.norm(outward, axis=0), 1e-12)
    return SurfaceView(strain, normal, float(radius * crystal.voxel))
