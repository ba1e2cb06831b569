"""A crystal's density, displacement and strain, from the complex object of one Bragg peak."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regap.arrays import Array
from regap.crystal.crystal import Crystal
from regap.crystal.grid import OrthogonalGrid
from regap.crystal.phase import local_links, mean_slope
from regap.errors import InputError
from regap.imaging.unwrapping import unwrapped

SURFACE = 0.5
"""The share of the typical density at which a blurred edge lies."""


@dataclass(frozen=True, eq=False)
class Resampled:
    """An object of typical density 1 on skewed voxels, as an orthogonal grid sees it."""

    values: Array
    grid: OrthogonalGrid
    bragg_vector: Array
    threshold: float

    @cached_property
    def density(self) -> Array:
        """The object's modulus on the grid."""
        return np.maximum(self.grid.sample(abs(self.values), order=3), 0).astype(np.float32)

    @cached_property
    def inside(self) -> Array:
        """True in the voxels whose density reaches the threshold."""
        return self.density >= self.threshold

    @cached_property
    def strain(self) -> Array:
        """The strain Q̂ · ∇u, against the lattice that scatters to the pattern's centre."""
        return self.gradient() @ (self.bragg_vector / np.linalg.norm(self.bragg_vector))

    def gradient(self) -> Array:
        """Give ∇u for the displacement u = −phase / |Q|, with its x, y and z as the last axis.

        ∇ is V⁻¹ times the steps from voxel to voxel, for the matrix V of their edges.
        """
        steps = [np.angle(self.grid.sample(local_links(self.level, axis))) for axis in range(3)]
        per_step = np.linalg.inv(self.grid.voxel_vectors) / -np.linalg.norm(self.bragg_vector)
        return (np.stack(steps, -1) + self._slope) @ per_step.T

    def crystal(self, zero: str | float, is_absolute: bool) -> Crystal:
        """Give the crystal with its strain against `zero`: "mean", "center" or a spacing.

        `is_absolute` says whether the direct beam is known, so that the mean strain changes the
        spacing.
        """
        grid = self.grid
        inside = self.inside
        q = self.bragg_vector
        if np.count_nonzero(inside) < 2:
            raise InputError(
                f"The crystal fills hardly one voxel of {grid.voxel:g} m. Give a smaller --voxel "
                "with its unit, as in 5nm, or a lower --threshold."
            )
        mean = float(self.strain[inside].mean())
        central_spacing = float(2 * np.pi / np.linalg.norm(q))
        offset = 0.0 if zero == "center" else mean
        if not isinstance(zero, str):
            offset = mean - (central_spacing * (1 + mean) / zero - 1)
            zero = "reference"
        ramp = np.linalg.solve(grid.voxel_vectors, self._slope)
        if zero != "center":
            # Across Q the ramp is a tilt of the whole crystal, which only a given centre can show.
            tilt = ramp + self._to_strain @ ramp * q
            ramp = ramp - tilt
        phase = self._phase() + grid.ramp(ramp + offset * q)
        return Crystal(
            density=self.density,
            phase=np.where(inside, phase - phase[inside].mean(), np.nan).astype(np.float32),
            strain=np.where(inside, self.strain - offset, np.nan).astype(np.float32),
            voxel=grid.voxel,
            bragg_vector=q,
            threshold=self.threshold,
            zero=zero,
            strain_offset=offset,
            d_spacing=central_spacing * (1 + mean) if is_absolute else central_spacing,
        )

    @property
    def _to_strain(self) -> Array:
        return -self.bragg_vector / (self.bragg_vector @ self.bragg_vector)

    @cached_property
    def _slope(self) -> Array:
        return mean_slope(np.where(abs(self.values) >= self.threshold, self.values, 0))

    @cached_property
    def level(self) -> Array:
        """The object without its mean ramp, so that the steps in phase lie far from ±π."""
        ramp = np.tensordot(self._slope, np.indices(self.values.shape), 1)
        return self.values * np.exp(-1j * ramp)

    def _phase(self) -> Array:
        """Give the angle of the interpolated object, on the branch of the unwrapped phase."""
        sample = self.grid.sample
        modulus = abs(self.values)
        wrapped = np.angle(sample(self.level))
        nearby = sample(modulus * unwrapped(self.level)) / np.maximum(sample(modulus), 1e-30)
        return wrapped + 2 * np.pi * np.round((nearby - wrapped) / (2 * np.pi))


def typical_density(modulus: Array) -> float:
    """Give the median over the voxels that reach half of it. No hot spot or halo moves that."""
    ranked = np.sort(modulus[modulus > 0])
    mass = np.cumsum(ranked)
    typical = ranked[np.searchsorted(mass, mass[-1] / 2)]
    before = None
    while typical != before:
        above = ranked[np.searchsorted(ranked, SURFACE * typical) :]
        before = typical
        typical = above[len(above) // 2]
    return float(typical)
