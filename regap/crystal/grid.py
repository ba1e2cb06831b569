"""From the skewed voxels of a reconstruction to an orthogonal grid in the laboratory frame."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Shape, other_axes, shape_text
from regap.errors import InputError
from regap.limits import check_size

MARGIN = 2
"""Empty voxels around the object, so that interpolation fades out and nothing wraps."""
MOST_VOXELS = 256
"""The most voxels across the crystal, unless the user asks for a finer grid."""
LARGEST_GRID = 512
BYTES_PER_VOXEL = 180


def cut_out(values: Array) -> Array:
    """Give the box that holds what is not zero, also if that lies across the grid's edge."""
    for axis in range(values.ndim):
        profile = np.abs(values).sum(axis=other_axes(values, axis))
        length = len(profile)
        filled = np.flatnonzero(profile)
        gaps = np.diff(filled, append=filled[0] + length)
        widest = gaps.argmax()
        first = filled[(widest + 1) % len(filled)] if gaps[widest] > 1 else profile.argmin()
        values = values.take(first + np.arange(length - gaps[widest] + 1), axis, mode="wrap")
    return np.pad(values, MARGIN)


def axes_of(shape: Shape, voxel: float) -> tuple[Array, ...]:
    """Give the places of the voxels along z, y and x in metres, from the middle one."""
    return tuple((np.arange(n) - n // 2) * voxel for n in shape)


def default_voxel(inside: Array, voxel_vectors: Array) -> float:
    """Give a voxel as fine as the closest planes of skewed voxels, so that no detail is lost."""
    finest = 1 / np.linalg.norm(np.linalg.inv(voxel_vectors), axis=0).max()
    extent = np.ptp(np.argwhere(inside) @ voxel_vectors, axis=0).max()
    return float(max(finest, extent / MOST_VOXELS))


@dataclass(frozen=True, eq=False)
class OrthogonalGrid:
    """Cubes of edge `voxel`, indexed z, y, x. The middle one lies at the skewed index `origin`."""

    voxel: float
    shape: Shape
    voxel_vectors: Array
    origin: Array

    @classmethod
    def around(cls, inside: Array, voxel_vectors: Array, voxel: float) -> "OrthogonalGrid":
        """Give a grid that is centred on the skewed voxels `inside`, with room to spare."""
        indices = np.argwhere(inside)
        origin = indices.mean(axis=0)
        reach = np.abs((indices - origin) @ voxel_vectors).max(axis=0)
        reach += np.abs(voxel_vectors).sum(axis=0)
        shape = tuple(2 * int(np.ceil(each / voxel)) + 3 for each in reach[::-1])
        if math.prod(shape) > LARGEST_GRID**3:
            raise InputError(
                f"--voxel {voxel:g} m gives a grid of {shape_text(shape)}, and the limit is "
                f"{LARGEST_GRID}³ voxels. Give a larger one."
            )
        check_size("The orthogonal grid", shape, BYTES_PER_VOXEL, "Give a larger --voxel.")
        return cls(voxel, shape, voxel_vectors, origin)

    @property
    def skewed(self) -> float:
        """The rms length of the skewed voxels' edges, in voxels of this grid."""
        return float(np.sqrt(np.mean(np.sum(self.voxel_vectors**2, axis=1)))) / self.voxel

    def moved(self, shift: Array) -> "OrthogonalGrid":
        """Give the grid on which the object appears moved by so many voxels along z, y and x."""
        in_indices = self.voxel * shift[::-1] @ np.linalg.inv(self.voxel_vectors)
        return dataclasses.replace(self, origin=self.origin - in_indices)

    def sample(self, values: Array, order: int = 1) -> Array:
        """Interpolate skewed `values` with a spline of this order."""
        matrix = self.voxel * np.linalg.inv(self.voxel_vectors).T[:, ::-1]
        offset = self.origin - matrix @ (np.array(self.shape) // 2)
        return scipy.ndimage.affine_transform(values, matrix, offset, self.shape, order=order)

    def ramp(self, gradient: Array) -> Array:
        """Give gradient · r at each voxel, for a gradient given as x, y, z."""
        z, y, x = np.indices(self.shape, sparse=True)
        return self.voxel * (gradient[0] * x + gradient[1] * y + gradient[2] * z)
