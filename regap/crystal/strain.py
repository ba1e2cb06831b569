"""A crystal's density, displacement and strain, from the complex object of one Bragg peak."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regap.arrays import Array, shape_text
from regap.crystal.grid import OrthogonalGrid, cut_out
from regap.crystal.phase import local_links, mean_slope, unwrapped
from regap.errors import InputError
from regap.imaging.pixels import without_specks
from regap.limits import check_size

FIELDS = ("density", "phase", "displacement", "strain")
SURFACE = 0.5
"""The share of the typical density at which a blurred edge lies."""
MOST_VOXELS = 256
"""Across the crystal, unless the user asks for a finer grid."""
LARGEST_GRID = 512


@dataclass(frozen=True, eq=False, repr=False)
class Crystal:
    """Arrays on cubic voxels, indexed z, y, x. All but `density` are NaN outside the crystal."""

    density: Array
    """The object's modulus, over its typical value inside the crystal."""
    phase: Array
    """In radians, unwrapped, with mean zero."""
    strain: Array
    """Q̂ · ∇u, positive where the lattice planes lie further apart."""
    voxel: float
    """The edge of a voxel, in metres."""
    bragg_vector: Array
    """Q as x, y, z, in radians per metre."""
    threshold: float
    """The density at the surface."""
    zero: str
    """What has no strain: the crystal's "mean" lattice, or that of the pattern's "center"."""
    strain_offset: float
    """What must be added to `strain` to refer it to the pattern's centre."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def displacement(self) -> Array:
        """u = −phase / |Q|, along Q, in metres."""
        return self.phase * (-self.d_spacing / (2 * np.pi))

    @cached_property
    def inside(self) -> Array:
        return self.density >= self.threshold

    @property
    def axes(self) -> tuple[Array, ...]:
        """The voxels' z, y and x in metres, from the middle of the crystal."""
        return tuple((np.arange(n) - n // 2) * self.voxel for n in self.density.shape)

    @property
    def d_spacing(self) -> float:
        """2π / |Q|, in metres."""
        return float(2 * np.pi / np.linalg.norm(self.bragg_vector))

    @property
    def volume(self) -> float:
        return int(self.inside.sum()) * self.voxel**3

    @property
    def size(self) -> tuple[float, ...]:
        """The extent along x, y and z, in metres."""
        return tuple(((np.ptp(self._points, axis=0) + 1) * self.voxel).tolist())

    @property
    def diameters(self) -> tuple[float, ...]:
        """Those of the ellipsoid with the same second moments, longest first, in metres."""
        moments = np.linalg.eigvalsh(np.cov(self._points.T, bias=True)) + 1 / 12
        return tuple((2 * np.sqrt(5 * moments[::-1]) * self.voxel).tolist())

    @property
    def strain_rms(self) -> float:
        return float(np.sqrt(np.mean(self.strain[self.inside] ** 2, dtype=float)))

    @cached_property
    def _points(self) -> Array:
        """The voxels' x, y, z, without the specks that would stretch every measure of size."""
        return np.argwhere(without_specks(self.inside))[:, ::-1]

    def summary(self) -> dict[str, Any]:
        """The scalars, as JSON can hold them."""
        strain = self.strain[self.inside].astype(float)
        names = "volume size diameters voxel threshold d_spacing zero strain_offset strain_rms"
        return {name: getattr(self, name) for name in names.split()} | {
            "strain_mean": float(strain.mean()),
            "strain_std": float(strain.std()),
            "strain_range": np.percentile(strain, [1, 99]).tolist(),
            "shape": self.density.shape,
            "bragg_vector": self.bragg_vector.tolist(),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"Crystal(volume={self.volume:.4g}, strain_rms={self.strain_rms:.3g})"


def crystal_of(
    values: Array,
    voxel_vectors: Array,
    bragg_vector: Array,
    *,
    voxel: float | None,
    threshold: float,
    zero: str,
) -> Crystal:
    """The object on skewed voxels as a Crystal. `threshold` is at most 1."""
    values = cut_out(values).astype(complex)
    typical = typical_density(np.abs(values))
    values, modulus = values / typical, np.abs(values) / typical
    voxel = voxel or _default_voxel(modulus >= threshold, voxel_vectors)
    grid = OrthogonalGrid.around(modulus >= threshold, voxel_vectors, voxel)
    if math.prod(grid.shape) > LARGEST_GRID**3:
        raise InputError(
            f"--voxel {voxel:g} m gives a grid of {shape_text(grid.shape)}, and the limit is "
            f"{LARGEST_GRID}³ voxels. Give a larger one."
        )
    check_size("The orthogonal grid", grid.shape, 80)
    density = np.maximum(grid.sample(modulus, order=3), 0).astype(np.float32)
    if np.count_nonzero(inside := density >= threshold) < 2:
        raise InputError(
            f"The crystal fills hardly one voxel of {voxel:g} m. Give a smaller --voxel with its "
            "unit, as in 5nm, or a lower --threshold."
        )

    # The mean ramp comes off first, so that the steps in phase lie far from ±π.
    slope = mean_slope(np.where(modulus >= threshold, values, 0))
    values *= np.exp(-1j * np.tensordot(slope, np.indices(values.shape), 1))
    # The gradient of the phase is V⁻¹ times its steps, and the strain is −Q · gradient / |Q|².
    inverse, to_strain = np.linalg.inv(voxel_vectors), -bragg_vector / (bragg_vector @ bragg_vector)
    strain: Array = np.zeros(grid.shape)
    for axis, weight in enumerate(to_strain @ inverse):
        strain += weight * np.angle(grid.sample(local_links(values, axis)))
    # The ramp that goes back on: all of it, or only what leaves no mean strain.
    gradient = inverse @ slope if zero == "center" else strain[inside].mean() * bragg_vector
    offset = float(to_strain @ (inverse @ slope - gradient))
    strain += to_strain @ gradient
    phase = _phase(values, grid) + grid.ramp(gradient)
    phase -= phase[inside].mean()
    phase, strain = (np.where(inside, each, np.nan).astype(np.float32) for each in (phase, strain))
    return Crystal(density, phase, strain, voxel, bragg_vector, threshold, zero, offset)


def typical_density(modulus: Array) -> float:
    """The median over the voxels that reach half of it: no hot spot or faint halo moves that."""
    ranked = np.sort(modulus[modulus > 0])
    mass = np.cumsum(ranked)
    typical, before = ranked[np.searchsorted(mass, mass[-1] / 2)], None
    while typical != before:
        above = ranked[np.searchsorted(ranked, SURFACE * typical) :]
        typical, before = above[len(above) // 2], typical
    return float(typical)


def _default_voxel(inside: Array, voxel_vectors: Array) -> float:
    """As fine as the closest planes of skewed voxels, so that no detail is lost."""
    finest = 1 / np.linalg.norm(np.linalg.inv(voxel_vectors), axis=0).max()
    extent = np.ptp(np.argwhere(inside) @ voxel_vectors, axis=0).max()
    return float(max(finest, extent / MOST_VOXELS))


def _phase(values: Array, grid: OrthogonalGrid) -> Array:
    """The angle of the interpolated object, on the branch of the unwrapped phase nearby."""
    modulus, wrapped = np.abs(values), np.angle(grid.sample(values))
    nearby = grid.sample(modulus * unwrapped(values)) / np.maximum(grid.sample(modulus), 1e-30)
    return wrapped + 2 * np.pi * np.round((nearby - wrapped) / (2 * np.pi))
