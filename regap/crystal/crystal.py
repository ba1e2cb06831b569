"""A crystal on an orthogonal grid, and its figures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.crystal.facets import Facet, facets_of
from regap.imaging.pixels import continued, without_specks

FIELDS = ("density", "phase", "displacement", "strain", "strain_error")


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
    """What has no strain: the "mean" lattice, that of the pattern's "center", or a "reference"."""
    strain_offset: float
    """What must be added to `strain` to refer it to the pattern's centre."""
    d_spacing: float
    """Of the lattice planes, in metres: their mean if the direct beam is known, else 2π / |Q|."""
    strain_error: Array | None = None
    """One standard error, as are the next three. All are None if the result is unchecked."""
    volume_error: float | None = None
    size_error: tuple[float, ...] | None = None
    d_spacing_error: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    smooth_period: float = 0.0
    """The period in metres to which the crystal was smoothed, or 0."""

    @cached_property
    def displacement(self) -> Array:
        """u = −phase / |Q|, along Q, in metres."""
        return self.phase / -float(np.linalg.norm(self.bragg_vector))

    @cached_property
    def inside(self) -> Array:
        return self.density >= self.threshold

    @property
    def axes(self) -> tuple[Array, ...]:
        """The voxels' z, y and x in metres, from the middle of the crystal."""
        return tuple((np.arange(n) - n // 2) * self.voxel for n in self.density.shape)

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
        return self._rms(self.strain)

    @cached_property
    def facets(self) -> list[Facet]:
        """The flat parts of the surface, largest first."""
        excess, strain = self.density - self.threshold, continued(self.strain, self.inside)
        return facets_of(excess, strain, self.voxel, self.bragg_vector)

    @property
    def _fields(self) -> dict[str, Array]:
        return {name: each for name in FIELDS if (each := getattr(self, name)) is not None}

    def _rms(self, values: Array) -> float:
        return float(np.sqrt(np.mean(values[self.inside] ** 2, dtype=float)))

    @cached_property
    def _points(self) -> Array:
        """The voxels' x, y, z, without the specks that would stretch every measure of size."""
        return np.argwhere(without_specks(self.inside))[:, ::-1]

    @property
    def strain_range(self) -> list[float]:
        return np.percentile(self.strain[self.inside].astype(float), [1, 99]).tolist()

    def summary(self) -> dict[str, Any]:
        """The scalars, as JSON can hold them."""
        strain = self.strain[self.inside].astype(float)
        names = "volume size diameters voxel threshold d_spacing zero strain_offset strain_rms "
        names += "volume_error size_error d_spacing_error smooth_period"
        return {name: getattr(self, name) for name in names.split()} | {
            "strain_mean": float(strain.mean()),
            "strain_std": float(strain.std()),
            "strain_range": self.strain_range,
            "strain_error": None if self.strain_error is None else self._rms(self.strain_error),
            "facets": [facet._asdict() for facet in self.facets],
            "shape": self.density.shape,
            "bragg_vector": self.bragg_vector.tolist(),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"Crystal(volume={self.volume:.4g}, strain_rms={self.strain_rms:.3g})"
