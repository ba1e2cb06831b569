"""A crystal's displacement vector and strain tensor, and their figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.crystal.voxels import OnVoxels

COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "yz": (1, 2), "xz": (0, 2), "xy": (0, 1)}


@dataclass(frozen=True, eq=False, repr=False)
class StrainTensor(OnVoxels):
    """What several reflections of one crystal give together.

    The arrays are indexed z, y, x, and then by components that run x, y, z. All but `density` are
    NaN outside the crystal. The errors are None unless every result is checked.
    """

    density: Array
    displacement: Array
    """In metres, without its mean and its mean slope."""
    strain_tensor: Array
    """The symmetric part of ∇u, against the crystal's mean lattice."""
    displacement_error: Array | None
    strain_tensor_error: Array | None
    voxel: float
    threshold: float
    frame: str
    """What the axes are: "sample" or "crystal"."""
    bragg_vectors: Array
    """The Q of each reflection, as rows, in radians per metre."""
    misfit: float | None
    """How far the reflections contradict each other, in errors. It needs more than three."""
    smooth_period: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def _fields(self) -> dict[str, Array]:
        names = ["density", "displacement", "strain_tensor"]
        if self.strain_tensor_error is not None:
            names += ["displacement_error", "strain_tensor_error"]
        return {name: getattr(self, name) for name in names}

    def summary(self) -> dict[str, Any]:
        """Give the scalars as JSON can hold them. A tensor's are the rms over the crystal."""
        names = ("volume", "voxel", "threshold", "frame", "misfit", "smooth_period")
        return {name: getattr(self, name) for name in names} | {
            "strain_tensor_rms": self._rms(self.strain_tensor),
            "strain_tensor_error": self._rms(self.strain_tensor_error),
            "shape": self.density.shape,
            "bragg_vectors": self.bragg_vectors.tolist(),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def _rms(self, values: Array | None) -> Any:
        if values is None:
            return None
        return np.sqrt(np.mean(np.square(values[self.inside], dtype=float), axis=0)).tolist()

    def __repr__(self) -> str:
        return f"StrainTensor(volume={self.volume:.4g}, reflections={len(self.bragg_vectors)})"
