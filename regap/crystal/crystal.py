"""A crystal on an orthogonal grid, and its figures."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.crystal.change import Change
from regap.crystal.dislocations import Dislocation
from regap.crystal.facets import Facet
from regap.crystal.profile import LineProfile
from regap.crystal.regions import Region
from regap.crystal.uncertainty import FieldError, error_keys, rms
from regap.crystal.voxels import OnVoxels
from regap.imaging.pixels import without_specks

FIELDS = (
    *("density", "phase", "displacement", "strain"),
    *("strain_error", "strain_error_noise", "strain_error_systematic"),
)
FIGURES = (
    *("volume", "size", "diameters", "voxel", "threshold", "d_spacing", "zero", "strain_offset"),
    *("strain_rms", "volume_error", "size_error", "d_spacing_error", "smooth_period", "trust"),
    *("frame", "hkl", "surface_depth"),
)
"""The attributes that go into a summary as they are."""


@dataclass(frozen=True, eq=False, repr=False)
class Crystal(OnVoxels):
    """A crystal's arrays on cubic voxels, and what was measured on them.

    The arrays are indexed z, y, x. All but `density` are NaN outside the crystal.
    """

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
    _error: FieldError | None = None
    """That of the strain. It is None if the result is unchecked, and so are all other errors."""
    volume_error: float | None = None
    """One standard error, as are the next two."""
    size_error: tuple[float, ...] | None = None
    d_spacing_error: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    smooth_period: float = 0.0
    """The period in metres to which the crystal was smoothed, or 0."""
    trust: str = "unchecked"
    """The grade of the image at that period."""
    frame: str = "lab"
    """What the axes are: "lab", "sample" or "crystal"."""
    hkl: tuple[int, ...] | None = None
    """The reflection, if the user gave it."""
    facets: list[Facet] = field(default_factory=list)
    """The flat parts of the surface, largest first."""
    regions: list[Region] = field(default_factory=list)
    """The surface, the bulk, and the user's own."""
    surface_depth: float = 0.0
    """How deep the region "surface" reaches, in metres."""
    dislocations: list[Dislocation] = field(default_factory=list)
    profile: LineProfile | None = None
    change: Change | None = None
    """How it differs from the first scan of its series."""

    @cached_property
    def strain_error(self) -> Array | None:
        """One standard error of each voxel's strain."""
        return None if self._error is None else self._within(self._error.total)

    @property
    def strain_error_noise(self) -> Array | None:
        """The part of `strain_error` that shows between the two halves of the counts."""
        return None if self._error is None else self._within(self._error.noise)

    @property
    def strain_error_systematic(self) -> Array | None:
        """The allowance for the resolution and the model. The two parts add in quadrature."""
        return None if self._error is None else self._within(self._error.systematic)

    @cached_property
    def displacement(self) -> Array:
        """The displacement along Q in metres, u = −phase / |Q|."""
        return self.phase / -float(np.linalg.norm(self.bragg_vector))

    @property
    def size(self) -> tuple[float, ...]:
        """The extent along x, y and z, in metres."""
        return tuple(((np.ptp(self._points, axis=0) + 1) * self.voxel).tolist())

    @property
    def diameters(self) -> tuple[float, ...]:
        """The diameters of the ellipsoid with the same second moments, longest first, in metres."""
        moments = np.linalg.eigvalsh(np.cov(self._points.T, bias=True)) + 1 / 12
        return tuple((2 * np.sqrt(5 * moments[::-1]) * self.voxel).tolist())

    @property
    def strain_rms(self) -> float:
        """The rms of the strain over the crystal."""
        return rms(self.strain[self.inside])

    @property
    def _fields(self) -> dict[str, Array]:
        """The arrays that a file of the crystal holds."""
        fields = {name: getattr(self, name) for name in FIELDS}
        if self.change is not None:
            fields["strain_change"] = self.change.strain
            fields["strain_change_error"] = self.change.strain_error
        return {name: values for name, values in fields.items() if values is not None}

    def _within(self, values: Array) -> Array:
        return np.where(self.inside, values, np.nan).astype(np.float32)

    @cached_property
    def _points(self) -> Array:
        """The voxels' x, y, z, without the specks that would stretch every measure of size."""
        return np.argwhere(without_specks(self.inside))[:, ::-1]

    @property
    def strain_range(self) -> list[float]:
        """The 1st and the 99th percentile of the strain."""
        return np.percentile(self.strain[self.inside].astype(float), [1, 99]).tolist()

    def summary(self) -> dict[str, Any]:
        """Give what `regap strain --json` prints: the figures and the tables."""
        strain = self.strain[self.inside].astype(float)
        profile = None
        if self.profile is not None:
            profile = {name: column.tolist() for name, column in self.profile._asdict().items()}
        return {name: getattr(self, name) for name in FIGURES} | {
            "strain_mean": float(strain.mean()),
            "strain_std": float(strain.std()),
            "strain_range": self.strain_range,
            **error_keys(None if self._error is None else self._error.of_a_voxel()),
            "facets": [facet.summary() for facet in self.facets],
            "regions": [region.summary() for region in self.regions],
            "dislocations": [line.summary() for line in self.dislocations],
            "profile": profile,
            "change": None if self.change is None else self.change.summary(),
            "shape": self.density.shape,
            "bragg_vector": self.bragg_vector.tolist(),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"Crystal(volume={self.volume:.4g}, strain_rms={self.strain_rms:.3g})"
